"""The price of breaking a limit that the source tool never breaks."""

import math

from mss.formats.cases.system import System
from mss.market.resources import Unit

_LEAST, _MOST = 1e4, 1e9
_TIMES_DEAREST_OFFER = 1000
"""A line's shadow price is (offer A - offer B) / shift factor, so it can far exceed any offer."""
_LEAST_BREACH_MWH = 0.1


def firm_price(system: System) -> float:
    """$/MWh: a power of ten so high that no redispatch or start is dearer than a small breach."""
    prices = [
        abs(getattr(row.record, column) or 0)
        for table, column in (
            *(("units", "variable_cost"), ("storage", "variable_cost"), ("offers", "price")),
            *(("renewables", "offer"), ("loads", "bid")),
        )
        for row in system.rows(table)
    ]
    dearest = max(filter(math.isfinite, prices), default=0)
    cycles = [_cycle_cost(row.record) for row in system.rows("units") if not row.record.must_run]
    cycles += (row.record.cost for row in system.rows("start_costs"))
    floor = max(_TIMES_DEAREST_OFFER * dearest, max(cycles, default=0) / _LEAST_BREACH_MWH, _LEAST)
    return 10.0 ** math.ceil(math.log10(min(floor, _MOST)))


def _cycle_cost(unit: Unit) -> float:
    """Dollars to start it, run it at its minimum for as briefly as it may, and stop it."""
    per_h = abs(unit.no_load_cost) + abs(unit.variable_cost) * unit.pmin_mw
    return unit.startup_cost + per_h * min(max(unit.min_up_h, 1), 24) + unit.shutdown_cost
