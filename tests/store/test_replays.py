"""Storing, resuming and replacing a replay."""

from dataclasses import replace

import pytest

from mss.market.errors import InputError, MssWarning, StoreError
from mss.store import VIEWS, Database, case_rows, register, schema
from tests.store.example import (
    CASE,
    DAY,
    DAY_AHEAD,
    DISPATCH,
    OTHER_CASE,
    RUNS,
    TRADING_DAY,
    assert_same,
    direct,
    fill,
    settlements,
)


def row_counts(db):
    counts = (f"(SELECT COUNT(*) FROM {table}) AS {table}" for table in schema.metadata.tables)
    return db.query(f"SELECT {', '.join(counts)}").iloc[0].to_dict()


def listed(db):
    return db.query("SELECT replay, pricing, status FROM replays ORDER BY number").values.tolist()


def test_the_case_and_the_runs_come_back_exactly(db):
    fill(db.begin_replay("a", CASE))
    with Database(db.url, create=False) as other:
        stored = other.open_replay("a")
        assert_same(stored.case, CASE)
        for actual, expected in zip(stored.runs(), RUNS, strict=True):
            assert_same(actual, expected)
        assert [run.number for run in stored.runs(2)] == [2]
        assert [run.number for run in stored.runs(last=1)] == [1]
        assert list(stored.runs(3)) == []


def test_a_large_case_is_stored_in_pieces(db, monkeypatch):
    monkeypatch.setattr(case_rows, "_PIECE_BYTES", 500)
    db.begin_replay("a", CASE)
    assert row_counts(db)["mss_case_piece"] > 2
    assert_same(db.open_replay().case, CASE)


def test_the_same_name_and_inputs_resume(db):
    db.begin_replay("a", CASE).add_run(DAY_AHEAD)
    resumed = db.begin_replay("a", replace(CASE, value_of_lost_load=1000))
    assert (resumed.run_count(), resumed.settled_days(), resumed.complete) == (1, set(), False)
    fill(resumed)
    done = db.begin_replay("a", CASE)
    assert (done.run_count(), done.settled_days(), done.complete) == (2, {DAY}, True)


def test_resuming_with_another_solver_version_warns(db, monkeypatch):
    db.begin_replay("a", CASE)
    monkeypatch.setattr(register, "_versions", lambda solver: '{"highspy": "99"}')
    with pytest.warns(MssWarning) as caught:
        db.begin_replay("a", CASE)
    assert "resumes with 99" in str(caught[-1].message)


def test_other_inputs_under_a_used_name_are_refused(db):
    db.begin_replay("a", CASE)
    with pytest.raises(InputError, match=r"pricing \(was lmp, now aic\).*--replace.*--name"):
        db.begin_replay("a", OTHER_CASE)
    with pytest.raises(InputError, match=r"repriced from \(was none, now b\)"):
        db.begin_replay("a", CASE, source="b")


@pytest.mark.parametrize("name", ["", " ", "a\x1b[2J", "a\0", "\udcff"])
def test_a_name_is_plain_text(tmp_path, name):
    with Database(tmp_path / "a.db") as db, pytest.raises(InputError, match="cannot name"):
        db.begin_replay(name, CASE)


def test_nothing_is_stored_twice(db):
    replay = fill(db.begin_replay("a", CASE))
    before = row_counts(db)
    assert not replay.add_run(replace(DISPATCH, plan_cost=1.0))
    assert not replay.add_day(TRADING_DAY, settlements())
    assert row_counts(db) == before


def test_a_failure_midway_stores_nothing(db):
    def failing():
        yield from settlements()
        raise ZeroDivisionError

    replay = db.begin_replay("a", CASE)
    before = row_counts(db)
    with pytest.raises(ZeroDivisionError):
        replay.add_day(TRADING_DAY, failing())
    broken = replace(DAY_AHEAD.schedule, flow_mw=DAY_AHEAD.schedule.flow_mw * float("nan"))
    with pytest.raises(StoreError, match=r"(?i)null"):
        replay.add_run(replace(DAY_AHEAD, schedule=broken))
    assert row_counts(db) == before
    assert fill(replay).complete


def test_settlements_may_read_the_runs_while_they_are_stored(db):
    replay = db.begin_replay("a", CASE)
    for result in RUNS:
        replay.add_run(result)
    one_for_each_run = (item for _, item in zip(replay.runs(), settlements(), strict=False))
    assert replay.add_day(TRADING_DAY, one_for_each_run)
    assert row_counts(db)["mss_settlement"] == 2


