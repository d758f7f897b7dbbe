"""A case as DataFrames. Their cells become text, so that they are read as a file's would be."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mss.formats.cells.numbers import StoredNumber
from mss.formats.cells.settings import FileSettings
from mss.formats.cells.source import CaseSource
from mss.formats.cells.table import Expected, Line, Table
from mss.formats.faults import refusal
from mss.formats.layout import TIME_HEADINGS
from mss.market.arrays import Floats

_BLOCK_CELLS = 100_000
_FIRST_BLOCK_ROWS = 64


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
                self._frames[entry] = _flat(frame, entry, name in TIME_HEADINGS)
                if any(frame.index.names):
                    self._indexed.add(entry)

    def zone(self) -> str | None:
        """The time zone of the forecasts' times, if they have exactly one besides UTC."""
        frames = (self._frames[entry] for entry in self.find("forecasts"))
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
        return Table(entry, partial(_lines, frame), expected, settings)

    def advice(
        self, lead: str, table: str, given: Mapping[str, Any], new: Mapping[str, Any]
    ) -> list[str]:
        if (entry := given["file"]) not in self._frames:
            return [f"{lead} give {table} as a list of DataFrames."]
        if "unit" in new:
            return ["Rename the column with its unit in brackets, as in 'NAME (kW)'."]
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


def _flat(frame: pd.DataFrame, entry: str, is_series: bool) -> pd.DataFrame:
    """The frame with its index as columns, and each period or interval as a start and an end."""
    if frame.columns.nlevels > 1:
        remedy = "Keep one level, as with frame.droplevel(0, axis=1)."
        raise refusal(entry, "Its columns have several levels", remedy)
    columns = [(str(heading), frame.iloc[:, index]) for index, heading in enumerate(frame.columns)]
    headings = {heading for heading, _ in columns}
    for level, name in reversed(list(enumerate(frame.index.names))):
        values = frame.index.get_level_values(level)
        if name is None and (values.dtype.kind in "iu" or not len(values)):
            continue
        if name is None and frame.index.nlevels == 1:
            name = ""  # As in the file that pandas would write.
        if name is None or str(name) not in headings:
            columns.insert(0, (f"level_{level}" if name is None else str(name), values.to_series()))
    flat: list[tuple[str, pd.Series]] = []
    for heading, column in columns:
        column = column.reset_index(drop=True)
        if is_series and isinstance(column.dtype, pd.PeriodDtype):
            ends = column.dt.start_time, (column + 1).dt.start_time
            flat += zip(("interval_start", "interval_end"), ends, strict=True)
        elif is_series and isinstance(column.dtype, pd.IntervalDtype):
            ends = pd.Series(column.array.left), pd.Series(column.array.right)
            flat += zip(("interval_start", "interval_end"), ends, strict=True)
        else:
            flat.append((heading, column))
    joined = pd.DataFrame({index: column for index, (_, column) in enumerate(flat)})
    return joined.set_axis([heading for heading, _ in flat], axis=1)


def _lines(frame: pd.DataFrame) -> Iterator[Line]:
    yield 0, list(frame.columns)
    done, size = 0, _FIRST_BLOCK_ROWS
    while done < len(frame):
        block = frame.iloc[done : done + size]
        columns = [_texts(column, heading) for heading, column in block.items()]
        yield from enumerate(map(list, zip(*columns, strict=True)), done + 1)
        done, size = done + size, max(_BLOCK_CELLS // len(frame.columns), size)


def _texts(column: pd.Series, heading: str) -> list[str]:
    if column.dtype == np.float64:
        return _numbers(column.to_numpy())
    if column.dtype.kind == "f":
        # Keep its own precision: widened to float64, a float32 of 0.1 is 0.10000000149.
        narrow = getattr(column.dtype, "numpy_dtype", column.dtype)
        return list(map(_text, column.to_numpy(narrow, na_value=np.nan)))
    if column.dtype.kind == "m" and heading.endswith(("_h", "minutes")):
        column = column / pd.Timedelta(1, "h" if heading.endswith("_h") else "min")
    return list(map(_text, column.tolist()))


def _numbers(values: Floats) -> list[str]:
    """As `_text` would give them, but quickly."""
    cells = values.astype(object)
    is_whole = (values == np.trunc(values)) & (np.abs(values) < 1e15)
    cells[is_whole] = values[is_whole].astype(np.int64)
    texts: list[str] = list(map(StoredNumber, cells))
    for gap in np.flatnonzero(np.isnan(values)).tolist():
        texts[gap] = ""
    return texts


def _text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple):
        return ";".join(map(_text, value))
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, datetime):
        return value.isoformat(" ")
    if isinstance(value, bool | np.bool_ | date | time | timedelta):
        return str(value)
    if pd.api.types.is_number(value) and not isinstance(value, complex):
        return StoredNumber(str(value).removesuffix(".0"))
    return str(value)
