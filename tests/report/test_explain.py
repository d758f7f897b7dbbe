import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import mss
from mss.report.rollup import LEVELS
from tests.markets import market
from tests.report import cases


def rows(table, *columns):
    return [tuple(row) for row in table[list(columns)].itertuples(index=False)]


def assert_adds_up(replay, agent, by):
    tables = replay.explain(agent, by=by)
    stored = replay.view("agent_totals", agent=agent).groupby("system").net.sum()
    for system, net in stored.items():
        own = {name: table[table.system == system] for name, table in tables.items()}
        assert own["statement"].set_index("item").dollars["net"] == approx(net)
        details = [table.amount.sum() for table in own.values() if "amount" in table]
        assert sum(details) == approx(net, abs=1e-6)
        if "settlements" in own:
            assert own["settlements"].net.sum() == approx(net, abs=1e-6)
    # Each ledger line may be a cent off its quantity times its price.
    cents = 0.011 if by == "interval" else 0.5
    if (trades := tables.get("trades")) is not None:
        moved_mwh = (trades.now_mw - trades.was_mw) * trades.minutes / 60
        np.testing.assert_allclose(moved_mwh, trades.mwh, atol=1e-4)
        priced = trades.dropna(subset="price")
        np.testing.assert_allclose(priced.mwh * priced.price, priced.amount, atol=2 * cents)
    if (whole := tables.get("make_whole")) is not None:
        costs = whole.eligible_variable + whole.eligible_no_load + whole.eligible_commitment
        costs -= whole.own_loss.fillna(0) if "own_loss" in whole else 0
        np.testing.assert_allclose((costs - whole.revenue).clip(0), whole.amount, atol=cents)
    if (shares := tables.get("uplift_shares")) is not None:
        owed = shares.uplift * shares.share_pct / 100
        np.testing.assert_allclose(owed, -shares.amount, atol=3 * cents)
    if (tier := tables.get("first_tier")) is not None:
        np.testing.assert_allclose(tier.own_mwh * tier.rate, -tier.amount, atol=3 * cents)
    if (tier := tables.get("second_tier")) is not None:
        np.testing.assert_allclose(tier.left * tier.share_pct / 100, -tier.amount, atol=3 * cents)
    if (shares := tables.get("load_shares")) is not None:
        np.testing.assert_allclose(shares.mwh * shares.price, -shares.amount, atol=3 * cents)


def test_a_renewable_from_its_positions_to_its_share_of_uplift(four_hours):
    two, multi = four_hours.explain("EARLY", "two"), four_hours.explain("EARLY", "multi")
    columns = "settlement", "was_mw", "now_mw", "price", "amount"
    assert rows(two["trades"], *columns) == [("DA", 0, 60, 20, 1200), ("RT", 60, 30, 80, -2400)]
    assert rows(multi["trades"], *columns) == [("DA", 0, 60, 20, 1200), ("ID1", 60, 30, 20, -600)]
    columns = "uplift", "own_mwh", "all_mwh", "amount"
    assert rows(two["uplift_shares"], *columns) == [(1200, 30, 90, -400)]
    assert rows(multi["uplift_shares"], *columns) == [(1100, 30, 30, -1100)]


def test_a_unit_is_made_whole_in_one_settlement_and_keeps_its_profit_in_the_next(four_hours):
    whole = four_hours.explain("MID", "multi")["make_whole"]
    costs = "eligible_variable", "eligible_no_load", "eligible_commitment"
    assert rows(whole, "settlement", *costs, "revenue", "amount") == [
        ("ID1", 1200, 100, 600, 800, 1100),
        ("ID2", 300, 0, 0, 800, 0),
    ]


def test_equal_intervals_that_adjoin_are_one_row(four_hours):
    trades = four_hours.explain("BASE", "two", settlement="DA")["trades"]
    assert rows(trades, "minutes", "now_mw", "amount") == [(180, 180, 10800), (60, 190, 3800)]


@pytest.mark.parametrize(
    ("agent", "by"),
    [
        *(("PEAK", by) for by in LEVELS),
        ("CHEAP", "interval"),
        (cases.HTML_NAME, "interval"),
        (cases.HTML_NAME, "day"),
        ("LOAD", "interval"),
        ("LOAD", "settlement"),
        ("operator", "hour"),
    ],
)
def test_the_figures_add_up_to_the_statement(triangle, agent, by):
    assert_adds_up(triangle, agent, by)


