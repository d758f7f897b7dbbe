"""Real processes: local workers and a Dask cluster on loopback, killed and interrupted."""

import json
import signal
import socket
from contextlib import ExitStack, suppress

import pytest
from sqlalchemy import make_url

import mss
from mss.store import Database
from mss.studies.runner import Job, Runner
from tests.commands import count, started, until
from tests.studies.helpers import die, study_file

psutil = pytest.importorskip("psutil", reason="the cluster extra is not installed")

SEEDS = 8
STUDY = f'case = "flexible-ramp"\ngrid.seed = {list(range(SEEDS))}'
COMPLETE = "sweeps WHERE status = 'complete'"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return study_file(tmp_path_factory.mktemp("study"), STUDY)


def totals(db):
    """Figures that a lost or doubled row would change."""
    query = """
        SELECT seed, system_cost,
            (SELECT COUNT(*) FROM runs r WHERE r.replay = s.replay),
            (SELECT SUM(ABS(amount)) FROM charges c WHERE c.replay = s.replay)
        FROM sweeps s ORDER BY seed
    """
    return mss.sql(query, db=db).to_numpy(float)


@pytest.fixture(scope="module")
def undisturbed(study):
    mss.sweep(study, db=study.with_suffix(".db"), workers=1)
    return pytest.approx(totals(study.with_suffix(".db")))


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_a_plain_script_outlives_its_killed_workers(study, undisturbed, tmp_path, db):
    script = tmp_path / "no_main_guard.py"
    script.write_text(
        f"import mss\nprint('once')\nmss.sweep({str(study)!r}, db={db!r}, workers=2)\n"
    )
    with started(script) as process:
        until(lambda: count(db, COMPLETE) >= 2)
        first, second = psutil.Process(process.pid).children()
        first.kill()
        second.kill()
        assert count(db, COMPLETE) < SEEDS
        assert process.communicate() == ("once\n", "")
    assert totals(db) == undisturbed


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_a_stopped_sweep_leaves_no_worker_and_resumes(study, undisturbed, db, how):
    with started("-m", "mss", "sweep", study, "--db", db, "--workers", 2) as process:
        until(lambda: count(db, COMPLETE) >= 1)
        workers = psutil.Process(process.pid).children()
        process.send_signal(how)
        _, errors = process.communicate()
    assert len(workers) == 2
    until(lambda: all(map(is_gone, workers)), patience_s=10)
    assert count(db, COMPLETE) < SEEDS
    assert "Traceback" not in errors
    if how == signal.SIGINT:
        assert process.returncode == 130 and "resume" in errors
    mss.sweep(study, db=db, workers=1)
    assert totals(db) == undisturbed


class Unloadable:
    def __reduce__(self):
        return int, ("no number",)


def test_a_job_that_no_worker_can_do_fails_alone(db):
    failures = {}
    with Database(db) as database:
        jobs = [Job("fatal", die), Job("fine", Database.upgrade), Job("alien", Unloadable())]
        Runner(database, workers=2).run(jobs, lambda job, why: failures.update({job.label: why}))
    assert failures.keys() == {"fatal", "alien"}
    assert "died 3 times" in failures["fatal"] and "could not load it: Value" in failures["alien"]


def test_a_dask_cluster_outlives_a_killed_worker(study, undisturbed, postgres_db, tmp_path):
    pytest.importorskip("distributed", reason="the cluster extra is not installed")
    url = make_url(postgres_db)
    url = url.set(password=url.password or "not-for-logs")
    db, card, log = url.render_as_string(False), tmp_path / "scheduler.json", tmp_path / "dask.log"
    (elsewhere := tmp_path / "elsewhere").mkdir()
    with ExitStack() as stack:
        output = stack.enter_context(log.open("w"))

        def dask(role, *arguments):
            arguments = (
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--scheduler-file",
                card,
                *arguments,
            )
            options = {"stdout": output, "stderr": output, "cwd": elsewhere}
            return stack.enter_context(started("-m", "dask", role, *arguments, **options))

        dask("scheduler", "--port", 0, "--dashboard-address", "127.0.0.1:0")
        alone = "--no-nanny", "--nthreads", 1, "--dashboard-address", "127.0.0.1:0"
        doomed, _ = (dask("worker", *alone) for _ in range(2))
        until(lambda: log.read_text().count("Registered to") == 2)
        address = json.loads(card.read_text())["address"]
        shown = []

        def kill_midway(done, _total, what):
            shown.append(what)
            # Told just before a job starts, so both workers are then in the middle of one.
            if done >= 4 and "; " in what:
                doomed.kill()

        table = mss.sweep(study, db=db, scheduler=address, progress=kill_midway)
        assert doomed.poll() == -signal.SIGKILL
        curve = mss.incentives("four-hours", agent="EARLY", db=db, scheduler=address)
    assert set(table.status) == {"complete"}
    assert totals(db) == undisturbed
    assert curve.system_cost.unique().tolist() == pytest.approx([20_600, 22_400])
    if url.password == "not-for-logs":
        assert url.password not in log.read_text() + table.to_csv() + "".join(shown)


def test_a_cluster_needs_postgresql_and_an_address_without_a_password(study, db):
    with socket.create_server(("127.0.0.1", 0)) as ours:
        place = f"127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(mss.InputError, match="cannot share a SQLite file"):
            mss.sweep(study, db=db, scheduler=f"tcp://{place}")
        with pytest.raises(mss.InputError, match="has no login") as refusal:
            mss.sweep(study, db=db, scheduler=f"tcp://me:secret@{place}")
    assert "secret" not in str(refusal.value)
