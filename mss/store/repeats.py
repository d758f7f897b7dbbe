"""Lines that repeat in the steps that follow, stored once.

An hourly trade settles in twelve like lines on a 5-minute grid. Their cents differ by one at most,
from rounding, and a bit of `odd_cents` marks each line that has the extra cent.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Integer, Table

from mss.market.arrays import Bools, Ints
from mss.store.backends.bulk import fetch_arrays

MOST_REPEATS = 23

Columns = Mapping[str, NDArray[Any]]
"""Of equal length, and with `step` counting fastest."""


def folded(lines: Columns) -> dict[str, NDArray[Any]]:
    """With `repeats` and, if they have `cents`, `odd_cents`."""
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


def fetch_lines(connection: Connection, table: Table, parent_id: int) -> dict[str, NDArray[Any]]:
    """Every line of the rows whose key begins with `parent_id`, by the table's other columns."""
    columns = table.columns.values()[1:]
    rows = fetch_arrays(connection, table, parent_id, *(column.name for column in columns))
    whole = {column.name: isinstance(column.type, Integer) for column in columns}
    named = zip(whole, rows, strict=True)
    return unfolded({name: row.astype(np.int64) if whole[name] else row for name, row in named})


def unfolded(rows: Columns) -> dict[str, NDArray[Any]]:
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
    first = np.flatnonzero(begins)
    return (np.maximum.reduceat(cents, first) - np.minimum.reduceat(cents, first))[
        np.cumsum(begins) - 1
    ]
