"""What the processes in the tests of faults do."""

import itertools
import multiprocessing
import os
import resource
import signal
import sys
import threading
from dataclasses import replace

from sqlalchemy import Engine, event

from mss.cli import main
from mss.store import Database
from tests.store.example import CASE, DAY_AHEAD, OTHER_CASE, TRADING_DAY, fill, settlements

RUN_COUNT = 15
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload([__name__, "alembic.command", "pandas", "psycopg"])


def exit_codes(work, *arguments):
    """Run a process for each tuple of arguments, all at once."""
    processes = [PROCESSES.Process(target=work, args=args) for args in arguments]
    for process in processes:
        process.start()
    for process in processes:
        process.join(60)
    codes = [process.exitcode for process in processes]
    for process in processes:
        process.kill()
    return codes


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def upgrade_until_killed(target, statement):
    """Die just after the first statement that begins so, or else just before the commit."""
    changed = []

    def note(_connection, _cursor, sent, *_):
        if sent.strip().startswith(statement):
            die()
        if sent.startswith("UPDATE mss_version"):
            changed.append(sent)

    event.listen(Engine, "after_cursor_execute", note)
    event.listen(Engine, "commit", lambda _: changed and die())
    sys.argv = ["mss", "db", "upgrade", "--db", target]
    main()


def replace_until_killed(target, statements):
    """Die just before sending one more statement or commit than this."""
    sent = itertools.count()

    def count(*_):
        if next(sent) == statements:
            die()

    event.listen(Engine, "before_cursor_execute", count)
    event.listen(Engine, "commit", count)
    with Database(target) as db:
        fill(db.begin_replay("a", OTHER_CASE, replace=True))


def race(target, name, start, stored):
    """Report how many runs and days this process was the first to store."""
    start.wait()
    with Database(target) as db:
        replay = db.begin_replay(name, CASE)
        added = [replay.add_run(replace(DAY_AHEAD, number=n + 1)) for n in range(RUN_COUNT)]
        added.append(replay.add_day(TRADING_DAY, settlements()))
        replay.finish()
    stored.put(sum(added))


def store_within_quota(target, limit_bytes, outcome):
    """Report how many runs fitted, and the error that followed."""
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, limit_bytes))
    with Database(target) as db:
        replay = db.begin_replay("a", CASE)
        for number in itertools.count(1):
            try:
                replay.add_run(replace(DAY_AHEAD, number=number))
            except Exception as error:
                outcome.put((number - 1, error))
                return


def interrupt(target, wait):
    """Exit with 130 if Ctrl-C ends an endless wait, for a "query" or for a "lock"."""
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT COUNT(*) FROM n"
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with Database(target) as db:
        replay = db.open_replay()
        db.query("SELECT 1")
        try:
            threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
            db.query(endless) if wait == "query" else replay.add_run(DAY_AHEAD)
        except KeyboardInterrupt:
            raise SystemExit(130) from None
