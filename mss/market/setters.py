"""Who or what set a price of energy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from mss.market.arrays import Bools, Floats
from mss.market.limits import LimitPrices

SET_BY = (
    *("offer", "reserve", "ramp", "storage", "commitment"),
    *("penalty", "cap", "floor", "rule", "unknown", "constraint"),
)
"""docs/sql.md defines them. The store keeps a position here."""


class Setter(NamedTuple):
    """One reason for an interval's prices. Each limit that binds makes room for one more."""

    step: int
    bus: int
    set_by: str
    agent: int | None = None
    offer: float | None = None
    """$/MWh for the agent's MW at the margin, like `cost`, which is the true one."""
    cost: float | None = None
    penalty: str | None = None
    """What was short, if a penalty is all or part of the price."""
    binding: str | None = None
    """The limits that have a price. Only an interval's first setter names them."""
    share: float = 1.0
    """Of the interval. Each price has an equal part, which those that tie at it divide."""


class Moves(NamedTuple):
    """[agent]: how a solution follows a small change of one interval's demand, in that interval."""

    mw: Floats
    """The size of each unit's and storage's move, on a scale of its own."""
    trades_reserve: Bools
    shifts_commitment: Bools


@dataclass(frozen=True, eq=False)
class Margin:
    """The linear program behind some prices, which a rule or a bound may since have moved."""

    energy: Floats
    """[bus, interval], from the window's start, like `line`."""
    line: Floats
    further: LimitPrices
    moves: Callable[[int], Moves] | None = None
    """By interval, and asked only if no offer explains a price. A stored run has none."""
