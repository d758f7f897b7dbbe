"""Whether a database is ours and of this release, and bringing it up to date."""

import threading
from typing import Literal

from sqlalchemy import Connection, inspect

from mss.market.bundled import MIGRATIONS
from mss.market.errors import StoreError
from mss.market.timing import Progress
from mss.store import schema
from mss.store.backends import VERSION_TABLE, Backend
from mss.store.refusals import add_refusing_rows
from mss.store.repeats import MOST_REPEATS
from mss.store.views import ALL_VIEWS

# Counted here so that opening a current database need not import Alembic.
REVISIONS = tuple(f"{number:04}" for number in range(1, 16))

Age = Literal["empty", "older", "current"]

_ALEMBIC = threading.Lock()  # It keeps its context in module globals.


def age_of(backend: Backend, connection: Connection) -> Age:
    """Refuses a database that is newer, or not ours."""
    relations = backend.relations(connection)
    if not relations:
        return "empty"
    revision = ""
    if VERSION_TABLE in relations:
        if not backend.may_read(connection, VERSION_TABLE):
            return "current" if _has_every_view(connection, relations) else "older"
        revision = _revision_of(connection)
    if not revision:
        raise StoreError(
            f"{backend.label} is not an mss database, and was left as it is. "
            "Name a new or empty one with --db."
        )
    if revision not in REVISIONS:
        raise StoreError(
            f"{backend.label} was made by a newer release of mss, and was left as it is. "
            "Upgrade mss to open it."
        )
    return "current" if revision == REVISIONS[-1] else "older"


def _revision_of(connection: Connection) -> str:
    return connection.exec_driver_sql(f"SELECT version_num FROM {VERSION_TABLE}").scalar() or ""


def _has_every_view(connection: Connection, relations: set[str]) -> bool:
    """For a role that may not read the revision: are all of this release's columns there?"""
    columns_of = inspect(connection).get_columns
    return relations >= ALL_VIEWS.keys() and all(
        len(columns_of(name)) >= len(view.columns) for name, view in ALL_VIEWS.items()
    )


def migrate(backend: Backend, progress: Progress | None = None) -> None:
    """Create or upgrade the database in one transaction, unless another process just has."""
    with backend.writing() as connection:
        backend.lock_names(connection)
        match age_of(backend, connection):
            case "empty":
                _create(backend, connection)
            case "older":
                _upgrade(backend, connection, progress)


def _create(backend: Backend, connection: Connection) -> None:
    """Build the current schema directly. A test checks that the migrations build the same."""
    schema.metadata.create_all(connection, checkfirst=False)
    pairs = (f"({n}, {later})" for n in range(MOST_REPEATS + 1) for later in range(n + 1))
    for statement in (
        f"INSERT INTO {schema.repeat} VALUES {', '.join(pairs)}",
        f"CREATE TABLE {VERSION_TABLE} (version_num VARCHAR(32) PRIMARY KEY)",
        f"INSERT INTO {VERSION_TABLE} VALUES ('{REVISIONS[-1]}')",
    ):
        connection.exec_driver_sql(statement)
    for name, view in ALL_VIEWS.items():
        backend.create_view(connection, name, view.select)
    add_refusing_rows(backend, connection)


def _upgrade(backend: Backend, connection: Connection, progress: Progress | None) -> None:
    """Migrate the tables, then define every view again.

    Our views are replaced in place, so users' grants and dependent views survive. A new table or
    view is granted to the roles that have rights on a similar one.
    """
    revision, before = _revision_of(connection), backend.relations(connection)
    ours = [name for name, view in ALL_VIEWS.items() if name in before and view.since <= revision]
    if taken := sorted(before.intersection(ALL_VIEWS).difference(ours)):
        raise StoreError(
            f"{backend.label} was left as it is, because this release needs the name of your own "
            f"table or view: {', '.join(taken)}. Rename it, and upgrade again."
        )
    for name in ours:
        backend.unhook_view(connection, name)
    run_migrations(connection, REVISIONS[-1], progress)
    for name in schema.metadata.tables.keys() - before:
        backend.grant_like(connection, name, schema.ledger.name)
    for name, view in ALL_VIEWS.items():
        define = backend.replace_view if name in ours else backend.create_view
        define(connection, name, view.select)
    add_refusing_rows(backend, connection)
    for name, view in ALL_VIEWS.items():
        if view.since > revision:
            backend.grant_like(connection, name, view.granted_like)


def run_migrations(connection: Connection, revision: str, progress: Progress | None = None) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection, "progress": progress})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    with _ALEMBIC:
        command.upgrade(config, revision)
