"""Daily budgets, against hand calculation."""

from datetime import date
from itertools import product

import numpy as np
import pytest

import mss
from mss.settlement import settle
from tests.markets import walk
from tests.sequence.cases import case, commitment, delivered, design, dispatch, unit

approx = pytest.approx

HYDRO = unit("HYDRO", 0, 100, must_run=True)
BASE, MID = unit("BASE", 20, 100, must_run=True), unit("MID", 30, 60, must_run=True)
PEAK = unit("PEAK", 90, 300, must_run=True)
LOAD = [80] * 4 + [150] * 2 + [200] * 2
"""A short day. 120 MWh of water replace all 80 of PEAK and 40 of MID, so it is worth $30."""
PRICES = [20] * 4 + [30] * 4
MYOPIC = design(dispatch(60, 60))


def budget(limit, name="water", **weights):
    weights = weights or {"HYDRO": 1}
    return [
        {"name": name, "member": member, "weight": weight, "limit": limit, "per": "day"}
        for member, weight in weights.items()
    ]


def town(load=LOAD, limit=120, units=(HYDRO, BASE, MID, PEAK), **parts):
    parts.setdefault("constraints", budget(limit))
    settings = {"market": {"interpolation": "step"}} | parts.pop("settings", {})
    if "actuals" in parts:
        settings["derived_forecasts"] = False
    return case(load, *units, settings=settings, **parts)


def value(run, step=0):
    further = run.marginal.further
    return further.price[further.limits.step == step].sum()


def used_mwh(day, agent="HYDRO"):
    row = [each.name for each in day.delivered.rows.agents].index(agent)
    return day.delivered.mw[row] @ day.delivered.grid.hours


def overload_mw(day):
    return day.delivered.overload_mw[-1].tolist()


def test_water_goes_to_the_dearest_hours_and_is_worth_what_it_replaces():
    walked = walk(town())
    run = walked.runs[0]
    assert sum(walked.mw("HYDRO")) == approx(120)
    assert walked.mw("PEAK") == [0] * 8
    assert walked.prices() == PRICES
    assert [value(run, t) for t in range(8)] == [30] * 8
    assert run.outcome.objective == approx(20 * 720 + 30 * 180)
    assert abs(run.lost_opportunity).max() < 0.01


def test_the_rent_stays_with_the_members(tmp_path):
    charges = mss.replay(town(), db=tmp_path / "rent.db").charges
    own = charges[(charges.agent == "HYDRO") & (charges.system == "two")]
    assert own.amount.sum() == approx(120 * 30)


@pytest.mark.parametrize(("other_offer", "uplift"), [(30, 0), (40, 30 * 10)])
def test_water_that_is_bought_back_is_not_paid_for_twice(tmp_path, other_offer, uplift):
    """HYDRO sells 50 MWh for the second hour, at $30. A dispatch then borrows 30 for the first.

    The run at 01:00 takes those back from the second hour. If they now cost HYDRO $40, it is made
    whole only for the $10 by which that exceeds their value.
    """
    later = {"agent": "MID", "price": other_offer, "start": "2026-06-01 01:00"}
    later["known_at"] = later["start"]
    market = town(
        [80, 180],
        limit=50,
        units=(HYDRO, BASE, unit("MID", 30, 100, must_run=True)),
        offers=[later],
        actuals={"LOAD": [230, 180]},
        design=design(commitment(at=["01:00"]), dispatch(60, 60)),
    )
    result = mss.replay(market, db=tmp_path / "twice.db")
    own = result.charges.query("agent == 'HYDRO' and system == 'multi' and settlement == 'ID1'")
    paid = own.groupby("charge_type").amount.sum()
    assert (paid["energy"], paid.get("uplift_credit", 0)) == (-30 * other_offer, uplift)
    assert result.audit().empty
    assert set(result.explain("HYDRO", system="multi")["deviations"].cause) == {
        "budget bought back"
    }


def test_an_emission_cap_is_worth_the_cost_of_switching_fuel():
    # Uncapped, 720 + 0.5 * 220 + 0.5 * 80 = 870 t. Each MWh from BASE to MID saves 0.5 t for $10.
    cap = budget(850, "carbon", BASE=1, MID=0.5, PEAK=0.5)
    walked = walk(town(units=(BASE, MID, PEAK), constraints=cap))
    assert sum(walked.mw("BASE")) == approx(680)
    assert value(walked.runs[0]) == 20
    assert walked.prices() == [40] * 6 + [100] * 2


@pytest.mark.parametrize("timeline", ["day-ahead", MYOPIC])
def test_negative_weights_give_a_least_daily_energy(timeline):
    # PEAK's 80 MWh become 100, in place of MID's.
    least = budget(-100, "contract", PEAK=-1)
    walked = walk(town(units=(BASE, MID, PEAK), constraints=least, design=timeline))
    assert used_mwh(walked.days[0], "PEAK") == approx(100)
    assert {value(run) for run in walked.runs} == {60}
    assert walked.days[0].real_time.energy[0].tolist() == PRICES


