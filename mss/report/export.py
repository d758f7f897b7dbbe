"""A replay's views as CSV files or as one Excel workbook."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mss.market.errors import Fault, InputError, MssWarning, nearest
from mss.market.timing import Progress
from mss.report.files import staged
from mss.report.reader import ReplayReader
from mss.report.text import csv_text
from mss.store import VIEWS

SHEET_ROWS = 1_048_575
"""Excel's limit, less the heading."""

_Parts = Iterator[tuple[str, Iterator[pd.DataFrame]]]


def export(
    replay: ReplayReader,
    target: Path,
    views: Sequence[str],
    replace: bool,
    progress: Progress | None,
) -> None:
    """To a workbook, one view's CSV file, or else a folder of CSV files, by the name's ending."""
    if unknown := [name for name in views if name not in VIEWS]:
        raise InputError(
            [Fault(f"There is no view named {name!r}", nearest(name, VIEWS)) for name in unknown]
        )
    names, kind = list(dict.fromkeys(views or VIEWS)), target.suffix.lower()
    if kind == ".csv" and len(names) > 1:
        remedy = "Choose one with --view, or name a folder or an .xlsx file."
        raise InputError([Fault("A CSV file holds one view", remedy, str(target))])
    if kind in (".xls", ".xlsm", ".ods", ".json", ".parquet", ".zip", ".html"):
        remedy = "Name an .xlsx file, a .csv file or a folder."
        raise InputError([Fault(f"mss exports no {kind} files", remedy, str(target))])
    folder = kind not in (".csv", ".xlsx")
    for path in [target / f"{name}.csv" for name in names] if folder else [target]:
        if path.exists() and not replace:
            raise InputError([Fault("It exists", "Add --replace to overwrite it.", str(path))])

    def parts() -> _Parts:
        for done, name in enumerate(names):
            if progress:
                progress(done, len(names), name)
            yield name, _by_day(replay, name)

    with staged(target, folder=folder) as draft:
        if kind == ".xlsx":
            _write_workbook(draft, parts())
            return
        for name, frames in parts():
            _write_csv(draft / f"{name}.csv" if folder else draft, frames)


def _by_day(replay: ReplayReader, view: str) -> Iterator[pd.DataFrame]:
    """A day at a time, so that a long replay need not fit in memory."""
    if "trading_day" not in VIEWS[view].columns:
        yield replay.view(view)
        return
    for day in sorted(set(replay.runs.trading_day)):
        yield replay.view(view, trading_day=day)


def _write_csv(path: Path, frames: Iterator[pd.DataFrame]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for index, frame in enumerate(frames):
            text = csv_text(frame)
            file.write(text.partition("\n")[2] if index else text)


def _write_workbook(path: Path, parts: _Parts) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    try:
        for name, frames in parts:
            _write_view(book, name, frames)
    finally:
        book.save(path)  # Also what closes and removes openpyxl's temporary files.


def _write_view(book: Any, name: str, frames: Iterator[pd.DataFrame]) -> None:
    from openpyxl.cell import WriteOnlyCell

    def cell(value: object) -> object:
        # Left to itself, openpyxl takes =A1 for a formula and #N/A for an error.
        if not (isinstance(value, str) and value.startswith(("=", "#"))):
            return value
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"
        return text

    sheet, sheets, written = _new_sheet(book, name, name), 1, 0
    for frame in frames:
        for column in frame.select_dtypes("datetimetz"):
            frame[column] = frame[column].dt.tz_localize(None)
        for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False):
            if written == sheets * SHEET_ROWS:
                sheets += 1
                sheet = _new_sheet(book, name, f"{name} ({sheets})")
            sheet.append([cell(value) for value in row])
            written += 1
    if sheets > 1:
        warnings.warn(
            f"{name} has {written:,} rows, more than a sheet holds. It fills {sheets} sheets, from "
            f"'{name}' to '{sheet.title}'; a formula over one of them sees only part of it.",
            MssWarning,
            stacklevel=2,
        )


def _new_sheet(book: Any, view: str, title: str) -> Any:
    from openpyxl.utils import get_column_letter

    sheet, columns = book.create_sheet(title), VIEWS[view].columns
    sheet.freeze_panes = "A2"
    for index in range(len(columns)):
        sheet.column_dimensions[get_column_letter(index + 1)].width = 19
    sheet.append(columns)
    return sheet
