"""The operator: it opens a run's window, clears it, and steps in where the result would not do.

A window is cleared again only for what the first solve reveals:

- a dispatch that could not follow the coming ramp is postured for it;
- a unit's meter differs from its instruction, and the others must make up for that;
- a commitment would shed or spill when dispatched, and is secured;
- an island cannot balance, and the run begins again with that island dead.

The first two change the problem that is priced, so `reopen` applies them to a stored run too.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from mss import pricing
from mss.clearing.commit import Cleared, clear
from mss.clearing.given_output import metered
from mss.clearing.slacks import NOISE_MW
from mss.clearing.window import Window
from mss.market.arrays import Ints
from mss.market.results import RunResult, Schedule
from mss.sequence.dead_islands import Blackout, wider_blackout
from mss.sequence.outlooks import Outlooks
from mss.sequence.plan import Plan
from mss.sequence.planning_runs import PlanningRuns
from mss.sequence.posturing import postured
from mss.sequence.prices import as_forecast
from mss.sequence.securing import secure
from mss.sequence.short_meters import ShortMeters
from mss.sequence.steering import Steering, steered
from mss.sequence.timeline import Step, Timeline
from mss.sequence.windows import open_window


@dataclass(frozen=True, eq=False)
class Decision:
    window: Window
    """The problem to price: without the bounds that securing or polishing added."""
    cleared: Cleared
    repaired: Ints
    """The units whose plan had to be repaired first."""
    searched: bool
    """False if an earlier run had solved the same problem, so that its commitment was kept."""

    @property
    def commitment(self) -> Literal["fixed", "solved", "kept"]:
        if self.window.commitment_bounds is None:
            return "fixed"
        return "solved" if self.searched else "kept"

    @property
    def had_news(self) -> bool:
        """A run that leaves the plan counts as having news, whatever it knew."""
        standing = self.window.standing
        if self.searched or standing is None:
            return self.searched
        return bool(np.abs(self.cleared.schedule.mw - standing.mw).max() > NOISE_MW)


class Operator:
    def __init__(self, timeline: Timeline, outlooks: Outlooks) -> None:
        self._case, self._timeline, self._outlooks = timeline.case, timeline, outlooks
        self.planning_runs, self.short_meters = PlanningRuns(outlooks), ShortMeters(timeline.case)
        # Posturing clears a window to test it, and most windows pass unchanged.
        self._clear = lru_cache(maxsize=1)(clear)

    def add(self, step: Step, result: RunResult) -> None:
        self.planning_runs.add(result.number, step)
        self.short_meters.add(result)

    def decide(self, step: Step, plan: Plan | None, steering: Steering | None) -> Decision:
        decision = self._decide(step, plan, self._outlooks, steering)
        while blackout := wider_blackout(decision.cleared):
            decision = self._decide(step, plan, self._outlooks.during(blackout), steering)
        return decision

    def reopen(self, step: Step, plan: Plan | None, stored: Schedule) -> Window:
        """The window that `decide` gave for a stored schedule. No commitment is searched."""
        outlooks = self._outlooks.during(Blackout.of(self._case, stored))
        window, _, _ = self._open(step, plan, outlooks, stored)
        return metered(window, stored) or window

    def _decide(
        self, step: Step, plan: Plan | None, outlooks: Outlooks, steering: Steering | None
    ) -> Decision:
        window, repaired, searched = self._open(step, plan, outlooks)
        keeps = not searched and window.commitment_bounds is not None
        cleared = self._clear(replace(window, commitment_bounds=None) if keeps else window)
        if steering and searched:
            cleared = steered(cleared, steering)
        if made_up := metered(window, cleared.schedule):
            window, cleared, searched = made_up, clear(made_up), True
        if cleared.window.commitment_bounds is not None:
            cleared = pricing.polish(cleared) if self._case.market.polish else cleared
            cleared = self._secured(step, cleared, outlooks)
        return Decision(window, cleared, repaired, searched)

    def _open(
        self, step: Step, plan: Plan | None, outlooks: Outlooks, stored: Schedule | None = None
    ) -> tuple[Window, Ints, bool]:
        """The run's problem, the units that were repaired for it, and whether it is a new one."""
        window, repaired = open_window(self._case, step, outlooks.of(step.run), plan)
        solved_before = None
        if plan is not None and not len(repaired):
            solved_before = self.planning_runs.without_news(step, window, plan)
        window = solved_before or window
        if stored is not None:
            window = as_forecast(window, stored)
        if plan is not None and step.process.postures:
            window = postured(step, window, self._clear(window).schedule, outlooks, plan) or window
        return window, repaired, solved_before is None

    def _secured(self, step: Step, cleared: Cleared, outlooks: Outlooks) -> Cleared:
        """Any commitment run prepares for a short meter, whether or not it `secures_load`."""
        run = step.run
        shares = self.short_meters.shares(run.decided_at) if run.kind == "commitment" else None
        if shares is None and not step.process.secures_load:
            return cleared
        ticks = self._timeline.grid(run.grid.start, run.grid.end)
        fine = outlooks.of(replace(run, kind="dispatch", grid=ticks, settles_until=ticks.start))
        if shares is not None:
            fine = self.short_meters.expected(fine, cleared.schedule, shares)
        return secure(cleared, fine)
