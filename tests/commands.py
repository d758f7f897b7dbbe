"""Running `mss` as users do: in this process, or in one of its own that a test watches."""

import signal
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from unittest.mock import patch

import pytest
from sqlalchemy.exc import DBAPIError

import mss
from mss.cli import main
from tests.store.example import direct

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals or limits")


@dataclass
class Ran:
    status: int
    out: str
    err: str


def run(capsys, *arguments):
    """The `mss` command, in this process."""
    capsys.readouterr()
    with patch.object(sys, "argv", ["mss", *map(str, arguments)]), warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        try:
            main()
        except SystemExit as stop:
            return Ran(stop.code, *capsys.readouterr())
    raise AssertionError("The command did not exit.")


@contextmanager
def started(*arguments, **options):
    """A Python process, which does not outlive the block."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    if sys.platform != "win32":
        # A shell makes its background jobs, and so their children, ignore Ctrl-C.
        options["preexec_fn"] = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([sys.executable, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def until(condition, patience_s=120):
    deadline = time.monotonic() + patience_s
    while not (met := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return met


def until_stored(db, rows, least):
    """Wait on one connection, since opening one for each look takes a core from the writer."""
    until(lambda: "://" in db or Path(db).exists())
    with direct(db) as connection:

        def has_enough():
            try:
                return connection.exec_driver_sql(f"SELECT COUNT(*) FROM {rows}").scalar() >= least
            except DBAPIError:  # It has no tables yet.
                return False
            finally:
                connection.rollback()

        until(has_enough)


def count(db, rows):
    """Zero until the database has its tables."""
    try:
        return mss.sql(f"SELECT COUNT(*) AS n FROM {rows}", db=db).n[0]
    except mss.MssError:
        return 0
