"""PostgreSQL, through psycopg 3."""

import re
from collections.abc import Mapping
from typing import Any

import psycopg
from psycopg.conninfo import make_conninfo
from psycopg.types.numeric import FloatLoader
from sqlalchemy import Connection, create_engine
from sqlalchemy.exc import DBAPIError

from mss.market.errors import InputError, StoreError
from mss.store.backends.base import CAN_RESUME, VERSION_TABLE, Backend, QueryRefused, Rows
from mss.store.backends.postgres_address import (
    Settings,
    label_of,
    settings_of,
    url_of,
    without_secrets,
)
from mss.store.backends.statements import with_psycopg_parameters

_NAMES_LOCK = int.from_bytes(b"mss")
_DEFAULTS = {
    "connect_timeout": "10",
    "client_encoding": "utf8",
    "keepalives_idle": "30",
    "keepalives_interval": "10",
}
# SQLSTATE classes: connection, resources, operator intervention, system and internal errors.
_FAULTS_OF_THE_SERVER = ("08", "53", "57", "58", "XX")
# Set in each transaction, because a pooler shares sessions. Floats are sent at full precision, the
# slow JIT compiler is off, and the schema with our tables is searched before the role's own.
_SETTINGS = f"""
    SET LOCAL extra_float_digits = 3; SET LOCAL jit = off; SET LOCAL cursor_tuple_fraction = 1;
    SELECT set_config(
      'search_path', relnamespace::regnamespace || ', ' || current_setting('search_path'), true
    ) FROM pg_class WHERE oid = to_regclass('{VERSION_TABLE}')
"""
_SNAPSHOT = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY;"
_RELATIONS = """
    SELECT relname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE nspname = current_schema() AND relkind IN ('r', 'p', 'v', 'm', 'f')
      AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = c.oid AND deptype = 'e')
"""
# Tables that are small or have grown by a quarter, and those keyed by replay, whose old statistics
# would say that a new replay has no rows.
_STALE_TABLES = """
    SELECT oid::regclass::text FROM pg_class c
    WHERE relnamespace = (SELECT relnamespace FROM pg_class WHERE oid = 'mss_replay'::regclass)
      AND relkind = 'r' AND starts_with(relname, 'mss_')
      AND (relpages < 4 OR pg_relation_size(oid) > 1.25 * 8192 * relpages
        OR EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attname = 'replay_id'))
"""
_GRANTS = """
    SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
    FROM pg_class, aclexplode(relacl) WHERE oid = %s::regclass
"""
_VIEW_OPTIONS = "SELECT array_to_string(reloptions, ', ') FROM pg_class WHERE oid = %s::regclass"
# Translates the views from SQLite's dialect. Cents times 0.01 is an exact decimal.
_FROM_SQLITE = {
    r"CROSS JOIN mss_": "JOIN mss_",
    r"datetime\((.+?) \* 60, 'unixepoch'\)": r"TIMESTAMP 'epoch' + \1 * INTERVAL '1 minute'",
    r"date\((\S+), '\+1 day'\)": r"\1 + 1",
    r"json_extract\('\{\}', (.+?)\) ELSE": r"CAST(\1 AS INTEGER) ELSE",
    r"/ 100\.0": "* 0.01",
}


