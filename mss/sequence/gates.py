"""The runs of a market with published prices: one for each process and trading day.

Such a process has one price for each interval. So it trades each interval once, at the gate of the
last of its runs to settle it, and a day's runs can be taken together.
"""

from collections.abc import Sequence
from datetime import date
from itertools import combinations

import numpy as np

from mss.market.case import Case
from mss.market.clock import Grid, Minute
from mss.market.design import Process
from mss.market.errors import Fault, InputError
from mss.market.results import Run


def whole_day(
    case: Case, process: Process, day: date, grid: Grid, decisions: Sequence[Minute]
) -> Run | None:
    """`grid` is the day in the process's steps, and `decisions` its runs' times, in order."""
    at = np.array(decisions, dtype=np.int64)
    first = np.searchsorted(grid.starts, at + (process.lead_minutes or 0))
    lengths = grid.end - grid.start, process.settles_minutes, process.look_ahead_minutes
    steps = -(-min(each for each in lengths if each is not None) // grid.step_minutes)
    # Each run settles as many steps, so the last to open is also the last that can reach a step.
    last = np.searchsorted(first, np.arange(len(grid)), side="right") - 1
    traded = np.flatnonzero(np.arange(len(grid)) < np.append(first + steps, 0)[last])
    if not len(traded):
        return None
    if (np.diff(traded) > 1).any():
        problem = f"{process.name} leaves intervals untraded between its runs on {day}"
        raise _refusal(case, problem, "Make each run a process of its own, or settle more in each.")
    own, gates = grid.part(slice(traded[0], traded[-1] + 1)), at[last[traded]].tolist()
    return Run(process.name, process.kind, day, gates[-1], own, own.end, tuple(gates))


def in_gate_order(case: Case, runs: Sequence[Run]) -> list[Run]:
    """A day's runs, which must trade every interval in the same order and in no longer steps."""
    *forward, real_time = runs
    waiting, ordered = sorted(forward, key=lambda run: run.decided_at), []
    while waiting:
        ready = [run for run in waiting if not _waits(run, waiting)]
        if not ready:
            names = " and ".join(run.process for run in waiting)
            problem = f"{names} close in one order for some intervals, and in another for others"
            raise _refusal(case, problem, "Change lead_minutes, so that one always closes first.")
        ordered.append(ready[0])
        waiting.remove(ready[0])
    for earlier, later in combinations(ordered, 2):
        if not set(later.grid.edges) >= _edges_within(earlier.grid, later.grid):
            problem = f"{later.process} closes after {earlier.process}, but has longer steps"
            remedy = f"Give it step_minutes = {earlier.grid.step_minutes}."
            raise _refusal(case, problem, remedy)
    return [*ordered, real_time]


def _waits(run: Run, others: Sequence[Run]) -> bool:
    return any(_closes_before(each, run) for each in others if each is not run)


def _closes_before(one: Run, other: Run) -> bool:
    """For any interval that both trade."""
    starts = np.union1d(one.grid.starts, other.grid.starts)
    for grid in (one.grid, other.grid):
        starts = starts[(grid.start <= starts) & (starts < grid.end)]
    own, theirs = (np.take(run.gates, run.grid.locate(starts)) for run in (one, other))
    return bool((own < theirs).any())


def _edges_within(grid: Grid, other: Grid) -> set[Minute]:
    return {edge for edge in grid.edges if other.start <= edge <= other.end}


def _refusal(case: Case, problem: str, remedy: str) -> InputError:
    return InputError([Fault(problem, remedy, file=f"design {case.design.name}")])
