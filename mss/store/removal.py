"""Delete replays and schedules. The bulk tables have no foreign keys, so nothing cascades there."""

from contextlib import suppress
from typing import Any

from sqlalchemy import Connection, Select, delete, select

from mss.market.errors import StoreError
from mss.store import schema
from mss.store.case_rows import read_case, write_case
from mss.store.parent import Parent
from mss.store.schema import replay


def remove_replay(connection: Connection, replay_id: int) -> None:
    # Wait for any run that another process is storing, so that none of its rows is left behind.
    connection.execute(select(replay.c.id).where(replay.c.id == replay_id).with_for_update())
    for borrower in connection.scalars(select(replay.c.id).filter_by(lender_id=replay_id)).all():
        own = Parent(connection, replay, borrower)
        with suppress(StoreError):  # A damaged case must not stop this.
            write_case(own, read_case(own))
    remove_schedules(connection, select(schema.schedule.c.id).filter_by(replay_id=replay_id))
    connection.execute(delete(replay).where(replay.c.id == replay_id))  # The rest cascades.


def remove_schedules(connection: Connection, ids: Select[Any]) -> None:
    settlements = select(schema.settlement.c.id).where(schema.settlement.c.schedule_id.in_(ids))
    postings = select(schema.posting.c.id).where(schema.posting.c.settlement_id.in_(settlements))
    owned = {"schedule_id": ids, "settlement_id": settlements, "posting_id": postings}
    for table in schema.metadata.sorted_tables:
        owner = table.primary_key.columns[0]
        if owner.name in owned:
            connection.execute(delete(table).where(owner.in_(owned[owner.name])))
    # Their settlements and postings cascade.
    connection.execute(delete(schema.schedule).where(schema.schedule.c.id.in_(ids)))
