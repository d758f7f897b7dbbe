"""Plain tables in place of the packed ones, so that a test can change one figure in SQL."""

import shutil
from itertools import groupby
from operator import itemgetter

import numpy as np
import pandas as pd
from sqlalchemy import select

import mss
from mss.store import schema
from mss.store.figures import replace_figures
from mss.store.parent import Parent
from mss.store.repeats import unfolded
from mss.store.schedules import ScheduleRows
from tests.store.example import direct

# The column of a plain table that stands for each figure.
FIGURES = {
    "agent": ("mw", "committed", "available_mw", "level_mwh", "instructed_mw", "firm_mw"),
    "bus": ("surplus_mw", "imbalance_mw", "energy_part", "price", "marginal_price"),
    "line": ("flow_mw", "line_price", "line_marginal_price"),
}


def unpack(path):
    """Add mss_agent_step, mss_bus_step and mss_line_step to a replay, and unfold repeated lines."""
    case = mss.open_replay(db=path).case
    with direct(str(path)) as connection:
        for table in (schema.award, schema.ledger, schema.shortfall):
            _unfold(connection, table)
        for kind, frame in _frames(connection, case).items():
            frame.rename(columns=_plain_name).to_sql(f"mss_{kind}_step", connection, index=False)
            _pack(connection, kind)
    return path


def changed_copy(unpacked, path, statements):
    """Copy an unpacked replay to `path`. Each statement must then change some of its rows."""
    shutil.copy(unpacked, path)
    with direct(str(path)) as connection:
        for statement in statements:
            assert connection.exec_driver_sql(statement).rowcount > 0, statement
        for kind in FIGURES:
            if any(f"mss_{kind}_step" in statement for statement in statements):
                _pack(connection, kind)
    return str(path)


def _pack(connection, kind):
    """Store a plain table's figures where mss reads them."""
    columns = ", ".join(map(_plain_name, FIGURES[kind]))
    found = connection.exec_driver_sql(f"SELECT schedule_id, {columns} FROM mss_{kind}_step")
    for schedule_id, rows in groupby(found.all(), key=itemgetter(0)):
        figures = np.array([row[1:] for row in rows], dtype=float).T
        schedule = Parent(connection, schema.schedule, schedule_id)
        replace_figures(schedule, dict(zip(FIGURES[kind], figures, strict=True)))


def _plain_name(figure):
    return figure.removeprefix("line_").replace("flow_mw", "mw")


def _unfold(connection, table):
    link = table.columns[0]
    for parent_id in connection.scalars(select(link).distinct()).all():
        parent = Parent(connection, getattr(schema, link.name.removesuffix("_id")), parent_id)
        lines = unfolded(parent.columns(table))
        parent.delete(table)
        parent.insert(table, **lines)


def _frames(connection, case):
    counts = {"agent": len(case.agents), "bus": len(case.buses), "line": len(case.lines)}
    frames = {kind: [] for kind in counts}
    for schedule_id in connection.scalars(select(schema.figure.c.schedule_id).distinct()).all():
        rows = ScheduleRows.open(connection, case, schedule_id)
        (schedule, paid, marginal), stored = rows.read(), rows.figures()
        given = {
            "committed": stored.read("committed", counts["agent"], schedule.mw > 0)[0],
            "available_mw": schedule.available_mw,
            "surplus_mw": schedule.surplus_mw,
            "imbalance_mw": schedule.imbalance_mw,
            "energy_part": rows.price_parts(stored).energy,
            "price": paid.energy,
            "marginal_price": marginal.energy,
            "line_price": paid.line,
            "line_marginal_price": marginal.line,
        }
        for kind, count in counts.items():
            position, step = np.indices((count, len(rows.grid))).reshape(2, -1)
            keys = {"schedule_id": schedule_id, kind: position, "step": step}
            figures = {n: given.get(n, stored.read(n, count)).ravel() for n in FIGURES[kind]}
            frames[kind].append(pd.DataFrame(keys | figures))
    return {kind: pd.concat(each) for kind, each in frames.items()}
