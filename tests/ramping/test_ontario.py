"""The IESO's two scenarios (2006), with their misprints corrected. Its money is 12 times ours.

- In Tables 8 and 11, the second interval's demand is 170 MW, not 175.
- In Table 10, unit C makes 25 MW at 191 MW, not 20. The text before it swaps the two total costs.
- In Tables 16 and 17, unit B is dispatched at 40 MW in the third interval, not 45. So the credits
  total -1,475, not -2,250, and loads get back $7.76/MWh, not $11.84.
"""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import mss
from mss.formats import read_case, with_options
from tests.markets import walk

MIO_RULES = ("mio", "modified-mio", "high-slice")
RISING_MIO = [105, 115, 125], [30, 35, 40], [20, 20, 25], [0, 0, 0]
FALLING_MIO = [120, 115, 110], [45, 40, 35], [20, 15, 10], [0, 0, 0]
OFFERS = np.array([20, 45, 60, 200])


def scenario(name, rule, **options):
    return with_options(read_case(f"ontario-{name}"), pricing=f"ontario-{rule}", **options)


def rising(rule, forecast_mw=190, actual_mw=None):
    """With another demand in the third interval."""
    case = scenario("rising", rule)

    def demand(mw):
        return replace(case.forecasts, mw=np.array([[155.0], [170], [mw]]))

    return replace(case, forecasts=demand(forecast_mw), actuals=actual_mw and demand(actual_mw))


def day_of(case):
    return walk(case).days[0]


def mw(rows):
    return approx(np.array(rows), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "rule", "schedule", "cost", "prices"),
    [
        ("rising", "12x", ([125] * 3, [30, 45, 50], [0, 0, 15], [0] * 3), 14025, [45, 45, 60]),
        (
            "rising",
            "1x",
            ([115, 125, 125], [25, 30, 35], [15, 15, 20], [0, 0, 10]),
            16350,
            [20, 60, 200],
        ),
        ("rising", "mio", RISING_MIO, 15525, [20, 20, 60]),
        ("rising", "modified-mio", RISING_MIO, 15525, [20, 20, 95]),
        ("rising", "high-slice", RISING_MIO, 15525, [45, 45, 60]),
        ("falling", "12x", ([125] * 3, [50, 45, 30], [10, 0, 0], [0] * 3), 13725, [60, 45, 45]),
        *(("falling", rule, FALLING_MIO, 15000, [20] * 3) for rule in ("1x", *MIO_RULES)),
    ],
)
def test_schedules_and_prices(solver, name, rule, schedule, cost, prices):
    day = day_of(scenario(name, rule, solver=solver))
    assert day.delivered.mw[:4] == mw(RISING_MIO if name == "rising" else FALLING_MIO)
    assert day.market_schedule.mw[:4] == mw(schedule)
    assert (OFFERS @ day.market_schedule.mw[:4]).sum() == approx(cost, abs=0.005)
    assert day.real_time.energy[0] == approx(prices, abs=0.005)


@pytest.mark.parametrize(
    ("rule", "prices"),
    [("1x", [45, 60, 500]), ("mio", [20, 20, 200]), ("high-slice", [45, 45, 200])],
)
def test_the_next_mw_gives_the_high_end_of_each_range(solver, rule, prices):
    day = day_of(scenario("rising", rule, price_tie="next", solver=solver))
    assert day.real_time.energy[0] == approx(prices)


def test_one_more_mw_in_the_third_interval_moves_the_first_two():
    day = day_of(rising("mio", forecast_mw=191))
    assert day.delivered.mw[:3] == mw([[104, 114, 125], [31, 36, 41], [20, 20, 25]])


@pytest.mark.parametrize(("actual_mw", "price"), [(184, 45), (186, 60), (189, 60), (191, 200)])
def test_incremental_price_with_the_past_frozen(actual_mw, price):
    assert day_of(rising("mio", actual_mw=actual_mw)).real_time.energy[0, 2] == approx(price)


@pytest.mark.parametrize(
    ("forecast_mw", "price"), [(184, 70), (186, 95), (189, 95), (191, 95), (194, 95), (196, 100)]
)
def test_modified_price_with_the_whole_window_free(forecast_mw, price):
    assert day_of(rising("modified-mio", forecast_mw)).real_time.energy[0, 2] == approx(price)


@pytest.mark.parametrize(("actual_mw", "price"), [(189, 95), (191, 200)])
def test_modified_price_gives_way_only_to_demand_above_the_forecast(actual_mw, price):
    day = day_of(rising("modified-mio", actual_mw=actual_mw))
    assert day.real_time.energy[0, 2] == approx(price)


@pytest.mark.parametrize(
    ("name", "pmin_mw", "schedule", "third_price"),
    [
        ("rising", 0, ([105, 115, 125], [35, 40, 45], [15, 15, 20]), 100),
        ("falling", 20, ([120, 110, 100], [45, 40, 35], [20, 20, 20]), 20),
    ],
)
def test_the_other_reading_of_cs_minimum(name, pmin_mw, schedule, third_price):
    case = scenario(name, "modified-mio")
    a, b, c, *rest = case.units
    day = day_of(replace(case, units=(a, b, c.model_copy(update={"pmin_mw": pmin_mw}), *rest)))
    assert day.delivered.mw[:3] == mw(schedule)
    assert day.real_time.energy[0, 2] == approx(third_price)


def test_a_ramp_multiplier_replaces_the_rules_own():
    day = day_of(scenario("rising", "12x", ramp_multiplier=3))
    # C can shed only 15 MW at first, and B, at 25 MW, can then add only 15.
    assert day.market_schedule.mw[:3] == mw([[125] * 3, [25, 40, 50], [5, 5, 15]])
    assert day.real_time.energy[0] == approx([45, 60, 60])


@pytest.mark.parametrize(
    ("name", "rule", "credits", "uplift"),
    [
        ("rising", "12x", ([500, 250, 0], [0, 0, 150], [300, 300, 0]), [5.161, 3.235, 0.789]),
        ("rising", "1x", ([0, 400, 0], [125, -75, -775], [200, 0, -700]), [2.097, 1.912, -7.763]),
        ("falling", "12x", ([200, 250, 375], [75, 0, 0], [0, 225, 150]), [1.486, 2.794, 3.387]),
    ],
)
def test_congestion_credits_in_the_ledger(tmp_path, name, rule, credits, uplift):
    replay = mss.replay(f"ontario-{name}", db=tmp_path / "mss.db", pricing=f"ontario-{rule}")
    for system in ("two", "multi"):
        lines = replay.view("charges", system=system, charge_type="cmsc_credit")
        paid = lines.pivot(index="agent", columns="interval_start", values="amount").fillna(0)
        assert list(paid.index) == ["A", "B", "C"]
        assert paid.to_numpy() == approx(np.array(credits) / 12, abs=0.01)
        charged = replay.view("charges", system=system, charge_type="cmsc_charge")
        charged = charged.sort_values("interval_start")
        assert (-charged.amount / charged.quantity_mwh).tolist() == approx(uplift, abs=0.005)


@pytest.mark.parametrize(("name", "rule"), [("falling", "1x"), ("rising", "high-slice")])
def test_no_credit_where_the_market_schedule_is_the_dispatch(tmp_path, name, rule):
    replay = mss.replay(f"ontario-{name}", db=tmp_path / "mss.db", pricing=f"ontario-{rule}")
    assert set(replay.charges.charge_type) <= {
        "energy",
        "uplift_credit",
        "uplift_charge",
        "rounding",
    }
