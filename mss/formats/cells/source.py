"""Where a case is kept: a folder of files, a workbook, or among those that ship with mss."""

import json
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from glob import glob
from pathlib import Path
from typing import Any

from mss.formats.cells.files import find, fold, read_toml, reporting
from mss.formats.cells.packed import DataFile, is_workbook, members, split
from mss.formats.cells.settings import FileSettings
from mss.formats.cells.table import Expected, Table, read_csv
from mss.formats.faults import matches, quoted, refusal
from mss.market.bundled import DATA
from mss.market.errors import Fault, InputError, nearest

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".zip", ".gz")
_TITLE_LINES = 8
_HIDDEN = (".", "~$")
"""The second begins the name of the lock that a spreadsheet keeps beside an open file."""


class CaseSource(ABC):
    """Holds a case's settings and tables. An *entry* is one of its files, sheets or frames."""

    name = "case"
    folder = Path()
    """What the path of a design is relative to."""

    @abstractmethod
    def settings(self) -> dict[str, Any]: ...

    @abstractmethod
    def label(self, table: str) -> str:
        """What messages call a table, or with "case" the settings."""

    @abstractmethod
    def find(self, table: str) -> list[str]:
        """The entries that are named for this table."""

    @abstractmethod
    def open(self, entry: str, expected: Expected, settings: FileSettings) -> Table | None:
        """None if it is empty."""

    @abstractmethod
    def advice(
        self, lead: str, table: str, given: Mapping[str, Any], new: Mapping[str, Any]
    ) -> list[str]:
        """How to add `new` to a file's settings: a sentence after `lead`, then lines to copy."""

    @abstractmethod
    def additions(
        self, lead: str, key: str, present: int, tables: Sequence[Mapping[str, Any]]
    ) -> list[str]:
        """Likewise, how to add tables such as `[[process]]` after the `present` ones."""

    def has(self, table: str) -> bool:
        """Whether it is there, and is no mere template."""
        return bool(self.find(table))

    def name_for(self, table: str) -> str:
        """What an entry must be called to be that table."""
        return table

    def label_of(self, entry: str) -> str:
        return entry

    def unread(self, is_read: Callable[[str], bool]) -> Iterator[tuple[str, list[str]]]:
        """The other entries that might hold a table, each with its headings."""
        yield from ()

    def matching(self, pattern: str) -> list[str]:
        return []


