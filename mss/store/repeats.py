"""Run-length encoding of ledger lines, shortfalls and reserve awards.

An hourly trade settles in twelve equal lines on a 5-minute grid, so one row is stored, with
`repeats` = 11. Rounding can leave the lines a cent apart. The row holds the lower amount, and bit k
of `odd_cents` says that the line k steps later has one cent more.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mss.market.arrays import Bools, Ints

MOST_REPEATS = 23

Columns = Mapping[str, NDArray[Any]]
"""Arrays of equal length, sorted so that `step` varies fastest."""


def folded(lines: Columns) -> dict[str, NDArray[Any]]:
    """The rows to store. They gain `repeats`, and `odd_cents` if the lines have `cents`."""
    step = lines["step"]
    if not len(step):
        return dict(lines)
    follows = (np.diff(step) == 1) & (step[1:] % (MOST_REPEATS + 1) > 0)
    for name in lines.keys() - {"step", "cents"}:
        before, after = lines[name][:-1], lines[name][1:]
        follows &= (before == after) | (np.isnan(before) & np.isnan(after))
    begins = np.append(True, ~follows)
    if "cents" in lines:
        begins |= _spread(lines["cents"], begins) > 1
    first = np.flatnonzero(begins)
    count = np.diff(first, append=len(step))
    rows = {name: values[first] for name, values in lines.items()} | {"repeats": count - 1}
    if "cents" in lines:
        rows["cents"] = np.minimum.reduceat(lines["cents"], first)
        odd = (lines["cents"] - rows["cents"].repeat(count)) << _later(count)
        rows["odd_cents"] = np.add.reduceat(odd, first)
    return rows


def unfolded(rows: Columns) -> dict[str, NDArray[Any]]:
    """The lines that stored rows stand for."""
    count = rows["repeats"] + 1
    lines = {name: values.repeat(count) for name, values in rows.items() if name != "repeats"}
    lines["step"] += _later(count)
    if "cents" in lines:
        lines["cents"] += lines.pop("odd_cents") >> _later(count) & 1
    return lines


def _later(count: Ints) -> Ints:
    """[line]: how many steps it comes after the first of its row."""
    return np.arange(count.sum()) - (np.cumsum(count) - count).repeat(count)


def _spread(cents: Ints, begins: Bools) -> Ints:
    """[line]: the range of the cents in its run of lines."""
    first = np.flatnonzero(begins)
    return (np.maximum.reduceat(cents, first) - np.minimum.reduceat(cents, first))[
        np.cumsum(begins) - 1
    ]
