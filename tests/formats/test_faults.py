"""Each broken case is refused with the place of its fault, and with no fault that it lacks."""

import pytest

from mss.formats import limits
from tests.formats.helpers import faults_of, make, only_fault

T0, T1, T2, T3 = (f"2026-06-15 0{hour}:00" for hour in range(4))
NETWORK = {
    "units": "name,pmax_mw,bus\nG,50,north\n",
    "loads": "name,bus\nL,south\n",
    "lines": "name,from_bus,to_bus,reactance\nA,north,south,0.1\n",
}
RESERVES = {"forecasts": f"interval_start,L,a,b\n{T0},1,1,1\n"}


def unit(column, value):
    return {"units": f"name,pmin_mw,pmax_mw,{column}\nG,10,50,{value}\n"}


def offers(rows):
    return unit("notice_h", 0) | {"offers": f"agent,up_to_mw,price\n{rows}\n"}


def timed(*rows):
    return {"offers": "\n".join(["agent,up_to_mw,price,start,end,known_at", *rows])}


def fuel(*rows):
    prices = "\n".join(["fuel,start,price,known_at", *rows])
    return unit("fuel,heat_rate_mmbtu_per_mwh", "gas,7") | {"fuel_prices": prices}


def forecasts(*rows, header="interval_start,L"):
    return {"forecasts": "\n".join([header, *rows])}


def reserves(column, a, b=""):
    return RESERVES | {"reserves": f"name,{column}\na,{a}\nb,{b}\n"}


def outage(agent, known_at, start, end):
    return {"outages": f"agent,known_at,start,end\n{agent},{known_at},{start},{end}\n"}


def lines(row):
    return NETWORK | {"lines": f"{NETWORK['lines']}{row}\n"}


