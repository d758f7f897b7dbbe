"""Sums over a day's ledger, quicker than the `charges` view, which joins in every line's time."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from sqlalchemy import Row, func, select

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


def paid_out(replay: Parent) -> Counter[str]:
    """By system: the cents that were paid out for energy and reserve."""
    day, posting, settlement = schema.day.c, schema.posting.c, schema.settlement.c
    line = schema.ledger.c
    sums = (
        select(settlement.system, line.odd_cents, func.count())
        .add_columns(func.sum(line.cents * (line.repeats + 1)))
        .where(day.replay_id == replay.id, settlement.schedule_id == day.schedule_id)
        .where(posting.settlement_id == settlement.id, line.posting_id == posting.id)
        .where(posting.charge_type.in_(("energy", "reserve")), line.cents >= 0)
        .group_by(settlement.system, line.odd_cents)
    )
    paid = Counter[str]()
    for system, odd_cents, rows, cents in replay.connection.execute(sums):
        paid[system] += int(cents) + rows * odd_cents.bit_count()
    return paid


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
