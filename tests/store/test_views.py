"""The views, against figures worked out by hand from the example."""

import re
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from mss.market.causes import Causes
from mss.market.errors import Fault, InputError
from mss.market.ledger import Charges
from mss.market.results import Prices, Pricing
from mss.market.series import Series
from mss.store import VIEWS, Database
from mss.store.views import ALL_VIEWS
from tests.store.example import (
    CASE,
    DAY,
    HALVES,
    MIDNIGHT,
    RUNS,
    TRADING_DAY,
    assert_same,
    fill,
    floats,
    settlements,
)

ONE = MIDNIGHT + timedelta(hours=1)


@pytest.fixture
def replay(db):
    return fill(db.begin_replay("a", CASE))


def cells(frame, columns):
    chosen = frame[columns.split()].astype(object)
    return chosen.where(chosen.notna(), None).values.tolist()


def test_runs_and_agents(replay):
    columns = "run trading_day decided_at window_end gap settlement had_news replay_status"
    end = MIDNIGHT + timedelta(hours=2)
    assert cells(replay.view("runs"), columns) == [
        [1, DAY, MIDNIGHT - timedelta(hours=13), end, 0.01, "DA", True, "complete"],
        [2, DAY, ONE, end, None, None, False, "complete"],
    ]
    assert cells(replay.view("agents"), "agent kind bus owner technology")[:2] == [
        ["Coal", "unit", "A", "O'Neil; 100%", "steam"],
        ["Gas", "unit", "B", "Gas", None],
    ]


def test_schedules_and_deliveries(replay):
    planned = replay.view("schedules", run=1, interval_start=MIDNIGHT)
    assert cells(planned, "agent minutes committed mw available_mw level_mwh") == [
        ["Coal", 60, True, 70, 100, None],
        ["Gas", 60, False, 0, 50, None],
        ["Peñasco", 60, None, 15, 18, None],
        ["Smelter", 60, None, -20, 20, None],
        ["Town", 60, None, -60, 60, None],
        ["battery", 60, None, -5, 10, 5],
    ]
    assert cells(replay.view("delivered", agent="Gas"), "minutes committed mw run") == [
        [30, False, 0, 1],
        [30, False, 0, 1],
        [30, True, 30, 2],
        [30, True, 30, 1],
    ]
    assert cells(replay.view("reserve_awards"), "run agent product mw") == [[1, "Coal", "spin", 10]]
    assert cells(replay.view("delivered_reserves"), "minutes mw") == [[30, 10], [30, 10]]
    required = replay.view("reserve_requirements", run=1, product="spin")
    assert cells(required, "requirement_mw short_mw") == [[10, 0], [4, 4]]
    assert cells(replay.view("repairs"), "run agent") == [[2, "Coal"], [2, "Gas"]]
    market = replay.view("market_schedules", agent="Coal")
    assert cells(market, "run product minutes mw") == [[2, "energy", 30, 70], [2, "spin", 30, 10]]
    assert cells(replay.view("lost_opportunity", agent="operator"), "run amount") == [[1, 12.5]]


def test_prices_split_by_island(replay):
    # A and B have 40 and 120 MW of demand. C and D, across the DC link, have none.
    prices = replay.view("prices", run=1, interval_start=ONE)
    assert cells(prices, "product location price energy_part congestion_part") == [
        ["energy", "A", 20, 35, -15],
        ["energy", "B", 40, 35, 5],
        ["energy", "C", 10, 20, -10],
        ["energy", "D", 30, 20, 10],
        ["reg", "west", 0, None, None],
        ["spin", "system", 1000, None, None],
    ]
    assert prices.marginal_price[0] == 20 / 3
    uncongested = replay.view("real_time_prices", product="energy", interval_start=MIDNIGHT)
    assert uncongested.congestion_part.tolist() == [0, 0, 0, 0]
    for view, which in (("flows", {"run": 1}), ("delivered_flows", {})):
        flows = replay.view(view, line="AB", interval_start=ONE, **which)
        assert cells(flows, "from_bus to_bus mw limit_mw price") == [["A", "B", -62, 60, -20]]


def test_a_load_that_is_priced_out_is_no_slack(replay):
    assert cells(replay.view("slacks", run=1), "kind name interval_start mw") == [
        ["overload", "AB", ONE, 2],
        ["reserve_short", "spin", ONE, 4],
        ["surplus", "D", MIDNIGHT, 1.5],
        ["unserved", "Town", ONE, 5],
    ]


def test_the_ledger(replay):
    columns = "agent_kind charge_type product interval_start minutes quantity_mwh price amount"
    assert cells(replay.view("charges", settlement="DA"), columns) == [
        ["unit", "energy", None, ONE, 30, 45, 20, 900],
        ["unit", "reserve", "spin", MIDNIGHT, 30, 5, 2, 10],
        ["unit", "uplift_credit", None, None, None, None, None, 85_899_345.93],
        ["load", "energy", None, ONE, 30, -45, 20, -900],
        ["operator", "rounding", None, None, None, None, None, -85_899_355.93],
    ]
    assert replay.view("charges", agent="Town").settlement.tolist() == ["DA", "ID9", "ID10"]
    assert replay.view("charges", interval_start=None).agent.tolist() == ["Gas", "operator"]
    assert cells(replay.view("shortfalls"), "agent revenue shortfall") == [["Gas", 700, 75]]
    assert tuple(replay.view("uplift_shares").basis) == (
        "interval",
        "day",
        "delivered_load",
        "operator",
    )


