"""RTS-GMLC under every ISO's timeline, on a day when the wind fails. Each replay is audited."""

from collections.abc import Iterator
from pathlib import Path

import mss
from benchmarks import public
from benchmarks.processes import WORK, Row, replay

DAY = "2020-11-05"
"""Its wind averages 139 MW, against a day-ahead forecast of 872 MW."""
DESIGNS = ("ercot", "iso-ne", "miso", "nyiso", "pjm", "caiso")


def designs(repeats: int, peers: bool) -> Iterator[Row]:
    for design in DESIGNS:
        db = WORK / f"rts-{design}.db"
        ours = replay(public.rts_case(DAY), db, "--design", design)
        yield {"design": design, "processor s": ours.cpu_s, "peak MB": ours.peak_mb, **_outcome(db)}


def _outcome(db: Path) -> Row:
    result = mss.open_replay(db=db)
    totals, both = result.agent_totals, mss.compare(result).set_index("system")
    both["wind_net"] = totals[totals.agent.str.contains("_WIND_")].groupby("system").net.sum()
    return {
        "runs": len(result.runs),
        "valid": result.audit().empty,
        **both.loc["two", ["offered_cost", "unserved_mwh"]],
        **{
            f"{name}, {system}": both[name][system]
            for name in ("load_pays", "uplift", "wind_net")
            for system in ("two", "multi")
        },
    }
