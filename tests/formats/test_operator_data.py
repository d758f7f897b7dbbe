"""One case in the shapes that operators publish. Each reads as the plain one does."""

import openpyxl
import pytest

import mss
from mss.formats import write_case
from tests.formats.helpers import contents, faults_of, only_fault
from tests.formats.town import (
    FORECASTS,
    ROWS,
    UNITS,
    actuals,
    at,
    csv,
    delivered_mwh,
    is_the_town,
    lines_of,
    long,
    read,
    town,
    wide,
    wind_nets,
)

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


def utc(hour):
    return "" if hour is None else f"2026-01-15T{hour + 7:02}:00:00"


def indexed(text):
    """As pandas writes it."""
    return "".join(f"{n - 1 if n else ''},{line}\n" for n, line in enumerate(text.splitlines()))


def dated(headings, cells):
    issued = "Issued (local)" if "utc" in headings or "Zone" in headings else "issued_at"
    return wide(f"{issued},{headings},TOWN,WIND", lambda issue, hour: (at(issue), *cells(hour)))


def by_plant(header, scale=1, *more):
    return long(
        header, lambda name, issue, hour, mw: (name, at(issue), at(hour), mw * scale, *more)
    )


SHAPES = {
    "hour ending": dated("Delivery Date,Hour Ending", lambda h: ("01/15/2026", h + 1)),
    "hour ending as a time": dated("OperDay,HourEnding", lambda h: ("1/15/26", f"0{h + 1}:00")),
    "HE": dated("Market Day,HE", lambda h: ("15-Jan-2026", f"HE {h + 1}")),
    "whole stamps under hour ending": dated("Hour Ending", lambda h: [at(h + 1)]),
    "hours from 0": dated("date,hour", lambda h: ("2026-01-15", h)),
    "year, month and day": dated("Year,Month,Day,Hour Beginning", lambda h: (2026, 1, 15, h)),
    "date and time apart": dated("Date,Start Time", lambda h: ("2026-01-15", f"{h}:00")),
    "interval end": dated("interval_end", lambda h: [at(h + 1)]),
    "start and end": dated("Interval Start,Interval End", lambda h: (at(h), at(h + 1))),
    "a range": dated("MTU (MST)", lambda h: [f"15.01.2026 0{h}:00 - 15.01.2026 0{h + 1}:00"]),
    "UTC beside local": dated(
        "datetime_beginning_utc,datetime_beginning_ept", lambda h: (utc(h), at(h + 2))
    ),
    "Unix time": dated("start", lambda h: [1_768_435_200 + 3600 * (h + 7)]),
    "PJM's": dated("forecast_hour_beginning_utc", lambda h: [f"1/15/2026 {h + 7}:00:00"]),
    "a zone's abbreviation": dated("interval_start", lambda h: [f"01/15/2026 0{h}:00 MST"]),
    "a column of zones": dated("Start,Time Zone", lambda h: (utc(h), "UTC")),
    "pandas' index": indexed(FORECASTS),
    "a footer": FORECASTS + ",Source: the operator,,\n",
    "kW and MWh": csv(
        "issued_at,interval_start,TOWN (MWh),wind_kW",
        *((at(i), at(h), load, wind and wind * 1000) for i, h, load, wind in ROWS),
    ),
    "long": by_plant("plant,issue_time,target_time,MW"),
    "long, as Elexon": by_plant("bmUnit,publishTime,startTime,quantity"),
    "long, in kW": by_plant("Site,Issued,Valid From,Forecast (kW)", 1000),
    "long, with units": by_plant("anything,run_time,period_start,value,unit", 1000, "kW"),
}


def test_the_plain_case_nets_as_worked_out_for_it(tmp_path):
    case, warnings = read(town(tmp_path))
    assert (wind_nets(case, tmp_path), warnings) == ([-2481.25, 1000], [])


@pytest.mark.parametrize("forecasts", SHAPES.values(), ids=SHAPES)
def test_a_shape_of_forecasts(tmp_path, forecasts):
    case, warnings = read(town(tmp_path, forecasts=forecasts))
    assert is_the_town(case, tmp_path) and warnings == []


