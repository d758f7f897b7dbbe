"""A span in blocks reads as one replay."""

import sqlite3
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import mss
from mss.cli import pace
from mss.market.errors import InputError, SolveError
from mss.sequence import simulation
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
        each.view(view).drop(columns=["replay", "run"], errors="ignore") for each in (one, other)
    )
    pd.testing.assert_frame_equal(left, right)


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


def test_a_longer_warm_up_carries_a_longer_memory(tmp_path):
    """COAL may not start for 60 hours, which only a warm-up from the first day knows."""
    case, db = town(min_down_h=69), tmp_path / "a.db"
    whole = mss.replay(case, db=db, name="whole").day_totals.offered_cost
    short, long = (
        mss.replay(case, db=db, name=str(days), block_days=2, warm_up_days=days, workers=1)
        for days in (1, 4)
    )
    assert long.day_totals.offered_cost.tolist() == whole.tolist()
    assert short.day_totals.offered_cost[2] < whole[2] - 5000


def test_what_works_on_a_replay_works_on_one_in_blocks(run):
    db = "a.db"
    blocks = mss.replay(town(), db=db, block_days=2, workers=1)
    whole = mss.replay(town(), db=db, name="whole")
    for again in (
        lambda replay: mss.reprice(replay, pricing="aic"),
        lambda replay: mss.resettle(replay, uplift_allocation="load"),
    ):
        same(again(whole), result := again(blocks), "agent_totals")
        assert result.audit(workers=1).empty
    one, other = (
        mss.incentives(town(), db=db, name=name, agent="WIND", at="11:00", workers=1, **options)
        for name, options in (("test", {"block_days": 2}), ("whole", {}))
    )
    assert one.net.tolist() == other.net.tolist()
    assert run("report", "test", "--db", db, "-o", "a.html").status == 0
    assert "replayed in 3 blocks" in Path("a.html").read_text("utf-8")
    assert run("delete", "test", "--db", db, "--yes").status == 0


def test_the_audit_covers_a_warm_up_and_runs_on_workers(tmp_path):

    replay = mss.replay(town(), db=tmp_path / "a.db", block_days=3, workers=1)
    with sqlite3.connect(tmp_path / "a.db") as connection:
        connection.execute("UPDATE mss_warm_up_run SET plan_cost = plan_cost + 3")
    connection.close()
    assert replay.audit(workers=2)[["check", "run"]].values.tolist() == [
        ["plan_cost", 1_000_001],
        ["plan_cost", 1_000_002],
    ]


def test_a_failed_day_loses_no_other_block_and_may_be_tried_another_way(any_db, monkeypatch):
    clear, solved = simulation.clear, []

    def failing(window):
        solved.append(day := date(1970, 1, 1) + pd.Timedelta(minutes=window.grid.start))
        if (
            day == date(2026, 6, 3)
            and window.case.solver.time_limit_s == 50
            and window.case.start.day == 2
        ):
            raise SolveError("Out of time.")
        return clear(window)

    monkeypatch.setattr(simulation, "clear", failing)
    options = {"db": any_db, "block_days": 2, "workers": 1}
    with pytest.raises(SolveError, match=r"Block 2, .* stopped on 2026-06-03.* Out of time"):
        mss.replay(town(), time_limit=50, **options)
    blocks = mss.sql("SELECT status, failed_day FROM blocks ORDER BY block", db=any_db)
    assert blocks.status.tolist() == ["complete", "failed", "complete"]
    assert str(blocks.failed_day[1]) == "2026-06-03"
    assert mss.sql("SELECT * FROM agent_totals", db=any_db).empty
    assert mss.sql("SELECT * FROM totals_so_far", db=any_db).trading_day.nunique() == 3
    with pytest.raises(InputError, match="different inputs"):
        mss.replay(town(), time_limit=500, gap=0.1, **options)

    solved.clear()
    resumed = mss.replay(town(), time_limit=500, **options)
    assert {day.day for day in solved} == {3, 4}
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
