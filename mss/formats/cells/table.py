"""A table of text cells, from a delimited file or a sheet, read a row at a time."""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import chain, islice, zip_longest
from pathlib import Path

from mss.formats import limits
from mss.formats.cells.blocks import Line as Line
from mss.formats.cells.blocks import PrefixedBlock, RowBlock, StackedBlock, TextBlock
from mss.formats.cells.files import fold, squash, tidy_text
from mss.formats.cells.packed import DataFile
from mss.formats.cells.settings import FileSettings
from mss.formats.faults import Faults, Place, quoted, refusal

Quick = Callable[[int, int], Iterator[RowBlock | None]]
"""Gives the rows below a row number, each of a given width. None means it can go no further."""

_Score = tuple[int, ...]

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 50
_QUICK_ROWS = 5000
"""Below this, loading Arrow would take longer than it saves."""
_BLOCK_ROWS = 1024
_BLOCK_CELLS = 2_000_000
_FIGURE = re.compile(r" *-?\d[\d.,]* *")
_UNNAMED = re.compile(r"Unnamed: 0")
_GUARDED_FORMULA = re.compile(r"'+[-=+@]")


@dataclass(frozen=True)
class Expected:
    """How to find a table's header row, since title rows may come before it."""

    columns: Collection[str]
    """The header is the row that names most of these."""
    others: Collection[str] = ()
    """Synonyms of those columns, which break a tie between rows."""
    has_gaps: bool = False
    """Whether a spreadsheet's #N/A is a gap, and no error."""


