"""A case's reserve products as arrays."""

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.fleet import column
from mss.market.remembered import once_per_case
from mss.market.reserves import Reserve, ShortfallStep


@once_per_case
def is_up(case: Case) -> Bools:
    return np.array([product.direction == "up" for product in case.reserves], dtype=bool)


@once_per_case
def is_headroom(case: Case) -> Bools:
    return column(case.reserves, "headroom") > 0


@once_per_case
def is_flexible_ramp(case: Case) -> Bools:
    return column(case.reserves, "flexible_ramp") > 0


@once_per_case
def is_released(case: Case) -> Bools:
    return is_headroom(case) | (column(case.reserves, "released") > 0)


@once_per_case
def largest_unit_share(case: Case) -> Floats:
    """[product]: how much of the largest unit it covers; zero if it is sized otherwise."""
    follows = [product.requirement == "largest-unit" for product in case.reserves]
    return np.where(follows, column(case.reserves, "largest_unit_pct") / 100, 0.0)


@once_per_case
def counts_toward(case: Case) -> Bools:
    """[product, requirement]: its awards meet its own, and every one that it is nested in."""
    names = [product.name for product in case.reserves]
    meets = np.eye(len(names), dtype=bool)
    for index, product in enumerate(case.reserves):
        meets[index, [names.index(name) for name in product.counts_toward]] = True
    while ((further := meets @ meets) != meets).any():
        meets = further
    return meets


def ramp_shares(case: Case, step_minutes: int) -> Floats:
    """[product]: how much of an award counts against the ramp of one step.

    An award is delivered over its response time, so a shorter step bears only a part of it.
    """
    uses_ramp, response = _ramp_needs(case)
    # Flexible ramp is the ramp of the next step itself.
    return uses_ramp * np.where(is_flexible_ramp(case), 1, np.minimum(step_minutes / response, 1))


@once_per_case
def _ramp_needs(case: Case) -> tuple[Floats, Floats]:
    """[product]: whether it uses ramp, and over how many minutes."""
    response = np.fmin(column(case.reserves, "response_minutes"), case.day_ahead_minutes)
    return column(case.reserves, "uses_ramp"), response


def top_price(product: Reserve) -> float:
    """$/MWh for the deepest shortfall."""
    if not product.shortfall_steps:
        return product.shortfall_price
    last = product.shortfall_steps[-1]
    has_end = last.up_to_mw or last.up_to_pct
    return max(last.price, product.shortfall_price) if has_end else last.price


def demand_curves(case: Case, requirement_mw: Floats) -> tuple[Floats, Floats]:
    """Each step's price, [product, step], and its width in MW, [product, step, interval].

    The last step is the top price's, and has no end. Shorter curves have empty steps before it.
    """
    price, (fixed_mw, share) = step_prices(case), _step_edges(case)
    edges_mw = fixed_mw + share * requirement_mw[:, None]
    return price, edges_mw[:, 1:] - edges_mw[:, :-1]


def _ended_steps(case: Case) -> list[list[ShortfallStep]]:
    return [[s for s in p.shortfall_steps if s.up_to_mw or s.up_to_pct] for p in case.reserves]


@once_per_case
def step_prices(case: Case) -> Floats:
    """[product, step]"""
    ended = _ended_steps(case)
    count = max(map(len, ended), default=0) + 1
    price = np.outer([top_price(product) for product in case.reserves], np.ones(count))
    for product, steps in enumerate(ended):
        price[product, : len(steps)] = column(steps, "price")
    return price


@once_per_case
def _step_edges(case: Case) -> Floats:
    """[2, product, edge, 1]: MW, and shares of the requirement, that add up to each edge."""
    products, steps = step_prices(case).shape
    edges = np.zeros((2, products, steps + 1, 1))
    for product, ended in enumerate(_ended_steps(case)):
        for edge, step in enumerate(ended, start=1):
            edges[0, product, edge:] = step.up_to_mw or 0
            edges[1, product, edge:] = (step.up_to_pct or 0) / 100
    edges[0, :, -1] = np.inf
    return edges
