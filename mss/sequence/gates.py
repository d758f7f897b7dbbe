"""The runs of a market with published prices: one for each process and trading day.

Such a process has one price for each interval. So it trades each interval once, at the gate of the
last of its runs to settle it, and a day's runs can be taken together.
"""

from collections.abc import Sequence
from datetime import date
from itertools import combinations

import numpy as np

from mss.market.case import Case
from mss.market.clock import ALWAYS, Grid, Minute, local_text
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
    forward.sort(key=lambda run: run.decided_at)
    for earlier, later in combinations(forward, 2):
        starts = later.grid.starts
        shared = (starts >= earlier.grid.start) & (starts < earlier.grid.end)
        before = np.where(shared, np.take(earlier.gates, earlier.grid.locate(starts)), ALWAYS)
        if (crossed := before > np.array(later.gates)).any():
            when = local_text(starts[crossed][0], case.timezone)
            problem = (
                f"For {when} {later.process} closes before {earlier.process}, "
                "but for other intervals after it"
            )
            raise _refusal(case, problem, "Change lead_minutes, so that one always closes first.")
        if shared.any() and not set(later.grid.edges) >= _edges_within(earlier.grid, later.grid):
            problem = f"{later.process} closes after {earlier.process}, but has longer steps"
            remedy = f"Give it step_minutes = {earlier.grid.step_minutes}."
            raise _refusal(case, problem, remedy)
    return [*forward, real_time]


def _edges_within(grid: Grid, other: Grid) -> set[Minute]:
    return {edge for edge in grid.edges if other.start <= edge <= other.end}


def _refusal(case: Case, problem: str, remedy: str) -> InputError:
    return InputError([Fault(problem, remedy, file=f"design {case.design.name}")])
