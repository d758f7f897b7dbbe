"""Killed and rival processes, full disks and lost connections."""

import itertools
import signal

import pytest

pytest.importorskip("resource", reason="these need POSIX signals and limits")

from mss.market.errors import StoreError
from mss.network.price_parts import price_parts
from mss.store import Database, schedule_writing
from tests.store import workers
from tests.store.example import (
    CASE,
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
from tests.store.workers import PROCESSES, exit_codes

pytestmark = pytest.mark.from_scratch


def drop_connections(target):
    with direct(target) as connection:
        connection.exec_driver_sql(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
            "WHERE datname = current_database() AND pid <> pg_backend_pid()"
        )


def test_a_kill_during_the_first_migration_is_harmless(any_db):
    assert exit_codes(workers.replace_until_killed, (any_db, 30)) == [-signal.SIGKILL]
    with Database(any_db) as db:
        assert len(fill(db.begin_replay("a", CASE)).view("charges")) == 9


def test_kills_while_replacing_keep_the_old_replay_until_the_new_is_whole(db, any_db):
    charges = fill(db.begin_replay("a", CASE)).view("charges")
    for statements in itertools.count(6, 7):
        (code,) = exit_codes(workers.replace_until_killed, (any_db, statements))
        shown = db.open_replay("a")
        assert shown.complete and shown.view("charges").equals(charges)
        if shown.case.market == OTHER_CASE.market:
            break
        assert (shown.case.market, code) == (CASE.market, -signal.SIGKILL)
    assert statements > 20
    for actual, expected in zip(shown.runs(), RUNS, strict=True):
        assert_same(actual, expected)


@pytest.mark.parametrize("names", ["abc", "aaa"])
def test_rivals_for_an_empty_database_all_finish_and_store_each_run_once(any_db, names):
    start, stored = PROCESSES.Barrier(len(names)), PROCESSES.Queue()
    assert exit_codes(workers.race, *((any_db, name, start, stored) for name in names)) == [0, 0, 0]
    assert sum(stored.get() for _ in names) == len(set(names)) * (workers.RUN_COUNT + 1)
    with Database(any_db) as db:
        for replay in map(db.open_replay, set(names)):
            assert (replay.run_count(), len(replay.view("charges"))) == (workers.RUN_COUNT, 9)


def test_ctrl_c_ends_a_query_or_a_wait_for_another_writer(db, any_db):
    def while_writing():
        assert exit_codes(workers.interrupt, (any_db, "lock"), (any_db, "query")) == [130, 130]
        yield from settlements()

    assert db.begin_replay("a", CASE).add_day(TRADING_DAY, while_writing())


def test_a_file_that_cannot_grow_loses_nothing(tmp_path):
    path, outcome = tmp_path / "a.db", PROCESSES.Queue()
    Database(path).close()
    assert exit_codes(workers.store_within_quota, (path, 400_000, outcome)) == [0]
    stored, error = outcome.get()
    assert isinstance(error, StoreError) and "is full" in str(error)
    with Database(path) as db:
        replay = db.begin_replay("a", CASE)
        assert len(list(replay.runs())) == stored > 0
        assert fill(replay).complete


def test_a_full_disk_is_named_on_sqlite(tmp_path):
    with Database(tmp_path / "a.db") as db:
        with db._backend.reading() as connection:
            connection.exec_driver_sql("PRAGMA max_page_count = 1").close()
        with pytest.raises(StoreError, match=r"The disk that holds .* is full"):
            for number in range(20):
                db.begin_replay(str(number), CASE)


def test_a_full_disk_is_named_on_postgres(postgres_db):
    with Database(postgres_db) as db:
        replay = db.begin_replay("a", CASE)
        with direct(postgres_db) as connection:
            connection.exec_driver_sql(
                "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql "
                "AS 'BEGIN RAISE disk_full; END'; "
                "CREATE TRIGGER no_room BEFORE INSERT ON mss_ledger EXECUTE FUNCTION no_room()"
            )
        with pytest.raises(StoreError, match=r"The disk that holds .* is full"):
            fill(replay)
        assert (replay.run_count(), replay.settled_days()) == (2, set())


def test_a_connection_lost_in_a_write_is_named_and_loses_nothing(postgres_db, monkeypatch, caplog):
    def dropping():
        drop_connections(postgres_db)
        yield from settlements()

    def drop_and_split(*arguments):
        drop_connections(postgres_db)
        return price_parts(*arguments)

    with Database(postgres_db) as db:
        replay = db.begin_replay("a", CASE)
        replay.add_run(DAY_AHEAD)
        with pytest.raises(StoreError, match=r"connection to .* was lost"):
            replay.add_day(TRADING_DAY, dropping())
        with monkeypatch.context() as patch, pytest.raises(StoreError, match="was lost"):
            patch.setattr(schedule_writing, "price_parts", drop_and_split)
            replay.add_run(DISPATCH)
        with pytest.raises(StoreError, match="was lost"):
            db.query("SELECT pg_terminate_backend(pg_backend_pid())")
        assert (replay.run_count(), replay.settled_days()) == (1, set())
        assert fill(replay).complete
    assert not caplog.text


def test_a_connection_lost_while_idle_is_made_again(postgres_db):
    with Database(postgres_db) as db:
        replay = db.begin_replay("a", CASE)
        drop_connections(postgres_db)
        assert replay.add_run(DAY_AHEAD)
