"""Whole replays: the bundled cases, each ISO's preset, and the hardest commitments.

The last release is the peer. It imports each day itself, and runs under its own defaults.
"""

import shutil
from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from random import Random

import mss
from benchmarks import public
from benchmarks.processes import (
    OURS,
    WORK,
    Measured,
    Row,
    median,
    phases,
    release,
    remove,
    replay,
    run,
    size_mb,
)

_DESIGNS = ("caiso", "ercot", "iso-ne", "miso", "nyiso", "pjm")


def _drawn(seed: int) -> list[tuple[str, str]]:
    """A day of each month of 2020, and each design twice."""
    random = Random(seed)
    days = [date(2020, month, 2) + timedelta(random.randrange(27)) for month in range(1, 13)]
    return list(zip(map(str, days), random.sample(_DESIGNS * 2, 12), strict=True))


PRESET_DAYS = _drawn(3001)
"""Drawn after tuning."""
HARD_DAYS = tuple(
    f"2020-{day}"
    for day in (
        "03-11",
        "04-26",
        "04-27",
        "05-31",
        "10-18",
        "11-07",
        "11-09",
        "11-14",
        "11-15",
        "11-26",
    )
)
"""The nine days with the least load left for thermal units, and 27 April."""


def two_pv(repeats: int, peers: bool) -> Iterator[Row]:
    yield _measure("two-pv", repeats)


def wind_and_sun(repeats: int, peers: bool) -> Iterator[Row]:
    row = _measure("wind-and-sun", repeats)
    yield _beside_release(row, repeats, "wind-and-sun") if peers else row


def presets(repeats: int, peers: bool) -> Iterator[Row]:
    rows, theirs = [], WORK / "cases" / "release"
    for day, design in PRESET_DAYS:
        row = _measure(public.rts_case(day), repeats, "--design", design)
        if peers:
            shutil.rmtree(theirs, ignore_errors=True)
            release("import", "rts-gmlc", public.folder() / "rts-gmlc", theirs, "--start", day)
            row = _beside_release(row, repeats, theirs, "--design", design)
        rows.append(row)
        yield {"day": day, "design": design} | row
    total = {name: sum(row[name] for row in rows) for name in rows[0] if name.endswith(" s")}
    if peers:
        total["times ours"] = total["release s"] / total["processor s"]
    yield {"day": "all"} | total


def day_ahead(repeats: int, peers: bool) -> Iterator[Row]:
    for day in HARD_DAYS:
        yield {"day": day} | _measure(public.rts_case(day), repeats, "--design", "day-ahead")


def _measure(case: object, repeats: int, *options: str) -> Row:
    db = WORK / "replay.db"
    ours = median(repeats, partial(replay, case, db, *options))
    result = mss.open_replay(db=db)
    audit = median(repeats, partial(run, *OURS, "audit", result.name, "--db", db))
    return {
        "processor s": ours.cpu_s,
        "audit s": audit.cpu_s,
        "peak MB": ours.peak_mb,
        "database MB": size_mb(db),
        "valid": bool((result.runs.status == "optimal").all()),  # A finding fails `mss audit`.
        **phases(ours),
    }


def _beside_release(row: Row, repeats: int, *arguments: object) -> Row:
    def replayed() -> Measured:
        remove(db := WORK / "release.db")
        return release("replay", *arguments, "--db", db)

    theirs = median(repeats, replayed)
    return row | {"release s": theirs.cpu_s, "times ours": theirs.cpu_s / row["processor s"]}
