"""Write the made-up forecasts and actuals of the bundled case `wind-and-sun`, or of more days."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "--folder", type=Path, default=Path(__file__).parents[1] / "data/cases/wind-and-sun"
)
parser.add_argument("--days", type=int, default=30)
given = parser.parse_args()

# The last day-ahead run looks four hours past its day.
starts = pd.date_range("2026-04-01", periods=24 * given.days + 4, freq="h")
hour, random = starts.hour.to_numpy() + 0.5, np.random.RandomState(2026)


def weather(autocorrelation: float) -> np.ndarray:
    """Standard normal, and correlated from one hour to the next."""
    shocks = random.standard_normal(len(starts)) * np.sqrt(1 - autocorrelation**2)
    return lfilter([1], [1, -autocorrelation], shocks)


def peak(at: float, width: float) -> np.ndarray:
    return np.exp(-(((hour - at) / width) ** 2))


daily = 560 + 170 * peak(9, 3) + 130 * peak(14, 4) + 300 * peak(19.5, 2.5)
load = daily * np.where(starts.day_of_week < 5, 1, 0.9) * (1 + 0.04 * weather(0.98))
wind, sun = -0.6 + 1.3 * weather(0.97), 1.0 + 0.9 * weather(0.95)
clear_sky = 300 * np.sin(np.pi * (hour - 6) / 13).clip(0)

forecasts = {
    "LOAD": load,
    "WIND": 400 * expit(wind),
    "SOLAR": clear_sky * expit(sun),
}
actuals = {
    "LOAD": load * (1 + 0.012 * weather(0.9)),
    "WIND": 400 * expit(wind + 0.6 * weather(0.85)),
    "SOLAR": clear_sky * expit(sun + 0.6 * weather(0.83)),
}
for name, columns in (("forecasts", forecasts), ("actuals", actuals)):
    table = pd.DataFrame(columns, starts.rename("interval_start")).round(1)
    table.to_csv(given.folder / f"{name}.csv", date_format="%Y-%m-%d %H:%M", lineterminator="\n")
