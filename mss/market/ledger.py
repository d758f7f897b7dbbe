"""What settlement hands to the store: columns of equal length, one entry per non-zero row."""

from dataclasses import dataclass
from typing import Literal

from mss.market.arrays import Floats, Ints

System = Literal["two", "multi"]
SYSTEMS: tuple[System, ...] = ("two", "multi")

CHARGE_TYPES = (
    "energy",
    "reserve",
    "reserve_charge",
    "uplift_credit",
    "uplift_charge",
    "cmsc_credit",
    "cmsc_charge",
    "reallocation_credit",
    "reallocation_charge",
    "congestion_rent",
    "surplus_energy",
    "rounding",
)

NONE = -1
"""The interval of a daily amount, and the product of a line that concerns no reserve."""


@dataclass(frozen=True, eq=False)
class Charges:
    """Ledger lines of one type, in order of agent and then interval."""

    charge_type: str
    product: int
    """A position in `case.reserves`, or NONE."""
    agent: Ints
    """A position in `case.agents`; the operator is one past the last."""
    interval: Ints
    """A position in the day's finest grid, or NONE."""
    quantity_mwh: Floats
    """The change of position, or the obligation that a share is charged by; NaN if neither."""
    price: Floats
    """$/MWh; NaN where the line has none."""
    cents: Ints
    """Positive when paid to the agent."""


@dataclass(frozen=True, eq=False)
class Shortfalls:
    """Units' eligible costs and revenue in dollars, in order of agent and then interval."""

    agent: Ints
    interval: Ints
    eligible_variable: Floats
    eligible_no_load: Floats
    eligible_commitment: Floats
    revenue: Floats


@dataclass(frozen=True, eq=False)
class UpliftShares:
    """How a settlement's uplift was spread, by interval."""

    interval: Ints
    uplift: Floats
    obligation_mwh: Floats
    """Everyone's obligations on the basis used."""
    basis: Ints
    """A position in UPLIFT_BASES."""


UPLIFT_BASES = ("interval", "day", "delivered_load", "operator")


@dataclass(frozen=True, eq=False)
class Settlement:
    """One settlement of one system. Its charges sum to zero."""

    system: System
    name: str
    charges: tuple[Charges, ...]
    """At most one entry per charge type and product."""
    shortfalls: Shortfalls
    uplift_shares: UpliftShares
