"""Load a series' table: figures as arrays, and text as codes, so each stamp is parsed once."""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import islice

import numpy as np

from mss.formats import limits
from mss.formats.cells.files import fold
from mss.formats.cells.numbers import Numbers
from mss.formats.cells.table import Line
from mss.formats.series.columns import Columns
from mss.market.arrays import Bools, Floats, Ints

_BLOCK_ROWS = 256
_BLOCK_CELLS = 2_000_000
_STAMP_ROLES = (
    *("interval_start", "interval_end", "date", "year", "month", "day"),
    *("hour_ending", "hour_beginning", "period", "zone", "repeated"),
)


class Texts:
    """Some columns of text. Each row has a code, which stands for its cells in them."""

    def __init__(self, roles: Mapping[str, int], *wanted: str) -> None:
        self.columns = {role: roles[role] for role in wanted if role in roles}
        self._known: dict[tuple[str, ...], int] = {}
        self._codes = array("q")

    def extend(self, cells: Sequence[Sequence[str]]) -> None:
        """`cells` is by column."""
        keys: Iterable[tuple[str, ...]] = [()] * len(cells[0])
        if self.columns:
            keys = zip(*(cells[index] for index in self.columns.values()), strict=True)
        known = self._known
        self._codes.extend([known.setdefault(key, len(known)) for key in keys])

    @property
    def codes(self) -> Ints:
        return np.frombuffer(self._codes, dtype=np.int64)

    def __iter__(self) -> Iterator[dict[str, str]]:
        """By code: the cells under each role."""
        return map(self._cells, self._known)

    def __getitem__(self, row: int) -> dict[str, str]:
        return self._cells(next(islice(self._known, self._codes[row], None)))

    def of_rows(self, rows: Bools) -> Iterator[dict[str, str]]:
        """The different texts in these rows."""
        used = set(self.codes[rows].tolist())
        return (self._cells(key) for key, code in self._known.items() if code in used)

    def _cells(self, key: tuple[str, ...]) -> dict[str, str]:
        return dict(zip(self.columns, map(str.strip, key), strict=True))


class Rows:
    """The rows that pass `where`. In a long table, only those whose name is in the case."""

    def __init__(self, columns: Columns) -> None:
        table, roles, faults = columns.table, columns.roles, columns.faults
        self.issues, self.stamps = Texts(roles, "issued_at"), Texts(roles, *_STAMP_ROLES)
        self.agents, self.units = Texts(roles, "agent"), Texts(roles, "unit")
        self.strangers: dict[str, int] = {}
        """The names that the case lacks, each with its first row."""
        self.figures = [roles["mw"]] if "agent" in roles else list(columns.figures.values())
        numeric = self.figures + [roles[role] for role in ("minutes",) if role in roles]

        width, reader = len(table.header), Numbers(table, numeric)
        lines = table.rows(faults, min(limits.SERIES_ROWS, limits.SERIES_CELLS // width))
        if columns.where or "agent" in roles:
            lines = self._wanted(lines, columns)
        numbers, blocks = array("q"), [np.empty((0, len(numeric)))]
        while block := list(islice(lines, min(_BLOCK_ROWS, _BLOCK_CELLS // width))):
            own = [number for number, _ in block]
            cells = list(zip(*(line for _, line in block), strict=True))
            numbers.extend(own)
            for texts in (self.issues, self.stamps, self.agents, self.units):
                texts.extend(cells)
            values = [reader.column(index, own, cells[index], faults) for index in numeric]
            blocks.append(np.array(values).reshape(len(numeric), len(block)).T)
        self.numbers: Ints = np.frombuffer(numbers, dtype=np.int64)
        """As a spreadsheet shows them."""
        given = np.concatenate(blocks)
        self.values: Floats = given[:, : len(self.figures)]
        """[row, figure], in the table's own units. NaN is a gap, and infinity a refused cell."""
        self.minutes: Floats = given[:, -1] if "minutes" in roles else np.full(len(given), np.nan)

    def _wanted(self, lines: Iterable[Line], columns: Columns) -> Iterator[Line]:
        folded, text, agent = cache(fold), cache(columns.table.text), columns.roles.get("agent")
        name_of = cache(columns.names.with_unit)
        for number, cells in lines:
            if any(folded(cells[index]) != value for index, value in columns.where.items()):
                continue
            if agent is None or name_of(text(cells[agent]))[0]:
                yield number, cells
            else:
                self.strangers.setdefault(text(cells[agent]), number)
