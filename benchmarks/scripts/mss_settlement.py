"""Settle and store a 5-minute day in which every agent moves in each of 25 settlements."""

import json
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np

from mss.formats import read_case
from mss.market.clock import Grid
from mss.market.results import Prices, Schedule, Trade, TradingDay
from mss.sequence.plan import initial_state
from mss.settlement import settle
from mss.store import Database

case, rng = read_case(sys.argv[1]), np.random.default_rng(0)
grid = Grid.regular(*case.day_span(case.start), 5)
intervals, rows = len(grid), case.rows


def trade(name: str) -> Trade:
    on = (rng.random((len(case.units), 24)) < 0.8).repeat(12, axis=1)
    mw = rng.uniform(20, 100, (len(case.agents), intervals))
    mw[rows["unit"]] *= on
    mw[rows["load"]] *= -mw[rows.sign[:, 0] > 0].sum(axis=0) / mw[rows["load"]].sum(axis=0)
    none, no_awards = np.zeros((0, intervals)), np.zeros((len(on), 0, intervals))
    schedule = Schedule(
        grid,
        on,
        mw,
        np.abs(mw),
        no_awards,
        none,
        none,
        none,
        none,
        0 * mw[:1],
        0 * mw[:1],
        mw[rows["unit"]],
        -mw[case.rows["load"]],
        none,
        none,
        none,
        rows,
    )
    return Trade(name, schedule, Prices(grid, rng.uniform(20, 60, (1, intervals)), none, none))


*trades, last = map(trade, ["DA", *(f"ID{n}" for n in range(1, 24)), "RT"])
by_run = np.ones(intervals, dtype=np.int64)
day = TradingDay(case.start, initial_state(case), tuple(trades), last.schedule, by_run, last.prices)
with tempfile.TemporaryDirectory() as folder, Database(Path(folder, "day.db")) as db:
    stored = db.begin_replay("day", case)
    began = perf_counter()
    stored.add_day(day, settle(case, day))
    stored.finish()
    facts = {"settle and store s": perf_counter() - began}
    stored.view("replays")  # so that importing pandas is no part of a statement's time
    for view in ("agent_totals", "charges"):
        began = perf_counter()
        stored.view(view, agent="unit7", trading_day=case.start)
        facts[f"one agent's {view} ms"] = 1000 * (perf_counter() - began)
    facts["ledger lines"] = int(db.query("SELECT COUNT(*) AS n FROM charges").n[0])
print(json.dumps(facts))
