"""RTS-GMLC under every ISO's timeline and each option, audited. Slow, and no race."""

from collections.abc import Iterator

import mss
from benchmarks import public
from benchmarks.processes import WORK, Row, replay

DAY = "2020-11-05"
"""Its wind averages 139 MW, against a day-ahead forecast of 872 MW."""
DESIGNS = ("ercot", "iso-ne", "miso", "nyiso", "pjm", "caiso")


def designs(repeats: int, peers: bool) -> Iterator[Row]:
    for design in DESIGNS:
        yield _audited(design, DAY, 1)


def week(repeats: int, peers: bool) -> Iterator[Row]:
    yield _audited("ercot", "2020-07-06", 7)


def _audited(design: str, day: str, days: int) -> Row:
    db = WORK / f"rts-{design}-{days}.db"
    ours = replay(public.rts_case(day, days), db, "--design", design)
    result = mss.open_replay(db=db)
    runs, totals = result.runs, result.agent_totals
    wind = totals[totals.agent.str.contains("_WIND_")].groupby("system").net.sum()
    uplift = totals.groupby("system").uplift_credit.sum()
    load = totals[totals.agent_kind == "load"].groupby("system").net.sum()
    return {
        "design": design,
        "days": days,
        "runs": len(runs),
        "wall s": ours.wall_s,
        "peak MB": ours.peak_mb,
        "valid": result.audit().empty,
        "cost": runs.groupby("trading_day").plan_cost.last().sum(),
        **{
            f"{name}, {system}": dollars[system]
            for name, dollars in {"load pays": -load, "uplift": uplift, "wind nets": wind}.items()
            for system in ("two", "multi")
        },
    }
