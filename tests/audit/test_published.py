"""A replay against published prices passes, and each check fails once its figures are changed."""

from dataclasses import replace
from datetime import time

import numpy as np
import pytest
from typer.testing import CliRunner

import mss
from mss.cli.app import app
from mss.market.design import Process
from mss.market.resources import Renewable
from mss.market.settings import DerivedForecasts, SettlementSystem
from mss.store import schema
from mss.store.figures import Figures, replace_figures
from mss.store.parent import Parent
from mss.store.siblings import Siblings
from tests.audit.rows import line, settlement
from tests.audit.unpacked import changed_copy
from tests.portfolios import INTRADAY, START, at_noon, by_hand, portfolio
from tests.store.example import direct

A, B, OPERATOR = range(3)
DAY_AHEAD, INTRADAY_RUN, REAL_TIME = (
    f"(SELECT schedule_id FROM mss_run WHERE number = {number})" for number in (1, 2, 3)
)
DELIVERED = "(SELECT schedule_id FROM mss_day)"
ID1, RT, OWN_RT = settlement("ID1"), settlement("RT"), settlement("RT", "own")

pytestmark = pytest.mark.filterwarnings("ignore:.*(No market settles|has no meter)")


def two_plants():
    """At noon A sells 100 MW, then says 70 and makes 40. B sells 20 and makes 30.

    So in real time their company owes for 30 - 10 = 20 MWh. B has no meter for 03:00.
    """
    return portfolio(
        {"A": at_noon(100), "B": at_noon(20)},
        {"A": at_noon(40), "B": [0, 0, 0, None, *at_noon(30)[4:]]},
        {"day-ahead": [30] * 24, "intraday": [50] * 24, "real-time": [100] * 24},
        updates=[(f"{START} 10:30", {"A": at_noon(70, None)})],
        renewables=tuple(Renewable(name=name, owner="Acme") for name in "AB"),
        market={"deviation_charge": 2, "netting": "owner", "gaps": "leave-out"},
        systems=(SettlementSystem(name="own", settles=("intraday",)),),
    )


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    path = tmp_path_factory.mktemp("published") / "sound.db"
    assert mss.replay(two_plants(), db=path).audit().empty
    return path


def problems(db, check):
    findings = mss.open_replay(db=db).audit()
    return " ".join(findings[findings.check == check].problem)


def interval(schedule, step, values):
    return f"UPDATE mss_interval SET {values} WHERE schedule_id = {schedule} AND step = {step}"


def both_sides(where, charge_type, cents, mwh=0):
    """A's line at noon changes, and the operator's with it, so that the sums stay right."""
    values = "cents = cents + {}, quantity_mwh = quantity_mwh + {}"
    return [
        line(where, charge_type, agent, 12, values.format(sign * cents, sign * mwh))
        for agent, sign in ((A, 1), (OPERATOR, -1))
    ]


@pytest.mark.parametrize(
    ("check", "text", "schedule", "figure", "cell", "value"),
    [
        ("published_price", "is 0.01 from", INTRADAY_RUN, "price", (0, 5), 50.01),
        ("published_price", "from the published", DAY_AHEAD, "price", (0, 5), np.nan),
        ("published_price", "is 1 from", DELIVERED, "price", (0, 12), 99),
        ("position", "mw is 30 from", INTRADAY_RUN, "mw", (A, 12), 40),
        ("position", "available_mw is 5 from", DAY_AHEAD, "available_mw", (B, 12), 25),
        ("meter", "mw is 1 from", REAL_TIME, "mw", (A, 12), 41),
        ("meter", "mw is 1 from", DELIVERED, "mw", (A, 12), 41),
        ("left_out", "nothing is missing", DAY_AHEAD, "mw", (A, 3), np.nan),
        ("left_out", "it has a position", DAY_AHEAD, "mw", (B, 3), 0),
    ],
)
def test_a_changed_figure_is_caught(sound, tmp_path, check, text, schedule, figure, cell, value):
    db = changed_copy(sound, tmp_path / "copy.db", [])
    with direct(db) as connection:
        number = connection.exec_driver_sql(f"SELECT {schedule}").scalar()
        rows = Parent(connection, schema.schedule, number)
        figures = Figures(Siblings(connection, [number]), 24).read(
            figure, 1 if figure == "price" else 2
        )[0]
        figures[cell] = value
        replace_figures(rows, {figure: figures})
    assert text in problems(db, check)


