"""Intervals in which a run was short or a penalty set a price, and what was paid at such prices."""

from dataclasses import dataclass

from mss.market.arrays import Floats, Ints
from mss.market.clock import Minute

SCARCITY_CAUSES = (
    *("capacity", "notice", "ramp", "line", "cost", "surplus", "forecast", "class"),
    "constraint",
)
"""docs/real-time.md defines them. The store keeps a cause's position here."""


@dataclass(frozen=True)
class ScarceInterval:
    """One interval of one run."""

    run: int
    start: Minute
    minutes: int
    cause: str
    unserved_mw: float
    reserve_short_mw: float
    surplus_mw: float
    overload_mw: float
    storage_short_mw: float
    idle_mw: float
    """The capacity of units that were off, and not out of service."""
    spare_mw: float
    """What units that were on, and renewables, had left after output and up reserve."""
    imbalance_mw: float = 0.0
    """Positive where supply is short."""
    cut_mw: float = 0.0
    """Of fixed imports and exports."""
    buses: tuple[int, ...] = ()
    """Where a penalty is part of the energy price that is paid."""
    products: tuple[int, ...] = ()
    """The settled reserve products whose price includes a penalty."""

    @property
    def end(self) -> Minute:
        return self.start + self.minutes

    @property
    def has_slack(self) -> bool:
        """False if ramps or storage only carried a penalty here from another interval."""
        unbalanced_mw = self.unserved_mw, self.surplus_mw, self.imbalance_mw, self.cut_mw
        return any((*unbalanced_mw, self.reserve_short_mw, self.overload_mw))


@dataclass(frozen=True, eq=False)
class ScarcityCharges:
    """A settlement's ledger lines of one type at a scarce interval's prices, summed by agent."""

    run: int
    start: Minute
    minutes: int
    cause: str
    charge_type: str
    product: int
    agent: Ints
    quantity_mwh: Floats
    cents: Ints
