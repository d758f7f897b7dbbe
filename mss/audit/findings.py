"""What the audit finds, and the comparisons that find it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mss.market.arrays import Bools, Ints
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


@dataclass(frozen=True)
class StackedNotes:
    """The same for many runs or settlements at once, whose intervals lie side by side.

    Each place gets the findings that it would have got alone. The methods say which got one.
    """

    places: Sequence[Notes]
    place: Ints
    """[interval]: whose it is."""
    step: Ints
    """[interval]: its position on that place's grid."""
    heeded: Bools | bool = True
    """[place]"""

    def only(self, heeded: Bools) -> "StackedNotes":
        """For a check that applies to only some of the places."""
        return replace(self, heeded=self.heeded & heeded)

    def never(self, check: str, problem: str, names: Sequence[str], broken: ArrayLike) -> None:
        if np.any(broken):
            self.at_most(check, problem, names, broken, 0.5)

    def zero(
        self,
        check: str,
        problem: str,
        names: Sequence[str],
        error: ArrayLike,
        tolerance: ArrayLike = TOLERANCE_MW,
    ) -> Bools:
        return self.at_most(check, problem, names, np.abs(error), tolerance)

    def at_most(
        self,
        check: str,
        problem: str,
        names: Sequence[str],
        excess: ArrayLike,
        tolerance: ArrayLike = TOLERANCE_MW,
    ) -> Bools:
        """`excess` is [name, interval], and `tolerance` one figure or [interval]."""
        excess, failed = np.asarray(excess), np.zeros(len(self.places), dtype=bool)
        if (is_sound := excess.max(axis=0, initial=0) <= tolerance).all():
            return failed
        failed[self.place[~is_sound]] = True
        failed &= self.heeded
        for place in np.flatnonzero(failed).tolist():
            notes, own = self.places[place], self.place == place
            on_grid = np.zeros((len(excess) + 1, len(notes.grid)))
            on_grid[:-1, self.step[own]] = excess[:, own]
            on_grid[-1, self.step[own]] = np.broadcast_to(tolerance, own.shape)[own]
            notes.at_most(check, problem, names, on_grid[:-1], on_grid[-1])
        return failed

    def overall(
        self,
        check: str,
        problem: str,
        names: Sequence[str],
        excess: ArrayLike,
        tolerance: ArrayLike = TOLERANCE_MW,
    ) -> None:
        """As `at_most`, for an `excess` that is [name, place] and so concerns no one interval."""
        excess = np.asarray(excess)
        failed = ~(excess.max(axis=0, initial=0) <= tolerance) & self.heeded
        for place in np.flatnonzero(failed).tolist():
            most = np.broadcast_to(tolerance, failed.shape)[place]
            self.places[place].at_most(check, problem, names, excess[:, place], most)
