"""Storage's power, level and losses, and the prices at which it moves."""

import numpy as np

from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, StackedNotes
from mss.audit.parameters import given
from mss.audit.stack import Runs, ScheduleStack
from mss.audit.standing import Planned
from mss.market.arrays import Bools, Floats


class StorageCheck:
    """Arrays are [storage, interval]."""

    def __init__(self, notes: StackedNotes, stack: ScheduleStack) -> None:
        parameters, schedule, self._stack = stack.parameters, stack.schedule, stack
        self._notes, self._parameters, self._names = notes, parameters, parameters.storage
        storage, rows, hours = parameters.case.storage, schedule.rows, stack.windows.hours
        self._mw, self._level_mwh = schedule.mw[rows["storage"]], schedule.level_mwh
        self._way_in = given(storage, "charge_efficiency")
        self._way_out = given(storage, "discharge_efficiency")
        awards = schedule.reserve_mw[rows.providers["storage"]]
        up_mw = awards[:, parameters.up].sum(axis=1)
        self._down_mw = awards[:, ~parameters.up].sum(axis=1)

        # An outage cuts the ratings for discharging and for charging alike.
        rating_mw, left_mw = given(storage, "discharge_mw"), schedule.available_mw[rows["storage"]]
        share = np.where(left_mw < rating_mw, left_mw / rating_mw.clip(1e-12), 1)
        self._discharge_mw = share * rating_mw
        # The room that its schedule and its awards leave, in power and in stored energy.
        self._rise_mw = self._discharge_mw - self._mw - up_mw
        self._fall_mw = share * given(storage, "charge_mw", rating_mw) + self._mw - self._down_mw
        self._above_empty_mwh = self._level_mwh - up_mw * hours / self._way_out
        empty_mwh = given(storage, "capacity_mwh") - self._level_mwh
        self._below_full_mwh = empty_mwh - self._down_mw * hours * self._way_in

    def check_physics(self) -> None:
        notes, names, mw, windows = self._notes, self._names, self._mw, self._stack.windows
        excess = -np.minimum(self._rise_mw, self._fall_mw)
        notes.at_most("storage", "power and reserve are {} MW beyond its rating", names, excess)
        excess = -np.minimum(self._above_empty_mwh, self._below_full_mwh)
        notes.at_most("storage", "level and reserve are {} MWh beyond empty or full", names, excess)

        # Charging while discharging would lose more than the net flow explains.
        gain_mwh = -mw * windows.hours * np.where(mw < 0, self._way_in, 1 / self._way_out)
        change_mwh = self._level_mwh - windows.previous(
            self._stack.opening.level_mwh, self._level_mwh
        )
        problem = "level is {} MWh from what its flow, one way only, would leave"
        notes.zero("storage", problem, names, change_mwh - gain_mwh)

    def check_runs(self, runs: Runs, plan: Planned, could_rise: Bools) -> None:
        """`could_rise` marks the units that were free to make more in a window's last interval."""
        if not (storage := self._parameters.case.storage):
            return
        target_mwh = plan.level_mwh
        if _has_own_targets(runs):
            target_mwh = given(storage, "final_mwh", given(storage, "initial_mwh"))
        self._check_target(runs, target_mwh, could_rise)
        self._check_prices(runs, target_mwh)

    def _check_target(self, runs: Runs, target_mwh: Floats, could_rise: Bools) -> None:
        """A missed target is reported, and no storage is drained in place of an offer."""
        notes, names = self._notes, self._names
        case, last = self._parameters.case, runs.windows.last
        short_mwh = (target_mwh - self._level_mwh[:, last]).clip(0)
        error = short_mwh.copy()
        for window, result in enumerate(runs.results):
            if result.storage_short_mwh is not None:
                error[:, window] -= result.storage_short_mwh
        notes.overall("storage_target", "its reported shortfall is {} MWh out", names, abs(error))
        has_more = runs.windows.any(~(self._mw > self._discharge_mw - TOLERANCE_MW))
        over_mwh = (self._level_mwh[:, last] - _most_at_end_mwh(runs)).clip(0)
        problem = "it ends {} MWh above its final_max_mwh, though it could have discharged more"
        notes.overall("storage_target", problem, names, over_mwh * has_more)
        if case.market.storage_target_price is None and short_mwh.any():
            beside = (case.bus_of("storage")[:, None] == case.bus_of("unit")) @ could_rise
            drains = beside & (self._down_mw[:, last] == 0) & (self._mw[:, last] > TOLERANCE_MW)
            problem = "it discharges to {} MWh below its target, beside a unit that is free to rise"
            notes.overall("storage_target", problem, names, short_mwh * drains)

    def _check_prices(self, runs: Runs, target_mwh: Floats) -> None:
        """At marginal prices, storage gains nothing by moving energy between intervals."""
        case, mw, windows, offers = self._parameters.case, self._mw, runs.windows, runs.offers
        price = runs.marginal.energy[case.bus_of("storage")]
        margin = price - offers.flat_price[case.rows["storage"]]
        worth = np.where(
            mw > 0, margin * self._way_out, (price - offers.charge_price) / self._way_in
        )
        # Idle storage is not checked, since its mode may have been fixed before pricing.
        active = np.abs(mw) > TOLERANCE_MW
        sells = np.where(active & (self._rise_mw > TOLERANCE_MW), worth, -np.inf)
        buys = np.where(active & (self._fall_mw > TOLERANCE_MW), worth, np.inf)
        may_be_lower = self._above_empty_mwh > TOLERANCE_MW
        may_be_higher = self._below_full_mwh > TOLERANCE_MW

        # The best sale and purchase so far that could be undone, as each interval ends.
        sold, bought = np.where(may_be_lower, sells, -np.inf), np.where(may_be_higher, buys, np.inf)
        for now, before in windows.in_turn():
            sold[:, now] = np.fmax(
                sold[:, now], np.where(may_be_lower[:, now], sold[:, before], -np.inf)
            )
            bought[:, now] = np.fmin(
                bought[:, now], np.where(may_be_higher[:, now], bought[:, before], np.inf)
            )
        gain = np.maximum(
            windows.previous(-np.inf, sold) - buys, sells - windows.previous(np.inf, bought)
        )
        # What is left above the target is worth nothing to the run.
        last, last_mwh = windows.last, self._level_mwh[:, windows.last]
        is_full = last_mwh > _most_at_end_mwh(runs) - TOLERANCE_MW
        unused = np.maximum(sold[:, last], np.where(is_full, -np.inf, -bought[:, last]))
        spare = last_mwh > target_mwh + TOLERANCE_MW
        gain[:, last] = np.maximum(gain[:, last], np.where(spare, unused, -np.inf))
        problem = "it would gain ${} a MWh by moving stored energy"
        self._notes.at_most("energy_price", problem, self._names, gain, TOLERANCE_PRICE)


def _most_at_end_mwh(runs: Runs) -> Floats:
    most_mwh = given(runs.parameters.case.storage, "final_max_mwh", np.inf)
    return most_mwh if _has_own_targets(runs) else most_mwh + np.inf


def _has_own_targets(runs: Runs) -> bool:
    """Whether they end at the case's storage levels. Later runs end at the plan's."""
    return runs.kind == "day-ahead" or runs.is_residual
