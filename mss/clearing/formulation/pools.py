"""Every kind of agent but units and storage. Those of a kind at one bus and price form a pool.

A pool shares curtailment, or shedding, in proportion to what each member could give up. A member
whose forecast is below zero gives up nothing: its MW are fixed. Agents that a constraint weighs
differently are in different pools.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from mss.clearing.algebra.template import Block, Values, for_all, given, inlet
from mss.clearing.formulation.shape import Shape
from mss.clearing.window import Window
from mss.market.arrays import Floats, Ints
from mss.market.border import injection_range_mw
from mss.market.case import Case
from mss.market.costs import worth_per_h
from mss.market.remembered import once_per_case


def declare(m: Block, shape: Shape) -> None:
    """min[t] <= supply[t] <= max[t], at a price: renewables' (A.12), or unserved load's (A.1)."""
    m.hours, m.min_mw, m.max_mw, m.price = given(m.T), given(m.T), given(m.T), given(m.T)
    m.supply = pyo.Var(m.T, bounds=lambda m, t: (m.min_mw[t], m.max_mw[t]))
    m.costs += [m.price[t] * m.hours[t] * m.supply[t] for t in m.T]


def declare_with_cuts(m: Block, shape: Shape) -> None:
    """supply[t] = traded[t] + cut[withdrawals, t] - cut[injections, t], with traded[t] in range.

    The range holds the fixed schedules, and each way of cutting them has its penalty.
    """
    m.hours, m.min_mw, m.max_mw, m.price = given(m.T), given(m.T), given(m.T), given(m.T)
    m.WAYS = pyo.RangeSet(0, 1)
    m.fixed_mw, m.cut_price = given(m.WAYS, m.T), given(m.WAYS)
    m.traded = pyo.Var(m.T, bounds=lambda m, t: (m.min_mw[t], m.max_mw[t]))
    m.cut = pyo.Var(m.WAYS, m.T, bounds=lambda m, way, t: (0, m.fixed_mw[way, t]))
    m.supply = pyo.Expression(m.T, rule=lambda m, t: m.traded[t] + m.cut[0, t] - m.cut[1, t])
    m.costs += [m.price[t] * m.hours[t] * m.traded[t] for t in m.T]
    m.costs += [m.cut_price[way] * m.hours[t] * m.cut[way, t] for way, t in m.cut]


def declare_cap(m: Block, shape: Shape) -> None:
    """Sum of renewables' supply[t] <= cap[t]: the regulated dispatch of Zhao, Guo, Lin and Xu.

    The cap is on the total, so one plant's surplus covers another's shortfall.
    """
    m.cap_mw, m.total = given(m.T), inlet(m.T)
    m.cap = for_all(m.T, lambda t: m.total[t] <= m.cap_mw[t])


@lru_cache(maxsize=64)
def _pooling(
    places: bytes, prices: bytes, shape: tuple[int, ...]
) -> tuple[Ints, Floats, Ints, Ints]:
    """Each pool's first member and prices; each member's pool, and its [pool, interval] cells."""
    place, price = np.frombuffer(places, np.int64), np.frombuffer(prices).reshape(shape)
    # A complex number holds a pair of keys.
    key = place + 1j * price[:, 0]
    for later in price.T[(price != price[:, :1]).any(axis=0)]:
        key = np.unique(key, return_inverse=True)[1] + 1j * later
    _, first, pool = np.unique(key, return_index=True, return_inverse=True)
    return first, price[first], pool, pool[:, None] * shape[1] + np.arange(shape[1])


class Pools(ABC):
    """One kind's block. Arrays over members go in and out; `bus`, `price` and `values` are by pool.

    A subclass may bring its own `declare`, whose `supply` is what a pool adds to its bus.
    """

    declare = staticmethod(declare)

    def __init__(
        self, case: Case, agent: Ints, price: Floats, min_mw: Floats, max_mw: Floats
    ) -> None:
        """`agent` is each member's row. The kind's agents come first, once each and in order."""
        place = case.agent_bus + len(case.buses) * case.constraint_table.likeness
        keys = place[agent].tobytes(), np.asarray(price, float).tobytes()
        first, self.price, self._pool, self._cell = _pooling(*keys, price.shape)
        self.first_agent, self.bus = agent[first], case.agent_bus[agent[first]]
        self._min_mw, self._room_mw = min_mw, max_mw - min_mw
        self._pool_min_mw, self._pool_room_mw = self.total(min_mw), self.total(self._room_mw)

    def total(self, mw: Floats) -> Floats:
        intervals, price = mw.shape[1], self.price
        pooled = np.bincount(self._cell[:, :intervals].ravel(), mw.ravel(), price.size)
        return pooled.reshape(price.shape)[:, :intervals].astype(float, copy=False)

    def values(self, hours: Floats) -> Values:
        return {
            "hours": hours,
            "price": self.price,
            "min_mw": self._pool_min_mw,
            "max_mw": self._pool_min_mw + self._pool_room_mw,
        }

    @property
    def given_mw(self) -> Floats:
        """[agent of its kind, interval]: the part of its MW that is in no pool's `supply`."""
        least_mw = self.mw(self._pool_min_mw)
        return least_mw - self._min_mw[: len(least_mw)]

    def share(self, supply_mw: Floats) -> Floats:
        room = self._pool_room_mw
        used = np.divide(supply_mw - self._pool_min_mw, room, np.zeros(room.shape), where=room > 0)
        return self._min_mw + self._room_mw * np.minimum(np.maximum(used, 0), 1)[self._pool]

    @abstractmethod
    def mw(self, supply_mw: Floats) -> Floats:
        """[agent of its kind, interval], as in a schedule, from each pool's `supply`."""

    @abstractmethod
    def supply_mw(self, mw: Floats) -> Floats:
        """The inverse of `mw`, for the window's first intervals."""

    @abstractmethod
    def forgone_per_h(self, price: Floats, mw: Floats) -> Floats:
        """[agent of its kind, interval]: its best profit at these prices, less that of `mw`."""


