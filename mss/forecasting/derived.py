"""Derived forecasts: the latest error is assumed to persist, and to fade with lead time.

    derived  = given + error * 0.5 ** (lead / error_half_life_h)
    forecast = derived + (last output - derived) * 0.5 ** (lead / output_half_life_h)

The second line applies only to a renewable with an `output_half_life_h`. An agent issues these
every `update_every_minutes`, from meters that are `update_delay_minutes` old. For the hour ahead,
a simulated operator uses the same formulas with its own latest meter reading. At published prices
an agent trades on its own forecast alone, and the lead runs from the last reading that it has.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from mss.forecasting.issued import Issued
from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.clock import NEVER, Grid, Minute
from mss.market.fleet import column
from mss.market.sharpening import Sharpening

_METERED_LEAD_MINUTES = 60


class Derived:
    """Corrects the first columns of `issued`, which are the case's forecasters."""

    def __init__(self, case: Case, issued: Issued, most_mw: Floats) -> None:
        assert case.derived_forecasts is not None and case.actuals is not None
        self._case, self._issued, self._most_mw = case, issued, most_mw
        self._actual_minutes = case.actuals.step_minutes
        default, forecasters = case.derived_forecasts, case.forecasters
        every = column(forecasters, "update_every_minutes", default.update_every_minutes or 0)
        delay = column(forecasters, "update_delay_minutes", default.update_delay_minutes)
        self._half_life_h = column(forecasters, "error_half_life_h", default.error_half_life_h)
        self._output_half_life_h = np.full(len(forecasters), np.nan)
        self._output_half_life_h[: len(case.renewables)] = column(
            case.renewables, "output_half_life_h"
        )
        self._stated_every = set(every.astype(int).tolist()) - {0}
        updaters: dict[tuple[int, int], list[int]] = defaultdict(list)
        for index in range(len(forecasters)):
            habit = int(every[index]) or self._actual_minutes, int(delay[index])
            updaters[habit].append(index)
        self._updaters = {habit: np.array(agents) for habit, agents in updaters.items()}
        self._sharpening = Sharpening(case)
        self._seen = lru_cache(maxsize=2 * len(updaters))(self._seen_before)

    def add_to(self, mw: Floats, ticks: Grid, at: Minute) -> None:
        given_mw, step = mw.copy(), self._actual_minutes
        soon = ticks.span(ticks.start, at + _METERED_LEAD_MINUTES)
        for (every, delay), agents in self._updaters.items():
            reported_at = self._latest_update(at, every) - delay
            base_mw = self._sharpened(given_mw, ticks, reported_at)[agents]
            forecasts = [(slice(0, len(ticks)), reported_at, every)]
            if self._case.is_published:
                forecasts = [(slice(0, len(ticks)), self._last_edge(reported_at), every)]
            elif soon.stop and (every, delay) != (step, 0):
                forecasts.append((soon, self._last_edge(at), step))
            for span, seen_until, spacing in forecasts:
                part, end = ticks.part(span), self._last_edge(seen_until)
                error_mw, output_mw = self._seen(end, spacing, min(end, reported_at))[:, agents]
                lead_h = np.maximum(part.starts + part.minutes / 2 - seen_until, 0) / 60
                shift_mw = np.nan_to_num(error_mw) * _left(lead_h, self._half_life_h[agents])
                # A newer issue may already have moved toward the error: do not correct it twice.
                made_mw = self._revised_mw(given_mw[:, span], part, at, end)[agents]
                shift_mw -= made_mw.clip(shift_mw.clip(max=0), shift_mw.clip(min=0))
                moved_mw = self._shifted(base_mw[:, span], shift_mw, output_mw, agents, at, end)
                held_mw = _left(lead_h, self._output_half_life_h[agents]) * (output_mw - moved_mw)
                mw[agents, span] = np.where(np.isnan(held_mw), moved_mw, moved_mw + held_mw)

    def updates(self, start: Minute, end: Minute, step_minutes: int) -> Iterator[Minute]:
        """Issue times in [start, end): the agents' stated ones, and the meters' once a step."""
        first = max(start, self._case.first_minute + 1)
        for every in {max(self._actual_minutes, step_minutes), *self._stated_every}:
            yield from range(self._latest_update(first + every - 1, every), end, every)

    def _shifted(
        self,
        base_mw: Floats,
        shift_mw: Floats,
        output_mw: Floats,
        agents: Ints,
        at: Minute,
        seen_until: Minute,
    ) -> Floats:
        """The corrected forecast, within physical limits. A load net of generation has none."""
        most_mw = np.maximum(base_mw, self._most_mw[agents, None])
        moved_mw = np.clip(base_mw + shift_mw, np.fmin(output_mw, 0), most_mw)
        # A forecast of zero or less is not corrected, so that solar stays off at night.
        moved_mw = np.where(base_mw > 0, moved_mw, base_mw)
        is_net = self._issued.net_loads(at, seen_until)[agents, None]
        return np.where(is_net, base_mw + shift_mw, moved_mw)

    def _revised_mw(self, given_mw: Floats, ticks: Grid, at: Minute, end: Minute) -> Floats:
        """[column, tick]: how far the given forecasts have moved since the issue that erred.

        That is the issue which stood for the last minute metered, the one before `end`.
        """
        revised_mw, erred_at = np.zeros(given_mw.shape), self._issued.issue_times(end - 1, end)
        for issue in np.unique(erred_at[erred_at < self._issued.latest_issue(at)]).tolist():
            columns = erred_at == issue
            revised_mw[columns] = (given_mw - self._issued.forecasts(ticks, issue))[columns]
        return np.nan_to_num(revised_mw)

    def _sharpened(self, mw: Floats, ticks: Grid, seen_until: Minute) -> Floats:
        """`mw`, with synthetic issues in place of the given ones for the plants that get them.

        synthetic = given + weight * (actual - given) + noise
        """
        if not len(plants := self._sharpening.plants):
            return mw
        weight, noise_mw = self._sharpening.issued(seen_until, ticks)
        given, came = mw[plants], self._issued.actuals(ticks, NEVER)[plants]
        moved = given + np.nan_to_num(weight * (came - given) + noise_mw * (given > 0))
        most_mw = np.fmax(np.fmax(given, came), self._most_mw[plants, None])
        mw = mw.copy()
        mw[plants] = moved.clip(np.fmin(given, came).clip(max=0), most_mw)
        return mw

    def _latest_update(self, at: Minute, every: int) -> Minute:
        return at - (at - self._case.updates_from) % every

    def _last_edge(self, at: Minute) -> Minute:
        """The end of the last whole step of the actuals that is complete at `at`."""
        return self._latest_update(at, self._actual_minutes)

    def _seen_before(self, end: Minute, every: int, reported_at: Minute) -> Floats:
        """[2, column, 1]: the mean error and output since the last update; NaN if none was seen."""
        case, issued, step = self._case, self._issued, self._actual_minutes
        span = case.forecasts.step_minutes
        # An unsmoothed forecast is flat over its step, so only the whole step's mean tests it.
        if case.market.interpolation == "smooth":
            span = min(span, every - every % step)
        ticks = issued.ticks(Grid((end - max(span, step), end)))
        actual = issued.actuals(ticks, end)
        forecast = self._sharpened(issued.forecasts(ticks, end), ticks, reported_at)
        seen = np.stack([actual - forecast, actual])
        count = np.isfinite(seen).sum(axis=2, keepdims=True)
        return np.nansum(seen, axis=2, keepdims=True) / np.where(count, count, np.nan)


def _left(lead_h: Floats, half_life_h: Floats) -> Floats:
    """[agent, tick]: 0.5 ** (lead / half-life), worked out once for each distinct half-life."""
    distinct_h, of_agent = np.unique(half_life_h, return_inverse=True)
    return (0.5 ** (lead_h / distinct_h[:, None]))[of_agent]
