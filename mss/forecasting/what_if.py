"""The case in which some agents had forecast otherwise: better, slanted, sooner or later."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from math import gcd

import numpy as np

from mss.forecasting.editing import figures, in_steps, joined, only, with_lengths, without
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import ALWAYS, Grid
from mss.market.series import Series


def with_plants(case: Case, names: Collection[str], **changes: object) -> Case:
    """With fields such as `forecast_skill` set for those of these agents that are renewables."""
    plants = (p.model_copy(update=changes) if p.name in names else p for p in case.renewables)
    return replace(case, renewables=tuple(plants))


def with_perfect_forecasts(case: Case, names: Collection[str]) -> Case:
    """These renewables and loads know their meters a day ahead, and trade on that, not on awards.

    An interval that was a gap stays one. Agents of other kinds keep their awards.
    """
    case = with_plants(case, names, forecast_skill=1.0, forecast_bias_pct=0.0)
    if case.actuals is None:
        return case
    # Skill needs a renewable with a forecast to improve, so the others are given their meters.
    awarded = {name for awards in case.awards.values() for name in awards.columns}
    others = awarded | {load.name for load in case.loads}
    others &= {each.name for each in case.forecasters} & {*names} & {*case.actuals.columns}
    if not (own := sorted(others)):
        return case
    awards = case.awards.get(case.processes[0].name, Series.empty())
    ticks = common_ticks(case, case.forecasts, case.actuals, awards)
    forecast_mw, award_mw, metered_mw = (
        known_mw(case, each, own, ticks) for each in (case.forecasts, awards, case.actuals)
    )
    offered_mw = np.where(np.isnan(award_mw), forecast_mw, award_mw)
    mw = np.where(np.isnan(offered_mw + metered_mw), offered_mw, metered_mw)
    perfect = Series(tuple(own), np.full(len(ticks), ALWAYS), ticks.starts, ticks.minutes, mw.T)
    kept = {process: without(each, own) for process, each in case.awards.items()}
    return replace(
        case,
        forecasts=joined([without(case.forecasts, own), perfect]),
        awards={process: each for process, each in kept.items() if each.columns},
    )


def with_issues_moved(case: Case, names: Collection[str], minutes: int) -> Case:
    """These agents' given issues come so much later or, below zero, sooner, in the same order.

    The day-ahead market knows what it knew: only a figure issued after its interval's day-ahead
    gate moves, and it stays after that gate. With no meter, the last figure is what is delivered,
    so none moves across the start of its interval.
    """
    series = in_steps(case.forecasts)
    agent_of = {f.minimum_column: f.name for f in case.forecasters}
    agents = [agent_of.get(column, column) for column in series.columns]
    if not (minutes and set(agents) & set(names)):
        return case
    gate = case.cleared_at(series.start + series.minutes - 1)
    later = (series.issued_at > gate)[:, None] & np.isin(agents, list(names))
    free = later & _metered(case, agents, series.start)
    held = later & ~free & (series.issued_at <= series.start)[:, None]
    moved = np.maximum(series.issued_at + minutes, gate + 1)
    parts = (
        figures(series, ~(free | held)),
        figures(series, free, moved),
        figures(series, held, np.minimum(moved, series.start)),
    )
    return replace(case, forecasts=with_lengths(joined(parts), case.forecasts))


def revisers(case: Case, names: Collection[str]) -> list[str]:
    """Those that change a given forecast between its day-ahead gate and its interval's start."""
    series = in_steps(only(case.forecasts, names))
    if not len(series.start):
        return []
    later = series.issued_at > case.cleared_at(series.start + series.minutes - 1)
    later &= series.issued_at <= series.start
    later &= (series.start >= case.first_minute) & (series.start < case.day_span(case.last_day)[1])
    return [name for name in series.columns if (changes(series, name) & later).any()]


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
