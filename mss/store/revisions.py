"""Whether a database is ours and of this release, and bringing it up to date."""

import threading
from collections.abc import Callable
from typing import Literal

from sqlalchemy import Connection, inspect

from mss.market.bundled import MIGRATIONS
from mss.market.errors import StoreError
from mss.store.backends import VERSION_TABLE, Backend
from mss.store.views import ALL_VIEWS

# Listed here so that opening a current database need not import Alembic.
REVISIONS = ("0001", "0002", "0003", "0004", "0005", "0006", "0007", "0008", "0009", "0010")

Age = Literal["empty", "older", "current"]
Progress = Callable[[int, int, str], None]

_ALEMBIC = threading.Lock()  # It keeps its context in module globals.


def age_of(backend: Backend, connection: Connection) -> Age:
    """Refuses a database that is newer, or not ours."""
    relations = backend.relations(connection)
    if not relations:
        return "empty"
    revision = None
    if VERSION_TABLE in relations:
        if not backend.may_read(connection, VERSION_TABLE):
            return "current" if _has_every_view(connection, relations) else "older"
        revision = connection.exec_driver_sql(f"SELECT version_num FROM {VERSION_TABLE}").scalar()
    if revision is None:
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


def _has_every_view(connection: Connection, relations: set[str]) -> bool:
    """A role that reads only the views needs only them, and no release takes a column away."""
    columns_of = inspect(connection).get_columns
    return relations >= ALL_VIEWS.keys() and all(
        len(columns_of(name)) >= len(view.columns) for name, view in ALL_VIEWS.items()
    )


def migrate(backend: Backend, progress: Progress | None = None) -> None:
    """Run the outstanding migrations in one transaction, unless another process just has."""
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    with _ALEMBIC, backend.writing() as connection:
        backend.lock_names(connection)
        if age_of(backend, connection) != "current":
            config.attributes.update(connection=connection, progress=progress)
            command.upgrade(config, REVISIONS[-1])
