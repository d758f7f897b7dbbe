"""One RTS-GMLC day with network, reserves and settlement, beside Prescient."""

import shutil
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mss
from benchmarks import public
from benchmarks.processes import HERE, WORK, Row, median, peer, phases, replay

DAYS = ("2020-01-15", "2020-04-15", "2020-07-10")
_PRESCIENT_LIMIT_S = 540


def measure(repeats: int, peers: bool) -> Iterator[Row]:
    if peers and not shutil.which("cbc"):
        sys.exit("Prescient needs CBC: install Debian's coinor-cbc, or pass --no-peers.")
    data, db = _with_every_file() if peers else None, WORK / "days.db"
    for day in DAYS:
        case, cpu_s = public.rts_case(day), {}
        for design in ("hourly-dispatch", "five-minute-dispatch"):
            file = HERE / "designs" / f"{design}.toml"
            ours = median(repeats, partial(replay, case, db, "--design", file, "--gap", 0.01))
            result, cpu_s[design] = mss.open_replay(db=db), ours.cpu_s
            yield {
                "day": day,
                "tool": f"mss, {design}",
                "processor s": ours.cpu_s,
                "peak MB": ours.peak_mb,
                "cost": result.runs.plan_cost.iloc[-1],
                "gap %": 100 * result.runs.gap[0],
                "valid": result.audit().empty,
                "outside solver %": 100 * (1 - ours.facts["solving"] / ours.cpu_s),
                **phases(ours),
            }
        if peers:
            arguments = "prescient_day.py", data, day, WORK / "output"
            theirs = median(repeats, partial(peer, *arguments, limit_s=_PRESCIENT_LIMIT_S))
            yield {
                "day": day,
                "tool": "Prescient" if theirs.facts else "Prescient, stopped unfinished",
                "processor s": theirs.cpu_s,
                "peak MB": theirs.peak_mb,
                "cost": theirs.facts.get("cost"),
                "times ours": theirs.cpu_s / cpu_s["hourly-dispatch"],
            }


def _with_every_file() -> Path:
    """A copy of RTS-GMLC in which each missing real-time file is replaced by the day-ahead one."""
    source, copy = public.folder() / "rts-gmlc", WORK / "rts-gmlc"
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(source / "SourceData", copy / "SourceData", copy_function=shutil.copyfile)
    files = {path.name.casefold(): path for path in source.rglob("*.csv")}
    for pointer in pd.read_csv(source / "SourceData/timeseries_pointers.csv")["Data File"].unique():
        target = (copy / "SourceData" / pointer).resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        name = target.name.casefold()
        if name in files:
            shutil.copyfile(files[name], target)
            continue
        hourly = pd.read_csv(files[name.replace("real_time", "day_ahead")])
        fine = hourly.loc[hourly.index.repeat(12)]
        fine.assign(Period=np.arange(len(fine)) % 288 + 1).to_csv(target, index=False)
    return copy / "SourceData"
