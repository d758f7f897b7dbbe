"""PostgreSQL, through psycopg 3."""

import re
from collections.abc import Mapping
from typing import Any

import psycopg
from psycopg.types.numeric import FloatLoader
from sqlalchemy import URL, Connection, create_engine, event, text
from sqlalchemy.exc import ArgumentError, DBAPIError

from mss.market.errors import InputError, StoreError
from mss.store.backend import CAN_RESUME, Backend, Rows, bad_query

_NAMES_LOCK = int.from_bytes(b"mss")
_DEFAULTS = {
    "connect_timeout": "10",
    "client_encoding": "utf8",
    "keepalives_idle": "30",
    "keepalives_interval": "10",
}
# SQLSTATE classes: connection, resources, operator intervention, system and internal errors.
_FAULTS_OF_THE_SERVER = ("08", "53", "57", "58", "XX")
_RELATIONS = """
    SELECT relname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE nspname = current_schema() AND relkind IN ('r', 'p', 'v', 'm', 'f')
      AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = c.oid AND deptype = 'e')
"""
# Those that have grown, and those whose statistics would say that a new replay has no rows.
_STALE_TABLES = """
    SELECT oid::regclass::text FROM pg_class c
    WHERE relnamespace = (SELECT relnamespace FROM pg_class WHERE oid = 'mss_replay'::regclass)
      AND relkind = 'r' AND starts_with(relname, 'mss_')
      AND (relpages < 4 OR pg_relation_size(oid) > 1.25 * 8192 * relpages
        OR EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attname = 'replay_id'))
"""


class Postgres(Backend):
    driver_error = psycopg.Error

    def __init__(self, url: URL) -> None:
        self.url = url.render_as_string(hide_password=False)
        place = {key: url.query[key] for key in ("host", "port", "dbname") if key in url.query}
        shown = URL.create(
            "postgresql", url.username, None, url.host, url.port, url.database, place
        )
        self.label = shown.render_as_string()
        self._secrets = [url.password] if url.password else []
        for key, values in url.normalized_query.items():
            if re.search("pass|pwd|secret", key, re.I):
                self._secrets += values
        try:
            self.engine = create_engine(
                url.set(query={**_DEFAULTS, **url.query}),
                isolation_level="READ COMMITTED",
                # The server may drop a connection that sits idle through a long solve.
                pool_pre_ping=True,
                max_overflow=-1,
            )
        except ArgumentError as error:
            raise InputError(f"The database URL is not valid: {self._reason(error)}") from None
        event.listen(self.engine, "connect", _set_up_session)

    def _connect(self) -> Connection:
        try:
            return self.engine.connect()
        except DBAPIError as error:
            problem = f"Could not connect to {self.label}: {self._reason(error.orig or error)}."
            if isinstance(error.orig, psycopg.ProgrammingError):
                raise InputError(problem) from None
            raise StoreError(
                f"{problem} Check that the server runs, the database exists and the login is right."
            ) from None

    def _begin(self, connection: Connection, *, write: bool) -> None:
        if not write:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")

    def lock_names(self, connection: Connection) -> None:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_NAMES_LOCK})")

    def refresh_statistics(self, connection: Connection) -> None:
        """The server gets round to it within minutes, but a join may be hopeless until then."""
        if stale := connection.exec_driver_sql(_STALE_TABLES).scalars().all():
            connection.exec_driver_sql("SET LOCAL default_statistics_target = 10")
            connection.exec_driver_sql(f"ANALYZE (SKIP_LOCKED) {', '.join(stale)}")

    def relations(self, connection: Connection) -> set[str]:
        return set(connection.exec_driver_sql(_RELATIONS).scalars())

    def query(self, sql: str, params: Mapping[str, object] | None) -> tuple[list[str], Rows]:
        if params is not None:
            sql = str(text(sql).compile(self.engine))
        with self._plain_errors(), self._connect() as connection:
            self._begin(connection, write=False)
            session: Any = connection.connection.driver_connection
            # The session is never committed or used again, so nothing set in it outlives the query.
            connection.detach()
            try:
                return _fetch(session, sql, params)
            except psycopg.Error as error:
                if _is_lost(error) or (error.sqlstate or "").startswith(_FAULTS_OF_THE_SERVER):
                    raise
                raise bad_query(self._reason(error)) from None

    def _explain(self, error: BaseException) -> str:
        if isinstance(error, psycopg.errors.DiskFull):
            return self._disk_full()
        if _is_lost(error):
            return f"The connection to {self.label} was lost ({self._reason(error)}). {CAN_RESUME}"
        return f"{self.label}: {self._reason(error)}."

    def _reason(self, error: BaseException) -> str:
        reason = str(error).strip().partition("\n")[0].rstrip(".")
        for secret in self._secrets:
            reason = reason.replace(secret, "***")
        return reason


def _set_up_session(session: psycopg.Connection[Any], _record: object) -> None:
    session.adapters.register_loader("numeric", FloatLoader)
    # Floats come back exactly, and no view waits to be compiled, whatever the server's settings.
    session.execute("SET extra_float_digits = 3; SET jit = off; SET cursor_tuple_fraction = 1")
    session.commit()


def _fetch(
    session: psycopg.Connection[Any], sql: str, params: Mapping[str, object] | None
) -> tuple[list[str], Rows]:
    """Both ways take a single statement. A cursor also refuses COPY, DO and the like."""
    if re.match(r"\s*explain\b", sql, re.I):
        plan = session.execute(sql, params, prepare=True)
        return [column.name for column in plan.description or ()], plan.fetchall()
    with session.cursor("query") as cursor:
        cursor.execute(sql, params)
        return [column.name for column in cursor.description or ()], cursor.fetchall()


def _is_lost(error: BaseException) -> bool:
    return isinstance(error, psycopg.OperationalError) and (
        error.sqlstate is None or error.sqlstate.startswith(("08", "57P"))
    )
