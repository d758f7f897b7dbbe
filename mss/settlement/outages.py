"""What a unit can still deliver, after outages that the day-ahead run did not know of."""

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.clock import NEVER, Minute
from mss.market.costs import switches
from mss.market.fleet import fleet_of
from mss.market.resources import Outage
from mss.market.results import TradingDay
from mss.settlement.positions import refined


class Outages:
    """An outage counts until the unit is back: past its minimum down time, restarted and ramped up.

    It is widened to whole day-ahead intervals, since an hourly run cannot schedule part of one.
    """

    def __init__(self, case: Case, day: TradingDay) -> None:
        grid, day_ahead = day.delivered.grid, day.trades[0]
        self._grid, self._step = grid, day_ahead.schedule.grid.step_minutes
        self._fleet, self._opening = fleet_of(case, grid), day.opening
        on = day.delivered.committed
        self._stops = switches(on, day.opening)[1]
        self._missing = refined(day_ahead, day_ahead.schedule.committed, grid) & ~on
        self.restarting: Bools = np.zeros_like(on)
        """[unit, interval]: from a trip to the start that follows it at once."""
        self._limits = [
            (outage.known_at, unit, self._limit_mw(outage, unit))
            for outage in case.outages_of["unit"]
            if outage.known_at > day_ahead.decided_at
            and outage.start < grid.end
            and outage.available_mw < self._fleet.pmax_mw[unit := case.index_in_kind[outage.agent]]
        ]
        self.without_notice: Bools = np.zeros_like(on)
        """[unit, interval]: limited by an outage that has been known for under a day-ahead step."""
        for known_at, unit, limit_mw in self._limits:
            soon = grid.starts < self._heard_at(known_at) + self._step
            self.without_notice[unit] |= soon & np.isfinite(limit_mw)

    def __bool__(self) -> bool:
        return bool(self._limits)

    def reach_mw(self, at: Minute = NEVER) -> Floats:
        """[unit, interval]: the most that the outages known by `at` leave; infinite if none."""
        mw = np.full(self._missing.shape, np.inf)
        for known_at, unit, limit_mw in self._limits:
            if known_at <= at:
                mw[unit] = np.minimum(mw[unit], limit_mw)
        return mw

    def _heard_at(self, known_at: Minute) -> Minute:
        """News within a delivered interval counts from that interval's start."""
        return known_at - (known_at - self._grid.start) % self._grid.step_minutes

    def _limit_mw(self, outage: Outage, unit: int) -> Floats:
        fleet, grid = self._fleet, self._grid
        first = outage.start - (outage.start - grid.start) % self._step
        first = max(first, self._heard_at(outage.known_at))
        back = NEVER if outage.end is None else outage.end
        trips = outage.available_mw < max(fleet.pmin_mw[unit], 1e-9)
        if trips:
            back = max(back, outage.start + int(np.ceil(fleet.min_down_minutes[unit])))
        back += (grid.start - back) % self._step
        if trips:
            back = self._restart(unit, first, back)
            during_mw, back_mw, ramped = 0.0, fleet.startup_limit_mw[unit], grid.starts - back
        else:
            during_mw, back_mw, ramped = outage.available_mw, outage.available_mw, grid.ends - back
        rate = min(fleet.ramp_up_mw_per_h[unit], 1e9)
        mw = np.where(grid.starts < back, during_mw, back_mw + rate * ramped / 60)
        return np.where((grid.starts >= first) & (mw < fleet.pmax_mw[unit]), mw, np.inf)

    def _restart(self, unit: int, first: Minute, able_at: Minute) -> Minute:
        """When it is back: `able_at`, or later if it stays off where the day-ahead had it on."""
        grid, opening = self._grid, self._opening
        if able_at < grid.start:
            return able_at
        later = grid.span(able_at, grid.end)
        missed = np.logical_and.accumulate(self._missing[unit, later]).sum()
        back = grid.edges[later.start + missed] if missed else able_at
        spell = (grid.starts >= first) & (grid.starts <= back)
        off_since = grid.start - opening.status_minutes[unit]
        if (self._stops[unit] & spell).any() or (not opening.on[unit] and off_since >= first):
            self.restarting[unit] |= spell
        return back
