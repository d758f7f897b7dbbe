"""How a correction is moved."""

from datetime import UTC, date, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mss.forecasting.knowledge import Knowledge
from mss.market.clock import Grid, to_minute
from mss.market.errors import InputError
from mss.studies.corrections import Corrections
from mss.studies.times import read_times, time_text
from tests.markets import START, market

UNITS = [{"name": "GAS", "pmax_mw": 500}]
PLANTS = [{"name": "SUN"}, {"name": "WIND"}]
_ = None


def case_with(*updates, hours=6, **settings):
    series = {"LOAD": [200] * hours, "SUN": [50] * hours, "WIND": [50] * hours}
    return market(series, updates=updates, units=UNITS, renewables=PLANTS, settings=settings)


def known(case, hour, agent="SUN"):
    """Its hourly forecast, as it stands so many hours after the first midnight."""
    grid, row = Grid.regular(case.first_minute, case.data_end, 60), ["SUN", "WIND"].index(agent)
    return Knowledge(case).forecast(case.first_minute + round(60 * hour), grid)[row].tolist()


def test_later_corrections_keep_their_distance_from_the_first():
    case = case_with(
        ("2026-06-01 01:00", {"SUN": [_, _, _, _, 40, 40], "WIND": [_, _, _, _, _, 7]}),
        ("2026-06-01 02:00", {"SUN": [_, _, _, _, _, 10]}),
    )
    moved = Corrections(case).moved(["SUN"], 3 * 60)
    assert [known(moved, hour)[4:] for hour in (2, 3, 4)] == [[50, 50], [40, 40], [40, 10]]
    assert [known(moved, hour, "WIND")[5] for hour in (0, 1)] == [50, 7]


def test_a_figure_comes_no_later_than_its_interval_and_the_last_word_stands():
    case = case_with(
        ("2026-06-01 00:00", {"SUN": [_, _, 40, 40, 40, 40]}),
        ("2026-06-01 01:00", {"SUN": [_, _, 30]}),
    )
    moved = Corrections(case).moved(["SUN"], 4 * 60)
    assert known(moved, 1.9) == [50] * 6
    assert known(moved, 2) == [50, 50, 30, 50, 50, 50]
    assert known(moved, 4) == [50, 50, 30, 40, 40, 40]


def test_a_repeated_figure_is_no_correction_and_gives_none_away():
    case = case_with(
        ("2026-06-01 01:00", {"SUN": [_, _, _, _, _, 50]}),
        ("2026-06-01 02:00", {"SUN": [_, _, _, _, _, 20]}),
        ("2026-06-01 03:00", {"SUN": [_, _, _, _, _, 20]}),
    )
    assert Corrections(case).times("SUN") == {START: [120]}
    moved = Corrections(case).moved(["SUN"], 4 * 60)
    assert [known(moved, hour)[5] for hour in (3, 4)] == [50, 20]


def test_each_day_moves_on_its_own_clock():
    """Clocks go forward on the second day, so its 04:00 is 27 hours after the first midnight."""
    case = case_with(
        ("2026-03-07 01:00", {"SUN": [_] * 10 + [20]}),
        ("2026-03-07 20:00", {"SUN": [_] * 35 + [10]}),
        hours=47,
        start=date(2026, 3, 7),
        days=2,
        timezone="America/Toronto",
    )
    corrections = Corrections(case)
    assert [time_text(day[0]) for day in corrections.times("SUN").values()] == [
        "01:00",
        "eve 20:00",
    ]
    assert corrections.delay_minutes(["SUN"], 240) == (3 + 7) * 60 / 2
    issues = np.unique(corrections.moved(["SUN"], 240).forecasts.issued_at)[1:].tolist()
    assert issues == [to_minute(datetime(2026, 3, *at, tzinfo=UTC)) for at in ((7, 9), (8, 8))]


def test_a_long_row_is_told_step_by_step():
    case = case_with(("2026-06-01 01:00", {"minutes": 180, "SUN": [_, 20]}))
    moved = Corrections(case).moved(["SUN"], 5 * 60)
    assert [known(moved, hour)[3:] for hour in (3, 5)] == [[20, 50, 50], [20, 20, 20]]


def test_what_the_day_ahead_run_knew_is_no_correction():
    case = case_with(("2026-05-31 12:00", {"SUN": [20] * 6}))
    with pytest.raises(InputError, match="SUN corrects no forecast"):
        Corrections(case).moved(["SUN"], 0)


FIGURES = st.lists(st.sampled_from([_, 10, 20, 50]), min_size=6, max_size=6)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.dictionaries(st.integers(0, 5), st.tuples(FIGURES, FIGURES)), st.integers(-300, 400))
def test_moving_changes_no_delivery_and_nobody_elses_forecast(issues, at):
    updates = [
        (
            f"2026-06-01 0{hour}:00",
            {"SUN": [_] * hour + sun[hour:], "WIND": [_] * hour + wind[hour:]},
        )
        for hour, (sun, wind) in issues.items()
    ]
    case = case_with(("2026-05-31 23:00", {"SUN": [_, _, _, 5]}), *updates)
    moved = Corrections(case).moved(["SUN"], at)
    for hour in range(6):
        assert known(moved, hour)[hour] == known(case, hour)[hour]
        assert known(moved, hour, "WIND") == known(case, hour, "WIND")
    assert known(moved, min(at, 0) / 60 - 0.1) == [50] * 6


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("7:00", "07:00"),
        ("04:00..06:00", "04:00,05:00,06:00"),
        ("04:00-05:15/30", "04:00,04:30,05:00,05:15"),
        ("eve 23:00..00:00", "eve 23:00,00:00"),
    ],
)
def test_times_and_ranges(given, expected):
    assert ",".join(map(time_text, read_times(given))) == expected


@pytest.mark.parametrize("given", ["24:00", "7", "07:60", "06:00..04:00", "04:00..05:00/0", 700])
def test_a_bad_time_says_how_to_write_one(given):
    with pytest.raises(InputError, match="Write 07:00"):
        read_times(given)


def test_a_moved_correction_leaves_hourly_rows_as_smooth_as_they_were():
    series = {"LOAD": [200, 260, 320, 380], "SUN": [50] * 4}
    update = ("2026-06-01 00:00", {"minutes": 15, "SUN": [_] * 12 + [40, 30, 20, 10]})
    case = market(series, updates=[update], units=UNITS, renewables=PLANTS[:1])
    moved, start = Corrections(case).moved(["SUN"], 60), case.first_minute
    sun, load = Knowledge(moved).forecast(start + 60, Grid.regular(start, start + 240, 15))[:2]
    assert load == pytest.approx(177.5 + 15 * np.arange(16))
    assert sun[12:].tolist() == [40, 30, 20, 10]
