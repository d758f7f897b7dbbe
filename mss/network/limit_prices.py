"""The limits' prices that go with bus prices which no solve gave, such as capped ones."""

from collections.abc import Sequence

import numpy as np

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.limits import LimitPrices
from mss.market.results import DECIMALS, Prices, Schedule
from mss.network.branches import branches_of
from mss.network.price_parts import price_parts
from mss.network.tolls import beyond_toll, sent_mw, tolls_of


def limit_prices(
    case: Case, schedule: Schedule, energy: Floats, solutions: Sequence[Prices]
) -> tuple[Floats, LimitPrices]:
    """Congestion rent is shown by limit, so the limits' prices must explain those of the buses.

    Where an interval's prices are a + k times those of a solution, its limits' prices are k times
    that solution's. Elsewhere each line gets the difference between its ends, less the loss part
    or a link's toll.
    """
    marginal = solutions[0]
    further = _on_agents_alone(case, schedule, energy, marginal)
    if not case.lines:
        return marginal.line, further
    branches = branches_of(case)
    changed = Prices(marginal.grid, energy, marginal.reserve, marginal.line, marginal.further)
    loss = price_parts(case, schedule, changed).loss
    line = branches.spread(energy) - branches.spread(loss) * ~branches.is_link[:, None]
    if (tolls := tolls_of(case)).any:
        own_price = beyond_toll(line, tolls.per_mwh(energy), sent_mw(schedule.flow_mw) > 0)
        line = np.where(tolls.applies[:, None], own_price, line)
    line = (line * (schedule.line_available_mw > 0)).round(DECIMALS - 2) + 0.0
    has_lines = case.constraint_table.members.has_lines
    unmatched = np.ones(len(marginal.grid), dtype=bool)
    scales = [(each, _scale(energy, each.energy)) for each in solutions]
    unchanged = [(each, np.where(scale == 1, 1, np.nan)) for each, scale in scales]
    for each, scale in unchanged + scales:
        scale = np.where(unmatched, scale, np.nan)
        line = np.where(np.isnan(scale), line, scale * each.line + 0.0)
        own = LimitPrices(each.further.limits, each.further.price * scale[each.further.limits.step])
        further += own[(own.price > 0) & has_lines[own.limits.element]]
        unmatched &= np.isnan(scale)
    return line, further


def _on_agents_alone(case: Case, schedule: Schedule, energy: Floats, solved: Prices) -> LimitPrices:
    """The prices of the constraints that have no line, less the rent that new prices take away.

    A capped unit's rent is its bus's price less its offer, so the two fall together, down to zero.
    With several members the fall is their least-squares fit. A daily budget's price is for the
    whole day, and stays.
    """
    table, further = case.constraint_table, solved.further
    own = further[~table.members.has_lines[further.limits.element]]
    if not own or (constraints := schedule.constraints) is None:
        return own
    limit, agent, weight = constraints.agents.of(own.limits)
    change = (energy - solved.energy)[case.agent_bus[agent], own.limits.step[limit]]
    moved, size = (np.bincount(limit, weight * each, len(own)) for each in (change, weight))
    by_interval = ~table.is_daily[own.limits.element - len(case.lines)]
    moved = np.divide(moved, size, np.zeros(len(own)), where=by_interval & (size > 0))
    price = (own.price + moved.clip(max=0)).round(DECIMALS)
    return LimitPrices(own.limits, price)[price > 0]


def _scale(energy: Floats, solved: Floats) -> Floats:
    """[interval]: the k >= 0 for which energy = a + k solved at every bus, or else NaN."""
    energy, solved = energy - energy[0], solved - solved[0]
    size = (solved**2).sum(axis=0)
    k = np.divide((energy * solved).sum(axis=0), size, np.ones(len(size)), where=size > 0).round(9)
    fits = abs(energy - k * solved).max(axis=0) < 10.0 ** (1 - DECIMALS)
    return np.where(fits & (k >= 0), k, np.nan)
