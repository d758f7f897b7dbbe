"""A stored replay, settled again under other rules."""

import io
import re

import pandas as pd
import pytest

import mss
from tests.random_markets import random_market
from tests.settlement.test_who_pays import totals, uplift_charges

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

OTHER_RULES = {"uplift_allocation": "load", "cost_basis": "incremental", "systems": {"spot": []}}


def rows(replay, view):
    return replay.view(view).drop(columns="replay")


@pytest.mark.parametrize(("seed", "pricing"), [(3, "lmp"), (5, "aic"), (6, "elmp")])
def test_it_needs_no_solver_and_equals_a_replay_under_those_rules(
    any_db, monkeypatch, seed, pricing
):
    case = random_market(seed, conduct=True)
    first = mss.replay(case, db=any_db, name="first", pricing=pricing)
    direct = mss.replay(case, db=any_db, name="direct", pricing=pricing, **OTHER_RULES)
    monkeypatch.setattr("highspy.Highs.run", lambda _: pytest.fail("A solver ran."))
    again = mss.resettle(first, **OTHER_RULES)
    assert again.name == "first-incremental-load-spot"
    for view in ("charges", "real_time_prices", "day_totals"):
        pd.testing.assert_frame_equal(rows(again, view), rows(direct, view))
    assert again.audit().empty


def test_the_commands_show_a_further_system(run):
    run("replay", "four-hours")
    ran = run("resettle", "--uplift-allocation", "two-tier", "--system", "real-time=")
    assert re.search(r"all loads +17,000\.00 +17,275\.00 +36,800\.00", ran.out)
    again = mss.open_replay("four-hours-two-tier-real-time")
    assert uplift_charges(again)["ID1", "EARLY"] == -825
    assert totals(mss.open_replay("four-hours"), "multi")["EARLY"] == -500

    data = run("charges", "--system", "real-time", "--format", "csv").out
    assert pd.read_csv(io.StringIO(data)).set_index("agent").net["EARLY"] == 2400
    assert "-36,800.00" in run("explain", "--agent", "LOAD", "--system", "real-time").out
    assert "36,800" in run("compare", "four-hours", again.name).out
    assert run("audit").status == 0
    assert again.figures() and run("report", "-o", "report.html").status == 0


def test_incentives_cover_a_further_system(tmp_path):
    """In real time only, LATE delivers nothing and so is paid nothing, whenever it says so."""
    table = mss.incentives(
        "four-hours", agent="LATE", at=["01:00"], systems={"spot": []}, db=tmp_path / "x.db"
    )
    assert table.query("system == 'spot'").net.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "nothing to settle differently"),
        (["--uplift-allocation", "loads"], "'load'"),
        (["--system", "spot"], "NAME="),
        (["--system", "spot=dayahead"], "'day-ahead'"),
        (["--system", "two="], "Choose another name"),
        (["--system", "a=", "--system", "a="], "twice"),
    ],
)
def test_a_slip_is_refused_and_nothing_is_stored(run, arguments, words):
    run("replay", "four-hours")
    ran = run("resettle", *arguments)
    assert (ran.status, words in ran.err) == (2, True), ran.err
    assert mss.sql("SELECT replay FROM replays").replay.tolist() == ["four-hours"]
