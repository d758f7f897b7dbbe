"""Operators' ways of labelling the days that clocks change. The nth interval has n MW."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.formats.helpers import faults_of, make, only_fault
from tests.formats.town import csv, read

SPRING, AUTUMN, PLAIN = "2026-03-08", "2026-11-01", "2026-06-15"
ZONE = "America/Chicago"


def folder(tmp_path, day, headings, labels, toml="", order=1):
    rows = [(*label, n) for n, label in enumerate(labels, 1)][::order]
    case = f'start = {day}\ntimezone = "{ZONE}"\n{toml}'
    return make(tmp_path, case=case, forecasts=csv(f"{headings},L", *rows))


def check(source, count, step=60):
    case, warnings = read(source)
    series = case.forecasts
    assert (series.start - case.first_minute).tolist() == list(range(0, count * step, step))
    assert series.mw[:, 0].tolist() == list(range(1, count + 1)) and set(series.minutes) == {step}
    return warnings


REST = range(4, 25)
HOURS_ENDING = {
    "a plain day": (PLAIN, [1, 2, 3, *REST]),
    "spring without 3": (SPRING, [1, 2, *REST]),
    "spring without 2": (SPRING, [1, 3, *REST]),
    "spring, counted": (SPRING, range(1, 24)),
    "autumn with 2 twice": (AUTUMN, [1, 2, 2, 3, *REST]),
    "autumn with 02X": (AUTUMN, [1, "02", "02X", 3, *REST]),
    "autumn with 25 as the repeat": (AUTUMN, [1, 2, 25, 3, *REST]),
}


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(("day", "hours"), HOURS_ENDING.values(), ids=HOURS_ENDING)
def test_hours_ending(tmp_path, day, hours, order):
    labels = [(day, hour) for hour in hours]
    assert check(folder(tmp_path, day, "Date,HE", labels, order=order), len(labels)) == []


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("pasted", [slice(0, 1), slice(5, 20), slice(None)], ids=str)
def test_rows_pasted_twice_leave_the_repeated_hour_clear(tmp_path, pasted, order):
    labels = [(AUTUMN, hour) for hour in (1, 2, 2, 3, *REST)]
    source = folder(tmp_path, AUTUMN, "Date,HE", labels, order=order)
    head, *rows = (source / "forecasts.csv").read_text().splitlines()
    (source / "forecasts.csv").write_text("\n".join([head, *rows, *rows[pasted]]))
    (warning,) = check(source, 25)
    assert "with the same MW, and was read once" in str(warning)


def test_shuffled_rows_do_not_show_which_hour_is_the_repeat(tmp_path):
    hours = 1, 2, 2, 3, *REST[::-2], *REST[1::2]
    faults = faults_of(folder(tmp_path, AUTUMN, "Date,HE", [(AUTUMN, hour) for hour in hours]))
    assert [(fault.row, "twice" in fault.problem) for fault in faults] == [(3, True), (4, True)]


@pytest.mark.parametrize(("day", "is_a_change"), [(PLAIN, False), (AUTUMN, True)])
def test_a_revised_reading_is_quoted_beside_the_first(tmp_path, day, is_a_change):
    source = folder(tmp_path, day, "Date,HE", [(day, 1)])
    (source / "actuals.csv").write_text(f"Date,HE,L\n{day},5,1.5\n{day},6,2\n{day},5,1.25\n")
    fault = only_fault(source)
    assert "row 2, and the two differ: 'L' has 1.25 MW here and 1.5 MW there" in fault.problem
    assert "issue" not in fault.remedy and ("daylight saving" in fault.remedy) == is_a_change


def test_25_hours_in_a_row_need_a_setting(tmp_path):
    labels = [(AUTUMN, hour) for hour in range(1, 26)]
    assert 'hours = "elapsed"' in only_fault(folder(tmp_path, AUTUMN, "Date,HE", labels)).remedy
    assert not check(folder(tmp_path, AUTUMN, "Date,HE", labels, '[files]\nhours = "elapsed"'), 25)
    case, _ = read(folder(tmp_path, AUTUMN, "Date,HE", labels, '[files]\nhours = "clock"'))
    assert case.forecasts.mw[:4, 0].tolist() == [1, 2, 25, 3]


def test_ercots_flag_and_quarter_hours_in_any_order(tmp_path):
    hours = [(1, "N"), (2, "N"), (2, "Y"), *((hour, "N") for hour in range(3, 25))]
    labels = [("11/01/2026", hour, part, flag) for hour, flag in hours for part in (1, 2, 3, 4)]
    source = folder(tmp_path, AUTUMN, "DeliveryDate,DeliveryHour,DeliveryInterval,DSTFlag", labels)
    head, *rows = (source / "forecasts.csv").read_text().splitlines()
    (source / "forecasts.csv").write_text("\n".join([head, *sorted(rows, reverse=True)]))
    check(source, 100, 15)


@pytest.mark.parametrize(("day", "count"), [(SPRING, 46), (PLAIN, 48), (AUTUMN, 50)])
def test_settlement_periods(tmp_path, day, count):
    labels = [(day, period) for period in range(1, count + 1)]
    check(folder(tmp_path, day, "settlementDate,settlementPeriod", labels), count, 30)


@pytest.mark.parametrize("clock", ["new", "old"])
@pytest.mark.parametrize("step", [5, 60])
@pytest.mark.parametrize(("day", "hours"), [(SPRING, 23), (AUTUMN, 25)])
def test_ends_by_either_clock(tmp_path, day, hours, step, clock):
    midnight = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(ZONE)).astimezone(UTC)
    count, before = hours * 60 // step, timedelta(seconds=clock == "old")
    ends = (midnight + timedelta(minutes=step * n) for n in range(1, count + 1))
    shown = (
        (end - before).astimezone(ZoneInfo(ZONE)).replace(tzinfo=None) + before for end in ends
    )
    check(folder(tmp_path, day, "interval_end", [[wall] for wall in shown]), count, step)


@pytest.mark.parametrize("last", [(PLAIN, "24:00"), (PLAIN, "00:00"), ("2026-06-16", "00:00")])
def test_the_days_last_end_under_either_date(tmp_path, last):
    labels = [*((PLAIN, f"{hour}:00") for hour in range(1, 24)), last]
    check(folder(tmp_path, PLAIN, "Date,Time Ending", labels), 24)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_24_hours_on_such_a_day_point_to_a_fixed_zone(tmp_path, day):
    source = folder(tmp_path, day, "Date,HE", [(day, hour) for hour in range(1, 25)])
    assert "Etc/GMT+5" in faults_of(source)[0].remedy


@pytest.mark.parametrize(
    ("headings", "labels", "said"),
    [
        ("Date,HE", [0, 1], "no hour ending '0'"),
        ("Date,HE", [24, 25], "no hour ending '25'"),
        ("Date,Period", [1, 2, 3], "does not show how long"),
    ],
)
def test_numbers_that_fit_no_day_are_refused(tmp_path, headings, labels, said):
    source = folder(tmp_path, PLAIN, headings, [(PLAIN, label) for label in labels])
    assert said in faults_of(source)[0].problem
