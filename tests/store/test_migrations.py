"""The schema's history, and databases that are not of this release."""

import hashlib
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect

from mss.market.bundled import MIGRATIONS
from mss.market.errors import InputError, StoreError
from mss.store import VIEWS, Database, revisions, schema
from mss.store.backends import VERSION_TABLE
from mss.store.rules import RULES
from mss.store.views import ALL_VIEWS, studies
from mss.store.views.view import View
from tests.store.example import CASE, RUNS, assert_same, direct, fill, fill_study
from tests.store.releases import RELEASES, restore

NEWER_COLUMNS = ["instructed_mw", "own_mwh", "moved_mwh", "second_tier", "from_mw"]

pytestmark = pytest.mark.from_scratch


def tables(target):
    with direct(target) as connection:
        return set(inspect(connection).get_table_names())


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    """Call it with the body of one more migration."""

    def install(body):
        folder = shutil.copytree(MIGRATIONS, tmp_path / "migrations")
        (folder / "versions" / "next.py").write_text(
            "from alembic import op\n"
            f"revision, down_revision = 'next', {revisions.REVISIONS[-1]!r}\n"
            f"def upgrade():\n    {body}\n"
        )
        monkeypatch.setattr(revisions, "MIGRATIONS", folder)
        monkeypatch.setattr(revisions, "REVISIONS", (*revisions.REVISIONS, "next"))

    return install


@pytest.mark.parametrize("migrated", [True, False])
def test_the_migrations_build_what_a_new_database_has(any_db, migrated):
    if migrated:
        with direct(any_db) as connection:
            revisions.run_migrations(connection, "0001")
    with Database(any_db) as database:
        assert database.upgrade() == migrated
        pairs = database.query("SELECT * FROM mss_repeat").itertuples(index=False)
    assert set(pairs) == {(n, later) for n in range(24) for later in range(n + 1)}
    with direct(any_db) as connection:
        options = {"version_table": VERSION_TABLE}
        context = MigrationContext.configure(connection, opts=options)
        assert compare_metadata(context, schema.metadata) == []
        found = inspect(connection)
        for name, table in schema.metadata.tables.items():
            key = found.get_pk_constraint(name)["constrained_columns"]
            assert key == table.primary_key.columns.keys()
        assert {
            name: tuple(column["name"] for column in found.get_columns(name))
            for name in found.get_view_names()
        } == {name: view.columns for name, view in ALL_VIEWS.items()}


@pytest.mark.parametrize("release", RELEASES)
def test_the_migrations_still_build_the_tables_of_each_release(tmp_path, release):
    """They share their shorthand with the schema, so a change to that could rewrite history."""

    def layout(connection):
        found = inspect(connection)
        keys = found.get_multi_foreign_keys(), found.get_multi_unique_constraints()
        columns = {
            name: connection.exec_driver_sql(f"PRAGMA table_info({name})").all()
            for name in found.get_table_names()
        }
        return keys, columns

    with direct(restore(release, str(tmp_path / "released.db"))) as released:
        revision = released.exec_driver_sql(f"SELECT * FROM {VERSION_TABLE}").scalar()
        with direct(str(tmp_path / "migrated.db")) as migrated:
            revisions.run_migrations(migrated, revision)
            assert layout(migrated) == layout(released)


def test_the_list_of_revisions_is_the_history():
    history = [script.revision for script in ScriptDirectory(str(MIGRATIONS)).walk_revisions()]
    assert tuple(reversed(history)) == revisions.REVISIONS


def test_the_views_change_only_with_a_new_revision():
    """Otherwise existing databases would keep the old ones. Add a revision, then update both."""
    sql = " ".join(word for view in ALL_VIEWS.values() for word in view.select.split())
    digest = hashlib.sha256(sql.encode()).hexdigest()[:12]
    assert (revisions.REVISIONS[-1], digest) == ("0015", "486b648fda57")


def test_a_database_is_made_and_opened_without_the_heavy_libraries(tmp_path):
    program = (
        "import sys; from mss.store import Database; Database(sys.argv[1]); Database(sys.argv[1]); "
        "print(*sys.modules.keys() & {'alembic', 'pandas', 'psycopg'})"
    )
    command = [sys.executable, "-c", program, tmp_path / "a.db"]
    assert subprocess.check_output(command, text=True).strip() == ""


def test_an_empty_database_stays_empty_when_only_read(any_db):
    assert not tables(any_db)
    with pytest.raises(InputError, match="holds no replay"):
        Database(any_db, create=False)
    assert not tables(any_db)


def test_another_programs_database_is_refused(any_db):
    with direct(any_db) as connection:
        connection.exec_driver_sql("CREATE TABLE alembic_version (version_num TEXT)")
        connection.exec_driver_sql("INSERT INTO alembic_version VALUES ('0001')")
    with pytest.raises(StoreError, match="not an mss database"):
        Database(any_db)
    assert tables(any_db) == {"alembic_version"}


