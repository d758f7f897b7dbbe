"""A month of RTS-GMLC, unbroken and in blocks."""

import sys
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

import pandas as pd

import mss
from benchmarks import public
from benchmarks.processes import HERE, OURS, WORK, Row, remove, run, size_mb

DESIGN = "ercot"
_AGENT, _FIRST_DAYS = "309_WIND_1", 3
_BLOCK_DAYS = 5
_STATEMENT = "SELECT * FROM agent_totals WHERE replay = 'unbroken' AND agent = :agent"
_PRICES = """
SELECT interval_start, energy_part AS price FROM real_time_prices
WHERE replay = :replay AND product = 'energy' AND location = '101'
"""


def month(repeats: int, peers: bool) -> Iterator[Row]:
    case, db, page = public.rts_case("2020-07-01", 30), WORK / "month.db", WORK / "month.html"
    remove(db)
    days = pd.DataFrame(
        run(sys.executable, HERE / "scripts/mss_day_by_day.py", case, db, DESIGN).facts
    )
    for count in (_FIRST_DAYS, len(days)):
        so_far = days.iloc[count - 1]
        yield {
            "what": f"first {count} days",
            "s a day": so_far.wall_s / count,
            "outside solver, s a day": (so_far.wall_s - so_far.solving_s) / count,
            "peak MB": so_far.peak_mb,
        }
    yield {"what": "database", "MB a day": size_mb(db) / len(days)}
    options = "--db", db, "--design", DESIGN, "--name", "blocks", "--block-days", _BLOCK_DAYS
    yield {"what": "in blocks of 5 days", "wall s": run(*OURS, "replay", case, *options).wall_s}
    yield _seams(db)
    yield from _distance(db)
    mss.resettle("unbroken", uplift_allocation="load", db=db)
    began = perf_counter()
    mss.sql(_STATEMENT, {"agent": _AGENT}, db=db)
    yield {"what": "one agent's statement", "wall s": perf_counter() - began}
    report = run(*OURS, "report", "blocks", "--db", db, "-o", page)
    yield {"what": "report", "wall s": report.wall_s, "page MB": page.stat().st_size / 1e6}


def _seams(db: Path) -> Row:
    """What joining the blocks cost. Warm-up beyond one day was replayed by the block before."""
    replay = mss.open_replay("blocks", db=db)
    blocks = replay.blocks
    overtaken = replay.case.days // _BLOCK_DAYS - len(blocks)
    return {
        "what": "seams",
        "days replayed again": int((blocks.warm_up_days[1:] - 1).sum()) + _BLOCK_DAYS * overtaken,
        "blocks overtaken": overtaken,
        "runs steered beyond the gap": int((replay.runs.status == "steered").sum()),
    }


def _distance(db: Path) -> Iterator[Row]:
    """How far the blocks' figures are from the unbroken replay's, over the month and by day."""
    unbroken, blocks = (
        _by_day(mss.open_replay(name, db=db), db) for name in ("unbroken", "blocks")
    )
    for figure, base in unbroken.items():
        change = blocks[figure] - base
        yield {
            "what": f"blocks: {figure}",
            "unbroken, mean day": base.mean(),
            "month %": 100 * change.sum() / abs(base.sum()),
            "mean day %": 100 * change.abs().mean() / base.abs().mean(),
        }


def _by_day(replay: mss.Replay, db: Path) -> pd.DataFrame:
    totals, prices = replay.agent_totals, real_time_prices(replay.name, db)
    multi = totals[totals.system == "multi"].set_index("trading_day")
    figures = {
        "system cost": replay.day_totals.set_index("trading_day").system_cost,
        "loads pay": -multi.net[multi.agent_kind == "load"],
        "uplift": multi.uplift_credit,
        "renewables net": multi.net[multi.agent_kind == "renewable"],
        "real-time price": prices.groupby(prices.index.date).mean(),
    }
    return pd.DataFrame({name: each.groupby(level=0).sum() for name, each in figures.items()})


def real_time_prices(replay: str, db: Path) -> pd.Series:
    """The mean over the buses, weighted by demand."""
    rows = mss.sql(_PRICES, {"replay": replay}, db=db)
    return rows.price.set_axis(pd.DatetimeIndex(rows.interval_start))