class Folder(CaseSource):
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.name = folder.resolve().name

    def settings(self) -> dict[str, Any]:
        path = find(self.folder, "case.toml")
        if path is None:
            remedy = (
                "Name a case's folder or workbook, or make one with `mss init`. Or add one here, "
                "with a line for the first day such as start = 2026-06-01."
            )
            raise refusal(self.folder, "It has no case.toml", remedy)
        return read_toml(path)

    def label(self, table: str) -> str:
        return "case.toml" if table == "case" else f"{table}.csv"

    name_for = label

    def unread(self, is_read: Callable[[str], bool]) -> Iterator[tuple[str, list[str]]]:
        with reporting(self.folder):
            paths = [p for p in self.folder.iterdir() if fold(p.suffix) in _TABLE_SUFFIXES]
            paths = [p for p in paths if not p.name.startswith(_HIDDEN) and p.is_file()]
        for name in (path.name for path in sorted(paths) if not is_read(path.name)):
            headings = [" "]
            with suppress(InputError):
                is_used = any(map(is_read, self._unpacked(name, "*")))
                headings = [] if is_used else self._headings(name)
            if headings:
                yield name, headings

    def _headings(self, entry: str) -> list[str]:
        """A guess, from the widest of its first rows."""
        if _is_parquet(entry):
            from mss.formats.cells.frame_tables import parquet_headings

            return parquet_headings(self.folder / entry)
        if is_workbook(path := self.folder / entry):
            from mss.formats.cells.sheets import first_rows

            rows = [list(filter(None, cells)) for cells in first_rows(path, _TITLE_LINES)]
            return max(rows, key=len, default=[]) or [" "]
        with DataFile.at(self.folder, entry).open() as stream:
            # Without its zeros, UTF-16 reads well enough.
            text = stream.read(4000).replace(b"\0", b"").decode(errors="ignore")
        lines = text.splitlines()[:_TITLE_LINES]
        return max((re.split("[,;\t|]", line) for line in lines), key=len, default=[])

    def find(self, table: str) -> list[str]:
        return [path.name] if (path := find(self.folder, self.label(table))) else []

    def matching(self, pattern: str) -> list[str]:
        pattern, within = split(self.folder, pattern)
        path = self.folder / pattern
        with reporting(path):
            if path.parent.is_dir() and (found := find(path.parent, path.name)):
                paths = [str(Path(pattern).with_name(found.name))]
            else:
                # Unlike Path.glob, it takes an absolute pattern.
                paths = glob(pattern, root_dir=self.folder)  # noqa: PTH207
                paths = [each for each in paths if not Path(each).name.startswith(_HIDDEN[1])]
        files = sorted(Path(each).as_posix() for each in paths)
        return [entry for file in files for entry in self._unpacked(file, within)]

    def _unpacked(self, file: str, within: str = "") -> list[str]:
        """An archive of several tables has an entry for each, and so has each named sheet."""
        if within and is_workbook(self.folder / file):
            from mss.formats.cells.sheets import sheet_titles

            titles = sheet_titles(self.folder / file)
            if not (names := [each for each in titles if matches(each, [within])]):
                raise refusal(file, f"It has no sheet {quoted(within)}", nearest(within, titles))
        else:
            names = members(self.folder / file, within)
        return [f"{file}/{name}" for name in names] if within or len(names) > 1 else [file]

    def open(self, entry: str, expected: Expected, settings: FileSettings) -> Table:
        if _is_parquet(entry):
            from mss.formats.cells.frame_tables import read_parquet

            return read_parquet(self.folder / entry, expected, settings, entry)
        file, title = split(self.folder, entry)
        if is_workbook(self.folder / file):
            from mss.formats.cells.sheets import read_sheet

            return read_sheet(self.folder / file, title, expected, settings, entry)
        return read_csv(DataFile.at(self.folder, entry), expected, settings, entry)

    def advice(
        self, lead: str, table: str, given: Mapping[str, Any], new: Mapping[str, Any]
    ) -> list[str]:
        lines = [f"  {key} = {_toml(value)}" for key, value in merged(given, new).items()]
        instead = ", in place of the file's table there" if len(given) > 1 else ""
        return [f"{lead} write this in case.toml{instead}:", f"  [[{table}]]", *lines]

    def additions(
        self, lead: str, key: str, present: int, tables: Sequence[Mapping[str, Any]]
    ) -> list[str]:
        lines = (line for table in tables for line in self.advice("", key, {}, table)[1:])
        return [f"{lead} write this at the end of case.toml:", *lines]


def _is_parquet(entry: str) -> bool:
    return entry.lower().endswith(".parquet")


def merged(given: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    names = {**given.get("names", {}), **new.get("names", {})}
    return {**given, **new} | ({"names": names} if names else {})


def _toml(value: object) -> str:
    if not isinstance(value, Mapping):
        return json.dumps(value, ensure_ascii=False)
    keys = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key) for key in value)
    pairs = (f"{key} = {_toml(each)}" for key, each in zip(keys, value.values(), strict=True))
    return f"{{ {', '.join(pairs)} }}"


def bundled_cases() -> list[str]:
    """The names of the cases that ship with mss."""
    return sorted(path.parent.name for path in (DATA / "cases").glob("*/case.toml"))


def locate(source: str | Path) -> Path:
    """A case's folder or workbook. A case on disk overrides a bundled one of that name."""
    path, bundled = Path(source), bundled_cases()
    with reporting(path):
        exists = path.exists()
    if str(source) in bundled and not (path.is_dir() and find(path, "case.toml")):
        return DATA / "cases" / source
    if not exists:
        hint = nearest(str(source)[:200], bundled)
        remedy = f"Give the path of a folder or workbook, or a bundled case's name. {hint}"
        raise InputError([Fault(f"There is no case {quoted(source)}", remedy)])
    if path.is_dir() or is_workbook(path):
        return path
    if path.name.lower() == "case.toml":
        return path.parent
    remedy = "Name its folder, its case.toml, or a workbook saved as .xlsx."
    raise refusal(path, "This file is not a case", remedy)
