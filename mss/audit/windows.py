"""Many runs' windows side by side, so that one array operation checks them all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import Grid
from mss.market.limits import LimitPrices, LimitSet
from mss.market.results import OverTime

_Figures = TypeVar("_Figures", bound=OverTime)


class Windows:
    """An [..., interval] array has the first window's intervals, then the second's, and so on."""

    def __init__(self, starts: Ints, ends: Ints, counts: Ints) -> None:
        self.starts, self.ends, self.minutes = starts, ends, ends - starts
        self.hours = self.minutes / 60
        self.last = counts.cumsum() - 1
        self.first = self.last + 1 - counts
        """[window]: the position of its first interval."""
        self.window = np.arange(len(counts)).repeat(counts)
        """[interval]: whose it is."""
        self.step = np.arange(len(starts)) - self.first[self.window]
        """[interval]: its position within its window."""
        self.start, self.end = starts[self.first], ends[self.last]
        """[window]"""
        self.step_minutes = int(self.minutes.max())

    @classmethod
    def of(cls, grids: Sequence[Grid]) -> "Windows":
        starts = np.array([at for grid in grids for at in grid.edges[:-1]])
        ends = np.array([at for grid in grids for at in grid.edges[1:]])
        return cls(starts, ends, np.array([len(grid) for grid in grids]))

    @classmethod
    def regular(cls, start: Ints, minutes: int, step_minutes: int) -> "Windows":
        """Windows of one length, from each of these times."""
        starts = (start[:, None] + np.arange(0, minutes, step_minutes)).ravel()
        return cls(starts, starts + step_minutes, np.full(len(start), minutes // step_minutes))

    def __len__(self) -> int:
        return len(self.starts)

    def span(self, window: int) -> slice:
        return slice(self.first[window], self.last[window] + 1)

    def spread(self, by_window: ArrayLike) -> NDArray[Any]:
        """[..., interval], from [..., window]."""
        return np.asarray(by_window).take(self.window, axis=-1)

    def reduce(self, how: np.ufunc, figures: NDArray[Any]) -> NDArray[Any]:
        """[..., window], from [..., interval]."""
        return how.reduceat(figures, self.first, axis=-1)

    def any(self, flags: Bools) -> Bools:
        return self.reduce(np.logical_or, flags)

    def previous(self, opening: ArrayLike, figures: NDArray[Any]) -> NDArray[Any]:
        """[row, interval]: the figure of the interval before, and `opening` for a first one."""
        shifted = np.empty_like(figures)
        shifted[:, 1:] = figures[:, :-1]
        shifted[:, self.first] = opening
        return shifted

    def following(self, figures: NDArray[Any], closing: ArrayLike) -> NDArray[Any]:
        """[row, interval]: the figure of the interval after, and `closing` for a last one."""
        shifted = np.empty_like(figures)
        shifted[:, :-1] = figures[:, 1:]
        shifted[:, self.last] = closing
        return shifted

    def latest(self, flags: Bools, otherwise: Floats | float = -np.inf) -> Floats:
        """[row, interval]: the start of its window's last flagged interval, up to this one."""
        found = np.where(flags, self.starts, -np.inf)
        found[:, self.first] = np.maximum(found[:, self.first], otherwise)
        for now, before in self.in_turn():
            found[:, now] = np.maximum(found[:, now], found[:, before])
        return found

    def earliest(self, flags: Bools) -> Floats:
        """[row, interval]: the start of its window's first flagged interval, from this one on."""
        found = np.where(flags, self.starts, np.inf)
        for now, before in reversed([*self.in_turn()]):
            found[:, before] = np.minimum(found[:, before], found[:, now])
        return found

    def in_turn(self) -> Iterator[tuple[slice | Ints, slice | Ints]]:
        """Every window's second interval with its first, then its third with its second, ..."""
        counts = self.last + 1 - self.first
        most, are_alike = counts.max(), counts.min() == counts.max()
        for step in range(1, most):
            if are_alike:
                yield slice(step, None, most), slice(step - 1, None, most)
            else:
                now = self.first[counts > step] + step
                yield now, now - 1


def together(parts: Sequence[LimitPrices]) -> LimitPrices:
    """The prices of limits that are in different intervals."""
    codes = np.concatenate([np.zeros(0, np.int64), *(part.limits.codes for part in parts)])
    return LimitPrices(LimitSet(codes), np.concatenate([[], *(part.price for part in parts)]))


def taken(figures: _Figures, intervals: Ints, grid: Grid) -> _Figures:
    """Some of the intervals of its arrays."""
    arrays: dict[str, Any] = {
        name: array.take(intervals, axis=-1) for name, array in figures.arrays().items()
    }
    return replace(figures, grid=grid, **arrays)
