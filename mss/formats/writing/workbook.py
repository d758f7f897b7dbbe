"""Write a case as the sheets of a workbook, with a note on each heading and lists for choices."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.comments import Comment
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation

from mss.formats import limits
from mss.formats.cells.numbers import number_text
from mss.formats.cells.settings_sheet import SETTINGS_COLUMNS
from mss.formats.cells.sheets import EXCEL_ROWS, USE_A_FOLDER
from mss.formats.faults import refusal
from mss.formats.writing import guide

_EXCEL_COLUMNS = 16_384
_FORMATS = {"time": "yyyy-mm-dd hh:mm", "text": "@", "other": "General"}
"""Text stays as typed, where a spreadsheet would make a number of 007 and a date of 1-2."""
_FILLS = {True: "FCE4B4", False: "EDEDED"}
"""By whether the column is required."""
_BOLD = Font(name="Calibri", size=11, bold=True)
_NOTED_COLUMNS = 50


def write_workbook(
    path: Path,
    settings: Mapping[str, Any],
    tables: Mapping[str, Iterable[Sequence[Any]]],
    introduction: Iterable[Sequence[str]] = (),
) -> None:
    """`settings` are named as on their sheet, and one whose value is None is only listed."""
    book = openpyxl.Workbook(write_only=True)
    try:
        if introduction:
            _write_introduction(book.create_sheet("read me"), introduction)
        _write_settings(book.create_sheet("case"), settings)
        for name, rows in tables.items():
            _write_table(book.create_sheet(name), rows, path.name)
    finally:
        book.save(path)  # Also what closes and removes openpyxl's temporary files.


def _write_introduction(sheet: Any, rows: Iterable[Sequence[str]]) -> None:
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 18, 90
    for row in rows:
        cells = [_cell(sheet, text) for text in row]
        if len(cells) > 1:
            cells[0].font = _BOLD
        sheet.append(cells)


def _write_settings(sheet: Any, settings: Mapping[str, Any]) -> None:
    entries = guide.of_settings()
    _write_headings(sheet, (*SETTINGS_COLUMNS, "notes"), widths=(44, 18, 110))
    for number, (name, value) in enumerate(settings.items(), 2):
        entry = entries[re.sub(r"^# |(?<=process\.)\d+\.", "", name)]
        _offer_choices(sheet, entry, f"B{number}")
        cells = [_cell(sheet, each) for each in (name, value, entry.note.replace("\n", " "))]
        if value is not None:
            cells[1].alignment = Alignment("left")
        sheet.append(cells)


def _write_table(sheet: Any, rows: Iterable[Sequence[Any]], label: str) -> None:
    for number, row in enumerate(rows, 1):
        fits_excel = number <= EXCEL_ROWS and len(row) <= _EXCEL_COLUMNS
        if not fits_excel or number * len(row) > limits.SHEET_CELLS:
            raise refusal(label, f"The {sheet.title} do not fit on a sheet", USE_A_FOLDER)
        if number == 1:
            _write_headings(sheet, row, [max(len(heading) + 3, 18) for heading in row])
        else:
            sheet.append([_cell(sheet, value) for value in row])


def _write_headings(sheet: Any, headings: Sequence[str], widths: Sequence[int]) -> None:
    sheet.freeze_panes = "B2"
    cells = [_cell(sheet, heading) for heading in headings]
    for column, (cell, width) in enumerate(zip(cells, widths, strict=True), 1):
        entry, letter = guide.of_column(sheet.title, cell.value), get_column_letter(column)
        cell.font, cell.fill = _BOLD, PatternFill("solid", _FILLS[entry.is_required])
        if entry.holds != "text" and not entry.choices:
            cell.alignment = Alignment("right")
        if column <= _NOTED_COLUMNS:  # Further columns of a series would say the same.
            cell.comment = Comment(entry.note, "mss", height=130, width=320)
        sheet.column_dimensions[letter].width = width
        if sheet.title != "case":  # Its values are of all kinds.
            sheet.column_dimensions[letter].number_format = _FORMATS[entry.holds]
        _offer_choices(sheet, entry, f"{letter}2:{letter}{EXCEL_ROWS}")
    sheet.append(cells)


def _offer_choices(sheet: Any, entry: guide.FieldHelp, cells: str) -> None:
    if entry.choices:
        choices = DataValidation(
            type="list",
            sqref=cells,
            formula1=f'"{",".join(entry.choices)}"',
            allow_blank=True,
            showErrorMessage=not entry.allows_others,
        )
        sheet.data_validations.append(choices)


def _cell(sheet: Any, value: Any) -> Any:
    if value is None:
        return None
    if isinstance(value, bool):
        value = guide.YES if value else guide.NO
    if isinstance(value, datetime) and value.tzinfo:
        value = value.isoformat(" ", "minutes")  # A date cell has no room for the offset.
    if isinstance(value, time):
        value = value.isoformat("minutes")
    if isinstance(value, date):
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = _FORMATS["time"] if isinstance(value, datetime) else "yyyy-mm-dd"
        return cell
    # Left to itself, openpyxl rounds to 16 digits and takes text that begins with = for a formula.
    is_text = isinstance(value, str)
    cell = WriteOnlyCell(sheet, value if is_text else number_text(value))
    cell.data_type = "s" if is_text else "n"
    return cell
