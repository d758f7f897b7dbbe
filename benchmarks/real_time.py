"""How often real-time prices spike and load is shed, on RTS-GMLC days with default options."""

import os
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from random import Random

import pandas as pd

import mss
from benchmarks import public
from benchmarks.processes import OURS, WORK, Row, run

TUNING_SEED, FRESH_SEED = 1, 3
_DESIGNS = ("caiso", "ercot", "iso-ne", "miso", "nyiso", "pjm")
_SEASONS = ((12, 1, 2), (3, 4, 5), (6, 7, 8), (9, 10, 11))

_FIGURES = """
WITH system_prices AS (
  SELECT DISTINCT run, interval_start, energy_part AS price
  FROM real_time_prices WHERE product = 'energy'
), delivered_needs AS (
  SELECT SUM(requirement_mw * minutes / 60) AS required, SUM(short_mw * minutes / 60) AS short
  FROM reserve_requirements JOIN system_prices USING (run, interval_start)
)
SELECT
  (SELECT COUNT(*) FROM system_prices) AS intervals,
  (SELECT COUNT(*) FROM system_prices WHERE ABS(price) > 250) AS spikes,
  (SELECT AVG(energy_part) FROM prices WHERE run = 1 AND product = 'energy'
     AND interval_start IN (SELECT interval_start FROM system_prices)) AS day_ahead,
  (SELECT AVG(price) FROM system_prices) AS real_time,
  (SELECT SUM(available_mw * minutes / 60) FROM delivered WHERE agent_kind = 'load') AS load_mwh,
  unserved_mwh AS shed_mwh, required AS reserve_mwh, short AS short_mwh, offered_cost
FROM day_totals, delivered_needs
"""


def days(seed: int) -> list[tuple[str, str]]:
    """A day of each season for each design."""
    random, year = Random(seed), [date(2020, 1, 2) + timedelta(n) for n in range(364)]
    drawn = [random.sample([d for d in year if d.month in months], 6) for months in _SEASONS]
    return [pair for sample in drawn for pair in zip(map(str, sample), _DESIGNS, strict=True)]


def measure(seed: int, repeats: int, peers: bool) -> Iterator[Row]:
    """Nothing is timed, so the days run side by side."""
    rows = []
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for row in pool.map(_day, *zip(*days(seed), strict=True)):
            rows.append(row)
            yield row
    yield _together(pd.DataFrame(rows))


def _day(day: str, design: str) -> Row:
    folder = WORK / "real-time" / f"{day}-{design}"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    case, db = folder / "case", folder / "mss.db"
    run(*OURS, "import", "rts-gmlc", public.folder() / "rts-gmlc", case, "--start", day)
    run(*OURS, "replay", case, "--design", design, "--db", db)
    row = {"day": day, "design": design, **mss.sql(_FIGURES, db=db).to_dict("records")[0]}
    return row | {"valid": mss.open_replay(db=db).audit().empty}


def _together(table: pd.DataFrame) -> Row:
    total = table.sum(numeric_only=True)
    return {
        "day": "all",
        **table[["day_ahead", "real_time"]].mean(),
        "spikes %": 100 * total.spikes / total.intervals,
        "shed per million": 1e6 * total.shed_mwh / total.load_mwh,
        "short %": 100 * total.short_mwh / total.reserve_mwh,
    }
