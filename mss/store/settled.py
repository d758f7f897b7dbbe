"""Read a settled day back, exactly as its rows have it."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, select

from mss.market.case import Case
from mss.market.errors import StoreError
from mss.market.ledger import CHARGE_TYPES, Charges, Rents, Settlement, Shortfalls, UpliftShares
from mss.market.settled import SettledDay
from mss.store import schema
from mss.store.backends import Backend
from mss.store.backends.bulk import fetch_arrays
from mss.store.repeats import fetch_lines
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
    postings = select(schema.posting).where(schema.posting.c.settlement_id == header.id)
    charges = []
    for posting in connection.execute(postings.order_by(schema.posting.c.id)).all():
        lines = fetch_lines(connection, schema.ledger, posting.id)
        charges.append(Charges(posting.charge_type, posting.product, *lines.values()))
    shortfalls = Shortfalls(*fetch_lines(connection, schema.shortfall, header.id).values())
    shared = "step", "basis", "uplift", "obligation_mwh", "moved_mwh", "second_tier"
    shares = fetch_arrays(connection, schema.uplift_share, header.id, *shared)
    step, basis = shares[:2].astype(np.int64)
    uplift = UpliftShares(step, shares[2], shares[3], basis, *shares[4:])
    earned = "element", "contingency", "step", "mwh", "dollars"
    rows = fetch_arrays(connection, schema.rent, header.id, *earned)
    element, contingency, step = rows[:3].astype(np.int64)
    rents = Rents(element, contingency, step, *rows[3:])
    scarcity = read_scarcity_charges(connection, header.id)
    parts = tuple(charges), shortfalls, uplift, rents, scarcity
    return Settlement(header.system, header.name, *parts)
