"""Ten times the days or the agents, and a very large day to settle."""

import shutil
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.processes import HERE, WORK, Row, median, phases, replay, run


def made_up_case(agents: int, days: int) -> Path:
    """One bus. Half the agents are units, a tenth wind farms, and the rest loads."""
    rng, folder = np.random.default_rng(0), WORK / "cases" / f"made-up-{agents}-{days}"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    settings = f"start = 2026-06-01\ndays = {days}\n[solver]\ngap = 0.01\n"
    (folder / "case.toml").write_text(settings)

    def table(kind: str, count: int, **columns: object) -> list[str]:
        names = [f"{kind}{number}" for number in range(count)]
        pd.DataFrame({"name": names, **columns}).to_csv(folder / f"{kind}s.csv", index=False)
        return names

    count = agents // 2
    limits = {"pmax_mw": 100, "pmin_mw": 20, "ramp_up_mw_per_h": 120, "ramp_down_mw_per_h": 120}
    costs = {"variable_cost": rng.uniform(15, 60, count), "no_load_cost": 200, "startup_cost": 500}
    table("unit", count, min_up_h=2, **limits, **costs)
    columns = table("renewable", agents // 10) + table("load", agents - count - agents // 10)
    starts = pd.date_range("2026-06-01", periods=24 * (days + 1), freq="h", name="interval_start")
    shape = 70 - 20 * np.cos(starts.hour.to_numpy() * np.pi / 12)[:, None]
    for name in ("forecasts", "actuals"):
        mw = shape * rng.uniform(0.9, 1.1, (len(starts), len(columns)))
        pd.DataFrame(mw.round(1), starts, columns).to_csv(folder / f"{name}.csv")
    return folder


def growth(repeats: int, peers: bool) -> Iterator[Row]:
    design, usual_s = HERE / "designs/five-minute-dispatch.toml", None
    for agents, days in (100, 1), (100, 10), (1000, 1):
        case = made_up_case(agents, days)
        ours = median(repeats, partial(replay, case, WORK / "scale.db", "--design", design))
        outside_s = ours.cpu_s - ours.facts["solving"]
        usual_s = usual_s or outside_s
        yield {
            "agents": agents,
            "days": days,
            "processor s": ours.cpu_s,
            "outside solver s": outside_s,
            "times the first": outside_s / usual_s,
            "peak MB": ours.peak_mb,
            **phases(ours),
        }


def settlement(repeats: int, peers: bool) -> Iterator[Row]:
    script, case = HERE / "scripts/mss_settlement.py", made_up_case(1000, 1)
    ours = median(repeats, partial(run, sys.executable, script, case))
    yield {"processor s": ours.cpu_s, "peak MB": ours.peak_mb, **ours.facts}
