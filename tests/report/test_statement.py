"""What an owner reads: `charges`, `explain` and the rest, with figures worked out by hand."""

import csv
import re
from datetime import date, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import mss
from mss.market.errors import Fault
from mss.market.resources import Load, Renewable, Storage
from mss.report.rollup import LEVELS
from tests.portfolios import by_hand, portfolio
from tests.report import cases
from tests.report.test_explain import rows
from tests.test_manual import page

OWNER = "=Acme"


def company():
    """The 25-hour day in London. Figures are by hour from midnight, so 12 is 11:00 GMT.

    A sells 100, says 70 and delivers 40. B sells 20 and delivers 30, has no meter in hour 5, and
    offers above the day-ahead price of hour 3. The battery S buys 10 by an award, and takes 8.
    """

    def hours(default=0, **figures):
        return [figures.get(f"h{hour}", default) for hour in range(25)]

    return portfolio(
        {"A": hours(h12=100), "B": hours(h3=5, h5=7, h12=20), "L": hours(1)},
        {
            "A": hours(h12=40),
            "B": hours(h5=None, h12=30),
            "S": hours(h1=-8),
            "L": hours(1, h2=4),
        },
        {"day-ahead": hours(30, h3=-1), "intraday": hours(50, h3=-2), "real-time": hours(100)},
        updates=[("2026-10-25 09:30", {"A": hours(None, h12=70)})],
        awards={"day-ahead": {"S": hours(None, h1=-10)}},
        market={"currency": "£", "deviation_charge": 2, "netting": "owner", "gaps": "leave-out"},
        renewables=tuple(Renewable(name=name, owner=OWNER) for name in "AB"),
        storage=(Storage(name="S", owner=OWNER, discharge_mw=10, capacity_mwh=20),),
        loads=(Load(name="L"),),
        start=date(2026, 10, 25),
        timezone="Europe/London",
    )


def replayed(case, db):
    with pytest.warns(mss.MssWarning):
        return mss.replay(case, db=db)


@pytest.fixture(scope="module")
def acme(report_db):
    return replayed(company(), report_db)


def test_an_owners_hour_by_hand(any_db):
    table = replayed(company(), any_db).statement(owner=OWNER).set_index("system")
    two, multi = (table.loc[name].iloc[12] for name in ("two", "multi"))
    assert tuple(multi["da_mw":"net"]) == (
        *(120, 30, 3600),
        *(-30, 50, -1500),
        *(-20, 100, -2000),
        # A owes for 30 MWh in each market, less B's surplus of 10 in real time.
        *(70, -100, 0),
    )
    assert two["id1_mw":"id1_amount"].isna().all()
    assert tuple(two["rt_mw":"net"]) == (-50, 100, -5000, 70, -100, -1500)


def test_the_hour_that_comes_twice_has_two_rows(acme):
    table = acme.statement("S", "two")
    assert len(table) == 25
    assert rows(table[1:3], "local_time", "zone", "da_mw", "da_price", "net") == [
        (datetime(2026, 10, 25, 1), "BST", -10, 30, -300 + 200),
        (datetime(2026, 10, 25, 1), "GMT", 0, 30, 0),
    ]
    assert table.interval_start[2] == pd.Timestamp("2026-10-25 01:00Z")


def test_an_hour_that_is_left_out_is_blank_and_marked(acme):
    alone, together = acme.statement("B", "multi"), acme.statement(None, "multi", owner=OWNER)
    assert alone.loc[5, "da_mw":"net"].isna().all() and alone.note[5] == "left out"
    assert (together.net[5], together.note[5]) == (0, "partly left out: B")


def test_prices_are_weighted_so_that_a_row_multiplies_out_where_it_can(tmp_path):
    halves = {"minutes": 30}
    case = portfolio(
        {"W": [10] * 4},
        {"W": [16, 12, 16, 5, 16, 4, 10, 10]} | halves,
        {"day-ahead": [30] * 4, "real-time": {"system": [20, 60] * 4} | halves},
    )
    table = replayed(case, tmp_path / "a.db").statement("W", "two").fillna({"note": ""})
    assert rows(table, "rt_mw", "rt_price", "rt_amount", "note") == [
        (4, 30, 3 * 20 + 1 * 60, ""),
        (0.5, round((3 * 20 + 2.5 * 60) / 5.5, 6), 3 * 20 - 2.5 * 60, "RT both ways"),
        (0, 40, 3 * 20 - 3 * 60, "RT both ways"),
        (0, 40, 0, ""),
    ]


