"""Units and zones wherever operators put them, and what is suggested for unknown headings."""

import tomllib

import pytest

import mss
from mss.formats.cells.measures import unit_in
from tests.formats.helpers import make, only_fault
from tests.formats.town import UNITS, csv, lines_of, read, town

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


def quarters(folder, heading, toml=""):
    rows = ((f"2026-06-15 00:{minute:02}", 25) for minute in range(0, 60, 15))
    toml = f'[[forecasts]]\nnames = {{ L = "{heading}" }}\n{toml}'
    units = "name,pmax_mw,variable_cost\nG,200,20"
    return make(folder, toml, units=units, forecasts=csv(f"interval_start,{heading}", *rows))


def test_mwh_inside_a_heading_are_energy(tmp_path):
    """25 MWh in each quarter is 100 MW, at $20."""
    result = mss.replay(quarters(tmp_path, "Demand [MWh] quarter-hourly"), db=tmp_path / "a.db")
    assert result.runs.plan_cost.tolist() == pytest.approx([2000])


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Demand in MWh (net)", "MWh"),
        ("kWh_delivered", "kWh"),
        ("FlowMWH", "MWH"),
        ("Load [MWh/h] hourly", "MWh/h"),
        ("Solar 5 MW (kWh)", "kWh"),
        ("Unit 2 MW", "MW"),
        ("Gwynt y Mor", ""),
        ("Load (net)", ""),
        ("Solar 500 kW", None),
        ("KW Lausward", None),
        ("Zone W", None),
        ("Load [1000 MW]", None),
        ("Output [%]", None),
        ("Load [kWh/15min]", None),
        ("Load [MW] [MWh]", None),
    ],
)
def test_the_unit_in_a_heading(heading, unit):
    assert unit_in(heading) == unit


def test_an_unclear_unit_is_asked_for(tmp_path):
    assert 'unit = ""' in only_fault(quarters(tmp_path, "Solar 500 kW")).remedy
    case = mss.read_case(quarters(tmp_path, "Solar 500 kW", 'unit = "MWh"'))
    assert case.forecasts.mw.ravel().tolist() == [100] * 4


def test_a_unit_before_a_name_or_under_any_heading(tmp_path):
    units = UNITS.replace("pmax_mw", "[kW] Pmax").replace(",200,", ",200000,")
    units = units.replace(",60,", ",60000,").replace(",100,120", ",100000,120")
    meters = "interval_start,WIND,Einheit\n2026-01-15 00:00,70000,kW"
    case = mss.read_case(town(tmp_path, units=units, actuals=meters))
    assert [unit.pmax_mw for unit in case.units] == [200, 100, 60] and case.actuals.mw == 70


def test_such_a_column_beside_several_names_is_asked_about(tmp_path):
    meters = "interval_start,TOWN,WIND,wind_in\n2026-01-15 00:00,200,70,kW"
    assert "'wind_in' may give the unit" in only_fault(town(tmp_path, actuals=meters)).problem


@pytest.mark.parametrize(
    ("cell", "hour"),
    [
        ("15.06.2026 {0}:00 - 15.06.2026 {1}:00 (CET/CEST)", 0),
        ("15/06/2026 {0}:00:00 (CEST) - 15/06/2026 {1}:00:00 (CEST)", 0),
        ("15.06.2026 {0}:00 [Europe/Berlin]", 0),
        ("14.06.2026 {0}:00 - 14.06.2026 {1}:00 (UTC)", 22),
        ("14.06.2026 {0}:00 - 14.06.2026 {1}:00 UTC", 22),
    ],
)
def test_a_zone_in_a_cell(tmp_path, cell, hour):
    rows = ((cell.format(hour + n, hour + n + 1), 100 + n) for n in range(2))
    case, warnings = read(
        make(tmp_path, 'timezone = "Europe/Berlin"', forecasts=csv("MTU,L", *rows))
    )
    assert (case.forecasts.start - case.first_minute).tolist() == [0, 60]
    assert (case.forecasts.minutes.tolist(), warnings) == ([60, 60], [])


def test_entso_es_autumn_day(tmp_path):
    hours = [0, 1, 2, *range(2, 24)]
    cells = (f"25.10.2026 {h:02}:00 - 25.10.2026 {h + 1:02}:00 (CET/CEST)" for h in hours)
    settings = 'start = 2026-10-25\ntimezone = "Europe/Berlin"'
    forecasts = csv("MTU,L", *zip(cells, range(25), strict=True))
    series = mss.read_case(make(tmp_path, case=settings, forecasts=forecasts)).forecasts
    assert series.mw.ravel().tolist() == list(range(25)) and set(series.minutes) == {60}


def suggested(folder, header, cells, toml="", hours=range(4)):
    rows = (cells(*(f"15.01.2026 {h + n:02}:00" for n in (0, 1))) for h in hours)
    fault = only_fault(town(folder, toml, forecasts=csv(header, *rows)))
    (lines,) = tomllib.loads(lines_of(fault))["forecasts"]
    return {key: value for key, value in lines.items() if key != "file"}


def test_a_german_export_is_given_the_right_lines(tmp_path):
    header = "Datum von,Datum bis,Biogas [MW] gemessen,Wind [MW] gemessen,TOWN [MW] gemessen"
    assert suggested(tmp_path, header, lambda start, end: (start, end, 5, 30, 100)) == {
        "interval_start": "Datum von",
        "interval_end": "Datum bis",
        "names": {"TOWN": "TOWN [MW] gemessen", "WIND": "Wind [MW] gemessen"},
    }


@pytest.mark.parametrize(
    ("header", "cells", "lines"),
    [
        ("alku,loppu", lambda start, end: (start, end), {"interval_start": ""}),
        ("loppu", lambda start, end: (end,), {"interval_start": ""}),
        ("alku", lambda start, end: (start,), {"interval_start": "alku"}),
        ("start,bis", lambda start, end: (start, end), {"interval_end": "bis"}),
        ("start,loppu", lambda start, end: (start, end), {"issued_at": ""}),
        ("start,from", lambda start, end: (end, start), {"interval_start": ""}),
    ],
)
def test_an_end_is_never_suggested_as_a_start_or_an_issue(tmp_path, header, cells, lines):
    assert suggested(tmp_path, f"{header},TOWN,WIND", lambda *t: (*cells(*t), 9, 9)) == lines


@pytest.mark.parametrize(
    ("headings", "names"),
    [
        ("Biogas,Demand", {"TOWN": "Demand"}),
        ("Wind offshore,Wind onshore", {"TOWN": "", "WIND": ""}),
        ("A1,A2", {"TOWN": "", "WIND": ""}),
        ("Actual Total Load,Total Load Forecast", {"TOWN": "Total Load Forecast"}),
    ],
)
def test_a_name_is_suggested_only_where_one_fits(tmp_path, headings, names):
    assert suggested(tmp_path, f"start,{headings}", lambda at, _: (at, 9, 9)) == {"names": names}


@pytest.mark.parametrize(("headings", "mw"), [("p10,p50", "p50"), ("low,high", "")])
def test_and_so_is_a_column_of_figures(tmp_path, headings, mw):
    lines = suggested(tmp_path, f"start,plant,{headings}", lambda at, _: (at, "WIND", 1, 2))
    assert lines == {"mw": mw}


@pytest.mark.parametrize("line", ['interval_start = ""', 'names = { WIND = "" }'])
def test_a_blank_that_is_pasted_asks_to_be_filled_in(tmp_path, line):
    assert "blank" in only_fault(town(tmp_path, f"[[forecasts]]\n{line}")).problem
