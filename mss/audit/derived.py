"""Forecasts derived from the last error seen, and synthetic ones that sharpen toward the actual."""

from datetime import timedelta
from functools import cached_property, lru_cache
from math import gcd
from typing import Any

import numpy as np

from mss.audit.issued import issued
from mss.audit.parameters import given
from mss.audit.series_view import SeriesView, Ticks
from mss.audit.windows import Windows
from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.clock import NEVER, local_minute, to_datetime
from mss.market.resources import Renewable
from mss.market.sharpening import Sharpening

MOST_DAYS = 32
"""The longest span whose forecasts should be asked for at once. Its random draws are kept."""


class DerivedIssues:
    """Times are [window]. `rows` are the positions of some forecasters."""

    def __init__(self, case: Case, view: SeriesView) -> None:
        default, agents = case.derived_forecasts, case.forecasters
        assert default is not None and case.actuals is not None
        self._case, self._view, self._actuals = case, view, case.actuals
        self._step = case.actuals.step_minutes
        self._meter_step = gcd(self._step, case.dispatch_minutes if case.dispatches else 0)
        every = given(agents, "update_every_minutes", default.update_every_minutes or self._step)
        delay = given(agents, "update_delay_minutes", default.update_delay_minutes)
        habits = np.hstack([every, delay]).astype(int)
        self._habits = {
            habit: np.flatnonzero((habits == habit).all(axis=1))
            for habit in {*map(tuple, habits.tolist())}
        }
        """The forecasters that report at each spacing and delay."""
        self._half_life_h = given(agents, "error_half_life_h", default.error_half_life_h)[:, 0]
        draws = Sharpening(case)
        self._synthetic = draws.plants.tolist()
        self._bridges = lru_cache(maxsize=2 * MOST_DAYS)(draws.bridges)

    def revise(self, mw: Floats, ticks: Ticks, at: Ints) -> None:
        """Each forecaster's derived issue, in place. An operator's next hour follows the meter."""
        case, step, meter = self._case, self._step, self._meter_step
        soon = (ticks.starts < at[ticks.window] + 60) & (not case.is_published)
        soon &= self._habits.keys() != {(step, 0)} or meter < step
        for (every, delay), rows in self._habits.items():
            reported_at = at - (at - case.updates_from) % every - delay
            seen_until = reported_at - (reported_at - case.first_minute) % step * case.is_published
            read_at = at - (at - case.first_minute) % meter
            later, next_hour = (~soon, every, step, seen_until), (soon, meter, meter, read_at)
            for own, spacing, length, until in later, next_hour:
                if own.any():
                    cells: Any = rows if own.all() else np.ix_(rows, own)
                    times = spacing, length, at, until, reported_at
                    mw[cells] = self._persisted(mw[cells], rows, ticks.where(own), *times)

    def _persisted(
        self,
        mw: Floats,
        rows: Ints,
        ticks: Ticks,
        every: int,
        step: int,
        at: Ints,
        seen_until: Ints,
        reported_at: Ints,
    ) -> Floats:
        """Add each forecaster's last seen error, and blend in its output, each faded by lead."""
        case, window = self._case, ticks.window
        end = seen_until - (seen_until - case.first_minute) % step
        error_mw, output_mw = self._last_seen(rows, every, step, end, reported_at)
        revised_mw = self._revised_mw(mw, rows, ticks, end)
        self._sharpen(mw, rows, ticks, reported_at)

        lead_h = (ticks.starts + ticks.minutes / 2 - seen_until[window]).clip(0) / 60
        half_life_h, which = np.unique(self._half_life_h[rows], return_inverse=True)
        left_mw = error_mw.take(window, axis=1)
        left_mw *= np.exp2(-lead_h / half_life_h[:, None])[which if len(half_life_h) > 1 else 0]
        if revised_mw is not None:  # A revision the same way has already allowed for that much.
            way = np.sign(left_mw)
            left_mw = way * (np.abs(left_mw) - (way * revised_mw).clip(0)).clip(0)
        first_forecast, first_read = self._negative_from[:, rows, None]
        is_net = (first_forecast <= at) | (first_read < end)
        least_mw = np.where(is_net, -np.inf, np.fmin(output_mw, 0))
        moved_mw = np.maximum(mw + left_mw, least_mw.take(window, axis=1) if least_mw.any() else 0)
        np.minimum(moved_mw, np.maximum(mw, self._view.most_mw[rows, None]), out=moved_mw)
        may_move = (mw > 0) | (is_net.any() and is_net.take(window, axis=1))
        mw = np.where(may_move, moved_mw, mw)
        for own, row in enumerate(rows[rows < len(case.renewables)].tolist()):
            if half_life := case.renewables[row].output_half_life_h:
                weight, seen_mw = np.exp2(-lead_h / half_life), output_mw[own, window]
                blend_mw = weight * seen_mw + (1 - weight) * mw[own]
                np.copyto(mw[own], blend_mw, where=np.isfinite(seen_mw))
        return mw

    def _last_seen(
        self, rows: Ints, every: int, step: int, end: Ints, reported_at: Ints
    ) -> tuple[Floats, Floats]:
        """[row, window]: the mean error and the mean output, just before `end`."""
        case, view = self._case, self._view
        longest = NEVER if case.market.interpolation == "step" else every // step * step
        span = max(min(longest, case.forecasts.step_minutes), step)
        tick = int(view.tick_minutes(Windows.regular(end[:1] - span, span, span))[0])
        past = Windows.regular(end - span, span, tick)
        ticks = Ticks(past.starts, tick, past.window)
        came_mw, expected_mw = (
            view.seen(s, ticks, end, rows) for s in (self._actuals, case.forecasts)
        )
        self._sharpen(expected_mw, rows, ticks, np.minimum(end, reported_at))

        def mean(mw: Floats, blank: float) -> Floats:
            mw = mw.reshape(len(rows), len(end), -1)
            count = np.isfinite(mw).sum(axis=2)
            total = np.where(np.isfinite(mw), mw, 0).sum(axis=2)
            return np.where(count > 0, total / count.clip(1), blank)

        return mean(came_mw - expected_mw, 0), mean(came_mw, np.nan)

    def _revised_mw(self, given_mw: Floats, rows: Ints, ticks: Ticks, end: Ints) -> Floats | None:
        """The change since the issue whose error was measured at `end`, if there can be any."""
        series, view = self._case.forecasts, self._view
        if view.is_issued_once:
            return None
        scored_at = issued(series, [view.columns[row] for row in rows], end - 1, end, when=True)
        scored_at = np.where(np.isnan(scored_at), end, scored_at).astype(np.int64)
        scored_mw = np.empty(given_mw.shape)
        for times in {each.tobytes(): each for each in scored_at}.values():
            alike = (scored_at == times).all(axis=1)
            scored_mw[alike] = view.seen(series, ticks, times, rows[alike])
        return np.nan_to_num(given_mw - scored_mw)

    def _sharpen(self, mw: Floats, rows: Ints, ticks: Ticks, seen_until: Ints) -> None:
        """Move these forecasters' figures along their synthetic bridges, if they have any."""
        plants = [row for row in self._synthetic if row in rows]
        if not plants:
            return
        draws = self._draws(ticks, seen_until[ticks.window])
        came = self._view.seen(self._actuals, ticks, 0 * seen_until + NEVER, np.array(plants))
        for row, came_mw in zip(plants, came, strict=True):
            own, (weight, noise) = (
                mw[rows.searchsorted(row)],
                draws[..., self._synthetic.index(row)].T,
            )
            bridge = (1 - weight) * own + weight * came_mw + (own > 0) * noise
            bridge = possible(bridge, self._case.renewables[row], own, came_mw)
            np.copyto(own, bridge, where=~np.isnan(came_mw))

    def _draws(self, ticks: Ticks, seen_until: Ints) -> Floats:
        """[tick, 2, plant]: the weight and the noise in MW, as of the last whole hour."""
        zone, found = self._case.timezone, np.zeros((len(ticks.starts), 2, len(self._synthetic)))
        day = to_datetime(ticks.starts.min(), zone).date()
        start, last = local_minute(day, zone), ticks.starts.max()
        while start <= last:
            (issues, bridges), end = self._bridges(day), local_minute(day + timedelta(1), zone)
            own = np.flatnonzero((start <= ticks.starts) & (ticks.starts < end))
            issue = issues[1:].searchsorted(seen_until[own], "right")
            # Straight from the middle of one hour to the middle of the next.
            hour = (ticks.starts[own] + ticks.minutes / 2 - start) / 60 - 0.5
            hour = hour.clip(0, bridges.shape[-1] - 1)
            before, after = (bridges[:, issue, :, f(hour).astype(int)] for f in (np.floor, np.ceil))
            found[own] = before + (after - before) * (hour % 1)[:, None, None]
            day, start = day + timedelta(1), end
        return found

    @cached_property
    def _negative_from(self) -> Floats:
        """[2, forecaster]: when a load was first forecast below zero, and first metered there."""
        forecasts, actuals = self._case.forecasts, self._actuals
        times = np.full((2, len(self._case.forecasters)), np.inf)
        for load in np.flatnonzero(self._view.loads):
            name = self._view.columns[load]
            for row, series, at in (0, forecasts, forecasts.issued_at), (1, actuals, actuals.start):
                if name in series.position:
                    times[row, load] = at[series.mw_of(name) < 0].min(initial=NEVER)
        return times


def possible(mw: Floats, plant: Renewable, given_mw: Floats, came_mw: Floats) -> Floats:
    """Between zero and the capacity, unless the case's own figures are not."""
    low, high = np.fmin(given_mw, came_mw), np.fmax(given_mw, came_mw)
    most_mw = np.inf if plant.capacity_mw is None else plant.capacity_mw
    return mw.clip(np.fmin(low, 0), np.fmax(high, most_mw))
