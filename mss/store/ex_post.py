"""Prices computed after the day, written into the runs that delivered each interval."""

from dataclasses import replace

import numpy as np
from sqlalchemy import Connection, bindparam, select, update

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.errors import StoreError
from mss.market.limits import LimitPrices
from mss.market.results import Pricing, TradingDay
from mss.network.price_parts import price_parts
from mss.store import schema
from mss.store.figures import replace_figures
from mss.store.limits import delete_limits, write_limits
from mss.store.scarcity import replace_scarcity
from mss.store.schedules import ScheduleRows, price_figures


def restate_prices(
    connection: Connection, replay_id: int, case: Case, day: TradingDay, ex_post: Pricing
) -> None:
    """Marginal prices, and the prices of advisory intervals, stay as the runs found them."""
    if (prices := ex_post.prices).grid != day.delivered.grid:
        raise StoreError("Prices computed after the day must cover the delivered intervals.")
    parts = price_parts(case, day.delivered, prices)
    for number in np.unique(day.delivered_by).tolist():
        rows = _rows_of(connection, replay_id, case, number)
        (schedule, paid, marginal), own_parts = rows.read(), rows.price_parts(rows.figures())
        intervals = np.flatnonzero(day.delivered_by == number)
        steps = rows.grid.locate(prices.grid.starts[intervals])
        pairs = (
            *zip(paid.arrays().values(), prices.arrays().values(), strict=True),
            *zip(own_parts.arrays().values(), parts.arrays().values(), strict=True),
        )
        for step in np.unique(steps).tolist():
            # A run's step can hold several of the day's intervals.
            within = intervals[steps == step]
            weights = prices.grid.minutes[within] / prices.grid.minutes[within].sum()
            for stored, restated in pairs:
                stored[:, step] = restated[:, within] @ weights
            further = prices.further.resampled(within)
            mean = LimitPrices(further.limits.at(0), further.price * weights[further.limits.step])
            paid = replace(paid, further=paid.further.with_part(slice(step, step + 1), mean))
            _set_reserve_prices(connection, rows.id, step, paid.reserve[:, step])
        replace_figures(connection, rows.id, price_figures(paid, own_parts, marginal))
        delete_limits(connection, rows.id)
        write_limits(connection, rows.id, case, schedule, paid, marginal)
        starts = prices.grid.starts[intervals]
        own = [each for each in ex_post.scarcity if each.run == number and each.start in starts]
        replace_scarcity(rows, steps.tolist(), own)


def _rows_of(connection: Connection, replay_id: int, case: Case, number: int) -> ScheduleRows:
    run = schema.run.c
    stored = select(run.schedule_id).where(run.replay_id == replay_id, run.number == number)
    if (schedule_id := connection.scalar(stored)) is None:
        raise StoreError(f"Run {number} must be stored before the day that it delivered.")
    return ScheduleRows.open(connection, case, schedule_id)


def _set_reserve_prices(
    connection: Connection, schedule_id: int, step: int, prices: Floats
) -> None:
    own = update(schema.product_step).filter_by(
        schedule_id=schedule_id, product=bindparam("position"), step=step
    )
    if rows := [{"position": at, "price": price} for at, price in enumerate(prices.tolist())]:
        connection.execute(own, rows)
