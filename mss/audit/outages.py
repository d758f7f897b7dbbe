"""What a unit can still reach, after the outages that the day-ahead run did not know of."""

from math import ceil

import numpy as np

from mss.audit.parameters import ResourceParameters, previous
from mss.market.arrays import Floats, Ints
from mss.market.clock import NEVER, Minute
from mss.market.resources import Outage
from mss.market.results import Schedule, State, Trade


class LateOutages:
    def __init__(
        self, parameters: ResourceParameters, day_ahead: Trade, delivered: Schedule, opening: State
    ) -> None:
        self._parameters, self._grid, self._opening = parameters, delivered.grid, opening
        self.day_ahead_at, self._on = day_ahead.decided_at, delivered.committed
        self.day_ahead, sold = day_ahead, day_ahead.schedule.on(self._grid)
        self._sold_on, self.lines_a_day_ahead_mw = sold.committed, sold.line_available_mw
        self._stops = previous(opening.on, self._on) & ~self._on
        self.tripped = np.zeros_like(self._on)
        """[unit, interval]: from a trip that stopped it, to the interval in which it is back."""
        self.without_notice = np.zeros_like(self._on)
        """[unit, interval]: limited by an outage that has been known for under a day-ahead step."""
        self.news: list[tuple[Minute, int, Floats]] = []
        """When each became known, its unit, and what it leaves by interval."""
        case, grid = parameters.case, self._grid
        for outage in case.outages_of["unit"]:
            unit = case.index_in_kind[outage.agent]
            is_late = outage.known_at > day_ahead.decided_at and outage.start < grid.end
            if is_late and outage.available_mw < parameters.pmax_mw[unit, 0]:
                ticks = (outage.known_at - grid.start) // grid.step_minutes
                counts_from = grid.start + ticks * grid.step_minutes
                mw = self._left_mw(outage, unit, counts_from)
                self.news.append((outage.known_at, unit, mw))
                soon = grid.starts - counts_from < case.day_ahead_minutes
                self.without_notice[unit] |= soon & (mw < parameters.pmax_mw[unit])

    def reach_mw(self, steps: Ints, at: Minute | Ints) -> Floats:
        """[unit, interval]: the most that the outages known by `at` leave; infinite if none."""
        reach_mw = np.full((len(self._on), len(steps)), np.inf)
        for known_at, unit, mw in self.news:
            np.minimum(reach_mw[unit], mw[steps], out=reach_mw[unit], where=known_at <= at)
        return np.where(reach_mw < self._parameters.pmax_mw, reach_mw, np.inf)

    def _left_mw(self, outage: Outage, unit: int, counts_from: Minute) -> Floats:
        parameters, grid = self._parameters, self._grid
        limits = parameters.switching(grid)
        step = parameters.case.day_ahead_minutes
        began = max(grid.start + (outage.start - grid.start) // step * step, counts_from)
        trips = outage.available_mw == 0 or outage.available_mw < parameters.pmin_mw[unit, 0]
        over: float = NEVER if outage.end is None else outage.end
        if trips:
            over = max(over, outage.start + round(limits.rest_minutes[unit, 0], 3))
        over = grid.start + ceil((over - grid.start) / step) * step
        if trips:
            over = self._back_at(unit, began, over)
            low_mw, from_mw, since = 0.0, limits.start_mw[unit, 0], grid.starts - over
        else:
            low_mw, from_mw, since = outage.available_mw, outage.available_mw, grid.ends - over
        ramped_mw = np.where(since > 0, parameters.up_mw_per_h[unit, 0], 0) * since / 60
        mw = np.where(grid.starts < over, low_mw, from_mw + ramped_mw)
        return np.where(grid.starts < began, np.inf, mw)

    def _back_at(self, unit: int, began: Minute, over: Minute) -> Minute:
        """A trip goes on while the unit stays off where the day-ahead run had it on."""
        grid, opening = self._grid, self._opening
        if over < grid.start:
            return over
        for interval in np.flatnonzero(grid.starts >= over).tolist():
            if self._on[unit, interval] or not self._sold_on[unit, interval]:
                break
            over = grid.edges[interval + 1]
        spell = (began <= grid.starts) & (grid.starts <= over)
        stopped_before = not opening.on[unit] and grid.start - opening.status_minutes[unit] >= began
        if stopped_before or self._stops[unit, spell].any():
            self.tripped[unit, spell] = True
        return over
