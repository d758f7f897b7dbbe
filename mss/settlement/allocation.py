"""The allocation rules that come with mss: who pays the uplift of a settlement.

A rule only weighs the agents. `uplift` turns weights into charges, so every rule collects exactly
what was credited.
"""

from dataclasses import dataclass

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.rules import ALLOCATION, AllocationRule


@dataclass(frozen=True, eq=False)
class Obligations:
    """What an allocation rule is given: one settlement's MWh, as [agent, interval]."""

    case: Case
    title: str
    grid: Grid
    mwh: Floats
    """What a load bought in this settlement, and what a supplier had sold and could not deliver."""
    delivered_mwh: Floats
    """Negative for a load."""


def _obligations(owed: Obligations) -> Floats:
    return owed.mwh


def _nobody(owed: Obligations) -> Floats:
    """Uplift for which nobody has a weight falls on loads, by delivered energy."""
    return 0 * owed.mwh


_DEVIATORS = "Loads pay by what they buy, and suppliers by what they sold and could not deliver"

BY_DEVIATIONS = ALLOCATION.add(
    AllocationRule(
        name="deviations", apply=_obligations, weighs="obligations", description=f"{_DEVIATORS}."
    )
)
ALLOCATION.add(
    AllocationRule(
        name="two-tier",
        apply=_obligations,
        weighs="obligations",
        capped=True,
        description=f"{_DEVIATORS}, at a capped rate. Loads share the rest by delivered energy.",
    )
)
ALLOCATION.add(
    AllocationRule(
        name="load",
        apply=_nobody,
        weighs="nothing",
        description="Loads pay it all: by what they buy a day ahead, then by delivered energy.",
    )
)
