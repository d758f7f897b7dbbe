"""A settled day, read back as stored. Nothing is recomputed, so the audit can check it."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, Table, select

from mss.market.case import Case
from mss.market.errors import StoreError
from mss.market.ledger import (
    CHARGE_TYPES,
    NONE,
    Charges,
    Rents,
    Settlement,
    Shortfalls,
    UpliftShares,
)
from mss.market.settled import SettledDay
from mss.store import schema
from mss.store.backends import Backend
from mss.store.backends.bulk import fetch_columns
from mss.store.repeats import unfolded
from mss.store.scarcity import read_scarcity_charges
from mss.store.schedules import ScheduleRows


def read_day(backend: Backend, replay_id: int, case: Case, day: date) -> SettledDay:
    stored, settlement = schema.day.c, schema.settlement.c
    with backend.reading() as connection:
        same = stored.replay_id == replay_id, stored.trading_day == day
        if (schedule_id := connection.scalar(select(stored.schedule_id).where(*same))) is None:
            raise StoreError(f"The replay is damaged: {day} is missing. Use --replace.")
        rows = ScheduleRows.open(connection, case, schedule_id)
        delivered, prices, _ = rows.read()
        (delivered_by,) = np.nan_to_num(rows.fetch(schema.interval, "delivered_by"))
        (cost,) = rows.fetch(schema.agent_day, "cost")
        totals = rows.fetch(schema.agent_total, *CHARGE_TYPES, "net").T.astype(np.int64)
        of_day = select(schema.settlement).where(settlement.schedule_id == schedule_id)
        headers = connection.execute(of_day.order_by(settlement.system, settlement.number)).all()
    agents, systems = len(case.agents) + 1, len(case.system_names)
    if len(cost) != agents or len(totals) != systems * agents:
        raise StoreError(f"The replay is damaged: totals of {day} are missing. Use --replace.")

    def settlements() -> Iterator[Settlement]:
        for header in headers:
            with backend.reading() as connection:
                read = _read_settlement(connection, header)
            yield read

    by_system = totals.reshape(systems, agents, -1)
    return SettledDay(
        delivered, delivered_by.astype(np.int64), prices, settlements(), cost[:-1], by_system
    )


def _read_settlement(connection: Connection, header: Row[Any]) -> Settlement:
    def read(table: Table, parent_id: int = header.id) -> dict[str, Any]:
        rows = fetch_columns(connection, table, parent_id)
        lines = unfolded(rows) if "repeats" in rows else rows
        return {"interval": lines.pop("step"), **lines}

    def charges(posting: Row[Any]) -> Charges:
        lines = read(schema.ledger, posting.id)
        if posting.product == schema.SECOND_TIER:
            return Charges(posting.charge_type, NONE, **lines, tier=2)
        return Charges(posting.charge_type, posting.product, **lines)

    postings = select(schema.posting).filter_by(settlement_id=header.id).order_by("id")
    return Settlement(
        header.system,
        header.name,
        tuple(map(charges, connection.execute(postings).all())),
        Shortfalls(**read(schema.shortfall)),
        UpliftShares(**read(schema.uplift_share)),
        Rents(**read(schema.rent)),
        read_scarcity_charges(connection, header.id),
    )
