"""Write a case's settings and tables as the sheets of a workbook."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from mss.formats import limits
from mss.formats.cells.numbers import number_text
from mss.formats.cells.workbook import EXCEL_ROWS, SETTINGS_COLUMNS, USE_A_FOLDER
from mss.formats.faults import refusal

_EXCEL_COLUMNS = 16_384


def write_workbook(
    path: Path, settings: Mapping[str, Any], tables: Mapping[str, Iterable[Sequence[Any]]]
) -> None:
    book = openpyxl.Workbook(write_only=True)
    flat = [
        (name if key is None else f"{name}.{key}", value)
        for name, section in settings.items()
        for key, value in (section.items() if isinstance(section, dict) else [(None, section)])
    ]
    try:
        for name, rows in {"case": [SETTINGS_COLUMNS, *flat], **tables}.items():
            _write_sheet(book.create_sheet(name), rows, path.name)
    finally:
        book.save(path)  # Also what closes and removes openpyxl's temporary files.


def _write_sheet(sheet: Any, rows: Iterable[Sequence[Any]], label: str) -> None:
    sheet.freeze_panes = "A2"
    for number, row in enumerate(rows, 1):
        if (
            number > EXCEL_ROWS
            or len(row) > _EXCEL_COLUMNS
            or number * len(row) > limits.SHEET_CELLS
        ):
            raise refusal(label, f"The {sheet.title} do not fit on a sheet", USE_A_FOLDER)
        cells = [_cell(sheet, value) for value in row]
        if number == 1:
            for column, cell in enumerate(cells, 1):
                cell.font = Font(bold=True)
                sheet.column_dimensions[get_column_letter(column)].width = max(
                    len(cell.value) + 3, 18
                )
        sheet.append(cells)


def _cell(sheet: Any, value: Any) -> Any:
    if value is None or isinstance(value, bool | date):
        return value
    # Left to itself, openpyxl rounds to 16 digits and takes text that begins with = for a formula.
    is_text = isinstance(value, str)
    cell = WriteOnlyCell(sheet, value if is_text else number_text(value))
    cell.data_type = "s" if is_text else "n"
    return cell
