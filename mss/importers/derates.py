"""Turn a unit's time-varying maximum into outages.

An outage takes effect at once. In other tools a unit must first ramp down to its lower maximum, or
to its stop limit, so the outages here begin earlier and step down at its ramp rate.
"""

import numpy as np

from mss.formats.cells.numbers import exceeds
from mss.market.arrays import Bools, Floats

BARELY_AVAILABLE_MW = 1e-6
"""Stands for a limit of 0 MW, since an outage to exactly 0 stops a unit and opens a line."""


def ramped_maximum_mw(most_mw: Floats, is_off: Bools, fall_mw: float, stop_mw: float) -> Floats:
    """[step]: the most that it can produce and still keep to each later step's maximum.

    mw[t] = min(most_mw[t], mw[t+1] + fall_mw), with `stop_mw` as the bound before a step off.
    """
    mw = most_mw.copy()
    for step in reversed(range(len(mw) - 1)):
        mw[step] = min(mw[step], stop_mw if is_off[step + 1] else mw[step + 1] + fall_mw)
    return np.where(is_off, 0, mw.clip(BARELY_AVAILABLE_MW))


def cuts_a_run_short(is_off: Bools, min_up_steps: float) -> bool:
    """Whether an outage would excuse a start just before it from the minimum up time.

    A constraint to 0 MW must then stop the unit instead.
    """
    return exceeds(min_up_steps, 1) and bool((is_off[1:] & ~is_off[:-1]).any())
