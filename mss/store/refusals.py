"""How a lean replay is refused when it is asked for more than it keeps."""

import re
import shlex

from sqlalchemy import Connection

from mss.market.errors import Fault, InputError
from mss.store.backends import Backend
from mss.store.clauses import FULL_ID, LEAN
from mss.store.views import VIEWS

_QUOTED_BY_A_DATABASE = re.compile("(.+)".join(map(re.escape, LEAN.split("{}"))))
_COLUMN_TYPES = """SELECT format_type(atttypid, atttypmod) FROM pg_attribute
    WHERE attrelid = %s::regclass AND attnum > 1 ORDER BY attnum"""


def add_refusing_rows(backend: Backend, connection: Connection) -> None:
    """Make sure that a lean replay is refused, once the views are defined.

    SQLite joins in the order written, and so always meets `FULL_ID`. PostgreSQL may begin with a
    table in which no row matches, and stop there. So its views get a row for each lean replay, of
    which only the name can be read. The types must be exact, or the planner cannot see through it.
    """
    for name, view in VIEWS.items() if connection.dialect.name == "postgresql" else ():
        if view.refuses_lean and not view.dense:
            types = connection.exec_driver_sql(_COLUMN_TYPES, (name,)).scalars()
            columns = ", ".join(f"CAST(CAST(r.id AS TEXT) AS {each})" for each in types)
            row = f"""SELECT r.name, {columns}
    FROM (SELECT r.name, {FULL_ID} AS id FROM mss_replay r WHERE r.lean AND NOT r.hidden) r
    WHERE r.id > 0"""
            backend.replace_view(connection, name, f"{view.select}\nUNION ALL {row}")


def only_totals(name: str, otherwise: str = "") -> InputError:
    problem = f"The replay {name!r} is lean: it keeps only agent_totals and day_totals"
    remedy = f"{otherwise} To store it in full, run: mss expand {shlex.quote(name)}"
    return InputError([Fault(problem, remedy.strip())])


def lean_refusal(reason: str) -> InputError | None:
    """From a database's reason for refusing a query, if that came from one of our views."""
    if not (found := _QUOTED_BY_A_DATABASE.search(reason)):
        return None
    name = found[1].replace("''", "'") if "JSON" in reason[: found.start()] else found[1]
    return only_totals(name, "To query other replays, name them with WHERE replay = or IN.")
