"""Turn a wished-for commitment into one that the units can follow, by delaying what they cannot."""

from dataclasses import dataclass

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
    out, capacity_mw = window.forced_off, window.capacity_mw
    committed = np.empty_like(wish)
    on = np.where(opening.undecided, wish[:, 0] & ~out[:, 0], opening.on)
    minutes = opening.status_minutes
    lowest_mw = np.fmax(opening.output_mw, fleet.pmin_mw)
    linked = ~np.isnan(opening.output_mw)
    for t, hours in enumerate(grid.hours):
        low_enough = lowest_mw <= fleet.shutdown_limit_mw + _TOLERANCE_MW
        can_stop = (minutes >= fleet.min_up_minutes) & low_enough
        can_start = minutes >= fleet.min_down_minutes
        now = np.where(on, wish[:, t] | ~can_stop, wish[:, t] & can_start) & ~out[:, t]
        ramped_mw = np.minimum(lowest_mw - fleet.ramp_down_mw_per_h * hours, capacity_mw[:, t])
        lowest_mw = np.maximum(fleet.pmin_mw, np.where(on & now & linked, ramped_mw, 0))
        minutes = np.where(now == on, minutes, 0) + grid.minutes[t]
        committed[:, t] = on = now
    return Repaired(committed, lowest_mw, minutes)