def test_hours_across_the_page(tmp_path):
    rows = {}
    for issue, hour, *mw in ROWS:
        for name, value in zip(("TOWN", "WIND"), mw, strict=True):
            rows.setdefault((at(issue), name), [None] * 24)[hour] = value
    header = "Posted At,Market Day,Name," + ",".join(f"HE {hour}" for hour in range(1, 25))
    forecasts = csv(header, *((at, "1/15/2026", name, *mw) for (at, name), mw in rows.items()))
    case, warnings = read(town(tmp_path, forecasts=forecasts))
    assert is_the_town(case, tmp_path) and warnings == []


def as_workbook(folder, *settings):
    book = openpyxl.Workbook()
    book.active.title = "case"
    general = ("name", "town"), ("start", "2026-01-15"), ("timezone", "America/Denver")
    for row in (("setting", "value"), *general, ("solver.gap", 0), *settings):
        book.active.append(row)
    for path in folder.glob("*.csv"):
        sheet = book.create_sheet(path.stem)
        for line in path.read_text().splitlines():
            sheet.append([int(c) if c.isdecimal() else c or None for c in line.split(",")])
    book.save(path := folder.with_suffix(".xlsx"))
    return path


@pytest.mark.parametrize("shape", ["hour ending", "long, in kW", "pandas' index"])
def test_and_on_a_sheet(tmp_path, shape):
    case, warnings = read(as_workbook(town(tmp_path / "in", forecasts=SHAPES[shape])))
    assert is_the_town(case, tmp_path) and warnings == []


BODY = UNITS.partition("\n")[2]
UNIT_LISTS = {
    "units in headings": "Name,Pmin (MW),Pmax (MW),Variable cost ($/MWh),Startup cost ($),"
    f"Notice (h),Initial status (h)\n{BODY}",
    "other units and words": "Generator,Min [kW],Capacity (GW),Marginal cost (¢/kWh),"
    "Start cost (k$),notice_min,initialStatus (days)\n"
    "COAL,50000,0.2,2,5,480,1\nGAS,20000,0.06,4,0.5,180,-1\nDIESEL,0,0.1,12,0.1,0,-1\n",
    "pandas' index": indexed(UNITS),
    "names as the index": UNITS.removeprefix("name"),
    "thousands": UNITS.replace("5000", '"5,000"'),
}


@pytest.mark.parametrize("units", UNIT_LISTS.values(), ids=UNIT_LISTS)
def test_a_list_of_units(tmp_path, units):
    case, warnings = read(town(tmp_path, units=units))
    assert is_the_town(case, tmp_path) and warnings == []


def test_one_ramp_rate_serves_both_ways(tmp_path):
    units = "name,pmax_mw,variable_cost,must_run,Ramp rate (MW/min)\nG,400,20,yes,1.5\n"
    (unit,) = read(town(tmp_path, units=units))[0].units
    assert (unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h) == (90, 90)


@pytest.mark.parametrize(
    ("heading", "said"),
    [
        ("notice", "does not say its unit"),
        ("Notice (MW)", "cannot be turned into that"),
        ("Notice (shifts)", "not a unit"),
        ("notise_h", "Did you mean 'notice_h'"),
    ],
)
def test_a_heading_that_may_be_misread_is_refused(tmp_path, heading, said):
    assert said in str(only_fault(town(tmp_path, units=UNITS.replace("notice_h", heading))))


def with_more(text, header, cells):
    lines = text.splitlines()
    return "\n".join([f"{lines[0]},{header}", *(f"{line},{cells}" for line in lines[1:]), ""])


@pytest.mark.parametrize(
    ("files", "named"),
    [
        ({"units": with_more(UNITS, "eia_id,heat_rate,zone", "1,10,W")}, "'heat_rate' and 'zone'"),
        ({"units": with_more(UNITS, "fuel", "coal")}, "column fuel: It is ignored"),
        ({"forecasts": with_more(FORECASTS, "OTHER_FARM", 5)}, "'OTHER_FARM' was not read"),
        ({"forecasts": SHAPES["long"] + f"OTHER,,{at(0)},junk\n"}, "name 'OTHER' was not read"),
        ({"forecasts": FORECASTS + FORECASTS.splitlines()[1]}, "same MW, and was read once"),
    ],
)
def test_what_is_extra_is_left_out_with_a_warning(tmp_path, files, named):
    case, (warning,) = read(town(tmp_path, **files))
    assert is_the_town(case, tmp_path) and named in warning


