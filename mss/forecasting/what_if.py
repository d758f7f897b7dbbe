"""The case in which some agents had forecast otherwise: better, slanted, sooner or later."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from math import gcd

import numpy as np

from mss.forecasting.editing import figures, in_steps, joined, only, with_lengths
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.series import Series


def with_plants(case: Case, names: Collection[str], **changes: object) -> Case:
    """With fields such as `forecast_skill` set for those of these agents that are renewables."""
    plants = (p.model_copy(update=changes) if p.name in names else p for p in case.renewables)
    return replace(case, renewables=tuple(plants))


def with_issues_moved(case: Case, names: Collection[str], minutes: int) -> Case:
    """These agents' given issues come so much later or, below zero, sooner, in the same order."""
    if not (minutes and (issues := LaterIssues(case, names)).movable.any()):
        return case
    series, moved = issues.series, issues.moved(minutes)
    parts = (
        figures(series, ~issues.movable),
        figures(series, issues.free, moved),
        figures(series, issues.held, np.minimum(moved, series.start)),
    )
    return replace(case, forecasts=with_lengths(joined(parts), case.forecasts))


def revisers(case: Case, names: Collection[str]) -> list[str]:
    """Those that change a given forecast in an issue that could be moved."""
    return LaterIssues(case, names).revisers


class LaterIssues:
    """The figures of some agents that can be moved in time. Masks are [row, column] of `series`.

    The day-ahead market knows what it knew: only a figure issued after its interval's day-ahead
    gate moves, and it stays after that gate. With no meter, the last figure is what is delivered,
    so none moves across the start of its interval.
    """

    def __init__(self, case: Case, names: Collection[str]) -> None:
        self._case = case
        self.series = series = in_steps(case.forecasts)
        agent_of = {f.minimum_column: f.name for f in case.forecasters}
        self._agents = [agent_of.get(column, column) for column in series.columns]
        last = series.start + series.minutes - 1
        self._gate = case.cleared_at(last) if len(last) else last
        self._is_own = np.isin(self._agents, list(names))
        later = (series.issued_at > self._gate)[:, None] & self._is_own
        self.free = later & _metered(case, self._agents, series.start)
        self.held = later & ~self.free & (series.issued_at <= series.start)[:, None]
        """Those that may come no later than their interval's start."""
        self.movable = self.free | self.held

    @cached_property
    def revisers(self) -> list[str]:
        return list(dict.fromkeys(compress(self._agents, map(np.any, self._news.T))))

    def moved(self, minutes: int) -> Ints:
        """[row]: when a free figure then comes."""
        return np.maximum(self.series.issued_at + minutes, self._gate + 1)

    def shifts(self, minutes: int) -> Ints:
        """How much later each figure that changes a forecast really comes, when so moved."""
        series, moved = self.series, self.moved(minutes)
        times = np.where(self.held, np.minimum(moved, series.start)[:, None], moved[:, None])
        return (times - series.issued_at[:, None])[self._news]

    @cached_property
    def _news(self) -> Bools:
        """The movable figures that change a forecast of the case's days."""
        case, series, news = self._case, self.series, np.zeros_like(self.movable)
        for column in np.flatnonzero(self._is_own):
            news[:, column] = changes(series, series.columns[column])
        end = case.day_span(case.last_day)[1]
        is_traded = (series.start >= case.first_minute) & (series.start < end)
        return news & self.movable & is_traded[:, None]


def changes(series: Series, column: str) -> Bools:
    """[row]: whether it gives the column a figure other than its interval's last one."""
    mw = series.mw_of(column)
    given = np.flatnonzero(~np.isnan(mw))
    differs = np.zeros(len(mw), dtype=bool)
    differs[given[1:]] = (np.diff(mw[given]) != 0) | (np.diff(series.start[given]) != 0)
    return differs


def common_ticks(case: Case, *series: Series) -> Grid:
    """Equal steps over the case's days, within which none of these series changes."""
    tick = gcd(*(each.tick_minutes(case.first_minute) for each in series))
    return Grid.regular(case.first_minute, case.day_span(case.last_day)[1], tick)


def known_mw(
    case: Case, series: Series, names: Sequence[str], ticks: Grid, at: Ints | None = None
) -> Floats:
    """[agent, tick]: as known at a time for each tick, by default its day-ahead gate. Or NaN."""
    at = case.cleared_at(ticks.starts) if at is None else at
    own, mw = only(series, names), np.full((len(names), len(ticks)), np.nan)
    rows = [names.index(name) for name in own.columns]
    for day in case.trading_days() if rows else ():
        span = ticks.span(*case.day_span(day))
        mw[rows, span] = own.known(ticks.part(span), at[span])
    return mw


def _metered(case: Case, agents: Sequence[str], instants: Ints) -> Bools:
    """[instant, agent]"""
    metered = np.full((len(instants), len(agents)), case.is_published)
    if case.is_published or case.actuals is None:
        return metered
    for column, agent in enumerate(agents):
        if len((meter := only(case.actuals, [agent])).start):
            row = np.searchsorted(meter.start, instants, side="right") - 1
            metered[:, column] = (row >= 0) & (instants < (meter.start + meter.minutes)[row])
    return metered
