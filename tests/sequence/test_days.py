"""State that carries from run to run, across midnight, and through a resume."""

from datetime import date

import pandas as pd
import pytest

import mss
from mss.sequence.simulation import Simulation
from tests.markets import walk
from tests.random_markets import random_market
from tests.sequence.cases import BACKUP, case, commitment, delivered, design, dispatch, unit

TWO_DAYS = {"days": 2}


def test_a_change_late_in_the_day_is_ramped_from_after_midnight():
    """The second day's plan was made at noon, and assumed 20 MW at midnight."""
    slow = unit("SLOW", 10, must_run=True, ramp_up_mw_per_h=10)
    updates = [("2026-06-01 22:00", {"LOAD": [None] * 23 + [5]})]
    walked = walk(case([20] * 24 + [30] * 3, BACKUP, slow, updates=updates, settings=TWO_DAYS))
    assert delivered(walked, "SLOW")[22:] == [20, 5, 15, 25, 30]
    assert [run.settlement for run in walked.runs] == ["DA", "DA", "ID1", "ID1"]


def test_without_news_the_ramp_into_tomorrow_is_kept():
    """By 13:00 tomorrow's plan is that of the second day-ahead run."""
    slow = unit("SLOW", 30, must_run=True, ramp_up_mw_per_h=20)
    own = design(commitment(at=["11:00", "13:00"]))
    load = [50] * 24 + [140]
    walked = walk(case(load, BACKUP, unit("CHEAP", 10), slow, design=own, settings=TWO_DAYS))
    assert delivered(walked, "SLOW")[22:] == [0, 20, 40]


def test_no_run_is_held_at_midnight_if_the_day_opens_as_planned():
    walked = walk(case([20] * 27, BACKUP, settings=TWO_DAYS))
    assert [run.run.kind for run in walked.runs] == ["day-ahead"] * 2


@pytest.mark.parametrize(("hours", "on"), [(24, [0, 0]), (36, [1, 1])])
def test_the_look_ahead_keeps_a_unit_on_for_the_next_morning(hours, on):
    mid = unit("MID", 30, pmin=10, no_load_cost=1500, startup_cost=3000, initial_status_h=5)
    load = [80] * 22 + [10] * 2 + [80] * 3
    market = case(load, BACKUP, mid, settings=TWO_DAYS, rules={"day_ahead_hours": hours})
    assert delivered(walk(market), "MID", "committed")[22:24] == on


def test_a_later_day_ahead_run_is_bound_by_notice():
    slow = unit("SLOW", 30, pmin=10, no_load_cost=1500, notice_h=14, initial_status_h=-5)
    load = [10] * 24 + [80] * 4
    market = case(load, BACKUP, slow, settings=TWO_DAYS, rules={"day_ahead_hours": 24})
    assert delivered(walk(market), "SLOW")[24:] == [0, 0, 80, 80]


def test_storage_carries_its_level_across_midnight():
    store = {"name": "S", "capacity_mwh": 16, "discharge_mw": 20, "charge_efficiency": 0.8}
    load = [100] * 23 + [50, 130, 100]
    market = case(load, BACKUP, unit("CHEAP", 10), storage=[store], settings=TWO_DAYS)
    walked = walk(market)
    assert delivered(walked, "S")[22:] == [0, -20, 16, 0]
    assert walked.days[1].opening.level_mwh.tolist() == [16]


def test_a_short_window_does_not_drain_storage_that_the_plan_needs_later():
    store = {"name": "S", "capacity_mwh": 10, "discharge_mw": 40, "initial_mwh": 10, "final_mwh": 0}
    market = case(
        [50, 110],
        BACKUP,
        unit("CHEAP", 10),
        storage=[store],
        actuals={"minutes": 30, "LOAD": [55, 55, 110, 110]},
        design=design(dispatch(30, 30)),
    )
    assert delivered(walk(market), "S") == [0, 0, 10, 10]


def test_islands_trade_only_over_their_link_in_every_run():
    market = case(
        {"LOAD": [50], "FAR": [5]},
        BACKUP | {"bus": "B"},
        unit("CHEAP", 10, bus="A"),
        unit("LOCAL", 70, bus="C"),
        loads=[{"name": "LOAD", "bus": "B"}, {"name": "FAR", "bus": "C"}],
        buses=[{"name": bus} for bus in "ABC"],
        links=[{"name": "DC", "from_bus": "A", "to_bus": "B", "limit_mw": 30}],
        actuals={"minutes": 30, "LOAD": [20, 60]},
    )
    (day,) = walk(market).days
    assert day.delivered.flow_mw.tolist() == [[20, 30]]
    assert day.real_time.energy.tolist() == [[10, 10], [10, 100], [70, 70]]


def test_a_bidder_gives_way_when_real_time_is_dearer_than_its_bid():
    market = case(
        {"LOAD": [50], "SMELTER": [40]},
        BACKUP,
        unit("CHEAP", 10),
        loads=[{"name": "LOAD"}, {"name": "SMELTER", "bid": 60}],
        actuals={"minutes": 20, "LOAD": [50, 75, 120]},
    )
    walked = walk(market)
    assert delivered(walked, "SMELTER") == [-40, -25, 0]
    assert walked.days[0].real_time.energy.tolist() == [[10, 60, 100]]


def test_the_plan_does_not_grow_with_the_days():
    market = case([50] * 24 * 7, BACKUP, settings={"days": 7})
    simulation, sizes = Simulation(market), []
    for step in simulation:
        if isinstance(step, date):
            simulation.close(step)
        else:
            simulation.accept(step, simulation.clear(step))
        sizes.append(len(simulation.plan.grid))
    assert max(sizes) == 24 + 36


class Interrupted(Exception):
    pass


def interrupted_replay(market, db, name, stops):
    """Stopped before each of these runs, and resumed."""
    for stop in stops:

        def interrupt(done, *_, stop=stop):
            if done == stop:
                raise Interrupted

        with pytest.raises(Interrupted):
            mss.replay(market, db=db, name=name, progress=interrupt)
    return mss.replay(market, db=db, name=name)


@pytest.mark.parametrize("seed", [3, 21])
def test_a_resumed_replay_equals_an_unbroken_one(tmp_path, seed):
    market, db = random_market(seed), tmp_path / "resumed.db"
    whole = mss.replay(market, db=db, name="whole")
    count = len(whole.runs)
    resumed = interrupted_replay(market, db, "resumed", sorted({1, count // 2, count - 1}))
    for view in ("schedules", "prices", "charges"):
        one, other = (each.view(view).drop(columns="replay") for each in (whole, resumed))
        pd.testing.assert_frame_equal(one, other, check_exact=True)
