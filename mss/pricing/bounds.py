"""The price cap and floor. They bound what is paid, after the pricing rule has had its say."""

from dataclasses import replace

import numpy as np

from mss.market.case import Case
from mss.market.results import Prices, Schedule
from mss.network.limit_prices import limit_prices


def bounded(case: Case, schedule: Schedule, prices: Prices) -> Prices:
    """Each bus's price within the floor and the cap, and each reserve's no higher than the cap.

    The part that penalties set is kept: a shortage is no less one for a cap.
    """
    floor, cap = case.market.price_bounds
    if floor == -np.inf and cap == np.inf:
        return prices
    energy, reserve = prices.energy.clip(floor, cap), prices.reserve.clip(max=cap)
    if np.array_equal(energy, prices.energy):
        return replace(prices, reserve=reserve)
    line, further = limit_prices(case, schedule, energy, [prices])
    return replace(prices, energy=energy, reserve=reserve, line=line, further=further)