def test_ignore_silences_that_and_lets_a_near_miss_through(tmp_path):
    files = {"actuals": actuals(*[70] * 6, header="interval_start,TOWN,WINDS"), "old_1": "a,b\n"}
    assert "Did you mean 'WIND'" in str(only_fault(town(tmp_path, **files)))
    case, warnings = read(town(tmp_path, '[files]\nignore = ["winds", "old_*"]', **files))
    assert (case.actuals.columns, warnings) == (("TOWN",), [])


def test_news_within_a_minute_is_known_from_the_next(tmp_path):
    forecasts = FORECASTS.replace("\n2026-01-15 02:00,", "\n2026-01-15 01:59:07,")
    assert is_the_town(read(town(tmp_path, forecasts=forecasts))[0], tmp_path)


def test_interval_ends_over_a_midnight(tmp_path):
    forecasts = SHAPES["interval end"] + ",2026-01-14 23:00,1,1\n,2026-01-15 00:00,2,2\n"
    case, _ = read(town(tmp_path, forecasts=forecasts))
    assert (case.forecasts.start[:3] - case.first_minute).tolist() == [-120, -60, 0]
    assert wind_nets(case, tmp_path) == [-2481.25, 1000]


@pytest.mark.parametrize(("start", "day"), [("2026-06-01", "6/1"), ("2026-01-06", "6/1")])
def test_the_start_settles_the_order_of_day_and_month(tmp_path, start, day):
    folder = town(tmp_path, forecasts=FORECASTS.replace("2026-01-15", f"{day}/2026"))
    (folder / "case.toml").write_text(f"start = {start}")
    case, warnings = read(folder)
    assert (case.forecasts.start[0], warnings) == (case.first_minute, [])


def test_late_forecasts_name_the_setting_that_moves_the_day_ahead_run(tmp_path):
    forecasts = FORECASTS.replace("\n,", "\n2026-01-14 14:00,")
    fault = faults_of(town(tmp_path, forecasts=forecasts))[0]
    assert 'day_ahead_at = "14:00" under [market]' in fault.remedy
    assert wind_nets(mss.read_case(tmp_path, day_ahead_at="14:00"), tmp_path) == [-2481.25, 1000]
    case = mss.read_case(town(tmp_path, '[market]\nday_ahead_at = "14:00"', forecasts=forecasts))
    result = mss.replay(case, db=tmp_path / "late.db", design="pjm")
    assert str(result.runs.decided_at[0]) == "2026-01-14 21:00:00+00:00" and result.audit().empty
    write_case(case, tmp_path / "again.xlsx")
    assert contents(mss.read_case(tmp_path / "again.xlsx")) == contents(case)


OPEN_QUESTIONS = {
    "unknown times": dated("when", lambda h: [at(h)]).replace("issued_at", "publishTime"),
    "an issue time that would be missed": FORECASTS.replace("issued_at", "forecast_time"),
    "hours from either end": dated("date,hour", lambda h: ("2026-01-15", h + 1)),
    "unknown ends": dated("Local End of Slot", lambda h: [at(h + 1)]),
    "two columns of figures": by_plant("plant,issue_time,target_time,p50,p90", 1, 999),
    "all at once": by_plant("plant,made,when,p50,p90", 1, 999),
}


@pytest.mark.parametrize("forecasts", OPEN_QUESTIONS.values(), ids=OPEN_QUESTIONS)
def test_what_cannot_be_guessed_is_refused_with_the_lines_that_settle_it(tmp_path, forecasts):
    lines = lines_of(only_fault(town(tmp_path, forecasts=forecasts)))
    assert is_the_town(read(town(tmp_path, lines, forecasts=forecasts))[0], tmp_path)


def test_a_workbook_is_given_rows_for_its_settings(tmp_path):
    folder = town(tmp_path / "in", forecasts=OPEN_QUESTIONS["all at once"])
    rows = [line.split() for line in lines_of(only_fault(as_workbook(folder))).splitlines()]
    assert is_the_town(read(as_workbook(folder, *rows))[0], tmp_path)


def test_a_bare_time_is_taken_as_the_start_with_a_warning(tmp_path):
    forecasts = FORECASTS.replace("interval_start", "Timestamp")
    case, (warning,) = read(town(tmp_path, forecasts=forecasts))
    assert is_the_town(case, tmp_path) and "interval_end" in warning
    assert read(town(tmp_path, lines_of(warning), forecasts=forecasts))[1] == []


