"""Ontario's market schedule beyond the published scenarios."""

import numpy as np
import pytest
from pytest import approx

import mss
from mss.formats import with_options
from tests.markets import market, walk
from tests.ramping.zhao import TWO_INTERVALS

RUNNING = {"pmax_mw": 200, "must_run": True, "initial_status_h": 24}


def congested(rule, ramp_mw_per_h=None, intervals=2, **options):
    """The line holds CHEAP to 40 MW of the 100 MW load. DEAR offers 50 MW at $30, then $50."""
    ramps = {"ramp_up_mw_per_h": ramp_mw_per_h, "ramp_down_mw_per_h": ramp_mw_per_h}
    case = market(
        {"LOAD": [100] * intervals},
        minutes=5,
        units=[
            {"name": "CHEAP", "bus": "1", "variable_cost": 10, "initial_mw": 40} | RUNNING | ramps,
            {"name": "DEAR", "bus": "2", "initial_mw": 60} | RUNNING,
        ],
        offers=[
            {"agent": "DEAR", "up_to_mw": 50, "price": 30},
            {"agent": "DEAR", "up_to_mw": 200, "price": 50},
        ],
        loads=[{"name": "LOAD", "bus": "2"}],
        lines=[{"name": "12", "from_bus": "1", "to_bus": "2", "reactance": 1, "limit_mw": 40}],
    )
    return with_options(case, design=TWO_INTERVALS, pricing=f"ontario-{rule}", **options)


@pytest.mark.parametrize("rule", ["12x", "1x", "mio", "modified-mio", "high-slice"])
def test_one_price_without_line_limits_and_a_credit_for_stepped_offers(tmp_path, rule):
    replay = mss.replay(congested(rule), db=tmp_path / "mss.db")
    assert set(replay.real_time_prices.price) == {10}
    assert set(replay.view("delivered", agent="CHEAP").mw) == {40}
    totals = replay.view("agent_totals", system="two").set_index("agent")
    credit = (50 * (30 - 10) + 10 * (50 - 10)) / 6
    assert totals.cmsc_credit[["CHEAP", "DEAR"]].tolist() == approx([0, credit], abs=0.01)
    assert totals.cmsc_charge["LOAD"] == approx(-credit, abs=0.01)


@pytest.mark.parametrize("rule", ["1x", "mio"])
def test_the_market_schedule_ramps_from_its_own_past_and_not_toward_the_dispatch(rule):
    day = walk(congested(rule, ramp_mw_per_h=120, intervals=8)).days[0]
    assert day.delivered.mw[0] == approx(np.full(8, 40))
    assert day.market_schedule.mw[0] == approx([50, 60, 70, 80, 90, 100, 100, 100])
    assert day.real_time.energy[0] == approx([30] * 5 + [10] * 3)


def test_the_multiplier_does_not_stretch_a_reserves_response():
    ramps = {"ramp_up_mw_per_h": 60, "initial_mw": 50} | RUNNING
    case = market(
        {"LOAD": [100, 100], "spin": [15, 15]},
        minutes=5,
        units=[
            {"name": "A", "variable_cost": 10} | ramps,
            {"name": "B", "variable_cost": 30} | ramps,
        ],
        settings={"reserve": [{"name": "spin", "response_minutes": 10, "uses_ramp": False}]},
        reserve_offers=[
            {"agent": "A", "product": "spin", "price": 1},
            {"agent": "B", "product": "spin", "price": 4},
        ],
    )
    day = walk(with_options(case, design=TWO_INTERVALS, pricing="ontario-12x")).days[0]
    assert day.market_schedule.reserve_mw[:, 0, 0] == approx([10, 5])
    assert day.real_time.reserve[0] == approx([4, 4])
