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


def year(repeats: int, peers: bool) -> Iterator[Row]:
    db = WORK / "new-york.db"
    yield from _replayed("new-york", "2019-01-01", 365, db, replay=("--block-days", 31))
    yield from against_the_record(db)


def against_the_record(db: Path) -> Iterator[Row]:
    result = mss.open_replay(db=db)
    ours, real = Outcome.of(result, db), Outcome.real()
    totals = result.view("agent_totals", system="two")
    month = pd.to_datetime(totals.trading_day).dt.month
    for label, months in ("calibrated", CALIBRATED), ("fresh", FRESH):
        figures = scores(ours, real, months) | _bills(totals[month.isin(months)])
        yield from ({"of": label, "what": what, "figure": x} for what, x in figures.items())
    for zone, means in zone_means(ours, real, FRESH).iterrows():
        yield {"of": "fresh", "what": zone, **means}
    picture.save(picture.figure(ours, real), WORK / "new-york.png")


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


def _bills(totals: pd.DataFrame) -> dict[str, float]:
    paid = -totals.net[totals.agent_kind == "load"].sum()
    return {"loads pay, $M": paid / 1e6, "uplift, %": 100 * totals.uplift_credit.sum() / paid}
