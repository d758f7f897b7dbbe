"""Turn a wished-for commitment into one that the units can follow, by delaying what they cannot."""

from dataclasses import dataclass
from math import isnan

import numpy as np

from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats

# Within a solver's own tolerance, so that what passes here is feasible there.
_TOLERANCE_MW = 5e-8


@dataclass(frozen=True, eq=False)
class Repaired:
    committed: Bools
    lowest_mw: Floats
    """[unit]: the least it can have ramped down to by the last interval."""
    status_minutes: Floats
    """[unit]: at the window's end."""


def repair(window: Window, wish: Bools) -> Repaired:
    fleet, grid, opening = window.fleet, window.grid, window.opening
    wanted = wish & ~window.forced_off
    was_on = np.where(opening.undecided, wanted[:, 0], opening.on)
    from_mw = np.fmax(opening.output_mw, fleet.pmin_mw)
    falls_mw = fleet.ramp_down_mw_per_h[:, None] * grid.hours
    ramped_mw = np.subtract.reduce(np.concatenate([from_mw[:, None], falls_mw], axis=1), axis=1)
    is_linked = ~np.isnan(opening.output_mw)
    lowest_mw = np.where(was_on & is_linked, np.maximum(fleet.pmin_mw, ramped_mw), fleet.pmin_mw)
    status_minutes = opening.status_minutes + (grid.end - grid.start)
    # That holds for a unit that keeps its status and its capacity. Few do not.
    is_derated = was_on[:, None] & (window.capacity_mw < from_mw[:, None])
    for unit in ((wanted != was_on[:, None]) | is_derated).any(axis=1).nonzero()[0].tolist():
        wanted[unit], lowest_mw[unit], status_minutes[unit] = _followed(
            window, unit, wanted[unit].tolist(), on=bool(was_on[unit])
        )
    return Repaired(wanted, lowest_mw, status_minutes)


def _followed(
    window: Window, unit: int, wish: list[bool], *, on: bool
) -> tuple[list[bool], float, float]:
    """One unit's part of `Repaired`, interval by interval."""
    fleet, opening = window.fleet, window.opening
    pmin_mw, fall_mw_per_h = fleet.pmin_mw.item(unit), fleet.ramp_down_mw_per_h.item(unit)
    stop_mw = fleet.shutdown_limit_mw.item(unit) + _TOLERANCE_MW
    up_minutes, down_minutes = fleet.min_up_minutes.item(unit), fleet.min_down_minutes.item(unit)
    minutes, output_mw = opening.status_minutes.item(unit), opening.output_mw.item(unit)
    is_linked, lowest_mw = not isnan(output_mw), max(pmin_mw, output_mw)
    rows = window.forced_off[unit], window.capacity_mw[unit], window.grid.minutes
    committed = []
    for wished, is_out, capacity_mw, length in zip(wish, *(r.tolist() for r in rows), strict=True):
        if on:
            now = wished or not (is_out or (minutes >= up_minutes and lowest_mw <= stop_mw))
        else:
            now = wished and minutes >= down_minutes
        if on and now and is_linked:
            lowest_mw = max(pmin_mw, min(lowest_mw - fall_mw_per_h * (length / 60), capacity_mw))
        else:
            lowest_mw = pmin_mw
        minutes = (minutes if now == on else 0) + length
        committed.append(on := now)
    return committed, lowest_mw, minutes