STATUS = "initial_status_h,initial_mw"
ISSUED, TIMED = "issued_at,interval_start,L", "interval_start,minutes,L"
WIND = {"renewables": "name\nW\n"}
TABLE_FAULTS = [
    (unit("notice", 1), "units 1 notice", "'notice_h'"),
    (unit("PMAX MW", 1), "units 1 PMAX MW", "twice"),
    ({"units": "name\nG\nH\n"}, "units 1", "'pmax_mw' is missing"),
    ({"units": "name,pmax_mw\nG,\n"}, "units 2 pmax_mw", "required"),
    ({"units": "name,pmax_mw\nG,5,6\n"}, "units 2", "under no heading"),
    ({"units": "name,pmax_mw\nG,5\n\nG,6\n"}, "units 4 name", "row 2"),
    ({"units": "name,pmax_mw\noperator,5\n"}, "units 2 name", "meaning of its own"),
    ({"units": "name,pmax_mw\n\x1b[2JG,5\n"}, "units 2 name", r"\x1b"),
    ({"units": "name,pmin_mw,pmax_mw\nG,6,5\n"}, "units 2 pmin_mw", "above"),
    ({"units": "name,pmax_mw\nL,5\n"}, "loads 2 name", "units.csv"),
    *((unit("no_load_cost", bad), "units 2 no_load_cost", bad) for bad in ("NaN", "inf", "1e13")),
    *((unit("no_load_cost", bad), "units 2 no_load_cost", bad) for bad in ("#REF!", "1_0", "5%")),
    (unit("min_up_h", -1), "units 2 min_up_h", "greater than or equal to 0"),
    (unit("must_run", "maybe"), "units 2 must_run", "true or false"),
    (unit("start_class", "fats"), "units 2 start_class", "'fast'"),
    (unit("startup_limit_mw", 9), "units 2 startup_limit_mw", "below"),
    (unit("shutdown_limit_mw", 9), "units 2 shutdown_limit_mw", "below"),
    (unit(STATUS, "0,"), "units 2 initial_status_h", "neither"),
    (unit(STATUS, "1,0"), "units 2 initial_mw", "10 to 50"),
    (unit(STATUS, "1,51"), "units 2 initial_mw", "10 to 50"),
    (unit(STATUS, "-1,20"), "units 2 initial_mw", "off at first"),
    (offers("G,49,5"), "offers 2 up_to_mw", "pmax_mw, 50"),
    (offers("G,50,5\nG,50,6"), "offers 3 up_to_mw", "two steps"),
    (offers("G,20,5\nG,x,6"), "offers 3 up_to_mw", "not a number"),
    (offers("g,50,5"), "offers 2 agent", "'G'"),
    ({"start_costs": "agent,offline_h,cost\nG,8,5\nG,1,6\n"}, "start_costs 2 cost", "falls"),
    ({"start_costs": "agent,offline_h,cost\nG,1,5\nG,1,6\n"}, "start_costs 3 offline_h", "two"),
    (
        {"storage": "name,capacity_mwh,discharge_mw,final_mwh\nS,4,1,5\n"},
        "storage 2 final_mwh",
        "can hold",
    ),
    (NETWORK | {"loads": "name,bus\nL,soth\n"}, "loads 2 bus", "'south'"),
    (NETWORK | {"loads": "name\nL\n"}, "loads 2 bus", "no bus"),
    (lines("B,north,north,1"), "lines 3 to_bus", "one bus"),
    (lines("B,north,south,"), "lines 3 reactance", "required"),
    (lines("B,north,east,1") | {"buses": "name\nnorth\nsouth\n"}, "lines 3 to_bus", "'east'"),
    (NETWORK | {"links": "name,from_bus,to_bus\nA,north,south\n"}, "links 2 name", "twice"),
    (reserves("counts_toward", "b", "a"), "reserves 2 counts_toward", "circle"),
    (reserves("counts_toward", "a"), "reserves 2 counts_toward", "circle"),
    (reserves("counts_toward", "c"), "reserves 2 counts_toward", "no reserve 'c'"),
    (reserves("counts_toward,direction", "b,down", ","), "reserves 2 counts_toward", "opposite"),
    (reserves("zone", "east"), "reserves 2 zone", "'east'"),
    (reserves("requirement", "history"), "reserves 2 requirement", "flexible_ramp"),
    (
        reserves("zone", "") | {"reserve_offers": "agent,product\nL,a\n"},
        "reserve_offers 2 agent",
        "unit or storage",
    ),
    (
        reserves("zone", "") | {"reserve_offers": "agent,product\nG,a\nG,a\n"},
        "reserve_offers 3 agent",
        "twice",
    ),
    (outage("L", "", T1, ""), "outages 2 agent", "no unit"),
    (outage("G", T2, T1, ""), "outages 2 known_at", "after"),
    (outage("G", "", T1, T1), "outages 2 end", "not after"),
    (outage("G", T0, "soon", T2), "outages 2 start", "not a date"),
    ({"loads": None}, "loads", "no load"),
    ({"loads": ""}, "loads", "empty"),
    ({"forecasts": None}, "forecasts", "missing"),
    (forecasts(), "forecasts", "no rows"),
    (WIND, "forecasts", "no column for 'W'"),
    (forecasts(f"{T0},1,1", header="interval_start,L,minute"), "forecasts 1", "'minutes'"),
    (forecasts(f"{T0},1,-1", header="interval_start,L,L:min"), "forecasts 2 L:min", "negative"),
    (forecasts(f"{T0},nan"), "forecasts 2 L", "has no forecast"),
    (forecasts(f"{T0},inf"), "forecasts 2 L", "not a number"),
    (forecasts(f"{T0},1e999"), "forecasts 2 L", "beyond"),
    (forecasts(f"{T0},1", f"{T1},", f"{T2},1"), "forecasts 3 L", f"{T1} to {T2}"),
    (forecasts(f"{T0},1", f"{T1},"), "forecasts 3 L", f"{T1} to {T2}"),
    (forecasts(f"{T0},1", f"{T1},1", f"{T3},1"), "forecasts 4 interval_start", f"{T2} to {T3}"),
    (forecasts(f"{T0},1", f"{T0},2"), "forecasts 3 interval_start", "repeats that of row 2"),
    (forecasts(f"{T0},1", ",2"), "forecasts 3 interval_start", "required"),
    (forecasts(f"{T1},1"), "forecasts interval_start", "does not cover"),
    (forecasts(f"{T0},1", "2026-06-15 00:07,1"), "forecasts 3 interval_start", "5-minute"),
    (forecasts(f"{T0},1", "2026-06-15 01:00:30,1"), "forecasts 3 interval_start", "whole minute"),
    (forecasts(f"{T0},1", "9999-12-31 23:00,1"), "forecasts 3 interval_start", "years"),
    (forecasts(f"{T0},90,1", f"{T1},60,1", header=TIMED), "forecasts 3 interval_start", "overlaps"),
    (forecasts(f"{T0},7,1", header=TIMED), "forecasts 2 minutes", "multiple of 5"),
    (forecasts(f"2026-06-14 12:05,{T0},1", header=ISSUED), "forecasts 2 L", "2026-06-14 12:00"),
    (
        WIND | forecasts(f"{T0},1,5,6", header="interval_start,L,W,W:min"),
        "forecasts 2 W:min",
        "more than",
    ),
    ({"actuals": f"interval_start,H\n{T0},1\n"}, "actuals 1", "'H'"),
    (timed(f"G,,5,{T0},{T2},", f"G,,6,{T1},,"), "offers 3 start", "overlaps that of row 2"),
    (timed(f"G,,5,{T0},,{T1}"), "offers 2 known_at", "after the offer's start"),
    (timed(f"G,,5,{T1},{T1},"), "offers 2 end", "not after"),
    (timed("G,,5,soon,,"), "offers 2 start", "not a date"),
    (timed(f"G,40,5,{T1},,"), "offers 2 up_to_mw", "pmax_mw, 1500"),
    (timed(f"L,,5,{T1},,", f"L,,6,{T1},,"), "offers 3 price", "row 2"),
    (timed(f"L,40,5,{T1},,"), "offers 2 up_to_mw", "leave it blank"),
    (timed("L,,5,,,") | {"loads": "name,bid\nL,9\n"}, "loads 2 bid", "standing bid"),
    (unit("heat_rate_mmbtu_per_mwh", 7), "units 2 heat_rate_mmbtu_per_mwh", "no fuel"),
    (fuel("Gas,,3,"), "units 2 fuel", "'Gas'"),
    (fuel(f"gas,{T0},3,", f"gas,{T0},4,"), "fuel_prices 3 start", "row 2"),
    (fuel("gas,,3,", f"gas,{T0},4,{T1}"), "fuel_prices 3 known_at", "after"),
    (fuel(f"gas,{T1},3,"), "fuel_prices 2 start", "no price of 'gas'"),
    (unit("self_schedule_mw", 5), "units 2 self_schedule_mw", "from 10 to 50"),
    (forecasts(f"{T0},1,20", header="interval_start,L,G"), "forecasts G", "not self-scheduled"),
    (
        unit("self_schedule_mw", 0) | forecasts(f"{T0},1,60", header="interval_start,L,G"),
        "forecasts 2 G",
        "cannot run at 60 MW",
    ),
    ({"systems": "name,settles\nx,intrady\n"}, "systems 2 settles", "'intraday'"),
    ({"systems": "name,settles\nMulti,\n"}, "systems 2 name", "Every replay has"),
    ({"systems": "name,settles\nx,\nx,intraday\n"}, "systems 3 name", "twice"),
]


