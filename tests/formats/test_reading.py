"""Clean cases, and what the reader makes of them."""

import subprocess
import sys
from datetime import UTC, date, datetime, time

import pytest

from mss.formats import bundled_cases, read_case, read_design, with_options, write_case
from mss.formats.cases.designs import bundled_designs
from mss.market.clock import ALWAYS, to_minute
from mss.market.errors import InputError, MssWarning
from tests.formats.helpers import contents, faults_of, make, only_fault

DESIGN = """
[[process]]
name = "da"
kind = "day-ahead"
[[process]]
name = "morning"
kind = "commitment"
at = ["6:00", 09:30:00]
"""


def utc(*parts):
    return to_minute(datetime(*parts, tzinfo=UTC))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", bundled_cases())
def test_bundled_cases_read_without_warnings(name):
    assert read_case(name).name == name


@pytest.mark.parametrize("name", bundled_designs())
def test_bundled_designs_read(name):
    assert read_design(name).name == name


def test_four_hours_is_read_as_written():
    case = read_case("four-hours")
    assert [(u.name, u.pmax_mw, u.notice_h) for u in case.units] == [
        ("BASE", 200, 0),
        ("MID", 50, 2),
        ("PEAK", 100, 0),
    ]
    series = case.forecasts
    assert series.columns == ("EARLY", "LATE", "LOAD")
    assert series.issued_at.tolist() == [ALWAYS] * 4 + [utc(2026, 6, 1, 1), utc(2026, 6, 1, 2)]
    assert (
        repr(series.mw[3:].tolist()) == "[[60.0, 60.0, 310.0], [30.0, nan, nan], [nan, 0.0, nan]]"
    )
    assert case.data_end == utc(2026, 6, 1, 4)


def test_three_zones_has_every_feature():
    case = read_case("three-zones")
    assert {unit.speed for unit in case.units} == {"fast", "short", "medium", "long"}
    assert [line.name for line in case.lines if line.reactance is None] == ["Ridge-Port DC"]
    assert case.outages[0].known_at == utc(2026, 7, 15, 18)
    assert case.data_end - case.first_minute == 36 * 60
    assert (case.forecasts.step_minutes, case.actuals.step_minutes) == (60, 5)


def test_a_small_case_needs_no_heavy_library():
    script = (
        "import sys, mss.formats; mss.formats.read_case('two-pv');"
        "print({'pandas', 'openpyxl'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "set()"


def test_case_toml_names_its_folder_and_the_name_defaults_to_it(tmp_path):
    folder = make(tmp_path / "mine", case="start = 2026-06-15")
    assert read_case(folder / "case.toml").name == "mine"


def test_a_folder_that_is_no_case_does_not_hide_a_bundled_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "two-pv").mkdir()
    assert read_case("two-pv").name == "two-pv"
    make(tmp_path / "two-pv")
    assert read_case("two-pv").name == "small"


def test_a_misspelt_case_gets_the_nearest_name():
    assert "'two-pv'" in only_fault("two-vp").remedy


def test_without_a_network_there_is_one_bus(tmp_path):
    case = read_case(make(tmp_path, units=None, loads="name,bus\nL,north\n"))
    assert [bus.name for bus in case.buses] == [case.loads[0].bus] == ["system"]


def test_buses_come_from_lines_and_links(tmp_path):
    folder = make(
        tmp_path,
        units="name,pmax_mw,bus\nG,5,a\n",
        loads="name,bus\nL,d\n",
        lines="name,from_bus,to_bus,reactance\nab,a,b,0.1\n",
        links="name,from_bus,to_bus,limit_mw\ncd,c,d,50\n",
    )
    case = read_case(folder)
    assert [bus.name for bus in case.buses] == ["a", "b", "c", "d"]
    assert [line.reactance for line in case.lines] == [0.1, None]


def test_data_just_off_its_bounds_is_snapped(tmp_path):
    offers = "agent,up_to_mw,price\nG,10.0000001,90\nG,700,20\nG,1499.9999999,19.9999999\n"
    units = "name,pmin_mw,pmax_mw,initial_status_h,initial_mw\nG,10,1500,3,9.9999999\n"
    (unit,) = read_case(make(tmp_path, units=units, offers=offers)).units
    assert [(step.up_to_mw, step.price) for step in unit.offer] == [(10, 90), (700, 20), (1500, 20)]
    assert unit.initial_mw == 10


def test_row_and_column_order_do_not_matter(tmp_path):
    shuffled = "L,interval_start\n1200.5,2026-06-15 01:00\n100,2026-06-15 00:00\n"
    assert contents(read_case(make(tmp_path / "a", forecasts=shuffled))) == contents(
        read_case(make(tmp_path / "b"))
    )


