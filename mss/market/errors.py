"""The errors that users see as a message and an exit status, never as a traceback."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from difflib import get_close_matches


class MssError(Exception):
    """A run or a check failed."""

    exit_status = 1


class SolveError(MssError):
    """A solver gave no usable answer."""


class StoreError(MssError):
    """The database could not be read or written."""


class MssWarning(UserWarning):
    """The result stands, but its reader should know something about it."""


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input: where it is, and what to do about it."""

    problem: str
    remedy: str = ""
    file: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        row = self.row and f"row {self.row}"
        column = self.column and f"column {self.column}"
        place = ", ".join(str(part) for part in (self.file, row, column) if part)
        text = f"{self.problem.rstrip('.')}. {self.remedy}".strip()
        return f"{place}: {text}" if place else text


class InputError(MssError):
    """Bad input, with every fault that was found."""

    exit_status = 2

    def __init__(self, faults: str | Iterable[Fault]) -> None:
        self.faults = (Fault(faults),) if isinstance(faults, str) else tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(str(fault) for fault in self.faults)


class RuleError(InputError):
    """A user's rule failed, or returned what cannot be settled."""


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, or lists the first few."""
    by_fold = {candidate.casefold(): candidate for candidate in known}
    if close := get_close_matches(name.casefold(), by_fold, n=1):
        return f"Did you mean {by_fold[close[0]]!r}?"
    names = list(by_fold.values())
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def check_name(what: str, name: str | None, known: Collection[str], holder: str) -> None:
    """Refuse a name that `holder` lacks. None asks for all."""
    if name is not None and name not in known:
        raise InputError([Fault(f"{holder} has no {what} {name!r}", nearest(name, known))])
