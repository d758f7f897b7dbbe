"""Ordinary slips, each of which would give a wrong answer if it passed in silence."""

import math

import pytest

import mss
from mss.api.replaying import case_with
from mss.formats import bundled_cases
from tests.formats.helpers import faults_of, make, only_fault
from tests.formats.test_operator_data import as_workbook
from tests.formats.town import (
    FORECASTS,
    UNITS,
    actuals,
    at,
    csv,
    delivered_mwh,
    lines_of,
    read,
    town,
)

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

WIND = 80, 70, 70, 70, 30, 30
SLIPS = {
    "a unit with no cost": ({"units": UNITS.replace("120", "")}, "'DIESEL' has no cost"),
    "no units": ({"units": None}, "has no units"),
    "one known by its headings": ({"sheet1": UNITS}, "call it units.csv"),
    "any other": ({"stuff": "a,b\n1,2\n"}, "stuff.csv: It is no part of the case"),
    "over capacity": (
        {"actuals": actuals(*[800] * 6), "renewables": "name,capacity_mw\nWIND,100"},
        "800 MW is far above its capacity_mw, 100",
    ),
    "a file that is only about lines": ({"line_flows": "line,mw,hour\nA,1,1"}, "was not read"),
    "GW": ({"actuals": actuals(*[0.08] * 6)}, "averages 0.08 MW"),
    "kW in a forecast": ({"forecasts": FORECASTS.replace(",80", ",80000")}, "the whole load"),
    "kW of load": ({"forecasts": FORECASTS.replace(",220", ",220000")}, "all that can supply"),
    "kW of units": ({"units": "name,pmax_mw,variable_cost\nG,400000,20"}, "the whole load"),
    "an empty column": ({"actuals": actuals(*[None] * 6)}, "column WIND: It is empty"),
    "an offer above lost load": ({"units": UNITS.replace("120", "120000")}, "load is shed first"),
    "a derate in kW": (
        {"outages": f"agent,start,available_mw\nGAS,{at(1)},30000"},
        "changes nothing",
    ),
}


@pytest.mark.parametrize(("files", "said"), SLIPS.values(), ids=SLIPS)
def test_a_slip_is_named(tmp_path, files, said):
    assert said in "\n".join(read(town(tmp_path, **files))[1])


@pytest.mark.parametrize("name", bundled_cases())
def test_no_bundled_case_has_one(name):
    assert read(name, lambda name: case_with(name, {}))[1] == []


def test_a_stated_cost_of_zero_is_none(tmp_path):
    assert read(town(tmp_path, units=UNITS.replace("120", "0")))[1] == []


def test_an_unread_sheet_is_named_and_its_lines_bring_it_in(tmp_path):
    folder = town(tmp_path / "in", **{"meter data": actuals(*WIND)})
    fault = only_fault(as_workbook(folder))
    assert "sheet meter data" in fault.file and "call it actuals," in fault.remedy
    rows = [line.split(maxsplit=1) for line in lines_of(fault).splitlines()]
    case, warnings = read(as_workbook(folder, *rows))
    assert (tuple(case.actuals.mw[:, 1]), warnings) == (WIND, [])


def wind_mwh(case, tmp_path):
    return delivered_mwh(mss.replay(case, db=tmp_path / "a.db"), "WIND")


@pytest.mark.parametrize(
    ("gaps", "toml"),
    [((None, None), ""), (("NaN", "N/A"), ""), ((9999, -9999), "[files]\nmissing = [9999, -9999]")],
)
def test_in_a_gap_the_forecast_comes_true_with_one_warning(tmp_path, gaps, toml):
    case, (warning,) = read(town(tmp_path, toml, actuals=actuals(80, *gaps, 70, 30, 30)))
    assert "row 3, column WIND: There are gaps in 'WIND', of 2 h" in warning
    assert wind_mwh(case, tmp_path) == pytest.approx(80 + 80 + 80 + 70 + 30 + 30)


def test_small_negative_readings_keep_their_energy(tmp_path):
    case, (warning,) = read(town(tmp_path, actuals=actuals(-0.3, -0.2, -0.25, 70, 30, 30)))
    assert "down to -0.3 MW" in warning
    assert wind_mwh(case, tmp_path) == pytest.approx(129.25)


def daily(hours, late_h=0, scale=1):
    def mw(hour):
        return 500 + 300 * math.sin(hour * math.tau / 24) + 40 * (hour // 24 % 2)

    times = (f"2026-06-{15 + h // 24} {h % 24}:00" for h in range(hours))
    return csv("interval_start,L", *((t, mw(h - late_h) * scale) for h, t in enumerate(times)))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"late_h": 1}, "1 h earlier"),
        ({"late_h": -5}, "5 h later"),
        ({"late_h": 24}, "24 h"),
        ({"scale": 0.5}, "Check its unit"),
        ({"scale": 1.05}, None),
    ],
)
def test_actuals_that_are_shifted_or_in_mwh(tmp_path, changes, said):
    _, found = read(make(tmp_path, "days = 3", forecasts=daily(72), actuals=daily(72, **changes)))
    assert [said in warning for warning in found] == [True] * bool(said)


