"""What a run can know: nothing that is issued, measured or announced after it decides."""

import numpy as np
import pytest

import mss
from mss.forecasting.knowledge import Knowledge
from mss.market.clock import Grid
from tests.markets import walk
from tests.sequence.cases import BACKUP, case, delivered, design, dispatch, unit


def wind_forecast(market, at_h):
    first = market.first_minute
    hours = Grid.regular(first, market.data_end, 60)
    return Knowledge(market).forecast(first + round(60 * at_h), hours)[0].tolist()


def windy(actual, forecast=(50,) * 6, derived=None, **plant):
    return case(
        {"LOAD": [100] * 6, "WIND": list(forecast)},
        BACKUP,
        renewables=[{"name": "WIND", **plant}],
        actuals={"WIND": actual},
        settings={"derived_forecasts": {"error_half_life_h": 0.5} | (derived or {})},
    )


def test_each_run_sees_the_latest_issue_by_its_decision_time():
    updates = [
        ("2026-06-01 01:00", {"LOAD": [None, None, 60, 70]}),
        ("2026-06-01 01:01", {"LOAD": [None, None, None, 80]}),
    ]
    walked = walk(case([50] * 4, BACKUP, design="hourly", updates=updates))
    seen = [walked.mw("BACKUP", run) for run in range(5)]
    assert seen == [[50] * 4, [50] * 4, [50, 60, 70], [60, 80], [80]]


def test_a_dispatch_sees_only_the_actual_that_it_delivers():
    actuals = {"minutes": 30, "LOAD": [51, 52, 53, 54]}
    parts = {"actuals": actuals, "settings": {"derived_forecasts": False}}
    walked = walk(case([50, 50], BACKUP, design=design(dispatch(30, 60)), **parts))
    seen = [walked.mw("BACKUP", run) for run in range(5)]
    assert seen == [[50, 50], [51, 50], [52, 50], [53, 50], [54]]


def test_the_operator_learns_of_an_hourly_actual_as_its_dispatch_delivers_it():
    """Load is 16 MW over its forecast, and the error halves in each quarter hour of lead."""
    parts = {"actuals": {"LOAD": [66, 66]}, "design": design(dispatch(30, 60))}
    parts["settings"] = {"derived_forecasts": {"error_half_life_h": 0.25}}
    walked = walk(case([50, 50], BACKUP, **parts))
    assert walked.mw("BACKUP", 1) == [66, 50]
    # At 00:30 the first hour is not over. The next interval's middle is three quarters away.
    assert walked.mw("BACKUP", 2) == [66, 52]


def test_a_long_step_takes_the_mean_of_finer_figures():
    actuals = {"minutes": 15, "LOAD": [40, 50, 60, 90]}
    walked = walk(case([50], BACKUP, design=design(dispatch(30)), actuals=actuals))
    assert delivered(walked, "BACKUP") == [45, 75]


def test_an_outage_is_planned_for_only_once_it_is_known():
    outage = {"agent": "CHEAP", "start": "2026-06-01 02:00", "end": "2026-06-01 03:00"}
    outage |= {"available_mw": 30, "known_at": "2026-06-01 01:00"}
    walked = walk(case([50] * 4, BACKUP, unit("CHEAP", 10), outages=[outage]))
    assert [walked.mw("CHEAP", run) for run in (0, 1)] == [[50] * 4, [50, 30, 50]]


def test_a_trip_overrides_minimum_up_time_ramp_and_stop_limit():
    stiff = {"min_up_h": 9, "min_down_h": 1, "ramp_down_mw_per_h": 1, "shutdown_limit_mw": 10}
    cheap = unit("CHEAP", 10, pmin=10, initial_status_h=1, initial_mw=50, **stiff)
    outage = {"agent": "CHEAP", "start": "2026-06-01 00:30", "end": "2026-06-01 01:00"}
    outages = [outage | {"known_at": outage["start"]}]
    walked = walk(case([50, 50], BACKUP, cheap, outages=outages, design=design(dispatch(30))))
    # It comes back once its minimum down time is served.
    assert delivered(walked, "CHEAP") == [50, 0, 0, 50]
    assert [run.repaired.tolist() for run in walked.runs[:3]] == [[], [], [1]]


