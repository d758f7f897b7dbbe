"""constraints.csv: what its rows mean, what is refused, and that it is written back the same."""

from datetime import UTC, datetime
from io import StringIO

import numpy as np
import pandas as pd
import pytest

from mss.formats import make_case, read_case, write_case
from mss.market.clock import Grid, to_minute
from mss.market.errors import MssWarning
from tests.formats.helpers import BASE, contents, make, only_fault

HEAD = "name,member,weight,limit,per,start,end\n"
NETWORK = {
    "units": "name,bus,pmax_mw,variable_cost\nG,A,1500,20\nH,B,1500,30\n",
    "loads": "name,bus\nL,B\n",
    "lines": "name,from_bus,to_bus,reactance\nAB,A,B,0.1\n",
}
MIDNIGHT = to_minute(datetime(2026, 6, 15, tzinfo=UTC))
HOURS = Grid.regular(MIDNIGHT, MIDNIGHT + 180, 60)


def hours(first, last):
    return f"2026-06-15 {first:02}:00,2026-06-15 {last:02}:00"


def folder(path, *rows, **tables):
    return make(path, constraints=HEAD + "\n".join(rows), **NETWORK | tables)


def in_force(case):
    """Of its one constraint, by hour: the limit, and the sum if G is 1, H 10 and AB 100 MW."""
    found = case.constraint_table.on(HOURS)
    mw = np.array([[1], [10], [0]]).repeat(3, axis=1)
    return found.limit_mw[0, 0].tolist(), found.sums_mw(mw, np.full((1, 3), 100))[0].tolist()


def test_members_may_be_repeated_each_hour_or_stated_once(tmp_path):
    repeated = [f"C,{m},,{50 + h},,{hours(h, h + 1)}" for h in range(3) for m in ("G", "AB")]
    once = ["C,G,,,,,", "C,AB,,,,,", *(f"C,,,{50 + h},,{hours(h, h + 1)}" for h in range(3))]
    for name, rows in {"repeated": repeated, "once": once, "both": repeated + once}.items():
        assert in_force(read_case(folder(tmp_path / name, *rows))) == ([50, 51, 52], [101] * 3)


def test_a_row_with_times_replaces_the_standing_figures(tmp_path):
    case = read_case(folder(tmp_path, "C,G,2,80,,,", "C,H,-1,80,,,", f"C,G,5,-7,,{hours(1, 2)}"))
    assert in_force(case) == ([80, -7, 80], [-8, -5, -8])


def test_there_is_no_limit_between_spans(tmp_path):
    case = read_case(folder(tmp_path, "C,G,,9,,,2026-06-15 01:00", "C,G,,7,,2026-06-15 02:00,"))
    assert in_force(case) == ([9, np.inf, 7], [1, 0, 1])


DAY = "2026-06-15,2026-06-16"
REFUSED = {
    "two standing limits": (["C,G,,5,,,", "C,H,,6,,,"], 3, "limit", "Row 2 gives 'C' a limit of 5"),
    "two standing weights": (["C,G,,5,,,", "C,G,2,,,,"], 3, "weight", "'G' a weight of 1"),
    "an overlap with a long span": (
        [f"C,G,,5,,{hours(0, 9)}", f"C,,,5,,{hours(1, 2)}", f"C,,,6,,{hours(3, 4)}"],
        *(4, "limit", "Row 2 gives"),
    ),
    "starts with no ends": (
        ["C,G,,5,,2026-06-15 00:00,", "C,G,,6,,2026-06-15 01:00,"],
        *(3, "limit", "starts and ends"),
    ),
    "two spellings": (["Cap,G,,5,,,", "CAP.,H,,5,,,"], 3, "name", "nearly the name in row 2"),
    "an unknown member": (["C,GG,,5,,,"], 2, "member", "no agent, line or link 'GG'"),
    "a virtual": (["C,V,,5,,,"], 2, "member", "'V' is a virtual"),
    "mixed per": (["C,G,,5,day,,", "C,H,,5,interval,,"], 3, "per", "Row 2 makes 'C' per day"),
    "an unknown per": (["C,G,,5,week,,"], 2, "per", "not one of the choices"),
    "no limit": (["C,G,,,,,"], 2, "limit", "'C' has no limit"),
    "no member": (["C,,,5,,,"], 2, "member", "'C' has no member"),
    "a weight alone": (["C,G,,5,,,", "C,,2,,,,"], 3, "member", "weight, but no member"),
    "an empty row": (["C,G,,5,,,", f"C,,,,,{DAY}"], 3, "limit", "neither"),
    "an unreadable limit": (["C,G,,lots,,,"], 2, "limit", "not a number"),
    "an end at its start": (["C,G,,5,day,2026-06-15,2026-06-15"], 2, "end", "next date"),
    "part of a day": ([f"C,G,,5,day,{hours(0, 12)}"], 2, "end", "changes at 12:00"),
    "a line's name": (["AB,G,,5,,,"], 2, "name", "appears twice"),
    "an interface's name": (["I,G,,5,,,"], 2, "name", "also in interfaces.csv"),
    "members for the first hour only": (
        [f"C,G,,5,,{hours(0, 1)}", f"C,,,6,,{hours(1, 2)}"],
        *(3, "limit", "limit at 2026-06-15 01:00, but no member"),
    ),
    "a floor that nobody can meet": (
        ["C,,,-5,,,", f"C,G,-1,,,{hours(0, 1)}"],
        *(2, "limit", "but no member"),
    ),
}


@pytest.mark.parametrize("slip", REFUSED)
def test_what_is_ambiguous_is_refused(tmp_path, slip):
    rows, row, column, words = REFUSED[slip]
    more = {
        "virtuals": "name,bus,side,mw,price\nV,A,supply,5,10\n",
        "interfaces": "name,line,limit_mw\nI,AB,90\n",
    }
    fault = only_fault(folder(tmp_path, *rows, **more))
    assert (fault.file, fault.row, fault.column) == ("constraints.csv", row, column)
    assert words in str(fault)


