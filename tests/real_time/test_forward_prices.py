"""A forward run is short only where real time is likely to be, and real scarcity reaches it."""

from dataclasses import replace

import pytest
from pytest import approx

import mss
from tests.markets import walk
from tests.sequence.cases import case, commitment, delivered, design, dispatch, unit

BASE = unit("BASE", 20, 100, must_run=True)
CT = unit("CT", 50, 20, 5, startup_cost=500, initial_status_h=-9)
SPIN = {"name": "spin", "shortfall_steps": "100", "uses_ramp": False}


def hour(forecast_mw, actual_mw, step=60, reserve=SPIN, **rules):
    return case(
        {"LOAD": [forecast_mw], reserve["name"]: [10]},
        BASE,
        CT,
        actuals=actual_mw and {"LOAD": [actual_mw]},
        settings={"reserve": [reserve], "derived_forecasts": False},
        design=design(dispatch(step)),
        rules=rules,
    )


def prices(market):
    """Day-ahead, and in real time's first interval."""
    walked = walk(market)
    return walked.prices(0)[0], walked.days[0].real_time.energy[0, 0]


def test_a_small_shortage_is_covered_although_its_price_is_below_a_start():
    """2 MW short cost $200 and CT costs $650, but the $120 would be paid on all 92 MW."""
    assert prices(hour(92, 85, penalty_factor=1)) == approx((120, 20))
    assert prices(hour(92, 85)) == approx((20, 20))
    assert delivered(walk(hour(92, 85)), "CT") == [5]


def test_the_factor_decides_how_much_is_spent():
    """CT's $650 is 3.25 times the shortage's $200."""
    assert prices(hour(92, 85, penalty_factor=3.2))[0] == approx(120)
    assert prices(hour(92, 85, penalty_factor=3.3))[0] == approx(20)


def test_a_stated_price_of_stored_energy_is_not_made_firmer():
    """Missing the target costs 10 MWh x $30, and CT's start $500."""
    market = case(
        [100],
        BASE,
        CT,
        storage=[{"name": "STORE", "capacity_mwh": 10, "discharge_mw": 10, "final_mwh": 10}],
        actuals={"LOAD": [100]},
        design=design(dispatch(60)),
        rules={"storage_target_price": 30},
    )
    assert delivered(walk(market), "CT") == [0]


def test_without_actuals_the_planned_shortage_comes_and_is_priced():
    assert prices(hour(92, None)) == approx((120, 120))


@pytest.mark.parametrize(
    ("load_mw", "step", "price"),
    [
        (115, 60, 50 + 100),  # Both units are on, and 5 MW of reserve are missing.
        (121, 5, 350),  # 1 MW is 0.8% of the load, on the second step of imbalance.
        (121, 60, 10_000),
        (140, 5, 10_000),
    ],
)
def test_real_scarcity_reaches_the_forward_price_as_real_time_will_price_it(load_mw, step, price):
    assert prices(hour(load_mw, load_mw, step)) == approx((price, price))


def test_news_of_real_scarcity_reaches_the_intraday_price_and_the_bill(tmp_path):
    """The load buys 35 MW more at 00:30, at CT's $50 plus the $100 of short reserve."""
    market = case(
        {"LOAD": [80, 80], "spin": [10, 10]},
        BASE,
        CT,
        updates=[("2026-06-01 00:30", {"LOAD": [None, 115]})],
        actuals={"LOAD": [80, 115]},
        settings={"reserve": [SPIN], "derived_forecasts": False},
        design=design(commitment(on_update=True), dispatch(60)),
    )
    replay = mss.replay(market, db=tmp_path / "a.db")
    charges = replay.view("charges").query("agent == 'LOAD' and charge_type == 'energy'")
    assert charges.query("settlement == 'ID1'").amount.sum() == approx(-35 * 150)
    assert "ID1" in set(replay.view("scarcity").settlement)
    assert replay.audit().empty


