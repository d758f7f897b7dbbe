"""Input that would give a wrong result is refused where it stands, and its remedy works."""

import pytest

import mss
from mss.formats import write_case
from tests.formats.helpers import contents, faults_of, make, only_fault
from tests.formats.test_operator_data import SHAPES, with_more
from tests.formats.town import FORECASTS, UNITS, actuals, at, csv, lines_of, read, town

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

WIND = 80, 70, 70, 70, 30, 30
GAS = "name,pmax_mw,fuel,heat_rate_mmbtu_per_mwh\nG,400,gas,7\n"
BATTERY = "name,capacity_mwh,discharge_mw\nBATT,40,10\n"
NETWORK = {
    "units": "name,pmax_mw,variable_cost,bus\nG,400,20,N\n",
    "loads": "name,bus\nTOWN,S\n",
    "renewables": "name,bus\nWIND,S\n",
    "lines": "name,from_bus,to_bus,reactance\nG,N,S,1\n",
}


def where(fault):
    return " ".join(str(part) for part in (fault.file, fault.row, fault.column) if part)


DOUBTS = {
    "a marker": ({"actuals": actuals(80, 9999, *WIND[2:])}, "actuals.csv 3 WIND"),
    "in a forecast": ({"forecasts": FORECASTS.replace("240", "999")}, "forecasts.csv 5 TOWN"),
    "a night of zeros": ({"actuals": actuals(0, 0, 9999.9, 0, 0, 0)}, "actuals.csv 4 WIND"),
    "a fuel's price": (
        {"units": GAS, "fuel_prices": f"fuel,start,price\ngas,,3\ngas,{at(1)},-999"},
        "fuel_prices.csv 3 price",
    ),
    "kW against the forecast": ({"actuals": actuals(*[8e4] * 6)}, "actuals.csv WIND"),
    "a meter in kW": ({"actuals": f"interval_start,GAS\n{at(0)},50000"}, "actuals.csv 2 GAS"),
    "output while out": (
        {"actuals": f"interval_start,GAS\n{at(2)},50", "outages": f"agent,start\nGAS,{at(1)}"},
        "actuals.csv 2 GAS",
    ),
    "a total": ({"units": UNITS + "Total,70,360,0,,,\n"}, "units.csv 5 name"),
    "a unit or a line": (NETWORK | {"outages": f"agent,start\nG,{at(1)}"}, "outages.csv 2 agent"),
}


@pytest.mark.parametrize(("files", "place"), DOUBTS.values(), ids=DOUBTS)
def test_a_doubt_is_refused_until_it_is_trusted(tmp_path, files, place):
    fault = only_fault(town(tmp_path / "in", **files))
    assert where(fault) == place
    setting = fault.remedy.partition("If it is real, set ")[2].removesuffix(" under [files].")
    case = mss.read_case(town(tmp_path / "in", f"[files]\n{setting}", **files))
    write_case(case, tmp_path / "out")
    assert contents(mss.read_case(tmp_path / "out")) == contents(case)


def test_a_workbook_keeps_what_is_trusted(tmp_path):
    case = mss.read_case(town(tmp_path / "in", '[files]\ntrusted = "*"', **DOUBTS["a marker"][0]))
    write_case(case, tmp_path / "out.xlsx")
    assert mss.read_case(tmp_path / "out.xlsx").actuals.mw[1, 1] == 9999


def test_both_markers_are_named(tmp_path):
    faults = faults_of(town(tmp_path, actuals=actuals(80, 9999, -9999, 70, 30, 30)))
    assert {fault.row for fault in faults} == {3, 4}
    assert all("missing = [-9999, 9999]" in fault.remedy for fault in faults)


def load(*mw, heading="L"):
    return csv(f"interval_start,{heading}", *((f"2026-06-15 {h}:00", x) for h, x in enumerate(mw)))


@pytest.mark.parametrize(
    ("mw", "is_real"),
    [
        ((9999, 9000), True),
        ((9999, 9999), True),
        ((200, 999, 4000, 1100), True),
        ((30_000, 9999, 31_000), False),
        ((4000, 9999, 5000), False),
        ((9000, 2000, 9999, 2100), False),
        ((-9999, -9999), False),
    ],
)
def test_9999_is_a_figure_only_among_its_like(tmp_path, mw, is_real):
    make(tmp_path, forecasts=load(*mw))
    if is_real:
        case, warnings = read(tmp_path)
        assert (tuple(case.forecasts.mw[:, 0]), warnings) == (mw, [])
    else:
        assert "likely a marker" in only_fault(tmp_path).problem


def test_actuals_are_judged_by_their_forecast_too(tmp_path):
    make(tmp_path, forecasts=load(9500, 9600), actuals=load(9999, 9999))
    assert mss.read_case(tmp_path).actuals.mw.tolist() == [[9999], [9999]]
    assert where(only_fault(make(tmp_path, actuals=load(9999, 9999)))) == "actuals.csv 2 L"


def test_a_marker_is_known_before_it_is_converted_or_averaged(tmp_path):
    meters = "interval_start,L (kW)\n2026-06-15 00:00,90000\n2026-06-15 00:07:34,-9999\n"
    assert only_fault(make(tmp_path, actuals=meters)).problem.startswith("-9999 is likely")


