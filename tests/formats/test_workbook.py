"""Workbooks as people build them, and as they arrive damaged."""

import zipfile
from datetime import date, datetime

import openpyxl
import pytest
import xlsxwriter
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from mss.formats import read_case
from mss.market.errors import MssWarning
from tests.formats.helpers import contents, faults_of, make, only_fault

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
    assert "call it outages" in only_fault(workbook(tmp_path, outage=[["agent"]])).remedy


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
    assert "stored for the formula in D4" in only_fault(path).problem
    with_part(path, UNITS_PART, lambda xml: xml.replace(b"</f><v />", b"</f><v>21</v>"))
    assert read_case(path).units[0].variable_cost == 21


def with_formulas(folder, *results, mode="auto", cell_format=None):
    """As XlsxWriter, and pandas through it, save them. A result of None is left to the library."""
    with xlsxwriter.Workbook(folder / "a.xlsx", {"default_date_format": "yyyy-mm-dd"}) as book:
        book.set_calc_mode(mode)
        for title, rows in (SHEETS | {" UNITS": [["name", "pmax_mw", "variable_cost"]]}).items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        units, shown = book.get_worksheet_by_name(" UNITS"), book.add_format(cell_format)
        for number, result in enumerate(results, 1):
            units.write_row(number, 0, [f"G{number}", 1500])
            stored = () if result is None else (result,)
            units.write_formula(number, 2, f"={7 if result is None else result}*1", shown, *stored)
    return folder / "a.xlsx"


@pytest.mark.parametrize(
    "how", [{}, {"mode": "manual"}, {"cell_format": {"num_format": "yyyy-mm-dd hh:mm"}}]
)
def test_the_zero_that_stands_for_an_uncalculated_formula_is_refused(tmp_path, how):
    fault = only_fault(with_formulas(tmp_path, None, None, **how))
    assert fault.problem == "No calculated result is stored for the formulas in C2, C3"
    assert (fault.file, fault.row) == ("a.xlsx, sheet units", 2)


def test_many_uncalculated_formulas_are_counted(tmp_path):
    assert "C9 and 12 more" in only_fault(with_formulas(tmp_path, *[None] * 20)).problem


def saved_by(program, path):
    """With the marks that each program puts in place of XlsxWriter's."""
    name, calculation = {
        "Excel": (b'"xl"', b'calcId="191029"'),
        "LibreOffice": (b'"Calc"', b'iterateCount="100" refMode="A1" iterate="false"'),
    }[program]
    mark = b'calcId="124519" fullCalcOnLoad="1"'
    return with_part(
        path, "xl/workbook.xml", lambda xml: xml.replace(mark, calculation).replace(b'"xl"', name)
    )


@pytest.mark.filterwarnings("error:.*placeholder")
@pytest.mark.parametrize(
    ("program", "results"), [("Excel", [0, 0]), ("Excel", [21, 0]), ("LibreOffice", [21, 0])]
)
def test_a_calculated_zero_is_read(tmp_path, program, results):
    case = read_case(saved_by(program, with_formulas(tmp_path, *results)))
    assert [unit.variable_cost for unit in case.units] == results


def test_zeros_that_libreoffice_may_have_kept_are_pointed_out(tmp_path):
    with pytest.warns(MssWarning, match="formulas in C2, C3 may be a placeholder"):
        read_case(saved_by("LibreOffice", with_formulas(tmp_path, None, None)))


def test_a_zero_among_supplied_results_is_pointed_out(tmp_path):
    with pytest.warns(MssWarning, match="formula in C3 may be a placeholder"):
        case = read_case(with_formulas(tmp_path, 21, None))
    assert [unit.variable_cost for unit in case.units] == [21, 0]


def test_an_error_is_no_name_and_no_number(tmp_path):
    loads = [["#REF!"], ["name", "owner", "bid", "notes"], ["L", "#N/A", "#DIV/0!", "#NAME?"]]
    forecasts = [["interval_start", "L"], [datetime(2026, 6, 15), "#VALUE!"]]
    faults = faults_of(workbook(tmp_path, loads=loads, forecasts=forecasts))
    assert [(fault.column, fault.remedy) for fault in faults] == [
        ("owner", "Mend the formula in B3."),
        ("bid", "Mend the formula in C3."),
        ("L", "Mend the formula in B2."),
    ]


def test_serial_dates_count_from_the_workbooks_own_epoch(tmp_path):
    """15 June 2026 is day 46188 from 1900, and 1462 fewer from 1904."""
    path = workbook(
        tmp_path,
        lambda book: setattr(book, "epoch", CALENDAR_MAC_1904),
        Case=[["setting", "value"], ["name", "small"], ["start", 44726]],
        forecasts=[["interval_start", "L"], [datetime(2026, 6, 15), 100], [44726 + 1 / 24, 1200.5]],
    )
    case = read_case(path)
    assert case.start == date(2026, 6, 15)
    assert contents(case) == contents(read_case(make(tmp_path / "f")))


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
