"""What a schedule earns at given prices."""

import numpy as np

from mss.clearing.window import Window
from mss.market.arrays import Floats
from mss.market.costs import offered_costs
from mss.market.results import Prices, Schedule


def profits(window: Window, schedule: Schedule, prices: Prices) -> Floats:
    """[agent, interval]: energy and reserve revenue less offered cost, station service aside."""
    case = window.case
    mw = schedule.mw.copy()
    mw[case.rows["unit"]] = schedule.produced_mw
    per_h = prices.energy[case.agent_bus] * mw
    per_h[case.rows.having("holds_reserve")] += np.einsum(
        "apt,pt->at", schedule.reserve_mw, prices.reserve
    )
    return per_h * window.grid.hours - offered_costs(case, schedule, window.opening, window.offers)
