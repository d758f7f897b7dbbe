"""Smooth an offer whose price falls, since the dispatch would take its cheaper step first."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mss.market.arrays import Floats
from mss.market.resources import OfferStep


def convex(
    steps: Sequence[OfferStep], pmin_mw: float, fuel_prices: tuple[float, float]
) -> tuple[tuple[OfferStep, ...], float]:
    """The steps with each fall above pmin averaged away, and the most $/h that this changes.

    The cost at pmin, at pmax and at the end of each remaining step stays as offered. No price
    falls at either of the two fuel prices, and so at none between them.
    """
    given_mw = np.array([0, *(step.up_to_mw for step in steps)])
    rates = np.array([(step.price, step.heat_rate_mmbtu_per_mwh) for step in steps])
    ends_mw = np.union1d(given_mw, [min(pmin_mw, given_mw[-1])])
    rates = rates[np.searchsorted(given_mw, ends_mw[1:]) - 1]
    totals = np.vstack([[0, 0], np.cumsum(rates * np.diff(ends_mw)[:, None], axis=0)])
    in_dollars = np.array([(1, 1), fuel_prices])

    def mean(first: int, last: int) -> Floats:
        if last == first + 1:
            return rates[first]
        return (totals[last] - totals[first]) / (ends_mw[last] - ends_mw[first])

    kept = [0]
    for end in range(1, len(ends_mw)):
        while (
            len(kept) > 1
            and ends_mw[kept[-2]] >= pmin_mw
            and (mean(*kept[-2:]) @ in_dollars > mean(kept[-1], end) @ in_dollars).any()
        ):
            kept.pop()
        kept.append(end)
    shift = max(
        np.abs(cost - np.interp(ends_mw, ends_mw[kept], cost[kept])).max()
        for cost in (totals @ in_dollars).T
    )
    smoothed = (
        OfferStep.model_construct(
            up_to_mw=float(ends_mw[last]), price=price, heat_rate_mmbtu_per_mwh=heat
        )
        for first, last in pairwise(kept)
        for price, heat in [mean(first, last).tolist()]
    )
    return tuple(smoothed), float(shift)
