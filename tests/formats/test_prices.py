"""Prices and awards in the user's own tables. None is ever made up, and none lands elsewhere."""

from datetime import date

import pytest

from mss.market.errors import MssWarning
from tests.formats.helpers import write_files
from tests.formats.price_files import figures, from_text, read_prices, refusal_of

NEW_YORK = "America/New_York"


def rows(*lines, header="interval_start,price"):
    """Lines that begin with a time of day are on the case's day."""
    return "\n".join([header, *(f"2026-06-15 {x}" if x[2] == ":" else x for x in lines)])


def test_each_process_gets_the_cases_locations_and_no_warning_of_others(tmp_path):
    text = """process,location,interval_start,price
DA,A,2026-06-15 12:00,30
DA,B,2026-06-15 12:00,not read
day-ahead,a,2026-06-15 13:00,-99.9
real-time,A,2026-06-15 12:00,100
real-time, a ,2026-06-15 12:05,0
intraday,B,2026-06-15 12:00,1
intraday,C,2026-06-15 12:00,1
Total,,,32.1
"""
    write_files(tmp_path, {"prices.csv": text})
    found = read_prices(tmp_path, process_of=lambda word: word.replace("DA", "day-ahead"))
    assert list(found) == ["day-ahead", "real-time", "intraday"]
    assert figures(found["day-ahead"]) == [("12:00", 60, 30), ("13:00", 60, -99.9)]
    assert figures(found["real-time"]) == [("12:00", 5, 100), ("12:05", 5, 0)]
    assert (found["intraday"].series.columns, found["intraday"].others) == ((), ("B", "C"))


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("process,interval_start,price", "", "system"),
        ("process,location,interval_start,price", "HUB,", "HUB"),
        ("process,location,interval_start,price", ",", "system"),
        ("process,interval_start,A", "", "A"),
    ],
)
def test_a_files_one_location_is_kept(tmp_path, header, row, column):
    write_files(tmp_path, {"prices.csv": f"{header}\nDA,{row}2026-06-15 12:00,30"})
    series = read_prices(tmp_path)["DA"].series
    assert (series.columns, series.mw.tolist()) == ((column,), [[30]])


def test_a_price_is_not_stretched_over_absent_rows(tmp_path):
    text = rows("00:00,1", "00:10,2", "00:20,3", "00:25,4", "00:30,5", "00:35,6")
    assert {minutes for _, minutes, _ in from_text(tmp_path, text)} == {5}


def test_the_step_may_change_between_days(tmp_path):
    hours = [f"2026-06-14 {hour:02}:00,1" for hour in range(24)]
    quarters = [f"{hour:02}:{minute:02},2" for hour in range(24) for minute in (0, 15, 30, 45)]
    found = from_text(tmp_path, rows(*hours, *quarters))
    assert [minutes for _, minutes, _ in found] == [60] * 24 + [15] * 96
    # A case of the first day has hourly prices, whatever came later.
    assert from_text(tmp_path, rows(*hours, *quarters), start=date(2026, 6, 14)) == found[:24]


@pytest.mark.parametrize("stamp", ["02:30", "02:07"])
def test_a_price_off_its_grid_is_refused(tmp_path, stamp):
    text = rows("00:00,1", "01:00,2", f"{stamp},3", "03:00,4", "04:00,5")
    fault = refusal_of(from_text, tmp_path, text)
    assert (fault.file, fault.row, fault.column) == ("file.csv", 4, "interval_start")
    assert f"{stamp} is off the grid of its 60-minute" in fault.problem


def test_the_grid_is_that_of_local_clocks(tmp_path):
    text = rows("06:30Z,1", "07:30Z,2")
    assert from_text(tmp_path, text, zone="Asia/Kolkata") == [("12:00", 60, 1), ("13:00", 60, 2)]


def test_a_duplicate_is_refused_unless_it_agrees(tmp_path):
    fault = refusal_of(from_text, tmp_path, rows("00:00,1", "01:00,2", "00:00,3"))
    assert (fault.row, fault.column) == (4, "interval_start")
    assert "repeats that of row 2" in fault.problem
    with pytest.warns(MssWarning, match="the same price"):
        assert len(from_text(tmp_path, rows("00:00,1", "01:00,2", "00:00,1"))) == 2


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("2026-03-08 02:00,1", "skip"),
        ("2026-11-01 01:00,1", "twice"),
        ("2026-01-10 00:00,tbc", "not a number"),
        ("2026-01-10 00:20,1", "off the grid"),
        ("2026-01-10 00:00,1\n2026-01-10 00:00,2", "repeats"),
        ("2026-01-10 00:00,-9999", "marker"),
    ],
)
def test_a_fault_matters_only_near_the_cases_days(tmp_path, line, problem):
    text = rows(line, "01:00,20", "00:00,10", "02:00,30")
    found = from_text(tmp_path, text, zone=NEW_YORK)
    kept = [price for _, _, price in found if price is not None]
    assert kept == [-9999] * (problem == "marker") + [10, 20, 30]
    day = date.fromisoformat(line[:10])
    assert problem in refusal_of(from_text, tmp_path, text, zone=NEW_YORK, start=day).problem


def test_a_lone_9999_is_a_gap_or_a_price_as_the_user_says(tmp_path):
    text = rows("00:00,40", "01:00,9999", "02:00,45")
    assert from_text(tmp_path, text, files={"missing": [9999]})[1] == ("01:00", 60, None)
    assert from_text(tmp_path, text, files={"trusted": ["system"]})[1] == ("01:00", 60, 9999)


