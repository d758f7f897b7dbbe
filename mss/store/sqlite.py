"""SQLite: one file, with a write-ahead log so that readers never wait for the one writer."""

import sqlite3
import time
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

from sqlalchemy import URL, Connection, QueuePool, create_engine
from sqlalchemy.exc import OperationalError

from mss.market.errors import Fault, InputError
from mss.store.backend import CAN_RESUME, Backend, Rows, bad_query

_PATIENCE_S = 3600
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
        _check_path(path, create=create)
        self._path = path
        self.label = str(path)
        self.url = URL.create("sqlite", database=str(path)).render_as_string()
        mode = "rwc" if create else "rw"
        self.engine = create_engine(
            "sqlite://", creator=lambda: self._open(mode), poolclass=QueuePool, max_overflow=-1
        )

    def _open(self, mode: str) -> sqlite3.Connection:
        connection = sqlite3.connect(
            f"{self._path.as_uri()}?mode={mode}",
            uri=True,
            timeout=1,
            isolation_level=None,
            check_same_thread=False,
        )
        connection.execute("PRAGMA foreign_keys = ON")
        return connection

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

    def query(self, sql: str, params: Mapping[str, object] | None) -> tuple[list[str], Rows]:
        with self.reading(), closing(self._open("ro")) as connection:
            connection.set_authorizer(_authorize)
            # Python sees Ctrl-C only while Python code runs.
            connection.set_progress_handler(lambda: 0, 100_000)
            try:
                cursor = connection.execute(sql, params or {})
                return [column[0] for column in cursor.description or ()], cursor.fetchall()
            except sqlite3.Error as error:
                if _code(error) == sqlite3.SQLITE_INTERRUPT:
                    raise KeyboardInterrupt from None
                if _code(error) in _FAULTS_OF_THE_QUERY:
                    raise bad_query(str(error)) from None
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
                return f"{self.label}: {error}. Check the permissions of the file and its folder."
            case sqlite3.SQLITE_BUSY:
                return f"Another program keeps {self.label} locked. Close it. {CAN_RESUME}"
        return f"{self.label}: {error}."


def _check_path(path: Path, *, create: bool) -> None:
    try:
        if path.is_file() or (create and path.parent.is_dir() and not path.exists()):
            return
        if path.exists():
            fault = Fault(f"{path} is not a file", "Name a database file, such as mss.db.")
        elif create:
            fault = Fault(f"There is no folder {path.parent}", "Create it, or change --db.")
        else:
            fault = Fault(f"There is no database at {path}", "Run `mss replay`, or change --db.")
    except OSError as error:
        fault = Fault(f"{path} cannot be opened: {error.strerror}")
    raise InputError([fault])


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
        # Asked, though never done, when a table-valued function is first used.
        or (action == sqlite3.SQLITE_UPDATE and subject == "sqlite_master")
    )
    return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY
