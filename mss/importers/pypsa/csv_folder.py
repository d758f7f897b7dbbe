"""PyPSA's CSV folder: `generators.csv`, and `generators-p_max_pu.csv` for what varies."""

from pathlib import Path
from typing import Any

import pandas as pd

from mss.formats import limits
from mss.formats.cells.files import check_size, find, fold, reporting
from mss.formats.faults import Place, quoted, refusal
from mss.importers.pypsa.stored import StoredTable, parse_times, texts

_AS_PYPSA = "Save it as PyPSA does: in UTF-8, with commas, and with the headings in the first row."
_VERBATIM = {"header": None, "dtype": object, "na_filter": False, "skip_blank_lines": False}
"""A name such as NA or 007 stays as it is, and each row keeps its number. The header is row 0."""


class CsvFolder:
    """`periods`, `scenarios` and `curves` give the place of such data, or None if there is none."""

    scenarios = None  # PyPSA writes them only to netCDF.

    def __init__(self, path: Path) -> None:
        self.name, self._path = path.resolve().name, path
        self.snapshots, network = self.table("snapshots", "snapshot"), self.table("network", None)
        versions = network.cells.reset_index().get("pypsa_version", []) if network else []
        self.version = "".join(texts(versions[:1]))
        self.periods = self._first_row("investment_periods")
        if self.snapshots and "timestep" in self.snapshots.cells:
            self.periods = self.snapshots.place(None)

    def table(self, stem: str, key: str | None = "name") -> StoredTable | None:
        path = self._file(stem)
        return _table(path, _read(path), key) if path else None

    def varying(self, kind: str) -> list[str]:
        """The attributes that have a series."""
        with reporting(self._path):
            files = sorted(file for file in self._path.iterdir() if fold(file.suffix) == ".csv")
        stems = (file.stem.strip().casefold() for file in files if not file.stem.endswith("-pw"))
        return [stem.removeprefix(f"{kind}-") for stem in stems if stem.startswith(f"{kind}-")]

    def series(self, kind: str, attribute: str, snapshots: range) -> StoredTable:
        path = self._file(f"{kind}-{attribute}")
        assert path is not None
        labels = texts(self.snapshots.cells.index) if self.snapshots else ["now"]
        # A year's file is large, so only the rows that are wanted are read in full.
        first_cells = _read(path, usecols=[0])[0][1:]
        rows = first_cells.index[first_cells.str.strip() > ""]
        if len(rows) != len(labels):
            problem = f"It has {len(rows):,} rows, for {len(labels):,} snapshots"
            raise refusal(path.name, problem, "Give it one row for each of snapshots.csv.")
        skipped = set(first_cells.index.difference(rows[snapshots]))
        table = _table(path, _read(path, skiprows=skipped).set_axis([0, *rows[snapshots]]))
        # PyPSA matches rows to snapshots by position, so a table that was sorted would be misread.
        given, labels = texts(table.cells.index), labels[snapshots.start : snapshots.stop]
        for at, is_same_time in enumerate(parse_times(given) == parse_times(labels)):
            if not is_same_time and given[at] not in (str(snapshots[at]), labels[at]):
                problem = f"{quoted(given[at])} is not the snapshot {quoted(labels[at])}"
                remedy = "Begin each row with its snapshot or its number from 0, in their order."
                raise refusal(path.name, problem, remedy, table.place(at).row)
        return table

    def curves(self, kind: str, attribute: str) -> Place | None:
        return self._first_row(f"{kind}-{attribute}-pw")

    def _file(self, stem: str) -> Path | None:
        """A spreadsheet's copy is refused, as pandas would take each whole row for a name."""
        if (path := find(self._path, f"{stem}.csv")) is None:
            return None
        check_size(path, limits.TABLE_BYTES)
        first, *others = _read(path, nrows=1, skip_blank_lines=True).iloc[0]
        if first.lower().startswith("sep="):
            raise refusal(path.name, "It begins with a spreadsheet's sep= line", "Remove that.", 1)
        if not others and (marks := sorted(set(first) & set(";\t|"))):
            raise refusal(path.name, f"Its cells are parted by {marks[0]!r}", _AS_PYPSA, 1)
        return path

    def _first_row(self, stem: str) -> Place | None:
        table = self.table(stem)
        return table.place(0) if table and len(table.cells) else None


def _read(path: Path, **options: Any) -> pd.DataFrame:
    with reporting(path):
        try:
            return pd.read_csv(path, **(_VERBATIM | options))
        except UnicodeError:
            raise refusal(path.name, "Its text is not UTF-8", _AS_PYPSA) from None
        except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
            reason = str(error).rpartition("error: ")[2].strip()
            raise refusal(path.name, f"It is not a table: {reason}", _AS_PYPSA) from None


def _table(path: Path, cells: pd.DataFrame, key: str | None = None) -> StoredTable:
    """Its index is the column `key` or else, as in early releases, the first."""
    headings, is_filled = texts(cells.iloc[0]), cells[1:].map(str.strip) != ""
    for at, heading in enumerate(headings[1:], start=1):
        if not heading and is_filled[at].any():
            remedy = "Name it, or quote a cell that holds a comma."
            raise refusal(path.name, f"Column {at + 1} has no heading", remedy, 1)
    body = cells[1:][is_filled.any(axis=1)]
    rows = (body.index + 1).tolist()
    index = headings.index(key) if key in headings else 0
    table = body.set_index(index).rename_axis(headings[index])
    table = table.rename(columns=dict(enumerate(headings))).drop(columns="", errors="ignore")
    return StoredTable(table, lambda at: Place(path.name, 1 if at is None else rows[at]))
