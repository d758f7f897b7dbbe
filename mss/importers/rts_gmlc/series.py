"""RTS-GMLC's time series: a table of pointers to files, each in one of two layouts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from mss.formats import limits
from mss.formats.cells.files import fold
from mss.formats.cells.table import Line
from mss.formats.faults import Place, quoted, refusal
from mss.importers.draft import Draft, series_of, step_edges
from mss.importers.rts_gmlc.folder import (
    DAY_AHEAD,
    REAL_TIME,
    SIMULATIONS,
    RtsFolder,
    RtsRow,
    RtsTable,
)
from mss.market.arrays import Floats, Ints
from mss.market.series import Series

POINTERS = "timeseries_pointers.csv"
HISTORY_DAYS = 7
"""How far back a case looks for forecast errors by default."""

_DATE_COLUMNS = ("Year", "Month", "Day")
_CHECK_RESOLUTION = "Check Period_Resolution in simulation_objects.csv. Periods count from 1."
_DAY_MINUTES = timedelta(days=1) // timedelta(minutes=1)
"""The format knows no clock changes."""

Subject = tuple[str, str, str]
"""What a pointer is for: (Category, Object, Parameter), with the first and last folded."""


@dataclass(frozen=True)
class Recipe:
    """How one of the case's series is made from one of the source's."""

    subject: Subject
    heading: str
    share: float = 1
    cap_mw: float = np.inf
    constant_mw: float | None = None
    """Used where there is no day-ahead series."""


class RtsSeries:
    def __init__(self, folder: RtsFolder, draft: Draft) -> None:
        self._folder, self._draft = folder, draft
        self.recipes: dict[str, Recipe] = {}
        """By the case's column. Whoever adds a load, a renewable or a reserve adds its recipe."""
        self._step_minutes = _step_minutes(folder.simulation_rows.get("period_resolution"))
        self._pointers: dict[str, dict[Subject, RtsRow]] = defaultdict(dict)
        columns = ("Simulation", "Category", "Object", "Parameter", "Data File")
        for row in folder.rows(POINTERS, *columns):
            simulation, category, name, parameter = map(row.text, columns[:4])
            subject = fold(category), name, fold(parameter)
            if fold(simulation) not in SIMULATIONS:
                known = map(str.upper, SIMULATIONS)
                folder.faults.unknown(row.place, "Simulation", "simulation", simulation, known)
            elif subject in self._pointers[fold(simulation)]:
                row.refuse("Object", f"A second pointer for {quoted(name)}", "Remove one.")
            self._pointers[fold(simulation)][subject] = row

    def file_of(self, subject: Subject) -> str | None:
        pointer = self._pointers[DAY_AHEAD].get(subject)
        return pointer.text("Data File") if pointer else None

    def first_day(self) -> date:
        """The first day that every day-ahead file has reached."""
        tables = (self._folder.open(path, *_DATE_COLUMNS) for path in self._files(DAY_AHEAD))
        firsts = [_date_of(table.first()) for table in tables]
        self._folder.faults.raise_if_any()
        if not firsts:
            raise refusal(POINTERS, "It has no day-ahead series", "Add the load's.")
        return max(firsts)

    def read(self, start: date, days: int) -> Series | None:
        """Put the forecasts in the draft, and return the actuals.

        Both cover the days, and where the data has them, the week before and one day more.
        """
        span = HISTORY_DAYS + days + 1
        if span * self._periods(REAL_TIME) * len(self.recipes) > limits.SERIES_CELLS:
            problem = f"{days} days of it are over {limits.SERIES_CELLS:,} values, the limit"
            raise refusal(self._folder.path, problem, "Import fewer days.")
        planned = self._values(DAY_AHEAD, start, days)
        actual = self._values(REAL_TIME, start, days)
        for name, recipe in self.recipes.items():
            if name not in planned:
                planned[name] = self._constant(name, recipe, span)
        self._folder.faults.raise_if_any()
        if any(np.isnan(mw[-1]).any() for mw in planned.values()):
            self._draft.notes.append("The data ends with the last day, which has no look-ahead.")
        else:
            self._draft.notes.append("One further day of data is kept, for look-ahead.")
            days += 1
        whole = [
            ~np.isnan(mw[:HISTORY_DAYS]).any(axis=1) for mw in (*planned.values(), *actual.values())
        ]
        past = int(np.all(whole, axis=0)[::-1].cumprod().sum()) if actual else 0
        if actual:
            self._draft.notes.append(
                f"{past} earlier day(s) of data are kept, so that the first runs know past errors."
            )
        kept, first = slice(HISTORY_DAYS - past, HISTORY_DAYS + days), start - timedelta(days=past)

        def laid_out(simulation: str, values: dict[str, Floats]) -> tuple[Ints, dict[str, Floats]]:
            steps = (past + days) * self._periods(simulation)
            edges = step_edges(first, steps, self._step_minutes[simulation])
            return edges, {name: mw[kept].ravel() for name, mw in values.items()}

        self._draft.edges, self._draft.mw = laid_out(DAY_AHEAD, planned)
        return series_of(*laid_out(REAL_TIME, actual)) if actual else None

    def _periods(self, simulation: str) -> int:
        return _DAY_MINUTES // self._step_minutes[simulation]

    def _constant(self, name: str, recipe: Recipe, span: int) -> Floats:
        if recipe.constant_mw is None and recipe.subject not in self._pointers[DAY_AHEAD]:
            problem = f"There is no day-ahead series for {recipe.subject[0]} {recipe.subject[1]!r}"
            remedy = f"Add its pointer: {name!r} needs it."
            if recipe.subject[2] == "pmax_mw":
                remedy = "Add its pointer, or fill in its PMax MW in gen.csv."
            self._folder.faults.add(Place(POINTERS), None, problem, remedy)
        return np.full((span, self._periods(DAY_AHEAD)), recipe.constant_mw or 0.0)

    def _files(self, simulation: str) -> dict[Path, list[str]]:
        """By file, the case's columns that are made from it."""
        pointers = self._pointers[simulation]
        names_in = defaultdict(list)
        for name, recipe in self.recipes.items():
            if recipe.subject in pointers:
                names_in[pointers[recipe.subject].text("Data File")].append(name)
        files: dict[Path, list[str]] = defaultdict(list)
        missing = []
        for relative, names in names_in.items():
            if path := self._folder.locate(relative):
                files[path] += names
            elif simulation == REAL_TIME:
                missing.append(Path(relative).name)
            else:
                problem = f"There is no file {quoted(relative)}"
                pointer = pointers[self.recipes[names[0]].subject]
                pointer.refuse("Data File", problem, "Add it, or mend the path.")
        self._draft.note("These files are missing, so their day-ahead series come true", *missing)
        return files

    def _values(self, simulation: str, start: date, days: int) -> dict[str, Floats]:
        """By name: [day, period]. The days before and after those asked for may hold NaN."""
        values = {}
        for path, names in self._files(simulation).items():
            headings = list(dict.fromkeys(self.recipes[name].heading for name in names))
            with self._folder.faults.gathering():
                table = self._folder.open(path, *_DATE_COLUMNS)
                by_heading = _read_file(table, headings, start, days, self._periods(simulation))
                for name in names:
                    recipe = self.recipes[name]
                    mw = by_heading[recipe.heading] * recipe.share
                    values[name] = np.minimum(mw, recipe.cap_mw).round(7)
        return values

    def account_for_unused(self) -> None:
        """A series that no recipe uses is refused if it is for a generator, and else noted."""
        generators = self._draft.names("units", "storage", "renewables")
        used = {recipe.subject for recipe in self.recipes.values()}
        # A must-take renewable's minimum is its maximum, and has no recipe of its own.
        used |= {(category, name, "pmin_mw") for category, name, what in used if what == "pmax_mw"}
        for pointers in self._pointers.values():
            for (category, name, parameter), row in pointers.items():
                if (category, name, parameter) in used:
                    continue
                if category == "generator" and name in generators:
                    problem = f"mss reads no series of this for {quoted(name)}"
                    remedy = "Remove the row. After the import, outages.csv can lower a maximum."
                    row.refuse("Parameter", problem, remedy)
                unused = f"{name} ({row.text('Parameter')})"
                self._draft.note("These time series are for nothing in the case", unused)
        constant = [name for name, each in self.recipes.items() if not self.file_of(each.subject)]
        self._draft.note("With no day-ahead series, these keep their table's MW", *constant)


