"""Databases as each release left them. The dumps must never be made again."""

from collections import Counter
from functools import cache
from pathlib import Path

from sqlalchemy import MetaData, create_engine, inspect, select

from mss.store.backends import VERSION_TABLE
from mss.store.revisions import run_migrations
from tests.store.example import direct

RELEASES = {"1.0": "release_1_0_replays.sql", "1.1": "release_1_1_replays.sql"}
"""Of commits 18932ba and 5dfe52e."""


def _tables_of(connection):
    found = MetaData()
    found.reflect(connection)
    return [table for table in found.sorted_tables if table.name != VERSION_TABLE]


def _load(release, connection):
    dump = Path(__file__).with_name(RELEASES[release]).read_text("utf-8")
    connection.connection.executescript(dump)


@cache
def _dumped(release):
    """Its revision, the rows of each table, and the SQL of its views."""
    with create_engine("sqlite://").connect() as connection:
        _load(release, connection)
        rows = {t.name: connection.execute(select(t)).all() for t in _tables_of(connection)}
        query = connection.exec_driver_sql
        views = query("SELECT sql FROM sqlite_master WHERE type = 'view'").scalars().all()
        return query(f"SELECT * FROM {VERSION_TABLE}").scalar(), rows, views


def restore(release, target):
    """SQLite gets the dump itself, and PostgreSQL its rows and views in that revision's tables."""
    if "://" not in target:
        with direct(target) as connection:
            _load(release, connection)
        return target
    from mss.store.backends.postgres import from_sqlite

    revision, rows, views = _dumped(release)
    with direct(target) as connection:
        run_migrations(connection, revision)
        for view in views:
            connection.exec_driver_sql(from_sqlite(view))
        for table in _tables_of(connection):
            # A migration fills mss_repeat, which holds no results.
            if rows[table.name] and table.name != "mss_repeat":
                connection.execute(table.insert(), [row._asdict() for row in rows[table.name]])
            if "id" in table.c:
                serial = f"pg_get_serial_sequence('{table}', 'id')"
                connection.exec_driver_sql(f"SELECT setval({serial}, MAX(id)) FROM {table}")
        connection.exec_driver_sql("ANALYZE")
    return target


def view_columns(target):
    with direct(target) as connection:
        found = inspect(connection)
        return {
            view: [column["name"] for column in found.get_columns(view)]
            for view in found.get_view_names()
        }


def view_rows(target, columns):
    """As any SQL client sees them."""
    with direct(target) as connection:
        query = connection.exec_driver_sql
        if connection.dialect.name == "postgresql":
            query("SET jit = off")
        return {
            view: Counter(map(tuple, query(f"SELECT {', '.join(names)} FROM {view}")))
            for view, names in columns.items()
        }
