"""Read forecasts and actuals: a row per interval and issue, and a column of MW per name."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from mss.formats import limits
from mss.formats.cells.files import fold
from mss.formats.cells.numbers import Numbers, exceeds
from mss.formats.cells.table import Table
from mss.formats.cells.times import Times
from mss.formats.faults import BadValueError, Faults, Place
from mss.formats.layout import REMARKS
from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import ALWAYS, local_text
from mss.market.series import Series

_TIME_COLUMNS: tuple[str, ...] = ("issued_at", "interval_start")
_BLOCK_ROWS = 256
_BLOCK_CELLS = 2_000_000
_LONGEST_MINUTES = 366 * 24 * 60


@dataclass(frozen=True)
class SeriesFile:
    """A series, and where each of its rows came from."""

    series: Series
    file: str
    rows: Ints | None = None

    def place(self, index: int) -> Place:
        return Place(self.file, None if self.rows is None else int(self.rows[index]))


def read_series(
    table: Table,
    headings: Collection[str],
    names: Collection[str] | None,
    zone: str,
    faults: Faults,
) -> SeriesFile | None:
    """None if its times cannot be trusted. Without `names`, any column is taken."""
    found = _match_columns(table, headings, names, faults)
    if "interval_start" not in found:
        faults.add(table.header_place, None, "The column 'interval_start' is missing", "Add it.")
        return None
    timed = {name: found.pop(name) for name in _TIME_COLUMNS if name in found}
    rows, texts, values = _read_cells(table, timed, found, faults)
    given_minutes = np.full(len(rows), np.nan)
    if "minutes" in found:
        position = list(found).index("minutes")
        given_minutes, values = values[:, position], np.delete(values, position, axis=1)
    columns = tuple(name for name in found if name != "minutes")
    _check_mw(table.file, rows, columns, values, faults)

    clock = _Clock(table, Times(table, timed.values(), zone), rows, faults)
    issued_at = clock.issues(texts.get("issued_at", [""] * len(rows)))
    start = clock.starts(texts["interval_start"], issued_at)
    minutes = clock.lengths(start, given_minutes) if clock.is_sound else start
    if not clock.is_sound:
        return None
    series = Series.of(columns, issued_at, start, minutes, values)
    read = SeriesFile(series, table.file, rows[np.lexsort((issued_at, start))])
    _check_overlaps(read, zone, faults)
    return read


def _match_columns(
    table: Table, headings: Collection[str], names: Collection[str] | None, faults: Faults
) -> dict[str, int]:
    alike = defaultdict(list)
    for name in names or ():
        alike[fold(name)].append(name)

    def match(heading: str) -> str | None:
        if fold(heading) in headings:
            return fold(heading)
        if fold(heading) in REMARKS and not alike[fold(heading)]:
            return None
        if names is None or heading in names:
            return heading
        if len(candidates := alike[fold(heading)]) == 1:
            return candidates[0]
        what = "load, renewable, reserve, unit or column"
        faults.unknown(table.header_place, None, what, heading, [*headings, *names])
        return None

    return table.columns(match, faults)


def _read_cells(
    table: Table, timed: dict[str, int], numeric: dict[str, int], faults: Faults
) -> tuple[Ints, dict[str, list[str]], Floats]:
    """Row numbers, the text of the times, and the numbers. Only a block is ever held as text."""
    width = len(table.header)
    lines = table.rows(faults, min(limits.SERIES_ROWS, limits.SERIES_CELLS // width))
    numbers = Numbers(table, numeric.values())
    rows: list[int] = []
    texts: dict[str, list[str]] = {name: [] for name in timed}
    blocks = [np.empty((0, len(numeric)))]
    while block := list(islice(lines, min(_BLOCK_ROWS, _BLOCK_CELLS // width))):
        block_rows = [number for number, _ in block]
        cells = list(zip(*(line for _, line in block), strict=True))
        rows += block_rows
        for name, index in timed.items():
            texts[name] += cells[index]
        values = [numbers.column(i, block_rows, cells[i], faults) for i in numeric.values()]
        blocks.append(np.array(values).reshape(len(numeric), len(block)).T)
    return np.array(rows, dtype=np.int64), texts, np.concatenate(blocks)


def _check_mw(file: str, rows: Ints, columns: Sequence[str], mw: Floats, faults: Faults) -> None:
    for row, column in zip(*np.nonzero(mw < 0), strict=True):
        problem = f"{mw[row, column]:g} MW is negative"
        faults.add(Place(file, int(rows[row])), columns[column], problem, "Write 0 or more.")
    position = {name: index for index, name in enumerate(columns)}
    for name, index in position.items():
        if (floor := position.get(f"{name}:min")) is None:
            continue
        for row in np.flatnonzero(np.isfinite(mw[:, floor]) & (mw[:, floor] > mw[:, index])):
            if exceeds(mw[row, floor], mw[row, index]):
                problem = f"{mw[row, floor]:g} MW is more than the {mw[row, index]:g} available"
                faults.add(Place(file, int(rows[row])), columns[floor], problem, "Lower it.")
            mw[row, floor] = mw[row, index]


class _Clock:
    """Turns the time columns into minutes, and remembers whether every cell could be."""

    def __init__(self, table: Table, times: Times, rows: Ints, faults: Faults) -> None:
        self._file, self._times, self._rows, self._faults = table.file, times, rows, faults
        self.is_sound = True

    def _refuse(self, index: int, column: str, problem: str, remedy: str) -> None:
        self._faults.add(Place(self._file, int(self._rows[index])), column, problem, remedy)
        self.is_sound = False

    def issues(self, cells: Sequence[str]) -> Ints:
        first, second = self._candidates(cells, "issued_at")
        return self._settled(cells, first, second, "issued_at")

    def starts(self, cells: Sequence[str], issued_at: Ints) -> Ints:
        column = "interval_start"
        for index in (index for index, cell in enumerate(cells) if not cell.strip()):
            self._refuse(index, column, "It is required", "Say when the row's interval begins.")
        first, second = self._candidates(cells, column)
        for issue in np.unique(issued_at[first != second]):
            for earlier, later in _pairs_in_order(first, first != second, issued_at == issue):
                second[earlier], first[later] = first[earlier], second[later]
        start = self._settled(cells, first, second, column)
        for index in map(int, np.flatnonzero(start % 5)):
            remedy = "Intervals begin on multiples of 5 minutes from midnight."
            self._refuse(index, column, f"{cells[index]!r} is off the 5-minute marks", remedy)
        return start

    def lengths(self, start: Ints, given: Floats) -> Ints:
        spacing = np.diff(np.unique(start)).min(initial=60)
        minutes = np.where(np.isnan(given), spacing, given)
        self.is_sound = bool(np.isfinite(minutes).all())
        minutes[~np.isfinite(minutes)] = 5
        for index in np.flatnonzero(
            (minutes % 5 != 0) | (minutes < 5) | (minutes > _LONGEST_MINUTES)
        ):
            problem = f"An interval cannot last {minutes[index]:g} minutes"
            self._refuse(int(index), "minutes", problem, "Use a multiple of 5, up to a year.")
        return minutes.astype(np.int64)

    def _candidates(self, cells: Sequence[str], column: str) -> tuple[Ints, Ints]:
        known: dict[str, tuple[int, int]] = {}
        for index, cell in enumerate(cells):
            try:
                if cell not in known and cell.strip():
                    known[cell] = self._times.candidates(cell)
            except BadValueError as error:
                self._refuse(index, column, error.problem, error.remedy)
        pairs = np.array([known.get(cell, (ALWAYS, ALWAYS)) for cell in cells], dtype=np.int64)
        first, second = pairs.reshape(-1, 2).T
        return first.copy(), second.copy()

    def _settled(self, cells: Sequence[str], first: Ints, second: Ints, column: str) -> Ints:
        for index in map(int, np.flatnonzero(first != second)):
            try:
                first[index] = self._times.settle(cells[index], first[index], second[index])
            except BadValueError as error:
                self._refuse(index, column, error.problem, error.remedy)
        return first


def _pairs_in_order(start: Ints, repeated: Bools, in_issue: Bools) -> Iterator[tuple[int, int]]:
    """The earlier and later row of each autumn time that an issue in time order lists twice."""
    steps = np.diff(start[in_issue & ~repeated])
    if not len(steps) or ((steps > 0).any() and (steps < 0).any()):
        return
    rows_of = defaultdict(list)
    for index in np.flatnonzero(in_issue & repeated)[:: -1 if (steps < 0).any() else 1]:
        rows_of[start[index]].append(int(index))
    yield from ((rows[0], rows[1]) for rows in rows_of.values() if len(rows) == 2)


def _check_overlaps(read: SeriesFile, zone: str, faults: Faults) -> None:
    series = read.series
    order = np.lexsort((series.start, series.issued_at))
    before, after = order[:-1], order[1:]
    clash = (series.issued_at[before] == series.issued_at[after]) & (
        series.start[before] + series.minutes[before] > series.start[after]
    )
    for earlier, later in zip(before[clash], after[clash], strict=True):
        verb = "repeats" if series.start[earlier] == series.start[later] else "overlaps"
        when = local_text(series.start[later], zone)
        problem = f"The interval from {when} {verb} that of row {read.place(earlier).row}"
        remedy = f"Give each interval one row per issue time. Times are read as {zone}."
        faults.add(read.place(later), "interval_start", problem, remedy)
