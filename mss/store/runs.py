"""Stored runs, read many at a time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row

from mss.market.bids import no_bids
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.ledger import NONE
from mss.market.results import Bids, Outcome, Pricing, Run, RunResult
from mss.market.scarcity import SCARCITY_CAUSES, ScarceInterval
from mss.market.setters import SET_BY, Setter
from mss.store import schema
from mss.store.read_schedules import read_market_schedules, read_schedules
from mss.store.siblings import Columns, Siblings

_SCARCE_MW = tuple(item.name for item in fields(ScarceInterval) if item.name.endswith("_mw"))


def runs_at_a_time(case: Case) -> int:
    """About 12 MB of runs with a dozen intervals each. A published run has a whole day's."""
    figures = len(case.agents) * (3 + len(case.reserves) // 2) + 5 * len(case.buses + case.lines)
    return 20 if case.is_published else int(np.clip(120_000 // figures, 20, 400))


def read_run(connection: Connection, case: Case, header: Row[Any]) -> RunResult:
    return read_runs(connection, case, [header])[0]


def read_runs(connection: Connection, case: Case, headers: Sequence[Row[Any]]) -> list[RunResult]:
    # By name, a row's columns are many times quicker to get from a dictionary.
    names = headers[0]._fields if headers else ()
    named = [dict(zip(names, header, strict=True)) for header in headers]
    stored = Siblings(connection, (header["schedule_id"] for header in named))
    schedules = read_schedules(connection, case, stored.ids)
    market_ids = {header["market_schedule_id"] for header in named} - {None}
    markets = read_market_schedules(connection, case, market_ids)
    repaired, setters = stored.having(schema.repair, "agent"), _setters(stored)
    lost = stored.having(schema.lost_opportunity, "amount")
    short = stored.having(schema.storage_short, "mwh")
    scarce, scarce_prices = stored.having(schema.scarcity), stored.each(schema.scarce_price)
    bids = stored.having(schema.bid) if case.bidders else {}
    gates = stored.each(schema.interval, "decided_at") if case.is_published else {}

    def result(header: dict[str, Any]) -> RunResult:
        own, number = header["schedule_id"], header["number"]
        schedule, paid, marginal = schedules[own]
        grid = schedule.grid
        scarcity: tuple[ScarceInterval, ...] = ()
        if own in scarce:
            scarcity = _scarcity(case, number, grid, scarce[own], scarce_prices[own])
        run = Run(
            header["process"],
            header["kind"],
            header["trading_day"],
            header["decided_at"],
            grid,
            header["settles_until"],
            tuple(gates[own]["decided_at"].tolist()) if gates else (),
        )
        outcome = "status", "objective", "bound", "solve_s", "commitment"
        figures = header["residual_uplift"], header["dual_bound"], header["dual_gap"]
        market = markets.get(header["market_schedule_id"])
        agents = repaired[own]["agent"] if own in repaired else np.zeros(0, np.int64)
        return RunResult(
            number=number,
            run=run,
            settlement=header["settlement"],
            outcome=Outcome(*(header[name] for name in outcome)),
            schedule=schedule,
            marginal=marginal,
            pricing=Pricing(paid, market, *figures, scarcity, tuple(setters[own])),
            plan_cost=header["plan_cost"],
            plan_fixed_cost=header["plan_fixed_cost"],
            had_news=header["had_news"],
            repaired=agents - case.rows["unit"].start,
            lost_opportunity=lost[own]["amount"] if own in lost else None,
            storage_short_mwh=short[own]["mwh"] if own in short else None,
            bids=_bids(case, run, bids[own]) if own in bids else None,
        )

    return [result(header) for header in named]


def _setters(stored: Siblings) -> dict[int, list[Setter]]:
    found = defaultdict(list)
    for own, step, bus, set_by, *rest in stored.rows(schema.setter, *Setter._fields):
        found[own].append(Setter(step, bus, SET_BY[set_by], *rest))
    return found


def _scarcity(
    case: Case, run: int, grid: Grid, intervals: Columns, prices: Columns
) -> tuple[ScarceInterval, ...]:
    found, of_energy = [], prices["product"] == NONE
    columns = (intervals[name].tolist() for name in ("step", "cause", *_SCARCE_MW))
    for step, cause, *mw in zip(*columns, strict=True):
        own = prices["step"] == step
        buses, products = prices["bus"][own & of_energy], prices["product"][own & ~of_energy]
        where = range(len(case.buses)) if NONE in buses else buses.tolist()
        when = grid.edges[step], int(grid.minutes[step])
        figures: list[Any] = [*when, SCARCITY_CAUSES[cause], *mw]
        figures += [tuple(where), tuple(products.tolist())]
        found.append(ScarceInterval(run, *figures))
    return tuple(found)


def _bids(case: Case, run: Run, stored: Columns) -> Bids:
    bidder, step = np.searchsorted(list(case.bidders), stored["agent"]), stored["step"]
    bids = no_bids(len(case.bidders), run.grid, run.decided_at, stored["segment"].max() + 1)
    bids.charge_price[bidder, step] = stored["charge_price"]
    for segment in range(bids.price.shape[1]):  # Each fills the later ones, for a short curve.
        own = stored["segment"] == segment
        bids.price[bidder[own], segment:, step[own]] = stored["price"][own, None]
        bids.up_to_mw[bidder[own], segment:, step[own]] = stored["up_to_mw"][own, None]
    return bids