class OfferPools(Pools):
    """The default: anything from nothing to an agent's available MW, at its one offer or bid."""

    def __init__(self, window: Window, kind: str) -> None:
        own = window.case.rows[kind]
        self._offer = window.offers.flat_price[own]
        self._least_mw, self._most_mw = self._range_mw(window, own)
        pooled_mw = map(self._pooled_mw, (self._least_mw, self._most_mw))
        super().__init__(window.case, window.case.rows.numbers(own), self._offer, *pooled_mw)

    def _range_mw(self, window: Window, own: slice) -> tuple[Floats, Floats]:
        available_mw, sign = window.outlook.available_mw[own], window.case.rows.sign[own]
        ends_mw = sign * available_mw.clip(max=0), sign * available_mw
        return np.minimum(*ends_mw), np.maximum(*ends_mw)

    def _pooled_mw(self, mw: Floats) -> Floats:
        return mw

    def mw(self, supply_mw: Floats) -> Floats:
        return self.share(supply_mw) + (self._most_mw - self._pooled_mw(self._most_mw))

    def supply_mw(self, mw: Floats) -> Floats:
        return self.total(self._pooled_mw(mw))

    def forgone_per_h(self, price: Floats, mw: Floats) -> Floats:
        margin = price - self._offer
        return margin * (np.where(margin > 0, self._most_mw, self._least_mw) - mw)


class RenewablePools(OfferPools):
    """What is below zero is station service, which is part of a bus's demand and of no pool."""

    def _range_mw(self, window: Window, own: slice) -> tuple[Floats, Floats]:
        return window.outlook.renewable_min_mw, window.outlook.renewable_max_mw

    def _pooled_mw(self, mw: Floats) -> Floats:
        return np.maximum(mw, 0)


