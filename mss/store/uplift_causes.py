"""Each uplift credit, by the process that committed the unit and by the cost left unpaid.

A credit goes to the processes in whose intervals the unit lost money, in proportion. Revenue pays
for energy first and then for no-load, so a start's cost is the first to be left unpaid.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy import Row

from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.fleet import fleet_of
from mss.store import schema
from mss.store.backends.bulk import insert_tuples
from mss.store.excerpts import figure_of, grids_of
from mss.store.parent import Parent
from mss.store.repeats import unfolded

_COLUMNS = ("settlement_id", "agent", "number", "process", "start", "no_load", "energy")


def write_uplift_causes(
    replay: Parent, day: Parent, case: Case, grid: Grid, runs: Sequence[Row[Any]]
) -> None:
    """`runs` are the day's own, the day-ahead run first."""
    posting, settlement = schema.posting, schema.settlement
    credits = replay.connection.execute(
        day.select(settlement)
        .add_columns(posting.c.id.label("posting_id"))
        .join(posting)
        .where(posting.c.charge_type == "uplift_credit")
    ).all()
    if not credits:
        return
    names, committers = _committers(replay, case, grid, runs)
    rows: list[tuple[object, ...]] = []
    for credit in credits:
        paid = Parent(replay.connection, posting, credit.posting_id)
        cents = paid.columns(schema.ledger, "agent", "cents")
        own = Parent(replay.connection, settlement, credit.id)
        among = f"agent IN ({', '.join(map(str, cents['agent']))})"
        lines = unfolded(own.columns(schema.shortfall, where=among))
        energy = lines["eligible_variable"] - lines["revenue"] - lines["own_loss"]
        costs = np.column_stack([lines["eligible_commitment"], lines["eligible_no_load"], energy])
        by = np.full((len(case.agents), len(grid)), -1)
        by[case.rows["unit"]] = committers.get(credit.name, committers["RT"])
        credited = cents["agent"].searchsorted(lines["agent"])
        process = _from_nearest(by[cents["agent"]])[credited, lines["step"]]
        dollars = np.zeros((len(cents["agent"]), len(names), 3))
        np.add.at(dollars, (credited, process), costs)
        parts = _split(cents["cents"], dollars)
        rows += [
            (credit.id, int(cents["agent"][row]), at, names[at], *parts[row, at].tolist())
            for row, at in np.argwhere(parts.any(axis=2)).tolist()
        ]
    insert_tuples(replay.connection, schema.uplift_cause, _COLUMNS, rows)


def _split(cents: Ints, dollars: Floats) -> Ints:
    """[agent, process, start or no-load or energy], from costs less revenue in the same shape."""
    loss = dollars.sum(axis=2, keepdims=True).clip(0)
    covered = np.minimum(np.cumsum(dollars[..., :2].clip(0), axis=2), loss)
    parts = np.diff(covered, axis=2, prepend=0, append=loss)
    so_far = np.cumsum(parts.reshape(len(cents), -1), axis=1)
    # Rounding the running total leaves no cent over.
    share = np.divide(so_far, so_far[:, -1:], np.ones(so_far.shape), where=so_far[:, -1:] > 0)
    whole = np.diff(np.rint(share * cents[:, None]), axis=1, prepend=0)
    return whole.astype(np.int64).reshape(parts.shape)


def _committers(
    replay: Parent, case: Case, grid: Grid, runs: Sequence[Row[Any]]
) -> tuple[list[str], dict[str, Ints]]:
    """The processes, and by settlement the one that last changed each [unit, interval]'s status.

    A run that only plans on a unit leaves the decision to the next that may commit it. It is -1
    where none has changed it.
    """
    # The eve's last runs can look into this day. At a block's start they are warm-up runs.
    first, last = runs[0].number, runs[-1].number
    held = [
        run
        for table in (schema.run, schema.warm_up_run)
        for run in replay.rows(
            table, table.c.number.between(first, last), table.c.kind != "dispatch"
        )
        if run.window_start < grid.end and run.window_end > grid.start
    ]
    names = list(dict.fromkeys([runs[0].process, *(run.process for run in held)]))
    rights = {each.name: each.permissions(fleet_of(case).speed) for each in case.processes}
    closes = {run.settlement: run.number for run in runs if run.kind != "dispatch"}
    units, shape = case.rows["unit"], (len(case.units), len(grid))
    plan, is_tentative, by = np.zeros(shape, bool), np.zeros(shape, bool), np.full(shape, -1)
    grids = grids_of(replay.connection, [runs[0].schedule_id, *(run.schedule_id for run in held)])
    status, mw = (figure_of(replay.connection, grids, x, units.stop) for x in ("committed", "mw"))
    found = {}
    for run in sorted(held, key=lambda run: run.number):
        own, span = run.schedule_id, grid.span(run.window_start, run.window_end)
        on = np.where(np.isnan(status[own]), mw[own], status[own])[units] > 0
        on = on[:, grids[own].locate(grid.starts[span])]
        decides = on != plan[:, span]
        if may := rights.get(run.process):
            decides |= is_tentative[:, span] & may.commit[:, None]
            plans = on & (may.plan_on & ~may.commit)[:, None]
            is_tentative[:, span] = np.where(decides, plans, is_tentative[:, span])
        plan[:, span], by[:, span][decides] = on, names.index(run.process)
        if closes.get(run.settlement) == run.number:
            found[run.settlement] = by.copy()
    found["RT"] = by
    return names, found


def _from_nearest(by: Ints) -> Ints:
    """An interval that was never on, as in a climb or a stop, goes with the nearest that was."""
    steps, far = np.arange(by.shape[1]), 2 * by.shape[1]
    before = np.maximum.accumulate(np.where(by < 0, -far, steps), axis=1)
    after = np.minimum.accumulate(np.where(by < 0, far, steps)[:, ::-1], axis=1)[:, ::-1]
    nearest = np.where(steps - before <= after - steps, before, after).clip(0, len(steps) - 1)
    return np.take_along_axis(by, nearest, axis=1).clip(0)
