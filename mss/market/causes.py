"""What the agents' news cost a trading day."""

from dataclasses import dataclass

from mss.market.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Causes:
    """Dollars by agent, positive for a cost."""

    day_ahead_cost: float
    """The cost of the day as the day-ahead run planned it, unserved load included."""
    cost: Floats
    costliest_run: Ints
    """The run in which each agent added the most cost; zero if it added none."""
    costliest_cost: Floats
