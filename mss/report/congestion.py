"""Which limits set the price at an agent's bus, and which earned the operator's rent."""

from datetime import date

import numpy as np
import pandas as pd

from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.limits import BASE_CASE, LimitSet
from mss.market.noise import NOISE_DOLLARS
from mss.market.results import Prices, Schedule
from mss.network.price_parts import congestion_by_limit
from mss.report.reader import ReplayReader

OUT_OF_SERVICE = "out of service"


def limit_names(case: Case, limits: LimitSet) -> tuple[list[str], list[str | None]]:
    """Each one's line or constraint, and its contingency if it has one."""
    contingencies: dict[int, str | None] = {BASE_CASE: None, **dict(enumerate(case.secured))}
    lines = [case.element_names[element] for element in limits.element]
    return lines, [contingencies[each] for each in limits.contingency.tolist()]


def price_effects(replay: ReplayReader, agent: str, day: date) -> pd.DataFrame:
    """By settlement and interval of the ledger: each priced limit's effect on the agent's price."""
    case, settled = replay.case, replay.stored.settled_day(day)
    bus, grid = int(case.agent_bus[case.agent_index[agent]]), settled.delivered.grid
    runs = replay.runs
    runs = runs[(runs.trading_day == day) & (runs.kind != "dispatch") & runs.settlement.notna()]
    found = [_effects(case, "RT", settled.delivered, settled.real_time, bus, grid)]
    for result in replay.stored.runs_numbered(runs.run.tolist()):
        part = grid.between(result.run.grid.start, result.run.settles_until)
        prices = result.pricing.prices
        found.append(_effects(case, result.settlement, result.schedule, prices, bus, part))
    return pd.concat(found, ignore_index=True)


def _effects(
    case: Case, settlement: str | None, schedule: Schedule, prices: Prices, bus: int, grid: Grid
) -> pd.DataFrame:
    priced = prices.limits
    effect = congestion_by_limit(case, schedule, prices, bus) if priced else np.zeros(0)
    limits, origin = priced.limits.resampled(prices.grid.locate(grid.starts))
    line, contingency = limit_names(case, limits)
    starts = pd.to_datetime(grid.starts[limits.step], unit="m", utc=True)
    rows = pd.DataFrame(
        {
            "settlement": pd.Series([settlement] * len(line), dtype="str"),
            "interval_start": starts.as_unit("us"),
            "line": pd.Series(line, dtype="str"),
            "contingency": pd.Series(contingency, dtype=object),
            "limit_price": priced.price[origin],
            "effect": effect[origin],
        }
    )
    return rows[rows.effect.abs() > NOISE_DOLLARS]


def rents(replay: ReplayReader, **only: object) -> pd.DataFrame:
    """`congestion_rents`, in which a line that is out says so in place of a contingency."""
    rows = replay.view("congestion_rents", **only)
    return rows.assign(contingency=rows.contingency.where(rows.in_service, OUT_OF_SERVICE))
