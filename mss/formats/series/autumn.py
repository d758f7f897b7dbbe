"""Tell the two occurrences of the repeated autumn hour apart by the order of the rows.

`first` and `second` are the instants that each row may mean. They differ only in that hour.
"""

from collections import defaultdict

import numpy as np

from mss.market.arrays import Floats, Ints

_SHORTEST_STRETCH = 12
"""So many rows are not in order by chance."""


def resolve(first: Floats, second: Floats, issued_at: Ints, step: int | None) -> None:
    """Make `first` and `second` equal wherever a row's place in its issue shows which is meant.

    A time that is listed twice is first the one and then the other. Given the rows' `step`, a time
    also follows on from the row before it or leads to the next, unless those two disagree.
    """
    issues = (np.flatnonzero(issued_at == issue) for issue in np.unique(issued_at[first != second]))
    for rows in (rows for issue in issues for rows in _in_order(first, second, issue)):
        alike = defaultdict(list)
        for row in rows[first[rows] != second[rows]]:
            alike[first[row]].append(row)
        for earlier, later in (pair for pair in alike.values() if len(pair) == 2):
            second[earlier], first[later] = first[earlier], second[later]
        if step:
            onward = _chained(first, second, rows, step)
            back = _chained(first, second, rows[::-1], -step)
            for row, at in (onward | back).items():
                if onward.get(row, at) == at:
                    first[row] = second[row] = at


def resolve_irregular(first: Floats, second: Floats) -> None:
    """Irregular stamps seldom repeat, so split them where they jump back with the clocks."""
    for stretch in _in_order(first, second, np.arange(len(first))):
        rows = stretch[first[stretch] != second[stretch]]
        for night in np.split(rows, np.flatnonzero(abs(np.diff(first[rows])) > 120) + 1):
            if len(back := np.flatnonzero(np.diff(first[night]) < 0)) == 1:
                earlier, later = np.split(night, back + 1)
                second[earlier], first[later] = first[earlier], second[later]


def _in_order(first: Floats, second: Floats, rows: Ints) -> list[Ints]:
    """The stretches of these rows that are in order of time, each from its earliest row.

    A table that was pasted together has several. One that was shuffled has none of any length.
    """
    steps = np.sign(np.diff(first[rows[first[rows] == second[rows]]]))
    rows = rows[::-1] if steps.sum() < 0 else rows
    if not ((steps > 0).any() and (steps < 0).any()):
        return [rows] if len(steps) else []
    is_open = first[rows] != second[rows]
    goes_back = (np.diff(first[rows]) < 0) & ~(is_open[1:] & is_open[:-1])
    stretches = np.split(rows, np.flatnonzero(goes_back) + 1)
    return [each for each in stretches if (first[each] == second[each]).sum() >= _SHORTEST_STRETCH]


def _chained(first: Floats, second: Floats, rows: Ints, step: int) -> dict[int, float]:
    found: dict[int, float] = {}
    for place in np.flatnonzero(first[rows[1:]] != second[rows[1:]]):
        before, row = rows[place : place + 2].tolist()
        at = float(first[before]) if first[before] == second[before] else found.get(before)
        if at is not None and at + step in (first[row], second[row]):
            found[row] = at + step
    return found