def test_a_name_that_an_agent_and_a_line_share_is_refused(tmp_path):
    lines = "name,from_bus,to_bus,reactance\nG,A,B,0.1\n"
    assert "both an agent and a line" in str(only_fault(folder(tmp_path, "C,G,,5,,,", lines=lines)))


@pytest.mark.parametrize(("heading", "cell"), [("sense", ">="), ("lower", "3"), ("unit", "MWh")])
def test_another_tools_column_is_not_passed_over(tmp_path, heading, cell):
    table = f"name,member,limit,{heading}\nC,G,5,{cell}\n"
    assert f"cannot read '{heading}'" in str(only_fault(make(tmp_path, constraints=table)))


def test_a_day_is_that_of_the_cases_clocks(tmp_path):
    toml, head = 'timezone = "America/New_York"\n', "name,member,limit,per,start,end\n"
    local = head + f"C,G,5,day,{DAY}\nC,G,6,,2026-11-01,2026-11-02\n"
    (constraint,) = read_case(make(tmp_path, toml, constraints=local)).constraints
    assert constraint.per == "day"
    assert np.diff(constraint.limit.since)[[1, 3]].tolist() == [24 * 60, 25 * 60]
    in_utc = head + "C,G,5,day,2026-06-15 00:00Z,\n"
    assert "changes at 20:00" in str(only_fault(make(tmp_path, toml, constraints=in_utc)))


def test_a_daily_limit_may_count_only_some_hours(tmp_path):
    case = read_case(folder(tmp_path, f"C,,,5,day,{DAY}", f"C,G,,,,{hours(1, 2)}"))
    assert in_force(case)[1] == [0, 1, 0]


def test_limits_for_other_days_get_a_warning(tmp_path):
    with pytest.warns(MssWarning, match="no limit on the days to replay"):
        read_case(folder(tmp_path, "C,G,,5,,2025-06-15,2025-06-16"))


def test_a_day_that_falls_between_two_limits_gets_a_warning(tmp_path):
    later = "C,G,,6,day,2026-06-16,2026-07-01"
    with pytest.warns(MssWarning) as said:
        read_case(folder(tmp_path / "a", "C,G,,5,day,2026-06-01,2026-06-15", later))
    words = "row 2, column end: 'C' has no limit on 2026-06-15"
    assert any(words in str(each.message) for each in said)
    whole = folder(tmp_path / "b", "C,G,,5,day,2026-06-01,2026-06-16", later)
    assert not read_case(whole).warnings


@pytest.mark.parametrize(
    ("row", "words"),
    [("G,1,-30", "cannot be met"), ("G,-1,30", "limits nothing"), ("L,1,30", "limits nothing")],
)
def test_a_slip_in_a_sign_gets_a_warning(tmp_path, row, words):
    with pytest.warns(MssWarning, match=f"With these signs, 'C' {words}"):
        read_case(folder(tmp_path, f"C,{row},,,"))


@pytest.mark.parametrize("rows", ["G,-1,-30", "G,1,0", "L,-1,30", "AB,1,-30", "G,1,-30 H,-1,-30"])
def test_signs_that_make_sense_get_none(tmp_path, rows):
    assert not read_case(folder(tmp_path, *(f"C,{row},,," for row in rows.split()))).warnings


def test_a_budget_without_its_per_gets_a_warning(tmp_path):
    with pytest.warns(MssWarning, match="'C' is read in MW.*set per to day"):
        read_case(folder(tmp_path / "a", "C,G,,9000,,,"))
    assert not read_case(folder(tmp_path / "b", "C,G,,9000,day,,")).warnings


def test_published_prices_refuse_it(tmp_path):
    tables = {
        "actuals": BASE["forecasts.csv"],
        "units": None,
        "prices": "process,interval_start,price\n"
        + "".join(f"{p},2026-06-15 0{h}:00,9\n" for p in ("day-ahead", "real-time") for h in "01"),
    }
    fault = only_fault(make(tmp_path, constraints="name,member,limit\nC,L,5\n", **tables))
    assert "constraints can play no part" in fault.problem


MIXED = (
    *("C,G,2,80,,,", "C,AB,-0.25,,,,", f"C,G,0,-7,,{hours(1, 2)}", "C,H,,,,2026-06-15 02:00,"),
    *(f"=FUEL,H,7.5,900,day,{DAY}", "=FUEL,L,,,,,"),
)


@pytest.mark.parametrize("target", ["copy", "copy.xlsx"])
def test_it_is_written_so_as_to_read_back_the_same(tmp_path, target):
    interfaces = "name,line,weight,limit_mw,reverse_limit_mw\nI,AB,-1,90,\nJ,AB,1,,40\n"
    case = read_case(folder(tmp_path / "case", *MIXED, interfaces=interfaces))
    assert [each.reverse_limit for each in case.constraints] == [None, None, 90, 40]
    write_case(case, tmp_path / target)
    assert contents(read_case(tmp_path / target))["constraints"] == case.constraints


def test_a_frame_is_read_as_a_file_is(tmp_path):
    texts = NETWORK | {"forecasts": BASE["forecasts.csv"], "constraints": HEAD + "\n".join(MIXED)}
    frames = {name: pd.read_csv(StringIO(text)) for name, text in texts.items()}
    for column in ("start", "end"):
        frames["constraints"][column] = pd.to_datetime(
            frames["constraints"][column], format="mixed"
        )
    expected = read_case(folder(tmp_path, *MIXED)).constraints
    assert make_case(start="2026-06-15", **frames).constraints == expected
