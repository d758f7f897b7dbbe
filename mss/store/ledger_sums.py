"""Sums over a day's ledger. They are quicker than the `charges` view, which dates every line."""

from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, Row, select

from mss.market.arrays import Ints
from mss.store import schema
from mss.store.backends.bulk import fetch_arrays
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
    starts = np.zeros(0, dtype=np.int64)
    some = "cents >= 0 AND cents + odd_cents > 0"
    traded = schema.posting.c.charge_type.in_(("energy", "reserve"))
    for posting, lines in _postings(
        connection, schedule_of(connection, replay_id, day), some, traded
    ):
        if not paid:
            starts = fetch_arrays(connection, schema.interval, posting.schedule_id, "start")[0]
        key = posting.system, posting.name == "DA"
        np.add.at(
            paid.setdefault(key, np.zeros(len(starts), np.int64)), lines["step"], lines["cents"]
        )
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
    """Each one that passes the tests, and has such lines."""
    posting, settlement = schema.posting.c, schema.settlement.c
    labels = posting.id, posting.charge_type, settlement.system, settlement.name
    postings = select(*labels, settlement.schedule_id).where(
        posting.settlement_id == settlement.id, settlement.schedule_id == schedule_id, *tests
    )
    header: Any
    for header in connection.execute(postings).all():
        rows = fetch_arrays(connection, schema.ledger, header.id, *_COLUMNS, where=where)
        if rows.size:
            yield header, unfolded(dict(zip(_COLUMNS, rows.astype(np.int64), strict=True)))