class Table:
    epoch = datetime(1899, 12, 30)
    """Day 0 of serial dates. A workbook may count from 1904 instead."""

    def __init__(
        self,
        file: str,
        lines: Callable[[], Iterator[Line]],
        expected: Expected,
        settings: FileSettings,
        delimiter: str | None = None,
        line_count: int = 0,
        quick: Quick | None = None,
    ) -> None:
        self.file = file
        self.settings = settings
        self.delimiter = delimiter
        self._lines = lines
        self._line_count = line_count
        self._quick = quick
        self._has_row_numbers = False
        self.unpivoted: dict[str, str] = {}
        """If its last two columns are a label and the cell under it: each label's own heading."""
        _, number, cells = _best_header(lines(), expected)
        self.header_place = Place(self.file, number)
        self.header = [self.text(cell) for cell in _trimmed(cells)]
        if not self.header:
            example = ",".join(islice(expected.columns, 3))
            remedy = f"Give it a header row such as {example}, or remove it."
            raise refusal(file, "It is empty", remedy)
        if len(self.header) > limits.COLUMNS:
            raise refusal(file, f"It has more than {limits.COLUMNS:,} columns, which is the limit")
        self._check_titles(number)

    def _check_titles(self, header_row: int) -> None:
        """Refuse data above the header, which is what sorting a whole sheet leaves."""
        titles = [
            (number, cells)
            for number, cells in islice(self._lines(), max(header_row - 1, 0))
            if len(_trimmed(cells)) > 1 and any(map(_FIGURE.fullmatch, cells))
        ]
        if not titles:
            return
        shapes = {_shape(cells) for _, cells in islice(self._body(), _TITLE_ROWS)}
        for number, cells in titles:
            if _shape(cells) in shapes or len(_trimmed(cells)) == len(self.header) > 2:
                problem = "It is above the header, but looks like a row of the table"
                remedy = "Move it below the header, or remove it if it is a title."
                raise refusal(self.file, problem, remedy, number)
        problem = "It is above the header, so it was taken for a title and not read"
        Place(self.file, titles[0][0]).warn(None, problem, "If it is data, move it below.")

    def text(self, cell: str) -> str:
        """A cell as typed, less the apostrophe that stops a spreadsheet from running it."""
        text = tidy_text(cell)
        return text[1:] if self.delimiter and _GUARDED_FORMULA.match(text) else text

    def heading(self, index: int, label: str = "") -> str:
        """What the file calls a column. For an unpivoted one, that depends on the row's label."""
        if index < len(self.header) - 2 or not self.unpivoted:
            return self.header[index]
        first, *_, last = self.unpivoted.values()
        return self.unpivoted.get(label, f"{first} to {last}")

    def take_index(self, heading: str | None) -> None:
        """Deal with the first column that pandas writes for an unnamed index.

        If it has row numbers, it is left out. Otherwise it gets `heading`.
        """
        if self.header[0] and not _UNNAMED.fullmatch(self.header[0]):
            return
        if all(cell.strip().isdecimal() for cell in self.cells([0])):
            self.header[0], self._has_row_numbers = "", True
        elif heading and any(map(str.strip, self.cells([0]))):
            self.header[0] = heading

    def columns(self, match: Callable[[str], str | None], faults: Faults) -> dict[str, int]:
        """Where each column is, under the name that `match` gives its heading, if any."""
        found: dict[str, int] = {}
        for index, heading in enumerate(self.header):
            name = match(heading) if heading else None
            if name in found:
                faults.add(self.header_place, heading, "The column appears twice", "Remove one.")
            elif name is not None:
                found[name] = index
        return found

    def rows(self, faults: Faults, most: int, after: int = 0) -> Iterator[Line]:
        """The rows below the header that hold something, each as wide as the header."""
        width = len(self.header)
        unnamed = [index for index, heading in enumerate(self.header) if not heading]
        unnamed = unnamed[self._has_row_numbers :]
        may_warn = self.delimiter is not None
        for count, (number, cells) in enumerate(self._body(after)):
            if count == most or self._line_count > most + _TITLE_ROWS:
                problem = f"It has more than {most:,} rows, the limit for this table"
                raise refusal(self.file, problem, "Split the study into smaller cases.")
            if may_warn and len(cells) < width:
                problem = f"It has {len(cells)} of {width} cells, so the last were read as blank"
                Place(self.file, number).warn(None, problem, "Check that no separator is missing.")
                may_warn = False
            if len(cells) != width or unnamed:
                cells = cells + [""] * (width - len(cells))
                strays = filter(str.strip, [*cells[width:], *(cells[i] for i in unnamed)])
                if stray := next(strays, None):
                    problem = f"{quoted(stray)} is under no heading"
                    remedy = "Name its column, or quote a value that holds the separator."
                    faults.add(Place(self.file, number), None, problem, remedy)
            yield number, cells[:width]

    def blocks(self, faults: Faults, most: int) -> Iterator[RowBlock]:
        """The same rows, by column."""
        done = 0
        is_plain = all(self.header[self._has_row_numbers :]) and self._line_count <= most
        for quick in self._quick_blocks() if is_plain else [None]:
            if quick is None:
                break
            done = quick.numbers[-1]
            yield quick
        else:
            return
        lines = self.rows(faults, most, done)
        while block := list(islice(lines, min(_BLOCK_ROWS, _BLOCK_CELLS // len(self.header)))):
            yield TextBlock(block)

    def _quick_blocks(self) -> Iterable[RowBlock | None]:
        return self._quick(self.header_place.row or 0, len(self.header)) if self._quick else [None]

    def titles(self) -> list[str]:
        """The text above the header."""
        above = islice(self._lines(), max((self.header_place.row or 0) - 1, 0))
        return [text for _, cells in above for cell in cells if len(text := self.text(cell)) > 1]

    def cells(self, columns: Collection[int]) -> Iterator[str]:
        """What some columns hold, to learn the file's habits from. Repeats may be left out."""
        done = 0
        for block in self._quick_blocks():
            if block is None:
                break
            done = block.numbers[-1]
            filled = block.filled()
            for index in columns:
                yield from block.coded(index)[1] if filled.all() else block.cells(index, filled)
        else:
            return
        for _, cells in self._body(done):
            yield from (cells[index] for index in columns if index < len(cells))

    def sample(self, most_cells: int) -> list[list[str]]:
        """For each column, the different things in its first cells."""
        width = len(self.header)
        rows = (cells[:width] for _, cells in islice(self._body(), most_cells // width + 1))
        found = map(dict.fromkeys, zip_longest([""] * width, *rows, fillvalue=""))
        return [[text for cell in column if (text := self.text(cell))] for column in found]

    def stacked(self, labels: Mapping[int, str], label_heading: str, heading: str) -> "Table":
        """Unpivot: each filled cell of the `labels` columns becomes a row of label and value."""
        kept = [index for index in range(len(self.header)) if index not in labels]

        def lines() -> Iterator[Line]:
            for number, given in self._body():
                cells = given + [""] * (len(self.header) - len(given))
                shared, beyond = [cells[index] for index in kept], cells[len(self.header) :]
                for index, label in labels.items():
                    if cells[index].strip():
                        yield number, [*shared, label, cells[index], *beyond]

        header = [*(self.header[index] for index in kept), label_heading, heading]
        table = self._with(header, lines, partial(StackedBlock, kept=kept, labels=labels))
        table.unpivoted = {label: self.header[index] for index, label in labels.items()}
        return table

    def only(self, mark: str) -> "Table":
        """The rows whose first cell is this mark."""
        return self._with(self.header, lambda: (n for n in self._body() if n[1][0].strip() == mark))

    def with_column(self, heading: str, text: str) -> "Table":
        """With a first column that is the same in every row."""
        return self._with(
            [heading, *self.header],
            lambda: ((number, [text, *cells]) for number, cells in self._body()),
            partial(PrefixedBlock, text=text),
        )

    def _with(
        self,
        header: list[str],
        body: Callable[[], Iterator[Line]],
        reshaped: Callable[[RowBlock], RowBlock] | None = None,
    ) -> "Table":
        """`reshaped` does to a block what `body` does to the lines."""
        table, above = copy(self), self.header_place.row or 0
        table.header, table._quick = header, None
        table._lines = lambda: chain(islice(self._lines(), above), body())
        if reshaped:
            table._quick = lambda *_: (each and reshaped(each) for each in self._quick_blocks())
        return table

    def _body(self, after: int = 0) -> Iterator[Line]:
        after = after or self.header_place.row or 0
        for number, cells in self._lines():
            if number > after and any(map(str.strip, cells)):
                yield number, cells


def guarded(text: str) -> str:
    """Text for a CSV cell that a spreadsheet will not take for a formula."""
    return f"'{text}" if _GUARDED_FORMULA.match(f"'{text}") else text


def read_csv(
    file: Path | DataFile, expected: Expected, settings: FileSettings, label: str = ""
) -> Table:
    stored = DataFile(file) if isinstance(file, Path) else file
    encoding, count = stored.survey(settings.encoding)
    lines = partial(_csv_lines, stored, encoding)
    delimiter = max(_DELIMITERS, key=lambda mark: _best_header(lines(mark, True), expected)[0])
    body = partial(lines, delimiter, False)
    quick = partial(_csv_blocks, stored, encoding, delimiter) if count > _QUICK_ROWS else None
    return Table(label or stored.name, body, expected, settings, delimiter, count, quick)


def _csv_blocks(
    stored: DataFile, encoding: str, delimiter: str, above: int, width: int
) -> Iterator[RowBlock | None]:
    from mss.formats.cells.arrow import arrow_blocks

    with stored.text(encoding) as text:
        yield from arrow_blocks(text, delimiter, above, width)


def _csv_lines(stored: DataFile, encoding: str, delimiter: str, trial: bool) -> Iterator[Line]:
    """A `trial` tests a delimiter that may be wrong, so an error just ends its lines."""
    number = 0
    with stored.text(encoding) as stream:
        text = _bounded(iter(partial(stream.readline, limits.LINE_CHARACTERS), ""), stored)
        reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
        try:
            for number, cells in enumerate(reader, 1):
                yield number, cells
        except csv.Error:
            if not trial:
                problem = "A cell goes on for too long"
                raise refusal(stored.name, problem, "Close its quote.", number + 1) from None


def _bounded(lines: Iterable[str], stored: DataFile) -> Iterator[str]:
    for line in lines:
        if len(line) >= limits.LINE_CHARACTERS:
            problem = f"A line has over {limits.LINE_CHARACTERS:,} characters, which is the limit"
            raise refusal(stored.name, problem, "Check that this is the right file.")
        # Old DOS programs end a file with Ctrl-Z.
        yield line.removesuffix("\x1a")


def _best_header(lines: Iterator[Line], expected: Expected) -> tuple[_Score, int, list[str]]:
    """The likeliest header's score, row number and cells."""
    wanted, others = set(map(fold, expected.columns)), set(map(squash, expected.others))
    best: tuple[_Score, int, list[str]] = (0, 0, 0, 0), 1, []
    for number, cells in islice(lines, _TITLE_ROWS):
        filled = list(filter(str.strip, cells[: limits.COLUMNS]))
        ends = filled[:200] + filled[-200:]
        named = len(wanted & set(map(fold, ends))), len(others & set(map(squash, ends)))
        score = *named, sum(not cell.lstrip()[0].isdigit() for cell in ends), len(filled)
        if score > best[0]:
            best = score, number, cells
    return best


def _shape(cells: list[str]) -> tuple[bool | None, ...]:
    """For each cell, whether it begins with a digit; None if it is blank."""
    texts = (cell.strip().removeprefix("-") for cell in _trimmed(cells))
    return tuple(text[0].isdigit() if text else None for text in texts)


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]
