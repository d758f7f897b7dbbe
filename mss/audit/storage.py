"""Storage's power, level and losses."""

import numpy as np

from mss.audit.findings import Notes
from mss.audit.terms import Terms, given
from mss.market.results import Schedule, State


def check_storage(notes: Notes, terms: Terms, schedule: Schedule, opening: State) -> None:
    storage, rows, names = terms.case.storage, terms.case.rows["storage"], terms.storage
    mw, level_mwh, hours = schedule.mw[rows], schedule.level_mwh, schedule.grid.hours
    up_mw = schedule.reserve_mw[rows][:, terms.up].sum(axis=1)
    down_mw = schedule.reserve_mw[rows][:, ~terms.up].sum(axis=1)
    discharge_mw, charge_mw = given(storage, "discharge_mw"), given(storage, "charge_mw", np.nan)
    charge_mw = np.where(np.isnan(charge_mw), discharge_mw, charge_mw)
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
