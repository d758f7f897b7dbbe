"""Forecasts, actuals, awards and published prices: by interval, and when each became known."""

from dataclasses import dataclass
from functools import cached_property
from math import gcd
from typing import Self

import numpy as np

from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import ALWAYS, Grid, Minute


@dataclass(frozen=True, eq=False)
class Series:
    """Rows sorted by start, then issue time. Build one with `Series.of`."""

    columns: tuple[str, ...]
    issued_at: Ints
    """ALWAYS for actuals, and for forecasts known from the start."""
    start: Ints
    minutes: Ints
    mw: Floats
    """[row, column]; NaN leaves the earlier figure standing. Prices are per MWh."""

    @classmethod
    def of(
        cls, columns: tuple[str, ...], issued_at: Ints, start: Ints, minutes: Ints, mw: Floats
    ) -> Self:
        """Sorts the rows and columns, so that equal inputs are stored alike."""
        rows = np.lexsort((issued_at, start))
        by_name = sorted(range(len(columns)), key=columns.__getitem__)
        mw = mw[rows][:, by_name]
        return cls(tuple(sorted(columns)), issued_at[rows], start[rows], minutes[rows], mw)

    @classmethod
    def empty(cls) -> Self:
        none = np.zeros(0, dtype=np.int64)
        return cls((), none, none, none, np.zeros((0, 0)))

    @cached_property
    def end(self) -> Minute:
        return int((self.start + self.minutes).max(initial=ALWAYS))

    @cached_property
    def origin(self) -> Minute:
        """The start of its first row, from which its steps are counted."""
        return int(self.start[0]) if len(self.start) else 0

    @cached_property
    def step_minutes(self) -> int:
        """The longest step that no row's edge falls inside."""
        return int(np.gcd.reduce(np.concatenate([self.minutes, np.diff(self.start), [60]])))

    @cached_property
    def lengths(self) -> list[tuple[int, Minute]]:
        """Each row length, longest first, with one such row's start. Longer rows count as hours."""
        minutes, first = np.unique(np.gcd(self.minutes, 60), return_index=True)
        return list(zip(minutes.tolist(), self.start[first].tolist(), strict=True))[::-1]

    @cached_property
    def has_length(self) -> dict[int, Bools]:
        """By row length: the columns with a figure in such a row. A blank row counts for all."""
        given, minutes = ~np.isnan(self.mw), np.gcd(self.minutes, 60)
        given |= ~given.any(axis=1, keepdims=True)
        return {length: given[minutes == length].any(axis=0) for length, _ in self.lengths}

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.columns)}

    @cached_property
    def _longest_minutes(self) -> int:
        return int(self.minutes.max(initial=0))

    def mw_of(self, name: str) -> Floats:
        return self.mw[:, self.position[name]]

    def tick_minutes(self, origin: Minute) -> int:
        """The longest step from `origin` that no row's edge falls inside."""
        return gcd(self.step_minutes, self.origin - origin if len(self.start) else 0)

    def rows_in(self, start: Minute, end: Minute) -> Ints:
        """The rows that overlap [start, end)."""
        first, last = np.searchsorted(self.start, (start - self._longest_minutes + 1, end))
        rows = np.arange(first, last)
        return rows[self.start[rows] + self.minutes[rows] > start]

    def known(self, ticks: Grid, at: Minute | Ints = ALWAYS) -> Floats:
        """[column, tick]: the latest figure issued by `at`, or NaN. No tick may span two rows.

        `at` is one time, or a time for each tick.
        """
        rows = self.rows_in(ticks.start, ticks.end)
        rows = rows[self.issued_at[rows] <= (at.max() if isinstance(at, np.ndarray) else at)]
        known = np.full((len(ticks), len(self.columns)), np.nan)
        rows = rows[np.argsort(self.issued_at[rows], kind="stable")]
        first = np.searchsorted(ticks.starts, self.start[rows])
        count = np.searchsorted(ticks.starts, self.start[rows] + self.minutes[rows]) - first
        covered = np.repeat(first - np.cumsum(count) + count, count) + np.arange(count.sum())
        rows = np.repeat(rows, count)
        if isinstance(at, np.ndarray):
            in_time = self.issued_at[rows] <= at[covered]
            rows, covered = rows[in_time], covered[in_time]
        mw = self.mw[rows]
        if (covered[1:] > covered[:-1]).all():
            known[covered] = mw
        else:  # NumPy keeps the last of the figures assigned to a cell, which is the latest issue.
            row, column = np.nonzero(~np.isnan(mw))
            known[covered[row], column] = mw[row, column]
        return known.T
