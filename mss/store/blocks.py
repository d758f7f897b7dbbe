"""The blocks of a long replay: the days that each one owns, and why any has failed.

A block also simulates days that it does not own. Those runs are stored as warm-up runs, which no
view shows, and move to the table of runs if the block takes the day over.
"""

from dataclasses import replace
from datetime import date

from sqlalchemy import ColumnElement, Connection, Table, delete, func, insert, select, update

from mss.market.blocks import Block, blocks_of, end_to_end, number_of_block
from mss.market.case import Case
from mss.market.errors import StoreError
from mss.market.results import RunResult
from mss.store import schema
from mss.store.removal import remove_schedules


def write_blocks(connection: Connection, replay_id: int, case: Case) -> None:
    if case.market.block_days:
        rows = [{"replay_id": replay_id, "number": b.number} | _days(b) for b in blocks_of(case)]
        connection.execute(insert(schema.block), rows)


def read_blocks(connection: Connection, replay_id: int, case: Case) -> list[Block]:
    if not case.market.block_days:
        return blocks_of(case)
    rows = connection.execute(
        select(schema.block).filter_by(replay_id=replay_id).order_by(schema.block.c.number)
    )
    return [Block(case, row.number, row.first_day, row.last_day) for row in rows]


def read_block(connection: Connection, replay_id: int, case: Case, number: int) -> Block:
    if not case.market.block_days:
        return blocks_of(case)[0]
    own = select(schema.block).filter_by(replay_id=replay_id, number=number)
    if (row := connection.execute(own).first()) is None:
        raise StoreError(f"Block {number} is no longer part of the replay.")
    return Block(case, number, row.first_day, row.last_day)


def as_replayed(connection: Connection, replay_id: int, block: Block) -> Block:
    """A finished block. It looked past its last day if it stored a run for a later one."""
    runs = schema.warm_up_run
    latest = connection.scalar(
        select(func.max(runs.c.trading_day)).where(_of_block(runs, replay_id, block))
    )
    return replace(block, joined=True, sees_beyond=bool(latest and latest > block.last_day))


def table_for(connection: Connection, replay_id: int, case: Case, result: RunResult) -> Table:
    if not case.market.block_days:
        return schema.run
    number = number_of_block(int(result.number))
    counted = counts(connection, replay_id, case, number, result.run.trading_day)
    return schema.run if counted else schema.warm_up_run


def counts(connection: Connection, replay_id: int, case: Case, number: int, day: date) -> bool:
    """Whether this block owns the day."""
    block = read_block(connection, replay_id, case, number)
    return block.first_day <= day <= block.last_day


def extend(connection: Connection, replay_id: int, case: Case, number: int, day: date) -> None:
    """Give a block the days through `day`. A day that changes hands must be settled again."""
    before = read_blocks(connection, replay_id, case)
    after = end_to_end(
        replace(block, last_day=max(block.last_day, day)) if block.number == number else block
        for block in before
    )
    for old, new in zip(before, after, strict=True):
        if _days(old) == _days(new):
            continue
        own = update(schema.block).filter_by(replay_id=replay_id, number=new.number)
        connection.execute(own.values(_days(new)))
        _unsettle(connection, replay_id, old.days - new.days)
        _move_runs(connection, replay_id, new, old.days - new.days, schema.run, schema.warm_up_run)
        _move_runs(connection, replay_id, new, new.days - old.days, schema.warm_up_run, schema.run)


def remove_overtaken(connection: Connection, replay_id: int, case: Case) -> None:
    """Delete the blocks that own no day, since how far they got depends on the workers' timing."""
    runs = schema.warm_up_run
    for block in read_blocks(connection, replay_id, case):
        if not block.days:
            own = _of_block(runs, replay_id, block)
            for column in (runs.c.schedule_id, runs.c.market_schedule_id):
                remove_schedules(connection, select(column).where(own))
            connection.execute(delete(runs).where(own))
            connection.execute(
                delete(schema.block).filter_by(replay_id=replay_id, number=block.number)
            )


def set_failure(
    connection: Connection, replay_id: int, number: int, day: date | None, error: str | None
) -> None:
    own = update(schema.block).filter_by(replay_id=replay_id, number=number)
    connection.execute(own.values(failed_day=day, error=error))


def has_failure(connection: Connection, replay_id: int) -> bool:
    block = schema.block.c
    failed = select(block.number).where(block.replay_id == replay_id, block.error.is_not(None))
    return connection.execute(failed.limit(1)).first() is not None


def _days(block: Block) -> dict[str, date | int]:
    return {
        "first_day": block.first_day,
        "last_day": block.last_day,
        "days": len(block.days),
        "warm_up_days": block.warm_up_days,
    }


def _of_block(runs: Table, replay_id: int, block: Block) -> ColumnElement[bool]:
    numbers = block.run_numbers
    return (runs.c.replay_id == replay_id) & runs.c.number.between(numbers[0], numbers[-1])


def _unsettle(connection: Connection, replay_id: int, days: set[date]) -> None:
    if days:
        day = schema.day.c
        lost = (day.replay_id == replay_id) & day.trading_day.in_(days)
        remove_schedules(connection, select(day.schedule_id).where(lost))
        connection.execute(delete(schema.day).where(lost))


def _move_runs(
    connection: Connection, replay_id: int, block: Block, days: set[date], old: Table, new: Table
) -> None:
    moving = _of_block(old, replay_id, block) & old.c.trading_day.in_(days)
    connection.execute(insert(new).from_select(old.c.keys(), select(old).where(moving)))
    connection.execute(delete(old).where(moving))
