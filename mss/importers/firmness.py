"""The price of breaking a limit that the source tool never breaks."""

import math

from mss.importers.draft import Draft
from mss.market.resources import Unit

_LEAST, _MOST = 1e4, 1e9
_TIMES_DEAREST_OFFER = 1000
"""A line's shadow price is (offer A - offer B) / shift factor, so it can far exceed any offer."""
_LEAST_BREACH_MWH = 0.1


def firm_price(draft: Draft) -> float:
    """$/MWh: a power of ten so high that no redispatch or start is dearer than a small breach."""
    prices = [agent.variable_cost for agent in draft.records("units", "storage")]
    prices += (offer.price for offer in draft.records("offers"))
    prices += (renewable.offer for renewable in draft.records("renewables"))
    prices += (load.bid for load in draft.records("loads"))
    prices += (link.hurdle_rate for link in draft.records("links"))
    dearest = max((abs(price) for price in prices if price and math.isfinite(price)), default=0)
    cycles = [_cycle_cost(unit) for unit in draft.records("units") if not unit.must_run]
    cycles += (tier.cost for tier in draft.records("start_costs"))
    floor = max(_TIMES_DEAREST_OFFER * dearest, max(cycles, default=0) / _LEAST_BREACH_MWH, _LEAST)
    return 10.0 ** math.ceil(math.log10(min(floor, _MOST)))


def _cycle_cost(unit: Unit) -> float:
    """Dollars to start it, run it at its minimum for as briefly as it may, and stop it."""
    per_h = abs(unit.no_load_cost) + abs(unit.variable_cost) * unit.pmin_mw
    return unit.startup_cost + per_h * min(max(unit.min_up_h, 1), 24) + unit.shutdown_cost