def _step_minutes(resolution: RtsRow | None) -> dict[str, int]:
    steps = {DAY_AHEAD: 60, REAL_TIME: 5}
    if resolution is None:
        return steps
    for simulation in SIMULATIONS:
        minutes = resolution.number(simulation) / 60
        if minutes in (5, 10, 15, 20, 30, 60):
            steps[simulation] = int(minutes)
        else:
            problem = f"Periods of {minutes:g} minutes cannot be used"
            remedy = "Use 300, 600, 900, 1200, 1800 or 3600 seconds."
            resolution.refuse(simulation.upper(), problem, remedy)
    return steps


def _date_of(row: RtsRow) -> date:
    try:
        return date(*(int(row.number(column)) for column in _DATE_COLUMNS))
    except (ValueError, OverflowError):
        text = "-".join(map(row.text, _DATE_COLUMNS))
        remedy = "Check Year, Month and Day."
        raise refusal(row.place.file, f"{quoted(text)} is no date", remedy, row.place.row) from None


def _lines_within(table: RtsTable, start: date, days: int) -> Iterator[tuple[int, Line]]:
    """Each row of those days, with its day's number."""
    year, month, day = (table.columns[fold(column)] for column in _DATE_COLUMNS)
    offsets: dict[tuple[str, str, str], int] = {}
    for number, cells in table.table.rows(table.faults, limits.SERIES_ROWS):
        if (key := (cells[year], cells[month], cells[day])) not in offsets:
            row = RtsRow(table, Place(table.table.file, number), cells)
            offsets[key] = (_date_of(row) - start).days
        if 0 <= offsets[key] < days:
            yield offsets[key], (number, cells)


