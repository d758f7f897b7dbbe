"""A settled day, read back as stored. Nothing is recomputed, so the audit can check it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row

from mss.market.case import Case
from mss.market.errors import StoreError
from mss.market.ledger import (
    CHARGE_TYPES,
    NONE,
    AgentRents,
    Charges,
    Rents,
    Settlement,
    Shortfalls,
    UpliftShares,
)
from mss.market.scarcity import SCARCITY_CAUSES, ScarcityCharges
from mss.market.settled import SettledDay
from mss.store import schema
from mss.store.parent import Parent
from mss.store.read_schedules import read_schedules
from mss.store.siblings import Columns, Siblings

_CELLS_AT_A_TIME = 500_000
"""Agents times intervals times settlements. A large day's ledger runs to millions of lines."""
_LABELS = ("run", "start", "minutes", "cause", "charge_type", "product")


def rows_of_day(replay: Parent, day: date) -> Parent:
    header = replay.first(schema.day, schema.day.c.trading_day == day)
    if header is None:
        raise StoreError(f"The replay is damaged: {day} is missing. Use --replace.")
    return Parent(replay.connection, schema.schedule, header.schedule_id)


def read_day(
    reading: Callable[[], AbstractContextManager[Parent]], case: Case, day: date
) -> SettledDay:
    """`reading` opens a transaction on the replay. Settlements are read later, a few in each."""
    with reading() as replay:
        rows = rows_of_day(replay, day)
        delivered, prices, _ = read_schedules(replay.connection, case, [rows.id])[rows.id]
        (delivered_by,) = np.nan_to_num(rows.fetch(schema.interval, "delivered_by"))
        by_agent = rows.fetch(schema.agent_day, "cost", "offered_cost", "energy_mwh")
        totals = rows.fetch(schema.agent_total, *CHARGE_TYPES, "net").T.astype(np.int64)
        in_order = rows.select(schema.settlement).order_by("system", "number")
        headers = replay.connection.execute(in_order).all()
    agents, systems = len(case.agents) + 1, len(case.system_names)
    if by_agent.shape[1] != agents or len(totals) != systems * agents:
        raise StoreError(f"The replay is damaged: totals of {day} are missing. Use --replace.")

    def settlements() -> Iterator[Settlement]:
        count = max(1, _CELLS_AT_A_TIME // (agents * len(delivered.grid)))
        for first in range(0, len(headers), count):
            with reading() as replay:
                read = _read_settlements(replay.connection, headers[first : first + count])
            yield from read

    by_system = totals.reshape(systems, agents, -1)
    by_run = delivered_by.astype(np.int64)
    cost, offered_cost, mwh = by_agent[:, :-1]
    totalled = cost, offered_cost, mwh, by_system
    return SettledDay(delivered, by_run, prices, settlements(), *totalled, by_agent[1, -1])


def _read_settlements(connection: Connection, headers: Sequence[Row[Any]]) -> list[Settlement]:
    stored = Siblings(connection, (header.id for header in headers))
    postings = schema.posting.select().where(schema.posting.c.settlement_id.in_(stored.ids))
    posted = connection.execute(postings.order_by("id")).all()
    ledger = Siblings(connection, (posting.id for posting in posted)).each(schema.ledger)
    charges = defaultdict(list)
    for own, settlement, charge_type, product in posted:
        lines = _by_interval(ledger[own])
        if product == schema.SECOND_TIER:
            charges[settlement].append(Charges(charge_type, NONE, **lines, tier=2))
        else:
            charges[settlement].append(Charges(charge_type, product, **lines))
    shortfalls, shares = stored.each(schema.shortfall), stored.each(schema.uplift_share)
    rents, scarce = stored.each(schema.rent), stored.having(schema.scarcity_charge)
    agent_rents = stored.each(schema.agent_rent)
    return [
        Settlement(
            header.system,
            header.name,
            tuple(charges[own := header.id]),
            Shortfalls(**_by_interval(shortfalls[own])),
            UpliftShares(**_by_interval(shares[own])),
            Rents(**_by_interval(rents[own])),
            _scarcity_charges(scarce[own]) if own in scarce else (),
            AgentRents(**_by_interval(agent_rents[own])),
        )
        for header in headers
    ]


def _by_interval(lines: Columns) -> dict[str, Any]:
    return {"interval": lines.pop("step"), **lines}


def _scarcity_charges(rows: Columns) -> tuple[ScarcityCharges, ...]:
    labels = np.array([rows[name] for name in _LABELS])
    order = np.lexsort(labels[::-1])
    found = []
    for own in np.split(order, np.flatnonzero(np.diff(labels[:, order]).any(axis=0)) + 1):
        run, start, minutes, cause, charge_type, product = labels[:, own[0]].tolist()
        lines = (rows[name][own] for name in ("agent", "quantity_mwh", "cents"))
        named = SCARCITY_CAUSES[cause], CHARGE_TYPES[charge_type]
        found.append(ScarcityCharges(run, start, minutes, *named, product, *lines))
    return tuple(found)
