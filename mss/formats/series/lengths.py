"""How long rows last where their table does not say, although its step may change partway."""

import numpy as np

from mss.market.arrays import Floats, Ints

STEPS = (5, 10, 15, 20, 30, 60)
_SHORTEST_RUN_MINUTES = 120


def spacing(at: Floats) -> int | None:
    """The least minutes between stamps, or None if over 60. For irregular ones, the usual step."""
    spacings = np.diff(np.unique(at))
    if (at % 5).any():
        usual = np.median(spacings) if len(spacings) else 0
        return max(step for step in STEPS if step <= max(1.1 * usual, 5))
    least = int(spacings.min(initial=61))
    return least if least <= 60 else None


def row_minutes(at: Floats, issued_at: Ints, marks_ends: bool, least: int) -> Floats:
    """Each row lasts the step of the rows around it in its issue, or else in all the issues."""
    minutes = np.full(len(at), float(least))
    if least == 60 or not len(at):
        return minutes
    # Seen backwards in time, an end is a start.
    starts = -at if marks_ends else at
    order = np.lexsort((starts, issued_at))
    issues, spacings = issued_at[order], np.diff(starts[order])
    coarser = np.unique(issues[1:][(np.diff(issues) == 0) & (spacings > least) & (spacings <= 60)])
    bounds = zip(*(np.searchsorted(issues, each) for each in (coarser, coarser + 1)), strict=True)
    for rows in (order, *(order[first:last] for first, last in bounds)):
        distinct, index = np.unique(starts[rows], return_inverse=True)
        if (steps := _steps(np.diff(distinct), least)) is not None:
            minutes[rows] = steps[index]
    return minutes


def _steps(spacings: Floats, least: int) -> Floats | None:
    """For each row, the step in force. None if no row is at a coarser step than the least.

    A coarser spacing is a step, and not a few absent rows, if it comes twice in a row at either
    end of the table, or elsewhere goes on for two hours.
    """
    is_coarser = (spacings > least) & np.isin(spacings, STEPS)
    if not is_coarser.any():
        return None
    run = np.cumsum(np.diff(spacings, prepend=0) != 0)
    count = np.bincount(run)[run]
    is_outer = (run == run[0]) | (run == run[-1])
    is_coarser &= (count > 1) & (is_outer | (count * spacings >= _SHORTEST_RUN_MINUTES))
    if not is_coarser.any():
        return None
    shown = np.flatnonzero(is_coarser | (spacings == least))
    latest = np.searchsorted(shown, np.arange(len(spacings) + 1), side="right") - 1
    steps = spacings[shown[latest.clip(0)]]
    return np.where(steps <= np.append(spacings, np.inf), steps, least)
