"""Renewable output and unserved load. Agents at one bus and one price form a pool.

A pool shares curtailment, or shedding, in proportion to what each member could give up.
"""

import numpy as np
import pyomo.core as pyo

from mss.clearing.algebra.template import Block, Values, given, inlet
from mss.clearing.formulation.shape import Shape
from mss.market.arrays import Floats, Ints


def declare(m: Block, shape: Shape) -> None:
    m.hours, m.min_mw, m.max_mw, m.price = given(m.T), given(m.T), given(m.T), given()
    m.supply = pyo.Var(m.T, bounds=lambda m, t: (m.min_mw[t], m.max_mw[t]))
    m.costs += [m.price * m.hours[t] * m.supply[t] for t in m.T]


def declare_cap(m: Block, shape: Shape) -> None:
    """Regulated dispatch caps the total, so one plant's surplus covers another's shortfall."""
    m.cap_mw, m.total = given(m.T), inlet(m.T)
    m.cap = pyo.Constraint(m.T, rule=lambda m, t: m.total[t] <= m.cap_mw[t])


class Pools:
    """Arrays over members go in and come out; `bus`, `price` and `values` are by pool."""

    def __init__(self, bus: Ints, price: Floats, min_mw: Floats, max_mw: Floats) -> None:
        keys, self._pool = np.unique(bus + 1j * price, return_inverse=True)
        self.bus: Ints = keys.real.astype(np.int64)
        self.price = keys.imag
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
