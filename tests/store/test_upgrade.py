"""The databases of earlier releases, in today's mss."""

import json
import shutil
import signal
from pathlib import Path

import pytest

import mss
from mss.market.constraints import Constraint
from mss.market.transmission import InterfaceLine
from mss.store import Database
from mss.store.rules import RULES
from tests.commands import posix_only
from tests.markets import write_market
from tests.sequence.cases import unit
from tests.store.example import direct
from tests.store.releases import RELEASES, restore, view_columns, view_rows

PREDATES = "earlier release of mss"
OLD_DEFAULTS = {"cost_basis": "delivered", "uplift_allocation": "deviations"}
OLD_DEFAULTS |= {"balance_steps": (), "penalty_factor": 1}

pytestmark = [pytest.mark.from_scratch, pytest.mark.filterwarnings(f"ignore:.*{PREDATES}")]


def town(**market):
    """The folder of the case that release 1.1 replayed and studied under this name."""
    return write_market(
        "town",
        {"LOAD": [120, 130], "WIND": [30, 40]},
        updates=[("2026-06-01 00:00", {"WIND": [None, 10]})],
        units=[
            unit("BASE", 20, 100, initial_status_h=9),
            unit("PEAK", 60, 100, 10, no_load_cost=100, initial_status_h=-9),
        ],
        renewables=[{"name": "WIND", "capacity_mw": 50, "error_sd_mw": 5}],
        settings={"name": "town", "market": market},
    )


@pytest.fixture(scope="module")
def _upgraded_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("releases")
    for release in RELEASES:
        with Database(restore(release, str(folder / release))) as database:
            database.upgrade()
    return folder


@pytest.fixture
def upgraded(_upgraded_files, tmp_path, monkeypatch):
    """Call it with a release, for a copy of that database in the test's own folder."""
    monkeypatch.chdir(tmp_path)
    return lambda release: str(shutil.copy(_upgraded_files / release, tmp_path / "old.db"))


@posix_only
@pytest.mark.parametrize("release", RELEASES)
def test_every_row_survives_the_upgrade_and_any_kill_before_it(release, any_db, run):
    from tests.store.workers import exit_codes, upgrade_until_killed

    with direct(restore(release, any_db)) as connection:
        connection.exec_driver_sql("CREATE VIEW mine AS SELECT agent, mw FROM schedules")
    columns = view_columns(any_db)
    before = view_rows(any_db, columns)
    assert release == "1.0" or all(before.values())
    assert all(before[view] for view in ("schedules", "prices", "charges", "reserve_awards"))
    # At the first change to a table, as a case is rewritten, and with all done but the commit.
    for statement in ("ALTER TABLE", "DELETE FROM mss_case_piece", "COMMIT"):
        assert exit_codes(upgrade_until_killed, (any_db, statement)) == [-signal.SIGKILL]
        for command in (["sql", "SELECT * FROM runs"], ["list"], ["audit"], ["replay", "oneill-1"]):
            refused = run(*command, "--db", any_db)
            assert refused.status and "mss db upgrade" in refused.err
    assert view_columns(any_db) == columns
    assert view_rows(any_db, columns) == before

    assert run("db", "upgrade", "--db", any_db).status == 0
    assert view_rows(any_db, columns) == before
    days = "SELECT DISTINCT replay, trading_day FROM {} ORDER BY 1, 2".format
    for filled in ("cost_caused", "forecasts"):
        assert mss.sql(days(filled), db=any_db).equals(mss.sql(days("day_totals"), db=any_db))


def test_a_users_view_with_the_name_of_a_new_one_is_not_overwritten(any_db, run):
    with direct(restore("1.0", any_db)) as connection:
        connection.exec_driver_sql("CREATE VIEW blocks AS SELECT 7 AS mine")
    ran = run("db", "upgrade", "--db", any_db)
    assert ran.status and "your own table or view: blocks. Rename it" in ran.err
    assert view_columns(any_db)["blocks"] == ["mine"]


def test_what_an_interrupted_upgrade_to_1_1_left_out_is_filled_in(tmp_path, run):
    db = restore("1.1", str(tmp_path / "old.db"))
    columns = {view: view_columns(db)[view] for view in ("cost_caused", "forecasts")}
    whole = view_rows(db, columns)
    with direct(db) as connection:
        for table in ("cause", "day_ahead_total", "issue"):
            connection.exec_driver_sql(f"DELETE FROM mss_{table}")
    assert view_rows(db, columns) != whole
    assert run("db", "upgrade", "--db", db).status == 0
    assert view_rows(db, columns) == whole


def test_a_damaged_replay_does_not_hold_up_the_upgrade(tmp_path, run):
    db = restore("1.0", str(tmp_path / "old.db"))
    with direct(db) as connection:
        connection.exec_driver_sql("UPDATE mss_case_piece SET content = x'00' WHERE replay_id = 1")
    ran = run("db", "upgrade", "--db", db)
    assert ran.status == 0 and "'old' is damaged" in ran.err
    assert len(mss.sql("SELECT * FROM charges", db=db))
    with Database(db) as database:
        assert database.open_replay("cut").case.design.name == "ercot"


def test_a_case_of_1_0_gets_the_settings_that_it_ran_under(upgraded):
    old = mss.open_replay("old", db=upgraded("1.0"))
    then = {"interpolation": "step", "trajectories": False, "storage_target_price": 1000}
    assert old.case.market.model_dump().items() >= (OLD_DEFAULTS | then).items()
    assert old.case.derived_forecasts.update_every_minutes == 60
    assert [product.name for product in old.case.reserves] == ["spin"]
    assert json.loads(old.replays.retired_settings[0]) == {"reserve_ramp": "whole"}
    assert old.replays.rules[0] == 1


