"""The case's offers and true costs, for the runs of one day.

A row holds one step of an offer for as long as it is unchanged, both in the time that it is for
and in the time at which it was known. Most days need one row for each step.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy import Row

from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import ALWAYS, NEVER, Grid, Minute
from mss.market.fleet import column, fleet_of
from mss.market.offers import offers_on, revisions, true_costs_on
from mss.market.remembered import once_per_case
from mss.store import schema
from mss.store.parent import Parent

_FIGURES = (
    *("price", "cost", "from_mw", "up_to_mw"),
    *("no_load_offer", "no_load_cost", "start_offer", "start_cost"),
)


def write_offers(day: Parent, case: Case, runs: Sequence[Row[Any]]) -> None:
    start, end = min(run.window_start for run in runs), max(run.window_end for run in runs)
    changes = _changes(case)
    grid = Grid((start, *changes[(start < changes) & (changes < end)].tolist(), end))
    decided = np.concatenate([_gates(day, case, run) for run in runs])
    # The last news that each run had. Offers are the same from one of these to the next.
    news = np.append(ALWAYS, revisions(case, decided.min(), end))
    first, *later = np.unique(news[news.searchsorted(decided, side="right") - 1]).tolist()
    standing = _table(case, grid, decided.min())
    known_from = np.full((len(case.agents), len(grid)), first)
    for at in later:
        revised = _table(case, grid, at)
        changed = _differ(standing, revised)
        _write(day, grid, standing, changed, known_from, at)
        standing, known_from = revised, np.where(changed, at, known_from)
    _write(day, grid, standing, np.ones(known_from.shape, dtype=bool), known_from, NEVER)


def _gates(day: Parent, case: Case, run: Row[Any]) -> Ints:
    if not case.is_published:
        return np.array([run.decided_at])
    rows = Parent(day.connection, schema.schedule, run.schedule_id)
    return np.nan_to_num(rows.fetch(schema.interval, "decided_at")[0], nan=run.decided_at).astype(
        int
    )


@once_per_case
def _changes(case: Case) -> Ints:
    """When an offer or a fuel price begins or ends."""
    times = (column(case.offers, name, NEVER) for name in ("start", "end"))
    return np.unique(np.concatenate([*times, column(case.fuel_prices, "start")])).astype(np.int64)


def _table(case: Case, grid: Grid, at: Minute) -> Floats:
    """[figure, step, agent, interval]. The price is NaN where there is no offer."""
    offers, costs, rows = offers_on(case, grid, at), true_costs_on(case, grid, at), case.rows
    table = np.full((len(_FIGURES), offers.step_price.shape[1] or 1, len(rows), len(grid)), np.nan)
    is_firm = rows.of_kind("load")[:, None] & (offers.flat_price >= case.value_of_lost_load)
    is_firm[rows.having("at_border")] = column(case.border, "is_fixed")[:, None]
    has_cost = rows.mask("physical")[:, None] & (rows.sign > 0)
    table[0, 0] = np.where(is_firm, np.nan, offers.flat_price)
    table[1, 0] = np.where(has_cost, costs.flat_price, np.nan)
    if case.is_published:  # Units and storage take the positions that they state.
        table[:, :, rows["unit"]] = table[:, :, rows["storage"]] = np.nan
    elif case.units:
        is_step = offers.step_to_mw > offers.step_from_mw
        is_step &= ~fleet_of(case).self_scheduled[:, None, None]
        figures = np.broadcast_arrays(
            np.where(is_step, offers.step_price, np.nan),
            *(costs.step_price, offers.step_from_mw, offers.step_to_mw),
            *(each.no_load_cost[:, None] for each in (offers, costs)),
            *(each.start_cost[:, :1] for each in (offers, costs)),
        )
        table[:, :, rows["unit"]] = np.swapaxes(figures, 1, 2)
    return table


def _differ(these: Floats, those: Floats) -> Bools:
    """[agent, interval]"""
    differ: Bools = ((these != those) & ~(np.isnan(these) & np.isnan(those))).any(axis=(0, 1))
    return differ


def _write(
    day: Parent, grid: Grid, table: Floats, cells: Bools, known_from: Ints, known_until: Minute
) -> None:
    """These [agent, interval] cells, with like ones that adjoin in one row."""
    joined = cells[:, 1:] & cells[:, :-1] & (known_from[:, 1:] == known_from[:, :-1])
    joined &= ~_differ(table[..., 1:], table[..., :-1])
    agent, first = np.nonzero(cells & ~np.pad(joined, ((0, 0), (1, 0))))
    _, last = np.nonzero(cells & ~np.pad(joined, ((0, 0), (0, 1))))
    row, segment = np.nonzero(~np.isnan(table[0][:, agent, first].T))
    agent, first, last = agent[row], first[row], last[row]
    day.insert(
        schema.offer,
        agent=agent,
        start=grid.starts[first],
        known_from=known_from[agent, first],
        segment=segment,
        finish=grid.ends[last],
        known_until=known_until,
        **dict(zip(_FIGURES, table[:, segment, agent, first], strict=True)),
    )
