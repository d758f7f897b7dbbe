"""Why a change of some plants' forecasts would do nothing, or less than one might think."""

from collections.abc import Sequence

import numpy as np

from mss.forecasting.what_if import common_ticks, known_mw
from mss.market.case import Case
from mss.market.design import Process


def obstacle(case: Case, plants: Sequence[str], lever: str) -> str | None:
    """Why no published market would trade on the lever: timing, skill, bias or forecast."""
    if not case.is_published:
        return None
    if case.forecasts.position.keys().isdisjoint(plants):
        return "there are awards, but no forecasts to change"
    if not (markets := _markets(case, lever)):
        return "there is no intraday market to trade on a later issue"
    if all(_awarded_share(case, plants, market) == 1 for market in markets):
        return f"awards override the forecasts in {' and '.join(each.name for each in markets)}"
    return None


def limitation(case: Case, plants: Sequence[str], lever: str) -> str | None:
    """How many of the positions that the lever would change are fixed by awards."""
    shares = {each.name: _awarded_share(case, plants, each) for each in _markets(case, lever)}
    fixed = [f"{100 * share:.3g}% of those in {name}" for name, share in shares.items() if share]
    return (
        f"awards fix some positions, whatever the forecast: {', '.join(fixed)}" if fixed else None
    )


def _markets(case: Case, lever: str) -> list[Process]:
    kinds = {"timing": ["commitment"], "bias": ["day-ahead"]}.get(
        lever, ["day-ahead", "commitment"]
    )
    return [process for process in case.processes if process.kind in kinds]


def _awarded_share(case: Case, plants: Sequence[str], market: Process) -> float:
    """Of the plants' intervals that the market has a price for."""
    awards = case.awards.get(market.name)
    if awards is None or awards.position.keys().isdisjoint(plants):
        return 0.0
    prices = case.prices[market.name]
    ticks = common_ticks(case, awards, prices)
    priced = ~np.isnan(known_mw(case, prices, prices.columns, ticks)).all(axis=0)
    return float((~np.isnan(known_mw(case, awards, plants, ticks)))[:, priced].mean())