@pytest.mark.parametrize(("start", "hours"), [(date(2026, 3, 8), 23), (date(2026, 11, 1), 25)])
def test_each_local_day_has_its_own_limit_however_long_it_is(start, hours):
    second = {"name": "water", "limit": 50, "start": str(start.replace(day=start.day + 1))}
    settings = {"start": start, "days": 2, "timezone": "America/Toronto"}
    rolling = design(commitment(every_minutes=360, look_ahead_minutes=480), dispatch(60, 180))
    parts = {"constraints": [*budget(300), second], "settings": settings, "design": rolling}
    walked = walk(town([150] * (hours + 5), **parts))
    assert [len(day.delivered.grid) for day in walked.days] == [hours, 5]
    assert [used_mwh(day) for day in walked.days] == approx([300, 50])
    assert {price for day in walked.days for price in day.real_time.energy[0]} == {30}


@pytest.mark.parametrize(("load_mw", "mwh"), [(150, 60), (480, 6 * 20)])
def test_a_look_into_tomorrow_gets_its_share_and_more_only_if_it_must(load_mw, mwh):
    """Six hours get a quarter of 240 MWh. The others can make 460 MW."""
    rules = {"day_ahead_hours": 30, "days": 1}
    walked = walk(town([150] * 24 + [load_mw] * 6, 240, rules=rules))
    hydro_mw = walked.mw("HYDRO", 0)
    assert (sum(hydro_mw[:24]), sum(hydro_mw[24:])) == approx((240, mwh))
    assert not walked.runs[0].schedule.overload_mw.any()


@pytest.mark.parametrize(
    ("timeline", "load"),
    [
        ("nyiso", LOAD),
        *product(
            ["hourly", MYOPIC, design(dispatch(30, 120))],
            [LOAD, LOAD[::-1], [80, 150, 150, 80, 80, 200, 80, 200]],
        ),
    ],
)
def test_without_news_real_time_follows_the_plan_at_its_prices(timeline, load):
    walked = walk(town(load, design=timeline))
    day, first = walked.days[0], walked.runs[0]
    assert day.delivered.mw == approx(first.schedule.on(day.delivered.grid).mw)
    assert day.real_time.energy == approx(first.marginal.on(day.delivered.grid).energy)
    assert [e.name for e in settle(walked.case, day) if e.name != "DA" and e.charges] == []


def test_a_morning_shortage_borrows_what_was_planned_for_the_evening():
    """The others can make 460 MW. Spinning reserve is kept too, and the evening pays PEAK."""
    series = {"LOAD": LOAD, "spin": [10] * 8}
    parts = {"actuals": {"LOAD": [550, *LOAD[1:]]}, "settings": {"reserve": [{"name": "spin"}]}}
    day = walk(town(series, design=MYOPIC, **parts)).days[0]
    assert not day.delivered.shed_mw.any()
    assert not day.delivered.reserve_short_mw.any()
    assert used_mwh(day) == approx(120)
    assert overload_mw(day) == [0] * 8


def test_a_small_surprise_is_met_at_about_the_water_value():
    """At 01:00 BASE and MID are full. A rigid budget would leave the last MW to PEAK at $90."""
    walked = walk(town(design=MYOPIC, actuals={"LOAD": [80, 161, *LOAD[2:]]}))
    assert delivered(walked, "PEAK") == [0] * 8
    assert walked.days[0].real_time.energy[0, 1] == approx(30, abs=0.011)


def test_a_dear_morning_does_not_burn_what_the_evening_needs_more():
    """At a flat $30 all the water would replace OIL at $35, and leave the evening to PEAK."""
    units = HYDRO, BASE, MID, unit("OIL", 35, 100, must_run=True), PEAK
    outage = [
        {"agent": "OIL", "start": "2026-06-01 04:00", "available_mw": 0, "known_at": "2026-01-01"}
    ]
    walked = walk(
        town(units=units, outages=outage, design=MYOPIC, actuals={"LOAD": [250] * 4 + LOAD[4:]})
    )
    assert 0 < sum(delivered(walked, "HYDRO")[:4]) <= 40
    assert delivered(walked, "PEAK") == [0] * 8


def test_what_the_evening_cannot_do_without_is_kept_even_from_a_dearer_morning():
    """Nothing else can meet 40 MW of the last two hours."""
    load = [80] * 6 + [500] * 2
    walked = walk(town(load, design=MYOPIC, actuals={"LOAD": [440] * 6 + load[6:]}))
    assert min(delivered(walked, "HYDRO")[6:]) >= 40
    assert overload_mw(walked.days[0]) == [0] * 8


def test_the_meter_counts_and_an_overload_is_reported_once_from_where_it_begins():
    meters = {"LOAD": [150] * 8, "HYDRO": [100, 50, 10, *[None] * 5]}
    walked = walk(town([150] * 8, design=MYOPIC, actuals=meters))
    assert delivered(walked, "HYDRO") == [100, 50, 10, 0, 0, 0, 0, 0]
    assert overload_mw(walked.days[0]) == [0, 30, 10, 0, 0, 0, 0, 0]
    assert walked.days[0].real_time.energy.max() == 30