def test_positions_are_the_schedules_although_pools_interleave(triangle):
    trades = triangle.explain(cases.HTML_NAME, "multi", day="2026-11-01")["trades"]
    at = pd.Timestamp("2026-11-01 20:00", tz="America/Toronto")
    moves = trades[(trades.start <= at) & (trades.end > at)]
    # Hour 45 of the case is forecast at 35 MW, cut to 10, raised to 20, and delivered at 14.
    assert sorted(rows(moves, "was_mw", "now_mw")) == [(0, 35), (10, 20), (20, 14), (35, 10)]


def test_congestion_management_credits(tmp_path):
    replay = mss.replay("ontario-rising", db=tmp_path / "x.db")
    credit = replay.explain("A", "two")["cmsc"].iloc[0]
    # The IESO's first interval in real dollars: A, at $20, is 20 MW below its market schedule.
    assert (credit.market_mw - credit.delivered_mw, credit.price) == approx((20, 45))
    assert (credit.lost_revenue, credit.saved_cost) == approx((900 / 12, 400 / 12), abs=0.01)
    for agent in ("A", "C", replay.case.loads[0].name):
        assert_adds_up(replay, agent, "interval")


def test_reallocation(tmp_path):
    case = market(
        {"FIRM": [85], "FLEX": [15]},
        units=[
            {"name": "G", "pmax_mw": 200, "variable_cost": 20, "startup_cost": 180}
            | {"initial_status_h": -1}
        ],
        loads=[{"name": "FIRM", "bid": 200}, {"name": "FLEX", "bid": 21}],
    )
    replay = mss.replay(case, pricing="aic", db=tmp_path / "x.db")
    credit = replay.explain("FLEX", "two")["reallocations"].iloc[0]
    assert (credit.mwh, credit.price, credit.bid, credit.amount) == approx(
        (-15, 21.8, 21, 12), abs=0.01
    )
    assert_adds_up(replay, "FIRM", "interval")


def test_a_five_minute_day_is_summed_by_hour_with_sales_apart_from_purchases(tmp_path, run):
    db = tmp_path / "x.db"
    replay = mss.replay(cases.five_minutes(), db=db)
    hourly = replay.explain("G", "two", settlement="RT", by="hour")["trades"]
    assert rows(hourly, "minutes", "was_mw", "now_mw", "price")[:2] == [
        (40, 100, 104.5, 20),
        (20, 100, 99, 20),
    ]
    short = run("explain", "--agent", "G", "--system", "two", "--db", db).out
    full = run("explain", "--agent", "G", "--system", "two", "--by", "interval", "--db", db).out
    assert "Summed by hour" in short and "Summed" not in full
    assert len(short.splitlines()) < 70 < len(full.splitlines())


def test_the_hour_that_comes_twice_is_named_by_its_zone(triangle, report_db, run):
    day = "--day", "2026-11-01", "--by", "hour", "--settlement", "DA"
    out = run("explain", "triangle", "--agent", "LOAD", *day, "--db", report_db).out
    assert "01:00 EDT  01:00 EST" in out


def test_as_data(four_hours, report_db, run):
    ran = run("explain", "four-hours", "--agent", "LATE", "--format", "csv", "--db", report_db)
    table = pd.read_csv(io.StringIO(ran.out))
    assert table.groupby("system").amount.sum().to_dict() == {"two": -4400, "multi": -4800}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--agent", "ERLY"], "Did you mean 'EARLY'?"),
        (["--agent", "MID", "--settlement", "ID9"], "has no settlement 'ID9'"),
        (["--agent", "MID", "--settlement", "ID1", "--system", "two"], "Choose from: DA, RT"),
        (["--agent", "MID", "--day", "1999-01-01"], "has no trading day '1999-01-01'"),
    ],
)
def test_what_is_not_there_is_refused(four_hours, report_db, run, options, message):
    ran = run("explain", "four-hours", *options, "--db", report_db)
    assert (ran.status, ran.out) == (2, "") and message in ran.err
