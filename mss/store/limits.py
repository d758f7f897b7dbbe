"""The prices of interfaces and of lines after contingencies, as rows. Most runs have none."""

import numpy as np

from mss.market.case import Case
from mss.market.limits import LimitPrices, LimitSet
from mss.market.results import Prices, Schedule
from mss.network.state import NetworkState
from mss.store import schema
from mss.store.parent import Parent


def write_limits(
    rows: Parent, case: Case, schedule: Schedule, paid: Prices, marginal: Prices
) -> None:
    """The flow is stored with its sign, and the prices without."""
    if not len(limits := paid.further.limits | marginal.further.limits):
        return
    state = NetworkState(case, schedule.line_available_mw)
    none = LimitPrices(limits, np.zeros(len(limits)))
    rows.insert(
        schema.limit,
        contingency=limits.contingency,
        element=limits.element,
        sign=limits.sign,
        step=limits.step,
        mw=(limits.sign * state.limited_mw(limits, schedule.flow_mw)).round(6),
        limit_mw=state.limit_mw(limits),
        price=(none + paid.further).price,
        marginal_price=(none + marginal.further).price,
    )


def read_limits(rows: Parent, case: Case) -> list[LimitPrices]:
    """The prices paid, and the marginal prices."""
    if not (case.secured or case.interfaces):
        return [LimitPrices()] * 2
    names = "contingency", "element", "sign", "step", "price", "marginal_price"
    stored = rows.fetch(schema.limit, *names)
    limits = LimitSet.of(*stored[:4].astype(np.int64))
    return [LimitPrices(limits, price)[price != 0] for price in stored[4:]]
