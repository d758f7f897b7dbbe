"""The ledger lines that were settled at a price that a penalty set."""

from collections.abc import Iterable, Iterator

import numpy as np

from mss.market.arrays import Bools
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.ledger import Charges
from mss.market.scarcity import ScarceInterval, ScarcityCharges

_OF_RESERVE = ("reserve", "reserve_charge")
_OF_NETWORK = ("congestion_rent", "congestion_shortfall", "loss_surplus", "surplus_energy")


def scarcity_charges(
    case: Case, grid: Grid, intervals: Iterable[ScarceInterval], charges: list[Charges]
) -> Iterator[ScarcityCharges]:
    """Sum a trade's ledger lines in each of its scarce intervals. `grid` is the day's."""
    for scarce in intervals:
        span = grid.span(scarce.start, scarce.end)
        labels = scarce.run, scarce.start, scarce.minutes, scarce.cause
        for lines in charges:
            if not (priced := _at_its_prices(case, scarce, lines)).any():
                continue
            kept = priced & (span.start <= lines.interval) & (lines.interval < span.stop)
            agent, first = np.unique(lines.agent[kept], return_index=True)
            if len(agent):
                mwh = np.add.reduceat(lines.quantity_mwh[kept], first).round(9)
                cents = np.add.reduceat(lines.cents[kept], first)
                yield ScarcityCharges(*labels, lines.charge_type, lines.product, agent, mwh, cents)


def _at_its_prices(case: Case, scarce: ScarceInterval, lines: Charges) -> Bools:
    """[line]: its price is one that a penalty set. The network's lines depend on every bus's."""
    if lines.charge_type == "energy":
        return np.isin(case.agent_bus, scarce.buses)[lines.agent]
    if lines.charge_type in _OF_RESERVE:
        return np.full(len(lines.agent), lines.product in scarce.products)
    return np.full(len(lines.agent), lines.charge_type in _OF_NETWORK and bool(scarce.buses))
