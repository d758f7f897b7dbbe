"""How a lean replay is refused when it is asked for more than it keeps."""

import re
import shlex

from mss.market.errors import Fault, InputError
from mss.store.clauses import FULL_ID, LEAN, utc
from mss.store.column_types import type_of
from mss.store.views import View

_QUOTED_BY_A_DATABASE = re.compile("(.+)".join(map(re.escape, LEAN.split("{}"))))
# Values of each type that need `r.id`. A whole number passes for any kind of number.
_FAILING = {
    "text": "CAST(r.id AS TEXT)",
    "boolean": "r.id > 0",
    "date": "r.first_day + r.id",
    "time": utc("r.id"),
    "local time": utc("r.id"),
}


def definition(view: View, dialect: str) -> str:
    """The view's query, such that a lean replay is sure to be refused.

    SQLite joins in the order written, and so always meets `FULL_ID`. PostgreSQL may begin with a
    table in which no row matches, and stop there. So it gets one more row for each lean replay, of
    which only the name can be read.
    """
    if dialect == "sqlite" or not view.refuses_lean or view.dense:
        return view.select
    columns = ", ".join(_FAILING.get(type_of(name), "r.id") for name in view.columns[1:])
    return f"""{view.select}
    UNION ALL SELECT r.name, {columns}
    FROM (SELECT r.name, r.first_day, {FULL_ID} AS id FROM mss_replay r
      WHERE r.lean AND NOT r.hidden) r
    WHERE r.id > 0"""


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