def test_a_simulated_hour_pools_its_intraday_trades_and_a_daily_credit_has_a_row(four_hours):
    table = four_hours.statement("MID", "multi")
    assert rows(table[3:4], "id_mw", "id_price", "id_amount", "rt_price") == [(50, 32, 1600, 80)]
    assert rows(table[4:], "uplift", "net", "note") == [(1100, 1100, "whole day")]


@pytest.mark.parametrize("name", ["triangle", "acme"])
def test_every_owners_rows_add_up_to_its_net_and_its_meter(request, name):
    replay = request.getfixturevalue(name)
    table, totals = replay.statement(), replay.agent_totals.query("agent != 'operator'")
    found = table.groupby(["system", "owner"])[["net", "meter_mw"]].sum()
    stored = totals.groupby(["system", "owner"])[["net", "energy_mwh"]].sum()
    np.testing.assert_allclose(found, stored, atol=1e-4)
    parts = table.filter(regex="_amount$|^(reserve|uplift|other)$").sum(axis=1)
    np.testing.assert_allclose(parts, table.net.fillna(0), atol=1e-6)
    sold_mw = table.filter(regex="^(da|id|rt).*_mw$").sum(axis=1)
    np.testing.assert_allclose(sold_mw, table.meter_mw.fillna(0), atol=1e-5)


def test_a_statement_in_excel_has_numbers_dates_and_a_sheet_for_each_system(acme, report_db, run):
    command = "charges", "portfolio", "--owner", OWNER, "--by", "hour", "--db", report_db, "-o"
    names = "a.xlsx", "a.csv", "a.csv", "a.pdf"
    assert [run(*command, name).status for name in names] == [0, 0, 2, 2]
    book = openpyxl.load_workbook("a.xlsx")
    assert book.sheetnames == ["two-settlement", "multi-settlement", "warnings"]
    sheet = book.worksheets[0]
    noon = {heading.value: cell for heading, cell in zip(sheet[1], sheet[14], strict=True)}
    assert (noon["local_time"].value, noon["net"].value) == (datetime(2026, 10, 25, 11), -1500)
    assert (noon["owner"].value, noon["owner"].data_type) == (OWNER, "s") and "id1_mw" not in noon
    with Path("a.csv").open(encoding="utf-8-sig", newline="") as file:
        first = next(csv.DictReader(file))
    assert (first["system"], first["owner"], first["currency"]) == ("two", f"'{OWNER}", "£")


def test_a_trade_is_traced_to_its_forecast_and_gate(tmp_path):
    trades = mss.replay(by_hand(), db=tmp_path / "a.db").explain("W", "multi")["trades"]
    assert rows(trades, "settlement", "basis", "was_mw", "now_mw", "price", "amount") == [
        ("DA", "forecast", 0, 100, 30, 3000),
        ("ID1", "forecast", 100, 70, 50, -1500),
        ("RT", "meter", 70, 40, 100, -3000),
    ]
    assert [f"{trades[name][1]:%H:%M}" for name in ("issued_at", "gate")] == ["10:30", "11:00"]
    assert trades.issued_at[[0, 2]].isna().all()


def test_an_owners_awards_cut_offers_netting_and_gaps_are_explained(acme):
    tables = acme.explain(owner=OWNER, system="two")
    day_ahead = tables["trades"].query("settlement == 'DA' and agent != 'A'")
    assert rows(day_ahead, "agent", "basis", "offered_mw", "now_mw", "price") == [
        ("S", "award", -10, -10, 30),
        ("B", "forecast, cut by price", 5, 0, -1),
        ("B", "forecast", 20, 20, 30),
    ]
    columns = "agent", "short_mwh", "netted_mwh", "own_mwh", "amount"
    assert rows(tables["deviation_charges"], *columns) == [("A", 60, 10, 50, -100)]
    assert rows(tables["left_out"], "agent", "minutes") == [("B", 60)]
    assert rows(tables["statement"], "item", "pounds") == [
        ("energy", -1500),
        ("uplift_charge", -100),
        ("net", -1600),
    ]


@pytest.mark.parametrize("by", LEVELS)
def test_an_owners_explanation_adds_up(acme, by):
    tables = acme.explain(owner=OWNER, system="multi", by=by)
    # Hour 12 nets nothing, and the battery pays 300 for 10 MWh and sells 2 back for 200.
    assert sum(table.amount.sum() for table in tables.values() if "amount" in table) == -100


