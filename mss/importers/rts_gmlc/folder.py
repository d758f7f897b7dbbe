"""The files of an RTS-GMLC system."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

from mss.formats.cases.records import build
from mss.formats.cells.files import find, read_toml
from mss.formats.cells.settings import FileSettings
from mss.formats.cells.table import Expected, read_csv
from mss.formats.faults import Faults, Place, refusal
from mss.importers.rts_gmlc.tables import RtsRow, RtsTable


class RtsFolder:
    def __init__(self, source: Path, faults: Faults) -> None:
        self.faults = faults
        self._table = cache(self._read)  # Opening a table reads all of it, for its encoding.
        self.path = _data_folder(source)
        # The tables' messages name settings in case.toml, so one is honoured here too.
        toml = find(self.path, "case.toml")
        given = read_toml(toml).get("files") if toml else None
        place = Place("case.toml", section="[files]")
        values = given if isinstance(given, dict) else {}
        self._settings = build(FileSettings, values, place, self.faults).record
        self.faults.raise_if_any()

    def locate(self, relative: str) -> Path | None:
        """Follow a path in any letter case: the published pointers differ from their files."""
        path: Path | None = Path("/") if relative.startswith("/") else self.path
        for part in filter(None, relative.replace("\\", "/").split("/")):
            if path is None or not path.is_dir():
                return None
            path = path / part if part in (".", "..") else find(path, part)
        return path

    def open(self, path: Path, *required: str, expected: Sequence[str] = ()) -> RtsTable:
        """For a table with no required column, `expected` headings show which row is the header."""
        table = self._table(path, required or tuple(expected))
        table.require(required)
        return table

    def _read(self, path: Path, headings: tuple[str, ...]) -> RtsTable:
        return RtsTable(read_csv(path, Expected(headings), self._settings), self.faults)

    def rows(self, name: str, *required: str) -> list[RtsRow]:
        if (path := self.locate(name)) is None:
            raise refusal(self.path, f"It has no {name}", "Check that the download is complete.")
        return list(self.open(path, *required))

    def optional_rows(self, name: str, *required: str) -> list[RtsRow]:
        return self.rows(name, *required) if self.locate(name) else []


def _data_folder(source: Path) -> Path:
    """Users may name the repository, its RTS_Data, or the SourceData in that."""
    folder = source
    for inner in ("RTS_Data", "SourceData"):
        folder = find(folder, inner) or folder
    if not find(folder, "gen.csv"):
        remedy = "Name the folder that holds SourceData, or SourceData itself."
        raise refusal(source, "It has no gen.csv", remedy)
    return folder