def test_totals(replay):
    # Coal: 160 MWh at $20, 2 h at $50, and 10 MWh of reserve at $2. Gas: 30 at $40, and a start.
    totals = replay.view("agent_totals", agent="Coal")
    assert cells(totals, "system energy reserve net cost profit energy_mwh") == [
        ["multi", 2700, 10, 2710, 3320, -610, 160],
        ["two", 0, 0, 0, 3320, -3320, 160],
    ]
    assert len(replay.view("agent_totals")) == 2 * 7
    # Unserved: 10 MWh at the smelter's bid of $35, and 5 at the value of lost load.
    columns = "offered_cost unserved_mwh system_cost emissions_t curtailed_mwh surplus_mwh"
    assert cells(replay.view("day_totals"), columns) == [approx([4820, 15, 10_170, 144, 3, 1.5])]


@pytest.mark.parametrize("lines", [0, 1, 69, 20_011])
def test_a_ledger_of_any_length_is_stored_whole(db, lines):
    order = np.arange(lines)
    charges = Charges("energy", -1, order % 7, order, order / 7, order / 3, order)
    replay = db.begin_replay("a", CASE)
    replay.add_day(TRADING_DAY, [replace(next(settlements()), charges=(charges,))])
    replay.finish()
    stored = replay.view("charges").sort_values("amount")
    assert stored.amount.tolist() == (order / 100).tolist()
    assert stored.quantity_mwh.tolist() == (order / 7).tolist()


def test_prices_from_after_the_day_replace_only_those_delivered(db):
    each = floats(100, 200, 300, 400)
    prices = Prices(HALVES, np.tile(each, (4, 1)), np.tile(each, (2, 1)), np.tile(each, (3, 1)))
    replay = fill(db.begin_replay("a", CASE), Pricing(prices, residual_uplift=7.0))
    # Run 1 delivered all of its first hour and half of its second; run 2 only its first step.
    assert cells(replay.view("prices", location="B"), "run price energy_part") == [
        [1, 150, 150],
        [1, 400, 400],
        [2, 300, 300],
        [2, 40, 35],
    ]
    assert replay.view("prices", product="spin").price.tolist() == [150, 400, 300, 1000]
    assert replay.view("flows", line="AB").price.tolist() == [150, 400, 300, -20]
    assert replay.view("day_totals").residual_uplift.tolist() == [7]
    for stored, original in zip(replay.runs(), RUNS, strict=True):
        assert_same(stored.marginal, original.marginal)


def test_filters_take_days_and_times_in_any_form(replay):
    for day in (DAY, "2026-03-02", pd.Timestamp(DAY), np.datetime64("2026-03-02")):
        assert len(replay.view("runs", trading_day=day, run=np.int64(1))) == 1
    for moment in (ONE.astimezone(ZoneInfo("Asia/Tokyo")), "2026-03-02 06:00"):
        assert replay.view("runs", decided_at=moment).run.tolist() == [2]
    with pytest.raises(InputError, match="Did you mean 'charges'"):
        replay.view("charge")
    with pytest.raises(InputError, match="Did you mean 'agent'"):
        replay.view("charges", agnet="Coal")


def test_an_empty_view_has_the_types_of_a_full_one(db, replay):
    empty = db.begin_replay("empty", CASE)
    for name in VIEWS:
        assert empty.view(name).dtypes.to_dict() == replay.view(name).dtypes.to_dict()


def test_both_databases_give_the_same_frames(tmp_path, postgres_db):
    with Database(tmp_path / "a.db") as first, Database(postgres_db) as second:
        case = replace(CASE, warnings=(Fault("Odd", "Look.", "units.csv", 2, "bus"), Fault("Old")))
        case = replace(case, market=case.market.model_copy(update={"block_days": 1}))
        given = case.forecasts
        columns, mw = (*given.columns, "Peñasco"), np.column_stack([given.mw, [5, 6, np.nan]])
        forecasts = Series.of(columns, given.issued_at, given.start, given.minutes, mw)
        case, cost = replace(case, forecasts=forecasts), np.arange(6) / 3
        causes = Causes(900.0, cost, np.array([0, 2, 2, 2, 2, 2]), cost)
        replays = [fill(db.begin_replay("a", case), causes=causes) for db in (first, second)]
        for name, view in VIEWS.items():
            left, right = (
                r.view(name).drop(columns="created_at", errors="ignore") for r in replays
            )
            pd.testing.assert_frame_equal(left, right, check_exact=True)
            assert len(left) or name in (
                *("congestion_rents", "drawn_outages"),
                *(v for v in VIEWS if "interface" in v or "constraint" in v or "setters" in v),
            )
            assert not left.duplicated(view.key.split()).any()


@pytest.mark.parametrize("view", ["charges", "shortfalls", "agent_totals", "delivered"])
def test_a_statement_seeks_its_agent_on_sqlite(tmp_path, view):
    with Database(tmp_path / "a.db") as db:
        where = "replay = 'a' AND agent = 'Coal' AND trading_day = '2026-03-02'"
        plan = db.query(f"EXPLAIN QUERY PLAN SELECT * FROM {view} WHERE {where}").detail
    assert plan.str.startswith(("SEARCH", "CORRELATED")).all()
    assert plan.str.contains(r"SEARCH (?:TABLE \w+ AS )?[xf] .*(?:agent|chunk)=\?").any()


def test_the_manual_lists_every_view_and_column():
    page = (Path(__file__).parents[2] / "docs" / "sql.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `(\w+)` \| `(\w+, [\w, ]+)` \|", page, re.MULTILINE)
    assert dict(listed) == {name: ", ".join(view.columns[1:]) for name, view in ALL_VIEWS.items()}
