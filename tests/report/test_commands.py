"""Each command on both databases, with a network, two days and a clock change."""

import json
import sqlite3
from contextlib import closing

import pandas as pd
import pytest
from pytest import approx

import mss
from tests.report import cases


def test_the_commands(any_db, triangle, report_db, run, tmp_path):
    db = "--db", any_db
    if "://" not in any_db:  # Spares replaying the triangle again.
        with closing(sqlite3.connect(report_db)) as old, closing(sqlite3.connect(any_db)) as new:
            old.backup(new)
    mss.replay("four-hours", db=any_db)
    mss.reprice("four-hours", pricing="aic", db=any_db)
    mss.replay(cases.triangle(), db=any_db)

    explained = run("explain", "triangle", "--agent", cases.FORMULA_NAME, *db)
    net = triangle.view("agent_totals", agent=cases.FORMULA_NAME, system="multi").net.sum()
    assert explained.status == 0 and f"{net:,.2f}" in explained.out
    assert "times in America/Toronto" in explained.out

    compared = run("compare", "four-hours", "four-hours-aic", *db).out
    assert "four-hours-aic" in compared and "17,000.00" in compared
    as_json = json.loads(run("compare", "triangle", "--format", "json", *db).out)
    assert [row["load_pays"] for row in as_json] == approx(mss.compare(triangle).load_pays.tolist())

    assert (
        run("export", "triangle", "-o", tmp_path / "out.xlsx", "--view", "delivered", *db).status
        == 0
    )
    delivered = pd.read_excel(tmp_path / "out.xlsx")
    assert delivered.interval_start.nunique() == 2 * 49

    for name, expected in (("triangle", "1-3 was the line"), ("four-hours", "Across 2 sets")):
        assert run("report", name, "-o", tmp_path / "report.html", *db).status == 0
        assert expected in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_report_replaces_only_another_report(four_hours, tmp_path):
    (page := tmp_path / "index.html").write_text("<title>My thesis</title>")
    with pytest.raises(mss.InputError, match="is no report of mss"):
        four_hours.report(page)
    assert page.read_text() == "<title>My thesis</title>"
