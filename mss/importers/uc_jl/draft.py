"""The case as it takes shape: its tables, its series, and the notes on how they were made."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from mss.formats.cases.system import System
from mss.formats.cells.files import tidy_text
from mss.formats.faults import Faults, Place, quoted
from mss.importers.uc_jl.instance import Instance
from mss.market.arrays import Floats
from mss.market.clock import ALWAYS, Minute
from mss.market.series import Series

_MOST_NAMED = 20


class Draft:
    def __init__(self, instance: Instance, first_minute: Minute) -> None:
        self.instance = instance
        self.faults = Faults()
        self.system = System(self.faults)
        self.columns: dict[str, Floats] = {}
        self.steps_per_h = 60 // instance.step_minutes
        """Turns the instance's dollars and ramps, which are for a step, into hourly ones."""
        self._edges = first_minute + instance.step_minutes * np.arange(instance.steps + 1)
        self._names: set[str] = set()
        self._notes: defaultdict[str, list[str]] = defaultdict(list)

    def note(self, text: str, name: str | None = None, figures: str = "") -> None:
        """Notes with the same text become one, which lists the names and their figures."""
        items = self._notes[text]
        if name is not None:
            items.append(quoted(name) + f" ({figures})" * bool(figures))

    def notes(self) -> Iterator[str]:
        for text, items in self._notes.items():
            more = f" and {len(items) - _MOST_NAMED:,} more" * (len(items) > _MOST_NAMED)
            yield f"{text}: {', '.join(items[:_MOST_NAMED])}{more}." if items else f"{text}."

    def refuse(self, place: Place, key: str, problem: str, remedy: str) -> None:
        """`problem` goes on from the key's name."""
        self.faults.add(place, None, f"{key!r} {problem}", remedy)

    def constant(self, place: Place, key: str, values: Floats) -> float:
        """A figure that a case has only one of."""
        if not is_constant(values):
            problem = f"varies from {extent(values)}, which it cannot in mss"
            self.refuse(place, key, problem, "Give one figure.")
        return float(values[0])

    def own_name(self, wanted: str, kind: str) -> str:
        """Each section of an instance has its own names, whereas a case's tables share theirs."""
        name, tries = tidy_text(wanted), 0
        while name in self._names:
            tries += 1
            name = f"{tidy_text(wanted)}_{kind}{tries if tries > 1 else ''}"
        if tries:
            self.note(
                "These were renamed, as their names were taken", wanted, f"now {quoted(name)}"
            )
        self._names.add(name)
        return name

    def bus(self, name: str) -> str | None:
        """With no lines UnitCommitment.jl balances the system as a whole, so it is one bus."""
        return name if self.instance.lines else None

    def spans(self, values: Floats) -> Iterator[tuple[int, dict[str, Minute]]]:
        """Each run of steps with the same values: its first step, and its start and end."""
        rows = np.atleast_2d(values)
        changes = np.flatnonzero((rows[:, 1:] != rows[:, :-1]).any(axis=0)) + 1
        for first, last in pairwise([0, *changes.tolist(), self.instance.steps]):
            yield first, {"start": int(self._edges[first]), "end": int(self._edges[last])}

    def add_prices(self, place: Place, agent: str, prices: Floats) -> None:
        """A renewable's offer or a load's bid. The first stands, and the others are timed."""
        self.system.add("offers", place, agent=agent, price=prices[0])
        for step, times in self.spans(prices):
            if prices[step] != prices[0]:
                self.system.add("offers", place, agent=agent, price=prices[step], **times)

    def add_derates(self, place: Place, name: str, available_mw: Floats, rating_mw: float) -> None:
        """A limit that varies is a rating, with outages that are known from the outset."""
        for step, times in self.spans(available_mw):
            if (mw := available_mw[step]) < rating_mw:
                self.system.add("outages", place, agent=name, available_mw=mw, **times)

    def forecasts(self) -> Series:
        steps, mw = self.instance.steps, np.array(list(self.columns.values())).T
        minutes = np.full(steps, self.instance.step_minutes)
        return Series.of(tuple(self.columns), np.full(steps, ALWAYS), self._edges[:-1], minutes, mw)


def is_constant(values: Floats) -> bool:
    return bool((values == values[0]).all())


def extent(values: Floats) -> str:
    """`5`, or `5 to 8`."""
    low, high = values.min(), values.max()
    return f"{low:,.6g}" if low == high else f"{low:,.6g} to {high:,.6g}"
