"""Derived forecasts: the latest error is assumed to persist, and to fade with lead time.

    derived  = given + error * 0.5 ** (lead / error_half_life_h)
    forecast = derived + (last output - derived) * 0.5 ** (lead / output_half_life_h)

The second line applies only to a renewable with an `output_half_life_h`. An agent issues these
every `update_every_minutes`, from meters that are `update_delay_minutes` old. For the hour ahead,
a simulated operator uses the same formulas with its own latest meter reading, which it has at each
step of the dispatch even if the actuals are coarser. At published prices an agent trades on its own
forecast alone, and the lead runs from the last reading that it has.
"""

from collections import defaultdict
from collections.abc import Iterator
from math import gcd

import numpy as np

from mss.forecasting.horizons import Horizons, alike
from mss.forecasting.issued import Issued
from mss.forecasting.synthetic import Synthetic
from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.clock import ALWAYS, Grid, Minute
from mss.market.fleet import column
from mss.market.rows import Selection, selection_of

_METERED_LEAD_MINUTES = 60


class Derived:
    """Corrects the first columns of `issued`, which are the case's forecasters."""

    def __init__(self, case: Case, issued: Issued, most_mw: Floats) -> None:
        assert case.derived_forecasts is not None and case.actuals is not None
        self._case, self._issued, self._most_mw = case, issued, most_mw[:, None, None]
        self._actual_minutes = self._meter_minutes = case.actuals.step_minutes
        if case.dispatches:
            self._meter_minutes = gcd(self._actual_minutes, case.dispatch_minutes)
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
        self._updaters = {habit: selection_of(np.array(own)) for habit, own in updaters.items()}
        self._synthetic = Synthetic(case, issued, most_mw)

    def add_to(self, mw: Floats, horizons: Horizons) -> None:
        """Put derived forecasts in the place of the given ones."""
        at, step, meter = horizons.at, self._actual_minutes, self._meter_minutes
        is_published = self._case.is_published
        is_soon = horizons.starts < at[:, None] + _METERED_LEAD_MINUTES
        for (every, delay), agents in self._updaters.items():
            reported_at = self._latest_update(at, every) - delay
            seen_until = self._latest_update(reported_at, step) if is_published else reported_at
            own_mw = self._corrected(mw, agents, horizons, reported_at, seen_until, every, step)
            if (every, delay, step) != (meter, 0, meter) and is_soon.any() and not is_published:
                soon = horizons.before(at + _METERED_LEAD_MINUTES)
                ticks, read_at = np.s_[..., : soon.starts.shape[1]], self._latest_update(at, meter)
                metered_mw = self._corrected(
                    mw[ticks], agents, soon, reported_at, read_at, meter, meter
                )
                np.copyto(own_mw[ticks], metered_mw, where=is_soon[ticks])
            mw[agents] = own_mw

    def updates(self, start: Minute, end: Minute, step_minutes: int) -> Iterator[Minute]:
        """Issue times in [start, end): the agents' stated ones, and the meters' once a step."""
        first = max(start, self._case.first_minute + 1)
        for every in {max(self._actual_minutes, step_minutes), *self._stated_every}:
            yield from range(first + (self._case.updates_from - first) % every, end, every)

    def _corrected(
        self,
        given_mw: Floats,
        agents: Selection,
        horizons: Horizons,
        reported_at: Ints,
        seen_until: Ints,
        every: int,
        step: int,
    ) -> Floats:
        """[agent, horizon, tick], from the readings that are complete by `seen_until`.

        Each reading is `step` minutes long, and they are looked at `every` so many minutes.
        """
        base_mw = self._synthetic.sharpened(given_mw, horizons, reported_at)[agents]
        end = self._latest_update(seen_until, step)
        error_mw, output_mw = self._seen_before(end, every, step, reported_at)[:, agents]
        lead_h = np.maximum(horizons.middles - seen_until[:, None], 0) / 60
        shift_mw = np.nan_to_num(error_mw) * _left(lead_h, self._half_life_h[agents])
        # A newer issue may already have moved toward the error: do not correct it twice.
        for some, revised_mw in self._revisions(given_mw, horizons, end):
            own_mw = shift_mw[:, some]
            own_mw -= revised_mw[agents].clip(own_mw.clip(max=0), own_mw.clip(min=0))
        moved_mw = np.add(base_mw, shift_mw, out=shift_mw)
        # A load that is net of generation has no physical limits.
        is_net = self._issued.net_loads(horizons.at, end)[agents]
        net_mw = moved_mw[is_net]
        np.maximum(moved_mw, np.fmin(output_mw, 0), out=moved_mw)
        np.minimum(moved_mw, np.maximum(base_mw, self._most_mw[agents]), out=moved_mw)
        # A forecast of zero or less is not corrected, so that solar stays off at night.
        np.copyto(moved_mw, base_mw, where=base_mw <= 0)
        moved_mw[is_net] = net_mw
        half_life_h = self._output_half_life_h[agents]
        if len(held := np.flatnonzero(half_life_h >= 0)):
            own_mw = moved_mw[held]
            held_mw = _left(lead_h, half_life_h[held]) * (output_mw[held] - own_mw)
            moved_mw[held] = np.where(np.isnan(held_mw), own_mw, own_mw + held_mw)
        return moved_mw

    def _revisions(
        self, given_mw: Floats, horizons: Horizons, end: Ints
    ) -> Iterator[tuple[slice, Floats]]:
        """Horizons whose given forecasts have moved since the issue that erred, and how far.

        That is the issue which stood for the last minute metered, the one before `end`.
        """
        issued, series = self._issued, self._case.forecasts
        latest = issued.latest_issue(horizons.at)
        if latest.max() <= ALWAYS:
            return
        row = (end - 1 - series.origin) // series.step_minutes
        for some in alike(latest, issued.latest_issue(end), row):
            erred_at = issued.issue_times(end[some.start] - 1, end[some.start])
            if not (older := set(erred_at[erred_at < latest[some.start]].tolist())):
                continue
            now_mw = given_mw[:, some]
            revised_mw = np.zeros(now_mw.shape)
            for issue in older:
                columns, then_mw = (
                    erred_at == issue,
                    issued.forecasts(horizons[some].seen_at(issue)),
                )
                revised_mw[columns] = now_mw[columns] - then_mw[columns]
            yield some, np.nan_to_num(revised_mw)

    def _latest_update(self, at: Ints, every: int) -> Ints:
        return at - (at - self._case.updates_from) % every

    def _seen_before(self, end: Ints, every: int, step: int, reported_at: Ints) -> Floats:
        """[2, column, horizon, 1]: the mean error and output since the last update, or NaN."""
        case, issued = self._case, self._issued
        span = case.forecasts.step_minutes
        # An unsmoothed forecast is flat over its step, so only the whole step's mean tests it.
        if case.market.interpolation == "smooth":
            span = min(span, every - every % step)
        start = end - max(span, step)
        past = Horizons.of(end, start, end, issued.tick_minutes(Grid((start[0], end[0]))))
        actual = issued.actuals(past)
        given = issued.forecasts(past)
        forecast = self._synthetic.sharpened(given, past, np.minimum(end, reported_at))
        seen = np.stack([actual - forecast, actual])
        if seen.shape[-1] == 1:
            return seen
        count = np.isfinite(seen).sum(axis=-1, keepdims=True)
        return np.nansum(seen, axis=-1, keepdims=True) / np.where(count, count, np.nan)


def _left(lead_h: Floats, half_life_h: Floats) -> Floats:
    """[agent, horizon, tick]: 0.5 ** (lead / half-life). Agents that are all alike share a row."""
    if (half_life_h == half_life_h[0]).all():
        return 0.5 ** (lead_h / half_life_h[:1, None, None])
    distinct_h, of_agent = np.unique(half_life_h, return_inverse=True)
    return (0.5 ** (lead_h / distinct_h[:, None, None]))[of_agent]
