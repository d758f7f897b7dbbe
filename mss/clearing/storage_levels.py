"""The levels that a run's storage can reach, those that it should keep, and how far it misses."""

from functools import lru_cache

import numpy as np

from mss.clearing.window import Outlook, Window
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.levels import LevelReach, levels_of
from mss.market.noise import NOISE_MW
from mss.market.products import is_up
from mss.market.results import Schedule, State


def reach_of(window: Window) -> LevelReach:
    return _reach(window.case, window.outlook, window.opening)


@lru_cache(maxsize=4)
def _reach(case: Case, outlook: Outlook, opening: State) -> LevelReach:
    levels, available_mw = levels_of(case), outlook.available_mw[case.rows["storage"]]
    opening_mwh = opening.level_mwh.clip(0, levels.capacity_mwh[:, 0])
    hours = outlook.grid.hours
    return levels.reach(opening_mwh, outlook.inflow_mw, available_mw, hours, outlook.min_mwh)


def topped_up_mwh(window: Window) -> Floats:
    """[storage, interval]: its lowest level, as far as charging could make up for leakage."""
    min_mwh = np.minimum(levels_of(window.case).min_mwh, window.outlook.min_mwh)
    return np.minimum(min_mwh, reach_of(window).highest_mwh)


def aim_mwh(window: Window) -> Floats:
    """[storage]: the end level below which the run pays a penalty.

    A drought can put a target far out of reach. The penalty for that part would be a constant, and
    would loosen the relative gap.
    """
    levels = levels_of(window.case)
    most_mwh = reach_of(window).highest_mwh if levels.any_reservoir else levels.capacity_mwh
    return np.minimum(np.maximum(window.ending.level_mwh, 0), most_mwh[:, -1])


def ceiling_mwh(window: Window) -> Floats:
    """[storage]: the most that it may be left with, before `spilled_to_ceiling`.

    A reservoir may keep what it would have had if idle. Other storage discharges all that it can.
    """
    levels, outlook = levels_of(window.case), window.outlook
    capacity_mwh = levels.capacity_mwh[:, 0]
    most_mwh = np.minimum(window.ending.most_level_mwh, capacity_mwh)
    if (most_mwh == capacity_mwh).all():
        return most_mwh
    idle_mwh = levels.path(window.opening.level_mwh, outlook.inflow_mw, window.grid.hours)
    left_mwh = np.where(levels.has_inflow, idle_mwh, reach_of(window).lowest_mwh)
    return np.maximum(most_mwh, left_mwh[:, -1])


def spilled_to_ceiling(
    window: Window, level_mwh: Floats, overflow_mw: Floats
) -> tuple[Floats, Floats]:
    """The level and the overflow, after a last spill of what is above `final_max_mwh`."""
    levels, excess_mwh = levels_of(window.case), np.zeros(level_mwh.shape)
    if not levels.any_inflow:
        return level_mwh, overflow_mw
    above_mwh = level_mwh[:, -1] - window.ending.most_level_mwh
    excess_mwh[:, -1] = above_mwh.clip(0) * levels.has_inflow[:, 0]
    return level_mwh - excess_mwh, overflow_mw + excess_mwh / levels.carry(window.grid.hours)[1]


def unpledged_mwh(case: Case, schedule: Schedule) -> Floats:
    """[storage, interval]: its level before any spill, less the energy behind its up reserve."""
    up_mw = schedule.reserve_mw[case.rows.providers["storage"]][:, is_up(case)].sum(axis=1)
    drawn_mw = up_mw / levels_of(case).e_out - schedule.overflow_mw
    return schedule.level_mwh - drawn_mw * schedule.grid.hours


def missed_target_mwh(case: Case, schedule: Schedule, target_mwh: Floats) -> Floats:
    """[storage], at the window's end."""
    mwh = np.minimum(target_mwh, levels_of(case).capacity_mwh[:, 0]) - schedule.level_mwh[:, -1]
    return np.where(mwh > NOISE_MW, mwh, 0.0)


def storage_short_mwh(
    window: Window, schedule: Schedule, target_mwh: Floats | None = None
) -> Floats:
    """[storage]: its missed target, plus the most that it fails to make up for leakage."""
    case = window.case
    target_mwh = window.ending.level_mwh if target_mwh is None else target_mwh
    missed_mwh = missed_target_mwh(case, schedule, target_mwh)
    if not levels_of(case).any_reservoir:
        return missed_mwh
    sunk_mwh = (topped_up_mwh(window) - unpledged_mwh(case, schedule)).max(axis=1)
    return missed_mwh + np.where(sunk_mwh > NOISE_MW, sunk_mwh, 0.0)
