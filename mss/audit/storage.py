"""Storage's power, level and losses, and the prices at which it moves."""

from collections.abc import Callable

import numpy as np

from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, Notes
from mss.audit.parameters import ResourceParameters, given
from mss.market.arrays import Bools, Floats
from mss.market.results import RunResult, Schedule, State


def check_storage(
    notes: Notes, parameters: ResourceParameters, schedule: Schedule, opening: State
) -> None:
    storage, rows, names = parameters.case.storage, schedule.rows["storage"], parameters.storage
    mw, level_mwh, hours = schedule.mw[rows], schedule.level_mwh, schedule.grid.hours
    up_mw, down_mw = _reserves_mw(parameters, schedule)
    discharge_mw, charge_mw = _ratings_mw(parameters, schedule)
    excess = np.maximum(mw + up_mw - discharge_mw, down_mw - mw - charge_mw)
    notes.at_most("storage", "power and reserve are {} MW beyond its rating", names, excess)

    way_in, way_out = given(storage, "charge_efficiency"), given(storage, "discharge_efficiency")
    room_mwh = given(storage, "capacity_mwh") - level_mwh
    excess = np.maximum(up_mw * hours / way_out - level_mwh, down_mw * hours * way_in - room_mwh)
    notes.at_most("storage", "level and reserve are {} MWh beyond empty or full", names, excess)

    # Charging while discharging would lose more than the net flow explains.
    gain_mwh = -mw * hours * np.where(mw < 0, way_in, 1 / way_out)
    change_mwh = np.diff(level_mwh, prepend=opening.level_mwh[:, None], axis=1)
    problem = "level is {} MWh from what its flow, one way only, would leave"
    notes.zero("storage", problem, names, change_mwh - gain_mwh)


def check_targets(
    notes: Notes,
    parameters: ResourceParameters,
    result: RunResult,
    could_rise: Callable[[], Bools],
    target_mwh: Floats,
) -> None:
    """A missed target is reported, and no storage is drained in place of an offer.

    `could_rise` marks the units that were free to make more in the last interval.
    """
    case, schedule, rows = parameters.case, result.schedule, parameters.case.rows["storage"]
    short_mwh = (target_mwh - schedule.level_mwh[:, -1]).clip(0)
    error = short_mwh - (0 if result.storage_short_mwh is None else result.storage_short_mwh)
    notes.zero("storage_target", "its reported shortfall is {} MWh out", parameters.storage, error)
    flat_out = schedule.mw[rows] > _ratings_mw(parameters, schedule)[0] - TOLERANCE_MW
    over_mwh = (schedule.level_mwh[:, -1] - _most_at_end_mwh(parameters, result)).clip(0)
    problem = "it ends {} MWh above its final_max_mwh, though it could have discharged more"
    notes.at_most("storage_target", problem, parameters.storage, over_mwh * ~flat_out.all(axis=1))
    if case.market.storage_target_price is None and short_mwh.any():
        beside = np.isin(case.agent_bus[rows], case.bus_of("unit")[could_rise()])
        free_to_stop = _reserves_mw(parameters, schedule)[1][:, -1] == 0
        drains = beside & free_to_stop & (schedule.mw[rows, -1] > TOLERANCE_MW)
        problem = "it discharges to {} MWh below its target, beside a unit that is free to rise"
        notes.at_most("storage_target", problem, parameters.storage, short_mwh * drains)


def check_storage_prices(
    notes: Notes, parameters: ResourceParameters, result: RunResult, target_mwh: Floats
) -> None:
    """At marginal prices, storage gains nothing by moving energy between intervals."""
    case, schedule, rows = parameters.case, result.schedule, parameters.case.rows["storage"]
    if not (storage := case.storage):
        return
    mw, level_mwh, hours = schedule.mw[rows], schedule.level_mwh, schedule.grid.hours
    up_mw, down_mw = _reserves_mw(parameters, schedule)
    way_in, way_out = given(storage, "charge_efficiency"), given(storage, "discharge_efficiency")
    discharge_mw, charge_mw = _ratings_mw(parameters, schedule)
    price = result.marginal.energy[case.agent_bus[rows]]
    worth = np.where(mw > 0, (price - given(storage, "variable_cost")) * way_out, price / way_in)
    # Idle storage is not checked, since its mode may have been fixed before pricing.
    active = np.abs(mw) > TOLERANCE_MW
    sells = np.where(active & (mw + up_mw < discharge_mw - TOLERANCE_MW), worth, -np.inf)
    buys = np.where(active & (down_mw - mw < charge_mw - TOLERANCE_MW), worth, np.inf)
    may_be_lower = level_mwh - up_mw * hours / way_out > TOLERANCE_MW
    may_be_higher = (
        level_mwh + down_mw * hours * way_in < given(storage, "capacity_mwh") - TOLERANCE_MW
    )

    gain = np.zeros(mw.shape)
    sold, bought = np.full(len(mw), -np.inf), np.full(len(mw), np.inf)
    for t in range(len(hours)):
        gain[:, t] = np.maximum(sold - buys[:, t], sells[:, t] - bought)
        sold = np.where(may_be_lower[:, t], np.maximum(sold, sells[:, t]), -np.inf)
        bought = np.where(may_be_higher[:, t], np.minimum(bought, buys[:, t]), np.inf)
    # What is left above the target is worth nothing to the run.
    spare = level_mwh[:, -1] > target_mwh + TOLERANCE_MW
    bought[level_mwh[:, -1] > _most_at_end_mwh(parameters, result) - TOLERANCE_MW] = np.inf
    gain[spare, -1] = np.maximum(gain[:, -1], np.maximum(sold, -bought))[spare]
    problem = "it would gain ${} a MWh by moving stored energy"
    notes.at_most("energy_price", problem, parameters.storage, gain, TOLERANCE_PRICE)


def _most_at_end_mwh(parameters: ResourceParameters, result: RunResult) -> Floats:
    most_mwh = given(parameters.case.storage, "final_max_mwh", np.inf).ravel()
    return most_mwh if result.run.kind == "day-ahead" else most_mwh + np.inf


def _reserves_mw(parameters: ResourceParameters, schedule: Schedule) -> tuple[Floats, Floats]:
    """[storage, interval]: its awards of up reserve, and of down reserve."""
    awards = schedule.reserve_mw[schedule.rows.providers["storage"]]
    return awards[:, parameters.up].sum(axis=1), awards[:, ~parameters.up].sum(axis=1)


def _ratings_mw(parameters: ResourceParameters, schedule: Schedule) -> tuple[Floats, Floats]:
    """[storage, interval]: for discharging and for charging. An outage cuts both alike."""
    storage, left_mw = parameters.case.storage, schedule.available_mw[schedule.rows["storage"]]
    discharge_mw, charge_mw = given(storage, "discharge_mw"), given(storage, "charge_mw", np.nan)
    share = np.where(left_mw < discharge_mw, left_mw / discharge_mw.clip(1e-12), 1)
    return share * discharge_mw, share * np.where(np.isnan(charge_mw), discharge_mw, charge_mw)
