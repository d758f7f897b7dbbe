"""PyPSA's CSV folder: `generators.csv`, and `generators-p_max_pu.csv` for what varies."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path

from mss.formats import limits
from mss.formats.cases.records import build
from mss.formats.cells.files import check_size, encoding_of, find, fold, read_toml, reporting
from mss.formats.cells.numbers import Numbers
from mss.formats.cells.table import Expected, Line, Table
from mss.formats.cells.times import Times
from mss.formats.faults import BadValueError, Faults, Place, quoted, refusal
from mss.formats.importers.pypsa.attributes import TEXTS, figures_of, is_text
from mss.formats.importers.pypsa.source import WEIGHTINGS, Profiles, Sheet, Snapshots
from mss.formats.settings import FileSettings
from mss.market.arrays import Floats

_INDEX = "(first column)"
_WORDS = {"true": 1.0, "false": 0.0, "inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
_DATE = re.compile(r"\d[-/. ]+\w+[-/., ]+\d|\d:\d\d")


class CsvFolder:
    def __init__(self, path: Path, faults: Faults) -> None:
        self.name, self._path, self._faults = path.resolve().name, path, faults
        # The tables' messages name settings in case.toml, so one is honoured here too.
        toml = find(path, "case.toml")
        given = read_toml(toml).get("files") if toml else None
        values = given if isinstance(given, dict) else {}
        place = Place("case.toml", section="[files]")
        self._settings = build(FileSettings, values, place, faults).record
        faults.raise_if_any()
        self._labels, self._starts = ["now"], list[int]()

    @cached_property
    def _stems(self) -> list[str]:
        with reporting(self._path):
            files = (file for file in self._path.iterdir() if fold(file.suffix) == ".csv")
            return sorted(file.stem.strip().casefold() for file in files)

    def has_periods(self) -> Place | None:
        snapshots = self._table("snapshots")
        if snapshots and "timestep" in snapshots.header:
            return snapshots.header_place
        return self._first_row("investment_periods")

    def has_scenarios(self) -> Place | None:
        """PyPSA writes them only to netCDF."""
        return None

    def has_curves(self, kind: str, attribute: str) -> Place | None:
        return self._first_row(f"{kind}-{attribute}-pw")

    def snapshots(self) -> Snapshots:
        if (table := self._table("snapshots")) is None:
            return Snapshots([Place("snapshots.csv")], None, {})
        columns = self._columns(table, ("snapshot", *WEIGHTINGS))
        at = columns.pop("snapshot", 0)  # Early releases have no row numbers before it.
        rows = list(table.rows(self._faults, limits.RECORD_ROWS))
        places = [Place(table.file, number) for number, _ in rows]
        self._labels = [table.text(cells[at]) for _, cells in rows]
        if any(map(_DATE.search, self._labels)):
            times = Times(table, [at], "UTC")
            for place, label in zip(places, self._labels, strict=True):
                try:
                    self._starts.append(times.read(label))
                except BadValueError as error:
                    self._faults.add(place, "snapshot", error.problem, error.remedy)
        return Snapshots(places, self._starts or None, self._figures(table, rows, columns))

    def sheet(self, kind: str) -> Sheet | None:
        if (table := self._table(kind)) is None:
            return None
        figures = figures_of(kind)
        columns = self._columns(table, ("name", *figures, *TEXTS.get(kind, ())))
        columns |= {name: at for at, name in enumerate(table.header) if is_text(kind, name)}
        rows = list(table.rows(self._faults, limits.RECORD_ROWS))
        read = set(columns.values())

        def texts(at: int) -> list[str]:
            return [table.text(cells[at]) for _, cells in rows]

        return Sheet(
            texts(columns.get("name", 0)),
            [Place(table.file, number) for number, _ in rows],
            {name: texts(at) for name, at in columns.items() if is_text(kind, name)},
            self._figures(table, rows, {n: at for n, at in columns.items() if n in figures}),
            [n for at, n in enumerate(table.header) if at not in read and n not in ("", _INDEX)],
        )

    def varying(self, kind: str) -> list[str]:
        stems = (stem for stem in self._stems if not stem.endswith("-pw"))
        return [stem.removeprefix(f"{kind}-") for stem in stems if stem.startswith(f"{kind}-")]

    def profiles(self, kind: str, attribute: str, snapshots: range) -> Profiles:
        table = self._table(f"{kind}-{attribute}")
        assert table is not None
        columns = table.columns(lambda name: None if name == _INDEX else name, self._faults)
        if len(columns) * len(snapshots) > limits.SERIES_CELLS:
            raise refusal(table.file, "It has too many figures", "Import fewer days.")
        rows, count = [], 0
        for count, row in enumerate(table.rows(self._faults, limits.RECORD_ROWS), 1):
            if count - 1 in snapshots:
                rows.append(row)
        if count != len(self._labels):
            problem = f"It has {count:,} rows, for {len(self._labels):,} snapshots"
            raise refusal(table.file, problem, "Give it one row for each of snapshots.csv.")
        self._check_order(table, rows, snapshots)
        return Profiles(
            self._figures(table, rows, columns),
            lambda at: table.header_place if at is None else Place(table.file, rows[at][0]),
        )

    def _check_order(self, table: Table, rows: Sequence[Line], snapshots: range) -> None:
        """Rows count by position, as in PyPSA, so a sorted table would be misread."""
        times = Times(table, [0], "UTC")
        for (number, cells), at in zip(rows, snapshots, strict=True):
            if (label := table.text(cells[0])) in (str(at), self._labels[at]):
                continue
            with suppress(BadValueError):
                if self._starts and times.read(label) == self._starts[at]:
                    continue
            problem = f"{quoted(label)} is not the snapshot {quoted(self._labels[at])}"
            remedy = "Begin each row with its snapshot or its number from 0, in their order."
            raise refusal(table.file, problem, remedy, number)

    def _columns(self, table: Table, wanted: Sequence[str]) -> dict[str, int]:
        """Any letter case will do, unless that would mistake a user's own column for PyPSA's."""

        def match(heading: str) -> str | None:
            name = fold(heading)
            is_meant = name == heading or name not in table.header
            return name if name in wanted and is_meant else None

        return table.columns(match, self._faults)

    def _figures(
        self, table: Table, rows: Sequence[Line], columns: dict[str, int]
    ) -> dict[str, Floats]:
        numbers, row_numbers = Numbers(table, columns.values()), [number for number, _ in rows]
        found, faults = {}, Faults()
        for name, at in columns.items():
            cells = [row[at].strip() for _, row in rows]
            words = {i: _WORDS[c] for i, c in enumerate(map(str.lower, cells)) if c in _WORDS}
            for position in words:
                cells[position] = ""
            found[name] = numbers.column(at, row_numbers, cells, faults)
            found[name][list(words)] = list(words.values())
        faults.raise_if_any()
        return found

    def _first_row(self, stem: str) -> Place | None:
        table = self._table(stem)
        row = table and next(table.rows(Faults(), limits.RECORD_ROWS), None)
        return Place(table.file, row[0]) if table and row else None

    def _table(self, stem: str) -> Table | None:
        if (path := find(self._path, f"{stem}.csv")) is None:
            return None
        with reporting(path):
            check_size(path, limits.TABLE_BYTES)
            encoding = encoding_of(path, self._settings.encoding)
        first = next(filter(str.strip, _text_lines(path, encoding)), "")
        delimiter = max(",;\t|", key=first.count)
        lines = partial(_lines, path, encoding, delimiter)
        if not path.stat().st_size:
            raise refusal(path.name, "It is empty", "Give it a header row, or remove it.")
        table = Table(path.name, lines, Expected([_INDEX]), self._settings, delimiter)
        # If the names have been moved, the first column is an attribute like any other.
        if "-" not in stem and {"name", "snapshot"} & set(table.header):
            table.header[0] = table.text(first.split(delimiter)[0]).strip('"') or _INDEX
        return table


def _lines(path: Path, encoding: str, delimiter: str) -> Iterator[Line]:
    """The first row is the header, and is marked so: names such as 1, 2, 3 look like data."""
    number, has_header = 0, False
    reader = csv.reader(_text_lines(path, encoding), delimiter=delimiter, skipinitialspace=True)
    try:
        for number, cells in enumerate(reader, 1):
            if not has_header and (cells == [""] or any(map(str.strip, cells))):
                cells[0], has_header = _INDEX, True
            yield number, cells
    except csv.Error:
        remedy = "Close its quote, or remove a column of long shapes."
        raise refusal(path.name, "A cell goes on for too long", remedy, number + 1) from None


def _text_lines(path: Path, encoding: str) -> Iterator[str]:
    with reporting(path), path.open(encoding=encoding, newline="") as stream:
        while line := stream.readline(limits.LINE_CHARACTERS):
            if len(line) == limits.LINE_CHARACTERS:
                problem = f"A line has over {len(line):,} characters, which is the limit"
                raise refusal(path.name, problem, "Check that this is the right file.")
            yield line.removesuffix("\x1a")
