"""How near a replay comes to the real market, over some months."""

import numpy as np
import pandas as pd

from benchmarks.new_york.records import CALIBRATED, CITY, Outcome, read, within


def zone_means(ours: Outcome, real: Outcome, months: tuple[int, ...]) -> pd.DataFrame:
    """By zone: its mean price, simulated and real, and the error in %."""
    means = {
        name: within(months, each.zone_price).mean()
        for name, each in (("simulated", ours), ("real", real))
    }
    table = pd.DataFrame(means).dropna()
    return table.assign(error_pct=100 * (table.simulated / table.real - 1))


def regression(real: Outcome) -> pd.Series:
    """The city's day-ahead price from gas, load and their product, fitted as the case was."""
    load = read("load.csv.gz").pivot(columns="ZoneName", values="Load")[CITY]
    gas = read("fuelPriceWeekly_2019.csv").NG_J.reindex(load.index, method="ffill")
    terms = pd.DataFrame({"one": 1.0, "gas": gas, "load": load, "product": gas * load})
    fitted_on = within(CALIBRATED, real.city_day_ahead)
    return terms @ np.linalg.lstsq(terms.loc[fitted_on.index], fitted_on)[0]


def scores(ours: Outcome, real: Outcome, months: tuple[int, ...]) -> dict[str, float]:
    error = zone_means(ours, real, months).error_pct.abs()
    by_month = pd.concat(zone_means(ours, real, (month,)).error_pct.abs() for month in months)
    price = within(months, real.city_day_ahead)
    mwh = pd.DataFrame({"ours": ours.unit_mwh, "real": real.unit_mwh}).dropna()
    mwh = mwh.query("month in @months")
    return {
        "zones' error, mean %": error.mean(),
        "zones' error, worst %": error.max(),
        "month by month, mean %": by_month.mean(),
        "month by month, worst %": by_month.max(),
        "city's hourly error, $": (ours.city_day_ahead - price).abs().mean(),
        "regression's hourly error, $": (regression(real) - price).abs().mean(),
        "city's hourly correlation": ours.city_day_ahead.corr(price),
        "regression's hourly correlation": regression(real).corr(price),
        "units' monthly energy, correlation": mwh.ours.corr(mwh.real),
        "units with a record": mwh.index.unique("unit").size,
    }
