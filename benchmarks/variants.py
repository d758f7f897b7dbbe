"""A long study's variant beside its base case: processor time and bytes.

Each is a whole process. The variant's is the whole of `mss incentives` once the base is stored, so
it includes reading the case and working out the study's table.
"""

import shutil
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import mss
from benchmarks.processes import HERE, OURS, WORK, Row, remove, run

_DB = WORK / "variants.db"


def measure(repeats: int, peers: bool) -> Iterator[Row]:
    later = "--agent", "WIND", "--delay", 180, "--no-placebo"
    yield pair("wind-and-sun", "make_month.py", 60, *later)
    yield pair("portfolio", "make_portfolio.py", 365, "--delay", -60)


def _made(name: str, script: str, days: int) -> Path:
    """A bundled case, made longer."""
    case = WORK / "cases" / f"{name}-{days}"
    shutil.copytree(HERE.parent / "data/cases" / name, case, dirs_exist_ok=True)
    run(sys.executable, HERE.parent / "examples" / script, "--folder", case, "--days", days)
    return case


def pair(name: str, script: str, days: int, *lever: object) -> Row:
    remove(_DB)
    run(*OURS, "db", "upgrade", "--db", _DB)
    common = _made(name, script, days), "--days", days, "--db", _DB, "--format", "csv"
    base_s, base_mb = _cost("replay", *common)
    variant_s, variant_mb = _cost("incentives", *common, *lever, "--workers", 1)
    (variant,) = mss.sql("SELECT replay FROM replays WHERE lean", db=_DB).replay
    run(*OURS, "expand", variant, "--db", _DB)  # It fails unless the totals are the same.
    return {
        "case": name,
        "days": days,
        "base s": base_s,
        "variant s": variant_s,
        "time %": 100 * variant_s / base_s,
        "base MB": base_mb,
        "variant MB": variant_mb,
        "storage %": 100 * variant_mb / base_mb,
    }


def _cost(*arguments: object) -> tuple[float, float]:
    """A command's processor seconds, and the MB by which it makes the file grow."""
    before_mb = _file_mb()
    return run(*OURS, *arguments).cpu_s, _file_mb() - before_mb


def _file_mb() -> float:
    with closing(sqlite3.connect(_DB)) as db:
        pages = "SELECT page_count * page_size / 1e6 FROM pragma_page_count, pragma_page_size"
        return float(db.execute(pages).fetchone()[0])
