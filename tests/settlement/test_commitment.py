"""Which settlement each start and stop cost is eligible in."""

from dataclasses import replace

import numpy as np
import pytest

from mss.market.resources import StartCost, Unit
from tests.settlement.days import Books, books, market, trade, trading_day

CASE = market(
    units=(Unit(name="G", pmax_mw=100, variable_cost=20, startup_cost=500, shutdown_cost=100),)
)


def run(name, plan, case=CASE, **options):
    """`plan` has a # for each interval on. The price equals the offer, so energy breaks even."""
    return trade(case, name, {"G": [100 * (mark == "#") for mark in plan]}, 20, **options)


def test_a_cancelled_start_is_not_eligible():
    settled = books(CASE, run("DA", ".##."), run("ID1", "...."))
    assert settled.commitment("G") == settled.commitment("G", "two") == {}
    assert settled.totals("uplift", "DA") == {}
    # The delivered cost basis refunds the buy-back of 200 MWh at $20, and nothing more.
    assert settled.totals("uplift_credit") == {"G": 4000}


def test_a_shifted_period_that_overlaps_is_paid_once():
    settled = books(CASE, run("DA", ".##..."), run("ID1", "..###."))
    assert settled.commitment("G") == {"DA": {1: 300, 2: 300}}


def test_a_period_shifted_clear_of_the_plan_is_paid_where_it_moved():
    settled = books(CASE, run("DA", "##...."), run("ID1", "...##."))
    assert settled.commitment("G") == {"ID1": {3: 300, 4: 300}}
    assert settled.commitment("G", "two") == {"RT": {3: 300, 4: 300}}


def test_a_period_cancelled_and_restored_is_paid_once():
    settled = books(CASE, run("DA", ".##."), run("ID1", "...."), run("ID2", ".##."))
    assert settled.commitment("G") == {"DA": {1: 300, 2: 300}}


def test_a_split_period_gets_its_second_start_where_it_was_last_changed():
    plans = {"DA": "#####.", "ID1": "##.##.", "ID2": "##..#.", "ID3": "##..#."}
    settled = books(CASE, *(run(name, plan) for name, plan in plans.items()))
    assert settled.commitment("G") == {
        "DA": dict.fromkeys(range(5), 120),
        "ID2": {0: 200, 1: 200, 4: 200},
    }


def test_merged_periods_both_stay_recognised():
    settled = books(CASE, run("DA", "##.##."), run("ID1", "#####."))
    assert settled.commitment("G") == {"DA": {0: 300, 1: 300, 3: 300, 4: 300}}
    assert settled.totals("uplift_credit") == {"G": 1200}


def test_a_start_is_paid_once_across_midnight():
    evening = books(CASE, run("DA", "...#"))
    morning = books(CASE, run("DA", "#..."), on=["G"], hours_in_status=1)
    assert evening.totals("uplift_credit") == {"G": 500}
    assert morning.totals("uplift_credit") == {"G": 100}


def test_a_stop_in_the_first_interval_is_paid_there():
    settled = books(CASE, run("DA", "...."), run("RT", "...."), on=["G"])
    assert settled.commitment("G") == {"DA": {0: 100}}


def test_a_planned_restart_that_never_happens_earns_nothing():
    settled = books(CASE, run("DA", "#.##"), run("ID1", "####"), on=["G"])
    assert settled.commitment("G") == {}


def test_a_unit_whose_first_status_the_run_chose_has_no_start():
    day = trading_day(CASE, run("DA", "####"))
    day = replace(day, opening=replace(day.opening, undecided=np.array([True])))
    assert Books(CASE, day).commitment("G") == {}


def test_a_start_that_grows_colder_is_topped_up():
    tiers = (StartCost(offline_h=0, cost=300), StartCost(offline_h=3, cost=900))
    case = market(units=(Unit(name="G", pmax_mw=100, variable_cost=20, start_costs=tiers),))
    settled = books(case, run("DA", ".###", case), run("ID1", "..##", case), hours_in_status=1)
    assert settled.commitment("G") == {"DA": {1: 100, 2: 100, 3: 100}, "ID1": {2: 300, 3: 300}}


def test_a_short_trade_spreads_a_start_over_the_whole_period():
    # ID1 settles one hour. It joins that hour to a stretch that, alone, is never delivered.
    settled = books(CASE, run("DA", "..#."), run("ID1", "#", at=60), run("RT", ".#.."))
    assert settled.commitment("G") == {"ID1": {1: 300, 2: 300}}


@pytest.mark.parametrize("step", [60, 15, 5])
def test_money_does_not_depend_on_the_step(step):
    unit = Unit(name="G", pmax_mw=100, variable_cost=20, startup_cost=500, no_load_cost=60)
    case = market(units=(unit,))
    settled = books(case, run("DA", "#", case), run("RT", "#" * (60 // step), case, step=step))
    assert settled.totals("energy") == {"G": 2000, "LOAD": -2000}
    assert settled.totals() == {"G": 2560, "LOAD": -2560}
    assert {price for *_, price, _ in settled.lines("energy", "DA")} == {20}