def test_a_case_of_1_1_keeps_its_settings(upgraded):
    db = upgraded("1.1")
    case = mss.open_replay("grid", db=db).case
    assert case.market.model_dump().items() >= (OLD_DEFAULTS | {"losses": True}).items()
    assert case.actuals is not None and case.derived_forecasts is None
    retired = mss.sql("SELECT replay FROM replays WHERE retired_settings IS NOT NULL", db=db)
    assert retired.replay.tolist() == ["grid"]
    with pytest.raises(mss.InputError, match=r"reserve_ramp \(was whole, now removed\)"):
        mss.replay(case, db=db)


def test_an_old_interface_becomes_a_constraint(upgraded):
    old = mss.open_replay("grid", db=upgraded("1.1"))
    rows = [InterfaceLine(name="into C", line=line, limit_mw=300) for line in ("AC", "BC")]
    assert old.case.constraints == (Constraint.of_interface(rows),)
    columns = ["run", "interval_start", "mw", "limit_mw", "reverse_limit_mw"]
    assert len(old.constraints) and old.constraints[columns].equals(old.interface_flows[columns])


@pytest.mark.parametrize(
    ("release", "name"), [("1.0", "old"), *(("1.1", name) for name in ("grid", "trip", "days"))]
)
def test_every_command_takes_an_old_replay_with_one_notice(release, name, upgraded, run):
    db = upgraded(release)
    old = mss.open_replay(name, db=db)
    for command in (
        ["report", name, "-o", "old.html"],
        ["explain", name, "--agent", old.agents.agent[0]],
        ["export", name, "-o", "tables"],
        ["reprice", name, "--pricing", "elmp", "--name", "repriced"],
        ["resettle", name, "--name", "resettled"],
    ):
        ran = run(*command, "--db", db)
        assert (ran.status, ran.err.count(PREDATES)) == (0, 1), ran.err
    assert PREDATES in Path("old.html").read_text("utf-8")
    audited = run("audit", name, "--db", db)
    assert audited.err.count(PREDATES) == 1
    assert "passes the audit" in audited.out or "fails the audit with" in audited.err
    origin = ["rules", "retired_settings"]
    for copy in (mss.open_replay(each, db=db) for each in ("repriced", "resettled")):
        assert copy.delivered.mw.tolist() == old.delivered.mw.tolist()
        assert copy.replays[origin].equals(old.replays[origin])
    assert copy.real_time_prices.price.tolist() == old.real_time_prices.price.tolist()


def test_an_old_replay_is_shown_again_only_for_the_settings_that_it_ran_under(upgraded):
    db = upgraded("1.1")
    with pytest.warns(mss.MssWarning, match=PREDATES):
        assert mss.replay(town(**OLD_DEFAULTS), db=db).replays.rules[0] == 3
    with pytest.raises(mss.InputError, match=r"cost_basis \(was delivered, now incremental\)"):
        mss.replay("town", db=db, cost_basis="incremental")
    assert mss.replay("town", db=db, replace=True).replays.rules[0] == RULES


def test_what_an_old_release_settled_again_is_not_taken_for_todays(upgraded):
    with pytest.raises(mss.InputError, match="older rules"):
        mss.resettle("town", uplift_allocation="two-tier", db=upgraded("1.1"))


def test_an_unfinished_one_is_begun_again_and_never_resumed(upgraded):
    db = upgraded("1.1")
    with pytest.raises(mss.InputError, match="cannot be resumed"):
        mss.replay(town(**OLD_DEFAULTS), db=db, name="cut")
    assert mss.replay("town", db=db, name="cut", replace=True).replays.rules[0] == RULES


def test_an_old_sweep_is_shown_with_a_notice_and_never_added_to(upgraded):
    db, study = upgraded("1.1"), Path("rules.toml")
    town(**OLD_DEFAULTS)
    study.write_text('case = "town"\n[grid]\nnotice_rule = ["status"]')
    with pytest.warns(mss.MssWarning, match=PREDATES):
        assert mss.sweep(study, db=db, workers=1).status.tolist() == ["complete"]
    study.write_text('case = "town"\n[grid]\nnotice_rule = ["status", "starts"]')
    with pytest.raises(mss.InputError, match="cannot be set beside new ones"):
        mss.sweep(study, db=db, workers=1)


def test_old_draws_are_kept_and_never_added_to(upgraded):
    db, study = upgraded("1.1"), Path("luck.toml")
    town(design="hourly", **OLD_DEFAULTS)
    study.write_text('case = "town"\n[monte_carlo]\ndraws = 3\n[grid]\ncap_margin_pct = [0]')
    with pytest.raises(mss.InputError, match=PREDATES):
        mss.sweep(study, db=db, workers=1)
    assert len(mss.sql("SELECT * FROM draws", db=db)) == 2


@pytest.mark.parametrize("name", ["late", "unheard"])
def test_an_old_replay_keeps_its_runs_where_today_would_hold_others(name, upgraded):
    """COAL trips at 01:05, and no run of release 1.1 heard of it."""
    db = upgraded("1.1")
    old = mss.open_replay(name, db=db)
    assert "availability" in old.audit().check.tolist()
    timing = ["process", "decided_at", "window_start", "window_end"]
    assert not mss.replay(old.case, db=db, name="today").runs[timing].equals(old.runs[timing])
    for copy in (mss.resettle(old), mss.reprice(old, pricing="aic")):
        assert copy.runs[timing].equals(old.runs[timing])
        assert copy.view("delivered", agent="COAL").mw.tolist() == [80, 80]
