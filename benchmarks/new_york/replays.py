"""The year a day ahead, and two weeks in real time."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import mss
from benchmarks import public
from benchmarks.new_york import picture
from benchmarks.new_york.records import CALIBRATED, FRESH, Outcome
from benchmarks.new_york.scores import scores, zone_means
from benchmarks.processes import HERE, OURS, WORK, Row, remove, run

_WEEKS = {"winter": "2019-01-17", "summer": "2019-08-16"}
_OTHER_SEEDS = 1, 2


def year(repeats: int, peers: bool) -> Iterator[Row]:
    db = WORK / "new-york.db"
    yield from _replayed("new-york", "2019-01-01", 365, db, replay=("--block-days", 31))
    ours, real = Outcome.of(mss.open_replay(db=db), db), Outcome.real()
    yield from _scored("calibrated", db, CALIBRATED)
    yield from _scored("fresh", db, FRESH)
    for zone, means in zone_means(ours, real, FRESH).iterrows():
        yield {"of": "fresh", "what": zone, **means}
    picture.save(picture.figure(ours, real), WORK / "new-york.png")


def other_outages(repeats: int, peers: bool) -> Iterator[Row]:
    """How much the year's scores owe to its one draw of forced outages."""
    for seed in _OTHER_SEEDS:
        db, options = WORK / "new-york-seed.db", ("--block-days", 31, f"--set=outage_seed={seed}")
        yield from _replayed(f"seed-{seed}", "2019-01-01", 365, db, replay=options)
        yield from _scored(f"seed-{seed}", db, FRESH)


def weeks(repeats: int, peers: bool) -> Iterator[Row]:
    for name, start in _WEEKS.items():
        db = WORK / f"new-york-{name}.db"
        yield from _replayed(name, start, 7, db, case=("--real-time",))
        result = mss.open_replay(db=db)
        prices = result.view("hourly_prices", location="system")
        figures = {"day-ahead": prices.day_ahead.mean(), "real time": prices.real_time.mean()}
        figures["imbalance, MWh"] = result.day_totals.imbalance_mwh.sum()
        for system, totals in result.agent_totals.groupby("system"):
            figures |= {f"{system}: {what}": x for what, x in _bills(totals).items()}
        yield from ({"of": name, "what": what, "figure": x} for what, x in figures.items())


def _replayed(
    name: str,
    start: str,
    days: int,
    db: Path,
    case: tuple[object, ...] = (),
    replay: tuple[object, ...] = (),
) -> Iterator[Row]:
    shutil.rmtree(out := WORK / "cases" / name, ignore_errors=True)
    remove(db)
    script, data = HERE.parent / "examples/new_york.py", public.folder() / "nyiso-2019"
    commands = {
        "writing": (sys.executable, script, data, out, "--start", start, "--days", days, *case),
        "replay": (*OURS, "replay", out, "--db", db, *replay),
        "audit": (*OURS, "audit", "--db", db),
    }
    for step, command in commands.items():
        yield {"of": name, "what": f"{step}, wall min", "figure": run(*command).wall_s / 60}
    shed_mwh = mss.open_replay(db=db).day_totals.unserved_mwh.sum()
    yield {"of": name, "what": "shed, MWh", "figure": shed_mwh, "valid": bool(shed_mwh == 0)}


def _scored(label: str, db: Path, months: tuple[int, ...]) -> Iterator[Row]:
    totals = (result := mss.open_replay(db=db)).view("agent_totals", system="two")
    figures = scores(Outcome.of(result, db), Outcome.real(), months)
    figures |= _bills(totals[pd.to_datetime(totals.trading_day).dt.month.isin(months)])
    yield from ({"of": label, "what": what, "figure": x} for what, x in figures.items())


def _bills(totals: pd.DataFrame) -> dict[str, float]:
    paid = -totals.net[totals.agent_kind == "load"].sum()
    return {"loads pay, $M": paid / 1e6, "uplift, %": 100 * totals.uplift_credit.sum() / paid}
