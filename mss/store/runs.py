"""A stored run, read back."""

from typing import Any

import numpy as np
from sqlalchemy import Connection, Row

from mss.market.case import Case
from mss.market.results import Outcome, Pricing, Run, RunResult
from mss.store import schema
from mss.store.bids import read_bids
from mss.store.scarcity import read_scarcity
from mss.store.schedules import ScheduleRows
from mss.store.setters import read_setters


def read_run(connection: Connection, case: Case, header: Row[Any]) -> RunResult:
    rows = ScheduleRows.open(connection, case, header.schedule_id)
    schedule, prices, marginal = rows.read()
    market = None
    if header.market_schedule_id is not None:
        market = ScheduleRows.open(connection, case, header.market_schedule_id).read_market()
    (repaired,) = rows.fetch(schema.repair, "agent")
    (lost_opportunity,) = rows.fetch(schema.lost_opportunity, "amount")
    (short_mwh,) = rows.fetch(schema.storage_short, "mwh")
    gates = rows.fetch(schema.interval, "decided_at")[0] if case.is_published else np.zeros(0)
    figures = header.residual_uplift, header.dual_bound, header.dual_gap
    run = Run(
        header.process,
        header.kind,
        header.trading_day,
        header.decided_at,
        rows.grid,
        header.settles_until,
        tuple(gates.astype(int).tolist()),
    )
    return RunResult(
        number=header.number,
        run=run,
        settlement=header.settlement,
        outcome=Outcome(
            header.status, header.objective, header.bound, header.solve_s, header.commitment
        ),
        schedule=schedule,
        marginal=marginal,
        pricing=Pricing(
            prices, market, *figures, read_scarcity(rows, header.number), read_setters(rows)
        ),
        plan_cost=header.plan_cost,
        plan_fixed_cost=header.plan_fixed_cost,
        had_news=header.had_news,
        repaired=repaired.astype(np.int64) - case.rows["unit"].start,
        lost_opportunity=lost_opportunity if len(lost_opportunity) else None,
        storage_short_mwh=short_mwh if len(short_mwh) else None,
        bids=read_bids(rows, run),
    )
