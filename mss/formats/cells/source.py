"""Where a case is kept: a folder of files, a workbook, or among those that ship with mss."""

from difflib import get_close_matches
from pathlib import Path
from typing import Any, Protocol

from mss.formats.cells.files import find, fold, read_toml, reporting
from mss.formats.cells.table import Table, read_csv
from mss.formats.faults import Place, quoted, refusal
from mss.formats.layout import TABLES, columns_of
from mss.formats.settings import FileSettings
from mss.market.bundled import DATA
from mss.market.errors import Fault, InputError, nearest


class Source(Protocol):
    name: str
    folder: Path
    """What the path of a design is relative to."""

    def label(self, table: str) -> str:
        """What messages call a table, or with "case" the settings."""

    def settings(self) -> dict[str, Any]: ...

    def table(self, name: str, settings: FileSettings) -> Table | None: ...


class Folder:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.name = folder.resolve().name
        self._warn_of_near_names()

    def label(self, table: str) -> str:
        return "case.toml" if table == "case" else f"{table}.csv"

    def settings(self) -> dict[str, Any]:
        path = find(self.folder, "case.toml")
        if path is None:
            remedy = "Name a case's folder or workbook, or make one with `mss init`."
            raise refusal(self.folder, "It has no case.toml", remedy)
        return read_toml(path)

    def table(self, name: str, settings: FileSettings) -> Table | None:
        path = find(self.folder, self.label(name))
        return read_csv(path, columns_of(name), settings) if path else None

    def _warn_of_near_names(self) -> None:
        with reporting(self.folder):
            entries = sorted(self.folder.iterdir())
        for entry in entries:
            stem, suffix = fold(entry.stem), fold(entry.suffix)
            if suffix in (".csv", ".tsv", ".txt", ".xlsx", ".xls") and not (
                suffix == ".csv" and stem in TABLES
            ):
                warn_if_near_a_table(stem.removesuffix(".csv"), entry.name, ".csv")


def warn_if_near_a_table(name: str, label: str, suffix: str = "") -> None:
    for close in get_close_matches(name, TABLES, n=1, cutoff=0.75):
        remedy = f"If it is meant to be, call it {close}{suffix}."
        Place(label).warn(None, "It is no part of the case, and was not read", remedy)


def bundled_cases() -> list[str]:
    """The names of the cases that ship with mss."""
    return sorted(path.parent.name for path in (DATA / "cases").glob("*/case.toml"))


def locate(source: str | Path) -> Path:
    """A case's folder or workbook. A case on disk goes before a bundled one of that name."""
    path, bundled = Path(source), bundled_cases()
    with reporting(path):
        exists = path.exists()
    if str(source) in bundled and not (path.is_dir() and find(path, "case.toml")):
        return DATA / "cases" / source
    if not exists:
        hint = nearest(str(source)[:200], bundled)
        remedy = f"Give the path of a folder or workbook, or a bundled case's name. {hint}"
        raise InputError([Fault(f"There is no case {quoted(source)}", remedy)])
    if path.is_dir() or path.suffix.lower() in (".xlsx", ".xlsm"):
        return path
    if path.name.lower() == "case.toml":
        return path.parent
    remedy = "Name its folder, its case.toml, or a workbook saved as .xlsx."
    raise refusal(path, "This file is not a case", remedy)
