"""What every importer gives: a checked case, and an account of what was assumed."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from mss.formats.cases.coverage import covered
from mss.formats.cases.records import build
from mss.formats.cases.system import System
from mss.formats.faults import Faults, Place
from mss.formats.series import SeriesFile
from mss.formats.settings import CaseSettings
from mss.formats.writing.writer import write_with
from mss.market.case import Case
from mss.market.settings import SolverSettings

_GAP = 0.01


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


def calendar(name: str, start: date | str, days: int | None) -> CaseSettings:
    """An importer's `start` and `days`, checked."""
    faults = Faults()
    values = {"name": name, "start": start, "days": 1 if days is None else days}
    settings = build(CaseSettings, values, Place(section="Option"), faults).record
    faults.raise_if_any()
    return settings


def checked_case(system: System, forecasts: SeriesFile, **fields: Any) -> Case:
    """A case that has passed the same checks as one read from files."""
    resources = system.resources()
    system.faults.raise_if_any()
    case = Case(**fields, **resources, solver=SolverSettings(gap=_GAP), forecasts=forecasts.series)
    case = covered(case, forecasts, system.faults)
    system.faults.raise_if_any()
    return case
