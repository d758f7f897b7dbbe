"""Series whose step changes partway, and readings at irregular times."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import mss
from tests.formats.helpers import make, only_fault
from tests.formats.town import csv, delivered_mwh, read

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

MIDNIGHT = datetime(2026, 6, 15)


def rows(header, minutes, mw):
    times = (MIDNIGHT + timedelta(minutes=float(minute)) for minute in minutes)
    return csv(header, *zip(times, mw, strict=True))


@pytest.mark.parametrize("heading", ["interval_start", "interval_end"])
@pytest.mark.parametrize(
    "lengths",
    [[60] * 3 + [15] * 4, [15] * 4 + [60] * 3, [60] * 3 + [15] * 8 + [30] * 4 + [5] * 12],
)
def test_energy_is_taken_over_each_rows_own_step(tmp_path, heading, lengths):
    ends = np.cumsum(lengths)
    stamps = ends if heading == "interval_end" else ends - lengths
    forecasts = rows(f"{heading},L (MWh)", stamps, [2 * length for length in lengths])
    case, warnings = read(make(tmp_path, forecasts=forecasts))
    assert (case.forecasts.minutes.tolist(), warnings) == (lengths, [])
    assert set(case.forecasts.mw.ravel()) == {120}


def test_a_step_that_changes_replays_with_all_its_energy(tmp_path):
    stamps = [0, 60, 120, 135, 150, 165]
    tables = {
        "forecasts": rows("interval_start,L", stamps, [100, 200, 100, 100, 200, 200]),
        "actuals": rows("interval_start,L", stamps, [110, 210, 120, 140, 160, 180]),
    }
    result = mss.replay(make(tmp_path, **tables), db=tmp_path / "a.db")
    assert delivered_mwh(result, "G") == pytest.approx(110 + 210 + 600 / 4)


def test_an_hourly_issue_may_be_revised_by_the_quarter(tmp_path):
    revisions = [("2026-06-15 00:30", f"2026-06-15 01:{minute:02}", 90) for minute in (0, 15)]
    first = [(None, f"2026-06-15 0{hour}:00", 100) for hour in range(3)]
    case = mss.read_case(make(tmp_path, forecasts=csv("issued_at,start,L", *first, *revisions)))
    assert case.forecasts.minutes.tolist() == [60, 60, 15, 15, 60]


def test_absent_rows_are_still_gaps(tmp_path):
    stamps = [0, 15, 45, 75, 90, 105]
    case, (warning,) = read(make(tmp_path, actuals=rows("start,L", stamps, [600] * 6)))
    assert set(case.actuals.minutes) == {15} and "no rows from 2026-06-15 00:30" in warning


READINGS = ["00:00", "00:05", "00:07:34", "00:10", "00:15"]
WEIGHTED = {
    "interval_start": [100, (154 * 100 + 146 * 400) / 300, 100, 100],
    "interval_end": [100, 100, (154 * 400 + 146 * 100) / 300, 100],
}


def meter(heading, mw=(100, 100, 400, 100, 100), times=READINGS):
    return csv(heading, *((f"2026-06-15 {at}", each) for at, each in zip(times, mw, strict=True)))


@pytest.mark.parametrize("heading", WEIGHTED)
def test_readings_are_weighted_by_time(tmp_path, heading):
    series = mss.read_case(make(tmp_path, actuals=meter(f"{heading},L"))).actuals
    assert series.mw.ravel() == pytest.approx(WEIGHTED[heading]) and set(series.minutes) == {5}


def test_and_so_replayed(tmp_path):
    forecasts = rows("start,L", [0, 5, 10, 15], [100] * 4)
    make(tmp_path, forecasts=forecasts, actuals=meter("start,L"))
    result = mss.replay(tmp_path, db=tmp_path / "a.db")
    assert delivered_mwh(result, "G") == pytest.approx(100 / 3 + 300 * 146 / 3600)


def test_irregular_energy_is_kept(tmp_path):
    series = mss.read_case(make(tmp_path, actuals=meter("start,L (MWh)", [9, 4, 5, 8, 7]))).actuals
    assert series.mw.ravel() == pytest.approx([108, 108, 96, 84])


def test_a_blank_reading_is_a_gap_only_if_it_takes_most_of_an_interval(tmp_path):
    meters = meter("start,L,G", ["100,9", "100,", ",9", "100,9", "100,9"])
    metered_mw, load_mw = mss.read_case(make(tmp_path, actuals=meters)).actuals.mw[1]
    assert np.isnan(metered_mw) and load_mw == 100


def test_a_reading_holds_for_an_hour_at_most(tmp_path):
    meters = meter("start,L", times=["00:00", "00:04:20", "00:10", "01:50", "01:55"])
    case, warnings = read(make(tmp_path, actuals=meters))
    assert (case.actuals.start - case.first_minute).tolist() == [0, 5, 10, 110, 115]
    assert "no rows from 2026-06-15 00:15 to 2026-06-15 01:50" in warnings[0]


def test_two_readings_of_one_moment_must_agree(tmp_path):
    times = ["00:00", "00:07:34", "00:07:34", "00:10", "00:15"]
    fault = only_fault(make(tmp_path, actuals=meter("start,L", times=times)))
    assert fault.row == 4
    assert fault.problem == "Its reading overlaps that of row 3, and the two differ"
    assert mss.read_case(make(tmp_path, actuals=meter("start,L", [100] * 5, times))).actuals


@pytest.mark.parametrize("order", [1, -1])
def test_random_readings_over_the_autumn_night_match_a_sum_by_seconds(tmp_path, order):
    random, zone = np.random.default_rng(1), ZoneInfo("America/Chicago")
    seconds = np.unique(np.append(random.integers(0, 5 * 3600, 150), [0, 5 * 3600 - 60]))
    mw = random.uniform(50, 150, len(seconds))
    times = [datetime(2026, 11, 1, 5, tzinfo=UTC) + timedelta(seconds=int(s)) for s in seconds]
    shown = (at.astimezone(zone).replace(tzinfo=None) for at in times)
    tables = {
        "case": f'start = 2026-11-01\ntimezone = "{zone}"',
        "forecasts": "start,minutes,L\n2026-11-01 00:00,300,100",
        "actuals": csv("start,L", *list(zip(shown, mw, strict=True))[::order]),
    }
    by_second = np.repeat(mw, np.diff(seconds, append=5 * 3600))
    series = mss.read_case(make(tmp_path, **tables)).actuals
    assert series.mw.ravel() == pytest.approx(by_second.reshape(-1, 300).mean(axis=1))


def test_a_flag_tells_shuffled_readings_of_the_repeated_hour_apart(tmp_path):
    readings = [("01:30:10", "Y", 4), ("01:00:00", "N", 1), ("01:00:00", "Y", 3), ("01:30", "N", 2)]
    tables = {
        "case": 'start = 2026-11-01\ntimezone = "America/Chicago"',
        "forecasts": "start,minutes,L\n2026-11-01 00:00,300,2",
        "actuals": csv(
            "start,RepeatedHourFlag,L", *((f"2026-11-01 {t}", *r) for t, *r in readings)
        ),
    }
    assert mss.read_case(make(tmp_path, **tables)).actuals.mw[1::6, 0].tolist() == [1, 2, 3, 4]


def test_new_yorks_irregular_intervals_give_their_published_mean(public_data):
    """Its real-time prices stand in for MW. They are stamped at their ends."""
    prices = pd.read_csv(public_data / "price-files" / "nyiso_20220718rt.csv")
    case = mss.make_case(
        start="2022-07-18",
        loads=["N.Y.C."],
        forecasts={"start": ["2022-07-18 00:00"], "minutes": [1440], "N.Y.C.": [100]},
        actuals=prices.iloc[:, [0, 1, 3]].set_axis(["interval_end", "name", "mw"], axis=1),
    )
    assert case.actuals.mw.shape == (288, 1)
    assert case.actuals.mw.mean() == pytest.approx(121.2096, abs=5e-5)
