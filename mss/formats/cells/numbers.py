"""Numbers as people write them: either decimal mark, thousands separators, currency signs."""

import re
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from mss.formats import limits
from mss.formats.cells.blocks import RowBlock
from mss.formats.cells.table import Table
from mss.formats.faults import BadValueError, Faults, Place, quoted
from mss.market.arrays import Bools, Floats

_CURRENCY = re.compile(r"(?:US|CA|C|AU|A|NZ|R)?\$|[€£¥₹]|USD|CAD|EUR|GBP|CHF")
_SPELLINGS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019'", "--     ")
_EXPONENT = r"(?:[eE][-+]?\d{1,3})?"
_FORMS = {
    mark: re.compile(
        rf"(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"
    )
    for mark, other in (".,", ",.")
}
# Most cells. Three digits after the point could be thousands, so they take the long way.
_SIMPLE = re.compile(r"-?[0-9]{1,20}(?:\.(?:[0-9]{1,2}|[0-9]{4,20}))?")
_PLAIN = {mark: re.compile(rf"[-+0-9eE\n{mark}]*") for mark in (".", ",", "")}
_GAPS = {
    *("", "-", "--", "missing", "null", "none"),
    *("nan", "na", "n/a", "n.a.", "n/e", "#n/a", "#na", "<na>"),
}
_MARK_NAMES = {".": "point", ",": "comma"}


class StoredNumber(str):
    """A workbook's numeric cell as text. Its decimal mark is a point whatever the locale."""

    __slots__ = ()


def number_text(value: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(value).removesuffix(".0")


class Numbers:
    """Reads a table's numeric columns, all with the one decimal mark."""

    def __init__(self, table: Table, columns: Collection[int]) -> None:
        self._table = table
        self._columns = columns

    @cached_property
    def _mark(self) -> str:
        """The decimal mark of the first unambiguous number, or else the setting, or else empty."""
        has_commas = False
        for cell in self._table.cells(self._columns):
            if ("." in cell or "," in cell) and not isinstance(cell, StoredNumber):
                readings = _readings(cell.rstrip("% "))
                if len(readings) == 1:
                    return next(iter(readings))
                has_commas |= "," in cell and bool(readings)
        setting = self._table.settings.decimal
        if self._table.delimiter == "," and not (has_commas and setting):
            # Standard CSV has points. decimal = "comma" may be meant for another of the tables.
            return "" if setting == "comma" else "."
        return {"point": ".", "comma": ",", None: ""}[setting]

    def read(self, cell: str) -> float:
        readings = {".": float(cell)} if isinstance(cell, StoredNumber) else _readings(cell)
        if not readings:
            remedy = "Write a plain number, or leave the cell blank."
            raise BadValueError(f"{quoted(cell)} is not a number", remedy)
        is_plain = isinstance(cell, StoredNumber) or ("." not in cell and "," not in cell)
        value = readings["."] if is_plain else self._choose(cell, readings)
        if not abs(value) <= limits.MAGNITUDE:
            remedy = "Check its unit. For no limit, leave the cell blank."
            raise BadValueError(f"{quoted(cell)} is beyond {limits.MAGNITUDE:g}", remedy)
        return value

    def _choose(self, cell: str, readings: dict[str, float]) -> float:
        if not (mark := self._mark):
            values = " or ".join(f"{value:g}" for value in sorted(readings.values(), key=abs))
            remedy = 'Set decimal = "point" or "comma" under [files] in case.toml.'
            if self._table.settings.decimal:
                remedy = "Drop a thousands separator, or give a decimal a fourth digit."
            raise BadValueError(f"{quoted(cell)} could be {values}", remedy)
        if mark not in readings:
            problem = f"{quoted(cell)} does not fit this file's decimal {_MARK_NAMES[mark]}"
            raise BadValueError(problem, "Use one decimal mark throughout.")
        return readings[mark]

    def column(
        self,
        index: int,
        rows: Sequence[int],
        cells: Sequence[str],
        faults: Faults,
        labels: Sequence[str] = (),
    ) -> Floats:
        """NaN for a gap. A bad cell gives infinity, so that it is not also reported as a gap.

        `labels` are those of an unpivoted table's rows.
        """
        values = self._plain(cells)
        if values is not None:
            return values
        values = np.full(len(cells), np.nan)
        for position, cell in enumerate(cells):
            try:
                if not is_gap(cell):
                    values[position] = self.read(cell)
            except BadValueError as error:
                place = Place(self._table.file, rows[position])
                heading = self._table.heading(index, labels[position] if labels else "")
                faults.add(place, heading, error.problem, error.remedy)
                values[position] = np.inf
        return values

    def in_block(self, block: RowBlock, index: int, kept: Bools, faults: Faults) -> Floats:
        """As `column`, for some rows of a block."""
        values = block.floats(index, lambda: self._mark == ".")
        if values is not None and not (np.abs(values) > limits.MAGNITUDE).any():
            return values[kept]
        labels = block.cells(block.width - 2, kept) if self._table.unpivoted else ()
        rows = block.numbers[kept].tolist()
        return self.column(index, rows, block.cells(index, kept), faults, labels)

    def _plain(self, cells: Sequence[str]) -> Floats | None:
        """The quick way, for cells with nothing but digits and the decimal mark."""
        text = "\n".join(cells)
        if self._table.delimiter is None:
            if set(map(type, filter(None, cells))) - {StoredNumber}:
                return None
        elif not _PLAIN[""].fullmatch(text):
            if not _PLAIN[self._mark].fullmatch(text):
                return None
            if self._mark == ",":
                cells = [cell.replace(",", ".") for cell in cells]
        try:
            values = np.array([cell or "nan" for cell in cells], dtype=float)
        except ValueError:
            return None
        return None if (np.abs(values) > limits.MAGNITUDE).any() else values


def is_gap(cell: str) -> bool:
    """Blank, or one of the words that programs write for a missing figure."""
    return cell.strip().translate(_SPELLINGS).casefold() in _GAPS


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def _readings(cell: str) -> dict[str, float]:
    """The value under each decimal mark that the text allows."""
    if _SIMPLE.fullmatch(cell):
        return {".": float(cell)} if "." in cell else dict.fromkeys(".,", float(cell))
    text = _CURRENCY.sub("", cell[:400].translate(_SPELLINGS), count=1).strip()
    sign = -1
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    elif text.startswith("-"):
        text = text[1:]
    elif text.endswith("-"):
        text = text[:-1]
    else:
        sign, text = 1, text.removeprefix("+")
    text = text.strip()
    readings = {}
    for mark, other in (".,", ",."):
        if len(cell) < 400 and text.count(mark) < 2 and _FORMS[mark].fullmatch(text):
            digits = text.replace(other, "").replace(" ", "").replace(mark, ".")
            readings[mark] = sign * float(digits)
    return readings


def exceeds(value: float, bound: float) -> bool:
    """value > bound, by more than the rounding found in published data. False for NaN."""
    return value > bound + 1e-5 + 1e-8 * abs(bound)
