"""Storage's two yes-or-no choices: whether it charges, and whether it is full and spills.

A linear program makes both rightly, unless wasting energy pays, as it does at a negative price. It
would then charge while it discharges, or spill early to make room. Arrays of modes are
[storage, mode, interval].
"""

import numpy as np

from mss.clearing.model import Model
from mss.clearing.readout import true_levels
from mss.clearing.storage_levels import ceiling_mwh
from mss.market.arrays import Bools, Floats, Ints
from mss.market.levels import levels_of
from mss.market.noise import NOISE_MW
from mss.market.results import Schedule

CHARGING, FULL = range(2)


def mode_columns(model: Model) -> Ints:
    return np.stack([model.storage.columns(name) for name in ("charging", "full")], axis=1)


def modes_in(schedule: Schedule) -> Bools:
    mw = schedule.mw[schedule.rows["storage"]]
    return np.stack([mw < 0, schedule.overflow_mw + 0 * mw > 0], axis=1)


def misused_modes(model: Model, x: Floats) -> Bools:
    """The modes that must be whole, since x does there what storage cannot."""
    storage = model.storage
    charge_mw, discharge_mw = x[storage.columns("charge")], x[storage.columns("discharge")]
    misused = np.zeros((len(charge_mw), 2, charge_mw.shape[1]), dtype=bool)
    misused[:, CHARGING] = np.minimum(charge_mw, discharge_mw) > 1e-7
    if levels_of(model.window.case).any_inflow and x[storage.columns("spill")].any():
        may_be_full = model.program.upper[storage.columns("full")] > 0
        misused[:, FULL] = may_be_full & _spills_for_room(model, x)[:, None]
    return misused


def _spills_for_room(model: Model, x: Floats) -> Bools:
    """[storage]: it would lack room, if it kept its water until it was full."""
    window, storage, levels = model.window, model.storage, levels_of(model.window.case)
    level_mwh, overflow_mw = true_levels(model, x)
    to_charge = np.minimum(overflow_mw, x[storage.columns("charge")]) > 1e-7
    pledged_mwh = storage["down_reserve"].value(x) * window.grid.hours * levels.e_in
    for_reserve = (level_mwh + pledged_mwh > levels.capacity_mwh + NOISE_MW) & (
        levels.charge_mw > 0
    )
    at_end = level_mwh[:, -1] > ceiling_mwh(window) + NOISE_MW
    return (to_charge | for_reserve).any(axis=1) | at_end
