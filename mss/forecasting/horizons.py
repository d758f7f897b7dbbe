"""Many forecasts at once. One costs little more than its calls to NumPy, so runs share those."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.clock import Grid, Minute


@dataclass(frozen=True, eq=False)
class Horizons:
    """Each is a row of ticks, as seen from one time. Their figures are [column, horizon, tick].

    Ticks are equal steps, so short that none spans two rows of a series. A figure does not depend
    on the other horizons with which it is worked out.
    """

    at: Ints
    """[horizon]: when it is seen."""
    starts: Ints
    """[horizon, tick]. A short horizon repeats its last tick."""
    tick_minutes: int

    @classmethod
    def of(cls, at: Ints, start: Ints, end: Ints, tick_minutes: int) -> "Horizons":
        """Each from its start to its end."""
        starts = start[:, None] + np.arange(0, (end - start).max(), tick_minutes)
        return cls(at, np.minimum(starts, end[:, None] - tick_minutes), tick_minutes)

    @property
    def middles(self) -> Floats:
        return self.starts.astype(np.float64) + self.tick_minutes / 2

    def __getitem__(self, some: slice) -> "Horizons":
        return Horizons(self.at[some], self.starts[some], self.tick_minutes)

    def seen_at(self, at: Minute) -> Self:
        return replace(self, at=np.full(len(self.at), at))

    def before(self, end: Ints) -> "Horizons":
        """The ticks of each that start before its `end`, and at least its first."""
        first, tick = self.starts[:, 0], self.tick_minutes
        end = np.clip(end + (first - end) % tick, first + tick, self.starts[:, -1] + tick)
        return Horizons.of(self.at, first, end, tick)


def alike(*keys: Ints) -> Iterator[slice]:
    """Each stretch of horizons over which no key changes."""
    changes = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
    edges = 0, *(np.flatnonzero(changes) + 1).tolist(), len(keys[0])
    return (slice(*stretch) for stretch in pairwise(edges))


def interval_means(mw: Floats, tick_minutes: int, grid: Grid) -> Floats:
    """[..., interval], from [..., tick]."""
    if mw.shape[-1] == len(grid):
        return mw
    first = (grid.starts - grid.start) // tick_minutes
    mean = np.add.reduceat(mw, first, axis=-1) / (grid.minutes // tick_minutes)
    # Averaging must not add rounding noise to a figure that is constant.
    return np.where(np.abs(mean - mw[..., first]) < 1e-10, mw[..., first], mean)
