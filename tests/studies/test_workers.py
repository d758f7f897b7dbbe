"""Real processes: local workers and a Dask cluster on loopback, killed and interrupted."""

import json
import os
import re
import signal
import socket
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest
from sqlalchemy import make_url

import mss
from mss.store import Database
from mss.studies.runner import Job, Runner
from tests.commands import count, posix_only, started, until, until_stored
from tests.studies.helpers import die, study_file, warn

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


def workers_of(process):
    """Not the helpers that loky starts beside them."""
    children = psutil.Process(process.pid).children()
    return [child for child in children if "popen_loky" in " ".join(child.cmdline())]


def test_a_plain_script_outlives_its_killed_workers(study, undisturbed, tmp_path, db):
    script = tmp_path / "no_main_guard.py"
    script.write_text(
        f"import mss\nprint('once')\nmss.sweep({str(study)!r}, db={db!r}, workers=2)\n"
    )
    # A Python that took its current folder for a library would run this.
    (folder := tmp_path / "studies").mkdir()
    (folder / "random.py").write_text("raise SystemExit('the wrong random')")
    with started(script, cwd=folder) as process:
        until_stored(db, COMPLETE, 2)
        first, second = workers_of(process)
        first.kill()
        second.kill()
        assert count(db, COMPLETE) < SEEDS
        assert process.communicate() == ("once\n", "")
    assert totals(db) == undisturbed


@posix_only
@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_a_stopped_sweep_leaves_no_process_and_resumes(study, undisturbed, db, how):
    command = "-m", "mss", "sweep", study, "--db", db, "--workers", 2
    with started(*command, process_group=0) as process:
        until_stored(db, COMPLETE, 1)
        assert len(workers_of(process)) == 2
        children = psutil.Process(process.pid).children(recursive=True)
        if how == "kill":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)  # A terminal tells the workers too.
        _, errors = process.communicate(timeout=60)
    until(lambda: all(map(is_gone, children)), patience_s=10)
    assert count(db, COMPLETE) < SEEDS
    assert "Traceback" not in errors
    if how == "ctrl-c":
        assert process.returncode == 130 and errors.endswith("to resume.\n")
    mss.sweep(study, db=db, workers=1)
    assert totals(db) == undisturbed


@posix_only
def test_ctrl_c_while_workers_start_is_raised_in_the_script_and_ends_them(db):
    script = f"""
import mss, multiprocessing
try:
    mss.incentives("two-pv", db={db!r}, workers=2)
except KeyboardInterrupt:
    print(multiprocessing.active_children())
"""
    with started("-c", script, process_group=0) as process:
        until(lambda: workers_of(process))
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=60) == ("[]\n", "")
    assert process.returncode == 0


class Unloadable:
    def __reduce__(self):
        return int, ("no number",)


def test_a_job_that_no_worker_can_do_fails_alone(db):
    failures = {}
    with Database(db) as database:
        jobs = [Job("fatal", die), Job("fine", warn), Job("alien", Unloadable())]
        with pytest.warns(mss.MssWarning, match="fine: Mind the gap"):
            Runner(database, workers=2).run(
                jobs, lambda job, why: failures.update({job.label: why})
            )
    assert failures.keys() == {"fatal", "alien"}
    assert "died 3 times" in failures["fatal"] and "could not load it: Value" in failures["alien"]


def test_a_dask_cluster_outlives_a_killed_worker(study, undisturbed, postgres_db, tmp_path):
    pytest.importorskip("distributed", reason="the cluster extra is not installed")
    url = make_url(postgres_db)
    own_login = os.environ | {"PGPASSWORD": url.password or ""}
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
            options = {"stdout": output, "stderr": output, "cwd": elsewhere, "env": own_login}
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
        assert doomed.poll() not in (None, 0)
        curve = mss.incentives("four-hours", agent="EARLY", db=db, scheduler=address)
    assert set(table.status) == {"complete"}
    assert totals(db) == undisturbed
    assert curve.system_cost.unique().tolist() == pytest.approx([20_600, 22_400])
    if url.password == "not-for-logs":
        assert url.password not in log.read_text() + table.to_csv() + "".join(shown)