def test_an_unfinished_replay_shows_its_runs_and_no_money(db):
    replay = db.begin_replay("a", replace(CASE, days=2))
    with pytest.raises(StoreError, match="2026-03-03 is not settled"):
        fill(replay)
    assert listed(db) == [["a", "lmp", "unfinished"]]
    assert set(replay.view("runs").replay_status) == {"unfinished"}
    assert {name for name in VIEWS if replay.view(name).empty} == {
        *("delivered", "delivered_reserves", "delivered_flows", "real_time_prices"),
        *("charges", "shortfalls", "uplift_shares", "agent_totals", "day_totals", "incentives"),
        *("scarcity", "input_warnings", "blocks", "forecasts", "cost_caused", "incentive_days"),
        *("real_time_limits", "congestion_rents", "interface_flows", "delivered_interface_flows"),
        *("scarcity_charges", "hourly_prices", "forward_prices", "uplift_causes"),
        *("price_setters", "real_time_setters", "drawn_outages"),
        *("constraints", "delivered_constraints", "constraint_rents"),
    }


def test_a_replacement_is_hidden_until_it_is_finished(db):
    old = fill(db.begin_replay("a", CASE))
    one_replay, shown = row_counts(db), {name: old.view(name) for name in VIEWS}
    new = db.begin_replay("a", OTHER_CASE, replace=True)
    new.add_run(DAY_AHEAD)
    new.add_day(TRADING_DAY, settlements())
    assert all(db.open_replay().view(name).equals(rows) for name, rows in shown.items())
    with pytest.raises(StoreError, match="in no view"):
        new.view("runs")

    resumed = db.begin_replay("a", OTHER_CASE, replace=True)
    assert resumed.run_count() == 1
    fill(resumed)
    assert listed(db) == [["a", "aic", "complete"]]
    assert row_counts(db) == one_replay
    for use in (lambda: old.add_run(DAY_AHEAD), lambda: old.view("runs"), old.finish):
        with pytest.raises(StoreError, match="has replaced"):
            use()


def test_no_part_of_a_deleted_replay_is_read_as_empty(db):
    replay, day = fill(db.begin_replay("a", CASE)), TRADING_DAY.day
    unread = replay.settled_day(day).settlements
    db.delete(["a"])
    for read in (
        lambda: next(unread),
        lambda: replay.residual_uplift(day),
        lambda: replay.charges_by_agent(day, CASE.rows["unit"]),
        replay.paid_out,
    ):
        with pytest.raises(StoreError, match="replaced or deleted"):
            read()


def test_replacing_starts_afresh_with_the_same_inputs(db):
    db.begin_replay("a", CASE).add_run(DAY_AHEAD)
    for _ in range(2):
        replay = db.begin_replay("a", CASE, replace=True)
        assert replay.run_count() == 0
        fill(replay)


def test_replacing_nothing_is_visible_and_resumes(db):
    db.begin_replay("a", CASE, replace=True).add_run(DAY_AHEAD)
    assert listed(db) == [["a", "lmp", "unfinished"]]
    assert db.begin_replay("a", CASE, replace=True).run_count() == 1


def test_a_later_replacement_displaces_an_earlier_one(db):
    fill(db.begin_replay("a", CASE))
    earlier = db.begin_replay("a", OTHER_CASE, replace=True)
    later = db.begin_replay("a", CASE, replace=True)
    with pytest.raises(StoreError, match="has replaced"):
        earlier.add_run(DAY_AHEAD)
    assert later.run_count() == 0


def test_replacing_one_replay_leaves_the_others(db):
    fill(db.begin_replay("a", CASE))
    other = fill(db.begin_replay("b", CASE))
    shown = {name: other.view(name) for name in VIEWS}
    fill(db.begin_replay("a", OTHER_CASE, replace=True))
    assert all(other.view(name).equals(rows) for name, rows in shown.items())


def test_opening_takes_the_latest_or_offers_the_nearest(db):
    with pytest.raises(InputError, match="holds no replay"):
        db.open_replay()
    db.begin_replay("winter", CASE)
    db.begin_replay("autumn", CASE, source="winter")
    assert db.open_replay().name == "autumn"
    assert db.open_replay().view("replays").source.tolist() == ["winter"]
    with pytest.raises(InputError, match="Did you mean 'winter'"):
        db.open_replay("wintre")


def test_missing_rows_are_not_read_as_zeros(db, any_db):
    replay = fill(db.begin_replay("a", CASE))
    with direct(any_db) as connection:
        connection.exec_driver_sql("DELETE FROM mss_figure WHERE figure = 0")
    with pytest.raises(StoreError, match="damaged"):
        list(replay.runs())
