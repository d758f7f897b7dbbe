"""How far the fleet can move, worked out without a solve and without the network."""

import numpy as np

from mss.clearing.window import Outlook
from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.fleet import fleet_of


def reach_mw(case: Case, from_mw: Floats, on: Bools, ahead: Outlook) -> tuple[Floats, Floats]:
    """[unit, interval]: the least and the most output, for units that begin at `from_mw`."""
    fleet = fleet_of(case)
    pmin_mw, capacity_mw = fleet.pmin_mw[:, None], ahead.available_mw[case.rows["unit"]]
    begins_mw = np.fmax(from_mw[:, None], pmin_mw)
    hours_on = np.cumsum(on * ahead.grid.hours, axis=1).clip(1e-9)
    least_mw = np.maximum(begins_mw - fleet.ramp_down_mw_per_h[:, None] * hours_on, pmin_mw)
    most_mw = begins_mw + fleet.ramp_up_mw_per_h[:, None] * hours_on
    least_mw[fleet.self_scheduled] = np.inf
    return on * np.minimum(least_mw, capacity_mw), on * np.minimum(most_mw, capacity_mw)
