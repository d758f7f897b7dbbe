"""Sums over a day's ledger, quicker than the `charges` view, which joins in every line's time."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from sqlalchemy import Row, select

from mss.market.arrays import Ints
from mss.store import schema
from mss.store.parent import Parent, Test
from mss.store.repeats import unfolded

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("agent", "step", "cents", "repeats", "odd_cents")


def by_agent(day: Parent, agents: slice) -> "pd.DataFrame":
    """`system, settlement, charge_type, agent, cents`, for the agents at these positions."""
    import pandas as pd

    sums = []
    among = f"agent >= {agents.start:d} AND agent < {agents.stop:d}"
    for posting, lines in postings(day, where=among):
        agent, first = np.unique(lines["agent"], return_index=True)
        labels = posting.system, posting.name, posting.charge_type
        cents = np.add.reduceat(lines["cents"], first)
        sums += [(*labels, *each) for each in zip(agent.tolist(), cents.tolist(), strict=True)]
    columns = ["system", "settlement", "charge_type", "agent", "cents"]
    return pd.DataFrame(sums, columns=columns).astype({"cents": "int64"})


def paid_by_interval(day: Parent) -> "pd.DataFrame":
    """`system, day_ahead, start, cents`: what was paid out for energy and reserve."""
    import pandas as pd

    paid: dict[tuple[str, bool], Ints] = {}
    credits = "cents >= 0 AND cents + odd_cents > 0"
    (starts,) = day.fetch(schema.interval, "start")
    traded = schema.posting.c.charge_type.in_(("energy", "reserve"))
    for posting, lines in postings(day, traded, where=credits):
        key = posting.system, posting.name == "DA"
        cents = paid.setdefault(key, np.zeros(len(starts), np.int64))
        np.add.at(cents, lines["step"], lines["cents"])
    rows = [(*key, *each) for key in paid for each in zip(starts, paid[key], strict=True)]
    frame = pd.DataFrame(rows, columns=["system", "day_ahead", "start", "cents"])
    return frame.astype({"day_ahead": bool, "start": "int64", "cents": "int64"})


def postings(
    day: Parent, *tests: Test, where: str = "1 = 1", also: Sequence[str] = ()
) -> Iterator[tuple[Row[Any], dict[str, Ints]]]:
    """The postings that pass `tests`, each with its lines that meet `where`, if it has any."""
    posting, settlement = schema.posting.c, schema.settlement.c
    labels = posting.id, posting.charge_type, settlement.system, settlement.name, settlement.number
    headers = select(*labels).where(
        posting.settlement_id == settlement.id, settlement.schedule_id == day.id, *tests
    )
    header: Any
    for header in day.connection.execute(headers).all():
        own = Parent(day.connection, schema.posting, header.id)
        rows = own.columns(schema.ledger, *_COLUMNS, *also, where=where)
        if len(rows["agent"]):
            yield header, unfolded(rows)
