"""Whether an earlier run has already solved a run's problem, with the same information.

Such a run has no news. It keeps the commitment, so that a solver's gap cannot cause a trade.
"""

from dataclasses import replace

import numpy as np

from mss.clearing.window import Window
from mss.market.arrays import Floats
from mss.market.results import Run, State
from mss.sequence.endings import linked_to
from mss.sequence.outlooks import Outlooks
from mss.sequence.plan import Plan
from mss.sequence.timeline import Step


class PlanningRuns:
    """Remembers each run's step for as long as part of the standing plan comes from that run."""

    def __init__(self, outlooks: Outlooks) -> None:
        self._outlooks = outlooks
        self._steps: dict[int, Step] = {}

    def add(self, number: int, step: Step) -> None:
        self._steps[number] = step

    def keep_only(self, plan: Plan) -> None:
        self._steps = {n: self._steps[n] for n in np.unique(plan.history.planned_by).tolist()}

    def without_news(self, step: Step, window: Window, plan: Plan) -> Window | None:
        """The window as a part of the problem that an earlier run solved; None if it has news."""
        earlier, grid = self._sole_planning_run(step, window, plan), window.grid
        if earlier is None:
            return None
        if earlier.grid.end > grid.end:
            rest = earlier.grid.between(grid.end, earlier.grid.end)
            following = plan.history.planned_by[plan.grid.span(grid.end, rest.edges[1])]
            # Link to the plan's next interval only if one run planned it from this ending.
            if np.ptp(following) == 0 and not plan.changed_before(grid.end):
                return linked_to(window, plan.schedule, rest.hours[0])
        return window

    def _sole_planning_run(self, step: Step, window: Window, plan: Plan) -> Run | None:
        """The earlier run that planned all of this window, knowing all that this one does."""
        grid = window.grid
        if step.run.kind == "day-ahead" or plan.changed_before(grid.start):
            return None
        if plan.has_virtuals(grid):  # They are gone now, which is news.
            return None
        if step.process.has_gate and _differ(window.opening, plan.state(grid.start)):
            return None
        numbers = plan.history.planned_by[plan.grid.span(grid.start, grid.end)]
        earlier = self._steps[int(numbers[0])]
        if (numbers != numbers[0]).any() or earlier.run.grid.between(grid.start, grid.end) != grid:
            return None
        if step.run.kind == "commitment" and (
            earlier.run.kind == "dispatch"
            or set(step.process.commits) - set(earlier.process.commits)
        ):
            return None
        seen = self._outlooks.of(replace(earlier.run, grid=grid), bids=earlier.bids)
        # Most runs have news, and it is nearly always of what is available.
        physical = window.case.rows.having("physical")
        if not _agree(seen.available_mw[physical], window.outlook.available_mw[physical]):
            return None
        then, now = _inputs(replace(window, outlook=seen)), _inputs(window)
        return earlier.run if all(map(_agree, then, now)) else None


def _inputs(window: Window) -> list[Floats]:
    """The other figures in which there can be news. A virtual bid that did not clear is none."""
    figures = window.outlook.arrays() | window.offers.arrays()
    del figures["available_mw"]
    del figures["metered_mw"]  # A meter is compared later, with the instruction.
    figures["flat_price"] = figures["flat_price"][window.case.rows.having("physical")]
    return list(figures.values())


def _agree(old: Floats, new: Floats) -> bool:
    if old is new:
        return True
    if old.shape != new.shape:
        return False
    differs = old != new
    return bool((np.abs(old[differs] - new[differs]) <= 1e-9).all())


def _differ(state: State, other: State) -> bool:
    pairs = (state.output_mw, other.output_mw), (state.level_mwh, other.level_mwh)
    return not all(np.array_equal(*pair, equal_nan=True) for pair in pairs)
