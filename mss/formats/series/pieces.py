"""Read a table as pieces: one if it is wide, and one for each name if it is long."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from mss.formats.cells.markers import may_be_marker
from mss.formats.cells.measures import measure
from mss.formats.cells.times import DRIFT_S, Days, Times
from mss.formats.cells.zones import zone_in_heading
from mss.formats.faults import BadValueError, HeldFaults, Place, quoted
from mss.formats.layout import BY_PROCESS
from mss.formats.series import autumn
from mss.formats.series.columns import Columns
from mss.formats.series.hints import BLANK
from mss.formats.series.lengths import spacing
from mss.formats.series.relevance import Relevance
from mss.formats.series.rows import Rows, Texts
from mss.formats.series.stamps import Cells, Stamp, Stamps
from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import ALWAYS, Minute, local_text

_DAY_MINUTES = 24 * 60
_LONGEST_MINUTES = 366 * _DAY_MINUTES
_MOST_REFUSED = 1000
_MOST_QUOTED = 100

BY_ROW = ("rows", "issued_at", "at", "minutes", "values")

T = TypeVar("T")
N = TypeVar("N", np.int64, np.float64)


@dataclass
class Piece:
    """Rows of one table that have the same names."""

    file: str
    rows: Ints
    names: tuple[str, ...]
    issued_at: Ints
    at: Floats
    """Each interval's start, or with `marks_ends` its end. Seconds are a fraction of a minute."""
    marks_ends: bool
    minutes: Floats
    """NaN where the table does not say."""
    values: Floats
    is_mwh: Bools
    """Broadcasts to the values, which are otherwise MW."""
    heading: str
    """Of the times."""
    markers: dict[str, Floats]
    """For a name with figures that could be markers: those as written, and 0 in other rows."""
    process: str = ""
    files: NDArray[np.object_] | None = None
    """Each row's, if they come from several."""

    def place(self, index: int | np.integer) -> Place:
        return Place(self.file if self.files is None else self.files[index], int(self.rows[index]))

    def taking(self, kept: Bools | Ints) -> Self:
        if kept.dtype == bool and kept.all():
            return self
        return replace(
            self,
            **{name: getattr(self, name)[kept] for name in BY_ROW},
            is_mwh=np.broadcast_to(self.is_mwh, self.values.shape)[kept],
            markers={name: written[kept] for name, written in self.markers.items()},
            files=None if self.files is None else self.files[kept],
        )

    @property
    def is_timed(self) -> bool:
        """Whether its odd times look meant: they have seconds, or odd lengths to go with them."""
        return bool((self.at % 1).any() or (self.minutes % 5 > 0).any()) and self.spacing == 5

    @property
    def spacing(self) -> int | None:
        return spacing(self.at)

    @property
    def is_regular(self) -> bool:
        """Whether all its intervals begin and end on the 5-minute marks."""
        return not ((self.at % 5).any() or (self.minutes % 5 > 0).any())