ROUNDING = [
    f"INSERT INTO mss_posting (settlement_id, charge_type, product) VALUES ({RT}, 'rounding', -1)"
]
FAULTS = [
    ("gate", "30 minutes", [interval(INTRADAY_RUN, 12, "decided_at = decided_at + 30")]),
    ("gate", "its last gate", ["UPDATE mss_run SET decided_at = decided_at - 1 WHERE number = 1"]),
    ("sequence", "intraday as ID1", ["DELETE FROM mss_run WHERE number = 2"]),
    ("sequence", "real-time as RT", ["DELETE FROM mss_run WHERE number = 3"]),
    ("sequence", "that its market trades", [interval(INTRADAY_RUN, 5, "start = start + 30")]),
    ("sequence", "delivered intervals", [interval(DELIVERED, 5, "start = start + 30")]),
    ("energy_payment", "amount is 0.02", both_sides(ID1, "energy", 2)),
    ("energy_payment", "over the day", both_sides(OWN_RT, "energy", 1)),
    ("energy_payment", "quantity is 1 MWh", both_sides(RT, "energy", 0, mwh=1)),
    ("energy_payment", "price is 1 from", [line(ID1, "energy", A, 12, "price = 51")]),
    # As if B's surplus had not been netted.
    ("deviation_charge", "quantity is 10 MWh", both_sides(RT, "uplift_charge", -2000, mwh=10)),
    ("deviation_charge", "amount is 60", ["DELETE FROM mss_posting WHERE charge_type != 'energy'"]),
    ("ledger_line", "a line of rounding", ROUNDING),
    ("zero_sum", "sum to 0.01", [line(RT, "energy", OPERATOR, 12, "cents = cents + 1")]),
    ("zero_sum", "is 0.01 from the other", [line(RT, "energy", OPERATOR, 12, "cents = cents + 1")]),
    ("zero_sum", "20 MWh from the other", [line(RT, "energy", OPERATOR, 12, "quantity_mwh = 0")]),
    ("totals", "total is 0.01", ["UPDATE mss_agent_total SET net = net + 1 WHERE system = 2"]),
    ("totals", "energy is 1 MWh", ["UPDATE mss_agent_day SET energy_mwh = 41 WHERE agent = 0"]),
    ("totals", "DA, ID1, RT", [f"DELETE FROM mss_settlement WHERE id = {ID1}"]),
]


@pytest.mark.parametrize(("check", "text", "statements"), FAULTS, ids=[f[1] for f in FAULTS])
def test_a_changed_row_is_caught(sound, tmp_path, check, text, statements):
    assert text in problems(changed_copy(sound, tmp_path / "copy.db", statements), check)


def test_a_finding_says_where_it_is(sound, tmp_path):
    db = changed_copy(sound, tmp_path / "copy.db", both_sides(ID1, "energy", 700))
    found = mss.open_replay(db=db).audit().iloc[0]
    assert (found.check, found.system, found.settlement) == ("energy_payment", "multi", "ID1")
    assert (found["name"], found.interval_start.isoformat()) == ("A", "2026-06-01T12:00:00+00:00")


def test_gates_that_cross_are_caught_if_the_engine_lets_them(monkeypatch, tmp_path):
    """The rolling gate for 02:00 closes at 01:00, before the auction's, yet is settled after it."""
    auction = Process(name="auction", kind="commitment", at=(time(2),))
    prices = dict.fromkeys(("day-ahead", "auction", "intraday", "real-time"), [30] * 24)
    case = portfolio({"W": [9] * 24}, {"W": [9] * 24}, prices, intraday=(auction, INTRADAY))
    monkeypatch.setattr("mss.sequence.timeline.in_gate_order", lambda _, runs: runs)
    mss.replay(case, db=tmp_path / "crossed.db")
    assert "gate closes later" in problems(tmp_path / "crossed.db", "sequence")


def test_it_passes_on_either_database(any_db):
    assert mss.replay(two_plants(), db=any_db).audit().empty


def test_the_command_says_what_it_checked(sound):
    result = CliRunner().invoke(app, ["audit", "--db", str(sound)])
    assert result.exit_code == 0
    assert "every price, gate, position, meter and ledger line" in " ".join(result.stdout.split())


def test_it_says_when_it_takes_the_times_of_runs_as_stored(tmp_path):
    on_news = Process(name="intraday", kind="commitment", on_update=True, lead_minutes=60)
    case = replace(by_hand(intraday=(on_news,)), derived_forecasts=DerivedForecasts())
    replay = mss.replay(case, db=tmp_path / "derived.db")
    with pytest.warns(mss.MssWarning, match="which updates called the runs of intraday"):
        assert replay.audit().empty