def test_a_run_reports_its_objective_and_gap_at_the_prices_that_it_pays():
    """100 MW at $20, 15 at $50, a start, and 5 MW short at $100."""
    outcome = walk(hour(115, 115)).runs[0].outcome
    assert (outcome.objective, outcome.bound) == approx((3750, 3750))
    assert outcome.status == "optimal"


def test_headroom_that_cannot_be_had_adds_only_what_it_is_likely_to_cost():
    """Errors of 30 MW ask for 30 of headroom, and 25 are left: the first step, at $5."""
    hours = 30
    market = case(
        {"LOAD": [45] * 23 + [75] * (hours - 23)},
        BASE,
        actuals={"LOAD": [75] * hours},
        settings={"derived_forecasts": False, "days": 2},
        design=design(commitment(at=["00:00"]), dispatch(60)).model_copy(update={"headroom": True}),
    )
    *_, last = (run for run in walk(market).runs if run.run.kind == "commitment")
    assert last.schedule.reserve_short_mw[0, 1:] == approx(5)
    assert last.pricing.prices.energy[0, 1:] == approx(20 + 5)


@pytest.mark.parametrize("preset", ["caiso", "ercot", "iso-ne", "miso", "nyiso", "pjm"])
def test_only_caiso_and_miso_buy_five_minute_ramp(preset):
    market = case([50], BASE, actuals={"minutes": 5, "LOAD": [50] * 12}, design=preset)
    ramps = [product.name for product in market.reserves if product.flexible_ramp]
    assert ramps == (["ramp_down", "ramp_up"] if preset in ("caiso", "miso") else [])


@pytest.mark.parametrize("preset", ["caiso", "miso"])
def test_ramp_is_sized_from_the_errors_seen_so_far(preset):
    """The load is 3 MW over and 2 MW under by turns, and ten errors are needed."""
    market = case(
        [50, 50],
        BASE,
        actuals={"minutes": 5, "LOAD": [53, 48] * 12},
        settings={"derived_forecasts": False},
        design=preset,
    )
    names = [product.name for product in market.reserves]
    runs = [run for run in walk(market).runs if run.run.kind == "dispatch"]
    for name, mw in ("ramp_up", 3), ("ramp_down", 2):
        needed = [run.schedule.requirement_mw[names.index(name), 1] for run in runs[:-1]]
        assert needed == approx([0] * 10 + [mw] * 13)


def test_polishing_keeps_a_unit_that_firm_penalties_started():
    """CT's $3,150 is far more than the shortage's $200, but less than 20 times that."""
    market = hour(92, 85, pricing="aic", polish=True)
    dear = market.units[1].model_copy(update={"startup_cost": 3000})
    walked = walk(replace(market, units=(market.units[0], dear)))
    outcome = walked.runs[0].outcome
    assert (walked.mw("CT", 0), outcome.objective) == ([5], approx(87 * 20 + 5 * 50 + 3000))
    assert outcome.bound == approx(outcome.objective)


@pytest.mark.parametrize("preset", ["caiso", "ercot", "iso-ne", "miso", "nyiso", "pjm"])
def test_no_preset_settles_an_hour_at_a_shortage_of_minutes(preset):
    """BASE trips on the hour, and CT needs a quarter of it. An hourly run could not start it."""
    at = "2026-06-01 01:00"
    market = case(
        [50] * 3,
        unit("BASE", 20, initial_status_h=9),
        unit("CT", 80, no_load_cost=10, notice_h=0.25, initial_status_h=-9),
        outages=[{"agent": "BASE", "start": at, "known_at": at}],
        design=preset,
    )
    walked = walk(market)
    hourly = [each for each in walked.runs if each.run.grid.step_minutes == 60]
    assert max(each.pricing.prices.energy.max() for each in hourly) <= 80
    assert walked.days[0].real_time.energy[0, 12:24].tolist() == [10_000] * 3 + [80] * 9
