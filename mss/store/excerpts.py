"""One figure of many stored schedules, read without the rest."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from sqlalchemy import Connection

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import NEVER, Grid
from mss.store import schema
from mss.store.backends.bulk import fetch_arrays
from mss.store.parent import Parent
from mss.store.schema import CELLS, FIGURES

_BUSES_AT_ONCE = 2_000
_STEPS = "SELECT steps FROM mss_interval WHERE schedule_id = mss_figure.schedule_id AND step = 0"


def grids_of(connection: Connection, ids: Iterable[int]) -> dict[int, Grid]:
    names = "schedule_id", "start", "minutes"
    rows = fetch_arrays(connection, schema.interval, names, _among(ids)).astype(np.int64)
    edges: dict[int, list[int]] = {}
    for own, start, minutes in rows.T.tolist():
        edges.setdefault(own, [start]).append(start + minutes)
    return {own: Grid(tuple(each)) for own, each in edges.items()}


def figure_of(
    connection: Connection, grids: Mapping[int, Grid], name: str, positions: int
) -> dict[int, Floats]:
    """By schedule, [position, step] for the first `positions`. NaN where it has its usual value."""
    width, names = len(CELLS), ("schedule_id", "chunk", "scale", *CELLS)
    wanted = f"{_among(grids)} AND figure = {FIGURES.index(name)}"
    wanted += f" AND chunk * {width} < {positions} * ({_STEPS})"
    rows = fetch_arrays(connection, schema.figure, names, wanted)
    ids = sorted(grids)
    chunks = np.array([-(-positions * len(grids[own]) // width) for own in ids])
    firsts, cells = np.cumsum(chunks) - chunks, np.full((chunks.sum(), width), np.nan)
    cells[firsts[np.searchsorted(ids, rows[0])] + rows[1].astype(np.int64)] = (rows[3:] / rows[2]).T
    return {
        own: cells[first:].ravel()[: positions * len(grids[own])].reshape(-1, len(grids[own]))
        for own, first in zip(ids, firsts.tolist(), strict=True)
    }


def price_ranges(replay: Parent, case: Case) -> list[tuple[float, float]]:
    """The lowest and highest settled price of energy at any bus: a day ahead, and in real time."""
    runs, days = replay.rows(schema.run, schema.run.c.kind == "day-ahead"), replay.rows(schema.day)
    day_ahead = [(run.schedule_id, run.settles_until) for run in runs]
    real_time = [(day.schedule_id, NEVER) for day in days]
    return [_range(replay.connection, len(case.buses), each) for each in (day_ahead, real_time)]


def _range(
    connection: Connection, buses: int, settled: Sequence[tuple[int, int]]
) -> tuple[float, float]:
    """`settled` has each schedule's id, and when its settled intervals end."""
    ends, at_once = [], max(_BUSES_AT_ONCE // buses, 1)
    for first in range(0, len(settled), at_once):
        until = dict(settled[first : first + at_once])
        grids = grids_of(connection, until)
        prices, parts = (figure_of(connection, grids, x, buses) for x in ("price", "energy_part"))
        for own, grid in grids.items():
            price = prices[own]
            for usual in parts[own], parts[own][0]:
                price = np.where(np.isnan(price), usual, price)
            price = price[:, grid.starts < until[own]]
            ends += [price.min(), price.max()]
    return min(ends), max(ends)


def _among(ids: Iterable[int]) -> str:
    return f"schedule_id IN ({', '.join(f'{each:d}' for each in ids)})"
