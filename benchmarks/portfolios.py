"""A year of a made-up company against published prices: its time and memory."""

import shutil
import sys
from collections.abc import Iterator

import mss
from benchmarks.processes import HERE, OURS, WORK, Measured, Row, median, replay, run, size_mb

_SIZE = "--plants", 20, "--days", 365, "--intraday-minutes", 15, "--real-time-minutes", 5
_LEVERS = "--delay", -60, "--skill", 0.1, "--bias", -10


def measure(repeats: int, peers: bool) -> Iterator[Row]:
    case, db = WORK / "cases" / "portfolio-year", WORK / "portfolio.db"
    shutil.copytree(HERE.parent / "data/cases/portfolio", case, dirs_exist_ok=True)
    run(sys.executable, HERE.parent / "examples/make_portfolio.py", "--folder", case, *_SIZE)
    yield _row("replay", median(repeats, lambda: replay(case, db))) | {"file MB": size_mb(db)}
    own = "--db", db, "--owner", "Northwind"
    yield _row("three levers", run(*OURS, "incentives", case, *own, *_LEVERS, "--workers", 1))
    hours = "--by", "hour", "-o", WORK / "statement.xlsx", "--replace"
    yield _row("hourly statement", run(*OURS, "charges", *own, *hours))
    yield _row("report", run(*OURS, "report", *own, "-o", WORK / "portfolio.html"))
    yield _row("audit", run(*OURS, "audit", "--db", db)) | {
        "days": mss.open_replay(db=db).case.days
    }


def _row(what: str, measured: Measured) -> Row:
    return {"what": what, "processor s": measured.cpu_s, "peak MB": measured.peak_mb}
