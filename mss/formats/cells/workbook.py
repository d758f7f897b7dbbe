"""A case as one Excel workbook: a sheet per table, and a sheet of settings called `case`."""

import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import date, datetime
from functools import partial
from itertools import count, repeat
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from mss.formats import limits
from mss.formats.cells.files import check_size, fold, reporting
from mss.formats.cells.numbers import StoredNumber, number_text
from mss.formats.cells.source import warn_if_near_a_table
from mss.formats.cells.table import Line, Table
from mss.formats.cells.times import Times
from mss.formats.faults import BadValueError, Faults, Place, quoted, refusal
from mss.formats.layout import TABLES, columns_of
from mss.formats.settings import FileSettings
from mss.market.errors import MssError

_SETTINGS_COLUMNS = ("setting", "value")
_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_576, 16_384
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+(\d{1,7}):[A-Z]+(\d{1,7}))"')
_USE_A_FOLDER = "Keep a case of this size as a folder of CSV files."


@contextmanager
def open_workbook(path: Path) -> Iterator["Workbook"]:
    with reporting(path), ExitStack() as stack:
        check_size(path, limits.WORKBOOK_BYTES)
        # openpyxl remarks on styles and extensions that it skips, none of which hold data.
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="openpyxl")
        with _parsing(path.name):
            workbook = Workbook(path, stack)
        yield workbook


@contextmanager
def _parsing(label: str) -> Iterator[None]:
    """A damaged workbook makes openpyxl raise almost anything."""
    try:
        yield
    except MssError:
        raise
    except Exception as error:
        remedy = "Open it in a spreadsheet, and save it as .xlsx without a password."
        raise refusal(label, "It cannot be read as a workbook", remedy) from error


class Workbook:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.name, self.folder = path.stem, path.parent
        self._path, self._stack = path, stack
        self._archive = stack.enter_context(zipfile.ZipFile(path))
        _check_unpacked_size(self._archive, path.name)
        self._book = self._load(data_only=True)
        self._titles: dict[str, str] = {}
        for sheet in self._book.worksheets:
            name = fold(sheet.title).removesuffix(".csv").removesuffix(".toml")
            if name in self._titles:
                raise refusal(path.name, f"Two sheets could be {quoted(name)}", "Rename one.")
            self._titles[name] = sheet.title
            if name not in TABLES:
                warn_if_near_a_table(name, self.label(sheet.title))

    def label(self, table: str) -> str:
        return f"{self._path.name}, sheet {table}"

    def settings(self) -> dict[str, Any]:
        """As case.toml would give them: `market.design` is `design` under `[market]`."""
        table, faults = self._table("case", _SETTINGS_COLUMNS, FileSettings()), Faults()
        found = table.columns(fold, faults) if table else {}
        if table is None or not found.keys() >= set(_SETTINGS_COLUMNS):
            problem = "It needs a sheet called case, with the columns setting and value"
            raise refusal(self._path.name, problem, "`mss init NAME.xlsx` writes an example.")
        document: dict[str, Any] = {}
        for number, cells in table.rows(faults, limits.RECORD_ROWS):
            setting, value = (table.text(cells[found[name]]) for name in _SETTINGS_COLUMNS)
            section, _, key = fold(setting).rpartition(".")
            home = document.setdefault(section, {}) if section else document
            if not isinstance(home, dict) or key in home:
                problem = f"{quoted(setting)} is set twice"
                faults.add(Place(table.file, number), "setting", problem, "Remove one.")
            elif value:
                home[key] = _start_date(table, value) if fold(setting) == "start" else value
        faults.raise_if_any()
        return document

    def table(self, name: str, settings: FileSettings) -> Table | None:
        return self._table(name, columns_of(name), settings)

    def _table(self, name: str, columns: Sequence[str], settings: FileSettings) -> Table | None:
        if name not in self._titles:
            return None
        title, label = self._titles[name], self.label(name)
        with _parsing(label):
            sheet = self._book[title]
            has_formulas, merged = _scan(self._archive, sheet._worksheet_path)
            formulas = self._load(data_only=False)[title] if has_formulas else None
        lines = partial(_lines, sheet, formulas, label)
        if not any(any(cells) for _, cells in lines()):
            return None
        table = Table(label, lines, columns, settings)
        for cells, first, last in merged:
            if int(last) > (table.header_place.row or 0):
                problem = f"The cells {cells.decode()} are merged"
                raise refusal(label, problem, "Unmerge them, and fill in each.", int(first))
        return table

    def _load(self, data_only: bool) -> Any:
        stream = self._stack.enter_context(self._path.open("rb"))
        book = openpyxl.load_workbook(stream, read_only=True, data_only=data_only, keep_links=False)
        return self._stack.enter_context(closing(book))


