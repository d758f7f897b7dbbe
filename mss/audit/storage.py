"""Storage's power, level and losses, and the prices at which it moves."""

import numpy as np

from mss.audit.constraints import constraints_of
from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, StackedNotes
from mss.audit.levels import Storing
from mss.audit.parameters import given
from mss.audit.stack import Runs, ScheduleStack
from mss.audit.standing import Planned
from mss.market.arrays import Bools, Floats


class StorageCheck:
    """Arrays are [storage, interval]."""

    def __init__(self, notes: StackedNotes, stack: ScheduleStack) -> None:
        parameters, schedule, self._stack = stack.parameters, stack.schedule, stack
        self._notes, self._parameters, self._names = notes, parameters, parameters.storage
        rows, hours = schedule.rows, stack.windows.hours
        self._mw, self._level_mwh = schedule.mw[rows["storage"]], schedule.level_mwh
        self._storing = storing = Storing(parameters.case, hours)
        # A spill down to `final_max_mwh` comes last, so the other checks take the level before it.
        may_spill = storing.is_at_ceiling(self._level_mwh)
        if isinstance(stack, Runs):
            may_spill &= ~stack.windows.following(np.ones(may_spill.shape, bool), False)
            may_spill &= _has_own_targets(stack)
        spill_mw = schedule.overflow_mw * may_spill
        unspilled_mwh = self._level_mwh + spill_mw.clip(0) * storing.counted_h
        self._level_mwh = np.where(
            may_spill, unspilled_mwh.clip(max=storing.capacity_mwh), unspilled_mwh
        )
        self._spill_mw = (
            schedule.overflow_mw - (self._level_mwh - schedule.level_mwh) / storing.counted_h
        )
        self._ends_full = self._level_mwh > storing.capacity_mwh - TOLERANCE_MW
        awards = schedule.reserve_mw[rows.providers["storage"]]
        up_mw = awards[:, parameters.up].sum(axis=1)
        self._down_mw = awards[:, ~parameters.up].sum(axis=1)
        left_mw = schedule.available_mw[rows["storage"]]
        self._charge_mw, self._discharge_mw = storing.ratings_mw(left_mw)

        # The room that its schedule and its awards leave, in power and in stored energy.
        self._rise_mw = self._discharge_mw - self._mw - up_mw
        self._fall_mw = self._charge_mw + self._mw - self._down_mw
        self._above_empty_mwh = self._level_mwh - up_mw * hours / storing.way_out
        # A reservoir with no pump spills what it holds back, and so needs no room for that.
        has_pump = given(parameters.case.storage, "charge_mw", storing.rating_mw) > 0
        pledged_mwh = self._down_mw * hours * storing.way_in * (has_pump | ~storing.has_inflow)
        self._below_full_mwh = storing.capacity_mwh - self._level_mwh - pledged_mwh

    def check_physics(self) -> None:
        notes, names, storing, stack = self._notes, self._names, self._storing, self._stack
        if not names:
            return
        windows, opening_mwh, spill_mw = stack.windows, stack.opening.level_mwh, self._spill_mw
        excess = -np.minimum(self._rise_mw, self._fall_mw)
        notes.at_most("storage", "power and reserve are {} MW beyond its rating", names, excess)
        excess = -np.minimum(self._above_empty_mwh, self._below_full_mwh)
        notes.at_most("storage", "level and reserve are {} MWh beyond empty or full", names, excess)

        gain_mw = storing.gain_mw(stack.schedule) - spill_mw
        left_mwh = storing.after(windows.previous(opening_mwh, stack.schedule.level_mwh), gain_mw)
        problem = "level is {} MWh from what its flow, one way only, would leave"
        notes.zero("storage", problem, names, self._level_mwh - left_mwh)
        most_mw = stack.schedule.inflow_mw * (self._ends_full & (self._mw > -TOLERANCE_MW))
        problem = "it spills {} MW beyond the inflow of a full reservoir that is not charging"
        notes.at_most("storage", problem, names, np.maximum(spill_mw - most_mw, -spill_mw))

    def _sunk_mwh(self) -> Floats:
        """Checks the floor. Returns how far it is below a lowest level that charging could keep."""
        storing, stack, inflow_mw = self._storing, self._stack, self._stack.schedule.inflow_mw
        windows, opening_mwh = stack.windows, stack.opening.level_mwh
        if not storing.min_mwh.any():
            return np.zeros(opening_mwh.shape)
        excess = storing.floor_mwh(windows, opening_mwh, inflow_mw) - self._above_empty_mwh
        problem = "level and reserve are drawn {} MWh below its lowest level"
        self._notes.at_most("storage", problem, self._names, excess)
        most_mwh = storing.walk(windows, opening_mwh, inflow_mw + self._charge_mw * storing.way_in)
        sunk_mwh = np.minimum(storing.min_mwh, most_mwh) - self._above_empty_mwh
        return windows.reduce(np.maximum, sunk_mwh.clip(0))

    def check_runs(self, runs: Runs, plan: Planned, could_rise: Bools) -> None:
        """`could_rise` marks the units that were free to make more in a window's last interval."""
        if not self._names:
            return
        target_mwh, least_mwh, water_value = plan.level_mwh, plan.least_level_mwh, plan.water_value
        if _has_own_targets(runs):
            target_mwh = least_mwh = self._storing.final_mwh
            water_value = 0 * water_value
        self._check_target(runs, target_mwh, least_mwh, could_rise)
        self._check_prices(runs, target_mwh, water_value)

    def _check_target(
        self, runs: Runs, target_mwh: Floats, least_mwh: Floats, could_rise: Bools
    ) -> None:
        """A missed target is reported, and no storage is drained in place of an offer.

        A reservoir may borrow some of what lies between its target and its least level.
        """
        notes, names = self._notes, self._names
        case, last = self._parameters.case, runs.windows.last
        end_mwh, short_mwh = self._level_mwh[:, last], -self._sunk_mwh()
        for window, result in enumerate(runs.results):
            if result.storage_short_mwh is not None:
                short_mwh[:, window] += result.storage_short_mwh
        error = short_mwh - short_mwh.clip(
            *((mwh - end_mwh).clip(0) for mwh in (least_mwh, target_mwh))
        )
        notes.overall("storage_target", "its reported shortfall is {} MWh out", names, abs(error))
        most_mwh = _most_at_end_mwh(runs)
        over_mwh = np.maximum(
            end_mwh - np.maximum(most_mwh, self._unavoidable_mwh(runs)),
            (runs.schedule.level_mwh[:, last] - most_mwh).clip(0) * self._storing.has_inflow,
        )
        problem = "it ends {} MWh above its final_max_mwh, though it need not have"
        notes.overall("storage_target", problem, names, over_mwh)
        if case.market.storage_target_price is None and short_mwh.any():
            beside = (case.bus_of("storage")[:, None] == case.bus_of("unit")) @ could_rise
            drains = beside & (self._down_mw[:, last] == 0) & (self._mw[:, last] > TOLERANCE_MW)
            drains[constraints_of(case).is_member[case.rows["storage"]]] = False
            problem = "it discharges to {} MWh below its target, beside a unit that is free to rise"
            notes.overall("storage_target", problem, names, short_mwh * drains)

    def _unavoidable_mwh(self, runs: Runs) -> Floats:
        """[storage, window]: its end level at full discharge. A reservoir may idle, and spill."""
        storing, windows, inflow_mw = self._storing, runs.windows, runs.schedule.inflow_mw
        opening_mwh = runs.opening.level_mwh
        floor_mwh = storing.floor_mwh(windows, opening_mwh, inflow_mw)
        gain_mw = inflow_mw - self._discharge_mw / storing.way_out * ~storing.has_inflow
        return storing.walk(windows, opening_mwh, gain_mw, floor_mwh)[:, windows.last]

    def _check_prices(self, runs: Runs, target_mwh: Floats, water_value: Floats) -> None:
        """At marginal prices, storage gains nothing by moving energy between intervals."""
        case, mw, windows, offers = self._parameters.case, self._mw, runs.windows, runs.offers
        price = runs.worth[case.rows["storage"]]
        margin = price - offers.flat_price[case.rows["storage"]]
        storing, spills = self._storing, self._spill_mw > TOLERANCE_MW
        worth = np.where(
            mw >= 0, margin * storing.way_out, (price - offers.charge_price) / storing.way_in
        ) * (windows.hours / storing.counted_h)
        # Idle storage that can charge is not checked, since its mode may have been fixed.
        active = (np.abs(mw) > TOLERANCE_MW) | (self._charge_mw == 0)
        sells = np.where(active & (self._rise_mw > TOLERANCE_MW), worth, -np.inf)
        buys = np.where(active & (self._fall_mw > TOLERANCE_MW), worth, np.inf)
        may_be_lower = self._above_empty_mwh - storing.min_mwh > TOLERANCE_MW
        may_be_higher = self._below_full_mwh > TOLERANCE_MW

        # A reservoir's modes may have been fixed too, so that it stays full where it could spill.
        is_held = self._ends_full & (runs.schedule.inflow_mw > 0)

        # The best sale and purchase so far that could be undone, as each interval ends.
        sold, bought = np.where(may_be_lower, sells, -np.inf), np.where(may_be_higher, buys, np.inf)
        for now, before in windows.in_turn():
            earlier = np.where(is_held[:, before], -np.inf, sold[:, before]) / storing.kept[:, now]
            sold[:, now] = np.fmax(sold[:, now], np.where(may_be_lower[:, now], earlier, -np.inf))
            earlier = bought[:, before] / storing.kept[:, now]
            bought[:, now] = np.fmin(
                bought[:, now], np.where(may_be_higher[:, now], earlier, np.inf)
            )
        gain = np.maximum(
            windows.previous(-np.inf, np.where(is_held, -np.inf, sold)) / storing.kept - buys,
            sells - windows.previous(np.inf, bought) / storing.kept,
        )
        # Water that is spilled is worth nothing.
        gain = np.maximum(gain, np.where(spills, np.maximum(sold, -buys), -np.inf))
        # What is left above the target is worth only the plan's water value to the run.
        last, last_mwh = windows.last, self._level_mwh[:, windows.last]
        is_full = last_mwh > _most_at_end_mwh(runs) - TOLERANCE_MW
        spare = last_mwh > target_mwh + TOLERANCE_MW
        may_add = (spare | (water_value > 0)) & ~is_full
        released = np.where(spare & ~is_held[:, last], sold[:, last] - water_value, -np.inf)
        added = np.where(may_add, water_value - bought[:, last], -np.inf)
        gain[:, last] = np.maximum.reduce([gain[:, last], released, added])
        problem = "it would gain ${} a MWh by moving stored energy"
        self._notes.at_most("energy_price", problem, self._names, gain, TOLERANCE_PRICE)


def _most_at_end_mwh(runs: Runs) -> Floats:
    most_mwh = given(runs.parameters.case.storage, "final_max_mwh", np.inf)
    return most_mwh if _has_own_targets(runs) else most_mwh + np.inf


def _has_own_targets(runs: Runs) -> bool:
    """Whether they end at the case's storage levels. Later runs end at the plan's."""
    return runs.kind == "day-ahead" or runs.is_residual
