"""Arrays into tables and back. The raw driver does it many times faster than SQLAlchemy."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sqlalchemy import BigInteger, Connection, Double, Integer, Table, insert

from mss.market.arrays import Floats

_ROWS_IN_MEMORY = 16_384
# Only a few sizes of INSERT, so that SQLite compiles each once.
_ROWS_PER_STATEMENT = (60, 8, 1)
_MOST_PARAMETERS = 999  # The limit of SQLite before 3.32.

_NEW_IDS = "SELECT nextval(pg_get_serial_sequence(%s, 'id')) FROM generate_series(1, %s)"
_COPY_TYPES: dict[type, tuple[str, type]] = {
    Integer: ("int4", np.int64),
    BigInteger: ("int8", np.int64),
    Double: ("float8", np.float64),
}

_Columns = Sequence[NDArray[Any]]
_Tuples = Sequence[tuple[object, ...]]


def insert_row(connection: Connection, table: Table, **values: object) -> int:
    """Insert one row, and return its id. SQLite before 3.35 has no RETURNING."""
    key: Any = connection.execute(insert(table), values).inserted_primary_key
    return key.id


def insert_numbered(
    connection: Connection, table: Table, names: Sequence[str], rows: _Tuples
) -> list[int]:
    """Insert rows into a table that gives them ids, and return those in order."""
    with closing(connection.connection.cursor()) as raw:
        cursor: Any = raw
        if connection.dialect.name == "sqlite":
            statement = _statement(table, names)
            return [cursor.execute(statement, row).lastrowid for row in rows]
        ids = sorted(number for (number,) in cursor.execute(_NEW_IDS, (table.name, len(rows))))
    numbered = [(number, *row) for number, row in zip(ids, rows, strict=True)]
    insert_tuples(connection, table, ("id", *names), numbered)
    return ids


def insert_tuples(
    connection: Connection, table: Table, names: Sequence[str], rows: _Tuples
) -> None:
    """Rows of Python's own numbers, text and None."""
    if not rows:
        return
    with closing(connection.connection.cursor()) as raw:
        cursor: Any = raw
        if connection.dialect.name == "sqlite":
            cursor.executemany(_statement(table, names), rows)
            return
        with cursor.copy(f"COPY {table.name} ({', '.join(names)}) FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)


def _statement(table: Table, names: Sequence[str]) -> str:
    return f"INSERT INTO {table.name} ({', '.join(names)}) VALUES ({', '.join('?' * len(names))})"


def placeholder(connection: Connection) -> str:
    """The raw driver's marker for a parameter."""
    return "?" if connection.dialect.name == "sqlite" else "%s"


def insert_arrays(connection: Connection, table: Table, **values: ArrayLike) -> None:
    """Insert a row for each cell of arrays that broadcast together. NaN is stored as null."""
    columns = [array.ravel() for array in np.broadcast_arrays(*values.values())]
    if not len(columns[0]):
        return
    target = f"{table.name} ({', '.join(values)})"
    with closing(connection.connection.cursor()) as cursor:
        if connection.dialect.name == "sqlite":
            _insert_values(cursor, target, columns)
        else:
            types = [_COPY_TYPES[type(table.c[name].type)] for name in values]
            _copy(cursor, target, columns, types)


def fetch_arrays(connection: Connection, table: Table, names: Sequence[str], where: str) -> Floats:
    """[column, row], in the order of the table's key. Null is read as NaN."""
    key = ", ".join(column.name for column in table.primary_key)
    with closing(connection.connection.cursor()) as cursor:
        cursor.execute(f"SELECT {', '.join(names)} FROM {table.name} WHERE {where} ORDER BY {key}")
        cells = np.array([*chain.from_iterable(cursor.fetchall())], dtype=float)
    return np.ascontiguousarray(cells.reshape(-1, len(names)).T)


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
        for rows in (min(each, _MOST_PARAMETERS // width) for each in _ROWS_PER_STATEMENT):
            size = rows * width
            firsts = range(done, len(cells) - size + 1, size)
            if firsts:
                # OR FAIL needs no journal per statement; a failure undoes the whole transaction.
                statement = f"INSERT OR FAIL INTO {target} VALUES {', '.join([row] * rows)}"
                cursor.executemany(statement, (cells[first : first + size] for first in firsts))
            done += size * len(firsts)


def _copy(cursor: Any, target: str, columns: _Columns, types: Sequence[tuple[str, type]]) -> None:
    names, dtypes = zip(*types, strict=True)
    with cursor.copy(f"COPY {target} FROM STDIN (FORMAT BINARY)") as copy:
        copy.set_types(names)
        for batch in _batches(columns):
            for row in zip(*map(_with_nulls, batch, dtypes), strict=True):
                copy.write_row(row)


def _with_nulls(column: NDArray[Any], dtype: type) -> list[object]:
    """Adding zero drops the sign of a negative zero, as SQLite does."""
    null = np.isnan(column)
    cells = (np.where(null, 0, column) + 0).astype(dtype).astype(object)
    cells[null] = None
    return list(cells)
