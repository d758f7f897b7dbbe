"""What is checked at once: a delivered day, or many runs of one process."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mss.audit.constraints import worth_of_energy
from mss.audit.dead_buses import CutOff
from mss.audit.offer_history import OfferHistory
from mss.audit.parameters import ROUNDING_MINUTES, ResourceParameters
from mss.audit.windows import Windows
from mss.market.arrays import Bools, Floats
from mss.market.joining import end_to_end, prices_end_to_end
from mss.market.results import RunResult, Schedule, State


class ScheduleStack:
    """Schedules side by side. Arrays are [unit, interval], unless they say otherwise."""

    def __init__(
        self, parameters: ResourceParameters, windows: Windows, schedule: Schedule
    ) -> None:
        self.parameters, self.windows, self.schedule = parameters, windows, schedule
        self.cut_off = CutOff.of(parameters.case, schedule)
        self.out_of_service = parameters.out_of_service(schedule)
        self.switching = parameters.switching(windows)
        self.up_mw, self.down_mw = self.reserve_mw(parameters.up), self.reserve_mw(~parameters.up)

    def open_in(self, states: Sequence[State]) -> None:
        """Give it the state in which each window begins."""
        by_field = zip(*(vars(state).values() for state in states), strict=True)
        self.opening = State(*(np.array(each).T for each in by_field))
        """[unit or storage, window]"""
        windows, on = self.windows, self.schedule.committed
        self.was_on: Bools = windows.previous(self.opening.on, on)
        began_at = windows.start - self.opening.status_minutes
        since = windows.previous(began_at, windows.latest(on != self.was_on, began_at))
        self.status_minutes: Floats = ROUNDING_MINUTES - since + windows.starts
        """How long the status has held, as each interval begins."""

    def reserve_mw(self, weights: Floats | Bools) -> Floats:
        """The sum of a unit's awards, each times its product's weight."""
        if not weights.any():
            return np.zeros(self.schedule.committed.shape)
        return weights.astype(float) @ self.schedule.unit_reserve_mw


class Runs(ScheduleStack):
    """Runs of one process, kind and step."""

    def __init__(
        self, parameters: ResourceParameters, book: OfferHistory, results: Sequence[RunResult]
    ) -> None:
        runs = [result.run for result in results]
        windows = Windows.of([run.grid for run in runs])
        schedule = end_to_end([result.schedule for result in results])
        super().__init__(parameters, windows, schedule)
        self.results, self.kind = results, runs[0].kind
        (self.process,) = (p for p in parameters.case.processes if p.name == runs[0].process)
        self.is_residual = parameters.case.is_residual(self.process.name)
        self.marginal = prices_end_to_end([result.marginal for result in results])
        self.paid = prices_end_to_end([result.pricing.prices for result in results])
        self.decided_at = np.array([run.decided_at for run in runs])
        self.settles_until = np.array([run.settles_until for run in runs])
        """[window], like `decided_at`."""
        self.lead_minutes = windows.starts - windows.spread(self.decided_at)
        """[interval]: from its run's decision to its start."""
        self.advisory: Bools = windows.starts >= windows.spread(self.settles_until)
        """[interval]"""
        number = windows.spread([result.number for result in results])
        at = windows.spread(self.decided_at)
        self.offers = book.seen(schedule.grid, windows.starts, at, number)

    @cached_property
    def worth(self) -> Floats:
        """[agent, interval]: the marginal price that it was dispatched against."""
        return worth_of_energy(self.parameters.case, self.schedule, self.marginal)

    @cached_property
    def repaired(self) -> Bools:
        """[unit, window]"""
        found = np.zeros((len(self.parameters.units), len(self.results)), dtype=bool)
        for window, result in enumerate(self.results):
            if len(result.repaired):
                found[result.repaired, window] = True
        return found
