"""Warnings about a case's inputs stay with its replays."""

from dataclasses import replace

import pandas as pd

import mss
from mss.market.errors import Fault
from tests.store.example import CASE, OTHER_CASE, fill

IN_KW = Fault("WIND is <b>1,000 times</b> its capacity", "Is it in kW?", "actuals.csv", 7, "WIND")
UNREAD = Fault("=unit.csv is not read")


def warned(case, *warnings):
    return replace(case, warnings=warnings)


def test_they_are_stored_in_order_and_come_back_with_the_case(db):
    db.begin_replay("a", warned(CASE, IN_KW, UNREAD))
    stored = db.open_replay("a")
    assert stored.case.warnings == (IN_KW, UNREAD)
    rows = stored.view("input_warnings").astype(object)
    assert rows.where(rows.notna(), None).values.tolist() == [
        ["a", 1, "actuals.csv", 7, "WIND", IN_KW.problem, "Is it in kW?"],
        ["a", 2, None, None, None, UNREAD.problem, ""],
    ]


def test_the_same_inputs_keep_the_replay_and_bring_their_current_warnings(db):
    number = fill(db.begin_replay("a", CASE)).number
    for warnings in ((IN_KW, UNREAD), (UNREAD,), ()):
        again = db.begin_replay("a", warned(CASE, *warnings))
        assert (again.number, again.complete) == (number, True)
        assert db.open_replay("a").case.warnings == warnings


def test_those_of_a_replacement_show_once_it_is_complete(db):
    fill(db.begin_replay("a", warned(CASE, IN_KW)))
    new = db.begin_replay("a", warned(OTHER_CASE, UNREAD), replace=True)
    shown = "SELECT problem FROM input_warnings"
    assert db.query(shown).problem.tolist() == [IN_KW.problem]
    fill(new)
    assert db.query(shown).problem.tolist() == [UNREAD.problem]


def test_a_quoted_cell_that_is_not_text_is_stored_as_escapes(db):
    db.begin_replay("a", warned(CASE, Fault("a\0b\x1b\nŁódź", file="\udcff.csv")))
    assert db.open_replay("a").case.warnings == (Fault("a\\x00b\\x1b\nŁódź", file="\\udcff.csv"),)


def test_they_reach_derived_replays_the_report_and_an_export(tmp_path):
    case, db = warned(mss.read_case("four-hours"), IN_KW, UNREAD), tmp_path / "a.db"
    table = mss.incentives(case, agent="LATE", at="01:00", db=db, workers=1)
    base = mss.open_replay("four-hours", db=db)
    for replay in (
        *(mss.open_replay(name, db=db) for name in set(table.variant)),
        mss.reprice(base, pricing="aic"),
        mss.resettle(base, uplift_allocation="load"),
    ):
        assert replay.input_warnings.problem.tolist() == [IN_KW.problem, UNREAD.problem]
    base.report(tmp_path / "a.html")
    top = (tmp_path / "a.html").read_text("utf-8").partition("<h2>Findings")[0]
    assert "gave 2 warnings" in top
    assert "actuals.csv, row 7, column WIND: WIND is &lt;b&gt;1,000 times&lt;/b&gt; its" in top
    base.export(tmp_path / "a.xlsx", "input_warnings")
    sheet = pd.read_excel(tmp_path / "a.xlsx")
    assert (sheet.problem.tolist(), sheet.row_number[0]) == ([IN_KW.problem, UNREAD.problem], 7)
