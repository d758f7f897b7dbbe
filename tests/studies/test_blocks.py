"""A span in blocks reads as one replay."""

import sqlite3
from contextlib import suppress
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import mss
from mss.cli import pace
from mss.market.errors import InputError, SolveError
from mss.sequence import operator
from mss.sequence.replay import replay_block
from mss.store import Database, StoredReplay
from mss.studies.family import Family
from mss.studies.runner import Runner
from tests.commands import count
from tests.markets import market

DAYS = 5
COAL = {"name": "COAL", "pmin_mw": 40, "pmax_mw": 100, "variable_cost": 20, "startup_cost": 5000}
CT = {"name": "CT", "pmin_mw": 10, "pmax_mw": 80, "variable_cost": 60, "startup_cost": 300}


def town(**coal):
    """COAL starts once and stays on, and CT covers each evening. Day d has d MW more load."""
    load_mw = [70 + day + 60 * (17 <= hour < 20) for day in range(DAYS) for hour in range(24)]
    return market(
        {"LOAD": load_mw, "WIND": [10] * len(load_mw)},
        updates=[
            (f"2026-06-0{day + 1} 09:00", {"WIND": [None] * (24 * day + 12) + [4] * 12})
            for day in range(DAYS)
        ],
        settings={"days": DAYS},
        units=[COAL | {"initial_status_h": -9} | coal, CT | {"initial_status_h": -9}],
        renewables=[{"name": "WIND"}],
    )


def same(one, other, view):
    left, right = (
        each.view(view).drop(columns=["replay", "run", "costliest_run"], errors="ignore")
        for each in (one, other)
    )
    pd.testing.assert_frame_equal(left, right)


def seams(replay):
    """By block, the first and last day of the month that count."""
    return {row.block: (row.first_day.day, row.last_day.day) for row in replay.blocks.itertuples()}


def test_blocks_on_workers_give_the_unbroken_result_where_a_day_erases_the_past(any_db):
    whole = mss.replay(town(), db=any_db, name="whole")
    blocks = mss.replay(town(), db=any_db, block_days=2, workers=2)
    for view in ("agent_totals", "charges", "delivered", "real_time_prices"):
        same(whole, blocks, view)
    # Only the first day pays for COAL's start.
    cost = [20 * (24 * (60 + d) + 72 - 3 * (d - 34)) + 180 * (26 + d) + 300 for d in range(DAYS)]
    assert (blocks.day_totals.offered_cost - cost).tolist() == pytest.approx([5000, 0, 0, 0, 0])
    assert blocks.runs.trading_day.value_counts().tolist() == [2] * DAYS
    assert blocks.blocks[["warm_up_days", "settled_days"]].values.tolist() == [
        [0, 2],
        [1, 2],
        [1, 1],
    ]
    assert blocks.audit(workers=1).empty


def misled():
    """In blocks of a day. COAL never stops, but the third block begins in a lull, with it off.

    That block's COAL has a minimum up time to serve, so it overtakes the fourth. Then the second
    block overtakes it, and meets the fourth after all.
    """
    coal = {"name": "COAL", "pmax_mw": 200, "variable_cost": 20, "no_load_cost": 2000}
    coal |= {"shutdown_cost": 10**5, "min_up_h": 60, "initial_status_h": 99}
    return market(
        {"LOAD": [150] * 24 + [30] * 6 + [150] * 90},
        settings={"days": DAYS, "market": {"block_days": 1}},
        units=[coal, {"name": "GAS", "pmax_mw": 200, "variable_cost": 50, "initial_status_h": 9}],
    )


def row_counts(db, replay):
    tables = "mss_schedule", "mss_run", "mss_warm_up_run", "mss_day"
    own = f"replay_id = (SELECT id FROM mss_replay WHERE name = '{replay}')"
    return [count(db, f"{table} WHERE {own}") for table in tables]


def test_the_order_of_the_blocks_changes_nothing(any_db):
    in_turn = mss.replay(misled(), db=any_db, name="in turn", workers=1)
    assert seams(in_turn) == {1: (1, 1), 2: (2, 3), 4: (4, 4), 5: (5, 5)}
    with Database(any_db) as db:
        for name in ("replay", "study"):
            stored = db.begin_replay(name, misled())
            for number in (5, 4, 3):
                replay_block(stored, stored.block(number))
            assert [len(block.days) for block in stored.blocks()] == [1, 1, 2, 0, 1]
        family = Family(db, replace=False)
        family.add("study", misled())
        family.run(Runner(db, workers=1), lambda _, error: pytest.fail(error))
    mss.replay(misled(), db=any_db, name="replay", workers=1)
    for name in ("replay", "study"):
        for view in ("blocks", "charges", "schedules"):
            same(in_turn, mss.open_replay(name, db=any_db), view)
        assert row_counts(any_db, name) == row_counts(any_db, "in turn")
    orphans = "mss_figure WHERE schedule_id NOT IN (SELECT id FROM mss_schedule)"
    assert count(any_db, "mss_figure") and not count(any_db, orphans)


