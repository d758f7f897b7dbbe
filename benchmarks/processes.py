"""Time whole processes, ours and the peers'."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
WORK = HERE / ".work"
_PEERS = ("gridx-egret==0.6.2", "gridx-prescient==2.2.3")
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

Row = dict[str, Any]


@dataclass(frozen=True)
class Measured:
    began: float
    wall_s: float
    peak_mb: float
    facts: Row
    """The last JSON object that the process printed."""


def run(*command: object) -> Measured:
    with tempfile.TemporaryFile("w+") as log:
        began = time.time()
        process = subprocess.Popen(
            [str(part) for part in command], stdout=log, stderr=log, env=os.environ | _ONE_THREAD
        )
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.time() - began
        log.seek(0)
        lines = log.read().splitlines()
    if status:
        sys.exit("\n".join([f"Failed: {process.args!r}", *lines[-20:]]))
    printed = [line[line.index("{") :] for line in lines if '{"' in line and line.endswith("}")]
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Measured(began, wall_s, peak_mb, json.loads(printed[-1]) if printed else {})


def median(repeats: int, measure: Callable[[], Measured]) -> Measured:
    return sorted((measure() for _ in range(repeats)), key=lambda m: m.wall_s)[repeats // 2]


def replay(case: object, db: Path, *options: object) -> Measured:
    """`mss replay` into a new database. Its facts are the seconds in each phase."""
    for file in db.parent.glob(f"{db.name}*"):
        file.unlink()
    return run(sys.executable, "-m", "mss", "replay", case, "--db", db, "--timings", *options)


def phases(ours: Measured) -> Row:
    names = ("reading", "building", "solving", "pricing", "storing", "settling")
    seconds = {f"{name} s": ours.facts.get(name, 0.0) for name in names}
    return seconds | {"start-up and rest s": ours.wall_s - sum(seconds.values())}


def peer(script: str, *arguments: object) -> Measured:
    """One of `scripts/`, in the peers' own environment, which has our version of HiGHS."""
    from importlib.metadata import version

    home = Path(os.environ.get("MSS_PEERS", WORK / "peers"))
    if not home.exists():
        try:
            run(sys.executable, "-m", "venv", home)
            run(home / "bin/pip", "install", *_PEERS, f"highspy=={version('highspy')}")
        except BaseException:
            shutil.rmtree(home, ignore_errors=True)
            raise
    return run(home / "bin/python", HERE / "scripts" / script, *arguments)
