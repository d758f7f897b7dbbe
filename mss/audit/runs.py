"""Every check of a stack of runs, and those of them that a delivered day must pass too."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mss.audit.border import check_border_range
from mss.audit.cmsc import check_market_schedule
from mss.audit.constraints import constraints_of
from mss.audit.findings import TOTAL_DOLLARS, Notes, StackedNotes
from mss.audit.imbalance import check_imbalance
from mss.audit.margins import check_margins
from mss.audit.network import NetworkCheck
from mss.audit.news import News
from mss.audit.notice import check_commitment_changes
from mss.audit.parameters import ResourceParameters
from mss.audit.prices import check_prices
from mss.audit.reserves import check_offline, check_reserves
from mss.audit.scarcity import ScarcityCheck
from mss.audit.stack import Runs, ScheduleStack
from mss.audit.standing import Planned
from mss.audit.storage import StorageCheck
from mss.audit.trajectories import check_trajectories
from mss.audit.units import Room, check_units
from mss.audit.windows import Windows
from mss.market.arrays import Floats
from mss.market.clock import Minute
from mss.market.results import Schedule, State


class Walked(NamedTuple):
    """What is known of a run once it has been laid over the plan."""

    notes: Notes
    opening: State
    planned: Planned
    variable_cost: float
    fixed_cost: float
    """Of its day's plan, as it left it."""


class RunChecks:
    def __init__(self, parameters: ResourceParameters) -> None:
        self._parameters = parameters
        self.network, self._news = NetworkCheck(parameters), News(parameters)

    def check_runs(self, runs: Runs, walked: Sequence[Walked]) -> None:
        network, schedule, marginal = self.network, runs.schedule, runs.marginal
        notes = StackedNotes([w.notes for w in walked], runs.windows.window, runs.windows.step)
        plan = Planned.stacked([each.planned for each in walked])
        runs.open_in([each.opening for each in walked])
        room, storage = self._check_physics(notes, runs, schedule.instructed_mw)
        check_trajectories(notes, runs, plan)
        self._check_gaps(notes, runs)
        ScarcityCheck(notes, runs).check(room)
        network.limits.check_overloads(notes, schedule)
        constraints = constraints_of(self._parameters.case)
        foreseen = runs.advisory & (runs.kind == "dispatch")
        constraints.check_runs(notes, runs.windows, schedule, marginal, foreseen)
        network.check_slacks(notes, schedule, marginal, runs.offers.bid)
        check_imbalance(notes, runs, network.lines)
        dispatchable = self._news.check(notes, runs, plan)
        network.check_prices(notes, schedule, marginal)
        check_prices(notes, runs, dispatchable)
        could_rise = check_margins(notes, runs, plan, room, dispatchable.units)
        storage.check_runs(runs, plan, could_rise)
        if self._parameters.case.pricing_rule.market_schedule and runs.kind == "dispatch":
            for own, result in zip(notes.places, runs.results, strict=True):
                check_market_schedule(own, self._parameters, result)
        check_commitment_changes(notes.only(plan.has_runs), runs, plan)
        errors = [
            (r.plan_cost - w.variable_cost - w.fixed_cost, r.plan_fixed_cost - w.fixed_cost)
            for r, w in zip(runs.results, walked, strict=True)
        ]
        problem = "it is ${} from the offered cost of the day's plan"
        names = ["plan_cost", "plan_fixed_cost"]
        notes.overall("plan_cost", problem, names, np.abs(errors).T, TOTAL_DOLLARS)

    def check_delivered(
        self, notes: Notes, delivered: Schedule, opening: State, left_mw: Floats
    ) -> None:
        day = ScheduleStack(self._parameters, Windows.of([delivered.grid]), delivered)
        day.open_in([opening])
        self._check_physics(
            StackedNotes([notes], day.windows.window, day.windows.step), day, left_mw
        )

    def forget_before(self, at: Minute) -> None:
        self._news.past_errors.forget_before(at)

    def _check_gaps(self, notes: StackedNotes, runs: Runs) -> None:
        gap, excess = self._parameters.case.solver.gap + 1e-6, np.zeros(len(runs.results))
        for window, outcome in enumerate(result.outcome for result in runs.results):
            if outcome.status == "optimal":
                bound = -np.inf if outcome.bound is None else outcome.bound
                excess[window] = outcome.objective - bound - gap * abs(outcome.objective)
        notes.overall("gap", "it is called optimal ${} outside its gap", [], [excess], 0.01)

    def _check_physics(
        self, notes: StackedNotes, stack: ScheduleStack, left_mw: Floats
    ) -> tuple[Room, StorageCheck]:
        self.network.check(notes, stack)
        check_border_range(notes, stack)
        room = check_units(notes, stack, left_mw)
        storage = StorageCheck(notes, stack)
        storage.check_physics()
        check_reserves(notes, stack)
        check_offline(notes, stack)
        return room, storage