@pytest.mark.parametrize(("tables", "place", "words"), TABLE_FAULTS)
def test_a_fault_in_a_table_has_its_file_row_and_column(tmp_path, tables, place, words):
    fault = only_fault(make(tmp_path, **tables))
    parts = fault.file.removesuffix(".csv"), fault.row, fault.column
    assert " ".join(str(part) for part in parts if part) == place
    assert words in str(fault)


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        ("day = 2", "'days'"),
        ("days = 1.5", "days"),
        ("days = true", "whole number"),
        ('timezone = "America/Torronto"', "'America/Toronto'"),
        ('timezone = "localtime"', "no time zone"),
        ('timezone = "../../etc"', "no time zone"),
        ("value_of_lost_load = inf", "beyond"),
        ('pricing = "aic"', "under [market]"),
        ("market = 3", "must be a table"),
        ("[market]\ndays = 2", "to the top"),
        ('[market]\ndesing = "pjm"', "'design'"),
        ('[market]\ndesign = "pmj"', "'pjm'"),
        ("[solvr]\ngap = 0", "'solver'"),
        ('[files]\nencoding = "zip"', "no code page"),
        ("[derived_forecasts]", "actuals.csv"),
        ('[reserve]\nname = "a"', "[[reserve]]"),
        ('[[reserve]]\nname = "energy"\nflexible_ramp = true\nrequirement = "model"', "meaning"),
        ("days = two", "line 3"),
        ('[market]\nuplift_allocation = "two_tiers"', "'two-tier'"),
        ('[system]\nname = "x"', "[[system]]"),
        ('[[system]]\nname = "x"\nsettles = ["dayahead"]', "'day-ahead'"),
    ],
)
def test_a_fault_in_the_settings_is_explained(tmp_path, toml, words):
    fault = only_fault(make(tmp_path, toml))
    assert fault.file == "case.toml"
    assert words in str(fault)


