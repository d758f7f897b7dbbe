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


def unpledged_mwh(case: Case, schedule: Schedule) -> Floats:
    """[storage, interval]: its level, less the energy behind its up reserve."""
    up_mw = schedule.reserve_mw[case.rows.providers["storage"]][:, is_up(case)].sum(axis=1)
    return schedule.level_mwh - up_mw * schedule.grid.hours / levels_of(case).e_out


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
