"""Bounds that no useful output or flow can reach, for use as big Ms."""

from dataclasses import replace

import numpy as np

from mss.clearing.formulation.largest_unit import most_requirement_mw
from mss.clearing.window import Window
from mss.market.arrays import Floats
from mss.market.levels import levels_of
from mss.network.tolls import tolls_of

_FAR_LARGER = 10


def with_ceilings(window: Window) -> Window:
    """With a bound on useful output, for each capacity that dwarfs the whole system.

    A solver takes a status within a millionth of zero for off, and a millionth of such a capacity
    would serve the load for nothing.
    """
    case, fleet = window.case, window.fleet
    charge_mw = levels_of(case).charge_mw.sum()
    uses_mw = np.vstack([_withdrawals_mw(window), most_requirement_mw(window)])
    floors_mw = fleet.pmin_mw, window.opening.output_mw, window.ending.min_mw
    ceiling_mw = np.fmax.reduce(floors_mw) + uses_mw.sum(axis=0).max() + charge_mw + 1
    ceiling_mw *= (2 if case.market.losses else 1) / np.prod(1 - tolls_of(case).loss)
    if not (dwarfs := fleet.pmax_mw > _FAR_LARGER * ceiling_mw).any():
        return window
    # More output could pay a unit that offers below the price of spilling it.
    dwarfs &= window.offers.step_price[:, -1].min(axis=1) > -case.surplus_price
    dwarfs &= ~fleet.self_scheduled
    # A derated unit may fall by the capacity that it lost, so that figure must stay as it is.
    dwarfs &= np.isinf(fleet.ramp_down_mw_per_h) | (np.ptp(window.capacity_mw, axis=1) == 0)
    return replace(window, ceiling_mw=np.where(dwarfs, ceiling_mw, np.inf))


def ample_mw(window: Window) -> float:
    """More than any link has use for. It is a power of ten, so that many runs share their wires."""
    case = window.case
    used_mw = _withdrawals_mw(window).sum(axis=0).max() + levels_of(case).charge_mw.sum()
    return float(10 ** np.ceil(np.log10(10 * (used_mw + 1) / (1 - tolls_of(case).loss.max()))))


def _withdrawals_mw(window: Window) -> Floats:
    """[row, interval]: the most for buyers, for imports that reverse, and for station service."""
    outlook = window.outlook
    demand_mw = outlook.available_mw[window.case.rows.sign[:, 0] < 0].clip(0)
    return np.vstack([demand_mw, -outlook.fixed_mw.clip(max=0), window.station_service_mw])
