"""Packed figures and repeated lines come back bit for bit, in Python and in SQL."""

from dataclasses import replace

import numpy as np
import pytest

from mss.market.clock import Grid
from mss.market.ledger import Charges
from mss.market.results import Pricing
from tests.store.example import CASE, DAY_AHEAD, RUNS, TRADING_DAY, assert_same, settlements


def awkward(rng, shape):
    """Whole, rounded, raw and extreme figures, in stretches that begin and end within rows."""
    kinds = np.sort(rng.integers(0, 7, shape), axis=None).reshape(shape)
    raw = rng.normal(0, 300, shape)
    choices = [
        0 * raw + 0.0,
        raw.round(),
        raw.round(3),
        raw.round(10),
        raw,
        raw * 1e-17,
        raw * 1e12,
    ]
    return np.choose(kinds, choices) + 0.0


@pytest.mark.parametrize("steps", [1, 37, 150])
def test_any_figure_is_read_as_it_was_written(db, steps):
    rng = np.random.default_rng(steps)
    grid = Grid.regular(CASE.first_minute, CASE.first_minute + 5 * steps, 5)

    def drawn(frame):
        shapes = {name: (*each.shape[:-1], steps) for name, each in frame.arrays().items()}
        return replace(frame, grid=grid, **{n: awkward(rng, shape) for n, shape in shapes.items()})

    schedule, prices, marginal = map(drawn, (DAY_AHEAD.schedule, *[DAY_AHEAD.marginal] * 2))
    committed, no_outage = rng.random(schedule.committed.shape) < 0.5, schedule.flow_mw + np.inf
    schedule = replace(schedule, committed=committed, line_available_mw=no_outage)
    run = replace(DAY_AHEAD.run, grid=grid)
    result = replace(
        DAY_AHEAD, run=run, schedule=schedule, marginal=marginal, pricing=Pricing(prices)
    )
    replay = db.begin_replay("a", CASE)
    replay.add_run(result)
    assert_same(next(replay.runs()), result)

    def in_sql(view, key, names, column):
        table = replay.view(view).pivot(index=key, columns="interval_start", values=column)
        return table.loc[[each.name for each in names]].to_numpy(float)

    for column in ("mw", "available_mw"):
        assert (in_sql("schedules", "agent", CASE.agents, column) == vars(schedule)[column]).all()
    assert (in_sql("schedules", "agent", CASE.units, "committed") == schedule.committed).all()
    flows = {"mw": schedule.flow_mw, "price": prices.line, "marginal_price": marginal.line}
    for column, expected in flows.items():
        assert (in_sql("flows", "line", CASE.lines, column) == expected).all()
    energy = replay.view("prices", product="energy")
    assert energy.price.tolist() == prices.energy.ravel().tolist()
    assert energy.marginal_price.tolist() == marginal.energy.ravel().tolist()
    assert (energy.congestion_part == energy.price - energy.energy_part).all()


def test_repeated_lines_keep_every_cent(db):
    rng, steps = np.random.default_rng(1), 60
    grid = Grid.regular(CASE.first_minute, CASE.first_minute + 5 * steps, 5)
    agent, interval = np.nonzero(rng.random((3, steps)) < 0.95)
    quantity_mwh = np.where(agent == 1, np.nan, interval // 30 + 0.1)
    # Mostly a cent apart, on both sides of zero and far from it, and now and then further.
    cents = np.array([-1, 2**40, -700])[agent] + rng.choice(
        [0, 1, 3], len(agent), p=[0.5, 0.48, 0.02]
    )
    lines = Charges("energy", -1, agent, interval, quantity_mwh, 3 * quantity_mwh, cents)
    day = replace(
        TRADING_DAY,
        delivered=TRADING_DAY.delivered.on(grid),
        real_time=TRADING_DAY.real_time.on(grid),
        delivered_by=np.ones(steps, dtype=np.int64),
    )
    replay = db.begin_replay("a", CASE)
    replay.add_run(RUNS[0])
    replay.add_day(day, [replace(next(iter(settlements())), charges=(lines,))])
    replay.finish()
    assert db.query("SELECT COUNT(*) AS n FROM mss_ledger").n[0] < len(cents) / 2
    assert_same(next(iter(replay.settled_day(day.day).settlements)).charges[0], lines)
    for position in range(3):
        amounts = replay.view("charges", agent=CASE.agents[position].name).amount
        assert (100 * amounts).round().tolist() == cents[agent == position].tolist()
    assert replay.paid_out() == {"multi": cents.clip(0).sum()}
    assert replay.charges_by_agent(day.day, slice(0, 3)).cents.sum() == cents.sum()
