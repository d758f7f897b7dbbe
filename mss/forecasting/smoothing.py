"""A series' rows on ticks that may be finer, each shaped by what was known when it began."""

from collections.abc import Callable, Iterator, Sequence
from math import gcd

import numpy as np

from mss.forecasting.interpolation import REACH, refined
from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.clock import Grid, Minute
from mss.market.series import Series

_Shape = Callable[[Floats, Grid, int], Floats]


class Smoothing:
    """MW as [column, tick], and NaN where nothing is known."""

    def __init__(self, case: Case, names: Sequence[str], most_mw: Floats) -> None:
        """`most_mw` caps each column's extrapolation. NaN marks a column that is not smoothed."""
        self._case, self._most_mw = case, most_mw
        self._positions = {
            id(series): np.array([series.position.get(name, -1) for name in names], dtype=np.int64)
            for series in (case.forecasts, case.actuals)
            if series is not None
        }
        self.may_be_net = np.isin(names, [a.name for a in case.forecasters[len(case.renewables) :]])
        """[column]: once below zero it is a net figure, as a load or a tie's schedule can be."""
        lengths = case.forecasts.lengths
        self.shape_follows_window = (
            case.market.interpolation != "step"
            and bool(lengths)
            and lengths[0][0] != case.forecasts.step_minutes
        )
        """Where rows of different lengths meet, a row is shaped by the smoothed figures of its
        neighbours within the window, and by the flat ones of those beyond it."""

    def between(self, series: Series, start: Minute, end: Minute, tick: int, at: Minute) -> Floats:
        """As known at `at`."""
        ticks = Grid.regular(start, end, tick)
        if not self.is_smoothed(series, tick):
            return self._flat_at(series, ticks, at)
        return (self._forecasts if series is self._case.forecasts else self._actuals)(ticks, at)

    def positions(self, series: Series) -> Ints:
        """[column]: its place among the series' own, or -1."""
        return self._positions[id(series)]

    def is_smoothed(self, series: Series | None, tick: int) -> bool:
        if series is None or self._case.market.interpolation == "step":
            return False
        return bool(series.lengths) and series.lengths[0][0] > tick

    def _forecasts(self, ticks: Grid, at: Minute) -> Floats:
        series = self._case.forecasts

        def shape(own_mw: Floats, rows: Grid, parts: int) -> Floats:
            around = self._neighbours(series, rows, min(at, rows.start))
            around[:, REACH:-REACH] = own_mw
            return refined(around, parts, self._most_mw)

        return self._smoothed(series, ticks, at, shape)

    def _actuals(self, ticks: Grid, at: Minute) -> Floats:
        series, forecasts = self._case.actuals, self._case.forecasts
        assert series is not None

        def shape(own_mw: Floats, row: Grid, parts: int) -> Floats:
            around = self._neighbours(series, row, at)
            planned = self._neighbours(forecasts, row, min(at, row.start))
            ahead = planned[:, REACH + 1 :]
            moved = ahead + own_mw - planned[:, [REACH]]
            # A load that goes negative nearby is net of generation, so zero is no floor for it.
            net = self.may_be_net & (np.hstack([own_mw, planned[:, REACH:]]) < 0).any(axis=1)
            floored = np.where(ahead > 0, moved.clip(own_mw.clip(max=0)), ahead)
            around[:, REACH + 1 :] = np.where(net[:, None], moved, floored)
            return refined(np.where(np.isnan(around), planned, around), parts, self._most_mw)

        return self._smoothed(series, ticks, at, shape)

    def flat(self, series: Series, ticks: Grid, at: Minute | Ints) -> Floats:
        position = self.positions(series)
        mw = np.full((len(position), len(ticks)), np.nan)
        mw[position >= 0] = series.known(ticks, at)[position[position >= 0]]
        return mw

    def _flat_at(self, series: Series, ticks: Grid, at: Minute) -> Floats:
        """`flat`, with each of the series' own steps looked up once, however many ticks it has."""
        step = series.step_minutes
        start = ticks.start - (ticks.start - series.origin) % step
        steps = Grid.regular(start, ticks.end, step)
        return self.flat(series, steps, at).take((ticks.starts - start) // step, axis=1)

    def _neighbours(self, series: Series, rows: Grid, at: Minute) -> Floats:
        """The mean of each of these equal intervals, and of REACH more on each side."""
        minutes = int(rows.minutes[0])
        tick = gcd(minutes, series.tick_minutes(rows.start))
        ticks = Grid.regular(rows.start - REACH * minutes, rows.end + REACH * minutes, tick)
        mw = self.flat(series, ticks, at)
        return mw.reshape(len(mw), -1, minutes // tick).mean(axis=2)

    def _smoothed(self, series: Series, ticks: Grid, at: Minute, shape: _Shape) -> Floats:
        tick = int(ticks.minutes[0])
        lengths = [(minutes, origin) for minutes, origin in series.lengths if minutes > tick]
        longest = lengths[0][0]
        wide = Grid.regular(ticks.start - longest, ticks.end + longest, tick)
        mw = self._flat_at(series, wide, at)
        # Columns may have rows of different lengths. Smooth each figure once, at its own length.
        is_raw = ~np.isnan(self._most_mw)[:, None] & np.ones(len(wide), dtype=bool)
        for minutes, origin in lengths:
            first, parts = ticks.start - (ticks.start - origin) % minutes, minutes // tick
            has_length = np.append(series.has_length[minutes], False)[self.positions(series)]
            for rows in self._alike(series, range(first, ticks.end, minutes), at):
                span = wide.span(rows.start, rows.end)
                given = mw[:, span].reshape(len(mw), len(rows), parts)
                # A finer row may have replaced part of this one.
                flat = (given == given[..., :1]).all(axis=2)
                own_mw = np.where(flat, given[..., 0], given.mean(axis=2))
                flat &= has_length[:, None] & is_raw[:, span][:, ::parts]
                is_raw[:, span] &= ~flat.repeat(parts, axis=1)
                fine = np.where(flat[..., None], shape(own_mw, rows, parts), given)
                mw[:, span] = fine.reshape(len(mw), -1)
        return mw[:, wide.span(ticks.start, ticks.end)]

    def _alike(self, series: Series, starts: range, at: Minute) -> Iterator[Grid]:
        """Groups of rows that can be smoothed together, because they see the same issues.

        A row is shaped by its neighbours as they were known when it began. If a later revision
        reshaped it halfway through delivery, the energy delivered would not match its mean.
        """
        alone = len(starts)
        if series is self._case.forecasts:
            reach = REACH * starts.step
            issues = series.issued_at[series.rows_in(starts[0] - reach, starts.stop + 2 * reach)]
            latest = issues[issues <= at].max(initial=starts[0])
            alone = len(range(starts[0], min(latest, starts.stop), starts.step))
        for start in starts[:alone]:
            yield Grid((start, start + starts.step))
        if rest := starts[alone:]:
            yield Grid((*rest, rest[-1] + starts.step))