def test_a_derived_error_halves_with_each_half_life_to_the_intervals_middle():
    market = windy([50, 18, 0, 0, 0, 0])
    assert wind_forecast(market, 1.9)[2:] == [50] * 4
    assert wind_forecast(market, 2)[2:] == pytest.approx([50 - 16, 50 - 4, 50 - 1, 50 - 0.25])


def test_a_plant_can_update_later_or_less_often_than_the_rest():
    actual = [50, 18, 50, 50, 50, 50]
    late = windy(actual, update_delay_minutes=60)
    assert (wind_forecast(late, 2)[4], wind_forecast(late, 3)[4]) == (50, pytest.approx(49))
    seldom = windy(actual, update_every_minutes=120)
    at_two, later, at_four = (wind_forecast(seldom, at_h)[5] for at_h in (2, 3.5, 4))
    assert at_two == later != at_four


@pytest.mark.parametrize("habit", [{"update_delay_minutes": 120}, {"update_every_minutes": 240}])
def test_the_hour_ahead_starts_from_the_latest_meter_whatever_the_plant_reported(habit):
    market = windy([50, 18, 0, 0, 0, 0], **habit)
    assert wind_forecast(market, 2)[2:] == pytest.approx([50 - 16, 50, 50, 50])


@pytest.mark.parametrize(
    ("issued_mw", "expected_mw"), [(18, 18), (40, 34), (50, 34), (60, 44), (5, 5)]
)
def test_an_error_that_the_plant_has_corrected_is_not_corrected_twice(issued_mw, expected_mw):
    """16 MW of the error would be left. What the plant has taken off already counts toward it."""
    market = case(
        {"LOAD": [100] * 3, "WIND": [50] * 3},
        BACKUP,
        renewables=[{"name": "WIND", "error_half_life_h": 0.5}],
        updates=[("2026-06-01 01:30", {"WIND": [None, None, issued_mw]})],
        actuals={"WIND": [50, 18, 18]},
    )
    assert wind_forecast(market, 2)[2] == pytest.approx(expected_mw)


def test_a_derived_forecast_stays_between_night_and_capacity():
    market = windy([90] * 6, forecast=[10, 0, 50, 50, 0, 0], capacity_mw=55)
    assert wind_forecast(market, 1)[1:] == pytest.approx([0, 55, 52.5, 0, 0])


def test_a_plants_last_output_can_persist_even_where_nothing_was_forecast():
    """It made 32 MW, as forecast. That weighs 1/2, 1/8 and 1/32 in the next three hours."""
    market = windy([32] * 6, forecast=[32, 0, 0, 64, 64, 64], output_half_life_h=0.5)
    assert wind_forecast(market, 1)[1:4] == pytest.approx([16, 4, 63])


def test_an_output_that_was_not_metered_does_not_persist():
    market = windy([50, None, 9, 9, 9, 9], output_half_life_h=2)
    assert wind_forecast(market, 0) == [50] * 6
    assert wind_forecast(market, 2)[2:] == [50] * 4


@pytest.mark.parametrize("plant", [{}, {"output_half_life_h": 2}])
@pytest.mark.parametrize("at_h", [0, 0.5, 1, 2.25, 3, 5])
def test_a_derived_forecast_is_the_same_whatever_happens_after_its_issue(at_h, plant):
    random = np.random.default_rng(0)
    one, other = random.uniform(0, 99, (2, 6)).round(1).tolist()
    other[: int(at_h)] = one[: int(at_h)]
    often = {"update_every_minutes": 15}
    forecasts = [wind_forecast(windy(mw, derived=often, **plant), at_h) for mw in (one, other)]
    assert forecasts[0] == forecasts[1]


@pytest.mark.parametrize("interpolation", ["smooth", "step"])
def test_the_audit_agrees_on_hourly_actuals_under_a_finer_dispatch(interpolation, tmp_path):
    market = case(
        {"LOAD": [100, 120, 90], "WIND": [50, 20, 40]},
        BACKUP,
        renewables=[{"name": "WIND", "update_delay_minutes": 60, "output_half_life_h": 1}],
        actuals={"LOAD": [110, 115, 99], "WIND": [30, 35, 10]},
        design="nyiso",
        rules={"interpolation": interpolation},
    )
    assert mss.replay(market, db=tmp_path / "hourly.db").audit().empty
