"""Constraints that are per day, in each run and as delivered.

    use = sum over the day's intervals of (weighted sum - overload) * hours <= limit

A run answers for the day so far, as the plan had it, and for its own window.
"""

from datetime import date, timedelta

import numpy as np

from mss.audit.constraints import constraints_of
from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, Notes
from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.clock import Minute, local_minute, to_datetime
from mss.market.results import RunResult, Schedule

_TOLERANCE_MWH = 24 * TOLERANCE_MW


class BudgetCheck:
    """Arrays are [constraint], and one that is per interval has no limit here."""

    def __init__(self, case: Case) -> None:
        self._case, self._constraints = case, constraints_of(case)
        self._applies = bool(self._constraints.is_daily.any())
        units = {unit.name for unit in case.units}
        self._only_grows: Bools = np.array(
            [
                not each.lines
                and each.agents.keys() <= units
                and all((limit or 0) >= 0 for limit in each.limit.figures)
                and all(
                    (weight or 0) >= 0 for own in each.agents.values() for weight in own.figures
                )
                for each in case.constraints
            ]
        )

    def check_run(self, notes: Notes, result: RunResult, plan: Schedule) -> None:
        """`plan` is as the run found it."""
        if not self._applies:
            return
        grid, constraints, names = result.run.grid, self._constraints, self._constraints.names
        prices = constraints.prices(result.marginal)[0] * constraints.is_daily[:, None]
        overload_mw = constraints.overload_mw(result.schedule) * constraints.is_daily[:, None]
        first, last = (to_datetime(at, self._case.timezone).date() for at in grid.starts[[0, -1]])
        for day in (first + timedelta(days) for days in range((last - first).days + 1)):
            start, end = self._case.day_span(day)
            if day > self._case.last_day:  # Where the data end, the rest of it is only unseen.
                end = local_minute(day + timedelta(days=1), self._case.timezone)
            span = grid.span(start, end)
            price = prices[:, span]
            problem = f"its price varies by ${{}} within {day}"
            notes.at_most(
                "constraint_price", problem, names, np.ptp(price, axis=1), TOLERANCE_PRICE
            )
            used_mwh = self._used_mwh(plan, start, grid.start)
            left_mwh = self._limit_mwh(day) - used_mwh - self._used_mwh(result.schedule, start, end)
            # A window that ends sooner leaves something for the rest of the day, which is not
            # stored. That may have a price, and can be below zero unless the sum only grows.
            is_whole = grid.end >= end
            self._check_use(notes, day, np.where(is_whole | self._only_grows, left_mwh, 0))
            has_room = left_mwh > _TOLERANCE_MWH if is_whole else np.isinf(left_mwh)
            problem = f"it has a price of ${{}}, although some of its limit for {day} is left"
            notes.at_most(
                "constraint_price", problem, names, price[:, 0] * has_room, TOLERANCE_PRICE
            )
            problem = f"it is {{}} MW overloaded, although some of its limit for {day} is left"
            notes.at_most("constraint", problem, names, overload_mw[:, span].max(axis=1) * has_room)

    def check_delivered(self, notes: Notes, day: date, delivered: Schedule) -> None:
        if self._applies:
            used_mwh = self._used_mwh(delivered, *self._case.day_span(day))
            self._check_use(notes, day, self._limit_mwh(day) - used_mwh)

    def _check_use(self, notes: Notes, day: date, left_mwh: Floats) -> None:
        problem = f"it is {{}} MWh over its limit for {day}, beyond any overload that is reported"
        notes.at_most("constraint", problem, self._constraints.names, -left_mwh, _TOLERANCE_MWH)

    def _limit_mwh(self, day: date) -> Floats:
        constraints, midnight = self._constraints, np.array(self._case.day_span(day)[0])
        limits = [limit.at(midnight) for limit in constraints.limits]
        return np.where(constraints.is_daily, limits, np.inf)

    def _used_mwh(self, schedule: Schedule, start: Minute, end: Minute) -> Floats:
        if end <= start:
            return np.zeros(len(self._constraints.names))
        part = schedule.during(schedule.grid.span(start, end))
        mw = self._constraints.sums_mw(part) - self._constraints.overload_mw(part)
        return mw @ part.grid.hours