def _start_date(table: Table, cell: str) -> datetime | str:
    try:
        return Times(table, (), "UTC").moment(cell)
    except BadValueError:
        return cell


def _check_unpacked_size(archive: zipfile.ZipFile, label: str) -> None:
    """By the archive's own index, which zipfile never reads past."""
    parts = archive.infolist()
    unpacked = sum(part.file_size for part in parts)
    beside_sheets = sum(part.file_size for part in parts if "worksheets/" not in part.filename)
    packed = sum(part.compress_size for part in parts)
    if (
        unpacked > limits.WORKBOOK_BYTES
        or beside_sheets > limits.WORKBOOK_INDEX_BYTES
        or unpacked > 10**7 + packed * limits.WORKBOOK_EXPANSION
    ):
        problem = f"It unpacks from {packed:,} to {unpacked:,} bytes, which is past the limit"
        raise refusal(label, problem, _USE_A_FOLDER)


def _scan(archive: zipfile.ZipFile, part: str) -> tuple[bool, list[tuple[bytes, bytes, bytes]]]:
    """Whether a sheet has formulas, and its merged cells. Both would otherwise read as blanks."""
    has_formulas, merged, chunk = False, [], b""
    with archive.open(part) as stream:
        while more := stream.read(1 << 20):
            chunk = chunk[-60:] + more
            has_formulas |= bool(_FORMULA.search(chunk))
            merged += _MERGED.findall(chunk)
    return has_formulas, merged


def _lines(sheet: Any, formulas: Any, label: str) -> Iterator[Line]:
    cells_seen = 0
    with _parsing(label):
        written = repeat(()) if formulas is None else _rows(formulas)
        for number, row, as_written in zip(count(1), _rows(sheet), written, strict=False):
            cells_seen += len(row)
            if number > _EXCEL_ROWS or cells_seen > limits.SHEET_CELLS:
                problem = f"It has over {limits.SHEET_CELLS:,} cells or {_EXCEL_ROWS:,} rows"
                raise refusal(label, problem, _USE_A_FOLDER)
            for cell, source in zip(row, as_written, strict=False):
                if source.data_type == "f" and cell.value is None and cell.data_type != "str":
                    problem = f"The formula in {source.coordinate} has no stored result"
                    raise refusal(label, problem, "Open it in a spreadsheet and save it.", number)
            yield number, ["" if cell.value is None else _text(cell) for cell in row]


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    return sheet.iter_rows()


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    shown = cell.number_format
    if re.search(r'[0#] ?%(?!")', shown):
        return f"{100 * value:.10f}%"
    # A name such as 007 may be a number that is shown with leading zeros.
    return StoredNumber(number_text(value).zfill(0 if shown.strip("0") else len(shown)))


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
        for name, rows in {"case": [_SETTINGS_COLUMNS, *flat], **tables}.items():
            _write_sheet(book.create_sheet(name), rows, path.name)
    finally:
        book.save(path)  # Also what closes and removes openpyxl's temporary files.


def _write_sheet(sheet: Any, rows: Iterable[Sequence[Any]], label: str) -> None:
    sheet.freeze_panes = "A2"
    for number, row in enumerate(rows, 1):
        if (
            number > _EXCEL_ROWS
            or len(row) > _EXCEL_COLUMNS
            or number * len(row) > limits.SHEET_CELLS
        ):
            raise refusal(label, f"The {sheet.title} do not fit on a sheet", _USE_A_FOLDER)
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
