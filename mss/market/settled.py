"""A trading day as it was stored: what was delivered, and what was paid for it."""

from collections.abc import Iterable
from dataclasses import dataclass

from mss.market.arrays import Floats, Ints
from mss.market.ledger import Settlement
from mss.market.results import Prices, Schedule


@dataclass(frozen=True, eq=False)
class SettledDay:
    delivered: Schedule
    delivered_by: Ints
    real_time: Prices
    settlements: Iterable[Settlement]
    """Read lazily, so it can be gone through only once."""
    cost: Floats
    """[agent]: the true cost as delivered."""
    offered_cost: Floats
    """[agent]: the same at its final offers."""
    energy_mwh: Floats
    """[agent]: as delivered."""
    total_cents: Ints
    """[system, agent and then the operator, each charge type and then their sum]"""
    hurdle_cost: float = 0.0
    """On the links' delivered flows. It is the operator's offered cost."""
