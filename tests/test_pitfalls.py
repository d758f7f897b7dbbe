"""Faults that users of similar tools have reported, each with the rest of its kind.

Those of the solvers themselves are tested in tests/clearing.
"""

from datetime import date

import pytest

import mss
from mss.settlement import settle
from tests.markets import walk
from tests.sequence.cases import BACKUP, case, commitment, delivered, design, dispatch, unit
from tests.sequence.test_days import TWO_DAYS, interrupted_replay


def dollars(walked, charge_type, settlement="DA"):
    """By day, under the two-settlement system."""
    return [
        sum(
            lines.cents.sum() / 100
            for each in settle(walked.case, day)
            for lines in each.charges
            if (each.system, each.name, lines.charge_type) == ("two", settlement, charge_type)
        )
        for day in walked.days
    ]


@pytest.mark.parametrize(("step", "look_ahead"), [(5, 5), (15, 45)])
def test_dispatch_ramps_down_in_time_for_a_stop(step, look_ahead):
    ramps = {"ramp_down_mw_per_h": 120, "shutdown_limit_mw": 100}
    big = unit("BIG", 10, 200, 100, initial_status_h=5, initial_mw=200, **ramps)
    walked = walk(case([200, 20], BACKUP, big, design=design(dispatch(step, look_ahead))))
    ramped = [min(200, 100 + 2 * left) for left in range(60 - step, -1, -step)]
    descent = {5: [100 - 100 * m / 30 for m in (2.5, 7.5, 12.5, 17.5, 22.5, 27.5)], 15: [75, 25]}
    assert delivered(walked, "BIG") == pytest.approx(ramped + descent[step] + [0] * (30 // step))


def test_a_stop_that_is_wanted_at_once_waits_for_the_ramp():
    ramps = {"ramp_down_mw_per_h": 100, "shutdown_limit_mw": 100, "no_load_cost": 3000}
    big = unit("BIG", 10, 200, 100, initial_status_h=5, initial_mw=200, **ramps)
    own = design(commitment(step_minutes=15, at=["00:15"]), dispatch(15, 15))
    updates = [("2026-06-01 00:15", {"LOAD": [100, 20]})]
    walked = walk(case([200, 200], BACKUP, big, updates=updates, design=own))
    assert delivered(walked, "BIG") == [200, 175, 150, 125, 100, 75, 25, 0]


@pytest.mark.parametrize(("step", "hours"), [(5, 2), (30, 2), (30, 1.75), (60, 1.1)])
def test_time_on_is_counted_in_hours(step, hours):
    mid = unit("MID", 30, pmin=10, no_load_cost=1500, min_up_h=hours, initial_status_h=-5)
    own = design(
        commitment(step_minutes=step, at=["00:30", "01:30"]),
        dispatch(step, 60, every=max(step, 30)),
    )
    updates = [("2026-06-01 00:30", {"LOAD": [None, 10, 10]})]
    walked = walk(case([80] * 3, BACKUP, mid, updates=updates, design=own))
    assert delivered(walked, "MID", "committed") == [1] * (120 // step) + [0] * (60 // step)


def test_every_window_opens_in_the_state_that_the_last_one_left(tmp_path):
    cheap = unit("CHEAP", 10, pmin=50, min_down_h=24, initial_status_h=5)
    market = case([80] * 22 + [0] + [80] * 25, BACKUP, cheap, settings=TWO_DAYS)
    expected = [80] * 22 + [0] * 24 + [80] * 2
    assert delivered(walk(market), "CHEAP") == expected
    resumed = interrupted_replay(market, tmp_path / "resumed.db", "resumed", [1])
    assert resumed.view("delivered", agent="CHEAP").mw.tolist() == expected


@pytest.mark.parametrize("by_outage", [True, False])
def test_minimum_down_time_holds_at_the_horizons_end(by_outage):
    outage = {"agent": "CHEAP", "start": "2026-06-01 02:00", "end": "2026-06-01 03:00"}
    load = [80, 80, 80 * by_outage, 80, 80, 80]
    cheap = unit("CHEAP", 10, pmin=50, min_down_h=6, initial_status_h=5)
    walked = walk(case(load, BACKUP, cheap, outages=[outage] * by_outage))
    assert walked.mw("CHEAP") == [80, 80, 0, 0, 0, 0]


def test_minimum_up_time_holds_at_the_horizons_end():
    mid = unit("MID", 30, pmin=10, no_load_cost=1500, min_up_h=6, initial_status_h=-5)
    assert walk(case([0, 80, 10], BACKUP, mid)).mw("MID") == [0, 80, 10]


@pytest.mark.parametrize("step", [60, 15])
def test_the_start_limit_holds_in_the_first_interval(step):
    cheap = unit("CHEAP", 10, startup_limit_mw=30, initial_status_h=-5)
    walked = walk(case([100, 100], BACKUP, cheap, design=design(dispatch(step))))
    assert walked.mw("CHEAP", 0) == [30, 100]
    assert delivered(walked, "CHEAP")[:2] == [30, 100]


def test_the_stop_limit_and_the_ramp_hold_in_the_first_interval():
    opens = {"initial_status_h": 5, "initial_mw": 100}
    stops = unit("STOPS", 200, pmin=10, shutdown_limit_mw=30, **opens)
    ramps = unit("RAMPS", 200, ramp_down_mw_per_h=40, must_run=True, **opens)
    walked = walk(case([100, 100], BACKUP, stops, ramps))
    assert (walked.mw("STOPS"), walked.mw("RAMPS")) == ([10, 0], [60, 20])


def test_every_window_stops_where_the_data_does():
    own = design(commitment(at=["18:00"], look_ahead_minutes=600), dispatch(60, 720, every=360))
    walked = walk(case([50] * 24, BACKUP, design=own, rules={"day_ahead_hours": 36}))
    assert [len(run.run.grid) for run in walked.runs] == [24, 12, 12, 12, 6, 6]


@pytest.mark.parametrize("step", [60, 15, 5])
@pytest.mark.parametrize("dispatched", [False, True])
def test_money_does_not_scale_with_the_step(step, dispatched):
    only = unit("G", 20, 150, startup_cost=500, no_load_cost=60, initial_status_h=-5)
    if dispatched:
        market = case([100], only, design=design(dispatch(step, step)))
    else:
        market = case([100] * (60 // step), only, minutes=step)
    walked = walk(market)
    assert walked.days[0].real_time.energy.tolist() == [[20] * (60 // step)]
    assert walked.runs[-1].plan_cost == pytest.approx(2560)
    assert dollars(walked, "uplift_credit") == [560]


@pytest.mark.parametrize("rule", ["lmp", "aic", "elmp", "chp"])
def test_a_part_loaded_unit_sets_the_price_after_a_mip(rule):
    market = case([50], unit("G", 20, pmin=10, initial_status_h=-5), rules={"pricing": rule})
    assert walk(market).prices() == [pytest.approx(20, abs=1e-3)]


@pytest.mark.parametrize(("ends", "sign"), [("13", 1), ("31", -1)])
def test_congestion_has_the_same_sign_whichever_way_a_line_is_drawn(ends, sign):
    lines = [
        {"name": one + other, "from_bus": one, "to_bus": other, "reactance": 1, "limit_mw": mw}
        for (one, other), mw in (("12", None), ("23", None), (ends, 80))
    ]
    units = unit("G1", 10, 200, bus="1"), unit("G2", 30, 200, bus="2")
    walked = walk(case([150], *units, lines=lines, loads=[{"name": "LOAD", "bus": "3"}]))
    prices, limited = walked.runs[0].pricing.prices, sorted(["12", "23", ends]).index(ends)
    assert prices.energy[:, 0] == pytest.approx([10, 30, 50])
    assert walked.runs[0].schedule.flow_mw[limited] == pytest.approx([80 * sign])
    assert prices.line[limited] == pytest.approx([60 * sign])
    assert dollars(walked, "congestion_rent") == [4800]


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize(("spin_offer", "spin_price"), [(2, 5), (9, 9)])
def test_a_nested_reserve_is_worth_at_least_what_it_counts_toward(
    direction, spin_offer, spin_price
):
    products = [{"name": "spin", "counts_toward": ["wide"]}, {"name": "wide"}]
    market = case(
        {"LOAD": [500], "spin": [10], "wide": [50]},
        BACKUP,
        settings={"reserve": [product | {"direction": direction} for product in products]},
        reserve_offers=[
            {"agent": "BACKUP", "product": "spin", "price": spin_offer, "max_mw": 20},
            {"agent": "BACKUP", "product": "wide", "price": 5},
        ],
    )
    assert walk(market).runs[0].pricing.prices.reserve[:, 0] == pytest.approx([spin_price, 5])


@pytest.mark.parametrize(("offer", "uplift"), [(0, 700), (4, 820)])
def test_make_whole_counts_the_profit_on_reserve(offer, uplift):
    """G holds 30 MW at the shortfall price of $10."""
    market = case(
        {"LOAD": [50], "spin": [40]},
        unit("G", 20, startup_cost=1000, initial_status_h=-5),
        settings={"reserve": [{"name": "spin", "shortfall_price": 10}]},
        reserve_offers=[{"agent": "G", "product": "spin", "price": offer, "max_mw": 30}],
    )
    assert dollars(walk(market), "uplift_credit") == [uplift]


@pytest.mark.parametrize("day_ahead_hours", [24, 36])
def test_a_start_before_midnight_is_paid_once_and_its_stop_the_next_day(day_ahead_hours):
    costs = {"startup_cost": 1000, "shutdown_cost": 70, "initial_status_h": -5}
    market = case(
        [0] * 23 + [50, 50, 0],
        unit("G", 20, pmin=10, **costs),
        settings=TWO_DAYS,
        rules={"day_ahead_hours": day_ahead_hours},
    )
    walked = walk(market)
    assert dollars(walked, "uplift_credit") == [1000, 70]
    assert dollars(walked, "uplift_credit", "RT") == [0, 0]


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 8), 23), (date(2026, 11, 1), 25)])
def test_a_clock_change_gives_a_short_or_long_day_with_unique_keys(any_db, day, hours):
    settings = {"start": day, "timezone": "America/Toronto"}
    replay = mss.replay(case([50] * 26, BACKUP, settings=settings), db=any_db)
    starts = replay.view("delivered", agent="LOAD").interval_start
    assert (len(starts), starts.is_unique) == (hours, True)
    assert replay.view("agent_totals", agent="LOAD").net.tolist() == [-5000 * hours] * 2
    assert replay.audit().empty


@pytest.mark.parametrize(
    ("steps", "limits"),
    [
        ([(50, 20), (100 - 1e-7, 20)], {}),
        ([(50, 20), (100 + 1e-7, 20)], {}),
        ([(50, 20), (100, 20 - 1e-7)], {}),
        ([(100, 20)], {"initial_status_h": 5, "initial_mw": 100 + 1e-7}),
        ([(100, 20)], {"pmin_mw": 100 + 1e-7}),
        ([(100, 20)], {"pmin_mw": 100, "startup_limit_mw": 100 - 1e-7, "initial_status_h": -5}),
    ],
)
def test_data_just_off_its_bounds_is_accepted(steps, limits):
    offers = [{"agent": "G", "up_to_mw": mw, "price": price} for mw, price in steps]
    walked = walk(case([100], {"name": "G", "pmax_mw": 100, **limits}, offers=offers))
    assert walked.mw("G") == [pytest.approx(100)]
    assert walked.runs[0].plan_cost == pytest.approx(2000)