@pytest.fixture
def cluster_traffic(monkeypatch):
    """The address of a cluster in this process, and all that it is sent over TCP."""
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    from distributed.comm import tcp

    sent, to_frames = bytearray(), tcp.to_frames

    async def recorded(*arguments, **options):
        frames = await to_frames(*arguments, **options)
        sent.extend(b"".join(frames))
        return frames

    monkeypatch.setattr(tcp, "to_frames", recorded)
    private = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, processes=False, worker_dashboard_address="127.0.0.1:0", **private
    ) as cluster:
        yield cluster.scheduler_address, sent


def test_no_secret_is_sent_to_a_cluster(cluster_traffic, postgres_db, monkeypatch):
    (address, sent), url = cluster_traffic, make_url(postgres_db)
    monkeypatch.setenv("PGPASSWORD", url.password or "")
    # A server's own password may be a word that is sent for other reasons, such as its user's name.
    url = url.set(password=url.password or "not-for-dask", query={"sslpassword": "not-for-dask"})
    table = mss.incentives(
        "four-hours", agent="EARLY", at="02:00", db=url.render_as_string(False), scheduler=address
    )
    assert len(table) == 4
    assert url.database.encode() in sent
    assert b"not-for-dask" not in sent and f":{url.password}@".encode() not in sent


def test_a_worker_that_cannot_log_in_stops_the_study(cluster_traffic, postgres_db, monkeypatch):
    from mss.store.backends import postgres

    (address, _), url = cluster_traffic, make_url(postgres_db)
    db, connect = url.set(password=url.password or "x").render_as_string(False), postgres._session

    def with_password_only(settings):
        if "password" not in settings:
            raise postgres.psycopg.OperationalError("fe_sendauth: no password supplied")
        return connect(settings)

    monkeypatch.setattr(postgres, "_session", with_password_only)
    with pytest.raises(mss.MssError, match=r"no password supplied.*PGPASSWORD"):
        mss.incentives("four-hours", agent="EARLY", at="02:00", db=db, scheduler=address)
    assert len(mss.incentives("four-hours", agent="EARLY", at="02:00", db=db, workers=1)) == 4


def test_a_cluster_needs_postgresql_and_an_address_without_a_password(study, db):
    with socket.create_server(("127.0.0.1", 0)) as ours:
        place = f"127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(mss.InputError, match="cannot share a SQLite file"):
            mss.sweep(study, db=db, scheduler=f"tcp://{place}")
        with pytest.raises(mss.InputError, match="has no login") as refusal:
            mss.sweep(study, db=db, scheduler=f"tcp://me:secret@{place}")
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(("scheme", "said"), [("tls", "certificates"), ("http", "dashboard")])
def test_a_scheduler_that_cannot_be_spoken_to_is_explained(study, postgres_db, scheme, said):
    pytest.importorskip("distributed", reason="the cluster extra is not installed")
    with socket.create_server(("127.0.0.1", 0)) as own, pytest.raises(mss.InputError, match=said):
        mss.sweep(study, db=postgres_db, scheduler=f"{scheme}://127.0.0.1:{own.getsockname()[1]}")


def test_the_manuals_cluster_listens_only_on_loopback(tmp_path):
    pytest.importorskip("distributed", reason="the cluster extra is not installed")
    page = (Path(__file__).parents[2] / "docs" / "studies.md").read_text(encoding="utf-8")
    scheduler, worker = (line.split() for line in re.findall(r"^\$ (dask .*) &$", page, re.M))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    log = tmp_path / "dask.log"
    with ExitStack() as stack:
        options = dict.fromkeys(("stdout", "stderr"), stack.enter_context(log.open("w")))
        commands = [*scheduler, "--port", port], [w.replace("8786", str(port)) for w in worker]
        own = [stack.enter_context(started("-m", *each, **options)) for each in commands]
        until(lambda: log.read_text().count("Registered to") == 2)
        family = [psutil.Process(each.pid) for each in own]
        family += [child for each in family for child in each.children(recursive=True)]
        listening = [c for each in family for c in each.net_connections() if c.status == "LISTEN"]
        for each in family:
            each.kill()
    assert {each.laddr.ip for each in listening} == {"127.0.0.1"}
