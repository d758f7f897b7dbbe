"""Whole replays: the published case, each ISO's preset, and the hardest commitments."""

from collections.abc import Iterator
from functools import partial

import mss
from benchmarks import public
from benchmarks.processes import WORK, Row, median, phases, replay, size_mb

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
"""The nine days with the least load left for thermal units, and 27 April."""


def two_pv(repeats: int, peers: bool) -> Iterator[Row]:
    yield _measure("two-pv", repeats)


def presets(repeats: int, peers: bool) -> Iterator[Row]:
    for design, day in PRESET_DAYS.items():
        row = _measure(public.rts_case(day), repeats, "--design", design)
        yield {"design": design, "day": day} | row


def day_ahead(repeats: int, peers: bool) -> Iterator[Row]:
    for day in HARD_DAYS:
        yield {"day": day} | _measure(public.rts_case(day), repeats, "--design", "day-ahead")


def _measure(case: object, repeats: int, *options: str) -> Row:
    db = WORK / "replay.db"
    ours = median(repeats, partial(replay, case, db, *options))
    result = mss.open_replay(db=db)
    return {
        "wall s": ours.wall_s,
        "peak MB": ours.peak_mb,
        "database MB": size_mb(db),
        "valid": bool(result.audit().empty and (result.runs.status == "optimal").all()),
        **phases(ours),
    }