def test_a_replay_stopped_between_any_two_writes_goes_on_to_the_same_end(tmp_path, monkeypatch):
    options = {"db": tmp_path / "a.db", "workers": 1}
    undisturbed, stops = mss.replay(misled(), name="undisturbed", **options), []

    def stopping(write):
        def stop_after(stored, *arguments):
            if write(stored, *arguments) is not False:
                stops.append(write.__name__)
                raise KeyboardInterrupt

        return stop_after

    for name in ("add_run", "add_day", "extend"):
        monkeypatch.setattr(StoredReplay, name, stopping(getattr(StoredReplay, name)))
    case, resumed = misled(), None
    while resumed is None:
        with suppress(KeyboardInterrupt):
            resumed = mss.replay(case, **options)
    assert (stops.count("add_day"), stops.count("extend")) == (DAYS, 1)
    for view in ("blocks", "charges", "schedules"):
        same(undisturbed, resumed, view)


def test_what_works_on_a_replay_works_on_one_in_blocks(run):
    """COAL may not start until noon on the third day, which the second block cannot know."""
    case, db = town(min_down_h=69), "a.db"
    blocks = mss.replay(case, db=db, block_days=2, workers=1)
    whole = mss.replay(case, db=db, name="whole")
    for view in ("charges", "cost_caused"):
        same(whole, blocks, view)
    assert seams(blocks) == {1: (1, 3), 2: (4, 4), 3: (5, 5)}
    assert blocks.blocks.warm_up_days.tolist() == [0, 2, 1]
    assert blocks.runs.trading_day.value_counts().tolist() == [2] * DAYS
    for again in (
        lambda replay: mss.reprice(replay, pricing="aic"),
        lambda replay: mss.resettle(replay, uplift_allocation="load"),
    ):
        same(again(whole), result := again(blocks), "agent_totals")
        assert result.audit(workers=1).empty
    one, other = (
        mss.incentives(case, db=db, name=name, agent="WIND", at="11:00", workers=1, **options)
        for name, options in (("test", {"block_days": 2}), ("whole", {}))
    )
    assert one.net.tolist() == other.net.tolist()
    assert run("report", "test", "--db", db, "-o", "a.html").status == 0
    assert "in 3 blocks. To join them, 1 of its 5 days" in Path("a.html").read_text("utf-8")
    assert run("delete", "test", "--db", db, "--yes").status == 0


def test_the_audit_covers_a_warm_up_and_runs_on_workers(tmp_path):

    replay = mss.replay(town(), db=tmp_path / "a.db", block_days=3, workers=1)
    with sqlite3.connect(tmp_path / "a.db") as connection:
        connection.execute("UPDATE mss_warm_up_run SET plan_cost = plan_cost + 3")
    connection.close()
    assert replay.audit(workers=2)[["check", "run"]].values.tolist() == [
        ["plan_cost", 7],  # The first block's own day-ahead run for the day after its last.
        ["plan_cost", 1_000_001],
        ["plan_cost", 1_000_002],
    ]


def test_a_failed_day_loses_no_other_block_and_may_be_tried_another_way(any_db, monkeypatch):
    clear, solved = operator.clear, []

    def failing(window):
        solved.append(day := date(1970, 1, 1) + pd.Timedelta(minutes=window.grid.start))
        if (
            day == date(2026, 6, 3)
            and window.case.solver.time_limit_s == 50
            and window.case.start.day == 2
        ):
            raise SolveError("Out of time.")
        return clear(window)

    monkeypatch.setattr(operator, "clear", failing)
    options = {"db": any_db, "block_days": 2, "workers": 1}
    with pytest.raises(SolveError, match=r"Block 2, .* stopped on 2026-06-03.* Out of time"):
        mss.replay(town(), time_limit=50, **options)
    blocks = mss.sql("SELECT status, failed_day FROM blocks ORDER BY block", db=any_db)
    # The first block cannot meet the second, and so stops before its own last day.
    assert blocks.status.tolist() == ["unfinished", "failed", "complete"]
    assert str(blocks.failed_day[1]) == "2026-06-03"
    assert mss.sql("SELECT * FROM agent_totals", db=any_db).empty
    assert mss.sql("SELECT * FROM totals_so_far", db=any_db).trading_day.nunique() == 2
    with pytest.raises(InputError, match="different inputs"):
        mss.replay(town(), time_limit=500, gap=0.1, **options)

    solved.clear()
    resumed = mss.replay(town(), time_limit=500, **options)
    assert {day.day for day in solved} == {3, 4, 5}
    assert resumed.blocks.error.isna().all() and resumed.case.solver.time_limit_s == 500
    same(resumed, mss.replay(town(), db=any_db, name="whole"), "agent_totals")


def test_progress_counts_days_and_an_interrupted_block_goes_on(tmp_path):
    told = []

    def interrupt(done, total, _):
        told.append((done, total))
        if done == 3:
            raise KeyboardInterrupt

    options = {"db": tmp_path / "a.db", "block_days": 2, "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        mss.replay(town(), progress=interrupt, **options)
    assert sorted(set(told)) == [(day, DAYS) for day in range(4)]
    same(mss.replay(town(), **options), mss.replay(town(), name="again", **options), "charges")


def test_workers_need_blocks(tmp_path):
    with pytest.raises(InputError, match="--block-days"):
        mss.replay(town(), db=tmp_path / "a.db", workers=2)
    assert not (tmp_path / "a.db").exists()


def test_the_time_left_forgets_the_rush_of_a_resumed_replay(monkeypatch):
    clock = pace.Pace()

    def at(seconds, done):
        monkeypatch.setattr(pace, "monotonic", lambda: seconds)
        return clock.time_left(done, 366)

    assert [at(0, 0), at(1, 100), at(2, 200)] == [""] * 3
    texts = [at(2 + 30 * day, 200 + day) for day in range(1, 7)]
    assert texts[-1] == " (about 1 h 20 min left)"
