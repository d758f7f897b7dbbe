"""What settlement hands to the store: columns of equal length, one entry per non-zero row."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeVar, get_type_hints

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.scarcity import ScarcityCharges

SYSTEMS = ("two", "multi")
"""Every replay has these. Its case may add others."""


def in_order(systems: Iterable[str]) -> list[str]:
    """`two`, `multi`, and then any others by name, which is a case's order."""
    return [*SYSTEMS, *sorted(set(systems).difference(SYSTEMS))]


def system_title(system: str) -> str:
    """Its name in prose."""
    return f"{system}-settlement" if system in SYSTEMS else system


SIDE_PAYMENTS = (
    "uplift_credit",
    "uplift_charge",
    "cmsc_credit",
    "cmsc_charge",
    "reallocation_credit",
    "reallocation_charge",
)
"""Uplift in the wide sense: all that is paid or charged outside prices."""

CHARGE_TYPES = (
    "energy",
    "reserve",
    "reserve_charge",
    *SIDE_PAYMENTS,
    "congestion_rent",
    "surplus_energy",
    "rounding",
    "congestion_shortfall",
    "loss_surplus",
    "hurdle_revenue",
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
    """A position in `case.agents`, or `case.rows.operator`."""
    interval: Ints
    """A position in the day's finest grid, or NONE."""
    quantity_mwh: Floats
    """The change of position, or the obligation that a share is charged by; NaN if neither."""
    price: Floats
    """$/MWh; NaN where the line has none."""
    cents: Ints
    """Positive when paid to the agent."""
    tier: Literal[1, 2] = 1
    """2 for the uplift charges that loads share once deviators have paid at a capped rate."""


@dataclass(frozen=True, eq=False)
class Shortfalls:
    """Eligible costs and revenue in dollars, in order of agent and then interval."""

    agent: Ints
    interval: Ints
    eligible_variable: Floats
    eligible_no_load: Floats
    eligible_commitment: Floats
    revenue: Floats
    own_loss: Floats
    """What it lost on its own deviations, which is no part of its shortfall."""
    own_mwh: Floats
    """The MWh of those deviations, by which it owes uplift."""

    @property
    def dollars(self) -> Floats:
        costs = self.eligible_variable + self.eligible_no_load + self.eligible_commitment
        return costs - self.revenue - self.own_loss


@dataclass(frozen=True, eq=False)
class UpliftShares:
    """How a settlement's uplift was spread, by interval."""

    interval: Ints
    uplift: Floats
    obligation_mwh: Floats
    """Everyone's obligations on the basis used."""
    basis: Ints
    """A position in UPLIFT_BASES."""
    moved_mwh: Floats
    """The sum of the credited agents' rises, or of their falls if larger. NaN in one tier."""
    second_tier: Floats
    """The part of the uplift that is left to loads. NaN in one tier."""


UPLIFT_BASES = ("interval", "day", "delivered_load", "operator", "two_tier")


OUT_OF_SERVICE = -2
"""In place of a contingency: the line itself is out, and buys back what it carried."""


@dataclass(frozen=True, eq=False)
class Rents:
    """Congestion rent and its shortfall, by the limit that earned it."""

    element: Ints
    contingency: Ints
    """As in a `LimitSet`, or OUT_OF_SERVICE."""
    interval: Ints
    mwh: Floats
    """The change of the limited flow, positive from from_bus."""
    dollars: Floats


@dataclass(frozen=True, eq=False)
class AgentRents:
    """The rent of constraints that stays with their agents, within their payments for energy."""

    agent: Ints
    element: Ints
    """The constraint, as a position in `case.element_names`."""
    interval: Ints
    mwh: Floats
    """The change of the agent's position, times its weight."""
    dollars: Floats
    """NaN where the constraint's price is the penalty for breaking it."""


_Rows = TypeVar("_Rows", Shortfalls, UpliftShares, Rents, AgentRents)


def _empty(record: type[_Rows]) -> _Rows:
    columns = get_type_hints(record).values()
    return record(*(np.zeros(0, np.int64 if each == Ints else float) for each in columns))


NO_SHORTFALLS, NO_SHARES, NO_RENTS = _empty(Shortfalls), _empty(UpliftShares), _empty(Rents)
NO_AGENT_RENTS = _empty(AgentRents)


@dataclass(frozen=True, eq=False)
class Settlement:
    """One settlement of one system. Its charges sum to zero."""

    system: str
    name: str
    charges: tuple[Charges, ...]
    """At most one entry per charge type, product and tier."""
    shortfalls: Shortfalls = NO_SHORTFALLS
    uplift_shares: UpliftShares = NO_SHARES
    rents: Rents = NO_RENTS
    scarcity: tuple[ScarcityCharges, ...] = ()
    """The part of `charges` that is at prices that a penalty set."""
    agent_rents: AgentRents = NO_AGENT_RENTS