LOST = {
    "a misnamed table": ({"units": None, "generators": UNITS}, "generators.csv", "units.csv"),
    "one known by its headings": ({"x": BATTERY}, "x.csv", "call it storage.csv"),
    "a dated file": ({"actuals_2026": actuals(*WIND)}, "actuals_2026.csv", "call it actuals.csv"),
    "a sorted sheet": ({"units": "A,50\nname,pmax_mw\nZ,50\n"}, "units.csv 1", "Move it below"),
    "the wrong year": (
        {"actuals": actuals(*WIND).replace("2026", "2025")},
        "actuals.csv 2 interval_start",
        "rows run from 2025-01-15 00:00",
    ),
    "issue times in either zone": (
        {"forecasts": SHAPES["a column of zones"].replace(" (local)", "")},
        "forecasts.csv 1 Issued",
        "Add (UTC) or (local)",
    ),
    "an output without a status": (
        {"units": "name,pmax_mw,initial_mw\nG,50,20\n"},
        "units.csv 2 initial_mw",
        "no initial_status_h",
    ),
    "a misspelt fuel": (
        {"units": GAS, "fuel_prices": f"fuel,start,price\ngas,,3\ngsa,{at(1)},4"},
        "fuel_prices.csv 3 fuel",
        "Did you mean 'gas'",
    ),
    "actuals under another name": (
        {"actuals": actuals(*WIND, header="interval_start,TOWN,Mesa")},
        "actuals.csv 1",
        'names = { WIND = "Mesa" }',
    ),
    "a meter under another name": (
        {"actuals": with_more(actuals(*WIND), "GAS output", 20)},
        "actuals.csv 1",
        'names = { GAS = "GAS output" }',
    ),
}


@pytest.mark.parametrize(("files", "place", "said"), LOST.values(), ids=LOST)
def test_data_that_would_be_lost(tmp_path, files, place, said):
    fault = only_fault(town(tmp_path, **files))
    assert where(fault) == place and said in str(fault)


@pytest.mark.parametrize(
    ("meters", "place"),
    [
        (f"interval_start,BATT\n{at(0)},10", "actuals.csv 1 BATT"),
        (f"interval_start,TOWN,batt (kW)\n{at(0)},200,10", "actuals.csv 1 batt (kW)"),
        (f"interval_start,name,mw\n{at(0)},TOWN,200\n{at(0)},BATT,10", "actuals.csv 3"),
    ],
)
def test_a_batterys_meter_cannot_be_read(tmp_path, meters, place):
    fault = only_fault(town(tmp_path, storage=BATTERY, actuals=meters))
    assert where(fault) == place and "storage, whose meter cannot be read" in fault.problem
    case = mss.read_case(town(tmp_path, '[files]\nignore = "batt*"', storage=BATTERY))
    assert case.actuals is None or case.actuals.columns == ("TOWN",)


def outage(heading, cell):
    return {"outages": f"agent,start,{heading}\nCOAL,{at(2)},{cell}\n"}


@pytest.mark.parametrize("heading", ["end_time", "Until", "To (local)", "Outage End"])
def test_an_outages_end_under_another_heading(tmp_path, heading):
    case, warnings = read(town(tmp_path, **outage(heading, at(4))))
    assert (case.outages[0].end - case.outages[0].start, warnings) == (120, [])


COUNTING = {
    "back_in_service": outage("back_in_service", at(4)),
    "duration_h": outage("duration_h", 2),
    "length": outage("length", "2 h"),
    "MW lost": outage("MW lost", 50),
    "depth": outage("depth", "50%"),
    "state": outage("state", "Cancelled"),
    "Plant status": {"units": with_more(UNITS, "Plant status", "RE")},
    "VOM": {"units": with_more(UNITS, "VOM", 4.5)},
    "Mindestlast": {"units": with_more(UNITS, "Mindestlast", 10)},
    "round_trip": {"storage": with_more(BATTERY, "round_trip", 0.85)},
    "RATE_A": NETWORK | {"lines": with_more(NETWORK["lines"], "RATE_A", 100)},
    "curtailable": {"renewables": "name,curtailable\nWIND,no\n"},
}


@pytest.mark.parametrize("heading", COUNTING)
def test_an_unread_column_that_may_count_is_refused_until_it_is_ignored(tmp_path, heading):
    fault = only_fault(town(tmp_path, **COUNTING[heading]))
    assert (fault.row, fault.column) == (1, heading)
    assert read(town(tmp_path, f"[files]\n{lines_of(fault)}", **COUNTING[heading]))[1] == []


@pytest.mark.parametrize(
    "files",
    [
        outage("Ticket No,crew,empty", "4711,north,"),
        {"actuals": actuals(*["30,5"] * 6, header="interval_start,TOWN,price,temperature")},
        {
            "units": with_more(
                UNITS, "Plant Code,Latitude,Voltage (kV),COD", "7,40.5,230,1998-05-01"
            )
        },
    ],
)
def test_labels_are_only_left_out(tmp_path, files):
    (warning,) = read(town(tmp_path, **files))[1]
    assert "were not read" in warning