def _read_file(
    table: RtsTable, headings: Sequence[str], start: date, days: int, periods: int
) -> dict[str, Floats]:
    """[day, period] by heading. A file has a row per period, or a row per day for one series."""
    file, by_period = table.table.file, table.has("Period")
    wanted = list(headings) if by_period else [str(period + 1) for period in range(periods)]
    table.require(wanted)
    if not by_period and table.has(str(periods + 1)):
        raise refusal(file, f"It has over {periods} periods a day", _CHECK_RESOLUTION)
    start, span = start - timedelta(days=HISTORY_DAYS), HISTORY_DAYS + days + 1
    found = list(_lines_within(table, start, span))
    asked = np.array([day >= HISTORY_DAYS for day, _ in found], dtype=bool)
    rows = [number for _, (number, _) in found]

    def numbers(heading: str) -> Floats:
        index = table.columns[fold(heading)]
        cells = [cells[index] for _, (_, cells) in found]
        values = table.numbers.column(index, rows, cells, table.faults)
        for row in np.flatnonzero(~(values >= 0) & asked):
            problem = f"{quoted(cells[row])} is blank or negative"
            table.faults.add(Place(file, rows[row]), heading, problem, "Write 0 or more.")
        return np.where(values >= 0, values, np.nan)

    per_day = periods if by_period else 1
    period = numbers("Period") if by_period else np.ones(len(rows))
    slots = _slots([day for day, _ in found], period, per_day, rows, file)
    if missing := set(range(HISTORY_DAYS * per_day, (span - 1) * per_day)).difference(slots):
        day, index = divmod(min(missing), per_day)
        problem = f"It has no row for {start + timedelta(days=day)}, period {index + 1}"
        raise refusal(file, problem, "Choose a start and days within the data, or add the row.")
    mw = np.full((span * per_day, len(wanted)), np.nan)
    mw[slots] = np.column_stack([numbers(heading) for heading in wanted])
    if by_period:
        return {name: mw[:, index].reshape(-1, periods) for index, name in enumerate(headings)}
    return dict.fromkeys(headings, mw)


def _slots(
    days: Sequence[int], periods: Floats, per_day: int, rows: Sequence[int], file: str
) -> list[int]:
    """Each row's position among all the periods."""
    slots: dict[int, int] = {}
    for day, period, row in zip(days, periods.tolist(), rows, strict=True):
        if not (1 <= period <= per_day and period.is_integer()):
            raise refusal(file, f"A day has no period {period:g}", _CHECK_RESOLUTION, row)
        if (first := slots.setdefault(day * per_day + int(period) - 1, row)) != row:
            raise refusal(file, f"It repeats the time of row {first}", "Remove one.", row)
    return list(slots)
