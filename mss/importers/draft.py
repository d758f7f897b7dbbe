"""The draft that every importer fills in: a case's tables, its forecasts, and the notes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from mss.formats.cases.checks import checked
from mss.formats.cases.designs import read_design
from mss.formats.cases.records import build
from mss.formats.cases.system import System
from mss.formats.cells.files import fold, tidy_text
from mss.formats.faults import Faults, Place, Remedy, listing, quoted
from mss.formats.series import SeriesFile
from mss.formats.settings import CaseSettings
from mss.formats.writing.writer import write_with
from mss.importers.bounds import Bounds
from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.clock import ALWAYS, Minute, local_minute
from mss.market.series import Series
from mss.market.settings import SolverSettings

_DEFAULT_START = date(2020, 1, 1)
_GAP = 0.01
_MOST_NAMED = 12


@dataclass(frozen=True)
class Imported:
    case: Case
    notes: tuple[str, ...]
    """Everything that was assumed or left out."""
    credit: str
    """Whose data it is, and any notice that must go with it."""

    def write(self, target: str | Path) -> None:
        """Write the case as `write_case` does, with the notes and the credit in NOTES.md."""
        notes = "".join(f"- {note}\n" for note in self.notes)
        text = f"# Assumed or left out\n\n{notes}\n# Credit\n\n{self.credit.strip()}\n"
        write_with(self.case, Path(target), {"NOTES.md": text})


class _DistinctFaults(Faults):
    """An importer may read a cell several times. Its fault still counts once."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[tuple[object, ...]] = set()

    def add(self, place: Place, column: str | None, problem: str, remedy: Remedy = "") -> None:
        key = place, column, problem, str(remedy)
        if key not in self._seen:
            self._seen.add(key)
            super().add(place, column, problem, remedy)


