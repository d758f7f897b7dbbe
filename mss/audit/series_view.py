"""A case's forecasts and actuals as they looked at given times, smoothed to a finer step."""

from functools import lru_cache
from math import gcd
from typing import NamedTuple

import numpy as np

from mss.audit.issued import issued
from mss.audit.parameters import ResourceParameters, given
from mss.audit.smoothing import smoothed
from mss.audit.windows import Windows
from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import ALWAYS, Minute
from mss.market.series import Series

_KEPT_HOURS = 768


class Ticks(NamedTuple):
    """Equal parts of the intervals of some windows. No row of a series begins inside one."""

    starts: Ints
    minutes: int
    window: Ints

    def where(self, chosen: Bools) -> "Ticks":
        return Ticks(self.starts[chosen], self.minutes, self.window[chosen])


class SeriesView:
    """The columns are the case's forecasters, the requirements and the renewables' minimums."""

    def __init__(self, parameters: ResourceParameters) -> None:
        case = self._case = parameters.case
        minimums = [renewable.minimum_column for renewable in case.renewables]
        self.columns = [agent.name for agent in case.forecasters] + parameters.products + minimums
        capacity_mw = given(case.renewables, "capacity_mw")[:, 0]
        unbounded = np.full(len(self.columns) - 2 * len(capacity_mw), np.inf)
        self.most_mw = np.concatenate([capacity_mw, unbounded, capacity_mw])
        self.loads = self._among([*parameters.loads, *parameters.border])
        """And the imports and exports, whose figures may also go below zero."""
        self._stepwise = self._among([*parameters.products, *parameters.border])
        self._issues = np.array(sorted({ALWAYS, *case.forecasts.issued_at.tolist()}))
        self.is_issued_once = len(self._issues) == 1
        # Each issue is worked out a piece at a time. Those that are soon replaced have short ones.
        gaps_h = np.diff(self._issues[1:]) / 60
        hours = int(np.clip(4 * gaps_h.mean(), 1, 24)) if len(gaps_h) else 24
        self._piece_minutes = 60 * hours
        self._piece = lru_cache(maxsize=_KEPT_HOURS // hours)(self._piece_from)

    def tick_minutes(self, windows: Windows) -> Ints:
        """[window]: the longest step that divides its intervals and every series' rows."""
        step = windows.reduce(np.gcd, windows.minutes)
        for series in (self._case.forecasts, self._case.actuals):
            if series is not None and len(series.start):
                step = np.gcd(np.gcd(step, series.step_minutes), series.start[0] - windows.start)
        return step

    def seen(self, series: Series, ticks: Ticks, at: Ints, columns: slice | Ints) -> Floats:
        """[column, tick], as each window saw it at its own time."""
        if not len(series.start):
            return np.full((len(self.most_mw[columns]), len(ticks.starts)), np.nan)
        # Only their smoothing makes actuals depend on the forecasts' issues.
        is_fixed = series is self._case.actuals and not self._is_smoothed(series, ticks.minutes)
        issue = self._issues.searchsorted(at[ticks.window], "right") - 1
        origin, count = series.lengths[0][1], len(self._issues)
        piece, into = np.divmod(ticks.starts - origin, self._piece_minutes)
        keys, which = np.unique(piece * count + issue * (not is_fixed), return_inverse=True)
        pieces = [
            self._piece(series, origin + piece * self._piece_minutes, ticks.minutes, issue)[columns]
            for piece, issue in (divmod(key, count) for key in keys.tolist())
        ]
        position = (which * self._piece_minutes + into) // ticks.minutes
        return np.concatenate(pieces, axis=1).take(position, axis=1)

    def _is_smoothed(self, series: Series, tick: int) -> bool:
        return self._case.market.interpolation != "step" and series.lengths[0][0] > tick

    def _piece_from(self, series: Series, start: Minute, tick: int, issue: int) -> Floats:
        """[column, tick], with each row that is longer than a tick smoothed."""
        at, end = int(self._issues[issue]), start + self._piece_minutes
        mw = issued(series, self.columns, np.arange(start, end, tick), at)
        if not self._is_smoothed(series, tick):
            return mw
        done = np.repeat(self._stepwise[:, None], mw.shape[1], axis=1)
        longest = series.lengths[0][0]
        for minutes, origin in (each for each in series.lengths if each[0] > tick):
            # A shorter row is smoothed only if it lies within one of the longest.
            firsts = np.arange(start + (origin - start) % minutes, end, minutes)
            firsts = firsts[(firsts - start) % longest + minutes <= longest]
            if not len(firsts):
                continue
            spans = (firsts[:, None] - start) // tick + np.arange(minutes // tick)
            rows = mw.take(spans.T, axis=1)
            has_length = self._among(np.array(series.columns)[series.has_length[minutes]].tolist())
            is_flat = (np.ptp(rows, axis=1) == 0) & has_length[:, None] & ~done[:, spans[:, 0]]
            column, row = np.nonzero(is_flat)
            around = self._around(series, firsts, minutes, rows[:, 0], at)[column, row]
            cells = column[:, None], spans[row]
            mw[cells], done[cells] = smoothed(around, minutes // tick, self.most_mw[column]), True
        return mw

    def _around(
        self, series: Series, starts: Ints, minutes: int, own: Floats, at: Minute
    ) -> Floats:
        """[column, row, 5]: each between two neighbours on each side, as known when it began."""

        def means(series: Series) -> Floats:
            tick = gcd(minutes, series.step_minutes, *(series.start[:1] - starts[0]).tolist())
            instants = starts[:, None] + np.arange(-2 * minutes, 3 * minutes, tick)
            known_at = starts.clip(max=at).repeat(instants.shape[1])
            mw = issued(series, self.columns, instants.ravel(), known_at)
            return mw.reshape(len(mw), len(starts), 5, -1).mean(axis=3)

        around = means(self._case.forecasts)
        if series is self._case.actuals:
            later = around[..., 3:]
            error = (own - around[..., 2])[..., None]
            lowest = np.fmin(own, np.fmin.reduce(around[..., 2:], axis=2))
            limited = np.maximum(error, np.fmin(own, 0)[..., None] - later) * (later > 0)
            later += np.where((self.loads[:, None] & (lowest < 0))[..., None], error, limited)
            past = means(series)[..., :2]
            np.copyto(around[..., :2], past, where=~np.isnan(past))
        around[..., 2] = own
        return around

    def _among(self, names: list[str]) -> Bools:
        chosen = set(names)
        return np.array([name in chosen for name in self.columns], dtype=bool)
