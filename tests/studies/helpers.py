"""Running studies as users do, and watching their processes."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

import mss
from mss.market.errors import MssError

SYSTEMS = ("two", "multi")


def study_file(folder, text, name="study"):
    path = folder / f"{name}.toml"
    path.write_text(text, encoding="utf-8")
    return path


def figures(table, column, system):
    """By agent and correction time."""
    rows = table[table.system == system]
    return dict(zip(zip(rows.agent, rows.corrected_at, strict=True), rows[column], strict=True))


@contextmanager
def started(*arguments, **options):
    """A Python process, which does not outlive the block."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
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


def count(db, rows):
    """Zero until the database has its tables."""
    try:
        return mss.sql(f"SELECT COUNT(*) AS n FROM {rows}", db=db).n[0]
    except MssError:
        return 0


def die(_db):
    """Work that takes its worker with it."""
    os._exit(9)
