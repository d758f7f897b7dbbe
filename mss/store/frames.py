"""Rows as DataFrames, with the same types and order from both databases."""

from collections.abc import Mapping
from contextlib import closing
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from mss.market.errors import Fault, InputError, nearest
from mss.store.backends.bulk import placeholder
from mss.store.refusals import only_totals
from mss.store.schema import replay
from mss.store.views import ALL_VIEWS, VIEWS

_ROWS_AT_A_TIME = 50_000
# A column has the same type in every view, and is a float unless it is listed.
_COLUMNS_BY_TYPE = {
    "text": "replay case_name design pricing solver status notice_rule cost_basis timezone source "
    "fingerprint versions agent kind bus owner technology process settlement commitment "
    "replay_status agent_kind product direction location line from_bus to_bus name system basis "
    "charge_type variant corrected_at study member error parameters corrections cause "
    "uplift_allocation file column_name problem remedy lever origin contingency interface "
    "retired_settings pricing_digest allocation_digest strategy_digest currency "
    "location_kind zone fuel start_class strategy set_by penalty binding per",
    "integer": "days number run minutes settlement_number delay_minutes seed rules tier row_number "
    "block warm_up_days settled_days costliest_run weekday hour_ending",
    "boolean": "must_run committed had_news in_service delivered published lean",
    "date": "first_day last_day failed_day trading_day",
    "time": "created_at decided_at window_start window_end settles_until interval_start issued_at "
    "starts_at ends_at known_at",
    "local time": "local_time",
}
_TYPES = {name: kind for kind, names in _COLUMNS_BY_TYPE.items() for name in names.split()}
# The columns of whole numbers and booleans that can be null need pandas' own types.
_NULLABLE = {
    ("charges", "minutes"): "Int64",
    ("charges", "tier"): "Int64",
    ("cost_caused", "costliest_run"): "Int64",
    ("input_warnings", "row_number"): "Int64",
    ("sweeps", "days"): "Int64",
    ("sweeps", "seed"): "Int64",
    ("schedules", "committed"): "boolean",
    ("delivered", "committed"): "boolean",
}


def read_view(connection: Connection, name: str, equal_to: Mapping[str, object]) -> pd.DataFrame:
    if name not in ALL_VIEWS:
        raise InputError([Fault(f"There is no view named {name!r}", nearest(name, VIEWS))])
    view = ALL_VIEWS[name]
    if unknown := equal_to.keys() - view.columns:
        column = min(unknown)
        raise InputError([Fault(f"{name} has no column {column!r}", nearest(column, view.columns))])
    if view.refuses_lean:
        own = select(replay.c.name).filter_by(name=equal_to["replay"], hidden=False, lean=True)
        if lean := connection.scalar(own):
            raise only_totals(lean)
    marker = placeholder(connection)
    tests = " AND ".join(
        f"{column} IS NULL" if value is None else f"{column} = {marker}"
        for column, value in equal_to.items()
    )
    values = [_comparable(column, value) for column, value in equal_to.items() if value is not None]
    with closing(connection.connection.cursor()) as cursor:
        cursor.execute(f"SELECT {', '.join(view.columns)} FROM {name} WHERE {tests}", values)
        batches = iter(lambda: cursor.fetchmany(_ROWS_AT_A_TIME), [])
        frames = [_typed_frame(name, rows) for rows in batches] or [_typed_frame(name, [])]
    # Sorted here, because the two databases collate names and place nulls differently.
    return pd.concat(frames).sort_values(view.key.split(), ignore_index=True)


def plain(value: object) -> object:
    """A value that both drivers take. A date or time becomes the text that SQLite's views show."""
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, datetime):
        return f"{value.astimezone(UTC) if value.tzinfo else value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, date):
        return value.isoformat()
    return value.item() if isinstance(value, np.generic) else value


def _comparable(column: str, value: object) -> object:
    """A day or a time may be given in any form that pandas reads."""
    kind = _TYPES.get(column, "float")
    if kind not in ("date", "time", "local time"):
        return plain(value)
    try:
        moment = pd.Timestamp(value)
    except (TypeError, ValueError):
        raise InputError(f"{column} must be a {kind}, not {value!r}") from None
    if kind == "local time":
        moment = moment.tz_localize(None)
    return plain(moment.date() if kind == "date" else moment)


def _typed_frame(view: str, rows: Any) -> pd.DataFrame:
    columns = ALL_VIEWS[view].columns
    cells = np.array(rows, dtype=object).reshape(len(rows), len(columns))
    return pd.DataFrame(
        {name: _typed(view, name, cells[:, index]) for index, name in enumerate(columns)}
    )


def _typed(view: str, column: str, cells: Any) -> Any:
    kind = _TYPES.get(column, "float")
    if nullable := _NULLABLE.get((view, column)):
        return pd.Series(cells.astype(float)).astype(nullable)
    if kind in ("float", "integer", "boolean"):
        return cells.astype({"float": float, "integer": np.int64, "boolean": bool}[kind])
    # Few values are distinct, so each is converted once.
    codes, distinct = pd.factorize(cells)
    if kind in ("time", "local time"):
        converted = pd.to_datetime(distinct, utc=kind == "time").as_unit("us")
    elif kind == "date":
        converted = pd.Index(pd.to_datetime(distinct).date, dtype=object)
    else:
        converted = pd.Index(distinct, dtype=str)
    return pd.Series(converted.array.take(codes, allow_fill=True))
