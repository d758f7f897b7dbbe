"""Gather everything that is wrong with an input, so that users can mend it in one go."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from mss.market.errors import Fault, InputError, MssWarning, nearest

_SHOWN_OF_A_KIND = 8
_PARTICULARS = re.compile(r"'.*'|\".*\"|[-+.:\d]+")


@dataclass(frozen=True)
class Place:
    """A row of a table, or a table of settings such as `[market]`."""

    file: str | None = None
    row: int | None = None
    section: str | None = None
    """Set for settings, which have keys where tables have columns."""

    def fault(self, column: str | None, problem: str, remedy: str = "") -> Fault:
        if self.section is not None:
            key, column = f"{self.section} {column or ''}".strip(), None
            problem = f"{key}: {problem}" if key else problem
        file, column = self.file and printable(self.file), column and printable(column)
        return Fault(printable(problem), printable(remedy), file, self.row, column)

    def warn(self, column: str | None, problem: str, remedy: str = "") -> None:
        warnings.warn(str(self.fault(column, problem, remedy)), MssWarning, stacklevel=2)


class BadValueError(ValueError):
    """A cell that cannot be read. Whoever catches this knows where the cell is."""

    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(problem, remedy)
        self.problem, self.remedy = problem, remedy


class Faults:
    """Faults so far. Of those that differ only in names and numbers, the first few are kept."""

    def __init__(self) -> None:
        self._kept: list[Fault] = []
        self._kinds: Counter[tuple[str | None, str]] = Counter()
        self._last: dict[tuple[str | None, str], Fault] = {}

    def __len__(self) -> int:
        return len(self._kept)

    def add(self, place: Place, column: str | None, problem: str, remedy: str = "") -> None:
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

    @contextmanager
    def gathering(self, file: str | None = None) -> Iterator[None]:
        """Take in the faults of a step that could not go on, and carry on after it."""
        try:
            yield
        except InputError as error:
            self._kept += (replace(fault, file=fault.file or file) for fault in error.faults)

    def raise_if_any(self) -> None:
        if self._kept:
            raise self.error()

    def error(self) -> InputError:
        """The faults, file by file."""
        hidden = {self._last[kind]: count - _SHOWN_OF_A_KIND for kind, count in self._kinds.items()}
        listed = []
        for fault in dict.fromkeys(self._kept):
            listed.append(fault)
            if (more := hidden.get(fault, 0)) > 0:
                listed.append(Fault(f"And {more:,} more like the last", file=fault.file))
        files = list(dict.fromkeys(fault.file for fault in listed))
        return InputError(sorted(listed, key=lambda fault: files.index(fault.file)))

    @staticmethod
    def _kind(place: Place, problem: str) -> tuple[str | None, str]:
        return place.file, _PARTICULARS.sub("", problem)


def refusal(file: object, problem: str, remedy: str = "", row: int | None = None) -> InputError:
    """The error for a file that cannot be read any further."""
    return InputError([Place(str(file), row).fault(None, problem, remedy)])


def quoted(value: object) -> str:
    """Users' text for a message: in quotes, short, and with control characters spelt out."""
    text = str(value)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def printable(text: str) -> str:
    """Fit for a terminal: of bounded length, and with control characters spelt out."""
    shown = "".join(char if char.isprintable() else repr(char)[1:-1] for char in text[:1000])
    return shown if len(text) <= 1000 else f"{shown}..."