class PieceReader:
    def __init__(self, columns: Columns, zone: str, near: Days | None) -> None:
        table = columns.table
        self._table, self._columns, self._mapping = table, columns, columns.mapping
        bad_cells = HeldFaults(columns.faults)
        self._rows = rows = Rows(columns, bad_cells)
        self._relevance = Relevance(near if columns.kind in BY_PROCESS else None)
        self._is_refused = np.zeros(len(rows.numbers), dtype=bool)
        # Reports have a footer, and blank rows for the hours that only some days have.
        self._has_mw = np.asarray(~np.isnan(rows.values).all(axis=1) | (not rows.figures))
        self._takes_any_times = columns.kind in ("actuals", "prices")
        self.strangers, self.has_rows = rows.strangers, rows.has_any
        self.processes = list(filter(None, [columns.process, *rows.processes]))
        self.has_ends = False
        """Whether its stamps show both ends of their intervals."""
        self.is_sound = True
        """Whether every row's time could be read."""
        dated = ("issued_at", "interval_start", "interval_end", "date")
        timed = [index for role, index in columns.roles.items() if role in dated]
        self._times = Times(table, timed, self._mapping.timezone or zone, near)
        self._zones = {role: zone_in_heading(self._heading(role))[1] for role in columns.roles}
        used = partial(rows.stamps.of_rows, self._has_mw)
        minutes = self._mapping.minutes or _only(rows.minutes)
        place = Place(table.file)
        self._stamps = Stamps(self._times, self._zones, used, minutes, place, columns.faults)
        bad_cells.release(lambda at: self._matters(rows.numbers.searchsorted(at.row or 0)))
        if rows.twins is not None:
            self._check_twins(rows.twins)
        if columns.kind in BY_PROCESS:
            rows.values[np.isinf(rows.values)] = np.nan

    def pieces(self) -> list[Piece]:
        rows, stamps = self._rows, self._stamps
        issues, has_issue = self._parsed(rows.issues, "issued_at", self._issue_time, ALWAYS)
        issue_times = np.array(issues, dtype=np.int64)
        self._check_zone_of_issues()
        read, has_stamp = self._parsed(rows.stamps, stamps.role, stamps.read, Stamp(0, 0))
        first, second, lengths = self._without_drift(read).T
        self.has_ends = not np.isnan(lengths).all()
        minutes = lengths[rows.stamps.codes]
        np.copyto(minutes, rows.minutes, where=~np.isnan(rows.minutes))
        if self._mapping.minutes:
            minutes[np.isnan(minutes)] = self._mapping.minutes
        self._check_lengths(minutes)
        row_units = self._row_units()
        pieces = []
        for process, names, units, own in self._groups(has_issue & has_stamp):
            codes, issued_at = rows.stamps.codes[own], _shared(issue_times[rows.issues.codes[own]])
            at = self._settled(first[codes], second[codes], issued_at, own)
            whole = len(own) == len(rows.values) and "agent" not in self._columns.roles
            values, numbers = rows.values if whole else rows.values[own], rows.numbers[own]
            values[np.isin(values, self._table.settings.missing)] = np.nan
            markers = {
                name: np.where(is_suspect, column, 0)
                for name, column in zip(names, values.T, strict=True)
                if (is_suspect := may_be_marker(column)).any()
            }
            size, is_mwh = _sizes(units)
            if row_units is not None:
                given = ~np.isnan(row_units[0][own, None])
                size = np.where(given, row_units[0][own, None], size)
                is_mwh = np.where(given, row_units[1][own, None], is_mwh)
            if (size != 1).any():
                values = np.where(size < 1, values / (1 / size).round().clip(1), values * size)
            heading = self._heading(stamps.role)
            own_minutes: Floats = _shared(minutes[own])
            times = issued_at, at, stamps.marks_ends, own_minutes
            piece = Piece(
                self._table.file, numbers, names, *times, values, is_mwh, heading, markers, process
            )
            pieces.append(piece.taking(~self._is_refused[own]))
        return pieces

    def looks_like_ends(self, piece: Piece) -> bool:
        """Whether its stamps run from one step after a midnight to a midnight, as ends do."""
        if not (step := piece.spacing):
            return False
        return self._are_midnights(math.ceil(piece.at.min() / 5) * 5 - step, piece.at.max())

    def looks_like_starts(self, piece: Piece) -> bool:
        if not (step := piece.spacing):
            return False
        return self._are_midnights(piece.at.min() // 5 * 5, piece.at.max() // 5 * 5 + step)

    def _are_midnights(self, *edges: float) -> bool:
        """A market's file that is written in UTC may hold whole days of UTC."""
        zones = [self._times.zone.key]
        if self._columns.kind in BY_PROCESS and self._stamps.is_utc(self._rows.stamps[0]):
            zones.append("UTC")
        return any(all(_is_midnight(at, zone) for at in edges) for zone in zones)

    def _groups(self, kept: Bools) -> Iterator[tuple[str, tuple[str, ...], list[str], Ints]]:
        """Each piece's process, its names, their units, and its rows."""
        columns, rows = self._columns, self._rows
        stated = columns.unit_in(self._mapping.unit or "")
        units = [stated or columns.units.get(index, "") for index in rows.figures]
        # One name may be spelt in several ways.
        spellings = list(rows.agents) if rows.agents.columns else [{}]
        alike: dict[object, int] = {}
        first = [alike.setdefault(self._meaning(c), code) for code, c in enumerate(spellings)]
        codes = np.array(first, dtype=np.int32)[rows.agents.codes]
        order = np.argsort(codes, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
        for cells, own in zip(map(spellings.__getitem__, alike.values()), groups, strict=False):
            process = columns.process or self._table.text(cells.get("process", ""))
            if "process" in cells and not process:
                for row in self._first(own[self._has_mw[own]]):
                    self._refuse(row, "process", "It is required", "Say which process it is of.")
            elif "agent" not in cells:
                headings = (self._table.header[index] for index in rows.figures)
                known = list(map(self._known_unit, units, headings))
                yield process, tuple(columns.figures), known, own[kept[own]]
            else:
                name, unit = columns.names.with_unit(self._table.text(word := cells["agent"]))
                assert name is not None
                if stated or unit == "" or (unit is None and units[0]):
                    unit, word = units[0], self._heading("mw")
                yield process, (name,), [self._known_unit(unit, word)], own[kept[own]]

    def _meaning(self, cells: Cells) -> object:
        process, word = (self._table.text(cells.get(role, "")) for role in ("process", "agent"))
        return process, self._columns.names.with_unit(word)

    def _known_unit(self, unit: str | None, word: str) -> str:
        """The unit that a heading or a name states. If that is unclear, ask for `unit`."""
        if unit is None and "unit" not in self._columns.roles:
            problem = f"It is not clear from {quoted(word)} which unit its figures are in"
            self._columns.ask(problem, unit=BLANK)
        return unit or ""

    def _check_twins(self, short: Floats) -> None:
        rows, long, header = self._rows, self._rows.values[:, 0], self._table.header
        differs = ~np.isclose(long, short, rtol=0, atol=0, equal_nan=True)
        is_read = ~(np.isinf(long) | np.isinf(short))
        for row in islice(filter(self._matters, np.flatnonzero(differs & is_read)), 1):
            problem = (
                "Its prices for long and short positions differ, first in row "
                f"{rows.numbers[row]}. mss settles both at one real-time price, so choose "
                f"{quoted(header[rows.figures[0]])} (long) or {quoted(self._heading('twin'))} "
                "(short)"
            )
            self._columns.ask(problem, price=BLANK)
        long[differs] = np.nan

    def _heading(self, role: str, row: int | np.integer | None = None) -> str:
        """As the file has it."""
        label = "" if row is None else self._rows.stamps[row].get(role, "")
        return self._table.heading(self._columns.roles[role], label)

    def _refuse(self, row: int | np.integer, role: str, problem: str, remedy: str) -> None:
        if self._matters(row):
            self._report(row, role, problem, remedy)
        else:
            self._is_refused[row] = True

    def _report(self, row: int | np.integer, role: str, problem: str, remedy: str) -> None:
        place = Place(self._table.file, int(self._rows.numbers[row]))
        self._columns.faults.add(place, self._heading(role, row), problem, remedy)
        self.is_sound = False

    def _matters(self, row: int | np.integer) -> bool:
        relevance = self._relevance
        return not relevance.days or relevance.has(self._stamps.day(self._rows.stamps[row]))

    def _first(self, rows: Ints, most: int = _MOST_QUOTED) -> Ints:
        """Those worth a message. All, if some of them may turn out not to matter."""
        return rows if self._relevance.days else rows[:most]

    def _parsed(
        self, texts: Texts, role: str, read: Callable[[Cells], T], stand_in: T
    ) -> tuple[list[T], Bools]:
        """Each code's value, and which rows could be read. A bad row is refused if it has MW."""
        found, errors = [], {}
        for code, cells in enumerate(texts):
            try:
                found.append(read(cells))
            except BadValueError as error:
                found.append(stand_in)
                errors[code] = error.role or role, error.problem, error.remedy
        is_bad = np.isin(texts.codes, list(errors))
        for row in np.flatnonzero(is_bad & self._has_mw):
            self._refuse(row, *errors[texts.codes[row]])
        return found, ~is_bad

    def _issue_time(self, cells: Cells) -> Minute:
        cell = cells.get("issued_at")
        return self._times.read(cell, self._zones["issued_at"], is_news=True) if cell else ALWAYS

    def _check_zone_of_issues(self) -> None:
        """Where the intervals are in UTC, issue times that name no zone may well be too."""
        if self._zones.get("issued_at", "absent") or self._mapping.timezone:
            return
        stated = self._zones[self._stamps.role] or next(iter(self._rows.stamps), {}).get("zone", "")
        cell = next(filter(None, (cells["issued_at"] for cells in self._rows.issues)), "")
        with suppress(BadValueError):
            if stated.casefold() in ("utc", "gmt") and (
                self._times.candidates(cell, is_news=True)
                != self._times.candidates(cell, "utc", is_news=True)
            ):
                problem = f"It could be in {self._times.zone}, or like the intervals in UTC"
                remedy = "Add (UTC) or (local) to its heading, or set timezone for this file."
                place = self._table.header_place
                self._columns.faults.add(place, self._heading("issued_at"), problem, remedy)
                self.is_sound = False

    def _without_drift(self, stamps: list[Stamp]) -> Floats:
        """Spreadsheets and loggers drift. Only stamps that are irregular anyway are kept exact."""
        times = np.fromiter(chain.from_iterable(stamps), float).reshape(-1, 3)
        marks = np.rint(times / 5) * 5
        is_off = abs(times - marks) * 60 > DRIFT_S + 0.5
        return times if self._takes_any_times and is_off.any() else np.where(is_off, times, marks)

    def _settled(self, first: Floats, second: Floats, issued_at: Ints, rows: Ints) -> Floats:
        """The one instant that each of these rows means."""
        step, choice, role = spacing(first), self._table.settings.repeated_hour, self._stamps.role
        if (first % 5).any() and (first != second).any():
            autumn.resolve_irregular(first, second)
        autumn.resolve(first, second, issued_at, None if choice else step)
        if not choice:
            for row in self._first(rows[first != second]):
                cells = self._rows.stamps[row]
                error = self._times.shown_twice(f"{cells.get('date', '')} {cells[role]}".strip())
                self._refuse(row, role, error.problem, error.remedy)
        at = second if choice == "second" else first
        if self._stamps.marks_ends and step and self._columns.roles.keys() & {"date", "year"}:
            _close_days_at_midnight(at, issued_at, step, self._times.zone.key)
        if not self._takes_any_times:
            for row in self._first(rows[at % 5 != 0]):
                problem = f"{quoted(self._rows.stamps[row][role])} is off the 5-minute marks"
                remedy = "Begin each interval on a whole minute that is a multiple of 5."
                self._refuse(row, role, problem, remedy)
        return at

    def _check_lengths(self, minutes: Floats) -> None:
        unread = np.flatnonzero(np.isinf(minutes))
        self.is_sound &= not any(map(self._matters, unread))
        minutes[unread], self._is_refused[unread] = 5, True
        roles = self._columns.roles
        role = next(r for r in ("minutes", "interval_end", self._stamps.role) if r in roles)
        is_odd = (minutes < 0.5 / 60) | (minutes > _LONGEST_MINUTES)
        if not self._takes_any_times:
            is_odd |= minutes % 5 > 0
        for row in self._first(np.flatnonzero(is_odd), _MOST_REFUSED):
            problem = f"An interval cannot last {minutes[row]:g} minutes"
            self._refuse(row, role, problem, "Use a multiple of 5, up to a year.")

    def _row_units(self) -> tuple[Floats, Bools] | None:
        """From a column of units. A blank one has the size NaN."""
        texts = self._rows.units
        if not texts.columns or self._mapping.unit:
            return None
        units = [self._columns.unit_in(cells["unit"]) for cells in texts]
        what, examples = "power", "MW, kW or MWh"
        if self._columns.kind == "prices":
            what, examples = "price", "$/MWh or c/kWh"
        for row in (np.argmax(texts.codes == code) for code, u in enumerate(units) if u is None):
            problem = f"{quoted(texts[row]['unit'])} is not a unit of {what}"
            self._report(row, "unit", problem, f"Write {examples}.")
        size, is_mwh = _sizes([unit or "" for unit in units])
        size[[not unit for unit in units]] = np.nan
        return size[texts.codes], is_mwh[texts.codes]


def _sizes(units: list[str]) -> tuple[Floats, Bools]:
    """In MW or MWh, and which of the two."""
    found = [measure(unit) for unit in units]
    return (
        np.array([float(each.size) if each else 1.0 for each in found]),
        np.array([bool(each and each.kinds == ("energy",)) for each in found], dtype=bool),
    )


def _shared(values: NDArray[N]) -> NDArray[N]:
    """If they are all alike, as most tables' lengths are, they take no memory."""
    is_alike = len(values) and (np.isnan(values).all() or (values == values[0]).all())
    return np.broadcast_to(values[0], len(values)) if is_alike else values


def _only(minutes: Floats) -> int | None:
    given = np.unique(minutes[np.isfinite(minutes)])
    return int(given[0]) if len(given) == 1 and given[0] >= 5 else None


def _is_midnight(at: float, zone: str) -> bool:
    return at % 1 == 0 and local_text(int(at), zone).endswith("00:00")


def _close_days_at_midnight(at: Floats, issued_at: Ints, step: int, zone: str) -> None:
    """An end of 00:00 that is listed next to 23:45 of the same date means 24:00."""
    same_issue = np.diff(issued_at) == 0
    for row in np.flatnonzero(same_issue & (abs(abs(np.diff(at)) + step - _DAY_MINUTES) <= 60)):
        early, late = sorted((row, row + 1), key=at.__getitem__)
        closes = at[late] // 5 * 5 + step
        if all(_is_midnight(end, zone) for end in (at[early], closes)):
            at[early] = closes
