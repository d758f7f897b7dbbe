"""Deviations that offset each other within a company, under `netting = "owner"`.

In each trade and interval:

    left = max(0, the company's obligations - its surplus)
    obligation[a] = obligation[a] * left / the company's obligations
"""

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.noise import without_noise
from mss.settlement.positions import Move


def surplus_mwh(case: Case, move: Move) -> Floats:
    """[agent, interval]: what a seller has and sells beyond its position, or a load needs less.

    Output that is curtailed is no surplus, and nor is load that is shed or priced out.
    """
    own_mw = np.minimum(move.after.mw, case.rows.sign * move.available_mw)
    return np.fmax(own_mw - move.before.mw, 0) * move.hours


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
