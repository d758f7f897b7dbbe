"""Runs that are stored many at a time."""

from dataclasses import replace

import pytest
from sqlalchemy import select

import mss
from mss.market.errors import StoreError
from mss.store import Database, Diverged, run_queue, run_writing, schema
from tests.random_markets import random_market
from tests.store.example import CASE, DAY_AHEAD, DISPATCH, RUNS, assert_same, direct

THIRD = replace(DISPATCH, number=3)


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(run_queue, "monotonic", lambda: now[0])
    return now


@pytest.fixture
def ours(db, clock):
    return db.begin_replay("a", CASE)


@pytest.fixture
def theirs(db, ours):
    """The same replay, as another process has it."""
    return db.open_replay("a")


def test_runs_wait_for_a_second_at_most_and_a_slow_one_not_at_all(ours, theirs, clock):
    with ours.gathering():
        ours.add_run(DAY_AHEAD)
        assert theirs.run_count() == 0
        clock[0] += 1
        ours.add_run(DISPATCH)
        assert theirs.run_count() == 2
        ours.add_run(THIRD)
        assert (theirs.run_count(), ours.run_count(), theirs.run_count()) == (2, 3, 3)


def test_quick_runs_do_not_fill_the_memory(ours, theirs):
    with ours.gathering():
        for number in range(1, 5_000 // len(DAY_AHEAD.run.grid) + 3):
            ours.add_run(replace(DAY_AHEAD, number=number))
        assert theirs.run_count() > 0


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_what_was_solved_is_stored_whatever_ends_the_work(ours, theirs, error):
    with pytest.raises(error), ours.gathering():
        ours.add_run(*RUNS)
        raise error
    for stored, solved in zip(theirs.runs(), RUNS, strict=True):
        assert_same(stored, solved)


def test_a_broken_run_is_refused_at_once_and_spoils_no_other(ours, theirs):
    broken = replace(DISPATCH.schedule, mw=DISPATCH.schedule.mw * float("nan"))
    with pytest.raises(StoreError, match="not a number"), ours.gathering():
        ours.add_run(DAY_AHEAD)
        ours.add_run(replace(DISPATCH, schedule=broken))
    assert [each.number for each in theirs.runs()] == [1]


def test_ctrl_c_within_a_write_loses_nothing(ours, theirs, monkeypatch):
    def interrupted(*_):
        monkeypatch.undo()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), ours.gathering():
        ours.add_run(*RUNS)
        monkeypatch.setattr(run_writing, "write_setters", interrupted)
    for stored, solved in zip(theirs.runs(), RUNS, strict=True):
        assert_same(stored, solved)


def test_a_run_that_another_process_stored_alike_is_passed_over(ours, theirs):
    with ours.gathering():
        ours.add_run(*RUNS)
        theirs.add_run(replace(DAY_AHEAD, outcome=replace(DAY_AHEAD.outcome, solve_s=99.0)))
    assert [each.outcome.solve_s == 99 for each in theirs.runs()] == [True, False]


def test_nothing_is_stored_that_was_built_on_a_run_that_lost(ours, theirs):
    other = replace(DAY_AHEAD.schedule, mw=DAY_AHEAD.schedule.mw + 1)
    with pytest.raises(Diverged), ours.gathering():
        ours.add_run(*RUNS)
        theirs.add_run(replace(DAY_AHEAD, schedule=other))
    (only,) = theirs.runs()
    assert_same(only.schedule, other)


def test_a_run_not_yet_built_on_gives_way_to_the_stored_one(ours, theirs, clock):
    with ours.gathering():
        ours.add_run(DAY_AHEAD)
        theirs.add_run(DAY_AHEAD, replace(DISPATCH, plan_cost=1.0))
        clock[0] += 1
        assert not ours.add_run(DISPATCH)
    assert [each.plan_cost for each in ours.runs()] == [DAY_AHEAD.plan_cost, 1.0]


@pytest.mark.filterwarnings("ignore::mss.MssWarning")
@pytest.mark.parametrize("seed", [3, 4, 7])
def test_runs_have_the_same_rows_together_as_alone(tmp_path, monkeypatch, seed):
    """So nothing may change a result while it waits."""
    tables = set(schema.metadata.tables.values()) - {schema.replay, schema.case_piece}
    queries = {t.name: select(*(c for c in t.c if c.name != "solve_s")) for t in tables}
    rows = []
    for wait_s in (0, 3600):
        monkeypatch.setattr(run_queue, "_LONGEST_WAIT_S", wait_s)
        mss.replay(random_market(seed, conduct=True), db=(path := tmp_path / f"{wait_s}.db"))
        with direct(str(path)) as connection:
            rows.append({name: connection.execute(each).all() for name, each in queries.items()})
    assert rows[0] == rows[1] and len(rows[0]["mss_run"]) > 2


def test_a_replay_goes_on_from_the_run_that_another_process_stored_first(tmp_path, clock):
    """The other one's day-ahead run differs, as it might at a time limit."""
    case, db = mss.read_case("two-pv"), tmp_path / "a.db"
    mss.replay(case, db=db, name="other", gap=0.5)
    with Database(db) as database:
        first = next(database.open_replay("other").runs())
        first = replace(first, outcome=replace(first.outcome, status="time_limit"))
        database.begin_replay("calm", case).add_run(first)
        told = []

        def overtake(done, *_):
            told.append(done)
            if told == [0, 1]:
                database.open_replay("raced").add_run(first)

        raced = mss.replay(case, db=db, name="raced", progress=overtake)
    calm = mss.replay(case, db=db, name="calm")
    assert told == [0, 1, 2] * 2
    assert raced.runs.status[0] == "time_limit"
    assert raced.charges.drop(columns="replay").equals(calm.charges.drop(columns="replay"))
