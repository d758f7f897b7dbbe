"""Real `mss replay` processes, killed, interrupted and raced."""

import os
import random
from pathlib import Path

import pytest
from sqlalchemy import make_url

import mss
from mss.clearing.solvers import Solver
from mss.market.errors import SolveError
from tests.commands import count, posix_only, started, until_stored
from tests.markets import write_market

# Windows of one length, so that each process compiles few templates.
ROLLING = """process = [
    {name = "day-ahead", kind = "day-ahead"},
    {name = "intraday", kind = "commitment", every_minutes = 60, look_ahead_minutes = 240},
    {name = "dispatch", kind = "dispatch", step_minutes = 60, look_ahead_minutes = 60},
]"""

# The command, with a first solve that no machine finishes, and Ctrl-C within it.
ENDLESS = """
import runpy, threading
from mss.clearing.solvers import Limits, Solver, load
from mss.market.settings import SolverSettings
from tests.clearing.interrupted import press_ctrl_c, split_in_half

endless, solve = load(split_in_half(7, 60, True), SolverSettings()), Solver.solve
Solver.solve = lambda *_: solve(endless, Limits(presolve=False))
threading.Thread(target=press_ctrl_c, daemon=True).start()
runpy.run_module("mss", run_name="__main__")
"""


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """Two days of hourly commitment and dispatch, with state that crosses midnight."""
    rng = random.Random(1)
    series = {"LOAD": [rng.randint(80, 220) for _ in range(30)], "WIND": [40] * 30}
    slow = {"pmin_mw": 30, "min_up_h": 3, "min_down_h": 4, "notice_h": 2, "startup_cost": 300}
    (folder := tmp_path_factory.mktemp("case")).joinpath("rolling.toml").write_text(ROLLING)
    return write_market(
        folder,
        series,
        actuals={"WIND": [rng.randint(0, 80) for _ in range(30)]},
        settings={"days": 2, "market": {"design": "rolling.toml"}},
        units=[
            {"name": "BASE", "pmax_mw": 120, "variable_cost": 20, "ramp_up_mw_per_h": 40},
            {"name": "MID", "pmax_mw": 80, "variable_cost": 30, **slow},
            {"name": "PEAK", "pmax_mw": 150, "variable_cost": 90},
        ],
        renewables=[{"name": "WIND"}],
    )


def charges(db, name=None):
    return mss.open_replay(name, db=db).charges.drop(columns="replay")


@pytest.fixture(scope="module")
def unbroken(case, tmp_path_factory):
    db = tmp_path_factory.mktemp("unbroken") / "a.db"
    mss.replay(case, db=db)
    return charges(db)


def replaying(case, db, *options):
    return started("-m", "mss", "replay", case, "--db", db, *options)


def test_kills_and_the_same_command_give_an_unbroken_replays_charges(case, unbroken, any_db):
    for runs in (2, 17):
        with replaying(case, any_db) as process:
            until_stored(any_db, "runs", runs)
            process.kill()
        if count(any_db, "replays WHERE status <> 'complete'"):
            with pytest.raises(mss.MssError, match="unfinished"):
                mss.open_replay(db=any_db)
        else:
            assert charges(any_db).equals(unbroken)
    assert mss.replay(case, db=any_db).audit().empty
    assert charges(any_db).equals(unbroken)


@pytest.mark.from_scratch
def test_rivals_for_an_empty_database_and_one_name_all_finish(case, unbroken, any_db):
    with (
        replaying(case, any_db) as first,
        replaying(case, any_db) as same_name,
        replaying(case, any_db, "--name", "other") as other,
    ):
        for process in (first, same_name, other):
            _, err = process.communicate(timeout=300)
            assert process.returncode == 0, err
    assert charges(any_db, "test").equals(unbroken)
    assert charges(any_db, "other").equals(unbroken)


@posix_only
def test_ctrl_c_ends_a_long_solve_and_says_how_to_resume(any_db):
    command = "-c", ENDLESS, "replay", "four-hours", "--db", any_db
    with started(*command, cwd=Path(__file__).parents[2]) as process:
        _, err = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "repeat the same command to resume" in err
    assert "Traceback" not in err
    assert count(any_db, "runs") == 0
    assert count(any_db, "replays WHERE status <> 'complete'") == 1


def test_a_failed_solve_keeps_the_replay_that_it_was_to_replace(any_db, monkeypatch):
    before = mss.replay("four-hours", db=any_db).charges

    def fail(*_):
        raise SolveError("HiGHS ended with: Solve error.")

    def fail_from_the_second_run(done, *_):
        if done:
            monkeypatch.setattr(Solver, "solve", fail)

    change = {"db": any_db, "replace": True, "pricing": "aic"}
    with pytest.raises(SolveError, match="run at 2026-06-01 01:00 failed"):
        mss.replay("four-hours", progress=fail_from_the_second_run, **change)
    assert mss.open_replay(db=any_db).charges.equals(before)
    monkeypatch.undo()
    assert mss.replay("four-hours", **change).replays.pricing.tolist() == ["aic"]


def test_a_password_reaches_no_output_and_no_view(run, postgres_db):
    url = make_url(postgres_db)
    secret = url.password or "s3cr3t-w0rd"
    db = url.set(password=secret).render_as_string(hide_password=False)
    commands = (
        ["replay", "four-hours"],
        ["replay", "four-hours", "--gap", "0.5"],
        ["sql", "SELECT * FROM replays"],
        ["sql", "SELECT nothing"],
        ["db", "upgrade"],
    )
    for command in commands:
        ran = run(*command, "--db", db)
        assert ran.out + ran.err
        assert secret not in ran.out + ran.err
    assert secret not in repr(mss.open_replay(db=db))


@pytest.mark.parametrize(("form", "shown"), [("table", r"\u0141"), ("csv", "Łódź")])
def test_a_name_that_the_code_page_lacks_is_no_traceback(tmp_path, form, shown):
    mss.replay("four-hours", db=tmp_path / "a.db", name="Łódź")
    options = {"env": os.environ | {"PYTHONIOENCODING": "cp1252"}, "text": False}
    command = "-m", "mss", "list", "--format", form, "--db", tmp_path / "a.db"
    with started(*command, **options) as process:
        assert shown.encode() in process.communicate()[0] and process.returncode == 0


def test_an_unknown_setting_called_source_is_refused_like_any_other(run):
    ran = run("check", "four-hours", "--set", "source=x")
    assert ran.status == 2 and "There is no option 'source'" in ran.err
