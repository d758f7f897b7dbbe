"""What a reservoir's water costs a window that ends before the plan does.

Below the planned level it borrows from the rest of the plan. The price begins at the water value,
and rises toward the dearest offer as later hours run out of discharge that others could replace.
"""

from dataclasses import replace

import numpy as np

from mss.clearing.rest_of_plan import CURVE_SHARES, Loan
from mss.clearing.storage_levels import unpledged_mwh
from mss.clearing.window import Ending, Window
from mss.market.arrays import Floats
from mss.market.balance import dearest_offer
from mss.market.case import Case
from mss.market.levels import levels_of
from mss.market.noise import NOISE_MW, without_noise
from mss.market.products import is_up
from mss.market.results import DECIMALS, Schedule
from mss.sequence.plan import Plan

_CENT = 0.01
"""Added to the water value, so that an equal offer now goes first."""


def with_water_planned(ending: Ending, window: Window, plan: Plan) -> Ending:
    """A reservoir earns its water value above the planned level, and may borrow below it."""
    case, levels, end = window.case, levels_of(window.case), window.grid.end
    if not levels.any_inflow:
        return ending
    rest = plan.schedule.during(plan.grid.span(end, plan.grid.end))
    least_mwh = _least_level_mwh(case, rest, plan.level_mwh(plan.grid.end))
    lent_mwh = (ending.level_mwh - least_mwh).clip(0) * levels.has_inflow[:, 0]
    lent_mwh = without_noise(lent_mwh).round(DECIMALS)
    earned = plan.schedule.water_value_at(end)
    # Undo the leakage that `with_water_values` allows for, so that borrowing needs news.
    kept, _ = levels.carry(np.array([max(case.day_ahead_minutes, 60) / 60]))
    first = plan.schedule.water_value_at(end, of_less=True)[:, None] / kept.clip(1e-9) + _CENT
    rise = (dearest_offer(case, window.offers) * levels.e_out - first).clip(0)
    loan = Loan(lent_mwh[:, None] * np.diff(CURVE_SHARES), first + rise * CURVE_SHARES[:-1])
    return replace(ending, level_mwh=ending.level_mwh - lent_mwh, water_value=earned, loan=loan)


def _least_level_mwh(case: Case, rest: Schedule, last_mwh: Floats) -> Floats:
    """[storage]: the level from which the rest of the plan still meets its load and its targets.

    It would discharge less, as far as others that are running have room to make up for that.
    """
    levels, rows = levels_of(case), case.rows
    final_mwh = np.minimum(np.maximum(levels.final_mwh, levels.min_mwh)[:, 0], last_mwh)
    if not len(rest.grid):
        return final_mwh
    mw = rest.mw[rows["storage"]]
    released_mw = mw.clip(0) * levels.has_inflow
    replaced = (_spare_mw(case, rest) / released_mw.sum(axis=0).clip(NOISE_MW)).clip(max=1)
    gain_mw = levels.gain_mw(rest.inflow_mw, mw - replaced * released_mw)
    floor_mwh = rest.level_mwh - (unpledged_mwh(case, rest) - levels.min_mwh).clip(0)
    floor_mwh[:, -1] = np.maximum(floor_mwh[:, -1], final_mwh)
    # With lasts[t] the share of a MWh that is left at t, each later level must meet its floor:
    # lasts[t] * (this level + sum over s <= t of span[s] * gain[s] / lasts[s]) >= floor[t]
    kept, span_h = levels.carry(rest.grid.hours)
    lasts = kept.cumprod(axis=1).clip(1e-100)
    least_mwh = (floor_mwh / lasts - (span_h * gain_mw / lasts).cumsum(axis=1)).max(axis=1)
    return np.maximum(least_mwh, levels.min_mwh[:, 0])


def _spare_mw(case: Case, plan: Schedule) -> Floats:
    """[interval]: of units that are on, renewables and imports, unless a constraint has them."""
    rows, units = case.rows, case.rows["unit"]
    mw = plan.available_mw - plan.mw
    mw[units] = (mw[units] - plan.unit_reserve_mw[:, is_up(case)].sum(axis=1)) * plan.committed
    supplies = rows.mask("physical") & (rows.sign[:, 0] > 0) & ~rows.of_kind("storage")
    return mw[supplies & (case.constraint_table.likeness == 0)].clip(0).sum(axis=0)
