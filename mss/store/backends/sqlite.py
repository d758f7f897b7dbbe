"""SQLite: one file, with a write-ahead log so that readers never wait for the one writer."""

import re
import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, NullPool, QueuePool, create_engine
from sqlalchemy.exc import OperationalError

from mss.market.errors import StoreError
from mss.store.backends.base import CAN_RESUME, Backend, QueryRefused, Rows
from mss.store.backends.sqlite_file import (
    check_path,
    file_uri,
    is_read_only,
    read_only_options,
    stamp,
    what_blocks,
)
from mss.store.backends.statements import with_strict_names

_PATIENCE_S = 3600
_KEPT_OPEN: dict[str, Any] = {"poolclass": QueuePool, "max_overflow": -1}
_READS = {
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
}
_DESCRIBING_PRAGMAS = {"table_info", "table_list", "table_xinfo"}
_FAULTS_OF_THE_QUERY = {
    None,
    sqlite3.SQLITE_ERROR,
    sqlite3.SQLITE_AUTH,
    sqlite3.SQLITE_SCHEMA,  # A refusal that comes before the schema has been read.
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_MISMATCH,
    sqlite3.SQLITE_TOOBIG,
}


class Sqlite(Backend):
    driver_error = sqlite3.Error

    def __init__(self, path: Path, *, create: bool) -> None:
        check_path(path, create=create)
        self._path, self._read_only = path, is_read_only(path)
        self.label = str(path)
        self.url = self.public_url = URL.create("sqlite", database=str(path)).render_as_string()
        # A connection without locks would keep pages that the file's owner has since changed.
        pool = {"poolclass": NullPool} if self._read_only else _KEPT_OPEN
        mode = "rwc" if create else "rw"
        self.engine = create_engine("sqlite://", creator=lambda: self._open(mode), **pool)

    def _open(self, mode: str) -> sqlite3.Connection:
        options = read_only_options(self._path) if self._read_only else f"mode={mode}"
        connection = sqlite3.connect(
            f"{file_uri(self._path)}?{options}",
            uri=True,
            timeout=1,
            isolation_level=None,
            check_same_thread=False,
        )
        connection.execute("PRAGMA foreign_keys = ON")
        return connection

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        before = stamp(self._path)
        lockless = self._read_only and "immutable" in read_only_options(self._path)
        try:
            with super().reading() as connection:
                yield connection
        except Exception:
            # A read without locks can mix old and new pages, which looks like corruption.
            if not lockless or stamp(self._path) == before:
                raise
        if lockless and stamp(self._path) != before:
            raise StoreError(f"{self.label} was written to while it was read. Repeat the command.")

    def _begin(self, connection: Connection, *, write: bool) -> None:
        if write:
            # Set only before a write, so that a database which is refused stays as it was.
            _patiently(connection, "PRAGMA journal_mode = WAL")
            _patiently(connection, "PRAGMA synchronous = NORMAL")
            _patiently(connection, "BEGIN IMMEDIATE")
        else:
            connection.exec_driver_sql("BEGIN")
            _patiently(connection, "PRAGMA schema_version")  # The first read takes the snapshot.

    def lock_names(self, connection: Connection) -> None:
        """A writer already has the whole database to itself."""

    def refresh_statistics(self, connection: Connection) -> None:
        """The views fix their own order of joins."""

    def relations(self, connection: Connection) -> set[str]:
        listing = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view')"
        return set(connection.exec_driver_sql(listing).scalars())

    def replace_view(self, connection: Connection, name: str, select: str) -> None:
        connection.exec_driver_sql(f"DROP VIEW {name}")
        self.create_view(connection, name, select)

    def unhook_view(self, connection: Connection, name: str) -> None:
        """A view looks for its tables only when it is read."""

    def grant_like(self, connection: Connection, new: str, old: str) -> None:
        """There are no roles."""

    def query(self, sql: str, params: Mapping[str, object] | None) -> tuple[list[str], Rows]:
        with self.reading(), closing(self._open("ro")) as connection:
            connection.set_authorizer(_authorize)
            # Python sees Ctrl-C only while Python code runs.
            connection.set_progress_handler(lambda: 0, 100_000)
            try:
                _check_names(connection, sql, params)
                cursor = connection.execute(sql, params or {})
                return [column[0] for column in cursor.description or ()], cursor.fetchall()
            except sqlite3.Error as error:
                if _code(error) == sqlite3.SQLITE_INTERRUPT:
                    raise KeyboardInterrupt from None
                if _code(error) in _FAULTS_OF_THE_QUERY:
                    raise QueryRefused(str(error)) from None
                raise

    def _explain(self, error: BaseException) -> str:
        match _code(error):
            case sqlite3.SQLITE_FULL:
                return self._disk_full()
            case sqlite3.SQLITE_IOERR:
                return (
                    f"{self.label} could not be read or written ({error}). "
                    f"Check whether its disk is full or a quota is reached. {CAN_RESUME}"
                )
            case sqlite3.SQLITE_NOTADB:
                return f"{self.label} is not an mss database, and was left as it is."
            case sqlite3.SQLITE_CORRUPT:
                return f"{self.label} is damaged ({error}). Restore a copy, or use a new file."
            case sqlite3.SQLITE_READONLY | sqlite3.SQLITE_CANTOPEN:
                return f"{self.label}: {error}. {what_blocks(self._path)}"
            case sqlite3.SQLITE_BUSY:
                return f"Another program keeps {self.label} locked. Close it. {CAN_RESUME}"
        return f"{self.label}: {error}."


def _check_names(
    connection: sqlite3.Connection, sql: str, params: Mapping[str, object] | None
) -> None:
    """Refuse a misspelt "name". The strict form is only compiled, since its headings differ."""
    strict = with_strict_names(sql)
    if strict != sql and not re.match(r"\s*explain\b", sql, re.I):
        connection.execute(f"EXPLAIN {strict}", params or {}).close()


def _patiently(connection: Connection, statement: str) -> None:
    """Wait for another process's lock in short turns, between which Ctrl-C is heard."""
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        try:
            connection.exec_driver_sql(statement).close()
            return
        except OperationalError as error:
            if _code(error.orig) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)


def _code(error: BaseException | None) -> int | None:
    """The primary result code; None for an error that Python's own module raised."""
    extended: int | None = getattr(error, "sqlite_errorcode", None)
    return extended and extended & 0xFF


def _authorize(action: int, subject: str | None, *_: str | None) -> int:
    allowed = (
        action in _READS
        or (action == sqlite3.SQLITE_PRAGMA and str(subject).lower() in _DESCRIBING_PRAGMAS)
        # SQLite asks for this when a table-valued function is first used, but writes nothing.
        or (action == sqlite3.SQLITE_UPDATE and subject == "sqlite_master")
    )
    return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY
