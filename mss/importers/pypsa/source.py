"""PyPSA's tables, however they are stored, as snapshots, components and series."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mss.formats import limits
from mss.formats.cells.files import fold, tidy_text
from mss.formats.cells.numbers import is_gap
from mss.formats.faults import Faults, Place, quoted
from mss.importers.pypsa.attributes import TEXTS, figures_of, is_text
from mss.market.arrays import Floats
from mss.market.clock import Minute, to_minute

WEIGHTINGS = ("objective", "stores", "weightings")
"""The last is the one weighting of early releases. That of `generators` only weighs totals."""
_SWITCHES = {"true": "1", "false": "0"}
_DATE = re.compile(r"\d[-/. ]+\w+[-/., ]+\d|\d:\d\d")

Placer = Callable[[int | None], Place]
"""The place of the row at a position, or of the whole table."""


class Frame(NamedTuple):
    """A table as it is stored. Its index names the components or the snapshots."""

    cells: pd.DataFrame
    place: Placer


class Snapshots(NamedTuple):
    places: Sequence[Place]
    starts: Sequence[Minute] | None
    """None if they are only labels, such as 0, 1, 2 or `now`."""
    weightings: dict[str, Floats]


class Sheet(NamedTuple):
    """The components of one kind. A blank figure is NaN."""

    names: Sequence[str]
    places: Sequence[Place]
    texts: dict[str, Sequence[str]]
    figures: dict[str, Floats]
    unread: Sequence[str]


class Profiles(NamedTuple):
    """One attribute over some snapshots, by the component's name."""

    values: dict[str, Floats]
    place: Placer


class Source(ABC):
    name: str

    @abstractmethod
    def version(self) -> str:
        """That of the PyPSA which wrote it; empty if it does not say."""

    @abstractmethod
    def has_periods(self) -> Place | None:
        """Where the investment periods are, if there are any."""

    @abstractmethod
    def has_scenarios(self) -> Place | None: ...

    @abstractmethod
    def has_curves(self, kind: str, attribute: str) -> Place | None: ...

    @abstractmethod
    def varying(self, kind: str) -> Sequence[str]:
        """The attributes that have a series."""

    @abstractmethod
    def _static(self, kind: str) -> Frame | None:
        """The table of a kind of component, or of the snapshots."""

    @abstractmethod
    def _series(self, kind: str, attribute: str, snapshots: range) -> Frame: ...

    def snapshots(self) -> Snapshots:
        if (frame := self._static("snapshots")) is None:
            return Snapshots([Place(self.name)], None, {})
        _check_headings(frame, ("snapshot", *WEIGHTINGS))
        weightings = _numbers(frame, [name for name in WEIGHTINGS if name in frame.cells])
        return Snapshots(_places(frame), _starts(frame), weightings)

    def sheet(self, kind: str) -> Sheet | None:
        if (frame := self._static(kind)) is None:
            return None
        cells, figures = frame.cells, figures_of(kind)
        _check_headings(frame, (*figures, *TEXTS.get(kind, ())))
        optional = [name for name, figure in figures.items() if math.isnan(figure.default)]
        return Sheet(
            texts(cells.index),
            _places(frame),
            {name: texts(cells[name]) for name in cells if is_text(kind, name)},
            _numbers(frame, [name for name in cells if name in figures], optional),
            [name for name in cells if name not in figures and not is_text(kind, name)],
        )

    def profiles(self, kind: str, attribute: str, snapshots: range) -> Profiles:
        frame = self._series(kind, attribute, snapshots)
        _check_headings(frame, ())
        names = list(frame.cells)
        return Profiles(_numbers(frame, names, optional=names), frame.place)


def texts(cells: Collection[object]) -> list[str]:
    """netCDF 3 holds text as bytes, and a column with nothing in it as NaN."""
    decoded = (cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in cells)
    return ["" if pd.isna(cell) else tidy_text(str(cell)) for cell in decoded]


def moments(labels: Sequence[str]) -> pd.DatetimeIndex:
    """NaT for whatever is not a time as PyPSA writes one."""
    return pd.to_datetime(labels, format="ISO8601", utc=True, errors="coerce")


def _places(frame: Frame) -> list[Place]:
    return [frame.place(at) for at in range(len(frame.cells))]


def _starts(snapshots: Frame) -> list[Minute] | None:
    labels, faults = texts(snapshots.cells.index), Faults()
    if not any(map(_DATE.search, labels)):
        return None
    times = moments(labels)
    for at in np.flatnonzero(~times.year.isin(limits.YEARS) | (times.second != 0)).tolist():
        problem = f"{quoted(labels[at])} is not a time that mss can take"
        remedy = f"Write whole minutes from {limits.YEARS[0]} on, as 2030-03-04 17:00."
        faults.add(snapshots.place(at), "snapshot", problem, remedy)
    faults.raise_if_any()
    return [to_minute(time) for time in times.to_pydatetime()]


def _check_headings(frame: Frame, attributes: Collection[str]) -> None:
    """PyPSA takes `P_nom` for a column of the user's own, which is seldom what was meant."""
    headings, faults = frame.cells.columns, Faults()
    for heading in headings[headings.duplicated()]:
        faults.add(frame.place(None), heading, "The column appears twice", "Remove one.")
    for heading in headings:
        if (meant := fold(heading)) in attributes and meant not in headings:
            remedy = f"Write {meant}, or give a column of your own another name."
            faults.add(frame.place(None), heading, f"PyPSA does not read it as {meant}", remedy)
    faults.raise_if_any()


def _numbers(
    frame: Frame, columns: Sequence[str], optional: Collection[str] = ()
) -> dict[str, Floats]:
    """A blank is NaN. So is a word such as n/a, but only where no default would take its place."""
    cells, faults = frame.cells[columns].to_numpy(), Faults()
    words = ["" if pd.isna(cell) else str(cell).strip().lower() for cell in cells.flat]
    figures = pd.to_numeric([_SWITCHES.get(word, word) for word in words], errors="coerce")
    values = np.asarray(figures, dtype=float).reshape(cells.shape)
    is_filled = np.array([bool(word) for word in words], dtype=bool).reshape(cells.shape)
    for at, column in np.argwhere(np.isnan(values) & is_filled):
        if not (columns[column] in optional and is_gap(str(cells[at, column]))):
            problem = f"{quoted(cells[at, column])} is not a number"
            remedy = "Write one as 1234.5, or leave the cell blank for PyPSA's default."
            faults.add(frame.place(int(at)), columns[column], problem, remedy)
    faults.raise_if_any()
    return dict(zip(columns, values.T, strict=True))
