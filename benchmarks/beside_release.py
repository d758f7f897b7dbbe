"""Whole replays beside release 1.0, each pair on one case folder that the release imported."""

import math
import shutil
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import mss
from benchmarks import public
from benchmarks.processes import WORK, Row, median, phases, released, replay, run, size_mb

PRESET_DAYS = {
    "ercot": "2020-01-15",
    "nyiso": "2020-02-20",
    "pjm": "2020-04-15",
    "caiso": "2020-07-10",
    "iso-ne": "2020-09-15",
    "miso": "2020-11-05",
}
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
"""The nine with the least load left for thermal units, and 27 April."""
_RELEASE_LIMIT_S = 300


def two_pv(repeats: int, peers: bool) -> Iterator[Row]:
    yield _pair("two-pv", (), repeats, peers)


def presets(repeats: int, peers: bool) -> Iterator[Row]:
    yield from _with_total(
        {"design": design, "day": day} | _pair(_case(day), ("--design", design), repeats, peers)
        for design, day in PRESET_DAYS.items()
    )


def day_ahead(repeats: int, peers: bool) -> Iterator[Row]:
    options = "--design", "day-ahead"
    yield from _with_total(
        {"day": day} | _pair(_case(day), options, repeats, peers, _RELEASE_LIMIT_S)
        for day in HARD_DAYS
    )


def _case(day: str) -> Path:
    target = WORK / "cases" / f"released-{day}"
    shutil.rmtree(target, ignore_errors=True)
    source = public.folder() / "rts-gmlc"
    run(released(), "import", "rts-gmlc", source, target, "--start", day, "--days", 1)
    return target


def _pair(
    case: object, options: tuple[str, ...], repeats: int, peers: bool, limit_s: float = math.inf
) -> Row:
    db = WORK / "beside.db"
    ours = median(repeats, partial(replay, case, db, *options))
    result = mss.open_replay(db=db)
    row = {
        "wall s": ours.wall_s,
        "peak MB": ours.peak_mb,
        "database MB": size_mb(db),
        "valid": bool(result.audit().empty and (result.runs.status == "optimal").all()),
        **phases(ours),
    }
    if not peers:
        return row
    theirs = median(repeats, partial(replay, case, db, *options, by=released(), limit_s=limit_s))
    return row | {
        "release s": theirs.wall_s,
        "release finished": bool(theirs.facts),
        "release database MB": size_mb(db),
        "times ours": theirs.wall_s / ours.wall_s,
    }


def _with_total(rows: Iterable[Row]) -> Iterator[Row]:
    ours_s = theirs_s = 0.0
    for row in rows:
        ours_s, theirs_s = ours_s + row["wall s"], theirs_s + row.get("release s", math.nan)
        yield row
    yield {"day": "all", "wall s": ours_s, "release s": theirs_s, "times ours": theirs_s / ours_s}
