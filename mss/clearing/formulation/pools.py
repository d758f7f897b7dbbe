"""Renewable output and unserved load. Agents at one bus and one price form a pool.

A pool shares curtailment, or shedding, in proportion to what each member could give up. A member
that is below zero gives up nothing: its MW are part of its bus's fixed demand.
"""

import numpy as np
import pyomo.core as pyo

from mss.clearing.algebra.template import Block, Values, given, inlet
from mss.clearing.formulation.shape import Shape
from mss.clearing.window import Window
from mss.market.arrays import Floats, Ints


def declare(m: Block, shape: Shape) -> None:
    """min[t] <= supply[t] <= max[t], at a price: renewables' (A.12), or unserved load's (A.1)."""
    m.hours, m.min_mw, m.max_mw, m.price = given(m.T), given(m.T), given(m.T), given(m.T)
    m.supply = pyo.Var(m.T, bounds=lambda m, t: (m.min_mw[t], m.max_mw[t]))
    m.costs += [m.price[t] * m.hours[t] * m.supply[t] for t in m.T]


def declare_cap(m: Block, shape: Shape) -> None:
    """Sum of renewables' supply[t] <= cap[t]: the regulated dispatch of Zhao, Guo, Lin and Xu.

    The cap is on the total, so one plant's surplus covers another's shortfall.
    """
    m.cap_mw, m.total = given(m.T), inlet(m.T)
    m.cap = pyo.Constraint(m.T, rule=lambda m, t: m.total[t] <= m.cap_mw[t])


class Pools:
    """Arrays over members go in and come out; `bus`, `price` and `values` are by pool."""

    def __init__(self, bus: Ints, price: Floats, min_mw: Floats, max_mw: Floats) -> None:
        varies = (price != price[:, :1]).any(axis=0)
        key = bus + 1j * price[:, 0]
        for prices in price.T[varies]:
            key = np.unique(key, return_inverse=True)[1] + 1j * prices
        _, first, self._pool = np.unique(key, return_index=True, return_inverse=True)
        self.bus, self.price = bus[first], price[first]
        self._min_mw, self._room_mw = min_mw, max_mw - min_mw
        self._pool_min_mw, self._pool_room_mw = self.total(min_mw), self.total(self._room_mw)

    def total(self, mw: Floats) -> Floats:
        pooled = np.zeros((len(self.bus), mw.shape[1]))
        np.add.at(pooled, self._pool, mw)
        return pooled

    def values(self, hours: Floats) -> Values:
        return {
            "hours": hours,
            "price": self.price,
            "min_mw": self._pool_min_mw,
            "max_mw": self._pool_min_mw + self._pool_room_mw,
        }

    def share(self, supply_mw: Floats) -> Floats:
        room = self._pool_room_mw
        used = np.divide(supply_mw - self._pool_min_mw, room, np.zeros(room.shape), where=room > 0)
        return self._min_mw + self._room_mw * used.clip(0, 1)[self._pool]


class RenewablePools(Pools):
    def __init__(self, window: Window) -> None:
        case, outlook = window.case, window.outlook
        self._below_zero_mw = outlook.renewable_max_mw.clip(max=0)
        super().__init__(
            case.agent_bus[case.rows["renewable"]],
            window.offers.renewable_offer,
            outlook.renewable_min_mw.clip(0),
            outlook.renewable_max_mw.clip(0),
        )

    def produced(self, mw: Floats) -> Floats:
        """By pool, from [renewable, interval]."""
        return self.total(mw.clip(0))

    def share(self, supply_mw: Floats) -> Floats:
        return super().share(supply_mw) + self._below_zero_mw


class LoadPools(Pools):
    """Unserved load. A load with a minimum is two members: its MW at its bid, and its firm MW."""

    def __init__(self, window: Window) -> None:
        case, bid = window.case, window.offers.load_bid
        demand_mw = window.outlook.available_mw[case.rows["load"]].clip(0)
        minimum_mw = window.outlook.firm_mw.clip(0) * (bid < case.value_of_lost_load)
        self._split = np.flatnonzero(minimum_mw.any(axis=1))
        self._bid_mw = demand_mw - minimum_mw
        bus, most_mw = case.agent_bus[case.rows["load"]], self._members(demand_mw)
        price = np.vstack([bid, np.full_like(bid, case.value_of_lost_load)[self._split]])
        super().__init__(np.append(bus, bus[self._split]), price, 0 * most_mw, most_mw)

    def _members(self, unserved_mw: Floats) -> Floats:
        first_mw = np.minimum(unserved_mw, self._bid_mw[:, : unserved_mw.shape[1]])
        mw = np.vstack([unserved_mw, (unserved_mw - first_mw)[self._split]])
        mw[self._split] = first_mw[self._split]
        return mw

    def unserved(self, mw: Floats) -> Floats:
        """By pool, from [load, interval]."""
        return self.total(self._members(mw))

    def share(self, supply_mw: Floats) -> Floats:
        mw, of_minimums_mw = np.split(super().share(supply_mw), [len(self._bid_mw)])
        mw[self._split] += of_minimums_mw
        return mw


class Deficits:
    """Station service and standing losses cannot be shed. Without supply, a bus is left short."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self._most_mw = window.station_service_mw + window.network.standing_losses_mw()
        self.bus = np.flatnonzero(self._most_mw.any(axis=1))

    def values(self, hours: Floats) -> Values:
        return {
            "hours": hours,
            "price": self._window.case.value_of_lost_load,
            "min_mw": 0,
            "max_mw": self._most_mw[self.bus],
        }