def test_minutes_default_to_the_smallest_spacing(tmp_path):
    forecasts = "interval_start,minutes,L\n2026-06-15 00:00,,1\n2026-06-15 00:15,45,1\n"
    assert read_case(make(tmp_path, forecasts=forecasts)).forecasts.minutes.tolist() == [15, 45]


def test_a_modelled_ramp_requirement_needs_no_column(tmp_path):
    toml = '[[reserve]]\nname = "ramp"\nflexible_ramp = true\nrequirement = "model"\n'
    assert read_case(make(tmp_path, toml)).reserves[0].requirement == "model"


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"offers": "agent,up_to_mw,price\nG,1500,9\n"}, "variable_cost: It is ignored"),
        ({"units": "Version,5\nname,pmin_mw,pmax_mw\nZ,0,50\n"}, "row 1: It is above the header"),
        ({"units": "name,pmax_mw,pmin_mw\nG,50\n"}, "row 2: It has 2 of 3 cells"),
        ({"load": "name\nW\n"}, "call it loads.csv"),
        ({"actuals": "interval_start,L\n2026-06-15 00:00,5\n"}, "no rows from 2026-06-15 01:00"),
    ],
)
def test_what_is_ignored_or_filled_in_is_said(tmp_path, tables, words):
    with pytest.warns(MssWarning, match=words):
        read_case(make(tmp_path, **tables))


def test_a_design_of_ones_own_is_relative_to_the_case(tmp_path):
    (make(tmp_path, '[market]\ndesign = "mine.toml"\n') / "mine.toml").write_text(DESIGN)
    design = read_case(tmp_path).design
    assert (design.name, design.processes[1].at) == ("mine", (time(6), time(9, 30)))


def test_a_permission_is_for_all_classes_or_for_those_listed(tmp_path):
    settings = 'commits = "fast"\ndelays_stops = ["Short"]\nanticipates = "yes"'
    (make(tmp_path, '[market]\ndesign = "mine.toml"\n') / "mine.toml").write_text(DESIGN + settings)
    case = read_case(tmp_path)
    table = case.design.processes[1].permissions(["fast", "short", "long"])
    assert [row.tolist() for row in table] == [[1, 0, 0], [0, 1, 0], [1, 1, 1]]
    write_case(case, tmp_path / "copy")
    assert read_case(tmp_path / "copy").design == case.design


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (DESIGN + "look_ahead_minute = 60", "'look_ahead_minutes'"),
        (DESIGN + "step_minutes = 7", "5, 10, 15"),
        (DESIGN.replace('"6:00"', "6"), '"18:00"'),
        (DESIGN.replace('"6:00"', '"06:00+01:00"'), "local"),
        (DESIGN.replace('"morning"', '"da"'), "same name"),
        (DESIGN.replace("at =", "#"), "never runs"),
        (DESIGN + 'delays_stops = ["lang"]', "'long'"),
        (DESIGN + 'anticipates = "maybe"', "true or false"),
        ("process = 3", "[[process]]"),
    ],
)
def test_a_broken_design_is_explained(tmp_path, text, words):
    (tmp_path / "mine.toml").write_text(text)
    assert words in str(faults_of(tmp_path / "mine.toml", read_design)[0])


def test_options_replace_settings_and_none_does_not():
    case = with_options(read_case("two-pv"), surplus_price=500)
    changed = with_options(
        case, design="pjm", pricing="AIC", solver="gurobi", time_limit=5, gap=None, days=1
    )
    assert (changed.design.name, changed.market.pricing, changed.days) == ("pjm", "aic", 1)
    assert (changed.solver.name, changed.solver.time_limit_s) == ("gurobi", 5)
    assert (changed.solver.gap, changed.market.surplus_price) == (case.solver.gap, 500)


def test_a_later_start_keeps_the_initial_state():
    case = read_case("three-zones")
    with pytest.warns(MssWarning, match="latest forecast comes true"):
        later = with_options(case, start="2026-07-16")
    assert (later.start, later.units) == (date(2026, 7, 16), case.units)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pricng": "lmp"}, "'pricing'"),
        ({"pricing": "lpm"}, "'lmp'"),
        ({"design": "casio"}, "'caiso'"),
        ({"gap": 2}, "less than 1"),
        ({"gap": float("nan")}, "gap"),
        ({"threads": True}, "whole number"),
        ({"days": 0}, "greater than or equal to 1"),
        ({"days": 2}, "does not cover"),
        ({"start": date(2016, 5, 1)}, "does not cover"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        with_options(read_case("two-pv"), **options)