def test_a_newer_database_is_refused(db, any_db):
    with direct(any_db) as connection:
        connection.exec_driver_sql("UPDATE mss_version SET version_num = 'future'")
    with pytest.raises(StoreError, match="newer release"):
        Database(any_db)
    assert db.query("SELECT * FROM mss_version").values.tolist() == [["future"]]


def test_a_refused_file_keeps_every_byte(tmp_path):
    (tmp_path / "units.csv").write_text("name,pmax_mw\nCoal,100\n")
    with direct(str(tmp_path / "theirs.db")) as connection:
        connection.exec_driver_sql("CREATE TABLE runs (x)")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path in before:
        with pytest.raises(StoreError, match="not an mss database"):
            Database(path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_older_database_waits_to_be_upgraded(db, any_db, next_release):
    fill(db.begin_replay("a", CASE))
    next_release("op.execute('CREATE TABLE mss_more (x INTEGER)')")
    with Database(any_db, create=False) as older:
        with pytest.raises(StoreError, match="mss db upgrade"):
            older.open_replay()
        assert "mss_more" not in tables(any_db)
        assert (older.upgrade(), older.upgrade()) == (True, False)
        assert older.open_replay().complete
    assert "mss_more" in tables(any_db)


def test_a_failed_migration_leaves_nothing(db, any_db, next_release):
    fill(db.begin_replay("a", CASE))
    before = tables(any_db)
    next_release("op.execute('DROP TABLE mss_draw'); op.execute('DROP TABLE absent')")
    with Database(any_db) as older, pytest.raises(StoreError, match="absent"):
        older.upgrade()
    assert tables(any_db) == before
    assert len(db.query("SELECT * FROM runs")) == len(RUNS)


def test_a_failed_creation_leaves_nothing(any_db, monkeypatch):
    monkeypatch.setitem(ALL_VIEWS, "absent", View("SELECT 1 AS absent absent", key=""))
    with pytest.raises(StoreError, match="absent"):
        Database(any_db)
    assert not tables(any_db)


def test_a_database_of_the_first_release_opens_whole(tmp_path, monkeypatch):
    """The dump is the example as release 1.0 stored it. It must never be made again."""
    # The example's runs are made up, and no cost caused can be worked out from them.
    monkeypatch.setattr("mss.store.causes.write_causes", lambda *_: None)
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript(Path(__file__).with_name("release_1_0.sql").read_text("utf-8"))
    with Database(tmp_path / "old.db") as old, Database(tmp_path / "new.db") as new:
        old.upgrade()
        case = replace(CASE, solver=CASE.solver.model_copy(update={"name": "highs"}))
        stored, fresh = old.open_replay("example"), fill(new.begin_replay("example", case))
        then = {"interpolation": "step", "trajectories": False}
        then |= {"balance_steps": (), "penalty_factor": 1}
        then |= {"cost_basis": "delivered", "uplift_allocation": "deviations"}
        then["storage_target_price"] = CASE.value_of_lost_load / 10
        assert_same(stored.case, replace(case, market=CASE.market.model_copy(update=then)))
        assert (stored.rules, fresh.rules) == (1, RULES)
        for actual, expected in zip(stored.runs(), RUNS, strict=True):
            schedule = expected.schedule
            firm_mw = schedule.firm_mw * [[0], [1]]  # The first load has a bid.
            followed = replace(schedule, instructed_mw=schedule.mw[:2], firm_mw=firm_mw)
            pricing = replace(expected.pricing, scarcity=(), setters=actual.pricing.setters)
            assert_same(actual, replace(expected, pricing=pricing, schedule=followed))
        assert stored.view("scarcity").empty
        for name in VIEWS.keys() - {
            "scarcity",
            "scarcity_charges",
            "price_setters",
            "real_time_setters",
        }:
            own = ["created_at", "versions", "fingerprint", "rules", *NEWER_COLUMNS]
            own += ["retired_settings", "cost_basis", "uplift_allocation"]
            frames = (
                each.view(name).drop(columns=own, errors="ignore") for each in (stored, fresh)
            )
            pd.testing.assert_frame_equal(*frames)
        for name in ("schedules", "delivered"):
            units = stored.view(name, agent_kind="unit")
            assert units.instructed_mw.tolist() == units.mw.tolist() != []
        assert stored.view("shortfalls").own_mwh.tolist() == [0]
        assert stored.view("uplift_shares")[["moved_mwh", "second_tier"]].isna().all(axis=None)
        study = fill_study(new, fresh)
        for name in studies.VIEWS:
            assert len(study.view(name)) == 2
            pd.testing.assert_frame_equal(old.study("grid").view(name), study.view(name))
