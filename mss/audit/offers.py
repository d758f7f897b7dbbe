"""Offers as they stand in some intervals, and what a schedule costs at them."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mss.audit.parameters import ROUNDING_MINUTES, previous
from mss.market.arrays import Bools, Floats, Ints
from mss.market.results import OverTime, Schedule, State
from mss.market.rows import AgentRows


@dataclass(frozen=True, eq=False)
class OffersInForce(OverTime):
    """Fuel is included. Where a unit has fewer steps or tiers than another, its last repeats.

    An array that is the same in every interval may have only one, until `in_full` repeats it.
    """

    edges_mw: Floats
    """[unit, edge, interval]: zero, and then where each step ends."""
    step_price: Floats
    no_load_per_h: Floats
    tier_minutes: Floats
    """[unit, tier, interval]: the time off from which each start cost applies."""
    start_cost: Floats
    stop_cost: Floats
    flat_price: Floats
    """[agent, interval]: the one offer or bid of each agent but a unit."""
    charge_price: Floats
    """[storage, interval]"""
    reserve_price: Floats
    """[provider, product, 1], since it never changes."""
    rows: AgentRows

    @property
    def renewable_price(self) -> Floats:
        return self.flat_price[self.rows["renewable"]]

    @property
    def bid(self) -> Floats:
        return self.flat_price[self.rows["load"]]

    def in_full(self) -> Self:
        arrays: dict[str, Any] = {
            name: np.broadcast_to(array, (*array.shape[:-1], len(self.grid)))
            for name, array in self.arrays().items()
        }
        return replace(self, **arrays)

    def at(self, intervals: Ints) -> Self:
        """Those of some intervals, for what does not depend on `grid`."""
        arrays: dict[str, Any] = {
            name: array[..., :1] if _is_constant(array) else array.take(intervals, axis=-1)
            for name, array in self.arrays().items()
        }
        return replace(self, **arrays)

    def energy_per_h(self, mw: Floats) -> Floats:
        """[unit, interval]: the area under each curve."""
        cost, reached_mw = np.zeros(mw.shape), np.minimum(mw, 0)
        for step in range(self.step_price.shape[1]):
            from_mw, reached_mw = reached_mw, np.minimum(mw, self.edges_mw[:, step + 1])
            cost += (reached_mw - from_mw) * self.step_price[:, step]
        return cost

    def price_at(self, mw: Floats) -> Floats:
        """[unit, interval]: the price of the step that holds this output."""
        step = (mw[:, None] > self.edges_mw[:, 1:-1]).sum(axis=1, dtype=np.int16)
        price = self.step_price[:, 0] + np.zeros(mw.shape)
        for later in range(1, self.step_price.shape[1]):
            np.copyto(price, self.step_price[:, later], where=step == later)
        return price

    def variable_cost_per_h(self, schedule: Schedule, *, of_units: bool = True) -> Floats:
        """[agent, interval]. A bid that clears is a negative cost, unless it is a load's."""
        rows, mw = self.rows, schedule.mw
        cost = np.maximum(mw * rows.sign, 0) * (self.flat_price * rows.sign)
        cost[rows["load"]] = 0
        cost[rows["unit"]] = self.energy_per_h(schedule.unit_mw) if of_units else 0
        cost[rows["storage"]] += self.charge_price * np.minimum(mw[rows["storage"]], 0)
        if (price := self.reserve_price[:, None, :, 0]).any():
            cost[rows.having("holds_reserve")] += (price @ schedule.reserve_mw)[:, 0]
        return cost

    def switching(self, committed: Bools, opening: State) -> Floats:
        """[unit, interval]: the cost of each start and stop."""
        unit, t = np.nonzero(committed != previous(opening.on, committed))
        at, since = self.grid.starts[t], self.grid.start - opening.status_minutes[unit]
        np.copyto(since[1:], at[:-1], where=unit[1:] == unit[:-1])
        minutes = ROUNDING_MINUTES - since + at
        tier = (minutes[:, None] >= self.tier_minutes[unit, 1:, t]).sum(axis=1)
        cost, starts = np.zeros(committed.shape), committed[unit, t]
        cost[unit, t] = np.where(starts, self.start_cost[unit, tier, t], self.stop_cost[unit, t])
        return cost

    def fixed_cost(self, committed: Bools, opening: State) -> Floats:
        """[unit]: no-load, starts and stops."""
        no_load = (self.no_load_per_h * committed) @ self.grid.hours
        return no_load + self.switching(committed, opening).sum(axis=1)

    def total_cost(self, schedule: Schedule, opening: State) -> Floats:
        """[agent]"""
        cost = self.variable_cost_per_h(schedule) @ self.grid.hours
        cost[self.rows["unit"]] += self.fixed_cost(schedule.committed, opening)
        return cost


def _is_constant(array: Floats) -> bool:
    return array.shape[-1] == 1 or not array.strides[-1]