class BorderPools(OfferPools):
    """Imports, or exports. A pool shares a cut in proportion to its members' fixed MW that way."""

    declare = staticmethod(declare_with_cuts)

    def __init__(self, window: Window, kind: str) -> None:
        rows, outlook = window.case.rows, window.outlook
        own = rows.among("at_border")[kind]
        least_mw, most_mw = injection_range_mw(rows, outlook.available_mw, outlook.fixed_mw)
        self._ends_mw = least_mw[own], most_mw[own]
        super().__init__(window, kind)
        self._fixed_mw = np.array([-self._most_mw, self._least_mw]).clip(0)
        """[way, member, interval]: withdrawals, and then injections."""
        self._pool_fixed_mw = np.array([*map(self.total, self._fixed_mw)])
        self._cut_price = np.array(window.case.cut_prices)

    def _range_mw(self, window: Window, own: slice) -> tuple[Floats, Floats]:
        return self._ends_mw

    def values(self, hours: Floats) -> Values:
        cuts = {"fixed_mw": self._pool_fixed_mw.swapaxes(0, 1), "cut_price": self._cut_price}
        return {**super().values(hours), **cuts}

    def mw(self, supply_mw: Floats) -> Floats:
        above_mw, fixed_mw = supply_mw - self._pool_min_mw, self._pool_fixed_mw
        cut_mw = np.array([above_mw - self._pool_room_mw, -above_mw]).clip(0)
        share = np.divide(cut_mw, fixed_mw, np.zeros(fixed_mw.shape), where=fixed_mw > 0)
        withdrawals_mw, injections_mw = self._fixed_mw * share.clip(max=1)[:, self._pool]
        return self.share(supply_mw) + withdrawals_mw - injections_mw

    def forgone_per_h(self, price: Floats, mw: Floats) -> Floats:
        """A fixed schedule is worth its penalty, as firm load is worth the value of lost load."""
        withdrawal, injection = self._cut_price

        def profit_per_h(mw: Floats) -> Floats:
            traded_mw = mw.clip(*self._ends_mw)
            penalty = np.maximum(withdrawal * (mw - traded_mw), injection * (traded_mw - mw))
            return price * mw - self._offer * traded_mw - penalty

        return np.max([*map(profit_per_h, (0 * mw, *self._ends_mw))], axis=0) - profit_per_h(mw)


class LoadPools(Pools):
    """Unserved load. A load with a minimum is two members: its MW at its bid, and its firm MW."""

    def __init__(self, window: Window, kind: str) -> None:
        case, bid = window.case, window.offers.load_bid
        self._window, self._demand_mw = window, window.outlook.available_mw[case.rows[kind]]
        demand_mw = np.maximum(self._demand_mw, 0)
        minimum_mw = np.maximum(window.outlook.firm_mw, 0) * (bid < case.value_of_lost_load)
        self._split = np.flatnonzero(minimum_mw.any(axis=1))
        self._bid_mw = demand_mw - minimum_mw
        agent, most_mw = case.rows.numbers(case.rows[kind]), self._members(demand_mw)
        if len(self._split):
            agent = np.append(agent, agent[self._split])
            bid = np.vstack([bid, np.full_like(bid, case.value_of_lost_load)[self._split]])
        super().__init__(case, agent, bid, np.zeros(most_mw.shape), most_mw)

    def _members(self, unserved_mw: Floats) -> Floats:
        if not len(self._split):
            return unserved_mw
        first_mw = np.minimum(unserved_mw, self._bid_mw[:, : unserved_mw.shape[1]])
        mw = np.vstack([unserved_mw, (unserved_mw - first_mw)[self._split]])
        mw[self._split] = first_mw[self._split]
        return mw

    def mw(self, supply_mw: Floats) -> Floats:
        unserved_mw, loads = self.share(supply_mw), len(self._bid_mw)
        if len(self._split):
            unserved_mw[self._split] += unserved_mw[loads:]
        return unserved_mw[:loads] - self._demand_mw

    def supply_mw(self, mw: Floats) -> Floats:
        return self.total(self._members(self._demand_mw[:, : mw.shape[1]] + mw))

    def forgone_per_h(self, price: Floats, mw: Floats) -> Floats:
        window, firm_mw = self._window, self._window.outlook.firm_mw

        def surplus_per_h(served_mw: Floats) -> Floats:
            return worth_per_h(window.case, window.offers, firm_mw, served_mw) - price * served_mw

        choices = firm_mw.clip(max=0), firm_mw, self._demand_mw
        return np.max([surplus_per_h(each) for each in choices], axis=0) - surplus_per_h(-mw)


BLOCKS: dict[str, Callable[[Window, str], Pools]] = {"renewable": RenewablePools, "load": LoadPools}
"""By kind of agent. Any other has `BorderPools` if it is at the border, or else `OfferPools`."""


def of_each_kind(window: Window) -> dict[str, Pools]:
    """In an order of its own, so that the order of a case's rows does not change the program."""
    return {kind: block(window, kind) for kind, block in _blocks(window.case).items()}


@once_per_case
def _blocks(case: Case) -> dict[str, Callable[[Window, str], Pools]]:
    others = sorted({*case.rows.kinds} - {"unit", "storage", *BLOCKS})
    at_border = case.rows.among("at_border").kinds
    return BLOCKS | {kind: BorderPools if kind in at_border else OfferPools for kind in others}
