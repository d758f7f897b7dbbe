"""Every settled price that a penalty set is listed, with the dollars that were paid at it."""

import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest
from pytest import approx

import mss
from tests.real_time.test_scarcity import JUMP, LINE, OFF, ON
from tests.sequence.cases import case, commitment, design, dispatch, unit

SPIN = {"reserve": [{"name": "spin", "shortfall_price": 300}]}
RULES = ["lmp", "aic", "aic-all", "elmp", "chp", "ontario-12x", "ontario-high-slice"]


def nets(result, system, **equal_to):
    rows = result.view("scarcity_charges", system=system, **equal_to)
    return rows.groupby("agent").amount.sum().round(2).to_dict()


def false_alarm(*processes, later_mw=40, **parts):
    """At 00:10, WIND forecasts 10 MW for 01:00 in place of 40, and at 00:40 it thinks again.

    With 10 MW, G makes 90 and has room for half of the spin. That sets $300, and $320 for energy.
    """
    issues = {"00:10": 10, "00:40": later_mw}
    return case(
        {"LOAD": [100] * 2, "WIND": [40] * 2, "spin": [20] * 2},
        unit("G", 20, **ON),
        renewables=[{"name": "WIND"}],
        updates=[(f"2026-06-01 {at}", {"WIND": [None, mw]}) for at, mw in issues.items()],
        settings=SPIN,
        design=design(*processes),
        **parts,
    )


ALARM = commitment(at=["00:15"]), dispatch(60)
# WIND buys back 30 MWh at $320, and G 10 MWh of spin at $300, which LOAD is refunded.
ALARM_NETS = {"WIND": -9600, "G": 9600 - 3000, "LOAD": 3000}


def test_an_intraday_shortage_that_never_comes_is_listed_with_who_paid(any_db):
    market = false_alarm(*ALARM, rules={"systems": {"late": ["intraday"]}})
    result = mss.replay(market, db=any_db)
    assert result.audit().empty
    (row,) = result.scarcity.itertuples()
    assert (row.settlement, row.process, row.cause) == ("ID1", "intraday", "capacity")
    assert (row.interval_start.hour, row.delivered, row.short_mw) == (1, False, 10)
    assert (row.energy_price, row.reserve_price) == (320, 300)
    assert (row.paid_two, row.paid_multi) == (0, 9600)
    assert (nets(result, "two"), nets(result, "multi")) == ({}, ALARM_NETS)
    # With no day-ahead market, the whole schedule is sold at those prices.
    assert nets(result, "late") == {"G": 90 * 320 + 3000, "WIND": 3200, "LOAD": -32_000 - 3000}


def test_the_summary_and_the_report_say_so(run, tmp_path):
    """Of $14,200 in all: $4,000 a day ahead, $9,600 at 00:15, and $600 when WIND sells it again."""
    said = (
        "Before real time, scarcity set the price in 1 interval of 1 intraday settlement: too "
        "little capacity, 1. Energy and reserve at those prices were paid $0 under two-settlement "
        "(0.0% of all such payments) and $9,600 under multi-settlement (67.6% of all such "
        "payments). WIND paid most at them, netting $0 under two-settlement and \N{MINUS SIGN}"
        "$9,600 under multi-settlement."
    )
    mss.replay(false_alarm(*ALARM), db="mss.db").report("page.html")
    assert said in (tmp_path / "page.html").read_text("utf-8")
    assert said in " ".join(run("resettle", "--uplift-allocation", "load").out.split())


@pytest.fixture(scope="module")
def true_alarm(audited):
    return audited(false_alarm(*ALARM, later_mw=10))


@pytest.mark.parametrize("rule", RULES)
def test_every_pricing_rule_and_a_repricing_find_it(rule, true_alarm):
    result = mss.reprice(true_alarm, pricing=rule, name=rule)
    assert result.audit().empty
    assert result.scarcity.settlement.tolist() == ["ID1", "RT"]
    assert nets(result, "two") == approx(ALARM_NETS, abs=0.1)
    assert nets(result, "multi") == approx(ALARM_NETS, abs=0.1)


@pytest.mark.parametrize(("rule", "price"), [("lmp", 1020), ("elmp", None), ("chp", None)])
def test_a_rule_that_prices_the_start_instead_pays_no_penalty(rule, price, audited):
    """1 MW of spin is not worth CT's start, but a fiftieth of CT is cheaper than the penalty."""
    market = case(
        {"LOAD": [100], "spin": [1]},
        unit("G", 20, **ON),
        unit("CT", 80, 50, 10, startup_cost=5000, **OFF),
        settings={"reserve": [{"name": "spin"}]},
        rules={"pricing": rule},
    )
    (row,) = audited(market).scarcity.itertuples()
    assert (row.settlement, row.delivered, row.short_mw) == ("DA", True, 1)
    assert pd.isna(row.energy_price) if price is None else row.energy_price == price
    assert row.paid_two == 100 * (price or 0)


def test_prices_set_after_the_day_carry_a_penalty_to_the_interval_before(audited):
    """One more MW in the first half hour lets G ramp higher, and saves $9,980 in the second."""
    slow = unit("G", 20, 200, initial_mw=100, ramp_up_mw_per_h=40, **ON)
    market = case([100], slow, actuals=JUMP, design=design(dispatch(30)))
    marginal = audited(market)
    assert marginal.scarcity.energy_price.tolist() == [10_000]
    after = mss.reprice(marginal, pricing="aic")
    again = mss.resettle(after, uplift_allocation="load")
    for result in (after, again):
        rows = result.scarcity
        assert rows.energy_price.tolist() == approx([20 - 9980, 10_000])
        assert (rows.cause.tolist(), rows.short_mw.tolist()) == (["ramp"] * 2, approx([0, 10]))
        assert nets(result, "two") == {"G": 100_000, "LOAD": -100_000}
        assert result.audit().empty


