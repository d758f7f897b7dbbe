"""Scarce intervals, and the charges at their prices, as rows."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import fields

import numpy as np
from sqlalchemy import Connection

from mss.market.case import Case
from mss.market.ledger import CHARGE_TYPES, NONE
from mss.market.scarcity import SCARCITY_CAUSES, ScarceInterval, ScarcityCharges
from mss.store import schema
from mss.store.backends.bulk import insert_arrays
from mss.store.batch import Batch
from mss.store.schedules import ScheduleRows

_FIGURES = tuple(item.name for item in fields(ScarceInterval) if item.name.endswith("_mw"))
_LABELS = ("run", "start", "minutes", "cause", "charge_type", "product")
_LINES = ("agent", "quantity_mwh", "cents")


def write_scarcity(batch: Batch, case: Case, scarce: Sequence[Sequence[ScarceInterval]]) -> None:
    """`scarce` has the intervals of each of the batch's schedules."""
    found = [
        (span.start + bisect_right(grid.edges, each.start) - 1, each)
        for span, grid, own in zip(batch.spans, batch.grids, scarce, strict=True)
        for each in own
    ]
    batch.insert(
        schema.scarcity,
        np.array([interval for interval, _ in found]),
        cause=[SCARCITY_CAUSES.index(each.cause) for _, each in found],
        **{name: [getattr(each, name) for _, each in found] for name in _FIGURES},
    )
    prices = []
    for interval, each in found:
        buses = [NONE] if len(each.buses) == len(case.buses) else each.buses
        prices += [(interval, NONE, bus) for bus in buses]
        prices += [(interval, product, NONE) for product in each.products]
    at, product, bus = np.array(prices, dtype=np.int64).reshape(-1, 3).T
    batch.insert(schema.scarce_price, at, product=product, bus=bus)


def replace_scarcity(
    rows: ScheduleRows, steps: Sequence[int], intervals: Sequence[ScarceInterval]
) -> None:
    for table in (schema.scarcity, schema.scarce_price):
        rows.delete(table, table.c.step.in_(steps))
    write_scarcity(Batch(rows.connection, [rows.id], [rows.grid]), rows.case, [intervals])


def write_scarcity_charges(
    connection: Connection, by_settlement: Mapping[int, Sequence[ScarcityCharges]]
) -> None:
    if not (charges := [each for own in by_settlement.values() for each in own]):
        return
    labels = {name: [getattr(each, name) for each in charges] for name in _LABELS}
    labels["settlement_id"] = [key for key, own in by_settlement.items() for _ in own]
    labels["cause"] = [*map(SCARCITY_CAUSES.index, labels["cause"])]
    labels["charge_type"] = [*map(CHARGE_TYPES.index, labels["charge_type"])]
    counts = [len(each.agent) for each in charges]
    insert_arrays(
        connection,
        schema.scarcity_charge,
        **{name: np.repeat(values, counts) for name, values in labels.items()},
        **{name: np.concatenate([getattr(each, name) for each in charges]) for name in _LINES},
    )
