"""Load a series' table: figures as arrays, and text as codes, so each stamp is parsed once."""

from collections.abc import Iterator, Mapping
from functools import cache, cached_property, partial

import numpy as np

from mss.formats import limits
from mss.formats.cells.blocks import RowBlock
from mss.formats.cells.files import fold
from mss.formats.cells.numbers import Numbers
from mss.formats.faults import Faults
from mss.formats.series.columns import Columns
from mss.market.arrays import Bools, Floats, Ints

_STAMP_ROLES = (
    *("interval_start", "interval_end", "date", "year", "month", "day"),
    *("hour_ending", "hour_beginning", "period", "zone", "repeated"),
)


class Texts:
    """Some columns of text. Each row has a code, which stands for its cells in them."""

    def __init__(self, roles: Mapping[str, int], *wanted: str) -> None:
        self.columns = {role: roles[role] for role in wanted if role in roles}
        self._known: dict[tuple[str, ...], int] = {}
        self._codes = [np.empty(0, dtype=np.int32)]

    def extend(self, block: RowBlock, kept: Bools) -> None:
        """Codes are numbered in the order that they first appear."""
        columns = [block.coded(index) for index in self.columns.values()]
        alike = np.zeros(kept.sum(), dtype=np.int64)
        first = np.arange(min(len(alike), 1))
        for codes, texts in columns:
            first, alike = _distinct(alike * len(texts) + codes[kept])
        rows, known = np.flatnonzero(kept)[first], self._known
        cells = (map(texts.__getitem__, codes[rows].tolist()) for codes, texts in columns)
        keys = zip(*cells, strict=True) if columns else [()] * len(rows)
        own = np.array([known.setdefault(key, len(known)) for key in keys], dtype=np.int32)
        self._codes.append(own[alike])

    @cached_property
    def codes(self) -> Ints:
        """Once every row is in."""
        blocks, self._codes = self._codes, []
        return np.concatenate(blocks)

    @cached_property
    def _keys(self) -> list[tuple[str, ...]]:
        return list(self._known)

    def __iter__(self) -> Iterator[dict[str, str]]:
        """By code: the cells under each role."""
        return map(self._cells, self._known)

    def __getitem__(self, row: int | np.integer) -> dict[str, str]:
        return self._cells(self._keys[self.codes[row]])

    def of_rows(self, rows: Bools) -> Iterator[dict[str, str]]:
        """The different texts in these rows."""
        used = np.flatnonzero(np.bincount(self.codes[rows]))
        return (self._cells(self._keys[code]) for code in used.tolist())

    def _cells(self, key: tuple[str, ...]) -> dict[str, str]:
        return dict(zip(self.columns, map(str.strip, key), strict=True))


class Rows:
    """The rows that pass `where`. In a long table, only those whose name is in the case."""

    def __init__(self, columns: Columns, bad_cells: Faults) -> None:
        table, roles = columns.table, columns.roles
        self.issues, self.stamps = Texts(roles, "issued_at"), Texts(roles, *_STAMP_ROLES)
        self.agents, self.units = Texts(roles, "agent", "process"), Texts(roles, "unit")
        self.strangers: dict[str, int] = {}
        """The names that the case lacks, each with its first row."""
        self.processes: dict[str, int] = {}
        """Likewise, all of them."""
        self.has_any = False
        """Whether any row passes `where`."""
        self.figures = [roles["mw"]] if "agent" in roles else list(columns.figures.values())
        extras = [role for role in ("minutes", "volume", "twin") if role in roles]
        numeric = self.figures + [roles[role] for role in extras]

        self._columns, self._text = columns, cache(table.text)
        self._is_known = cache(lambda cell: bool(columns.names.with_unit(table.text(cell))[0]))
        reader, most = Numbers(table, numeric), limits.SERIES_CELLS // len(table.header)
        numbers, blocks = [np.empty(0, dtype=np.int64)], [np.empty((0, len(numeric)))]
        for block in table.blocks(columns.faults, min(limits.SERIES_ROWS, most)):
            if (kept := self._wanted(block)).any():
                numbers.append(block.numbers[kept])
                for texts in (self.issues, self.stamps, self.agents, self.units):
                    texts.extend(block, kept)
                values = [reader.in_block(block, index, kept, bad_cells) for index in numeric]
                blocks.append(np.array(values).reshape(len(numeric), kept.sum()).T)
        self.numbers: Ints = np.concatenate(numbers)
        """As a spreadsheet shows them."""
        given = np.concatenate(blocks)
        self.values: Floats = given[:, : len(self.figures)]
        """[row, figure], in the table's own units. NaN is a gap, and infinity a refused cell."""
        extra = dict(zip(extras, given[:, len(self.figures) :].T, strict=True))
        self.minutes: Floats = extra.get("minutes", np.broadcast_to(np.nan, len(given)))
        if "volume" in extra:
            self.values[~(extra["volume"] > 0)] = np.nan
        self.twins: Floats | None = extra.get("twin")
        """The prices for short positions, if the values are those for long ones."""

    def _wanted(self, block: RowBlock) -> Bools:
        roles, kept = self._columns.roles, block.filled()
        for index, value in self._columns.where.items():
            kept &= block.passing(index, partial(_is, value))
        self.has_any |= bool(kept.any())
        if "process" in roles:
            # A total or a footnote has no time.
            is_timed = block.passing(next(iter(self.stamps.columns.values())), str.strip)
            self._note(self.processes, block, roles["process"], kept & is_timed)
        if "agent" in roles:
            is_known = block.passing(roles["agent"], self._is_known)
            self._note(self.strangers, block, roles["agent"], kept & ~is_known)
            kept &= is_known
        return kept

    def _note(self, found: dict[str, int], block: RowBlock, index: int, rows: Bools) -> None:
        codes, texts = block.coded(index)
        first = np.flatnonzero(rows)[_distinct(codes[rows])[0]]
        for code, number in zip(codes[first].tolist(), block.numbers[first].tolist(), strict=True):
            found.setdefault(self._text(texts[code]), number)


def _is(value: str, cell: str) -> bool:
    return fold(cell) == value


def _distinct(codes: Ints) -> tuple[Ints, Ints]:
    """Where each different code first appears, in order, and each row's place among those."""
    _, first, index = np.unique(codes, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[index]
