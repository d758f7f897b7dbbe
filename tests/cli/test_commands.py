"""The commands that replay and query, on the hand-worked four-hour case."""

import io
import json
import re
from pathlib import Path

import pandas as pd
import pytest

import mss
from tests.formats.test_portfolios import days_of
from tests.markets import write_market

NET = {
    "two": {"BASE": 15_400, "MID": 4_000, "PEAK": 3_600, "EARLY": -1_600, "LATE": -4_400},
    "multi": {"BASE": 16_000, "MID": 2_700, "PEAK": 3_600, "EARLY": -500, "LATE": -4_800},
}


def test_a_replay_ends_with_a_summary_and_its_statements_are_exact(run, any_db):
    ran = run("replay", "four-hours", "--db", any_db)
    assert ran.status == 0
    assert "day-ahead run" in ran.err
    assert re.search(r"14,600\.00.*\n.*16,300\.00 +1,700\.00.*\n.*20,600\.00 +4,300\.00", ran.out)
    assert re.search(r"EARLY +-1,600\.00 +-500\.00 +1,100\.00", ran.out)
    assert re.search(r"all units +1,200\.00 +2,300\.00", ran.out)
    for system, expected in NET.items():
        data = run("charges", "--system", system, "--format", "csv", "--db", any_db).out
        net = pd.read_csv(io.StringIO(data)).set_index("agent").net
        assert net[net != 0].to_dict() == expected | {"LOAD": -17_000}


def test_one_agents_statement_goes_settlement_by_settlement(run):
    run("replay", "four-hours")
    out = run("charges", "--agent", "EARLY").out
    assert out.index("two-settlement") < out.index("multi-settlement")
    assert re.search(r"ID1 +-600\.00 +-1,100\.00 +-1,700\.00", out)
    misspelt = run("charges", "--agent", "ERLY")
    assert (misspelt.status, "Did you mean 'EARLY'?" in misspelt.err) == (2, True)


def test_data_formats_print_nothing_else(run):
    totals = json.loads(run("replay", "four-hours", "--format", "json").out)
    assert sum(row["net"] for row in totals if row["agent"] == "LATE") == -9_200
    assert json.loads(run("list", "--format", "json").out)[0]["status"] == "complete"
    assert run("sql", "SELECT MAX(run) AS n FROM runs", "--format", "csv").out.split() == ["n", "3"]


def test_a_used_name_shows_its_result_and_refuses_other_inputs(run):
    first = run("replay", "four-hours")
    again = run("replay", "four-hours")
    assert (again.out, again.err) == (first.out, "")
    refused = run("replay", "four-hours", "--notice-rule", "status")
    assert refused.status == 2
    assert re.search("notice_rule.*--replace", refused.err, re.S)
    assert run("replay", "four-hours", "--design", "day-ahead", "--replace").status == 0
    assert len(mss.open_replay().runs) == 1


def test_sql_cannot_write(run):
    run("replay", "four-hours")
    assert run("sql", "DELETE FROM run").status == 2
    assert len(mss.open_replay().runs) == 3


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["replay", "two-vp"], "two-pv"),
        (["replay", "four-hours", "--design", "ciaso"], "caiso"),
        (["replay", "four-hours", "--pricing", "lpm"], "lmp"),
        (["replay", "four-hours", "--set", "price_ti=next"], "price_tie"),
        (["replay", "four-hours", "--set", "polish"], "NAME=VALUE"),
        (["replay", "four-hours", "--gap", "-1"], "gap"),
        (["replay", "four-hours", "--days", "3"], "forecasts"),
        (["charges"], "mss replay"),
    ],
)
def test_bad_input_gets_advice_and_leaves_no_database(run, arguments, advice):
    ran = run(*arguments)
    assert (ran.status, ran.out) == (2, "")
    assert advice in ran.err
    assert not list(Path().iterdir())


def test_a_broken_case_gets_all_its_faults_and_nothing_is_stored(run):
    units = [
        {"name": "A", "pmax_mw": "many"},
        {"name": "B", "pmax_mw": 10, "pmin_mw": 20},
        {"name": "C", "pmax_mw": 10, "notice_h": -1},
    ]
    write_market("broken", {"LOAD": [5, None, 5]}, units=units)
    ran = run("replay", "broken")
    assert ran.status == 2
    for place in ("row 2, column pmax_mw", "row 3, column p", "row 4, column notice_h"):
        assert f"units.csv, {place}" in ran.err
    assert "forecasts.csv" in ran.err
    assert not Path("mss.db").exists()


def test_names_stay_text_in_the_terminal(run):
    name = "[bold]SUN:sun:'; --"
    units = [{"name": "G", "pmax_mw": 100}]
    write_market("odd", {"LOAD": [50], name: [5]}, units=units, renewables=[{"name": name}])
    assert name in run("replay", "odd").out
    assert "\\x1b[2J" in run("sql", "SELECT char(27) || '[2J' AS clear").out


def test_a_table_lines_up_wide_letters_and_leaves_text_as_it_is(run):
    run("db", "upgrade")
    out = run("sql", "SELECT '東京' AS bus, 1234.5 AS mw UNION ALL SELECT '007', -2.0").out
    assert out.splitlines() == [
        "bus         mw",
        "----  --------",
        "東京  1,234.50",
        "007      -2.00",
    ]


def test_unserved_load_is_pointed_out(run):
    write_market("short", {"LOAD": [50, 130]}, units=[{"name": "G", "pmax_mw": 100}])
    assert "30.000 MWh of load went unserved" in run("replay", "short").err


@pytest.mark.parametrize("target", ["mine", "mine.xlsx"])
def test_a_starter_case_checks_replays_and_passes_the_audit(run, target):
    assert run("init", target).status == 0
    assert "day-ahead" in run("check", target).out
    assert not Path("mss.db").exists()
    for command in (["replay", target], ["audit"], ["db", "upgrade"]):
        assert run(*command).status == 0


def test_the_python_example_in_the_docs_runs(run):
    page = (Path(__file__).parents[2] / "docs" / "reference.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], {})
    assert mss.open_replay("four-hours-aic", db="study.db").replays.pricing[0] == "aic"
    assert len(mss.open_replay("four-hours", db="study.db").incentives) == 4


def test_check_shows_a_portfolios_markets_agents_and_days(run, tmp_path):
    out = run("check", str(days_of(tmp_path / "mine", "days = 2"))).out
    assert "For all their days, set start = 2026-06-01 and days = 3." in out
    assert re.search(r"day-ahead +at 12:00 the day before +60 +30\.00 +30\.00 +30\.00", out)
    assert re.search(r"W +renewable +W +system +1 forecast issue +4,320\.00", out)
