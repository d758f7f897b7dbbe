"""Hourly figures, seen every five minutes."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mss
from mss.forecasting.knowledge import Knowledge
from mss.market.clock import Grid
from mss.studies.corrections import Corrections
from tests.sequence.cases import BACKUP, case


def seen(market, at_minute=0, row=0):
    """[hour, 5 minutes]"""
    grid = Grid.regular(market.first_minute, market.data_end, 5)
    return Knowledge(market).forecast(market.first_minute + at_minute, grid)[row].reshape(-1, 12)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 0, 10, 35, 100, 101, 400]), min_size=3, max_size=8))
def test_each_hour_keeps_its_energy_and_stays_between_its_neighbours(hourly):
    mw = seen(case(hourly, BACKUP))
    assert mw.mean(axis=1) == pytest.approx(hourly)
    assert mw.min() >= -1e-9
    for hour in range(1, len(hourly) - 1):
        around = hourly[hour - 1 : hour + 2]
        assert min(around) - 1e-9 <= mw[hour].min() <= mw[hour].max() <= max(around) + 1e-9


def test_a_ramp_becomes_a_line_and_a_step_stays_a_step():
    assert seen(case([122, 170, 218], BACKUP)).ravel() == pytest.approx(range(100, 244, 4))
    assert seen(case([50, 50, 90, 90], BACKUP)).ravel().tolist() == [50] * 24 + [90] * 24


def test_a_requirement_stays_stepwise():
    series = {"LOAD": [100] * 3, "spin": [10, 20, 30]}
    market = case(series, BACKUP, settings={"reserve": [{"name": "spin"}]})
    assert seen(market, row=1).tolist() == [[10] * 12, [20] * 12, [30] * 12]


def test_a_revision_shapes_no_hour_that_has_begun_and_none_before_it_is_issued():
    hourly, update = [100, 160, 220, 280], ("2026-06-01 01:30", {"LOAD": [None, None, 170, 170]})
    plain, revised = case(hourly, BACKUP), case(hourly, BACKUP, updates=[update])
    assert seen(revised, 85) == pytest.approx(seen(plain))
    assert seen(revised, 90)[1] == pytest.approx(seen(plain)[1])
    assert seen(revised, 90)[2:] == pytest.approx(170)


def test_the_sun_stays_down_once_it_has_set():
    """An error of 5 MW persists, but not into the dark part of the hour."""
    market = case(
        {"LOAD": [100] * 5, "SUN": [33.8, 20.4, 0.2, 0, 0]},
        BACKUP,
        renewables=[{"name": "SUN"}],
        actuals={"SUN": [38.8, 25.4, 0.2, 0, 0]},
        settings={"derived_forecasts": {}},
    )
    first, *rest = seen(market, 120)[2]
    assert (first > 5, rest) == (True, [0] * 11)


@pytest.mark.filterwarnings("ignore::mss.MssWarning")
def test_columns_of_different_steps_are_each_smoothed_as_they_would_be_alone(tmp_path):
    """Two equal half hours are no hour, and the flat part of an hour is no half hour."""
    halves, hours = [100, 120, 200, 200, 260, 300, 300, 280], [10, 12, 90, 100]
    correction = "2026-06-01 01:00", {"WIND": [None, None, 60, 80]}
    parts = {"renewables": [{"name": "WIND"}], "updates": [correction]}
    wind = case({"LOAD": [100] * 4, "WIND": hours}, BACKUP, **parts)
    parts["updates"] = [correction, (None, {"LOAD": halves, "minutes": 30})]
    both = case({"WIND": hours}, BACKUP, **parts)
    moved = Corrections(both).moved(["WIND"], 0)
    for market in both, moved:
        assert seen(market, 60) == pytest.approx(seen(wind, 60))
        assert seen(market, row=1) == pytest.approx(seen(case(halves, BACKUP, minutes=30)))
    assert mss.replay(moved, design="caiso", db=tmp_path / "a.db").audit().empty
