"""What the agents' news cost a trading day."""

from dataclasses import dataclass

from mss.market.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Causes:
    """Dollars by agent, positive for a cost."""

    day_ahead_cost: float
    """Of the day as that run planned it, with any load that it left unserved."""
    cost: Floats
    costliest_run: Ints
    """The run in which each caused most; zero if it raised the cost of none."""
    costliest_cost: Floats
