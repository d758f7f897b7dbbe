"""Read a table as pieces: one if it is wide, and one for each name if it is long."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from mss.formats.cells.markers import may_be_marker
from mss.formats.cells.measures import is_power_or_energy, measure
from mss.formats.cells.table import Table
from mss.formats.cells.times import DRIFT_S, Days, Times
from mss.formats.cells.zones import zone_in_heading
from mss.formats.faults import BadValueError, Faults, Place, quoted
from mss.formats.series import autumn
from mss.formats.series.columns import Columns
from mss.formats.series.hints import BLANK
from mss.formats.series.lengths import spacing
from mss.formats.series.rows import Rows, Texts
from mss.formats.series.stamps import BadStampError, Stamps
from mss.formats.series.vocabulary import Names
from mss.formats.settings import SeriesMapping
from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import ALWAYS, local_text

_DAY_MINUTES = 24 * 60
_LONGEST_MINUTES = 366 * _DAY_MINUTES
_MOST_REFUSED = 1000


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

    @property
    def spacing(self) -> int | None:
        return spacing(self.at)

    @property
    def is_regular(self) -> bool:
        """Whether all its intervals begin and end on the 5-minute marks."""
        return not ((self.at % 5).any() or (self.minutes % 5 > 0).any())


class PieceReader:
    def __init__(
        self,
        table: Table,
        columns: Columns,
        mapping: SeriesMapping,
        names: Names,
        zone: str,
        near: Days | None,
        faults: Faults,
    ) -> None:
        self._table, self._columns, self._mapping = table, columns, mapping
        self._names, self._faults = names, faults
        self._rows = rows = Rows(table, columns, names, faults)
        self._takes_any_times = columns.kind == "actuals"
        self.strangers = rows.strangers
        self.is_sound = True
        """Whether every row's time could be read."""
        dated = ("issued_at", "interval_start", "interval_end", "date")
        timed = [index for role, index in columns.roles.items() if role in dated]
        self._times = Times(table, timed, mapping.timezone or zone, near)
        self._zones = {
            role: zone_in_heading(table.header[index])[1] for role, index in columns.roles.items()
        }

    def pieces(self) -> list[Piece]:
        rows = self._rows
        # Reports have a footer, and blank rows for the hours that only some days have.
        has_mw = np.asarray(~np.isnan(rows.values).all(axis=1) | (not rows.figures))
        stamps = Stamps(
            self._times,
            self._zones,
            partial(rows.stamps.of_rows, has_mw),
            self._mapping.minutes or _only(rows.minutes),
            Place(self._table.file),
            self._faults,
        )
        issued_at, has_issue = self._issues(has_mw)
        self._check_zone_of_issues(stamps.role)
        first, second, minutes, has_stamp = self._stamps(stamps, has_mw)
        minutes = np.where(np.isnan(rows.minutes), minutes, rows.minutes)
        if self._mapping.minutes:
            minutes[np.isnan(minutes)] = self._mapping.minutes
        self._check_lengths(minutes, stamps.role)
        row_units = self._row_units()
        pieces = []
        for names, units, own in self._groups(has_issue & has_stamp):
            at = self._settled(first[own], second[own], issued_at[own], own, stamps)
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
                values = np.where(size < 1, values / (1 / size).round(), values * size)
            heading = self._heading(stamps.role)
            times = issued_at[own], at, stamps.marks_ends, minutes[own]
            figures = values, is_mwh, heading, markers
            pieces.append(Piece(self._table.file, numbers, names, *times, *figures))
        return pieces

    def looks_like_ends(self, piece: Piece) -> bool:
        """Whether its stamps run from one step after a midnight to a midnight, as ends do."""
        if not (step := piece.spacing):
            return False
        edges = math.ceil(piece.at.min() / 5) * 5 - step, piece.at.max()
        return all(_is_midnight(at, self._times.zone.key) for at in edges)

    def _groups(self, kept: Bools) -> Iterator[tuple[tuple[str, ...], list[str], Ints]]:
        """Each piece's names, their units, and its rows."""
        columns, rows, stated = self._columns, self._rows, self._mapping.unit
        units = [stated or columns.units.get(index, "") for index in rows.figures]
        if "agent" not in columns.roles:
            headings = (self._table.header[index] for index in rows.figures)
            yield (
                tuple(columns.figures),
                list(map(self._clear, units, headings)),
                np.flatnonzero(kept),
            )
            return
        codes = rows.agents.codes
        order = np.argsort(codes, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
        for cells, own in zip(rows.agents, groups, strict=False):
            name, unit = self._names.with_unit(self._table.text(cells["agent"]))
            assert name is not None
            word = cells["agent"]
            if stated or unit == "" or (unit is None and units[0]):
                unit, word = units[0], self._heading("mw")
            yield (name,), [self._clear(unit, word)], own[kept[own]]

    def _clear(self, unit: str | None, word: str) -> str:
        """The unit that a heading or a name states. If that is unclear, ask for `unit`."""
        if unit is None and "unit" not in self._columns.roles:
            problem = f"It is not clear from {quoted(word)} which unit its figures are in"
            self._columns.questions.append((problem, {"unit": BLANK}))
        return unit or ""

    def _heading(self, role: str) -> str:
        return self._table.header[self._columns.roles[role]]

    def _refuse(self, rows: Ints, role: str, problem: str, remedy: str) -> None:
        for number in self._rows.numbers[rows[:_MOST_REFUSED]].tolist():
            self._faults.add(Place(self._table.file, number), self._heading(role), problem, remedy)
            self.is_sound = False

    def _refuse_codes(self, texts: Texts, errors: dict[int, BadStampError], has_mw: Bools) -> Bools:
        """Report each bad stamp in a row with figures. Returns the rows whose stamps are good."""
        is_bad = np.isin(texts.codes, list(errors))
        for row in np.flatnonzero(is_bad & has_mw):
            error = errors[texts.codes[row]]
            self._refuse(np.array([row]), error.role, error.cause.problem, error.cause.remedy)
        return ~is_bad

    def _issues(self, has_mw: Bools) -> tuple[Ints, Bools]:
        texts, times, found, errors = self._rows.issues, self._times, [], {}
        for code, cells in enumerate(texts):
            found.append(ALWAYS)
            try:
                if cell := cells.get("issued_at"):
                    found[-1] = times.read(cell, self._zones["issued_at"], is_news=True)
            except BadValueError as error:
                errors[code] = BadStampError("issued_at", error)
        issued_at = np.array(found, dtype=np.int64)[texts.codes]
        return issued_at, self._refuse_codes(texts, errors, has_mw)

    def _check_zone_of_issues(self, role: str) -> None:
        """Where the intervals are in UTC, issue times that name no zone may well be too."""
        if self._zones.get("issued_at", "absent") or self._mapping.timezone:
            return
        stated = self._zones[role] or next(iter(self._rows.stamps), {}).get("zone", "")
        cell = next(filter(None, (cells["issued_at"] for cells in self._rows.issues)), "")
        with suppress(BadValueError):
            if stated.casefold() in ("utc", "gmt") and (
                self._times.candidates(cell, is_news=True)
                != self._times.candidates(cell, "utc", is_news=True)
            ):
                problem = f"It could be in {self._times.zone}, or like the intervals in UTC"
                remedy = "Add (UTC) or (local) to its heading, or set timezone for this file."
                place = self._table.header_place
                self._faults.add(place, self._heading("issued_at"), problem, remedy)
                self.is_sound = False

    def _stamps(self, stamps: Stamps, has_mw: Bools) -> tuple[Floats, Floats, Floats, Bools]:
        texts, errors = self._rows.stamps, {}
        found: list[tuple[float, float, float]] = []
        for code, cells in enumerate(texts):
            try:
                found.append(stamps.read(cells))
            except BadStampError as error:
                errors[code] = error
                found.append((0, 0, np.nan))
        times = np.array(found).reshape(-1, 3)
        # Spreadsheets and loggers drift. Only stamps that are irregular anyway are kept exact.
        marks = np.rint(times / 5) * 5
        if not self._takes_any_times or not (abs(times - marks) * 60 > DRIFT_S + 0.5).any():
            times = np.where(abs(times - marks) * 60 <= DRIFT_S + 0.5, marks, times)
        first, second, minutes = times[texts.codes].T
        is_read = self._refuse_codes(texts, errors, has_mw)
        return first, second, minutes, is_read

    def _settled(
        self, first: Floats, second: Floats, issued_at: Ints, rows: Ints, stamps: Stamps
    ) -> Floats:
        step, choice = spacing(first), self._table.settings.repeated_hour
        if (first % 5).any():
            autumn.resolve_irregular(first, second)
        autumn.resolve(first, second, issued_at, None if choice else step)
        is_open = first != second
        for index in np.flatnonzero(is_open)[: 0 if choice else 100]:
            cells = self._rows.stamps[rows[index]]
            error = self._times.shown_twice(f"{cells.get('date', '')} {cells[stamps.role]}".strip())
            self._refuse(rows[[index]], stamps.role, error.problem, error.remedy)
        at = second if choice == "second" else first
        if stamps.marks_ends and step and self._columns.roles.keys() & {"date", "year"}:
            _close_days_at_midnight(at, issued_at, step, self._times.zone.key)
        for index in np.flatnonzero(at % 5)[: 0 if self._takes_any_times else 100]:
            problem = (
                f"{quoted(self._rows.stamps[rows[index]][stamps.role])} is off the 5-minute marks"
            )
            remedy = "Begin a forecast on a whole minute that is a multiple of 5."
            self._refuse(rows[[index]], stamps.role, problem, remedy)
        return at

    def _check_lengths(self, minutes: Floats, role: str) -> None:
        self.is_sound &= not np.isinf(minutes).any()
        minutes[np.isinf(minutes)] = 5
        role = next(r for r in ("minutes", "interval_end", role) if r in self._columns.roles)
        is_odd = (minutes * 60 < 0.5) | (minutes > _LONGEST_MINUTES)
        is_odd |= (minutes % 5 > 0) & (not self._takes_any_times)
        for row in np.flatnonzero(is_odd)[:_MOST_REFUSED]:
            problem = f"An interval cannot last {minutes[row]:g} minutes"
            self._refuse(np.array([row]), role, problem, "Use a multiple of 5, up to a year.")

    def _row_units(self) -> tuple[Floats, Bools] | None:
        """From a column of units. A blank one has the size NaN."""
        texts = self._rows.units
        if not texts.columns or self._mapping.unit:
            return None
        units = [cells["unit"] for cells in texts]
        for code, unit in enumerate(units):
            if unit and not is_power_or_energy(unit):
                problem, rows = f"{quoted(unit)} is not a unit of power", texts.codes == code
                self._refuse(np.flatnonzero(rows)[:1], "unit", problem, "Write MW, kW or MWh.")
        size, is_mwh = _sizes(units)
        size[[not unit for unit in units]] = np.nan
        return size[texts.codes], is_mwh[texts.codes]


def _sizes(units: list[str]) -> tuple[Floats, Bools]:
    """In MW or MWh, and which of the two."""
    found = [measure(unit) for unit in units]
    return (
        np.array([float(each.size) if each else 1.0 for each in found]),
        np.array([bool(each and each.kinds == ("energy",)) for each in found], dtype=bool),
    )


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
