"""The terms on which a window trades water, or a daily budget, with the rest of the plan."""

from dataclasses import dataclass, field

import numpy as np

from mss.market.arrays import Floats
from mss.market.clock import Grid, Minute
from mss.market.results import OverTime

CURVE_SHARES = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1])
"""The steps in which a window trades with the rest of the plan, as shares of all that it could.

Each takes the price at its start.
"""


@dataclass(frozen=True, eq=False)
class Loan:
    """[storage, step]: the water that the rest of the plan can do without, and its $/MWh."""

    mwh: Floats
    price: Floats


@dataclass(frozen=True, eq=False)
class UnplannedRuns(OverTime):
    """What units would use of a budget if minimum up times kept them on after a window."""

    mwh: Floats
    """[unit, interval]: at pmin, where the plan has it off."""

    def until(self, minute: Floats) -> Floats:
        """[unit, ...]: the MWh of the intervals that begin before then."""
        total_mwh = np.pad(self.mwh.cumsum(axis=1), ((0, 0), (1, 0)))
        return np.take_along_axis(total_mwh, self.grid.starts.searchsorted(minute), axis=1)


@dataclass(frozen=True, eq=False)
class Budget:
    """What a daily constraint leaves to a window, in one day."""

    constraint: int
    """A position in `case.constraints`."""
    start: Minute
    end: Minute
    """Of the day."""
    allowance_mwh: float
    """What the window may use, unless it borrows from the rest of the day."""
    spared_mwh: Floats = field(default_factory=lambda: np.zeros(1))
    """The rising edges of the rest of the day's demand curve. Below zero, the window borrows."""
    price: Floats = field(default_factory=lambda: np.zeros(0))
    """[step]: what an MWh between two edges is worth to the rest of the day."""
    water_value: float = np.nan
    """The price that it keeps if that still fits. NaN once the day has moved along the curve."""
    unplanned: UnplannedRuns | None = None

    def steps(self, grid: Grid) -> slice:
        return grid.span(self.start, self.end)