def test_reserve_on_a_spent_budget_is_delivered_as_an_overload():
    settings = {"reserve": [{"name": "spin"}], "value_of_lost_load": 2000}
    parts = {"actuals": {"LOAD": [100, 130]}, "settings": settings, "design": MYOPIC}
    walked = walk(town({"LOAD": [100, 100], "spin": [30, 30]}, 0, (HYDRO, BASE), **parts))
    assert not walked.runs[0].schedule.reserve_short_mw.any()
    assert overload_mw(walked.days[0]) == [0, 30]
    assert walked.days[0].real_time.energy[0, 1] == 1000


def test_an_overload_that_a_start_will_avoid_sets_no_price():
    """From 00:00 the dispatch sees that 01:00 will be short. The run at 01:00 then starts CT."""
    units = HYDRO, BASE, unit("CT", 70, 100, 10, startup_cost=100, notice_h=0, initial_status_h=-9)
    timeline = design(commitment(at=["01:00"]), dispatch(60, 120))
    update = [("2026-05-31 23:00", {"LOAD": [110, 150]})]
    walked = walk(town([110, 110], 20, units, design=timeline, updates=update))
    assert walked.runs[1].schedule.overload_mw.sum() == approx(40)
    assert overload_mw(walked.days[0]) == [0, 0]
    assert walked.days[0].real_time.energy[0].tolist() == [20, 70]


def test_using_more_than_planned_is_news_to_later_commitment_runs():
    """CT is planned for 03:00, at its minimum. Its meter has used that fuel by then."""
    ct = unit("CT", 25, 50, 50, notice_h=0, initial_status_h=-9)
    timeline = design(commitment(at=["03:00"]), dispatch(60, 60))
    parts = {"actuals": {"CT": [50, None, None, None]}, "constraints": budget(50, CT=1)}
    walked = walk(town([80, 80, 80, 150], units=(BASE, MID, ct), design=timeline, **parts))
    assert walked.mw("CT", 0) == [0, 0, 0, 50]
    assert delivered(walked, "CT") == [50, 0, 0, 0]


@pytest.mark.parametrize("timeline", ["day-ahead", MYOPIC])
def test_a_daily_limit_on_a_link_parts_the_prices_at_its_ends(timeline):
    parts = {
        "buses": [{"name": "A"}, {"name": "B"}],
        "links": [{"name": "DC", "from_bus": "A", "to_bus": "B", "limit_mw": 100}],
        "loads": [{"name": "LOAD", "bus": "B"}],
    }
    far = unit("FAR", 5, 200, must_run=True, bus="A")
    units = far, *(each | {"bus": "B"} for each in (BASE, MID, PEAK))
    walked = walk(town(units=units, constraints=budget(120, DC=1), design=timeline, **parts))
    day = walked.days[0]
    assert day.delivered.flow_mw.sum() == approx(120)
    assert day.real_time.energy[:, 4:].tolist() == [[5] * 4, [30] * 4]
    assert {value(run) for run in walked.runs} == {25}


@pytest.mark.parametrize("rule", ["aic", "elmp", "chp", "ontario-12x", "ontario-mio"])
def test_where_all_is_convex_every_rule_gives_the_same_bills(tmp_path, rule):
    replays = [
        mss.replay(town(design=design(dispatch(30, 60))), db=tmp_path / each, pricing=each)
        for each in ("lmp", rule)
    ]
    assert replays[1].audit().empty
    bills = [each.charges.groupby(["system", "agent"]).amount.sum() for each in replays]
    assert np.allclose(*bills)


def test_a_start_counts_the_minimum_up_time_that_outlasts_its_window():
    """CT's fuel is 20 MWh short of its 3 h. An hour of it would fit, and would save $3,250."""
    ct = unit("CT", 25, 50, 50, min_up_h=3, notice_h=0, initial_status_h=-9)
    timeline = design(commitment(every_minutes=60, look_ahead_minutes=60), dispatch(60, 60))
    parts = {"updates": [("2026-06-01 01:00", {"LOAD": [80, 150]})], "design": timeline}
    for limit, mwh in (130, 0), (150, 150):
        parts["constraints"] = budget(limit, CT=1)
        day = walk(town([80] * 6, units=(BASE, PEAK, ct), **parts)).days[0]
        assert used_mwh(day, "CT") == approx(mwh)
        assert overload_mw(day) == [0] * 6


def test_whoever_takes_the_water_causes_the_cost_of_replacing_it(tmp_path):
    """LOAD takes 1 MWh of water at 01:00, and MID replaces it later."""
    loads, series = [{"name": "LOAD"}, {"name": "MILL"}], {"LOAD": LOAD, "MILL": [0] * 8}
    actuals = {"LOAD": [80, 161, *LOAD[2:]], "MILL": [0, 0, 1, 0, 1, 1, 0, 0]}
    market = town(series, design=MYOPIC, loads=loads, actuals=actuals)
    caused = mss.replay(market, db=tmp_path / "caused.db").view("cost_caused")
    caused = caused[caused.system == "two"].set_index("agent").cost_caused
    assert caused["LOAD"] == approx(20 * 20 + 60 * 30 + 30, abs=0.05)
    assert caused["MILL"] == approx(20 + 2 * 30, abs=0.05)
