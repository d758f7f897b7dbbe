"""A case as DataFrames."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from mss.formats.cells.frame_tables import flat, frame_table
from mss.formats.cells.settings import FileSettings
from mss.formats.cells.source import CaseSource
from mss.formats.cells.table import Expected, Table
from mss.formats.faults import refusal
from mss.formats.layout import BY_PROCESS, TIME_HEADINGS


class Frames(CaseSource):
    """A series may be a list of frames. Messages count a frame's rows from 1."""

    def __init__(self, tables: Mapping[str, object], settings: dict[str, Any]) -> None:
        self._settings = settings
        self._frames: dict[str, pd.DataFrame] = {}
        self._indexed: set[str] = set()
        for name, given in tables.items():
            several = {name: given}
            parts = given if name in TIME_HEADINGS and isinstance(given, list | tuple) else ()
            if parts and all(isinstance(each, pd.DataFrame | pd.Series) for each in parts):
                several = {f"{name}[{number}]": each for number, each in enumerate(parts)}
            for entry, each in several.items():
                frame = _frame(each, entry)
                self._frames[entry] = flat(frame, entry, name in TIME_HEADINGS)
                if any(frame.index.names):
                    self._indexed.add(entry)

    def zone(self) -> str | None:
        """That of the forecasts' times, or else the meters', if they have just one besides UTC."""
        frames = (self._frames[entry] for entry in self.find("forecasts") or self.find("actuals"))
        zones = {getattr(kind, "tz", None) for frame in frames for kind in frame.dtypes}
        places = {str(zone) for zone in zones if "/" in str(zone) and "(" not in str(zone)}
        return places.pop() if len(places) == 1 else None

    def settings(self) -> dict[str, Any]:
        return self._settings

    def label(self, table: str) -> str:
        return "make_case" if table == "case" else table

    def find(self, table: str) -> list[str]:
        return [entry for entry in self._frames if entry.partition("[")[0] == table]

    def open(self, entry: str, expected: Expected, settings: FileSettings) -> Table | None:
        frame = self._frames[entry]
        if not len(frame) and (entry != "forecasts" or frame.columns.empty):
            return None
        return frame_table(entry, frame, expected, settings)

    def advice(
        self, lead: str, table: str, given: Mapping[str, Any], new: Mapping[str, Any]
    ) -> list[str]:
        if (entry := given["file"]) not in self._frames:
            return [f"{lead} give {table} as a list of DataFrames."]
        if "unit" in new:
            return ["Rename the column with its unit in brackets, as in 'NAME (kW)'."]
        if "where" in new or "process" in new:
            example = f"{table}={{'day-ahead': frame, 'real-time': frame}}"
            each = f", in one frame for each process, as in {example}" * (table in BY_PROCESS)
            return [f"Give only the rows that are wanted{each}."]
        columns = {h or f"<its {role}>": role for role, h in new.items() if role != "names"}
        cells: dict[str, str] = {}
        for name, word in new.get("names", {}).items():
            is_heading = not word or word in self._frames[entry].columns
            (columns if is_heading else cells)[word or f"<its {name}>"] = name
        call = ".reset_index()" if entry in self._indexed else ""
        call += f".rename(columns={columns!r})" if columns else ""
        call += f".replace({cells!r})" if cells else ""
        return [f"{lead} pass this in its place:", f"  {entry}{call}"]

    def additions(
        self, lead: str, key: str, present: int, tables: Sequence[Mapping[str, Any]]
    ) -> list[str]:
        return [f"{lead} pass this too:", f"  {key}={list(tables)!r}"]


def _frame(given: Any, entry: str) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, pd.Series) and not (entry == "loads" and given.name is None):
        return given.to_frame("mw" if given.name is None else given.name)
    try:
        if isinstance(given, Mapping):
            return pd.DataFrame(given)
        if not isinstance(given, str | bytes):
            rows = [{"name": row} if isinstance(row, str) else dict(row) for row in given]
            return pd.DataFrame(rows, dtype=object)
    except (TypeError, ValueError):
        pass
    remedy = "Give a DataFrame, a dict of columns, a list of dicts, or a list of names."
    raise refusal(entry, f"This {type(given).__name__} is not a table", remedy)
