"""What the audit finds, and the comparisons that find it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mss.market.clock import Grid, Minute
from mss.market.noise import NOISE_DOLLARS

TOLERANCE_MW = 1e-4
"""A tenth of a kilowatt, which is well above a solver's noise."""
OBLIGATION_MWH = 1e-3
TOLERANCE_PRICE = 0.01
LINE_DOLLARS = 0.02 + NOISE_DOLLARS
"""A line may be two cents out: one from rounding, and one as a shared cost's odd cent."""
TOTAL_DOLLARS = 0.01


@dataclass(frozen=True)
class Finding:
    """One broken rule in one run, delivered day or settlement, shown at its worst."""

    check: str
    trading_day: date
    run: int | None
    system: str | None
    settlement: str | None
    _: KW_ONLY
    name: str | None = None
    interval_start: Minute | None = None
    occurrences: int = 1
    problem: str


@dataclass(frozen=True)
class Notes:
    """Collects findings about one place. Arrays are [name] or [name, interval]."""

    grid: Grid
    trading_day: date
    run: int | None = None
    system: str | None = None
    settlement: str | None = None
    found: list[Finding] = field(default_factory=list)

    def add(self, check: str, problem: str, **worst: Any) -> None:
        """`worst` gives a finding's name, interval and number of occurrences."""
        place = self.trading_day, self.run, self.system, self.settlement
        self.found.append(Finding(check, *place, **worst, problem=problem))

    def never(self, check: str, problem: str, names: Sequence[str], broken: ArrayLike) -> None:
        self.at_most(check, problem, names, np.asarray(broken, dtype=float), 0.5)

    def zero(
        self,
        check: str,
        problem: str,
        names: Sequence[str],
        error: ArrayLike,
        tolerance: ArrayLike = TOLERANCE_MW,
    ) -> None:
        self.at_most(check, problem, names, np.abs(error), tolerance)

    def at_most(
        self,
        check: str,
        problem: str,
        names: Sequence[str],
        excess: ArrayLike,
        tolerance: ArrayLike = TOLERANCE_MW,
    ) -> None:
        """Any `{}` in `problem` takes the largest excess. One that is not a number fails too."""
        excess = np.asarray(excess, dtype=float)
        broken = ~(excess <= np.asarray(tolerance))
        if not broken.any():
            return
        worst = np.unravel_index(np.where(broken, excess, -np.inf).argmax(), excess.shape)
        self.add(
            check,
            problem.format(f"{excess[worst]:,.4f}".rstrip("0").rstrip(".")),
            name=names[int(worst[0])] if names else None,
            interval_start=self.grid.edges[worst[1]] if len(worst) > 1 else None,
            occurrences=int(broken.sum()),
        )
