"""A portfolio that bids as it did, but with no forecast error."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from math import gcd

import numpy as np

from mss.forecasting.editing import joined, without
from mss.forecasting.stated import means
from mss.forecasting.what_if import with_plants
from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.clock import ALWAYS, Grid
from mss.market.results import DECIMALS, Run
from mss.market.series import Series
from mss.sequence.published import Portfolio


def with_perfect_forecasts(case: Case, names: Collection[str]) -> Case:
    """These renewables and loads foresee their meters, and their awards follow.

    What had no forecast or no award still has none, so a gap stays one. Agents of other kinds
    keep their awards.
    """
    own = [each.name for each in case.forecasters if each.name in names]
    perfect = with_plants(case, own, forecast_skill=1.0, forecast_bias_pct=0.0)
    # Only a renewable has a skill, so loads are given their meters.
    if loads := [x.name for x in case.loads if x.name in own and x.name in case.forecasts.position]:
        forecasts = joined([without(case.forecasts, loads), *_metered_forecasts(case, loads)])
        perfect = replace(perfect, forecasts=forecasts)
    return replace(perfect, awards={**case.awards, **_awards_without_error(case, own)})


def _metered_forecasts(case: Case, loads: Sequence[str]) -> Iterator[Series]:
    """An issue at each gate by which there was a forecast."""
    portfolio = Portfolio(case)
    for run in (run for day in case.trading_days() for run in portfolio.runs(day)[:-1]):
        ticks, interval = _ticks(run, case.actuals or case.forecasts)
        gates = np.array(run.gates)[interval]
        given_mw = means(case.forecasts, loads, np.nan, ticks, gates)
        metered_mw = means(case.actuals, loads, given_mw, ticks)
        yield _series(loads, gates, ticks, np.where(np.isnan(given_mw), np.nan, metered_mw))


def _awards_without_error(case: Case, names: Sequence[str]) -> dict[str, Series]:
    """Each award takes the same share of the error as it was of the forecast at its gate.

    So an award of nothing stays so, and one with no forecast behind it becomes the meter. None
    moves away from the meter or past it: an award that was delivered has no error to remove.
    """
    bidders = {p: [n for n in names if n in each.position] for p, each in case.awards.items()}
    parts = {p: [without(case.awards[p], own)] for p, own in bidders.items() if own}
    if not parts:
        return {}
    portfolio, unawarded = Portfolio(case), Portfolio(replace(case, awards={}))
    for day in case.trading_days():
        markets = unawarded.markets(portfolio.runs(day))
        for market in (each for each in markets if each.run.process in parts):
            run = market.run
            awards, own = case.awards[run.process], bidders[run.process]
            forecast_mw = market.available_mw[[case.agent_index[name] for name in own]]
            award_mw = means(awards, own, forecast_mw, run.grid)
            forecast_mw = np.where(np.isnan(forecast_mw), award_mw, forecast_mw)
            metered_mw = means(case.actuals, own, np.nan, run.grid)
            error_mw = (metered_mw - forecast_mw).round(DECIMALS)
            to_meter_mw = (metered_mw - award_mw).round(DECIMALS)
            share = np.divide(
                award_mw, forecast_mw, out=np.ones_like(award_mw), where=forecast_mw != 0
            )
            least_mw, most_mw = np.minimum(to_meter_mw, 0), np.maximum(to_meter_mw, 0)
            change_mw = (share.clip(0, 1) * error_mw).clip(least_mw, most_mw)
            ticks, interval = _ticks(run, awards)
            mw = means(awards, own, np.nan, ticks) + np.nan_to_num(change_mw)[:, interval]
            parts[run.process].append(_series(own, np.full(len(ticks), ALWAYS), ticks, mw))
    return {process: joined(each) for process, each in parts.items()}


def _ticks(run: Run, series: Series) -> tuple[Grid, Ints]:
    """Equal steps within which the series does not change, and the run's interval for each."""
    grid = run.grid
    tick = gcd(series.tick_minutes(grid.start), *grid.minutes.tolist())
    ticks = Grid.regular(grid.start, grid.end, tick)
    return ticks, grid.locate(ticks.starts)


def _series(names: Sequence[str], issued_at: Ints, ticks: Grid, mw: Floats) -> Series:
    return Series(tuple(names), issued_at, ticks.starts, ticks.minutes, mw.T)
