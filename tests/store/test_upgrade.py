"""Replays that release 1.0 cleared under an ISO's preset, in today's mss.

The dump holds what that release stored. It must never be made again.
"""

from collections import Counter
from pathlib import Path

import pytest
from sqlalchemy import MetaData, create_engine, inspect, select

import mss
from mss.store import Database, revisions
from mss.store.backends import VERSION_TABLE
from mss.store.rules import RULES
from tests.sequence.cases import case, unit
from tests.store.example import direct

PREDATES = "earlier release of mss"

pytestmark = pytest.mark.filterwarnings(f"ignore:.*{PREDATES}")


def old_market():
    """Every result of it has since been corrected: it ramps, holds reserve and has a battery."""
    ramps = {"ramp_up_mw_per_h": 60, "ramp_down_mw_per_h": 60, "startup_cost": 50}
    return case(
        {"LOAD": [120, 170], "spin": [8] * 2},
        unit("G", 20, 200, 20, initial_status_h=9, initial_mw=110, **ramps),
        unit("CT", 80, 60, 20, initial_status_h=-9, **ramps),
        storage=[{"name": "STORE", "capacity_mwh": 5, "discharge_mw": 5, "initial_mwh": 5}],
        actuals={"minutes": 30, "LOAD": [115, 135, 160, 185]},
        settings={"reserve": [{"name": "spin", "response_minutes": 10}], "derived_forecasts": {}},
        design="ercot",
    )


def tables_of(connection):
    found = MetaData()
    found.reflect(connection)
    return [table for table in found.sorted_tables if table.name != VERSION_TABLE]


@pytest.fixture(scope="module")
def old_rows():
    with create_engine("sqlite://").connect() as connection:
        dump = Path(__file__).with_name("release_1_0_replays.sql").read_text("utf-8")
        connection.connection.executescript(dump)
        return {
            t.name: connection.execute(select(t)).mappings().all() for t in tables_of(connection)
        }


@pytest.fixture
def old_db(any_db, old_rows, monkeypatch):
    """Those rows, in the tables that the first migration makes."""
    with monkeypatch.context() as patch:
        patch.setattr(revisions, "REVISIONS", revisions.REVISIONS[:1])
        Database(any_db).close()
    with direct(any_db) as connection:
        for table in tables_of(connection):
            if rows := old_rows[table.name]:
                connection.execute(table.insert(), list(map(dict, rows)))
            if "id" in table.c and connection.dialect.name == "postgresql":
                serial = f"pg_get_serial_sequence('{table}', 'id')"
                connection.exec_driver_sql(f"SELECT setval({serial}, MAX(id)) FROM {table}")
    return any_db


def view_rows(target, columns=None):
    with direct(target) as connection:
        found = inspect(connection)
        columns = columns or {
            view: [column["name"] for column in found.get_columns(view)]
            for view in found.get_view_names()
        }
        query = connection.exec_driver_sql
        rows = {v: query(f"SELECT {', '.join(c)} FROM {v}").all() for v, c in columns.items()}
        return columns, {view: Counter(map(tuple, each)) for view, each in rows.items()}


def test_every_row_survives_the_upgrade(old_db, old_rows, run):
    columns, before = view_rows(old_db)
    assert all(before[view] for view in ("schedules", "prices", "charges", "reserve_awards"))
    assert "mss db upgrade" in run("audit", "old", "--db", old_db).err
    assert run("db", "upgrade", "--db", old_db).status == 0
    assert view_rows(old_db, columns)[1] == before
    with direct(old_db) as connection:
        for table in tables_of(connection):
            if rows := old_rows.get(table.name):
                now = connection.execute(select(*(table.c[key] for key in rows[0]))).all()
                assert Counter(map(tuple, now)) == Counter(tuple(row.values()) for row in rows)


def test_an_old_replay_is_reported_repriced_and_resettled(old_db, run):
    run("db", "upgrade", "--db", old_db)
    with pytest.warns(mss.MssWarning, match=PREDATES):
        old = mss.open_replay("old", db=old_db)
    assert old.replays.rules[0] == 1
    assert run("report", "old", "--db", old_db, "-o", "old.html").status == 0
    assert PREDATES in Path("old.html").read_text("utf-8")
    repriced = mss.reprice("old", pricing="elmp", db=old_db)
    assert repriced.delivered.mw.tolist() == old.delivered.mw.tolist()
    assert repriced.replays.rules[0] == 1
    resettled = mss.resettle("old", uplift_allocation="two-tier", db=old_db)
    assert resettled.replays.rules[0] == 1


def test_an_unfinished_one_is_begun_again_and_never_resumed(old_db, run):
    run("db", "upgrade", "--db", old_db)
    with pytest.raises(mss.InputError, match="--replace"):
        mss.replay(old_market(), db=old_db, name="cut")
    again = mss.replay(old_market(), db=old_db, name="cut", replace=True)
    assert again.replays.rules[0] == RULES