class Postgres(Backend):
    driver_error = psycopg.Error

    def __init__(self, address: str) -> None:
        settings = settings_of(address)
        self.url, self.label = url_of(settings), label_of(settings)
        self.public_url = url_of(without_secrets(settings))
        self.engine = create_engine(
            "postgresql+psycopg://",
            creator=lambda: _session(_DEFAULTS | settings),
            isolation_level="READ COMMITTED",
            # The server may drop a connection that sits idle through a long solve.
            pool_pre_ping=True,
            max_overflow=-1,
        )

    def _connect(self) -> Connection:
        try:
            return self.engine.connect()
        except DBAPIError as error:
            problem = f"Could not connect to {self.label}: {_reason(error.orig or error)}."
            if isinstance(error.orig, psycopg.ProgrammingError):
                raise InputError(problem) from None
            raise StoreError(
                f"{problem} Check that the server runs, the database exists and the login is right."
            ) from None

    def _begin(self, connection: Connection, *, write: bool) -> None:
        connection.exec_driver_sql(_SETTINGS if write else _SNAPSHOT + _SETTINGS)

    def lock_names(self, connection: Connection) -> None:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_NAMES_LOCK})")

    def refresh_statistics(self, connection: Connection) -> None:
        """Autovacuum would do it within minutes, but until then joins can get very slow plans."""
        if stale := connection.exec_driver_sql(_STALE_TABLES).scalars().all():
            connection.exec_driver_sql("SET LOCAL default_statistics_target = 10")
            connection.exec_driver_sql(f"ANALYZE (SKIP_LOCKED) {', '.join(stale)}")

    def relations(self, connection: Connection) -> set[str]:
        return set(connection.exec_driver_sql(_RELATIONS).scalars())

    def create_view(self, connection: Connection, name: str, select: str) -> None:
        super().create_view(connection, name, from_sqlite(select))

    def replace_view(self, connection: Connection, name: str, select: str) -> None:
        options = connection.exec_driver_sql(_VIEW_OPTIONS, (name,)).scalar()
        kept = f"WITH ({options})" if options else ""
        connection.exec_driver_sql(f"CREATE OR REPLACE VIEW {name} {kept} AS {from_sqlite(select)}")

    def unhook_view(self, connection: Connection, name: str) -> None:
        """Redefine it as one row of nulls, which has the same columns and reads no table."""
        self.replace_view(connection, name, f"SELECT (NULL::{name}).*")

    def grant_like(self, connection: Connection, new: str, old: str) -> None:
        for privilege, role in connection.exec_driver_sql(_GRANTS, (old,)).all():
            connection.exec_driver_sql(f"GRANT {privilege} ON {new} TO {role}".replace("%", "%%"))

    def may_read(self, connection: Connection, table: str) -> bool:
        allowed = "SELECT has_table_privilege(%s, 'SELECT')"
        return connection.exec_driver_sql(allowed, (table,)).scalar_one()

    def query(self, sql: str, params: Mapping[str, object] | None) -> tuple[list[str], Rows]:
        if params is not None:
            sql = with_psycopg_parameters(sql)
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
                raise QueryRefused(_reason(error)) from None

    def _explain(self, error: BaseException) -> str:
        if isinstance(error, psycopg.errors.DiskFull):
            return self._disk_full()
        if _is_lost(error):
            return f"The connection to {self.label} was lost ({_reason(error)}). {CAN_RESUME}"
        if isinstance(error, psycopg.errors.InsufficientPrivilege):
            return (
                f"{self.label}: {_reason(error)}. Ask its owner for that right. A role that may "
                "read only the views can use `mss sql` and `mss list`."
            )
        return f"{self.label}: {_reason(error)}."


def from_sqlite(sql: str) -> str:
    for pattern, replacement in _FROM_SQLITE.items():
        sql = re.sub(pattern, replacement, sql)
    return sql


def _session(settings: Settings) -> psycopg.Connection[Any]:
    # A pooler may give each transaction another server session, which lacks what was prepared.
    session = psycopg.connect(make_conninfo("", **settings), prepare_threshold=None)
    session.adapters.register_loader("numeric", FloatLoader)
    return session


def _reason(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".")


def _fetch(
    session: psycopg.Connection[Any], sql: str, params: Mapping[str, object] | None
) -> tuple[list[str], Rows]:
    """Both a server-side cursor and a pipeline (for EXPLAIN) refuse a second statement."""
    if re.match(r"\s*explain\b", sql, re.I):
        with session.pipeline():
            plan = session.execute(sql, params)
        return [column.name for column in plan.description or ()], plan.fetchall()
    with session.cursor("query") as cursor:
        cursor.execute(sql, params)
        return [column.name for column in cursor.description or ()], cursor.fetchall()


def _is_lost(error: BaseException) -> bool:
    return isinstance(error, psycopg.OperationalError) and (
        error.sqlstate is None or error.sqlstate.startswith(("08", "57P"))
    )
