"""The stored results of a sheet's formulas: whether they were calculated, and which are errors.

A library that writes workbooks calculates nothing. It stores no result, or a 0, and marks the
workbook to be calculated on opening. A spreadsheet drops that mark when it saves. LibreOffice
does so even though, unless told otherwise, it keeps the zeros.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any
from zipfile import ZipFile

from openpyxl.utils import get_column_letter

from mss.formats.cells.files import fold
from mss.formats.cells.table import Table
from mss.formats.faults import Faults, Place, quoted, refusal
from mss.formats.layout import REMARKS

_UNCALCULATED = re.compile(
    rb"""fullCalcOnLoad=["'](?:1|true)|calc(?:OnSave|Completed)=["'](?:0|false)"""
)
_LIBREOFFICE = b'appName="Calc"'
_CALCULATE = (
    "Open it in a spreadsheet, calculate it all (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in "
    "LibreOffice) and save it. Or write values in place of formulas."
)
_CELLS_NAMED = 8
_ZERO_TIMES = ("00:00:00", "0:00:00")
_Rows = Iterable[Sequence[Any]]
_Cell = tuple[int, int]
"""Its row and column, from 1."""


class Results:
    def __init__(self, stored: _Rows = (), written: _Rows = ()) -> None:
        """Takes a sheet's rows twice: with their stored results, and with their formulas."""
        self.missing: list[_Cell] = []
        self.zero_or_empty: list[_Cell] = []
        self.has_others = False
        self.errors: dict[_Cell, str] = {}
        for row, as_written in zip(stored, written, strict=True):
            for cell, source in zip(row, as_written, strict=True):
                if cell.data_type == "e":
                    self.errors[cell.row, cell.column] = str(cell.value)
                elif source.data_type != "f":
                    continue
                elif cell.value is None and cell.data_type != "str":
                    self.missing.append((cell.row, cell.column))
                elif not cell.value or (cell.is_date and str(cell.value) in _ZERO_TIMES):
                    self.zero_or_empty.append((cell.row, cell.column))
                else:
                    self.has_others = True

    def check_calculated(self, label: str, archive: ZipFile) -> None:
        # workbook.xml is read directly, because openpyxl reports an absent mark as set.
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        index = archive.read(parts[0]) if parts else b""
        is_marked = bool(_UNCALCULATED.search(index))
        placeholders = self.zero_or_empty if is_marked and not self.has_others else []
        if cells := sorted(self.missing + placeholders):
            problem = f"No calculated result is stored for {_formulas_in(cells)}"
            raise refusal(label, problem, _CALCULATE, cells[0][0])
        # These zeros may be real, if the writer was given results or LibreOffice did calculate.
        if self.zero_or_empty and (is_marked or (_LIBREOFFICE in index and not self.has_others)):
            problem = (
                f"The 0 or blank that is stored for {_formulas_in(self.zero_or_empty)} may be a "
                "placeholder, left by a program that does not calculate"
            )
            Place(label, self.zero_or_empty[0][0]).warn(None, problem, _CALCULATE)

    def refuse_errors(self, table: Table, has_gaps: bool) -> None:
        """Otherwise #REF! could be read as a name. In a series, #N/A is allowed, as a gap."""
        faults, headings = Faults(), dict(enumerate(table.header, 1))
        for (row, column), error in self.errors.items():
            heading = headings.get(column, "")
            is_read = row >= (table.header_place.row or 0) and fold(heading) not in REMARKS
            if is_read and not (has_gaps and error == "#N/A"):
                problem = f"The error {quoted(error)} is in place of a value"
                remedy = f"Mend the formula in {_address((row, column))}."
                faults.add(Place(table.file, row), heading or None, problem, remedy)
        faults.raise_if_any()


def _formulas_in(cells: Sequence[_Cell]) -> str:
    named = ", ".join(map(_address, cells[:_CELLS_NAMED]))
    more = f" and {len(cells) - _CELLS_NAMED:,} more" if len(cells) > _CELLS_NAMED else ""
    return f"the formula{'s' * (len(cells) > 1)} in {named}{more}"


def _address(cell: _Cell) -> str:
    return f"{get_column_letter(cell[1])}{cell[0]}"
