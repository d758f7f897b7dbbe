"""Check that no unit that is on could gain at the marginal prices by a move within its limits.

Ramp limits tie intervals together, so the move tried shifts a whole stretch of them by one MW. For
a stretch of one interval, this says that a unit that is free to move is priced at its offer.
"""

import numpy as np

from mss.audit.dead_buses import CutOff
from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, Notes
from mss.audit.offers import OffersInForce
from mss.audit.parameters import ResourceParameters, given
from mss.audit.standing import Standing
from mss.audit.units import Room
from mss.market.arrays import Bools, Floats
from mss.market.results import RunResult


class Margins:
    def __init__(
        self,
        parameters: ResourceParameters,
        result: RunResult,
        offers: OffersInForce,
        room: Room,
        movable: Bools,
    ) -> None:
        self._parameters, self._result, self._offers, self._room = parameters, result, offers, room
        self._grid, schedule = result.run.grid, result.schedule
        self._free = movable & schedule.committed
        self._mw, self._awards = schedule.instructed_mw, schedule.unit_reserve_mw
        self._reserve_margin = result.marginal.reserve - parameters.unit_reserve_price[..., None]

    def check(self, notes: Notes, plan: Standing) -> None:
        parameters, room, mw = self._parameters, self._room, self._mw
        left_h = (plan.next_time(self._grid.end, on=False) - self._grid.end) / 60
        may_end_higher, may_end_lower = self._ending(plan, left_h)
        above_mw = room.above_mw.copy()
        if self._result.run.kind != "day-ahead":
            # A stop just beyond the window limits output and up reserve together.
            highest_mw = mw[:, -1] + self._awards[:, parameters.up, -1].sum(axis=1)
            spare_mw = parameters.edge_limits_mw(self._grid)[1][:, 0] - highest_mw
            np.minimum(above_mw[:, -1], spare_mw, out=above_mw[:, -1], where=left_h == 0)
        above, below = above_mw > TOLERANCE_MW, room.below_mw > TOLERANCE_MW
        rise, fall = room.rise_mw > TOLERANCE_MW, room.fall_mw > TOLERANCE_MW
        (more_up, least_up), (more_down, least_down) = (
            self._reserve_margins(parameters.up, rise, parameters.up_mw_per_h),
            self._reserve_margins(~parameters.up, fall, parameters.down_mw_per_h),
        )
        # The opportunity cost of a MW: zero if capacity is spare, else the reserve displaced.
        cost_up, cost_down = np.where(above, 0, least_up), np.where(below, 0, least_down)
        gain = np.where(self._free, np.maximum(more_up * above, more_down * below), 0)
        problem = "it has room for a reserve whose price is ${} above its offer"
        notes.at_most("reserve_price", problem, parameters.units, gain, TOLERANCE_PRICE)

        price = self._result.marginal.energy[parameters.case.bus_of("unit")]
        gain = price - self._offers.price_at(mw + TOLERANCE_MW) - cost_up + more_down
        ends = np.column_stack([fall[:, 1:], may_end_higher])
        problem = "it is free to rise, and would gain ${} a MWh"
        notes.at_most(
            "energy_price", problem, parameters.units, self._best(gain, rise, ends), TOLERANCE_PRICE
        )
        gain = self._offers.price_at(mw - TOLERANCE_MW) - price - cost_down + more_up
        ends = np.column_stack([rise[:, 1:], may_end_lower])
        problem = "it is free to fall, and would gain ${} a MWh"
        notes.at_most(
            "energy_price", problem, parameters.units, self._best(gain, fall, ends), TOLERANCE_PRICE
        )

    def could_rise(self, plan: Standing) -> Bools:
        """[unit]: it could make more in the last interval, for less than the value of lost load."""
        room, case = self._room, self._parameters.case
        left_h = (plan.next_time(self._grid.end, on=False) - self._grid.end) / 60
        has_room = self._free & (np.minimum(room.above_mw, room.rise_mw) > TOLERANCE_MW)
        has_room &= self._offers.price_at(self._mw + TOLERANCE_MW) < case.value_of_lost_load
        return has_room[:, -1] & self._ending(plan, left_h)[0] & (left_h > 0)

    def _best(self, gain: Floats, begins: Bools, ends: Bools) -> Floats:
        """[unit, interval]: the largest gain of any stretch that ends there."""
        weight = self._grid.hours / self._grid.hours.max()
        best = np.where(self._free, gain, -np.inf) * weight
        # The stretch is either begun afresh, or carried on from the interval before.
        before = np.where(begins, 0, -np.inf)
        for interval in range(len(weight)):
            carried = best[:, interval - 1] if interval else -np.inf
            best[:, interval] += np.maximum(before[:, interval], carried)
        return np.where(ends, best, 0)

    def _reserve_margins(self, way: Bools, ramps: Bools, rate: Floats) -> tuple[Floats, Floats]:
        """[unit, interval]: the best margin on more reserve, and the worst on any that it holds."""
        parameters, run = self._parameters, self._result.run
        products = parameters.case.reserves
        if not way.any():
            return np.zeros(self._mw.shape), np.full(self._mw.shape, np.inf)
        awards, margin = self._awards[:, way], self._reserve_margin[:, way]
        wanted = parameters.counts_toward @ self._result.schedule.requirement_mw > 0
        may_add = (awards < parameters.unit_reserve_mw[:, way, None] - TOLERANCE_MW) & wanted[way]
        may_add &= ~CutOff.of(parameters.case, self._result.schedule).units
        may_add &= ramps[:, None] | ~parameters.uses_ramp[way, None]
        headroom = given(products, "headroom")[way, 0] > 0
        minutes = given(products, "response_minutes")[way, 0]
        for index in np.flatnonzero(np.isfinite(minutes) | headroom):
            as_fast, limit = minutes <= minutes[index], minutes[index]
            hours = (limit if np.isfinite(limit) else (run.grid.ends - run.decided_at).clip(1)) / 60
            spare_mw = rate * hours - awards[:, as_fast].sum(axis=1)
            may_add[:, as_fast] &= (spare_mw > TOLERANCE_MW)[:, None]
        return (
            margin.max(axis=1, initial=0, where=may_add),
            margin.min(axis=1, initial=np.inf, where=awards > TOLERANCE_MW),
        )

    def _ending(self, plan: Standing, left_h: Floats) -> tuple[Bools, Bools]:
        """[unit]: whether the plan beyond the window lets it end higher, and lower.

        `left_h` runs from the window's end to each unit's next planned stop.
        """
        parameters, run, grid, mw = self._parameters, self._result.run, self._grid, self._mw[:, -1]
        if run.kind == "day-ahead" or plan.grid.end <= grid.end:
            return np.ones(len(mw), dtype=bool), np.ones(len(mw), dtype=bool)
        up_mw, down_mw = parameters.up_mw_per_h[:, 0], parameters.down_mw_per_h[:, 0]
        stop_mw = parameters.edge_limits_mw(grid)[1][:, 0]
        descent_mw = np.where(left_h > 0, down_mw, 0) * np.where(np.isinf(left_h), 1, left_h)
        higher = np.isinf(left_h) | (mw < stop_mw + descent_mw - TOLERANCE_MW)
        at_stop_ceiling = ~higher

        hours = min(grid.step_minutes, plan.grid.end - grid.end) / 60
        (process,) = (each for each in parameters.case.processes if each.name == run.process)
        if process.postures:
            # A postured run must ramp toward an output that is not stored, so assume the worst.
            higher &= mw < parameters.pmin_mw[:, 0] + down_mw * hours - TOLERANCE_MW
            return higher, mw > parameters.pmax_mw[:, 0] - up_mw * hours + TOLERANCE_MW

        # A run without news ramps into the plan's next interval, or as near to it as it can get.
        tick = plan.grid.span(grid.end, grid.end).start
        after = plan.schedule
        ramping_mw = after.unit_reserve_mw[..., tick] * parameters.ramp_shares(grid)[:, 0]
        next_mw, linked = after.unit_mw[:, tick], after.committed[:, tick]
        floor_mw = next_mw + ramping_mw[:, parameters.up].sum(axis=1) - up_mw * hours
        derate_mw = (
            self._result.schedule.unit_available_mw[:, -1] - after.unit_available_mw[:, tick]
        )
        ceiling_mw = next_mw - ramping_mw[:, ~parameters.up].sum(axis=1)
        ceiling_mw += np.maximum(down_mw * hours, derate_mw)
        falling = self._room.fall_mw[:, -1] <= TOLERANCE_MW
        higher &= ~(linked & _held(mw - ceiling_mw, falling))
        return higher, ~(linked & _held(floor_mw - mw, at_stop_ceiling))


def _held(beyond_mw: Floats, forced: Bools) -> Bools:
    """Whether a bound may be binding. A unit that is beyond it by choice never had that bound."""
    return (beyond_mw > -TOLERANCE_MW) & ((beyond_mw < TOLERANCE_MW) | forced)
