"""The replays of the study in docs/incentives.md, and what the plants are paid on each day."""

import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

import mss
from benchmarks import public
from benchmarks.processes import WORK, Row
from mss.formats import with_options
from mss.importers import import_rts_gmlc
from mss.market.bundled import DATA
from mss.market.ledger import SIDE_PAYMENTS
from mss.market.results import TradingDay
from mss.sequence.simulation import Simulation
from mss.sequence.sources import Stored, walk
from mss.settlement import settle
from mss.store import Database, StoredReplay

HOME = WORK / "forecast-value"
WEEKS = "2020-01-22", "2020-04-22", "2020-07-22", "2020-10-22"
SLOW_WEEK = WEEKS[2]
WIND, SOLAR = "303_WIND_1", "319_PV_1"
MAIN, SLOW = "as imported", "notice doubled"
ASKED: dict[str, dict[str, Any]] = {
    MAIN: {"agent": [WIND, SOLAR], "delay": 120, "skill": 0.5, "bias": 20},
    SLOW: {"agent": WIND, "delay": 120, "placebo": False},
}
OTHER_RULES = {
    "deviations": {"uplift_allocation": "deviations"},
    "delivered": {"cost_basis": "delivered"},
    "deviations, delivered": {"uplift_allocation": "deviations", "cost_basis": "delivered"},
}
_KEYS = ["trading_day", "agent", "system"]


def replay_week(start: str, notice: str) -> Path:
    """Replay or resume one week and its variants, and return the database."""
    home = HOME / f"{start} {notice}"
    case, db = home / "case", home / "mss.db"
    if not case.exists():
        home.mkdir(parents=True, exist_ok=True)
        times = pd.read_csv(DATA / "notice_times.csv")
        times.notice_h *= 2 if notice == SLOW else 1
        times.to_csv(home / "notice.csv", index=False)
        import_rts_gmlc(public.folder() / "rts-gmlc", start, 7, home / "notice.csv").write(case)
    mss.incentives(
        case,
        db=db,
        name="base",
        workers=1,
        design="iso-ne",
        synthetic_forecasts=True,
        **ASKED[notice],
    )
    return db


def week(start: str, notice: str) -> pd.DataFrame:
    """A row for each assumption, lever, day, plant and system."""
    warnings.simplefilter("ignore", mss.MssWarning)
    db, tables = replay_week(start, notice), []
    if not mss.open_replay("base", db=db).audit().empty:
        sys.exit(f"The base case in {db} fails the audit.")
    with Database(db, create=False) as database:
        for name, lever, plants in _replays(database.open_replay("base")):
            replay = database.open_replay(name)
            if (replay.view("runs").status != "optimal").any():
                sys.exit(f"A run of {name} in {db} did not reach its gap.")
            rows = _paid(replay, plants).assign(assumption=notice, lever=lever)
            tables.append(rows)
            if notice == MAIN and lever != "skill":
                other = pd.DataFrame(_uplift_under_other_rules(replay, plants))
                tables.append(rows.drop(columns=["assumption", "uplift"]).merge(other))
    return pd.concat(tables)


def _replays(base: StoredReplay) -> Iterator[tuple[str, str, list[str]]]:
    """Each stored replay's name and lever, and the plants whose bills to read from it."""
    yield base.name, "base", [WIND, SOLAR]
    variants = base.view("incentives").drop_duplicates("variant")
    for row in variants[variants.variant != base.name].itertuples():
        yield row.variant, "delay" if row.lever == "timing" else row.lever, [row.agent]
    if (base.view("incentive_days").placebo_change.notna()).any():
        yield f"{base.name}/operator@placebo", "placebo", [WIND, SOLAR]


def _paid(replay: StoredReplay, plants: list[str]) -> pd.DataFrame:
    """Each plant's daily net, as `day_ahead + later_trades + uplift`.

    Another allocation rule or cost basis changes only the uplift.
    """
    totals, caused = (
        pd.concat(replay.view(view, agent=plant) for plant in plants)
        for view in ("agent_totals", "cost_caused")
    )
    rows = totals.merge(caused[[*_KEYS, "cost_caused", "charged", "charged_by_prices"]])
    rows = rows.assign(
        day_ahead=rows.net + rows.charged,
        later_trades=-rows.charged_by_prices,
        uplift=rows.charged_by_prices - rows.charged,
    )
    days = replay.view("day_totals")[["trading_day", "system_cost", "unserved_mwh"]]
    return rows[[*_KEYS, "energy_mwh", "cost_caused", "day_ahead", "later_trades", "uplift"]].merge(
        days
    )


def _uplift_under_other_rules(replay: StoredReplay, plants: list[str]) -> Iterator[Row]:
    """As `mss resettle` would settle it, without storing every run again."""
    cases = {name: with_options(replay.case, **rules) for name, rules in OTHER_RULES.items()}
    for day in walk(Simulation(replay.case), Stored(replay, *replay.blocks())):
        if not isinstance(day, TradingDay):
            continue
        for assumption, case in cases.items():
            cents = dict.fromkeys(product(plants, case.system_names), 0)
            for settlement in settle(case, day):
                for lines, plant in product(settlement.charges, plants):
                    if lines.charge_type in SIDE_PAYMENTS:
                        own = lines.agent == case.agent_index[plant]
                        cents[plant, settlement.system] += lines.cents[own].sum()
            for (plant, system), amount in cents.items():
                keys = dict(zip(_KEYS, (day.day, plant, system), strict=True))
                yield keys | {"assumption": assumption, "uplift": amount / 100}


def days() -> pd.DataFrame:
    with ProcessPoolExecutor() as pool:
        table = pd.concat(pool.map(week, [*WEEKS, SLOW_WEEK], [*[MAIN] * len(WEEKS), SLOW]))
    return table.sort_values(["assumption", "lever", *_KEYS])