def test_ends_are_not_read_as_starts(tmp_path):
    ends = [f"{hour:02}:00,{hour}" for hour in range(1, 25)]
    assert "as their ends would" in refusal_of(from_text, tmp_path, rows(*ends)).problem
    bare = rows(*ends, header="time,price")
    assert 'interval_end = "time"' in refusal_of(from_text, tmp_path, bare).remedy
    assert from_text(tmp_path, bare, interval_end="time")[0] == ("00:00", 60, 1)
    unclear = rows(*ends[3:6], header="time,price")
    assert "start or its end" in refusal_of(from_text, tmp_path, unclear).problem


@pytest.mark.parametrize(
    ("heading", "first"), [("interval_start", "01:00"), ("interval_end", "00:00")]
)
def test_whole_days_of_utc_are_no_sign_of_a_slip(tmp_path, heading, first):
    text = rows(*(f"{hour:02}:00Z,1" for hour in range(24)), header=f"{heading},price")
    assert from_text(tmp_path, text, zone="Europe/London")[0] == (first, 60, 1)


def test_irregular_prices_are_weighted_and_never_held_across_a_missing_one(tmp_path):
    lines = "00:00:30,10", "00:05:30,20", "00:08:00,50", "00:10:30,30", "00:20:30,40", "00:25:30,40"
    assert from_text(tmp_path, rows(*lines)) == [
        ("00:00", 5, None),
        ("00:05", 5, (10 * 30 + 20 * 150 + 50 * 120) / 300),
        ("00:10", 5, (50 * 30 + 30 * 270) / 300),
        ("00:20", 5, None),
        ("00:25", 5, 40),
    ]


def test_an_irregular_price_holds_into_the_next_file(tmp_path):
    first, second = rows("00:00:30,10", "00:05:30,10"), rows("00:10:30,20", "00:15:30,20")
    write_files(tmp_path, {"1.csv": first, "2.csv": second})
    found = read_prices(tmp_path, {"file": "*.csv", "process": "RT"})["RT"]
    assert figures(found)[2] == ("00:10", 5, 19)
    assert found.place(3).file == "2.csv"


@pytest.mark.parametrize(
    ("header", "cells", "settings"),
    [
        ("Price (EUR/kWh)", "0.045", {}),
        ("price_ct_per_kwh", "4.5", {}),
        ("A (p/kWh)", "4.5", {}),
        ("Preis,Einheit", "4.5,ct/kWh", {}),
        ("price,unit", "0.045,$/kWh", {}),
        ("price", "4.5", {"unit": "c/kWh"}),
        ("Price ($/MWh),Congestion,Energy price", "45,5,40", {}),
    ],
)
def test_prices_are_per_mwh_and_never_spread(tmp_path, header, cells, settings):
    text = rows(f"00:00,{cells}", f"00:15,{cells}", header=f"interval_start,{header}")
    assert from_text(tmp_path, text, **settings)[0] == ("00:00", 15, 45)


@pytest.mark.parametrize("heading", ["Price ($/MMBtu)", "Price (cents)", "Price (k€/MWh)"])
def test_an_unclear_unit_is_asked_for(tmp_path, heading):
    text = rows("00:00,4", header=f"interval_start,{heading}")
    assert 'unit = ""' in refusal_of(from_text, tmp_path, text).remedy


def test_a_component_is_never_the_price(tmp_path):
    text = rows("00:00,40,5", header="interval_start,system_energy_price,congestion_price")
    assert 'price = ""' in refusal_of(from_text, tmp_path, text).remedy
    fault = refusal_of(from_text, tmp_path, text, price="system_energy_price")
    assert "only a component" in fault.problem
    fault = refusal_of(from_text, tmp_path, text, names={"A": "congestion_price"})
    assert "only a component" in fault.problem


def test_currencies_must_agree(tmp_path):
    pounds, euros = (rows("00:00,1", header=f"start,Price ({x}/MWh)") for x in ("£", "EUR"))
    assert from_text(tmp_path, pounds, currency="GBP") == [("00:00", 60, 1)]
    assert 'currency = "£"' in refusal_of(from_text, tmp_path, pounds, currency="$").remedy
    write_files(tmp_path, {"euros.csv": euros})
    tables = {"file": "file.csv", "process": "DA"}, {"file": "euros.csv", "process": "RT"}
    assert (
        "in EUR, but that of file.csv is 'GBP'"
        in refusal_of(read_prices, tmp_path, *tables).problem
    )


def test_the_process_is_asked_for_and_checked(tmp_path):
    text = rows("00:00,DAY_AHEAD_HOURLY,1", header="interval_start,market,lmp")
    assert 'process = "day-ahead"' in refusal_of(from_text, tmp_path, text, process=None).remedy
    assert "seems to hold day-ahead" in refusal_of(from_text, tmp_path, text).problem
    both = f"{text}\n2026-06-15 01:00,REAL_TIME_5_MIN,2"
    assert 'where = { market = "" }' in refusal_of(from_text, tmp_path, both).remedy


def test_an_award_lasts_as_long_as_its_markets_prices(tmp_path):
    quarters = rows("12:00,ID,1", "12:15,ID,1", header="interval_start,process,price")
    awards = "process,agent,interval_start,mwh\nID,A,2026-06-15 12:00,-5\n"
    write_files(tmp_path, {"prices.csv": quarters, "awards.csv": awards})
    prices = read_prices(tmp_path)
    assert figures(read_prices(tmp_path, prices=prices)["ID"]) == [("12:00", 15, -20)]
    write_files(tmp_path, {"awards.csv": f"{awards}ID,A,2026-06-15 13:00,5"})
    assert "could last either" in refusal_of(read_prices, tmp_path, prices=prices).problem