def test_but_not_if_it_runs_up_to_midnight(tmp_path):
    meters = csv("time,WIND", *((at(hour), hour) for hour in range(1, 25)))
    lines = lines_of(only_fault(town(tmp_path, actuals=meters)))
    case, _ = read(town(tmp_path, lines, actuals=meters))
    assert (case.actuals.start[0], case.actuals.mw[0, 0]) == (case.first_minute, 1)


def one(column, header, cells=lambda issue, hour, mw: (at(issue), at(hour), mw)):
    return csv(header, *(cells(i, h, mw[column]) for i, h, *mw in ROWS if mw[column] is not None))


def test_files_are_joined_under_their_own_names_zones_and_units(tmp_path):
    wind = one(1, "made,for,kind,output", lambda i, h, mw: (utc(i), utc(h), "wind", mw * 1000))
    head, *rows = wind.splitlines(keepends=True)
    files = {
        "forecasts": one(0, "issued_at,interval_start,TOWN"),
        "wind/1": "".join([head, *rows[:5], f",{utc(0)},solar,5\n"]),
        "wind/2": "".join([head, *rows[4:]]),
    }
    toml = """
        [[forecasts]]
        file = "wind/*.csv"
        issued_at = "made"
        interval_start = "for"
        where = { kind = "Wind" }
        names = { WIND = "output" }
        unit = "kW"
        timezone = "UTC"
    """
    case, warnings = read(town(tmp_path, toml, **files))
    assert is_the_town(case, tmp_path) and warnings == []
    files["wind/2"] = files["wind/2"].replace("80000", "81000", 1)
    fault = only_fault(town(tmp_path, toml, **files))
    assert (fault.file, fault.row) == ("wind/2.csv", 2) and "row 6 of wind/1.csv" in fault.problem


@pytest.mark.parametrize(
    ("toml", "said"),
    [
        ('file = "none*.csv"', "There is no 'none*.csv'"),
        ('mw = "MWs"', "Did you mean 'MW'"),
        ('names = { WINF = "x" }', "Did you mean 'WIND'"),
        ('where = { plant = "SUN" }', "No row to read has plant = 'SUN'"),
        ('unit = "tonnes"', "not a unit of power"),
    ],
)
def test_a_wrong_mapping_is_explained(tmp_path, toml, said):
    assert said in str(only_fault(town(tmp_path, f"[forecasts]\n{toml}", forecasts=SHAPES["long"])))


def test_each_name_keeps_its_own_step_and_energy(tmp_path):
    """10 MWh in each quarter of an hour is 40 MW."""
    rows = [("TOWN", at(hour), 200 + hour, "MW") for hour in range(6)]
    rows += [("WIND", f"2026-01-15 {q // 4}:{q % 4 * 15:02}", 10 + q % 2, "MWh") for q in range(24)]
    case, _ = read(town(tmp_path / "in", actuals=csv("name,start,value,uom", *rows)))
    result = mss.replay(case, db=tmp_path / "a.db")
    assert [delivered_mwh(result, name) for name in ("TOWN", "WIND")] == pytest.approx([-1215, 252])
    write_case(case, tmp_path / "out")
    assert contents(mss.read_case(tmp_path / "out")) == contents(case)


def test_great_britains_wind_drives_a_month(tmp_path, public_data):
    hours = [f"2024-01-{day:02} {hour:02}:00" for day in range(2, 32) for hour in range(24)]
    folder = town(
        tmp_path,
        units="name,pmax_mw,variable_cost\nGAS,40000,70\n",
        forecasts=(public_data / "gb-wind" / "forecasts_jan_2024.csv").read_bytes(),
        actuals=(public_data / "gb-wind" / "actuals_jan_2024.csv").read_bytes(),
        demand=csv("interval_start,TOWN", *((hour, 30_000) for hour in hours)),
    )
    toml = 'start = 2024-01-02\ndays = 30\n[[forecasts]]\nfile = "demand.csv"\n'
    (folder / "case.toml").write_text(toml)
    (folder / "case.toml").write_text(toml + lines_of(only_fault(folder)))
    result = mss.replay(folder, db=tmp_path / "gb.db", days=2)
    published = (folder / "actuals.csv").read_text().splitlines()[49:145]
    wind_mwh = sum(int(row.split(",")[-1]) for row in published) / 2
    assert delivered_mwh(result, "WIND") == pytest.approx(wind_mwh)
    assert mss.read_case(folder).days == 30
