"""A DataFrame or a Parquet file as a table. Its cells are read as a CSV file's text would be."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mss.formats import limits
from mss.formats.cells.blocks import Coded, Line, RowBlock, coded
from mss.formats.cells.files import check_size, reporting
from mss.formats.cells.numbers import StoredNumber
from mss.formats.cells.settings import FileSettings
from mss.formats.cells.table import Expected, Table
from mss.formats.faults import refusal
from mss.market.arrays import Floats

_BLOCK_CELLS = 100_000
_FIRST_BLOCK_ROWS = 64


class _FrameBlock(RowBlock):
    def __init__(self, frame: pd.DataFrame) -> None:
        super().__init__(np.arange(1, len(frame) + 1), len(frame.columns))
        self._frame = frame

    def _coded(self, index: int) -> Coded:
        column, heading = self._frame.iloc[:, index], self._frame.columns[index]
        if column.dtype == object:  # Where 1 and True are equal, and lists have no hash.
            return coded(_texts(column, heading))
        codes, values = pd.factorize(column, use_na_sentinel=False)
        return codes, _texts(pd.Series(values, dtype=column.dtype), heading)

    def floats(self, index: int, has_points: Callable[[], bool]) -> Floats | None:
        column = self._frame.iloc[:, index]
        return column.to_numpy(float) if column.dtype in (np.float64, np.int64) else None


def frame_table(
    label: str, frame: pd.DataFrame, expected: Expected, settings: FileSettings
) -> Table:
    """`frame` is flat. Messages count its rows from 1."""

    def quick(above: int, width: int) -> Iterator[RowBlock | None]:
        is_whole = not above and width == len(frame.columns) and len(frame)
        yield _FrameBlock(frame) if is_whole else None

    return Table(label, partial(_lines, frame), expected, settings, None, len(frame), quick)


def read_parquet(path: Path, expected: Expected, settings: FileSettings, label: str) -> Table:
    with _parquet(path) as file:
        rows, width = file.metadata.num_rows, file.metadata.num_columns
        if rows > limits.SERIES_ROWS or rows * width > limits.SERIES_CELLS:
            problem = f"It has {rows:,} rows of {width:,} cells, which is past the limit"
            raise refusal(label, problem, "Split the study into smaller cases.")
        frame = file.read(use_pandas_metadata=True).to_pandas()
    return frame_table(label, flat(frame, label, is_series=True), expected, settings)


def parquet_headings(path: Path) -> list[str]:
    with _parquet(path) as file:
        return list(file.schema_arrow.names)


@contextmanager
def _parquet(path: Path) -> Iterator[pq.ParquetFile]:
    check_size(path, limits.TABLE_BYTES)
    with reporting(path):
        try:
            with pq.ParquetFile(path) as file:
                yield file
        except pa.ArrowException:
            remedy = "Download it again, or save it as CSV."
            raise refusal(path.name, "It cannot be read as Parquet", remedy) from None


def flat(frame: pd.DataFrame, entry: str, is_series: bool) -> pd.DataFrame:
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
    plain: list[tuple[str, pd.Series]] = []
    for heading, column in columns:
        column = column.reset_index(drop=True)
        if is_series and isinstance(column.dtype, pd.PeriodDtype):
            ends = column.dt.start_time, (column + 1).dt.start_time
            plain += zip(("interval_start", "interval_end"), ends, strict=True)
        elif is_series and isinstance(column.dtype, pd.IntervalDtype):
            ends = pd.Series(column.array.left), pd.Series(column.array.right)
            plain += zip(("interval_start", "interval_end"), ends, strict=True)
        else:
            plain.append((heading, column))
    joined = pd.DataFrame({index: column for index, (_, column) in enumerate(plain)})
    return joined.set_axis([heading for heading, _ in plain], axis=1)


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
