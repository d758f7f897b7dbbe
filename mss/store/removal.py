"""Delete schedules with their rows in the bulk tables, which have no foreign keys to do it."""

from typing import Any

from sqlalchemy import Connection, Select, delete, select

from mss.store import schema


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
