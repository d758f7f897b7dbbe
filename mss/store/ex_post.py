"""Prices computed after the day, written into the runs that delivered each interval."""

from collections.abc import Iterator

import numpy as np
from sqlalchemy import Connection, Table, bindparam, select, update

from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.errors import StoreError
from mss.market.results import Prices, TradingDay
from mss.store import schema
from mss.store.price_parts import energy_parts
from mss.store.schedules import ScheduleRows


def restate_prices(
    connection: Connection, replay_id: int, case: Case, day: TradingDay, prices: Prices
) -> None:
    """Marginal prices, and the prices of advisory intervals, stay as the runs found them."""
    if prices.grid != day.delivered.grid:
        raise StoreError("Prices computed after the day must cover the delivered intervals.")
    parts = energy_parts(case, day.delivered, prices.energy)
    restated = {
        schema.bus_step: {"price": prices.energy, "energy_part": parts},
        schema.product_step: {"price": prices.reserve},
        schema.line_step: {"price": prices.line},
    }
    for schedule_id, step, intervals in _deliveries(connection, replay_id, case, day):
        # A run's step can hold several of the day's intervals.
        weights = prices.grid.minutes[intervals] / prices.grid.minutes[intervals].sum()
        for table, columns in restated.items():
            means = {name: values[:, intervals] @ weights for name, values in columns.items()}
            _update(connection, table, schedule_id, step, means)


def _deliveries(
    connection: Connection, replay_id: int, case: Case, day: TradingDay
) -> Iterator[tuple[int, int, Ints]]:
    """Each delivering run's schedule and step, with the day's intervals in that step."""
    run = schema.run.c
    for number in np.unique(day.delivered_by).tolist():
        stored = select(run.schedule_id).where(run.replay_id == replay_id, run.number == number)
        if (schedule_id := connection.scalar(stored)) is None:
            raise StoreError(f"Run {number} must be stored before the day that it delivered.")
        intervals = np.flatnonzero(day.delivered_by == number)
        grid = ScheduleRows.open(connection, case, schedule_id).grid
        steps = grid.locate(day.delivered.grid.starts[intervals])
        for step in np.unique(steps).tolist():
            yield schedule_id, step, intervals[steps == step]


def _update(
    connection: Connection, table: Table, schedule_id: int, step: int, columns: dict[str, Floats]
) -> None:
    statement = update(table).where(
        table.c.schedule_id == schedule_id,
        table.primary_key.columns[1] == bindparam("position"),
        table.c.step == step,
    )
    rows = [
        dict(zip(columns, values, strict=True), position=position)
        for position, values in enumerate(np.column_stack(list(columns.values())).tolist())
    ]
    if rows:
        connection.execute(statement, rows)