def test_every_day_needs_data(tmp_path):
    assert "2026-06-15 to 2026-06-16" in only_fault(make(tmp_path, "days = 2")).problem


def test_all_faults_come_at_once(tmp_path):
    units = "name,pmin_mw,pmax_mw,variable_cost\nG,60,50,cheap\n"
    folder = make(tmp_path, "[solver]\ngap = 2", units=units, **forecasts(f"{T0},x", f"{T1},"))
    assert [(fault.file, fault.row, fault.column) for fault in faults_of(folder)] == [
        ("case.toml", None, None),
        ("units.csv", 2, "variable_cost"),
        ("units.csv", 2, "pmin_mw"),
        ("forecasts.csv", 2, "L"),
        ("forecasts.csv", 3, "L"),
    ]


def test_repeats_of_one_kind_are_counted(tmp_path):
    units = "name,pmax_mw\n" + "".join(f"G{n},-{n}\n" for n in range(1, 101))
    faults = faults_of(make(tmp_path, units=units))
    assert (len(faults), faults[-1].problem) == (9, "And 92 more like the last")


@pytest.mark.parametrize(
    ("limit", "value"),
    [
        ("TABLE_BYTES", 50),
        ("DOCUMENT_BYTES", 5),
        ("LINE_CHARACTERS", 30),
        ("COLUMNS", 3),
        ("RECORD_ROWS", 0),
        ("SERIES_ROWS", 1),
        ("SERIES_CELLS", 3),
        ("RESOURCES", 1),
    ],
)
def test_each_limit_on_size_is_enforced(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    assert "limit" in faults_of(make(tmp_path))[0].problem


def test_too_long_a_table_is_refused_before_its_first_row_is_read(tmp_path):
    units = "name,pmax_mw\n" + "G,x\n" * (limits.RECORD_ROWS + 100)
    assert "2,000,000 rows" in only_fault(make(tmp_path, units=units)).problem


def test_a_huge_file_is_refused_unread(tmp_path):
    with (make(tmp_path) / "forecasts.csv").open("ab") as stream:
        stream.truncate(limits.TABLE_BYTES + 1)
    assert "4,000,000,001 bytes" in only_fault(tmp_path).problem
