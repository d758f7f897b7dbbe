"""Arrays into tables and back through the raw driver, which is many times faster than by row."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sqlalchemy import Connection, Table, insert

from mss.market.arrays import Floats

_ROWS_IN_MEMORY = 16_384
# Few sizes, so that each statement is compiled once. All fit the oldest limit of 999 parameters.
_ROWS_PER_STATEMENT = (60, 8, 1)

_Columns = Sequence[NDArray[Any]]


def insert_row(connection: Connection, table: Table, **values: object) -> int:
    """Insert one row, and return its id."""
    return connection.execute(insert(table).returning(table.c.id), values).scalar_one()


def insert_arrays(connection: Connection, table: Table, **values: ArrayLike) -> None:
    """Insert a row for each cell of arrays that broadcast together. NaN is stored as null."""
    columns = [array.ravel() for array in np.broadcast_arrays(*values.values())]
    if not len(columns[0]):
        return
    write = _insert_values if connection.dialect.name == "sqlite" else _copy
    with closing(connection.connection.cursor()) as cursor:
        write(cursor, f"{table.name} ({', '.join(values)})", columns)


def fetch_arrays(connection: Connection, table: Table, schedule_id: int, *names: str) -> Floats:
    """[column, row]: a schedule's rows in the order of the table's key. Null is read as NaN."""
    key = ", ".join(column.name for column in table.primary_key)
    with closing(connection.connection.cursor()) as cursor:
        cursor.execute(
            f"SELECT {', '.join(names)} FROM {table.name} "
            f"WHERE schedule_id = {schedule_id:d} ORDER BY {key}"
        )
        rows = np.array(cursor.fetchall(), dtype=float).reshape(-1, len(names))
    return np.ascontiguousarray(rows.T)


def _batches(columns: _Columns) -> Iterator[_Columns]:
    for first in range(0, len(columns[0]), _ROWS_IN_MEMORY):
        yield [column[first : first + _ROWS_IN_MEMORY] for column in columns]


def _insert_values(cursor: Any, target: str, columns: _Columns) -> None:
    """SQLite itself turns NaN into null, and binds integers much faster than booleans."""
    width = len(columns)
    row = f"({', '.join('?' * width)})"
    for batch in _batches(columns):
        cells: list[object] = [None] * (width * len(batch[0]))
        for index, column in enumerate(batch):
            cells[index::width] = (column.astype(int) if column.dtype == bool else column).tolist()
        done = 0
        for rows in _ROWS_PER_STATEMENT:
            size = rows * width
            firsts = range(done, len(cells) - size + 1, size)
            if firsts:
                # OR FAIL needs no journal per statement; a failure undoes the whole transaction.
                statement = f"INSERT OR FAIL INTO {target} VALUES {', '.join([row] * rows)}"
                cursor.executemany(statement, (cells[first : first + size] for first in firsts))
            done += size * len(firsts)


def _copy(cursor: Any, target: str, columns: _Columns) -> None:
    with cursor.copy(f"COPY {target} FROM STDIN") as copy:
        for batch in _batches(columns):
            for row in zip(*map(_nullable, batch), strict=True):
                copy.write_row(row)


def _nullable(column: NDArray[Any]) -> list[object]:
    if column.dtype.kind != "f":
        return column.tolist()
    # Adding zero drops the sign of a negative zero, as SQLite does.
    cells = (column + 0.0).astype(object)
    cells[np.isnan(column)] = None
    return cells.tolist()
