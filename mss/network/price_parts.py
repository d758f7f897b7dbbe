"""A nodal price split into energy, loss and congestion parts, with demand as the reference.

energy = the demand-weighted mean price of the island
loss = energy * (the bus's delivery factor / the demand-weighted mean factor - 1)
congestion = price - energy - loss
"""

import numpy as np

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.price_parts import PriceParts
from mss.market.results import Prices, Schedule
from mss.network.islands import highest
from mss.network.state import NetworkState


def price_parts(case: Case, schedule: Schedule, prices: Prices) -> PriceParts:
    energy, loss = prices.energy.copy(), 0 * prices.energy
    if not case.lines:
        return PriceParts(prices.grid, energy, loss)
    congested = np.count_nonzero(prices.line, axis=0) > 0
    further = prices.further.limits
    congested[further.step[case.constraint_table.members.has_lines[further.element]]] = True
    # In any other interval, the one price is all energy.
    split = np.flatnonzero(congested | (energy != energy[0]).any(axis=0))
    if not len(split):
        return PriceParts(prices.grid, energy, loss)
    price, available_mw = energy[:, split], schedule.available_mw[:, split]
    state = NetworkState(case, schedule.line_available_mw[:, split])
    shares = _demand_shares(case, available_mw, state)
    # Measured from one bus, so that equal prices leave a congestion part of exactly zero.
    base = -highest(-price, state.island)
    energy[:, split] = base + state.island_total(shares * (price - base))
    if case.market.losses:
        loss[:, split] = price - energy[:, split]
        if congested.any():
            flows = schedule.line_available_mw[:, congested], schedule.flow_mw[:, congested]
            delivery = _relative_delivery(NetworkState(case, *flows), shares[:, congested[split]])
            loss[:, congested] = energy[:, congested] * (delivery - 1)
    return PriceParts(prices.grid, energy, loss)


def congestion_by_limit(case: Case, schedule: Schedule, prices: Prices, bus: int) -> Floats:
    """[limit], as in `prices.limits`: what each adds to the congestion part at a bus."""
    state, priced = NetworkState.of(case, schedule), prices.limits
    step, shares = priced.limits.step, _demand_shares(case, schedule.available_mw, state)
    factors, _ = state.shift_factors(state.weights(priced.limits), step)
    in_island = (state.island == state.island[bus])[:, step].T
    of_demand = (factors * shares.T[step] * in_island).sum(axis=1)
    delivery = _relative_delivery(state, shares)[bus, step]
    return priced.price * (of_demand * delivery - factors[:, bus])


def _demand_shares(case: Case, available_mw: Floats, state: NetworkState) -> Floats:
    """[bus, interval]: its share of its island's demand; equal shares if the island has none."""
    loads, demand_mw = case.rows["load"], np.zeros(state.island.shape)
    np.add.at(demand_mw, case.agent_bus[loads], available_mw[loads].clip(0))
    weights = np.where(state.island_total(demand_mw) > 0, demand_mw, 1.0)
    return weights / state.island_total(weights)


def _relative_delivery(state: NetworkState, shares: Floats) -> Floats:
    return state.delivery / state.island_total(shares * state.delivery)
