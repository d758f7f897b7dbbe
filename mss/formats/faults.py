"""Gather everything that is wrong with an input, so that users can mend it in one go."""

import json
import re
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from mss.market.errors import Fault, InputError, MssWarning, nearest

_SHOWN_OF_A_KIND = 8
_MOST_HELD = 200_000
_PARTICULARS = re.compile(r"'.*'|\".*\"|[-+.:\d]+")
_WARNINGS: ContextVar["Faults | None"] = ContextVar("warnings", default=None)

Remedy = str | Sequence[str]
"""A sentence, or one that is followed by lines to copy."""


@dataclass(frozen=True)
class Place:
    """A row of a table, or a table of settings such as `[market]`."""

    file: str | None = None
    row: int | None = None
    section: str | None = None
    """Set for settings, which have keys where tables have columns."""

    def fault(self, column: str | None, problem: str, remedy: Remedy = "") -> Fault:
        if self.section is not None:
            key, column = f"{self.section} {column or ''}".strip(), None
            problem = f"{key}: {problem}" if key else problem
        file, column = self.file and printable(self.file), column and printable(column)
        lines = "\n".join(map(printable, [remedy] if isinstance(remedy, str) else remedy))
        return Fault(printable(problem), lines, file, self.row or None, column)

    def seen_from(self, other: "Place") -> str:
        """This row, in a message about another."""
        return f"row {self.row}" + f" of {self.file}" * (self.file != other.file)

    def warn(self, column: str | None, problem: str, remedy: Remedy = "") -> None:
        if (gathered := _WARNINGS.get()) is None:
            show_warning(self.fault(column, problem, remedy))
        else:
            gathered.add(self, column, problem, remedy)


@dataclass(frozen=True)
class Doubt:
    """A likely slip in the data of `name`. It is refused unless `trusted` lists that name."""

    name: str
    place: Place
    column: str | None
    problem: str
    remedy: str


class BadValueError(ValueError):
    """A cell that cannot be read. Whoever catches this knows where the cell is."""

    role = ""
    """Where several cells were read together, as a date and an hour are: the one at fault."""

    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(problem, remedy)
        self.problem, self.remedy = problem, remedy


class Faults:
    """Collects faults. Of those that differ only in names and numbers, it keeps the first few."""

    def __init__(self) -> None:
        self._kept: list[Fault] = []
        self._kinds: Counter[tuple[str | None, str]] = Counter()
        self._last: dict[tuple[str | None, str], Fault] = {}

    def __len__(self) -> int:
        return len(self._kept)

    def add(self, place: Place, column: str | None, problem: str, remedy: Remedy = "") -> None:
        kind = self._kind(place, problem)
        self._kinds[kind] += 1
        if self._kinds[kind] <= _SHOWN_OF_A_KIND:
            self._last[kind] = place.fault(column, problem, remedy)
            self._kept.append(self._last[kind])

    def unknown(
        self, place: Place, column: str | None, what: str, name: str, known: Iterable[str]
    ) -> None:
        """A misspelt name. The search for the nearest is slow, so only shown faults get one."""
        problem = f"There is no {what} {quoted(name)}"
        shown = self._kinds[self._kind(place, problem)] < _SHOWN_OF_A_KIND
        self.add(place, column, problem, nearest(name[:200], known) if shown else "")

    def doubt(self, doubts: Iterable[Doubt], trusted: Collection[str]) -> None:
        for each in (doubt for doubt in doubts if not matches(doubt.name, trusted)):
            name = json.dumps(each.name, ensure_ascii=False)
            remedy = f"{each.remedy} If it is real, set trusted = [{name}] under [files]."
            self.add(each.place, each.column, each.problem, remedy)

    @contextmanager
    def gathering(self, file: str | None = None) -> Iterator[None]:
        """Catch an `InputError`, keep its faults, and go on after the `with` block."""
        try:
            yield
        except InputError as error:
            self._kept += (replace(fault, file=fault.file or file) for fault in error.faults)

    def raise_if_any(self) -> None:
        if self._kept:
            raise self.error()

    def error(self) -> InputError:
        return InputError(self.listed())

    def listed(self) -> tuple[Fault, ...]:
        """Grouped by file."""
        hidden = {self._last[kind]: count - _SHOWN_OF_A_KIND for kind, count in self._kinds.items()}
        listed = []
        for fault in dict.fromkeys(self._kept):
            listed.append(fault)
            if (more := hidden.get(fault, 0)) > 0:
                listed.append(Fault(f"And {more:,} more like the last", file=fault.file))
        files = list(dict.fromkeys(fault.file for fault in listed))
        return tuple(sorted(listed, key=lambda fault: files.index(fault.file)))

    @staticmethod
    def _kind(place: Place, problem: str) -> tuple[str | None, str]:
        return place.file, _PARTICULARS.sub("", problem)


class HeldFaults(Faults):
    """Holds faults back until it is known which of them matter. Too many go straight on."""

    def __init__(self, onward: Faults) -> None:
        super().__init__()
        self._onward = onward
        self._held: list[tuple[Place, str | None, str, Remedy]] = []

    def add(self, place: Place, column: str | None, problem: str, remedy: Remedy = "") -> None:
        if len(self._held) < _MOST_HELD:
            self._held.append((place, column, problem, remedy))
        else:
            self._onward.add(place, column, problem, remedy)

    def release(self, matters: Callable[[Place], bool]) -> None:
        for fault in self._held:
            if matters(fault[0]):
                self._onward.add(*fault)


@contextmanager
def gathering_warnings(shown: Iterable[Fault] = ()) -> Iterator[Faults]:
    """Collect the warnings of `Place.warn`. On exit, show those that are not in `shown`."""
    gathered = Faults()
    token = _WARNINGS.set(gathered)
    try:
        yield gathered
    finally:
        _WARNINGS.reset(token)
        for warning in gathered.listed():
            if warning not in shown:
                show_warning(warning)


def show_warning(warning: Fault) -> None:
    warnings.warn(str(warning), MssWarning, stacklevel=2)


def refusal(file: object, problem: str, remedy: str = "", row: int | None = None) -> InputError:
    """The error for a file that cannot be read any further."""
    return InputError([Place(str(file), row).fault(None, problem, remedy)])


def matches(name: str, patterns: Iterable[str]) -> bool:
    """In any letter case. `*` stands for any text."""
    key = name.strip().casefold()
    return any(key == (own := each.casefold()) or fnmatchcase(key, own) for each in patterns)


def quoted(value: object) -> str:
    """Users' text for a message: in quotes, short, and with control characters spelt out."""
    text = str(value)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listing(names: Iterable[str], most: int = 6, show: Callable[[str], str] = quoted) -> str:
    """`'a', 'b' and 3 more`."""
    shown = list(map(show, names))
    if len(shown) > most:
        shown[most:] = [f"{len(shown) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def not_read(what: str, names: Collection[str]) -> tuple[str, str]:
    """The problem and remedy for columns or names that the case does not know."""
    subject = f"{what}s {listing(names)} were" if len(names) > 1 else f"{what} {listing(names)} was"
    remedy = "Check the spelling, or list what is not needed in ignore under [files]."
    return f"The unknown {subject} not read", remedy


def printable(text: str) -> str:
    """Fit for a terminal: of bounded length, and with control characters spelt out."""
    shown = "".join(char if char.isprintable() else repr(char)[1:-1] for char in text[:1000])
    return shown if len(text) <= 1000 else f"{shown}..."
