"""Deviations that offset each other within a company, under `netting = "owner"`.

In each trade and interval:

    left = max(0, the company's obligations - its surplus)
    obligation[a] = obligation[a] * left / the company's obligations
"""

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.noise import without_noise
from mss.settlement.positions import Position


def surplus_mwh(before: Position, after: Position) -> Floats:
    """[agent, interval]: a seller's sales beyond all it had, or what a load no longer needs.

    Between its position and its forecast, it is the price or the operator that moves an agent. So
    output that is curtailed or called up is no surplus, and nor is load that is shed or priced out.
    """
    sign = after.rows.sign
    had_mw = np.maximum(before.mw, sign * before.available_mw)
    has_mw = np.minimum(after.mw, sign * after.available_mw)
    return np.fmax(has_mw - had_mw, 0) * after.grid.hours


def netted(case: Case, owed_mwh: Floats, spare_mwh: Floats, island: Ints | int = 0) -> Floats:
    """One trade's obligations, each cut by its share of its company's surplus.

    All are [agent, interval]. No agent both owes and has a surplus in one trade, so nobody offsets
    itself. Only agents on the same `island` offset each other. NaN neither owes nor offsets.
    """
    if case.market.netting != "owner":
        return owed_mwh
    net_mwh, islands = owed_mwh.copy(), np.broadcast_to(island, owed_mwh.shape)
    for rows in (rows for rows in case.owners.values() if len(rows) > 1):
        for number in np.unique(islands[rows]):
            here = islands[rows] == number
            owed, spare = (np.nansum(mwh[rows] * here, axis=0) for mwh in (owed_mwh, spare_mwh))
            left = without_noise(owed - spare).clip(0)
            share = np.divide(left, owed, np.ones(len(owed)), where=(owed > 0) & (spare > 0))
            net_mwh[rows] *= np.where(here, share, 1)
    return net_mwh
