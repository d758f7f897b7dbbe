"""Users' own SQL, and what to tell them when it is refused."""

import re
from collections.abc import Mapping

import pandas as pd

from mss.market.errors import Fault, InputError, nearest
from mss.store.backends import Backend, QueryRefused
from mss.store.frames import plain
from mss.store.refusals import lean_refusal
from mss.store.views import ALL_VIEWS

_NO_SUCH = re.compile(r'(no such table:|no such column:|^relation|^column) ("[^"]+"|[^"]+)')


def run_query(backend: Backend, sql: str, params: Mapping[str, object] | None) -> pd.DataFrame:
    if re.search(r"[\0\ud800-\udfff]", sql):
        raise _bad_query(sql, "it holds bytes that are not text")
    values = {name: plain(value) for name, value in params.items()} if params else None
    try:
        columns, rows = backend.query(sql, values)
    except QueryRefused as refusal:
        raise lean_refusal(str(refusal)) or _bad_query(sql, str(refusal)) from None
    if not columns:
        raise _bad_query(sql, "it selects nothing")
    return pd.DataFrame(rows, columns=columns)


def _bad_query(sql: str, reason: str) -> InputError:
    remedy = "Queries are read-only: give one SELECT statement on the views."
    if unknown := _NO_SUCH.search(reason.removesuffix(" does not exist")):
        name = unknown[2].strip('"')
        is_column = "column" in unknown[1]
        columns = (column for view in ALL_VIEWS.values() for column in view.columns)
        remedy = nearest(name.split(".")[-1], columns if is_column else ALL_VIEWS)
        if is_column and f'"{name}"' in sql:
            remedy += f" If it is text, put it in single quotes: '{name}'."
    return InputError([Fault(f"The query was refused: {reason}", remedy)])