def test_a_guessed_order_of_day_and_month_is_pointed_out_in_a_list(tmp_path):
    forecasts = "interval_start,L\n2026-06-01 00:00,100\n"
    outages = "agent,start\nG,6/1/2026 00:00\n"
    case, (warning,) = read(
        make(tmp_path, case="start = 2026-06-01", forecasts=forecasts, outages=outages)
    )
    assert case.outages[0].start == case.first_minute and "date_order" in warning


def test_the_look_ahead_ends_with_the_shortest_column_but_no_day_does(tmp_path):
    wind = daily(48).replace(",L", ",W")
    files = {"forecasts": daily(26), "wind": wind, "renewables": "name\nW"}
    case, (warning,) = read(make(tmp_path, '[[forecasts]]\nfile = "wind.csv"', **files))
    assert case.data_end - case.first_minute == 26 * 60 and "looks no further ahead" in warning
    assert "no forecast" in faults_of(tmp_path, lambda path: mss.read_case(path, days=2))[0].problem


def test_warnings_reach_check_the_database_and_the_report(run, tmp_path):
    folder = town(tmp_path / "town", units=UNITS.replace("120", ""))
    checked = run("check", folder, "--set", "elmp_units=fast")
    assert "'DIESEL'" in checked.err and "elmp_units has no effect" in checked.err
    result = mss.replay(folder, elmp_units="fast")
    assert result.input_warnings.file.tolist() == ["units.csv", "The chosen rules"]
    result.report(tmp_path / "report.html")
    assert "so it runs for nothing" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert mss.reprice(result, pricing="elmp").input_warnings.file.tolist() == ["units.csv"]


@pytest.mark.parametrize(
    ("setting", "wakes"),
    [
        ({"aic_single_pass": True}, {"pricing": "aic"}),
        ({"elmp_units": "fast"}, {"pricing": "elmp"}),
        ({"ramp_multiplier": 3}, {"pricing": "ontario-12x"}),
        ({"cap_margin_mw": 5}, {"renewable_mode": "regulated"}),
        ({"interpolation": "step"}, {"design": "caiso"}),
        ({"trajectories": False}, {"design": "caiso"}),
        ({"notice_rule": "status", "design": "day-ahead"}, {"design": "hourly"}),
    ],
)
def test_a_setting_without_effect_is_named(tmp_path, setting, wakes):
    def idle(options):
        case = case_with(make(tmp_path), options)
        return [warning.problem for warning in case.warnings]

    assert idle(setting) == [f"{next(iter(setting))} has no effect"]
    assert idle(setting | wakes) == []


def test_a_falling_offer_is_averaged_and_keeps_its_cost_at_the_ends(tmp_path):
    """At 90 MW the offer as given costs 50 * 20 + 30 * 19.9 + 10 * 25."""
    files = {
        "units": "name,pmax_mw,pmin_mw\nG,100,20",
        "offers": "agent,up_to_mw,price\nG,50,20\nG,80,19.9\nG,100,25",
        "forecasts": "interval_start,L\n2026-06-15 00:00,90",
    }
    case, (warning,) = read(make(tmp_path, **files))
    steps = [number for step in case.units[0].offer for number in (step.up_to_mw, step.price)]
    assert steps == pytest.approx([20, 20, 80, 19.95, 100, 25]) and "up to $1.50" in warning
    result = mss.replay(case, db=tmp_path / "a.db")
    assert result.runs.plan_cost[0] == pytest.approx(1847) and set(result.prices.price) == {25}


def test_an_offer_that_falls_at_one_fuel_price_rises_at_all_afterwards(tmp_path):
    files = {
        "units": "name,pmax_mw,fuel\nG,1500,gas",
        "offers": "agent,up_to_mw,price,heat_rate_mmbtu_per_mwh\nG,500,0,10\nG,1000,5,8\nG,,9,9",
        "fuel_prices": "fuel,start,price\ngas,,2\ngas,2026-06-15 01:00,4",
    }
    (unit,) = read(make(tmp_path, **files))[0].units
    assert [tuple(dict(step).values()) for step in unit.offer] == [(1000, 2.5, 9), (1500, 9, 9)]


def test_a_pump_is_shown_how_to_be_a_load(tmp_path):
    units = "name,pmax_mw,pmin_mw,variable_cost\nG,200,0,20\n"
    fault = only_fault(make(tmp_path, units=units + "P,0,-8,30\n"))
    assert "as a load" in fault.remedy and "bid, and 8 MW in the forecasts" in fault.remedy
    forecasts = "interval_start,L,P\n2026-06-15 00:00,100,8\n"
    make(tmp_path, units=units, loads="name,bid\nL,\nP,30\n", forecasts=forecasts)
    result = mss.replay(tmp_path, db=tmp_path / "a.db")
    assert result.charges.query("agent == 'P' and system == 'two'").amount.sum() == -8 * 20