def test_a_simulated_owner_is_the_sum_of_its_agents(tmp_path):
    case = cases.market(
        {"L": [100], "A": [10], "B": [20]},
        units=[{"name": "G", "pmax_mw": 200, "variable_cost": 20}],
        renewables=[{"name": name, "owner": "Acme"} for name in "AB"],
        loads=[{"name": "L"}],
    )
    replay = mss.replay(case, db=tmp_path / "a.db")
    tables = replay.explain(owner="Acme", system="two")
    assert rows(tables["trades"], "agent", "amount") == [("A", 200), ("B", 400)]
    assert rows(tables["settlements"], "settlement", "net") == [("DA", 600)]
    assert rows(replay.statement(None, "two", owner="Acme"), "da_mw", "net") == [(30, 600)]


def test_a_simulated_explanation_over_all_days_adds_up(triangle):
    tables = triangle.explain("LOAD", "multi", by="replay")
    net = triangle.view("agent_totals", agent="LOAD", system="multi").net.sum()
    assert sum(table.amount.sum() for table in tables.values() if "amount" in table) == approx(net)


@pytest.mark.filterwarnings("always::mss.MssWarning")
def test_commands_say_only_what_is_true_of_published_prices(run):
    replayed(company(), "mss.db")
    again = run("resettle", "--deviation-charge", "0", "--system", "late=intraday")
    assert "portfolio-charge-0-late" in again.out and "No market settles 1 h" in again.out
    commands = [
        ("charges", "portfolio"),
        ("charges", "portfolio", "--owner", OWNER, "--by", "hour"),
        ("explain", "portfolio", "--owner", OWNER),
        ("explain", "portfolio", "--agent", "operator"),
        ("compare",),
        ("list",),
        ("export", "-o", "all"),
    ]
    for ran in (again, *(run(*command) for command in commands)):
        assert ran.status == 0
        for word in ("$", "dollar", "cost", "profit", "credit", "carcity", "highs", "nan", "None"):
            assert word not in ran.out
    with pytest.warns(mss.MssWarning, match="No market settles 1 h"):
        compared = mss.compare()
    # Without the charge of 2 on Acme's 50 MWh and on the 3 MWh more that L took.
    assert compared.query("system == 'two'").net.diff().iloc[-1] == 106


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["charges", "portfolio", "--owner", "acme"], "Did you mean '=Acme'?"),
        (["charges", "portfolio", "--agent", OWNER], "is an owner, not an agent"),
        (["charges", "portfolio", "--agent", "A", "--owner", OWNER], "not both"),
        (["charges", "portfolio", "--agent", "operator", "--by", "hour"], "no hourly statement"),
        (["explain", "portfolio"], "with --agent or --owner"),
        (["compare", "portfolio", "four-hours"], "cannot be compared"),
        (["reprice", "portfolio", "--pricing", "aic"], "published"),
        (["resettle", "portfolio", "--cost-basis", "incremental"], "is no option of"),
        (["resettle", "four-hours", "--deviation-charge", "1"], "is no option of"),
    ],
)
def test_what_cannot_be_done_is_refused(acme, four_hours, report_db, run, command, message):
    ran = run(*command, "--db", report_db)
    assert (ran.status, ran.out) == (2, "") and message in ran.err


def test_the_manuals_statement_is_as_printed(run):
    text = page("statement")
    first, second, shown = re.search(r"\$ mss (.*)\n\$ mss (.*)\n((?s:.*?))```", text).groups()
    run(*first.split())
    printed = run(*second.split()).out
    assert all(part in printed for part in shown.split("...\n"))
    exec(re.search(r"```python\n(.*?)```", text, re.S)[1], {})


@pytest.mark.filterwarnings("always::mss.MssWarning")
def test_the_inputs_warnings_go_with_the_bill(run, tmp_path):
    doubt = Fault("=W is 1000 times its forecast", file="actuals.csv")
    mss.replay(by_hand(warnings=(doubt,)), db=tmp_path / "a.db")
    ran = run("charges", "--by", "hour", "--db", tmp_path / "a.db", "-o", tmp_path / "a.xlsx")
    assert doubt.problem in ran.err
    assert doubt.problem in pd.read_excel(tmp_path / "a.xlsx", "warnings").warning[0]
