"""The blocks of a long replay: the days that each one owns, and why any has failed.

A block also simulates days that it does not own. Those runs are stored as warm-up runs, which no
view shows, and move to the table of runs if the block takes the day over.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from sqlalchemy import Table

from mss.market.blocks import Block, blocks_of, end_to_end, number_of_block
from mss.market.case import Case
from mss.market.errors import StoreError
from mss.market.results import RunResult
from mss.store import schema
from mss.store.parent import Parent, Test
from mss.store.removal import remove_schedules


def write_blocks(replay: Parent, case: Case) -> None:
    if case.market.block_days:
        replay.add(schema.block, *({"number": b.number} | _days(b) for b in blocks_of(case)))


def read_blocks(replay: Parent, case: Case, *tests: Test) -> list[Block]:
    if not case.market.block_days:
        return blocks_of(case)
    rows = replay.rows(schema.block, *tests)
    return [Block(case, row.number, row.first_day, row.last_day) for row in rows]


def read_block(replay: Parent, case: Case, number: int) -> Block:
    found = read_blocks(replay, case, schema.block.c.number == number)
    if not found:
        raise StoreError(f"Block {number} is no longer part of the replay.")
    return found[0]


def as_replayed(replay: Parent, block: Block) -> Block:
    """A finished block. It looked past its last day if it stored a run for a later one."""
    runs = schema.warm_up_run
    later = replay.first(runs, _of_block(runs, block), runs.c.trading_day > block.last_day)
    return replace(block, joined=True, sees_beyond=later is not None)


def tables_for(replay: Parent, case: Case, results: Sequence[RunResult]) -> list[Table]:
    if not case.market.block_days:
        return [schema.run] * len(results)
    keys = [(number_of_block(int(each.number)), each.run.trading_day) for each in results]
    counts = {key: owns(replay, case, *key) for key in set(keys)}
    return [schema.run if counts[key] else schema.warm_up_run for key in keys]


def owns(replay: Parent, case: Case, number: int, day: date) -> bool:
    block = read_block(replay, case, number)
    return block.first_day <= day <= block.last_day


def extend(replay: Parent, case: Case, number: int, day: date) -> None:
    """Give a block the days through `day`. A day that changes hands must be settled again."""
    before = read_blocks(replay, case)
    after = end_to_end(
        replace(block, last_day=max(block.last_day, day)) if block.number == number else block
        for block in before
    )
    for old, new in zip(before, after, strict=True):
        if _days(old) == _days(new):
            continue
        replay.update(schema.block, schema.block.c.number == new.number, **_days(new))
        if lost := old.days - new.days:
            _remove(replay, schema.day, schema.day.c.trading_day.in_(lost), "schedule_id")
        _move_runs(replay, new, lost, schema.run, schema.warm_up_run)
        _move_runs(replay, new, new.days - old.days, schema.warm_up_run, schema.run)


def remove_overtaken(replay: Parent, case: Case) -> None:
    """Delete the blocks that own no day, since how far they got depends on the workers' timing."""
    runs = schema.warm_up_run
    for block in read_blocks(replay, case):
        if not block.days:
            _remove(replay, runs, _of_block(runs, block), "schedule_id", "market_schedule_id")
            replay.delete(schema.block, schema.block.c.number == block.number)


def _days(block: Block) -> dict[str, date | int]:
    return {
        "first_day": block.first_day,
        "last_day": block.last_day,
        "days": len(block.days),
        "warm_up_days": block.warm_up_days,
    }


def _of_block(runs: Table, block: Block) -> Test:
    return runs.c.number.between(block.run_numbers[0], block.run_numbers[-1])


def _remove(replay: Parent, table: Table, test: Test, *schedules: str) -> None:
    """Delete days or runs, and the schedules that these columns of theirs point to."""
    for column in schedules:
        ids = replay.select(table, test).with_only_columns(table.c[column])
        remove_schedules(replay.connection, ids)
    replay.delete(table, test)


def _move_runs(replay: Parent, block: Block, days: set[date], old: Table, new: Table) -> None:
    moving = _of_block(old, block) & old.c.trading_day.in_(days)
    replay.connection.execute(new.insert().from_select(old.c.keys(), replay.select(old, moving)))
    replay.delete(old, moving)
