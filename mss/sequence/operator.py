"""The operator: it opens a run's window, clears it, and steps in where the result would not do.

Each remedy takes the decision so far, and returns it unchanged unless it finds this fault:

| Remedy     | Fault                                               | Changes what is priced |
|------------|-----------------------------------------------------|------------------------|
| `_posture` | The fleet could not follow the next hour's ramp     | Yes                    |
| `_steer`   | Another block of the replay chose otherwise         | No                     |
| `_make_up` | A unit's meter differs from its instruction         | Yes                    |
| `_polish`  | A unit that loses money could stay off              | No                     |
| `_secure`  | A dispatch of the commitment would shed or spill    | No                     |

If an island that is cut off still cannot balance, the run begins again with that island dead.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from mss.clearing.commit import Cleared, clear
from mss.clearing.given_output import metered
from mss.clearing.window import Outlook, Window
from mss.market.arrays import Ints
from mss.market.noise import NOISE_MW
from mss.market.results import Run, RunResult, Schedule, State
from mss.pricing.polishing import polish
from mss.sequence.dead_islands import Blackout, wider_blackout
from mss.sequence.outlooks import Outlooks
from mss.sequence.plan import Plan, initial_state
from mss.sequence.planning_runs import PlanningRuns
from mss.sequence.posturing import postured
from mss.sequence.prices import as_forecast
from mss.sequence.projection import projected
from mss.sequence.securing import secure
from mss.sequence.short_meters import ShortMeters
from mss.sequence.steering import Steering, steered
from mss.sequence.timeline import Step, Timeline
from mss.sequence.windows import open_window


@dataclass(frozen=True, eq=False)
class Decision:
    """A run, as far as it has been decided. Nothing is solved until `cleared` is read."""

    step: Step
    plan: Plan | None
    outlook_of: Callable[[Run], Outlook]
    """With the islands that have been found dead."""
    window: Window
    """The problem to price."""
    repaired: Ints
    """The units whose plan had to be repaired first."""
    searched: bool
    """False if an earlier run had solved the same problem, so that its commitment is kept."""
    overruled: Cleared | None = None
    """The solution that a remedy put in the place of the window's own."""

    @cached_property
    def cleared(self) -> Cleared:
        if self.overruled:
            return self.overruled
        if self.commitment == "kept":
            return clear(replace(self.window, commitment_bounds=None))
        return clear(self.window)

    @property
    def commitment(self) -> Literal["fixed", "solved", "kept"]:
        if self.window.commitment_bounds is None:
            return "fixed"
        return "solved" if self.searched else "kept"

    @property
    def had_news(self) -> bool:
        """Whether later runs must treat it as a new plan: it had news, or moved output anyway."""
        standing = self.window.standing
        if self.searched or standing is None:
            return self.searched
        return bool(np.abs(self.cleared.schedule.mw - standing.mw).max() > NOISE_MW)


class Operator:
    def __init__(self, timeline: Timeline, outlooks: Outlooks) -> None:
        self._case, self._timeline, self._outlooks = timeline.case, timeline, outlooks
        self.planning_runs, self.short_meters = PlanningRuns(outlooks), ShortMeters(timeline.case)

    def add(self, step: Step, result: RunResult) -> None:
        self.planning_runs.add(result.number, step)
        self.short_meters.add(result)

    def decide(self, step: Step, plan: Plan | None, steering: Steering | None) -> Decision:
        remedies = _posture, partial(_steer, steering), _make_up, _polish, self._secure
        blackout = None
        while True:
            decision = self._open(step, plan, blackout)
            for remedy in remedies:
                decision = remedy(decision)
            if (blackout := wider_blackout(decision.cleared)) is None:
                return decision

    def reopen(self, step: Step, plan: Plan | None, stored: Schedule) -> Window:
        """The problem that was priced for a stored schedule. No commitment is searched."""
        opened = self._open(step, plan, Blackout.of(self._case, stored))
        window = _posture(replace(opened, window=as_forecast(opened.window, stored))).window
        return metered(window, stored) or window

    def opening(self, step: Step, plan: Plan) -> State:
        """The state from which the run starts."""
        run = step.run
        if not step.process.has_gate or plan.dispatched_until >= run.grid.start:
            return plan.state(run.grid.start)
        gap = plan.grid.between(plan.dispatched_until, run.grid.start)
        left = partial(self._outlooks.left_mw, run.decided_at, gap)
        return projected(plan, gap, left, self._outlooks.inflow_mw(run.decided_at, gap))

    def _open(self, step: Step, plan: Plan | None, blackout: Blackout | None) -> Decision:
        outlook_of = partial(self._outlooks.of, blackout=blackout, bids=step.bids)
        opening = self.opening(step, plan) if plan else initial_state(self._case)
        window, repaired = open_window(self._case, step, outlook_of(step.run), plan, opening)
        known = None
        if plan is not None and not len(repaired):
            known = self.planning_runs.without_news(step, window, plan)
        return Decision(step, plan, outlook_of, known or window, repaired, searched=known is None)

    def _secure(self, decision: Decision) -> Decision:
        """A unit that is metered short is allowed for even without `secures_load`."""
        run, cleared = decision.step.run, decision.cleared
        shares = self.short_meters.shares(run.decided_at) if run.kind == "commitment" else None
        is_wanted = decision.step.process.secures_load or shares is not None
        if not is_wanted or decision.commitment != "solved":
            return decision
        ticks = self._timeline.grid(run.grid.start, run.grid.end)
        as_dispatch = replace(run, kind="dispatch", grid=ticks, settles_until=ticks.start)
        fine = decision.outlook_of(as_dispatch)
        if shares is not None:
            fine = self.short_meters.expected(fine, cleared.schedule, shares)
        return replace(decision, overruled=secure(cleared, fine))


def _posture(decision: Decision) -> Decision:
    step, plan = decision.step, decision.plan
    if plan is None or not step.process.postures:
        return decision
    window = postured(step, decision.window, decision.cleared.schedule, decision.outlook_of, plan)
    return replace(decision, window=window) if window else decision


def _steer(steering: Steering | None, decision: Decision) -> Decision:
    if steering is None or not decision.searched:
        return decision
    return replace(decision, overruled=steered(decision.cleared, steering))


def _make_up(decision: Decision) -> Decision:
    if np.isnan(decision.window.outlook.metered_mw).all():
        return decision
    window = metered(decision.window, decision.cleared.schedule)
    return replace(decision, window=window, searched=True, overruled=None) if window else decision


def _polish(decision: Decision) -> Decision:
    if decision.commitment != "solved" or not decision.window.case.market.polish:
        return decision
    return replace(decision, overruled=polish(decision.cleared))