def test_a_pool_counts_only_its_scarce_trade(audited):
    """WIND sells 25 MWh again at $20 in the same pool, so its one line is $500 more."""
    pool = commitment(at=["00:15", "00:45"], pooled=True)
    result = audited(false_alarm(pool, dispatch(60), later_mw=35))
    line = result.view("charges", system="multi", agent="WIND", charge_type="energy").iloc[-1]
    assert (line.settlement, line.amount) == ("ID1", -9100)
    assert nets(result, "multi") == ALARM_NETS


@pytest.mark.parametrize("settles_minutes", [None, 0])
def test_with_no_dispatch_real_time_is_at_the_last_runs_prices(settles_minutes, audited):
    only = commitment(every_minutes=60, settles_minutes=settles_minutes)
    result = audited(false_alarm(only, later_mw=10))
    assert "dispatch" not in set(result.runs.kind)
    assert result.scarcity.delivered.tolist() == [True]
    assert nets(result, "two", settlement="RT") == nets(result, "multi") == ALARM_NETS


def test_only_the_prices_that_the_penalty_reaches_count(audited, solver):
    """Spin is short for want of offers, and the line is overloaded. Bus A still pays G's $20."""
    market = case(
        {"LOAD": [120], "NEAR": [30], "spin": [20]},
        unit("G", 20, 200, bus="A", **ON),
        loads=[{"name": "LOAD", "bus": "B"}, {"name": "NEAR", "bus": "A"}],
        lines=[LINE],
        reserve_offers=[{"agent": "G", "product": "spin", "max_mw": 5}],
        settings=SPIN,
        rules={"solver": solver},
    )
    result = audited(market)
    assert nets(result, "two", charge_type="energy") == {"LOAD": -120 * 5020}
    assert nets(result, "two", charge_type="congestion_rent") == {"operator": 120 * 5000}
    assert nets(result, "two", product="spin") == {"G": 1500, "LOAD": -1200, "NEAR": -300}


def test_a_nested_product_that_is_short_may_owe_its_price_to_offers(audited):
    """One more MW of quick saves its $30 and spin's $20, and costs G $50 of energy that P makes."""
    quick = {"name": "quick", "shortfall_price": 30, "counts_toward": ["spin"]}
    market = case(
        {"LOAD": [120], "quick": [20], "spin": [10]},
        unit("G", 20, **ON),
        unit("P", 70, **ON),
        reserve_offers=[{"agent": "G", "product": name} for name in ("quick", "spin")],
        settings={"reserve": [quick, {"name": "spin"}]},
    )
    result = audited(market)
    assert result.scarcity.short_mw.tolist() == [10]
    assert result.view("prices", product="quick").price.tolist() == [50]
    assert result.view("scarcity_charges", product="quick").empty


def test_flexible_ramp_is_scarce_in_the_run_that_priced_it(audited):
    """The run at 00:00 finds 10 MW of the 20 for 01:00. Its advisory energy price is never paid."""
    flex = {"name": "flex", "flexible_ramp": True, "shortfall_price": 60}
    market = case(
        {"LOAD": [100] * 2, "flex": [20] * 2},
        unit("G", 20, 110, **ON),
        settings={"reserve": [flex]},
        design=design(dispatch(60, 120)),
    )
    result = audited(market)
    (row,) = result.scarcity.itertuples()
    assert (row.run, row.interval_start.hour, row.settlement, row.delivered) == (2, 1, "RT", False)
    assert pd.isna(row.energy_price) and row.reserve_price == 60
    assert nets(result, "two") == {"G": 600, "LOAD": -600}


@pytest.fixture(scope="module")
def alarm_db(tmp_path_factory):
    path = tmp_path_factory.mktemp("alarm") / "alarm.db"
    mss.replay(false_alarm(*ALARM), db=path)
    return path


def changed(original, tmp_path, script):
    path = shutil.copy(original, tmp_path / "mss.db")
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)
    return path


@pytest.mark.parametrize(
    ("script", "problem"),
    [
        ("DELETE FROM mss_scarcity", "10 MW of slack has no cause"),
        ("DELETE FROM mss_scarce_price WHERE product = -1", "a price of $320 is far beyond"),
        ("DELETE FROM mss_scarce_price WHERE product = 0", "a price of $300 is far beyond"),
        ("UPDATE mss_scarcity_charge SET cents = cents + 1", "is $0.01 from the ledger"),
        ("DELETE FROM mss_scarcity_charge WHERE product = -1", "is $9,600 from the ledger"),
    ],
)
def test_the_audit_finds_what_is_left_out(alarm_db, tmp_path, script, problem):
    findings = mss.open_replay(db=changed(alarm_db, tmp_path, script)).audit()
    assert any(problem in each for each in findings.problem[findings.check == "scarcity"])


@pytest.mark.filterwarnings("ignore::mss.MssWarning")
def test_an_earlier_releases_replay_is_not_said_to_have_none(alarm_db, tmp_path):
    tables = "mss_scarcity", "mss_scarce_price", "mss_scarcity_charge"
    script = "UPDATE mss_replay SET rules = 3;" + "".join(f"DELETE FROM {each};" for each in tables)
    mss.open_replay(db=changed(alarm_db, tmp_path, script)).report(page := tmp_path / "page.html")
    text = page.read_text("utf-8")
    assert "The slacks view shows that 1 such run settled a shortage." in text
    assert "No penalty set" not in text
