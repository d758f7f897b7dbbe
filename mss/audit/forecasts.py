"""The figures that could be known at a given time: issued, smoothed and derived."""

from datetime import timedelta
from functools import cached_property, lru_cache
from math import gcd

import numpy as np

from mss.audit.issued import issued
from mss.audit.parameters import ResourceParameters, given
from mss.audit.smoothing import smoothed
from mss.market.arrays import Bools, Floats
from mss.market.clock import ALWAYS, NEVER, Grid, Minute, local_minute, to_datetime
from mss.market.resources import Renewable
from mss.market.series import Series
from mss.market.sharpening import Sharpening


class Forecasts:
    """The columns are the case's forecasters, the requirements and the renewables' minimums."""

    def __init__(self, parameters: ResourceParameters) -> None:
        case = self._case = parameters.case
        self._forecasters = [agent.name for agent in case.forecasters]
        minimums = [renewable.minimum_column for renewable in case.renewables]
        self._columns = self._forecasters + parameters.products + minimums
        capacity_mw = given(case.renewables, "capacity_mw")[:, 0]
        unbounded = np.full(len(self._columns) - 2 * len(capacity_mw), np.inf)
        self._most_mw = np.concatenate([capacity_mw, unbounded, capacity_mw])
        self._stepwise = np.isin(self._columns, parameters.products)
        self._loads = np.isin(self._columns, parameters.loads)
        self._issues = np.unique(np.append(case.forecasts.issued_at, ALWAYS))
        self._draws = Sharpening(case)
        self._row = lru_cache(maxsize=512)(self._smoothed_row)

    def expected(self, at: Minute, grid: Grid, actual_until: Minute) -> Floats:
        """[column, interval]: the mean over each interval."""
        case, ticks = self._case, self._ticks(grid)
        mw = self._seen(case.forecasts, ticks, at)
        if case.derived_forecasts is not None:
            self._derive(mw[: len(self._forecasters)], ticks, at)
        self._apply_skill_and_bias(mw, ticks, at)
        if case.actuals is not None and actual_until > grid.start:
            actual = self._seen(case.actuals, ticks, at)
            mw = np.where(np.isnan(actual) | (ticks.starts >= actual_until), mw, actual)
        sums = np.add.reduceat(mw, ticks.locate(grid.starts), axis=1)
        return sums * ticks.minutes[0] / grid.minutes

    def stated(
        self, series: Series | None, names: list[str], blank: Floats, at: Minute, grid: Grid
    ) -> Floats:
        """[name, interval]: means of columns that are never smoothed. `blank` fills gaps."""
        if series is None or not any(name in series.position for name in names):
            return blank + np.zeros(len(grid))
        ticks = self._ticks(grid)
        mw = issued(series, names, ticks, at)
        sums = np.add.reduceat(np.where(np.isnan(mw), blank, mw), ticks.locate(grid.starts), axis=1)
        return (sums * ticks.minutes[0] / grid.minutes).round(9)

    def _ticks(self, grid: Grid) -> Grid:
        step = gcd(*grid.minutes.tolist())
        for series in (self._case.forecasts, self._case.actuals):
            if series is not None and len(series.start):
                step = gcd(step, series.step_minutes, int(series.start[0]) - grid.start)
        return Grid.regular(grid.start, grid.end, step)

    def _seen(self, series: Series, ticks: Grid, at: Minute) -> Floats:
        """[column, tick], with each row that is longer than a tick smoothed."""
        if self._case.market.interpolation == "step" or series.lengths[0][0] <= ticks.step_minutes:
            return self._issued(series, ticks, at)
        tick, (minutes, origin) = ticks.step_minutes, series.lengths[0]
        first = ticks.start - (ticks.start - origin) % minutes
        issue = int(self._issues[self._issues <= at].max())
        rows = [self._row(series, start, tick, issue) for start in range(first, ticks.end, minutes)]
        return np.hstack(rows)[:, (ticks.start - first) // tick :][:, : len(ticks)]

    def _smoothed_row(self, series: Series, start: Minute, tick: int, at: Minute) -> Floats:
        """[column, tick]: one of the longest rows, and any shorter ones within it."""
        end = start + series.lengths[0][0]
        mw = self._issued(series, Grid.regular(start, end, tick), at)
        done = np.repeat(self._stepwise[:, None], mw.shape[1], axis=1)
        for minutes, origin in series.lengths:
            names = np.array(series.columns)[series.has_length[minutes]]
            has_length = np.isin(self._columns, names)
            firsts = range(start + (origin - start) % minutes, end - minutes + 1, minutes)
            for first in firsts if minutes > tick else ():
                span = slice((first - start) // tick, (first + minutes - start) // tick)
                row = mw[:, span]
                around = self._around(series, first, minutes, row[:, 0], at)
                flat = (np.ptp(row, axis=1) == 0) & has_length & ~done[:, span.start]
                done[flat, span] = True
                row[flat] = smoothed(around, minutes // tick, self._most_mw)[flat]
        return mw

    def _around(
        self, series: Series, start: Minute, minutes: int, own: Floats, at: Minute
    ) -> Floats:
        """[column, 5]: a row between two neighbours on each side, as known when it began."""

        def means(series: Series) -> Floats:
            ticks = self._ticks(Grid.regular(start - 2 * minutes, start + 3 * minutes, minutes))
            mw = self._issued(series, ticks, min(at, start))
            return mw.reshape(len(mw), 5, -1).mean(axis=2)

        around = means(self._case.forecasts)
        if series is self._case.actuals:
            later = around[:, 3:]
            error = (own - around[:, 2])[:, None]
            net = self._loads & (np.fmin(own, np.fmin.reduce(around[:, 2:], axis=1)) < 0)
            limited = np.maximum(error, np.fmin(own, 0)[:, None] - later) * (later > 0)
            later += np.where(net[:, None], error, limited)
            past = means(series)[:, :2]
            np.copyto(around[:, :2], past, where=~np.isnan(past))
        around[:, 2] = own
        return around

    def _issued(self, series: Series, ticks: Grid, at: Minute) -> Floats:
        return issued(series, self._columns, ticks, at)

    @cached_property
    def _negative_from(self) -> Floats:
        """[2, forecaster]: when a load was first forecast below zero, and first metered there."""
        forecasts, actuals = self._case.forecasts, self._case.actuals
        assert actuals is not None
        times = np.full((2, len(self._forecasters)), np.inf)
        for load in np.flatnonzero(self._loads):
            name = self._columns[load]
            for row, series, at in (0, forecasts, forecasts.issued_at), (1, actuals, actuals.start):
                if name in series.position:
                    negative = series.mw[:, series.position[name]] < 0
                    times[row, load] = np.where(negative, at, np.inf).min(initial=np.inf)
        return times

    def _derive(self, mw: Floats, ticks: Grid, at: Minute) -> None:
        """Each forecaster's derived issue, in place. An operator's next hour follows the meter."""
        case, default = self._case, self._case.derived_forecasts
        assert default is not None and case.actuals is not None
        agents, step = case.forecasters, case.actuals.step_minutes
        every = given(agents, "update_every_minutes", default.update_every_minutes or step)
        delay = given(agents, "update_delay_minutes", default.update_delay_minutes)
        reported_at = at - (at - case.updates_from) % every - delay
        seen_until = reported_at - (reported_at - case.first_minute) % step * case.is_published
        own_mw = self._persisted(mw, ticks, at, every, seen_until, reported_at)
        soon = (ticks.starts < at + 60) & (not case.is_published)
        if ((every != step) | (delay != 0)).any() and soon.any():
            read_at = np.full(every.shape, at - (at - case.first_minute) % step)
            metered_mw = self._persisted(mw, ticks, at, 0 * every + step, read_at, reported_at)
            own_mw[:, soon] = metered_mw[:, soon]
        mw[:] = own_mw

    def _persisted(
        self,
        given_mw: Floats,
        ticks: Grid,
        at: Minute,
        every: Floats,
        seen_until: Floats,
        reported_at: Floats,
    ) -> Floats:
        """Add each forecaster's last seen error, and blend in its output, each faded by lead."""
        case, default = self._case, self._case.derived_forecasts
        assert default is not None and case.actuals is not None
        agents, step, mw = case.forecasters, case.actuals.step_minutes, given_mw + 0
        half_life_h = given(agents, "error_half_life_h", default.error_half_life_h)
        longest = np.inf if case.market.interpolation == "step" else every // step * step
        spans = np.fmin(longest + 0 * every, case.forecasts.step_minutes).clip(step)
        error_mw, output_mw = np.zeros((2, *seen_until.shape))
        net, revised_mw = np.zeros(seen_until.shape, dtype=bool), np.zeros(mw.shape)
        habits = np.hstack([seen_until, spans, reported_at]).astype(int)
        for until, span, reported in {*map(tuple, habits.tolist())}:
            end = until - (until - case.first_minute) % step
            past = self._ticks(Grid((end - span, end)))
            came = np.ma.masked_invalid(self._seen(case.actuals, past, end)[: len(agents)])
            these = (habits == (until, span, reported)).all(axis=1)
            expected = self._seen(case.forecasts, past, end)[: len(came)].copy()
            self._sharpen(expected, these, past, min(end, reported))
            self._sharpen(mw, these, ticks, reported)
            errors = np.ma.masked_invalid(came - expected)
            error_mw[these, 0] = errors.mean(axis=1).filled(0)[these]
            output_mw[these, 0] = came.mean(axis=1).filled(np.nan)[these]
            net[these, 0] = ((self._negative_from[0] <= at) | (self._negative_from[1] < end))[these]
            revised_mw[these] = np.nan_to_num(given_mw - self._last_scored(ticks, end))[these]
        lead_h = ((ticks.starts + ticks.ends) / 2 - seen_until).clip(0) / 60
        most_mw = self._most_mw[: len(agents), None]
        least_mw = np.where(net, -np.inf, np.fmin(output_mw, 0))
        way = np.sign(error_mw)
        left_mw = np.abs(error_mw) * np.exp2(-lead_h / half_life_h) - (way * revised_mw).clip(0)
        moved_mw = mw + way * left_mw.clip(0)
        np.copyto(mw, moved_mw.clip(least_mw, np.fmax(mw, most_mw)), where=(mw > 0) | net)
        for row, plant in enumerate(case.renewables):
            if plant.output_half_life_h and np.isfinite(output_mw[row, 0]):
                weight = np.exp2(-lead_h[row] / plant.output_half_life_h)
                mw[row] = weight * output_mw[row] + (1 - weight) * mw[row]
        return mw

    def _last_scored(self, ticks: Grid, end: Minute) -> Floats:
        """[forecaster, tick]: as forecast by the issue whose error was measured at `end`."""
        series, count = self._case.forecasts, len(self._forecasters)
        columns = [series.position.get(name, -1) for name in self._forecasters]
        issued_at, mw = np.full(count, end), np.empty((count, len(ticks)))
        for row in sorted(series.rows_in(end - 1, end), key=series.issued_at.__getitem__):
            if series.issued_at[row] <= end:
                issued_at[~np.isnan(np.append(series.mw[row], np.nan)[columns])] = series.issued_at[
                    row
                ]
        for issue in set(issued_at.tolist()):
            mw[issued_at == issue] = self._seen(series, ticks, issue)[:count][issued_at == issue]
        return mw

    def _sharpen(self, mw: Floats, these: Bools, ticks: Grid, seen_until: Minute) -> None:
        """Move these forecasters' figures along their synthetic bridges, if they have any."""
        actuals, plants = self._case.actuals, self._draws.plants
        if actuals is None or not these[plants].any():
            return
        came = self._seen(actuals, ticks, NEVER)
        for row, weight, noise in zip(plants, *self._draws.issued(seen_until, ticks), strict=True):
            if these[row]:
                bridge = (1 - weight) * mw[row] + weight * came[row] + (mw[row] > 0) * noise
                bridge = _possible(bridge, self._case.renewables[row], mw[row], came[row])
                np.copyto(mw[row], bridge, where=~np.isnan(came[row]))

    def _apply_skill_and_bias(self, mw: Floats, ticks: Grid, at: Minute) -> None:
        """Shrink each plant's error by its skill, and bias the days that have yet to clear."""
        case = self._case
        for row, plant in enumerate(case.renewables):
            if not (plant.forecast_skill or plant.forecast_bias_pct):
                continue
            came = mw[row]
            for series in filter(None, (case.forecasts, case.actuals) * bool(plant.forecast_skill)):
                later = self._seen(series, ticks, NEVER)[row]
                came = np.where(np.isnan(later), came, later)
            day = to_datetime(at, case.timezone).date()
            cleared = at > local_minute(day, case.timezone, case.day_ahead_time)
            uncleared = ticks.starts >= local_minute(day + timedelta(1 + cleared), case.timezone)
            mw[row] = with_skill_and_bias(plant, mw[row], came, uncleared)


def with_skill_and_bias(
    plant: Renewable, mw: Floats, came_mw: Floats, uncleared: Bools | bool
) -> Floats:
    moved = came_mw + (1 - plant.forecast_skill) * (mw - came_mw)
    moved[uncleared & (moved > 0)] *= 1 + plant.forecast_bias_pct / 100
    return _possible(moved, plant, mw, came_mw)


def _possible(mw: Floats, plant: Renewable, given_mw: Floats, came_mw: Floats) -> Floats:
    """Between zero and the capacity, unless the case's own figures are not."""
    low, high = np.fmin(given_mw, came_mw), np.fmax(given_mw, came_mw)
    most_mw = np.inf if plant.capacity_mw is None else plant.capacity_mw
    return mw.clip(np.fmin(low, 0), np.fmax(high, most_mw))
