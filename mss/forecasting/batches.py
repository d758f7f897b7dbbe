"""The forecasts of the runs to come, worked out for many runs of a process at once."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from mss.forecasting.horizons import Horizons
from mss.forecasting.issued import Issued
from mss.market.arrays import Floats
from mss.market.clock import Grid, Minute
from mss.market.results import Run

_MOST_FIGURES = 200_000
"""Larger batches fall out of the processor's cache."""
_KEPT = 8


class Batches:
    """A batch is worked out when one of its runs first asks."""

    def __init__(
        self, issued: Issued, work_out: Callable[[Horizons], Floats], columns: int
    ) -> None:
        self._issued, self._work_out, self._columns = issued, work_out, max(columns, 1)
        self._recent = lru_cache(_KEPT)(work_out)
        self._foreseen: dict[tuple[Minute, int], list[tuple[Horizons, int, Grid]]] = {}
        """By decision time and tick: each run's batch, its place in that, and its window."""

    def size(self, ticks: int) -> int:
        """How many horizons of this length to work out at once."""
        return max(1, _MOST_FIGURES // (ticks * self._columns))

    def foresee(self, runs: Iterable[Run]) -> None:
        """These, in place of any before."""
        alike: dict[tuple[str, int], list[Run]] = defaultdict(list)
        for run in runs:
            alike[run.process, self._issued.tick_minutes(run.grid)].append(run)
        self._foreseen = {}
        for (_, tick), own in alike.items():
            size = self.size(max(run.grid.end - run.grid.start for run in own) // tick)
            for first in range(0, len(own), size):
                self._add(own[first : first + size], tick)

    def _add(self, runs: list[Run], tick: int) -> None:
        at, start, end = np.array([(r.decided_at, r.grid.start, r.grid.end) for r in runs]).T
        horizons = Horizons.of(at, start, end, tick)
        for row, run in enumerate(runs):
            self._foreseen.setdefault((run.decided_at, tick), []).append((horizons, row, run.grid))

    def forecasts(self, at: Minute, grid: Grid, tick: int) -> Floats:
        """[column, tick], in an array that is the caller's own. It need not have been foreseen."""
        for horizons, row, window in self._foreseen.get((at, tick), ()):
            before, after = grid.start - window.start, window.end - grid.end
            is_cut = self._issued.shape_follows_window and (before or after)
            if before >= 0 and after >= 0 and not is_cut:
                own = slice(before // tick, (grid.end - window.start) // tick)
                return self._recent(horizons)[:, row, own].copy()
        starts = np.arange(grid.start, grid.end, tick)
        return self._work_out(Horizons(np.array([at]), starts[None], tick))[:, 0]
