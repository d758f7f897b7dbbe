"""Runs' results as rows, many at a time. `runs` reads them back."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np
from sqlalchemy import Table

from mss.market.arrays import Floats
from mss.market.blocks import number_of_block
from mss.market.case import Case
from mss.market.errors import StoreError
from mss.market.joining import end_to_end, prices_end_to_end
from mss.market.results import RunResult
from mss.store import schema
from mss.store.batch import Batch
from mss.store.bids import write_bids
from mss.store.blocks import tables_for
from mss.store.parent import Parent
from mss.store.run_queue import Diverged
from mss.store.runs import read_run
from mss.store.scarcity import write_scarcity
from mss.store.schedule_writing import (
    check_storable,
    write_market_schedules,
    write_schedules,
    write_slacks,
)
from mss.store.schedules import ScheduleRows
from mss.store.setters import write_setters


def check_run(case: Case, result: RunResult) -> None:
    if result.schedule.grid != result.run.grid:
        raise StoreError("A schedule must cover the intervals of its run.")
    check_storable(case, result.schedule, result.pricing.prices, result.marginal)


def add_runs(
    replay: Parent, case: Case, used: Sequence[RunResult], new: Sequence[RunResult]
) -> bool:
    """Write what no other process has. False if it has any of the new ones, which are left out.

    The `used` ones are those that later runs were built on. Each must have passed `check_run`.
    """
    numbers = sorted(int(each.number) for each in (*used, *new))
    by_block = [list(own) for _, own in groupby(numbers, number_of_block)]
    theirs = {
        header.number: header
        for table in (schema.run, schema.warm_up_run)
        for own in by_block
        for header in replay.rows(table, table.c.number.between(own[0], own[-1]))
    }
    for ours in used:
        header = theirs.get(ours.number)
        if header and not _agree(ours, read_run(replay.connection, case, header)):
            raise Diverged
    is_first = not any(each.number in theirs for each in new)
    given = [*used, *new] if is_first else used
    if missing := [each for each in given if each.number not in theirs]:
        _write_runs(replay, case, missing)
    return is_first


def _agree(ours: RunResult, theirs: RunResult) -> bool:
    """In all that a later run or a settlement takes from them."""

    def arrays(result: RunResult) -> list[Floats]:
        paid, market = result.pricing.prices, result.pricing.market_schedule
        parts = result.schedule, result.marginal, paid, market, result.bids
        return [array for part in parts if part for array in part.arrays().values()]

    these, those = arrays(ours), arrays(theirs)
    return (
        ours.run == theirs.run
        and replace(ours.outcome, solve_s=0) == replace(theirs.outcome, solve_s=0)
        and len(these) == len(those)
        and all(map(partial(np.array_equal, equal_nan=True), these, those))
    )


def _write_runs(replay: Parent, case: Case, results: Sequence[RunResult]) -> None:
    markets = [each.pricing.market_schedule for each in results]
    new_ids = iter(replay.add_schedules(len(results) + sum(map(bool, markets))))
    ids = [(next(new_ids), next(new_ids) if market else None) for market in markets]
    _write_schedules(replay, case, [own for own, _ in ids], results)
    if given := [market for market in markets if market]:
        own_ids = [market_id for _, market_id in ids if market_id]
        batch = Batch.create(replay, own_ids, [market.grid for market in given])
        write_market_schedules(batch, case, end_to_end(given))
    headers: dict[Table, list[dict[str, object]]] = {}
    tables = tables_for(replay, case, results)
    for table, result, own in zip(tables, results, ids, strict=True):
        headers.setdefault(table, []).append(_header(result, *own))
    for table, rows in headers.items():
        replay.add(table, *rows)


def _write_schedules(
    replay: Parent, case: Case, ids: Sequence[int], results: Sequence[RunResult]
) -> None:
    runs, pricings = [each.run for each in results], [each.pricing for each in results]
    gates = [gate for run in runs for gate in run.gates or [np.nan] * len(run.grid)]
    batch = Batch.create(replay, ids, [run.grid for run in runs], decided_at=gates)
    schedule = end_to_end([each.schedule for each in results])
    paid = prices_end_to_end([each.prices for each in pricings])
    marginal = prices_end_to_end([each.marginal for each in results])
    write_schedules(batch, case, schedule, paid, marginal)
    if not case.is_published:
        write_slacks(batch, case, schedule)
    write_scarcity(batch, case, [each.scarcity for each in pricings])
    write_setters(replay.connection, dict(zip(ids, (p.setters for p in pricings), strict=True)))
    for own, result in zip(ids, results, strict=True):
        _write_rare(
            ScheduleRows(replay.connection, schema.schedule, own, case, result.run.grid), result
        )


def _write_rare(rows: ScheduleRows, result: RunResult) -> None:
    """What most runs lack."""
    agents = rows.case.rows
    if len(result.repaired):
        repaired = agents.numbers(agents["unit"])[result.repaired]
        rows.insert(schema.repair, ordinal=np.arange(len(repaired)), agent=repaired)
    if (amount := result.lost_opportunity) is not None:
        rows.insert(schema.lost_opportunity, agent=np.arange(len(amount)), amount=amount)
    if (mwh := result.storage_short_mwh) is not None:
        agent = agents.numbers(agents["storage"])
        rows.insert(schema.storage_short, agent=agent, step=len(rows.grid) - 1, mwh=mwh)
    if result.bids:
        write_bids(rows, result.bids)


def _header(result: RunResult, schedule_id: int, market_id: int | None) -> dict[str, object]:
    run, pricing = result.run, result.pricing
    return {
        "number": int(result.number),
        "schedule_id": schedule_id,
        "market_schedule_id": market_id,
        "process": run.process,
        "kind": run.kind,
        "trading_day": run.trading_day,
        "decided_at": int(run.decided_at),
        "window_start": int(run.grid.start),
        "window_end": int(run.grid.end),
        "settles_until": int(run.settles_until),
        "settlement": result.settlement,
        **vars(result.outcome),
        "gap": result.outcome.gap,
        "plan_cost": result.plan_cost,
        "plan_fixed_cost": result.plan_fixed_cost,
        "had_news": bool(result.had_news),
        "residual_uplift": pricing.residual_uplift,
        "dual_bound": pricing.dual_bound,
        "dual_gap": pricing.dual_gap,
    }
