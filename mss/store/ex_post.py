"""Prices computed after the day, written into the runs that delivered each interval."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.errors import StoreError
from mss.market.limits import LimitPrices
from mss.market.results import Pricing, TradingDay
from mss.market.setters import Setter
from mss.network.price_parts import price_parts
from mss.store import schema
from mss.store.parent import Parent
from mss.store.scarcity import replace_scarcity
from mss.store.schedule_writing import replace_prices
from mss.store.schedules import ScheduleRows
from mss.store.setters import replace_setters


def restate_prices(replay: Parent, case: Case, day: TradingDay, ex_post: Pricing) -> None:
    """Marginal prices, and the prices of advisory intervals, stay as the runs found them."""
    if (prices := ex_post.prices).grid != day.delivered.grid:
        raise StoreError("Prices computed after the day must cover the delivered intervals.")
    parts = price_parts(case, day.delivered, prices)
    for number in np.unique(day.delivered_by).tolist():
        run = replay.first(schema.run, schema.run.c.number == number)
        if run is None:
            raise StoreError(f"Run {number} must be stored before the day that it delivered.")
        rows = ScheduleRows.open(replay.connection, case, run.schedule_id)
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
        replace_prices(rows, schedule, paid, own_parts, marginal)
        starts = prices.grid.starts[intervals]
        own = [each for each in ex_post.scarcity if each.run == number and each.start in starts]
        replace_scarcity(rows, steps.tolist(), own)
        if ex_post.setters:  # A replay that is settled again has them in its runs already.
            setters = _setters(ex_post, paid.energy, intervals, steps)
            replace_setters(rows, steps.tolist(), list(setters))


def _setters(ex_post: Pricing, paid: Floats, intervals: Ints, steps: Ints) -> Iterator[Setter]:
    """The day's setters in a run's own steps. No one agent sets a mean of different prices."""
    for step in np.unique(steps).tolist():
        first = intervals[steps == step][0]
        if np.allclose(ex_post.prices.energy[:, first], paid[:, step]):
            yield from (each._replace(step=step) for each in ex_post.setters if each.step == first)
        else:
            yield Setter(step, 0, "rule")
