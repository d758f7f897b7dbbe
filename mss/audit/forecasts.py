"""The figures that could be known at a given time: issued, smoothed and derived."""

from collections.abc import Callable
from datetime import timedelta

import numpy as np

from mss.audit.derived import DerivedIssues, possible
from mss.audit.issued import issued
from mss.audit.parameters import ResourceParameters, given
from mss.audit.series_view import SeriesView, Ticks
from mss.audit.windows import Windows
from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import NEVER, Minute, local_minute, to_datetime
from mss.market.resources import Renewable
from mss.market.series import Series


class Forecasts:
    """Over many windows at once, each of which has its own times."""

    def __init__(self, parameters: ResourceParameters) -> None:
        case = self._case = parameters.case
        self._view = SeriesView(parameters)
        self._derived = DerivedIssues(case, self._view) if case.derived_forecasts else None

    def expected(
        self, windows: Windows, at: Ints, actual_until: Ints, *, agents_only: bool = False
    ) -> Floats:
        """[column, interval]: the forecasters, then the requirements and plants' minimums."""
        case, view = self._case, self._view
        columns = slice(len(case.forecasters) if agents_only else None)

        def on(ticks: Ticks) -> Floats:
            mw = view.seen(case.forecasts, ticks, at, columns)
            if self._derived:
                self._derived.revise(mw, ticks, at)
            self._apply_skill_and_bias(mw, ticks, at)
            is_past = ticks.starts < actual_until[ticks.window]
            if case.actuals is not None and is_past.any():
                actual = view.seen(case.actuals, ticks.where(is_past), at, columns)
                mw[:, is_past] = np.where(np.isnan(actual), mw[:, is_past], actual)
            return mw

        return self._means(windows, on)

    def stated(
        self, series: Series | None, names: list[str], blank: Floats, windows: Windows, at: Ints
    ) -> Floats:
        """[name, interval]: means of columns that are never smoothed. `blank` fills gaps."""
        if series is None or not any(name in series.position for name in names):
            return np.broadcast_to(blank, (len(names), len(windows)))

        def on(ticks: Ticks) -> Floats:
            mw = issued(series, names, ticks.starts, at[ticks.window])
            return np.where(np.isnan(mw), blank, mw)

        return self._means(windows, on).round(9)

    def inflow_mw(self, windows: Windows, at: Ints, actual_until: Ints) -> Floats:
        """[storage, interval]. The forecast stands for any part of an interval with no actual."""
        case = self._case
        names, usual_mw = [s.inflow_column for s in case.storage], given(case.storage, "inflow_mw")
        forecast_mw = self.stated(case.forecasts, names, usual_mw, windows, at)
        actual_mw, gaps_as_one = (
            self.stated(case.actuals, names, 0 * usual_mw + blank, windows, at) for blank in (0, 1)
        )
        came_mw = actual_mw + (gaps_as_one - actual_mw) * forecast_mw
        return np.where(windows.starts < windows.spread(actual_until), came_mw, forecast_mw)

    def _means(self, windows: Windows, on: Callable[[Ticks], Floats]) -> Floats:
        """[row, interval], from figures that are worked out tick by tick."""
        lengths = windows.spread(self._view.tick_minutes(windows))
        parts, positions = [], []
        for tick in set(lengths.tolist()):
            own = np.flatnonzero(lengths == tick)
            count = windows.minutes[own] // tick
            first = count.cumsum() - count
            starts = (windows.starts[own] - tick * first).repeat(count) + tick * np.arange(
                count.sum()
            )
            mw = on(Ticks(starts, tick, windows.window[own].repeat(count)))
            parts.append(np.add.reduceat(mw, first, axis=1) / count if count.max() > 1 else mw)
            positions.append(own)
        if len(parts) == 1:
            return parts[0]
        return np.hstack(parts).take(np.concatenate(positions).argsort(), axis=1)

    def _apply_skill_and_bias(self, mw: Floats, ticks: Ticks, at: Ints) -> None:
        """Shrink each plant's error by its skill, and bias the days that have yet to clear."""
        case = self._case
        plants = [
            (r, p) for r, p in enumerate(case.renewables) if p.forecast_skill or p.forecast_bias_pct
        ]
        if not plants:
            return
        cleared_until = np.array([self._cleared_until(each) for each in at.tolist()])
        uncleared = ticks.starts >= cleared_until[ticks.window]
        for row, plant in plants:
            came = mw[row]
            for series in filter(None, (case.forecasts, case.actuals) * bool(plant.forecast_skill)):
                (later,) = self._view.seen(series, ticks, 0 * at + NEVER, slice(row, row + 1))
                came = np.where(np.isnan(later), came, later)
            mw[row] = with_skill_and_bias(plant, mw[row], came, uncleared)

    def _cleared_until(self, at: Minute) -> Minute:
        """The end of the last day whose day-ahead run came before `at`."""
        zone = self._case.timezone
        day = to_datetime(at, zone).date()
        cleared = at > local_minute(day, zone, self._case.day_ahead_time)
        return local_minute(day + timedelta(1 + cleared), zone)


def with_skill_and_bias(
    plant: Renewable, mw: Floats, came_mw: Floats, uncleared: Bools | bool
) -> Floats:
    moved = came_mw + (1 - plant.forecast_skill) * (mw - came_mw)
    moved[uncleared & (moved > 0)] *= 1 + plant.forecast_bias_pct / 100
    return possible(moved, plant, mw, came_mw)
