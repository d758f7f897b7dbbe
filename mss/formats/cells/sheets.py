"""The sheets of an Excel workbook, as tables."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from mss.formats import limits
from mss.formats.cells.files import FOR_PEOPLE, check_size, fold, reporting
from mss.formats.cells.formulas import Results
from mss.formats.cells.numbers import StoredNumber, number_text
from mss.formats.cells.settings import FileSettings
from mss.formats.cells.table import Expected, Line, Table
from mss.formats.faults import listing, refusal
from mss.market.errors import MssError

EXCEL_ROWS = 1_048_576
_FORMULA_OR_ERROR = re.compile(rb"""<(?:\w+:)?f[ >/]| t=["']e["']""")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+(\d{1,7}):[A-Z]+(\d{1,7}))"')
_ROWS_SEARCHED = 1000
USE_A_FOLDER = "Keep a case of this size as a folder of CSV files."


@contextmanager
def open_sheets(path: Path) -> Iterator["Sheets"]:
    with reporting(path), ExitStack() as stack:
        check_size(path, limits.WORKBOOK_BYTES)
        # openpyxl remarks on styles and extensions that it skips, none of which hold data.
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="openpyxl")
        with _parsing(path.name):
            sheets = Sheets(path, stack)
        yield sheets


def sheet_titles(path: Path) -> list[str]:
    """Of those that hold something other than notes."""
    with open_sheets(path) as sheets:
        return sheets.filled()


def first_rows(path: Path, count: int) -> list[list[str]]:
    """Of a workbook's one sheet."""
    with open_sheets(path) as sheets:
        return [cells for _, cells in islice(sheets.lines(sheets.only(), path.name), count)]


def read_sheet(
    path: Path, title: str, expected: Expected, settings: FileSettings, label: str
) -> Table:
    """A table that outlasts its workbook, and so is held in memory."""
    with open_sheets(path) as sheets:
        table = sheets.table(title or sheets.only(), label, expected, settings, is_held=True)
    assert table is not None, "Only a sheet that holds something is chosen"
    return table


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


class Sheets:
    """An open workbook. A `label` is what messages call a sheet."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.path, self._stack = path, stack
        self._archive = stack.enter_context(zipfile.ZipFile(path))
        _check_unpacked_size(self._archive, path.name)
        self._book = self._load(data_only=True)
        self.titles: list[str] = [sheet.title for sheet in self._book.worksheets]

    def lines(self, title: str, label: str) -> Iterator[Line]:
        with _parsing(label):
            for number, row in enumerate(_rows(self._book[title], label), 1):
                yield number, ["" if cell.value is None else _text(cell) for cell in row]

    def first_row(self, title: str) -> list[str]:
        """The first that holds something."""
        lines = islice(self.lines(title, f"{self.path.name}, sheet {title}"), _ROWS_SEARCHED)
        return next((cells for _, cells in lines if any(cells)), [])

    def filled(self) -> list[str]:
        return [t for t in self.titles if fold(t) not in FOR_PEOPLE and self.first_row(t)]

    def only(self) -> str:
        """Several are never read unasked: one may have forecasts, and the next what was metered."""
        name, titles = self.path.name, self.filled()
        if not titles:
            raise refusal(name, "It is empty", "Check that this is the right file.")
        if len(titles) > 1:
            remedy = f'Name one, as in "{name}/{titles[0]}", or all of them with "{name}/*".'
            raise refusal(name, f"It has the sheets {listing(titles)}", remedy)
        return titles[0]

    def table(
        self,
        title: str,
        label: str,
        expected: Expected,
        settings: FileSettings,
        is_held: bool = False,
    ) -> Table | None:
        """None if it is empty."""
        with _parsing(label):
            sheet = self._book[title]
            has_formulas, spans = _scan(self._archive, sheet._worksheet_path)
            results = Results()
            if has_formulas:
                written = self._load(data_only=False)[title]
                results = Results(_rows(sheet, label), _rows(written, label))
                results.check_calculated(label, self._archive)
        lines = partial(self.lines, title, label)
        if not any(any(cells) for _, cells in lines()):
            return None
        table = Table(label, list(lines()).__iter__ if is_held else lines, expected, settings)
        table.epoch = self._book.epoch
        results.refuse_errors(table, has_gaps=expected.has_gaps)
        for cells, first, last in spans:
            if int(last) > (table.header_place.row or 0):
                problem = f"The cells {cells.decode()} are merged"
                raise refusal(label, problem, "Unmerge them, and fill in each.", int(first))
        return table

    def _load(self, data_only: bool) -> Any:
        stream = self._stack.enter_context(self.path.open("rb"))
        book = openpyxl.load_workbook(stream, read_only=True, data_only=data_only, keep_links=False)
        return self._stack.enter_context(closing(book))


def _check_unpacked_size(archive: zipfile.ZipFile, label: str) -> None:
    """The sizes in the archive's index can be trusted, since zipfile never reads past them."""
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
        raise refusal(label, problem, USE_A_FOLDER)


def _scan(archive: zipfile.ZipFile, part: str) -> tuple[bool, list[tuple[bytes, bytes, bytes]]]:
    """Whether a sheet has formulas or their errors, and its merged cells, which read as blanks."""
    has_formulas, spans, chunk = False, [], b""
    with archive.open(part) as stream:
        while more := stream.read(1 << 20):
            chunk = chunk[-60:] + more
            has_formulas |= bool(_FORMULA_OR_ERROR.search(chunk))
            spans += _MERGED.findall(chunk)
    return has_formulas, spans


def _rows(sheet: Any, label: str) -> Iterator[Any]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    cells_seen = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells_seen += len(row)
        if number > EXCEL_ROWS or cells_seen > limits.SHEET_CELLS:
            problem = f"It has over {limits.SHEET_CELLS:,} cells or {EXCEL_ROWS:,} rows"
            raise refusal(label, problem, USE_A_FOLDER)
        yield row


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    shown = cell.number_format
    if re.search(r'[0#] ?%(?!")', shown):
        return f"{100 * value:.10f}%"
    # A name such as 007 may be a number that is shown with leading zeros.
    return StoredNumber(number_text(value).zfill(0 if shown.strip("0") else len(shown)))
