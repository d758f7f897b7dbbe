"""A nodal price split into energy, loss and congestion parts, with demand as the reference.

energy = the demand-weighted mean price of the island
loss = energy * (the bus's delivery factor / the demand-weighted mean factor - 1)
congestion = price - energy - loss
"""

from dataclasses import dataclass

import numpy as np

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.results import OverTime, Prices, Schedule
from mss.network.islands import highest
from mss.network.state import NetworkState


@dataclass(frozen=True, eq=False)
class PriceParts(OverTime):
    """[bus, interval]. The rest of a price is its congestion part."""

    energy: Floats
    loss: Floats


def price_parts(case: Case, schedule: Schedule, prices: Prices) -> PriceParts:
    price = prices.energy
    if not case.lines:
        return PriceParts(prices.grid, price, 0 * price)
    state = NetworkState.of(case, schedule)
    shares = _demand_shares(case, schedule, state)
    # Measured from one bus, so that equal prices leave a congestion part of exactly zero.
    base = -highest(-price, state.island)
    energy = base + state.island_total(shares * (price - base))
    if not case.market.losses:
        return PriceParts(prices.grid, energy, 0 * price)
    congested = np.isin(np.arange(state.steps), prices.limits.limits.step)
    loss = np.where(congested, energy * (_relative_delivery(state, shares) - 1), price - energy)
    return PriceParts(prices.grid, energy, loss)


def congestion_by_limit(case: Case, schedule: Schedule, prices: Prices, bus: int) -> Floats:
    """[limit], as in `prices.limits`: what each adds to the congestion part at a bus."""
    state, priced = NetworkState.of(case, schedule), prices.limits
    step, shares = priced.limits.step, _demand_shares(case, schedule, state)
    factors, _ = state.shift_factors(state.weights(priced.limits), step)
    in_island = (state.island == state.island[bus])[:, step].T
    of_demand = (factors * shares.T[step] * in_island).sum(axis=1)
    delivery = _relative_delivery(state, shares)[bus, step]
    return priced.price * (of_demand * delivery - factors[:, bus])


def _demand_shares(case: Case, schedule: Schedule, state: NetworkState) -> Floats:
    """[bus, interval]: its share of its island's demand; equal shares if the island has none."""
    loads, demand_mw = case.rows["load"], np.zeros(state.island.shape)
    np.add.at(demand_mw, case.agent_bus[loads], schedule.available_mw[loads].clip(0))
    weights = np.where(state.island_total(demand_mw) > 0, demand_mw, 1.0)
    return weights / state.island_total(weights)


def _relative_delivery(state: NetworkState, shares: Floats) -> Floats:
    return state.delivery / state.island_total(shares * state.delivery)
