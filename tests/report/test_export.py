from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import mss
from mss.report import workbook
from mss.store import VIEWS
from tests.report.cases import FORMULA_NAME


def test_a_folder_holds_every_view_with_one_heading_for_all_days(triangle, tmp_path):
    triangle.export(tmp_path / "out")
    names = {path.stem for path in (tmp_path / "out").iterdir()}
    assert {"charges", "prices", "agent_totals"} <= names <= set(VIEWS)
    charges = pd.read_csv(tmp_path / "out" / "charges.csv")
    assert len(charges) == len(triangle.charges)
    assert charges.amount.abs().sum() == approx(triangle.charges.amount.abs().sum())
    assert f"'{FORMULA_NAME}" in set(charges.agent)


def test_in_a_workbook_names_are_text_and_figures_are_not(triangle, tmp_path):
    triangle.export(tmp_path / "out.xlsx", ["agents", "runs"])
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert book.sheetnames == ["agents", "runs"]
    kinds = {cell.value: cell.data_type for cell in book["agents"]["B"]}
    assert kinds[FORMULA_NAME] == "s"
    first = dict(zip(*list(book["runs"].values)[:2], strict=True))
    assert (first["run"], first["window_start"]) == (1, datetime(2026, 10, 31, 4))


def test_a_view_beyond_the_row_limit_goes_on_in_further_sheets(triangle, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 10)
    with pytest.warns(mss.MssWarning, match="agent_totals has 24 rows.* 3 sheets"):
        triangle.export(tmp_path / "out.xlsx", "agent_totals")
    sheets = pd.read_excel(tmp_path / "out.xlsx", sheet_name=None)
    assert {name: len(sheet) for name, sheet in sheets.items()} == {
        "agent_totals": 10,
        "agent_totals (2)": 10,
        "agent_totals (3)": 4,
    }
    assert sorted(pd.concat(sheets).net) == approx(sorted(triangle.agent_totals.net))


@pytest.mark.parametrize("name", ["out", "out.xlsx"])
@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failure_leaves_what_was_there(four_hours, tmp_path, name, failure):
    def fail_on_the_second(done, *_):
        if done:
            raise failure

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    for views in ([], ["runs"]):
        if views:
            four_hours.export(tmp_path / name, views)
        before = contents()
        with pytest.raises((KeyboardInterrupt, mss.MssError)):
            four_hours.export(tmp_path / name, replace=True, progress=fail_on_the_second)
        assert contents() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["export", "-o", "mine.xlsx"], "--replace"),
        (["export", "-o", "all.csv"], "holds one view"),
        (["export", "-o", "old.xls"], "no .xls files"),
        (["export", "-o", "out", "--view", "charge"], "Did you mean 'charges'?"),
        (["export", "-o", "nowhere/out.xlsx"], "folder does not exist"),
        (["report", "-o", "mine.xlsx"], "End its name in .html"),
    ],
)
def test_refusals(four_hours, report_db, run, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.xlsx").write_text("mine")
    ran = run(*arguments, "four-hours", "--db", report_db)
    assert ran.status == 2 and message in ran.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
