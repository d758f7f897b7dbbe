"""The blocks of a replay that has them, and why any has failed."""

from datetime import date

from sqlalchemy import Connection, insert, select, update

from mss.market.blocks import blocks_of
from mss.market.case import Case
from mss.store.schema import block


def write_blocks(connection: Connection, replay_id: int, case: Case) -> None:
    if case.market.block_days:
        names = "number", "first_day", "last_day", "warm_up_days"
        rows = [
            {"replay_id": replay_id, "days": len(each.days)} | {n: getattr(each, n) for n in names}
            for each in blocks_of(case)
        ]
        connection.execute(insert(block), rows)


def set_failure(
    connection: Connection, replay_id: int, number: int, day: date | None, error: str | None
) -> None:
    own = update(block).filter_by(replay_id=replay_id, number=number)
    connection.execute(own.values(failed_day=day, error=error))


def has_failure(connection: Connection, replay_id: int) -> bool:
    failed = select(block.c.number).where(
        block.c.replay_id == replay_id, block.c.error.is_not(None)
    )
    return connection.execute(failed.limit(1)).first() is not None
