"""Read a case's matrices, with MATPOWER's names for their columns, and its lists of labels."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from mss.formats import limits
from mss.formats.cells.files import tidy_text
from mss.formats.faults import Faults, Place, quoted, refusal
from mss.importers.matpower.case_file import RESAVE, CaseFile
from mss.importers.matpower.syntax import Statement

_REQUIRED = {
    "baseMVA": "baseMVA",
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT "
    "LOSS0 LOSS1",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
    "dclinecost": "MODEL STARTUP SHUTDOWN NCOST COST",
    "if.map": "IFNUM BRANCH",
    "if.lims": "IFNUM LOWER UPPER",
}
_OPTIONAL = {"bus": "VM VA BASE_KV ZONE VMAX VMIN", "branch": "ANGMIN ANGMAX"}
_COLUMNS = {name: f"{first} {_OPTIONAL.get(name, '')}".split() for name, first in _REQUIRED.items()}
_MOST_COLUMNS = 2004
"""A cost curve of 1,000 points."""
_MOST_ROWS = 500_000
_MOST_LABEL_CHARACTERS = 80

_PLAIN_ROW = re.compile(r"[-+.0-9eE,\s]*+")
_NUMBER = re.compile(
    r"[-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?|[Ii]nf|NaN|nan)"
)
_TIGHT_COMMA, _BARE_SPACE = re.compile(r"\d,\d"), re.compile(r"\d\s++[-\d]")


@dataclass(frozen=True, slots=True)
class MatrixRow:
    matrix: str
    number: int
    """Its position in the matrix, from 1."""
    place: Place
    cells: list[float]
    faults: Faults

    def __getitem__(self, column: str) -> float:
        """A finite figure. Any other stops the reading of this row."""
        value = self.limit(column)
        if math.isinf(value):
            raise self.refusal(column, "It is infinite, or too large", "Give a finite figure.")
        return value

    def limit(self, column: str) -> float:
        """A figure that may be infinite. From 1e10 on, it is taken to be."""
        value = self.cells[_COLUMNS[self.matrix].index(column)]
        if math.isnan(value):
            raise self.refusal(column, "It is NaN", "Give a figure.")
        return value if abs(value) < 1e10 else math.copysign(math.inf, value)

    def refusal(self, column: str | None, problem: str, remedy: str) -> "RefusedRowError":
        self.faults.add(self.place, column, problem, remedy)
        return RefusedRowError()


class RefusedRowError(Exception):
    """Ends the reading of a row whose fault has been recorded."""


class Matrices:
    """Reads a case file's fields, and remembers which, so that the notes can list the others."""

    def __init__(self, source: CaseFile, faults: Faults) -> None:
        self._source, self._faults = source, faults
        self.unread = [name for name in source.fields if name not in ("version", "areas")]
        self.bus_names: dict[float, str | None] = {}
        """By BUS_I, once the buses have been read. None for an isolated bus."""

    def rows(self, name: str) -> list[MatrixRow]:
        """Empty if the file has no such matrix."""
        source, faults, entries = self._source, self._faults, []
        if name not in source.fields:
            return []
        self.unread.remove(name)
        for number, (row, text) in enumerate(_rows(source, name), start=1):
            if number > _MOST_ROWS:
                problem = f"{name} has over {_MOST_ROWS:,} rows"
                raise refusal(source.file, problem, "Reduce the network.", row)
            place = Place(source.file, row)
            cells = _cells(text, name, place, faults)
            entries.append(MatrixRow(name, number, place, cells, faults))
            if len(faults) >= 8:
                break
        faults.raise_if_any()
        _check_widths(name, entries)
        faults.raise_if_any()
        return entries

    def labels(self, name: str, count: int) -> list[str]:
        """Blanks, unless the file has a list of exactly that length."""
        if labels := _labels(self._source.fields.get(name, [])[1:], count):
            self.unread.remove(name)
        return labels or [""] * count

    def for_each(self, entries: Iterable[MatrixRow], read: Callable[[MatrixRow], object]) -> None:
        """Go on past a refused row, so that all the faults of a matrix are reported at once."""
        for entry in entries:
            with suppress(RefusedRowError):
                read(entry)
        self._faults.raise_if_any()

    def bus_at(self, entry: MatrixRow, column: str) -> str | None:
        if (number := entry[column]) not in self.bus_names:
            remedy = "Give a BUS_I of the bus matrix."
            raise entry.refusal(column, f"There is no bus {number:.12g}", remedy)
        return self.bus_names[number]


