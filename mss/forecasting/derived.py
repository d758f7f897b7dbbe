"""Derived forecasts: the error or the output last seen persists, and fades with lead time."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mss.forecasting.issued import Issued
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import NEVER, Grid, Minute
from mss.market.fleet import column
from mss.market.sharpening import Sharpening


class Derived:
    """For the first columns of `issued`, which are the renewables and then the loads."""

    def __init__(self, case: Case, issued: Issued, most_mw: Floats) -> None:
        assert case.derived_forecasts is not None and case.actuals is not None
        self._case, self._issued, self._most_mw = case, issued, most_mw
        self._actual_minutes = case.actuals.step_minutes
        default, forecasters = case.derived_forecasts, (*case.renewables, *case.loads)
        every = column(forecasters, "update_every_minutes", default.update_every_minutes or 0)
        delay = column(forecasters, "update_delay_minutes", default.update_delay_minutes)
        self._half_life_h = column(forecasters, "error_half_life_h", default.error_half_life_h)
        self._output_half_life_h = np.full(len(forecasters), np.nan)
        self._output_half_life_h[: len(case.renewables)] = column(
            case.renewables, "output_half_life_h"
        )
        self._stated_every = set(every.astype(int).tolist())
        updaters: dict[tuple[int, int], list[int]] = defaultdict(list)
        for index in range(len(forecasters)):
            habit = int(every[index]) or self._actual_minutes, int(delay[index])
            updaters[habit].append(index)
        self._updaters = {habit: np.array(agents) for habit, agents in updaters.items()}
        self._sharpening = Sharpening(case)
        self._seen: dict[tuple[int, int], tuple[Minute, Floats]] = {}

    def add_to(self, mw: Floats, ticks: Grid, at: Minute) -> None:
        for (every, delay), agents in self._updaters.items():
            seen_until = self._latest_update(at, every) - delay
            cached = self._seen.get((every, delay))
            if cached is None or cached[0] != seen_until:
                cached = seen_until, self._seen_before(seen_until, every)[:, agents, None]
                self._seen[every, delay] = cached
            error_mw, output_mw = cached[1]
            lead_h = np.maximum(ticks.starts + ticks.minutes / 2 - seen_until, 0) / 60
            base = self._sharpened(mw, ticks, seen_until)[agents]
            shift = np.nan_to_num(error_mw) * _left(lead_h, self._half_life_h[agents])
            most_mw = np.maximum(base, self._most_mw[agents, None])
            moved = np.clip(base + shift, np.fmin(output_mw, 0), most_mw)
            # No error makes the sun shine at night.
            moved = np.where(base > 0, moved, base)
            net = self._issued.net_loads(at, self._last_edge(seen_until))[agents, None]
            moved = np.where(net, base + shift, moved)
            held_mw = _left(lead_h, self._output_half_life_h[agents]) * (output_mw - moved)
            mw[agents] = np.where(np.isnan(held_mw), moved, moved + held_mw)

    def updates(self, start: Minute, end: Minute, step_minutes: int) -> Iterator[Minute]:
        """In [start, end). Those that only follow the actuals count once a step."""
        first = max(start, self._case.first_minute + 1)
        for stated in self._stated_every:
            every = stated or max(self._actual_minutes, step_minutes)
            yield from range(self._latest_update(first + every - 1, every), end, every)

    def _sharpened(self, mw: Floats, ticks: Grid, seen_until: Minute) -> Floats:
        """With synthetic issues in place of the given ones, for the plants that get them."""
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
        return at - (at - self._case.first_minute) % every

    def _last_edge(self, at: Minute) -> Minute:
        """Of the actuals, which are seen only in whole steps."""
        return self._latest_update(at, self._actual_minutes)

    def _seen_before(self, end: Minute, every: int) -> Floats:
        """[2, column]: the mean error and output since the last update; NaN if none was seen."""
        case, issued, step = self._case, self._issued, self._actual_minutes
        end, span = self._last_edge(end), case.forecasts.step_minutes
        # Against a stair, only the mean over the whole of it is an error.
        if case.market.interpolation == "smooth":
            span = min(span, every - every % step)
        ticks = issued.ticks(Grid((end - max(span, step), end)))
        actual = issued.actuals(ticks, end)
        seen = np.stack(
            [actual - self._sharpened(issued.forecasts(ticks, end), ticks, end), actual]
        )
        count = np.isfinite(seen).sum(axis=2)
        return np.nansum(seen, axis=2) / np.where(count, count, np.nan)


def _left(lead_h: Floats, half_life_h: Floats) -> Floats:
    """[agent, tick]: the share that has not faded. Most agents have the same half-life."""
    distinct_h, of_agent = np.unique(half_life_h, return_inverse=True)
    return (0.5 ** (lead_h / distinct_h[:, None]))[of_agent]
