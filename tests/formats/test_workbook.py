"""Workbooks as people build them, and as they arrive damaged."""

import zipfile
from datetime import datetime

import openpyxl
import pytest

from mss.formats import read_case
from mss.market.errors import MssWarning
from tests.formats.helpers import contents, make, only_fault

SHEETS = {
    "Case": [["Setting", "Value"], ["name", "small"], ["Start", datetime(2026, 6, 15)]],
    " UNITS": [
        ["Our fleet"],
        [],
        ["Name", "pmin_mw", "pmax_mw", "variable_cost"],
        ["G", 10, "1,500.0", 20.5],
    ],
    "loads": [["name"], ["L"]],
    "forecasts": [["interval_start", "L"], [datetime(2026, 6, 15), 100], [46188 + 1 / 24, 1200.5]],
    "storage": [],
    "read me": [["Anything"]],
}
UNITS_PART = "xl/worksheets/sheet2.xml"


def workbook(folder, change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in (SHEETS | sheets).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def with_part(path, part, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts[part] = change(parts[part])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


@pytest.mark.filterwarnings("error")
def test_a_workbook_reads_as_the_folder(tmp_path):
    assert contents(read_case(workbook(tmp_path))) == contents(read_case(make(tmp_path / "f")))


def test_a_fault_names_its_sheet(tmp_path):
    fault = only_fault(workbook(tmp_path, loads=[["name", "bid"], [], ["L", "#DIV/0!"]]))
    assert (fault.file, fault.row, fault.column) == ("a.xlsx, sheet loads", 3, "bid")


def test_a_misspelt_sheet_is_pointed_out(tmp_path):
    with pytest.warns(MssWarning, match="call it outages"):
        read_case(workbook(tmp_path, outage=[["agent"]]))


def test_cells_mean_what_they_show(tmp_path):
    def show(book):
        book["storage"]["A2"].number_format = "000"
        book["storage"]["D2"].number_format = book["renewables"]["B2"].number_format = "0%"

    path = workbook(
        tmp_path,
        show,
        storage=[["name", "capacity_mwh", "discharge_mw", "charge_efficiency"], [7, 1.234, 1, 0.9]],
        renewables=[["name", "error_sd_pct"], [101, 0.05]],
        forecasts=[["interval_start", "L", 101], [datetime(2026, 6, 15), 1, 1]],
    )
    case = read_case(path)
    (storage,), (wind,) = case.storage, case.renewables
    assert (storage.name, storage.capacity_mwh, storage.charge_efficiency) == ("007", 1.234, 0.9)
    assert (wind.name, wind.error_sd_pct) == ("101", 5)


def test_a_formula_needs_its_stored_result(tmp_path):
    path = workbook(tmp_path, lambda book: book[" UNITS"].cell(4, 4, "=3*7"))
    assert "D4 has no stored result" in only_fault(path).problem
    with_part(path, UNITS_PART, lambda xml: xml.replace(b"</f><v />", b"</f><v>21</v>"))
    assert read_case(path).units[0].variable_cost == 21


def test_merged_cells_are_not_read_as_blanks(tmp_path):
    assert read_case(workbook(tmp_path, lambda book: book[" UNITS"].merge_cells("A1:D2"))).units
    path = workbook(tmp_path, lambda book: book[" UNITS"].merge_cells("C4:D4"))
    assert "C4:D4 are merged" in only_fault(path).problem


def test_a_workbook_without_settings_is_explained(tmp_path):
    assert "sheet called case" in only_fault(workbook(tmp_path, Case=[])).problem


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda xml: xml + b" " * 30_000_000, "unpacks"),
        (lambda xml: xml[:-40], "cannot be read"),
        (lambda xml: xml.replace(b'<row r="4"', b'<row r="4000000000"'), "rows"),
    ],
)
def test_a_swollen_or_damaged_sheet_is_refused(tmp_path, change, words):
    assert words in only_fault(with_part(workbook(tmp_path), UNITS_PART, change)).problem


def test_another_file_under_a_workbooks_name_is_refused(tmp_path):
    (tmp_path / "a.xlsx").write_text("name,pmax_mw")
    assert "cannot be read as a workbook" in only_fault(tmp_path / "a.xlsx").problem