def _rows(source: CaseFile, name: str) -> Iterator[tuple[int, str]]:
    """Each row's line in the file, and its text."""
    equals, *value = source.fields[name]
    if len(value) > 1 and (value[0].text, value[-1].text) == ("[", "]"):
        value = value[1:-1]
    elif name != "baseMVA":
        problem = f"{name} is worked out by code, not written as [ ... ]"
        raise refusal(source.file, problem, RESAVE, equals.row)
    row, parts = 0, []
    for token in (*value, equals._replace(kind="end")):
        if token.kind != "end":
            row = row or (token.row if token.text.strip() else 0)
            parts.append(token.text)
            continue
        if row:
            yield row, "".join(parts)
        row, parts = 0, []


def _cells(text: str, name: str, place: Place, faults: Faults) -> list[float]:
    words = text.replace(",", " ").split(maxsplit=_MOST_COLUMNS)
    if len(words) > _MOST_COLUMNS:
        problem = f"This row of {name} has over {_MOST_COLUMNS:,} columns"
        faults.add(place, None, problem, "End each row with ; or a new line.")
        return []
    if "," in text and _TIGHT_COMMA.search(text) and _BARE_SPACE.search(text):
        problem = "Spaces part the columns here, so a comma looks like part of a number"
        faults.add(place, None, problem, "Write 1234.5, or put a space after each comma.")
        return []
    if _PLAIN_ROW.fullmatch(text):
        with suppress(ValueError):
            return list(map(float, words))
    cells, columns = [], _COLUMNS[name]
    for at, word in enumerate(words):
        try:
            cells.append(_figure(word))
        except (ValueError, ZeroDivisionError):
            column = columns[at] if at < len(columns) else str(at + 1)
            problem = f"{quoted(word)} in {name} is not a number"
            faults.add(place, column, problem, "Write the figure itself, as 1234.5 or 1e3.")
            break
    return cells


def _figure(word: str) -> float:
    """A number, or a product such as 135/sqrt(3), which some published cases have."""
    parts = re.split(r"([*/])", f"*{word}", maxsplit=8)
    value = 1.0
    for operator, term in zip(parts[1::2], parts[2::2], strict=True):
        is_root = term.startswith("sqrt(") and term.endswith(")")
        digits = (term[5:-1] if is_root else term).replace("d", "e").replace("D", "e")
        if len(digits) > limits.NAME_CHARACTERS or not _NUMBER.fullmatch(digits):
            raise ValueError(word)
        factor = math.sqrt(float(digits)) if is_root else float(digits)
        value = value * factor if operator == "*" else value / factor
    return value


def _check_widths(name: str, entries: list[MatrixRow]) -> None:
    """A missing cell would shift the rest of its row. Cost rows may differ in length."""
    needed = _REQUIRED[name].split()
    widths = Counter(len(entry.cells) for entry in entries)
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    for entry in entries:
        width = len(entry.cells)
        problem = f"This row of {name} has {width} columns"
        if width != usual and not name.endswith("cost"):
            remedy = "Look for a cell too many or too few, or a missing ; or ... at a line's end."
            entry.refusal(None, f"{problem}, and others have {usual}", remedy)
        elif width < len(needed):
            entry.refusal(needed[width], problem, f"Give all {len(needed)}: {' '.join(needed)}.")


def _labels(value: Statement, count: int) -> list[str] | None:
    """One for each of `count` rows, from a cell array of text. None if it is anything else."""
    rows: list[list[str]] = [[]]
    for token in value:
        if token.kind == "string":
            quote = token.text[0]
            words = token.text[1:-1].replace(2 * quote, quote)[:_MOST_LABEL_CHARACTERS].split()
            rows[-1].append(tidy_text("".join(filter(str.isprintable, " ".join(words)))))
        elif token.kind == "end":
            rows.append([])
        elif token.text.replace(",", " ").strip() not in ("", "{", "}", "[", "]", "'"):
            return None
    rows = [row for row in rows if row]
    labels = rows[0] if len(rows) == 1 and count > 1 else [row[0] for row in rows]
    return labels if len(labels) == count else None
