"""What New York's market did, and the same figures from a replay. Times are the wall clock's."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd

import mss
from benchmarks import public

CITY = "N.Y.C."
CALIBRATED, FRESH = (1, 5, 9), (3, 7, 11)

_UNIT_DAYS = """
SELECT agent, trading_day, energy_mwh FROM agent_totals
WHERE replay = :replay AND system = 'two' AND agent_kind = 'unit'
"""


@dataclass(frozen=True)
class Outcome:
    zone_price: pd.DataFrame
    """By hour and zone. The real ones are real-time prices, since most zones have no others."""
    city_day_ahead: pd.Series
    unit_mwh: pd.Series
    """By unit and month."""

    @classmethod
    def real(cls) -> Self:
        zones = read("real_time_prices.csv.gz").pivot(columns="ZoneName", values="LBMP")
        output = read("unit_output.csv.gz").dropna(subset="hourlyGen")
        mwh = output.groupby(["NYISOName", output.index.month]).hourlyGen.sum()
        return cls(zones, read("day_ahead_prices.csv.gz")[CITY], mwh.rename_axis(["unit", "month"]))

    @classmethod
    def of(cls, replay: mss.Replay, db: Path) -> Self:
        prices = replay.view("hourly_prices", location_kind="bus")
        clock = prices.interval_start.dt.tz_convert("America/New_York").dt.tz_localize(None)
        zones = prices.pivot_table("day_ahead", clock, "location")
        days = mss.sql(_UNIT_DAYS, {"replay": replay.name}, db=db)
        mwh = days.groupby(["agent", pd.to_datetime(days.trading_day).dt.month]).energy_mwh.sum()
        return cls(zones, zones[CITY], mwh.rename_axis(["unit", "month"]))


def read(file: str) -> pd.DataFrame:
    path = public.folder() / "nyiso-2019" / file
    return pd.read_csv(path, index_col="TimeStamp", parse_dates=True)


def within(months: tuple[int, ...], hourly: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    return hourly[hourly.index.month.isin(months)].dropna(how="all")
