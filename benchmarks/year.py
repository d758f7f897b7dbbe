"""All of RTS-GMLC's year, in blocks: its time, memory and disk, and its prices and bills."""

from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

import pandas as pd

import mss
from benchmarks import public
from benchmarks.processes import OURS, WORK, Row, run, size_mb
from benchmarks.spans import real_time_prices

_DESIGN = "caiso"
"""Chosen because its intraday commitment runs are short. Long ones are slow on windy days."""
_SPIKE = 250
_RESERVE_SHORT = """
SELECT 100 * SUM(q.short_mw) / SUM(q.requirement_mw) AS pct
FROM runs r JOIN reserve_requirements q ON q.replay = r.replay AND q.run = r.run
WHERE r.kind = 'dispatch' AND q.interval_start < r.settles_until
"""


def measure(repeats: int, peers: bool) -> Iterator[Row]:
    """A stopped benchmark resumes. Remove year.db to time it from the start."""
    case, db, page = public.rts_case("2020-01-01", 366), WORK / "year.db", WORK / "year.html"
    options = "--db", db, "--design", _DESIGN, "--name", "year", "--block-days", 31
    replayed = run(*OURS, "replay", case, *options)
    yield {
        "what": "replay",
        "wall min": replayed.wall_s / 60,
        "peak MB": replayed.peak_mb,
        "file MB": size_mb(db),
    }
    result, began = mss.open_replay(db=db), perf_counter()
    valid = bool(result.audit().empty and (result.runs.status == "optimal").all())
    yield {"what": "audit", "wall min": (perf_counter() - began) / 60, "valid": valid}
    report = run(*OURS, "report", "--db", db, "-o", page)
    yield {
        "what": "report",
        "wall min": report.wall_s / 60,
        "peak MB": report.peak_mb,
        "file MB": page.stat().st_size / 1e6,
    }
    for figures in (_prices, _scarcity, _bills):
        yield from ({"what": what, "figure": figure} for what, figure in figures(result, db))


def _prices(result: mss.Replay, db: Path) -> Iterator[tuple[str, float]]:
    real_time = real_time_prices(result.name, db)
    for market, prices in ("day-ahead", _day_ahead_prices(result)), ("real-time", real_time):
        spikes = prices.abs() > _SPIKE
        yield f"{market}: mean", prices.mean()
        yield f"{market}: mean within ${_SPIKE}", prices[~spikes].mean()
        yield f"{market}: beyond ${_SPIKE}, %", 100 * spikes.mean()
        for share in (0, 0.01, 0.5, 0.99, 1):
            yield f"{market}: quantile {share}", prices.quantile(share)


def _day_ahead_prices(result: mss.Replay) -> pd.Series:
    """As in real time: the mean over the buses, weighted by demand."""
    prices = []
    for each in result.view("runs", kind="day-ahead").itertuples():
        rows = result.view("prices", run=each.run, product="energy", location="101")
        prices.append(rows.energy_part[rows.interval_start < each.settles_until])
    return pd.concat(prices, ignore_index=True)


def _scarcity(result: mss.Replay, db: Path) -> Iterator[tuple[str, float]]:
    for cause, count in result.view("scarcity", delivered=True).cause.value_counts().items():
        yield f"scarce intervals: {cause}", count
    loads = result.view("agent_totals", system="two", agent_kind="load")
    shed_mwh = loads.unserved_mwh.sum()
    yield "shed, MWh", shed_mwh
    yield "shed per million", 1e6 * shed_mwh / (shed_mwh - loads.energy_mwh.sum())
    yield "reserve short, %", mss.sql(_RESERVE_SHORT, db=db).pct[0]


def _bills(result: mss.Replay, db: Path) -> Iterator[tuple[str, float]]:
    yield "offered cost, $M", result.day_totals.offered_cost.sum() / 1e6
    for system, totals in result.agent_totals.groupby("system"):
        for kind, net in totals.groupby("agent_kind").net.sum().items():
            yield f"{system}: {kind} net, $M", net / 1e6
        yield f"{system}: uplift, $M", totals.uplift_credit.sum() / 1e6
