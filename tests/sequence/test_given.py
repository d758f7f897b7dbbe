"""Schedules and prices that are handed in pass through the same store and settlement."""

from dataclasses import replace

import pytest

import mss
from mss.market.design import Process
from mss.market.errors import InputError
from mss.sequence.replay import replay
from mss.sequence.sources import Given
from mss.store import Database
from tests.markets import market
from tests.sequence.cases import design, dispatch
from tests.settlement.days import trade

pytestmark = pytest.mark.filterwarnings("ignore:.*The case has no units")

INTRADAY = Process(name="intraday", kind="commitment", at=("00:30",))
# By process: the MW of each agent in each hour, and the price.
WIND = {
    "day-ahead": ({"W": [20, 100]}, [10, 30]),
    "intraday": ({"W": [20, 70]}, [10, 50]),
    "dispatch": ({"W": [20, 40]}, [10, 100]),
}


def wind_farm():
    """It has no unit and no load, so nothing balances it."""
    case = market({"W": [20, 100], "LOAD": [0, 0]}, renewables=[{"name": "W"}])
    both = case.forecasts
    own = replace(both, columns=("W",), mw=both.mw[:, [both.position["W"]]])
    return replace(case, loads=(), forecasts=own, design=design(INTRADAY, dispatch(60, 60)))


def given(case, published, asked=None):
    def figures(run):
        if asked is not None:
            asked.append(run)
        mw, price, *reserves = published[run.process]
        day = trade(case, "", mw, price, at=case.first_minute, **dict(*reserves))
        return day.schedule.on(run.grid), day.prices.on(run.grid)

    return Given(figures)


def replayed(db, case, source):
    with Database(db) as database:
        replay(database.begin_replay("given", case), source=source)
    return mss.open_replay("given", db=db)


def amounts(result, system):
    lines = result.view("charges", system=system)
    return lines.groupby(["settlement", "agent", "charge_type"]).amount.sum().to_dict()


def against_operator(dollars):
    both = ("W", 1), ("operator", -1)
    return {(name, who, "energy"): sign * d for name, d in dollars.items() for who, sign in both}


def test_a_lone_plant_trades_with_the_rest_of_the_market(any_db):
    case = wind_farm()
    result = replayed(any_db, case, given(case, WIND))
    day_ahead = 20 * 10 + 100 * 30
    assert amounts(result, "two") == against_operator({"DA": day_ahead, "RT": -60 * 100})
    multi = against_operator({"DA": day_ahead, "ID1": -30 * 50, "RT": -30 * 100})
    assert amounts(result, "multi") == multi
    assert set(result.runs.status) == {"given"}
    assert result.view("delivered", agent="W").mw.tolist() == [20, 40]
    # The imbalance is neither a shortage nor a spill, and the system's cost is unknown.
    assert result.slacks.empty and result.cost_caused.empty

    assert amounts(mss.resettle(result, uplift_allocation="load"), "multi") == multi
    with pytest.raises(InputError, match="were given, not solved"):
        mss.reprice(result, pricing="elmp")


def test_no_agent_pays_for_another_that_happens_to_be_in_the_case(tmp_path):
    """G sells 50 MWh at $30 on an offer of $80, and LOAD buys 10. The case is not the market."""
    case = market(
        {"LOAD": [10], "spin": [0]},
        units=[{"name": "G", "pmax_mw": 60, "variable_cost": 80}],
        reserves=[{"name": "spin", "direction": "up"}],
    )
    spin = {"reserve": {"spin": {"G": [5]}}, "reserve_price": {"spin": [4]}}
    published = {"day-ahead": ({"G": [50], "LOAD": [10]}, [30], spin)}
    case = replace(case, design=design())
    assert amounts(replayed(tmp_path / "a.db", case, given(case, published)), "two") == {
        ("DA", "G", "energy"): 1500,
        ("DA", "LOAD", "energy"): -300,
        ("DA", "operator", "energy"): -1200,
        ("DA", "G", "reserve"): 20,
        ("DA", "operator", "reserve"): -20,
    }


def test_a_given_replay_resumes_from_its_stored_runs(tmp_path):
    case, db, asked = wind_farm(), tmp_path / "a.db", []
    with pytest.raises(KeyError, match="intraday"):
        replayed(db, case, given(case, {name: WIND[name] for name in ("day-ahead", "dispatch")}))
    result = replayed(db, case, given(case, WIND, asked))
    assert [run.process for run in asked] == ["intraday", "dispatch"]
    assert result.view("agent_totals", agent="W", system="multi").net.tolist() == [-1300]
