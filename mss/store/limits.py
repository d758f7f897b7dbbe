"""The prices of interfaces and of lines after contingencies, read back. Most runs have none."""

import numpy as np

from mss.market.case import Case
from mss.market.limits import LimitPrices, LimitSet
from mss.store import schema
from mss.store.parent import Parent


def read_limits(rows: Parent, case: Case) -> list[LimitPrices]:
    """The prices paid, and the marginal prices."""
    if not (case.secured or case.interfaces):
        return [LimitPrices()] * 2
    names = "contingency", "element", "sign", "step", "price", "marginal_price"
    stored = rows.fetch(schema.limit, *names)
    limits = LimitSet.of(*stored[:4].astype(np.int64))
    return [LimitPrices(limits, price)[price != 0] for price in stored[4:]]