class Draft(System):
    """An importer adds rows with `add`, forecasts to `mw` and notes, and then calls `finish`.

    Each row keeps its place in the source, so that a fault points there and not into the case.
    """

    def __init__(self, file: str) -> None:
        super().__init__(_DistinctFaults())
        self.file = file
        self.edges: Ints = np.empty(0, dtype=np.int64)
        """When each of the source's steps begins, and when the last one ends."""
        self.mw: dict[str, Any] = {}
        """The forecasts by column: an array over the steps, or one figure for all of them."""
        self.bounds: list[Bounds] = []
        """They become constraints last, when it is known which names are free."""
        self.least_weight = 0.1
        """A constraint's weights are scaled up to this, for the overload price to hold it firm."""
        self.notes: list[str] = []
        self._lists: defaultdict[str, list[str]] = defaultdict(list)
        self._taken: set[str] = set()

    def note(self, text: str, *names: str, figures: str = "") -> None:
        """Add to the note `text: 'a', 'b' and 'c'.` With no names, there is no such note."""
        suffix = f" ({figures})" if figures else ""
        self._lists[text] += (quoted(name) + suffix for name in names)

    def records(self, *tables: str) -> list[Any]:
        return [row.record for row in self.rows(*tables)]

    def free_name(self, wanted: str, kind: str) -> str:
        """`wanted`, or `wanted_kind` if that is taken: a name is unique across a case's tables."""
        name, tries = tidy_text(wanted), 0
        while name in self._taken:
            tries += 1
            name = f"{tidy_text(wanted)}_{kind}{tries if tries > 1 else ''}"
        if tries:
            text = "These were renamed, as their names were taken"
            self.note(text, wanted, figures=f"now {quoted(name)}")
        self._taken.add(name)
        return name

    def add_range(self, name: str, least_mw: Floats, most_mw: Floats) -> None:
        """The forecast of a renewable or a load, and of its minimum if it has one."""
        self.mw[name] = most_mw
        if least_mw.any():
            self.mw[f"{name}:min"] = np.minimum(least_mw, most_mw)

    def spells(self, values: Floats) -> Iterator[tuple[int, dict[str, Minute]]]:
        """Each stretch of steps with equal values: its first step, and its start and end."""
        rows = np.atleast_2d(values)
        changes = np.flatnonzero((rows[:, 1:] != rows[:, :-1]).any(axis=0)) + 1
        for first, after in pairwise([0, *changes.tolist(), rows.shape[1]]):
            yield first, {"start": int(self.edges[first]), "end": int(self.edges[after])}

    def add_prices(self, place: Place, agent: str, prices: Floats) -> float:
        """Returns the first price, as the standing offer. The others become timed offers."""
        for step, times in self.spells(prices):
            if prices[step] != prices[0]:
                self.add("offers", place, agent=agent, price=prices[step], **times)
        return float(prices[0])

    def add_outages(self, place: Place, agent: str, available_mw: Floats, rating_mw: float) -> None:
        """An outage, known from the outset, wherever less than the rating is available."""
        for step, times in self.spells(available_mw):
            if available_mw[step] < rating_mw:
                self.add("outages", place, agent=agent, available_mw=available_mw[step], **times)

    def _add_constraints(self) -> None:
        taken = set(map(fold, self.names("lines", "links", "interfaces", "constraints")))
        for bounds in self.bounds:
            scale = bounds.scale(self.least_weight)
            for name, sign, limit in bounds.sides():
                while fold(name) in taken:
                    name += " limit"
                taken.add(fold(name))
                add = partial(self.add, "constraints", bounds.place, name=name)
                for member, weights in bounds.weights.items():
                    for weight, times in self._over_time(sign * scale * np.atleast_1d(weights)):
                        add(member=member, weight=weight, **times)
                for figure, times in self._over_time(scale * limit):
                    add(limit=figure, per=bounds.per, **times)
                if scale > 1:
                    text = "So that the overload_price holds them, these constraints are multiplied"
                    self.note(text, name, figures=f"by {scale:,.0f}")

    def _over_time(self, figures: Floats) -> list[tuple[float, dict[str, Minute]]]:
        """Each finite figure and its times. One that never changes has none."""
        spells = self.spells(figures) if (figures != figures[0]).any() else [(0, {})]
        return [(figures[step] + 0.0, times) for step, times in spells if ~np.isinf(figures[step])]

    def finish(
        self, general: CaseSettings, credit: str, design: str = "day-ahead", **settings: Any
    ) -> Imported:
        """Check the tables as `make_case` does. `settings` are further arguments of `Case`."""
        self._add_constraints()
        resources = self.resources()
        self.faults.raise_if_any()
        forecasts = SeriesFile(series_of(self.edges, self.mw), self.file)
        case = Case(
            **dict(general) | settings | resources,
            design=read_design(design),
            solver=SolverSettings(gap=_GAP),
            forecasts=forecasts.series,
        )
        actuals = SeriesFile(case.actuals, self.file) if case.actuals else None
        # Another tool's figures are taken as meant, however much one looks like a typing slip.
        case = checked(case, self, forecasts, actuals, trusted=["*"])
        lists = (
            f"{text}: {listing(dict.fromkeys(items), _MOST_NAMED, str)}."
            for text, items in self._lists.items()
            if items
        )
        return Imported(case, (*dict.fromkeys(self.notes), *lists), credit)


def calendar(name: str, start: date | str | None, days: int | None) -> CaseSettings:
    """An importer's options `start` and `days`, checked."""
    faults = Faults()
    values = {"name": name, "start": start or _DEFAULT_START, "days": 1 if days is None else days}
    settings = build(CaseSettings, values, Place(section="Option"), faults).record
    faults.raise_if_any()
    return settings


def step_edges(start: date, steps: int, minutes: int = 60) -> Ints:
    return local_minute(start, "UTC") + minutes * np.arange(steps + 1)


def series_of(edges: Ints, columns: Mapping[str, Any]) -> Series:
    steps = len(edges) - 1
    mw = np.column_stack([np.broadcast_to(each, steps) for each in columns.values()])
    mw = mw + 0.0  # Turns -0 into 0.
    return Series.of(tuple(columns), np.full(steps, ALWAYS), edges[:-1], np.diff(edges), mw)
