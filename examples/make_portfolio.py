"""Write a made-up company's plants, forecasts and meters, and the prices that they settle at.

With no arguments it writes the series of the bundled case `portfolio`.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "--folder", type=Path, default=Path(__file__).parents[1] / "data/cases/portfolio"
)
parser.add_argument("--plants", type=int, default=3)
parser.add_argument("--days", type=int, default=14)
parser.add_argument("--intraday-minutes", type=int, default=60)
parser.add_argument("--real-time-minutes", type=int, default=30)
given = parser.parse_args()

HOURS_AHEAD = 6
"""How far each hourly issue reaches."""
starts = pd.date_range("2026-04-01", periods=24 * given.days, freq="h", name="interval_start")
hour, random = starts.hour.to_numpy() + 0.5, np.random.RandomState(2026)
is_solar = np.arange(given.plants) % 3 == 2
names = [f"{'SOLAR' if solar else 'WIND'}_{n}" for n, solar in enumerate(is_solar, 1)]
nodes = [f"NODE_{n}" for n in range(1, given.plants + 1)]
capacity_mw = np.where(is_solar, 60, 100)


def weather(autocorrelation: float, *shape: int) -> np.ndarray:
    """[..., hour]: standard normal, and correlated from one hour to the next."""
    shocks = random.standard_normal((*shape, len(starts))) * np.sqrt(1 - autocorrelation**2)
    return lfilter([1], [1, -autocorrelation], shocks)


def output_mw(state: np.ndarray) -> np.ndarray:
    clear_sky = np.sin(np.pi * (hour - 6) / 13).clip(0)
    return capacity_mw[:, None] * np.where(
        is_solar[:, None], clear_sky * expit(1 + state), expit(state)
    )


def within_hours(hourly: np.ndarray, minutes: int, noise: float) -> pd.DataFrame:
    fine = hourly.repeat(60 // minutes, axis=1)
    index = pd.date_range(starts[0], periods=fine.shape[1], freq=f"{minutes}min", name=starts.name)
    return pd.DataFrame((fine * (1 + noise * random.standard_normal(fine.shape))).T, index)


def write(name: str, table: pd.DataFrame, decimals: int = 1) -> None:
    path, form = given.folder / f"{name}.csv", "%Y-%m-%d %H:%M"
    figures = table.select_dtypes("number").round(decimals)
    table.assign(**figures).to_csv(path, index=False, date_format=form, lineterminator="\n")


# News of each hour comes in independent steps, partly shared by the whole region. `regional[n]` and
# `known[n]` are what is known n hours before the hour ends. The last is known a day ahead.
sizes = np.array([0.2, 0.25, 0.25, 0.2, 0.15, 0.15, 0.3, 1.1])[:, None]
regional, local = (
    np.cumsum((size * weather(0.9, *shape))[::-1], axis=0)[::-1]
    for size, shape in ((sizes, (len(sizes),)), (sizes[..., None], (len(sizes), given.plants)))
)
known = 0.8 * regional[:, None] + 0.6 * local - 0.4


def issues(states: np.ndarray) -> pd.DataFrame:
    """An issue at 09:00 for the next day, and one each hour for the hours ahead."""
    error = 0.2 * weather(0.9, given.plants)
    times = [starts - pd.Timedelta(hours=ahead - 1) for ahead in range(1, HOURS_AHEAD + 1)]
    times.append(starts.normalize() - pd.Timedelta(hours=15))
    tables = [
        pd.DataFrame(output_mw(state + error).T, starts, names).assign(issued_at=at)
        for state, at in zip(states, times, strict=True)
    ]
    table = pd.concat(tables).reset_index().sort_values(["issued_at", starts.name])
    return table[["issued_at", starts.name, *names]]


def prices(process: str, news: np.ndarray, minutes: int, noise: float) -> pd.DataFrame:
    """They fall with the region's wind, and fall further for wind that nobody foresaw."""
    peaks = 10 * np.exp(-(((hour - 8) / 2) ** 2)) + 25 * np.exp(-(((hour - 19.5) / 2.5) ** 2))
    system = (34 + peaks) * np.exp(-0.15 * regional[-1] - 0.55 * (news - regional[-1]))
    nodal = system * np.linspace(0.92, 1.04, given.plants)[:, None]
    table = within_hours(nodal, minutes, noise).set_axis(nodes, axis=1).reset_index()
    table = table.melt(starts.name, var_name="location", value_name="price")
    return table.assign(process=process)[["process", "location", starts.name, "price"]]


given.folder.mkdir(parents=True, exist_ok=True)
plants = {"name": names, "owner": "Northwind", "bus": nodes, "capacity_mw": capacity_mw}
write("renewables", pd.DataFrame(plants))
write("forecasts", issues(known[1:]))
write("other-vendor", issues(known[:-1]))  # It is one step ahead of the first.
meters = within_hours(output_mw(known[0]), given.real_time_minutes, 0.03).clip(
    0, capacity_mw, axis=1
)
write("actuals", meters.set_axis(names, axis=1).reset_index())
markets = [  # The intraday market hears of the weather an hour after the company does.
    prices("day-ahead", regional[-1], 60, 0),
    prices("intraday", regional[3], given.intraday_minutes, 0.03),
    prices("real-time", regional[0], given.real_time_minutes, 0.1),
]
write("prices", pd.concat(markets), decimals=2)
