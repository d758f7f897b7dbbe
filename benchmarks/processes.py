"""Time whole processes, ours and the peers'."""

import json
import math
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
WORK = HERE / ".work"
_PEERS = ("gridx-egret==0.6.2", "gridx-prescient==2.2.3")
_RELEASE = "5dfe52e"
# Every tool gets one thread, and may cache its bytecode as an installed package would.
_SETTINGS = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}

OURS = (sys.executable, "-m", "mss")

Row = dict[str, Any]


@dataclass(frozen=True)
class Measured:
    began: float
    wall_s: float
    cpu_s: float
    peak_mb: float
    facts: Row
    """The last JSON object that the process printed."""


def run(*command: object, limit_s: float = math.inf) -> Measured:
    done = subprocess.run(
        [sys.executable, HERE / "scripts/timed.py", *map(str, (limit_s, *command))],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | _SETTINGS,
        text=True,
    )
    *lines, usage = done.stdout.splitlines()
    if done.returncode:
        sys.exit("\n".join([f"Failed: {command}", *lines[-20:]]))
    printed = [line[line.index("{") :] for line in lines if '{"' in line and line.endswith("}")]
    began, wall_s, cpu_s, peak_mb = map(float, usage.split())
    return Measured(began, wall_s, cpu_s, peak_mb, json.loads(printed[-1]) if printed else {})


def median(repeats: int, measure: Callable[[], Measured]) -> Measured:
    return sorted((measure() for _ in range(repeats)), key=lambda m: m.cpu_s)[repeats // 2]


def replay(case: object, db: Path, *options: object) -> Measured:
    """`mss replay` into a new database. Its facts are the seconds in each phase."""
    remove(db)
    done = run(*OURS, "replay", case, "--db", db, "--timings", *options)
    if "compiling" not in done.facts:
        return done
    remove(db)  # Only the first replay after installing compiles, so time the next.
    return run(*OURS, "replay", case, "--db", db, "--timings", *options)


def remove(db: Path) -> None:
    for file in db.parent.glob(f"{db.name}*"):
        file.unlink()


def size_mb(db: Path) -> float:
    return sum(file.stat().st_size for file in db.parent.glob(f"{db.name}*")) / 1e6


def phases(ours: Measured) -> Row:
    names = ("reading", "building", "solving", "pricing", "storing", "settling")
    seconds = {f"{name} s": ours.facts.get(name, 0.0) for name in names}
    return seconds | {"start-up and rest s": ours.wall_s - sum(seconds.values())}


def peer(script: str, *arguments: object, limit_s: float = math.inf) -> Measured:
    """One of `scripts/`, in the peers' own environment."""
    home = environment("peers", *_PEERS)
    return run(home / "bin/python", HERE / "scripts" / script, *arguments, limit_s=limit_s)


def pypsa(*arguments: object) -> Measured:
    home = environment("pypsa", "pypsa==1.4.0")
    return run(home / "bin/python", HERE / "scripts/pypsa_day.py", *arguments)


def release(*arguments: object) -> Measured:
    """A command of the last release, from this repository's history."""
    home = environment("release", f"git+{HERE.parent.resolve().as_uri()}@{_RELEASE}")
    return run(home / "bin/python", "-I", "-m", "mss", *arguments)  # Not from this checkout.


def environment(name: str, *packages: str) -> Path:
    """A peer's virtual environment, with our HiGHS. A variable such as MSS_PEERS can name one."""
    home = Path(os.environ.get(f"MSS_{name.upper()}", WORK / name))
    if not home.exists():
        try:
            run(sys.executable, "-m", "venv", home)
            run(home / "bin/pip", "install", *packages, f"highspy=={version('highspy')}")
        except BaseException:
            shutil.rmtree(home, ignore_errors=True)
            raise
    return home
