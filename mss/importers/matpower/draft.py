"""The case so far, and the remarks that will become its notes."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from mss.formats.cases.system import System
from mss.formats.faults import Faults, Place, listing
from mss.importers.matpower.source import Source
from mss.importers.matpower.tables import Entry, RefusedRowError, read_labels, read_matrix


class Draft:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.system = System(Faults())
        self.buses: dict[float, str | None] = {}
        """The name for each bus number; None for a bus that is isolated."""
        self.load_mw: dict[str, float] = {}
        self.notes: list[str] = []
        self._remarks: defaultdict[str, list[str]] = defaultdict(list)
        self._read = {"version", "areas"}

    def matrix(self, name: str) -> list[Entry]:
        self._read.add(name)
        return read_matrix(self.source, name, self.system.faults)

    def labels(self, name: str, count: int) -> list[str]:
        """Blank if the file has no list of that length, which then counts as not read."""
        if labels := read_labels(self.source, name, count):
            self._read.add(name)
        return labels or [""] * count

    def for_each(self, entries: Iterable[Entry], add: Callable[[Entry], object]) -> None:
        """Go on past a refused row, so that the faults of a matrix come all at once."""
        for entry in entries:
            with suppress(RefusedRowError):
                add(entry)
        self.system.faults.raise_if_any()

    def bus_at(self, entry: Entry, column: str) -> str | None:
        if (number := entry[column]) not in self.buses:
            remedy = "Give a BUS_I of the bus matrix."
            raise entry.refusal(column, f"There is no bus {number:.12g}", remedy)
        return self.buses[number]

    def add_load(self, place: Place, name: str, bus: str, mw: float, **fields: Any) -> None:
        if mw:
            self.system.add("loads", place, name=name, bus=bus, **fields)
            self.load_mw[name] = mw

    def remark(self, sentence: str, name: str) -> None:
        """Those that share a sentence share a note."""
        self._remarks[sentence].append(name)

    def remarks(self) -> list[str]:
        unread = [name for name in self.source.fields if name not in self._read]
        remarks = self._remarks | ({"Fields that were not read": unread} if unread else {})
        return [f"{sentence}: {listing(names)}." for sentence, names in remarks.items()]
