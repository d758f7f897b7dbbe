"""Tables as the sheets of an Excel workbook, with real numbers and dates."""

import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter

from mss.market.errors import MssWarning

SHEET_ROWS = 1_048_575
"""Excel's limit, less the heading."""


def write_workbook(
    path: Path, tables: Iterable[tuple[str, Iterable[pd.DataFrame]]], formats: Mapping[str, str]
) -> None:
    """Each named table may come in parts. `formats` are Excel's, by column."""
    book = Workbook(write_only=True)
    try:
        for name, frames in tables:
            _write_table(book, name, frames, formats)
    finally:
        book.save(path)  # Also what closes and removes openpyxl's temporary files.


def _write_table(
    book: Any, name: str, frames: Iterable[pd.DataFrame], formats: Mapping[str, str]
) -> None:
    sheets: list[Any] = []
    written = 0
    for frame in frames:
        for column in frame.select_dtypes("datetimetz"):
            frame = frame.assign(**{column: frame[column].dt.tz_localize(None)})
        sheets = sheets or [_new_sheet(book, name, frame.columns)]
        styled = [_styled(sheets[0], formats.get(column)) for column in frame.columns]
        for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False):
            if written == len(sheets) * SHEET_ROWS:
                sheets.append(_new_sheet(book, name, frame.columns, f" ({len(sheets) + 1})"))
            sheets[-1].append([_cell(sheets[-1], *each) for each in zip(row, styled, strict=True)])
            written += 1
    if len(sheets) > 1:
        warnings.warn(
            f"{name} has {written:,} rows, more than a sheet holds. It fills {len(sheets)} sheets, "
            f"from '{sheets[0].title}' to '{sheets[-1].title}'; a formula over one of them sees "
            "only part of it.",
            MssWarning,
            stacklevel=2,
        )


def _styled(sheet: Any, form: str | None) -> Any:
    """A cell that serves a whole column, since finding a style takes longer than writing it."""
    if form is None:
        return None
    cell = WriteOnlyCell(sheet)
    cell.number_format = form
    return cell


def _cell(sheet: Any, value: object, styled: Any) -> object:
    # Left to itself, openpyxl takes =A1 for a formula and #N/A for an error.
    if isinstance(value, str) and value.startswith(("=", "#")):
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"
        return text
    if styled is None or value is None:
        return value
    styled.value = value
    return styled


def _new_sheet(book: Any, name: str, columns: pd.Index, ending: str = "") -> Any:
    sheet = book.create_sheet(re.sub(r"[][\\/*?:']", "_", name)[:26] + ending)
    sheet.freeze_panes = "A2"
    for index in range(len(columns)):
        sheet.column_dimensions[get_column_letter(index + 1)].width = 19
    sheet.append(list(columns))
    return sheet
