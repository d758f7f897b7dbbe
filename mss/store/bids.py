"""A run's bids as rows."""

import numpy as np

from mss.market.results import Bids
from mss.store import schema
from mss.store.schedules import ScheduleRows


def write_bids(rows: ScheduleRows, bids: Bids) -> None:
    is_step = ~np.isnan(bids.price)
    is_step[:, 1:] &= np.diff(bids.up_to_mw, axis=1) > 0
    bidder, step, segment = np.nonzero(is_step.swapaxes(1, 2))
    rows.insert(
        schema.bid,
        agent=np.array(list(rows.case.bidders))[bidder],
        step=step,
        segment=segment,
        price=bids.price[bidder, segment, step],
        up_to_mw=bids.up_to_mw[bidder, segment, step],
        charge_price=bids.charge_price[bidder, step],
    )
