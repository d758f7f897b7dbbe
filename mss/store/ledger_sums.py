"""Sums over a day's ledger, quicker than the `charges` view, which joins in every line's time."""

from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, Row, select

from mss.market.arrays import Ints
from mss.store import schema
from mss.store.backends.bulk import fetch_arrays, fetch_columns
from mss.store.repeats import unfolded

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("agent", "step", "cents", "repeats", "odd_cents")


def by_agent(connection: Connection, replay_id: int, day: date, agents: slice) -> "pd.DataFrame":
    """`system, settlement, charge_type, agent, cents`, for the agents at these positions."""
    import pandas as pd

    sums = []
    among = f"agent >= {agents.start:d} AND agent < {agents.stop:d}"
    for posting, lines in _postings(connection, schedule_of(connection, replay_id, day), among):
        agent, first = np.unique(lines["agent"], return_index=True)
        labels = posting.system, posting.name, posting.charge_type
        cents = np.add.reduceat(lines["cents"], first)
        sums += [(*labels, *each) for each in zip(agent.tolist(), cents.tolist(), strict=True)]
    columns = ["system", "settlement", "charge_type", "agent", "cents"]
    return pd.DataFrame(sums, columns=columns).astype({"cents": "int64"})


def paid_by_interval(connection: Connection, replay_id: int, day: date) -> "pd.DataFrame":
    """`system, day_ahead, start, cents`: what was paid out for energy and reserve."""
    import pandas as pd

    paid: dict[tuple[str, bool], Ints] = {}
    credits = "cents >= 0 AND cents + odd_cents > 0"
    schedule_id = schedule_of(connection, replay_id, day)
    (starts,) = fetch_arrays(connection, schema.interval, schedule_id, "start")
    traded = schema.posting.c.charge_type.in_(("energy", "reserve"))
    for posting, lines in _postings(connection, schedule_id, credits, traded):
        key = posting.system, posting.name == "DA"
        cents = paid.setdefault(key, np.zeros(len(starts), np.int64))
        np.add.at(cents, lines["step"], lines["cents"])
    rows = [(*key, *each) for key in paid for each in zip(starts, paid[key], strict=True)]
    frame = pd.DataFrame(rows, columns=["system", "day_ahead", "start", "cents"])
    return frame.astype({"day_ahead": bool, "start": "int64", "cents": "int64"})


def day_ahead_cents(
    connection: Connection, schedule_id: int
) -> Iterator[tuple[str, str, dict[str, Ints]]]:
    """Each system and charge type of a day's day-ahead settlement, with its lines."""
    first = schema.settlement.c.name == "DA"
    for posting, lines in _postings(connection, schedule_id, "1 = 1", first):
        yield posting.system, posting.charge_type, lines


def schedule_of(connection: Connection, replay_id: int, day: date) -> int:
    of_day = select(schema.day.c.schedule_id).filter_by(replay_id=replay_id, trading_day=day)
    return connection.execute(of_day).scalar_one()


def _postings(
    connection: Connection, schedule_id: int, where: str, *tests: ColumnElement[bool]
) -> Iterator[tuple[Row[Any], dict[str, Ints]]]:
    """The postings that pass `tests`, each with its lines that meet `where`, if it has any."""
    posting, settlement = schema.posting.c, schema.settlement.c
    labels = posting.id, posting.charge_type, settlement.system, settlement.name
    postings = select(*labels).where(
        posting.settlement_id == settlement.id, settlement.schedule_id == schedule_id, *tests
    )
    header: Any
    for header in connection.execute(postings).all():
        rows = fetch_columns(connection, schema.ledger, header.id, *_COLUMNS, where=where)
        if len(rows["agent"]):
            yield header, unfolded(rows)
