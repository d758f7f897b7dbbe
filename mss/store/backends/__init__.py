"""How SQLite and PostgreSQL are reached, locked and queried. Nothing here knows what is stored."""

from pathlib import Path

from mss.market.errors import Fault, InputError
from mss.store.backends.address import locate
from mss.store.backends.base import VERSION_TABLE, Backend, QueryRefused
from mss.store.backends.sqlite import Sqlite

__all__ = ["VERSION_TABLE", "Backend", "QueryRefused", "backend_for"]


def backend_for(target: str | Path | None, *, create: bool) -> Backend:
    place = locate(target)
    if isinstance(place, Path):
        return Sqlite(place, create=create)
    try:
        from mss.store.backends.postgres import Postgres
    except ImportError:
        remedy = "Install it with: pip install 'psycopg[binary]'"
        raise InputError([Fault("PostgreSQL needs the psycopg driver", remedy)]) from None
    return Postgres(place)
