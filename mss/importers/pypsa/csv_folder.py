"""PyPSA's CSV folder: `generators.csv`, and `generators-p_max_pu.csv` for what varies."""

from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mss.formats import limits
from mss.formats.cells.files import check_size, find, fold, reporting
from mss.formats.faults import Place, quoted, refusal
from mss.importers.pypsa.source import Frame, Source, moments, texts

_AS_PYPSA = "Save it as PyPSA does: in UTF-8, with commas, and with the headings in the first row."


class CsvFolder(Source):
    def __init__(self, path: Path) -> None:
        self.name, self._path = path.resolve().name, path

    def version(self) -> str:
        if (path := self._file("network")) is None:
            return ""
        cells = _frame(path, _cells(path)).cells.reset_index()
        return "".join(texts(cells["pypsa_version"][:1])) if "pypsa_version" in cells else ""

    def has_periods(self) -> Place | None:
        if self._snapshots and "timestep" in self._snapshots.cells:
            return self._snapshots.place(None)
        return self._first_row("investment_periods")

    def has_scenarios(self) -> Place | None:
        """PyPSA writes them only to netCDF."""
        return None

    def has_curves(self, kind: str, attribute: str) -> Place | None:
        return self._first_row(f"{kind}-{attribute}-pw")

    def varying(self, kind: str) -> list[str]:
        with reporting(self._path):
            files = sorted(file for file in self._path.iterdir() if fold(file.suffix) == ".csv")
        stems = (file.stem.strip().casefold() for file in files if not file.stem.endswith("-pw"))
        return [stem.removeprefix(f"{kind}-") for stem in stems if stem.startswith(f"{kind}-")]

    @cached_property
    def _snapshots(self) -> Frame | None:
        return self._static("snapshots")

    def _static(self, kind: str) -> Frame | None:
        if (path := self._file(kind)) is None:
            return None
        return _frame(path, _cells(path), "snapshot" if kind == "snapshots" else "name")

    def _series(self, kind: str, attribute: str, snapshots: range) -> Frame:
        path = self._file(f"{kind}-{attribute}")
        assert path is not None
        labels = texts(self._snapshots.cells.index) if self._snapshots else ["now"]
        # A year's file is large, so only the rows that are wanted are read in full.
        first_cells = _cells(path, usecols=[0])[0][1:]
        rows = first_cells.index[first_cells.str.strip() > ""]
        if len(rows) != len(labels):
            problem = f"It has {len(rows):,} rows, for {len(labels):,} snapshots"
            raise refusal(path.name, problem, "Give it one row for each of snapshots.csv.")
        wanted = [0, *rows[snapshots]]
        skipped = set(first_cells.index) - set(wanted)
        frame = _frame(path, _cells(path, skiprows=skipped).set_axis(wanted))
        _check_order(frame, snapshots, labels[snapshots.start : snapshots.stop])
        return frame

    def _first_row(self, stem: str) -> Place | None:
        if (path := self._file(stem)) is None:
            return None
        frame = _frame(path, _cells(path))
        return frame.place(0) if len(frame.cells) else None

    def _file(self, stem: str) -> Path | None:
        return find(self._path, f"{stem}.csv")


def _cells(path: Path, **options: Any) -> pd.DataFrame:
    """As text, with the header as row 0."""
    with reporting(path):
        check_size(path, limits.TABLE_BYTES)
        try:
            read = partial(pd.read_csv, path, header=None, dtype=object, na_filter=False)
            _check_header(path, read(nrows=1).to_numpy()[0].tolist())
            return read(skip_blank_lines=False, **options)
        except UnicodeError:
            raise refusal(path.name, "Its text is not UTF-8", _AS_PYPSA) from None
        except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
            reason = str(error).rpartition("error: ")[2].strip()
            raise refusal(path.name, f"It is not a table: {reason}", _AS_PYPSA) from None


def _check_header(path: Path, header: list[str]) -> None:
    """Name what a spreadsheet did to it, where pandas would only count the cells."""
    if header[0].lower().startswith("sep="):
        raise refusal(path.name, "It begins with a spreadsheet's sep= line", "Remove that.", 1)
    if len(header) == 1 and (marks := sorted(set(header[0]) & set(";\t|"))):
        raise refusal(path.name, f"Its cells are parted by {quoted(marks[0])}", _AS_PYPSA, 1)


def _frame(path: Path, cells: pd.DataFrame, key: str | None = None) -> Frame:
    """Its index is the column `key` or else, as in early releases, the first."""
    first, body = cells.to_numpy()[0], cells.to_numpy()[1:]
    is_filled = np.vectorize(lambda cell: bool(cell.strip()), otypes=[bool])(body)
    headings, used = texts(first), is_filled.any(axis=1)
    labels = headings.index(key) if key in headings else 0
    for at, heading in enumerate(headings):
        if at and not heading and is_filled[:, at].any():
            remedy = "Name it, or quote a cell that holds a comma."
            raise refusal(path.name, f"Column {at + 1} has no heading", remedy, 1)
    kept = [at for at, heading in enumerate(headings) if heading and at != labels]
    index = pd.Index(body[used, labels], name=headings[labels])
    table = pd.DataFrame(body[used][:, kept], index, [headings[at] for at in kept], dtype=object)
    rows = (1 + cells.index[1:][used]).tolist()
    return Frame(table, lambda at: Place(path.name, 1 if at is None else rows[at]))


def _check_order(series: Frame, snapshots: range, labels: list[str]) -> None:
    """Rows count by position, as in PyPSA, so a sorted table would be misread."""
    given = texts(series.cells.index)
    for at, is_same_time in enumerate(moments(given) == moments(labels)):
        if not is_same_time and given[at] not in (str(snapshots[at]), labels[at]):
            place = series.place(at)
            problem = f"{quoted(given[at])} is not the snapshot {quoted(labels[at])}"
            remedy = "Begin each row with its snapshot or its number from 0, in their order."
            raise refusal(place.file, problem, remedy, place.row)
