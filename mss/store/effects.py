"""Mean daily effects from the `incentive_days` view, with their confidence intervals."""

from math import ceil

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.fft import dct
from scipy.special import stdtrit

CONFIDENCE = 0.95
KEYS = ["agent", "corrected_at", "system"]
_HALF_CENT = 0.005


def margin(daily: ArrayLike, sizes: ArrayLike | None = None) -> float:
    """Half the width of the confidence interval for a mean of consecutive days. NaN for one day.

    Days are correlated, so it uses the cosine estimator of Lazarus, Lewis, Stock and Watson (2018).
    With T days and their first B = ceil(0.4 T^(2/3)) cosine coefficients c,

        margin = t(B degrees of freedom) * sqrt(mean(c^2) / T)

    Where days differ in `sizes`, such as the share of each that was settled, only what a day has
    beyond its part of the total is chance.
    """
    days = np.asarray(daily, dtype=float)
    if sizes is not None and len(days):
        days = days - days.sum() * np.asarray(sizes) / np.asarray(sizes).sum()
    if len(days) < 2:
        return np.nan
    swings = dct(days, norm="ortho")[1 : 1 + ceil(0.4 * len(days) ** (2 / 3))]
    error = np.sqrt(np.mean(swings**2) / len(days))
    return float(stdtrit(len(swings), (1 + CONFIDENCE) / 2) * error)


def per_mwh(
    daily: pd.Series, mwh: pd.Series, shares: ArrayLike | None = None
) -> tuple[float, float]:
    """The daily mean and its margin, over a mean day's MWh. NaN if there is no energy.

    So a figure per MWh can be told from zero just when the daily one can.
    """
    if not mwh.sum() > 0:
        return np.nan, np.nan
    return daily.sum(skipna=False) / mwh.sum() + 0.0, margin(daily, shares) / mwh.mean()


def effects(days: pd.DataFrame) -> pd.DataFrame:
    """A row for each agent, variant and system: the plant's gain and the system's saving."""
    rows = []
    for key, own in days.sort_values("trading_day").groupby(KEYS):
        rows.append(
            dict(zip(KEYS, key, strict=True))
            | {"days": len(own)}
            | _effect("gain", own.change, own.placebo_change, own)
            | {
                "gain_by_prices": own.change_by_prices.mean(),
                "gain_by_uplift": own.change_by_uplift.mean(),
            }
            | _effect("saving", -own.system_cost_change, own.placebo_cost_change, own)
        )
    return pd.DataFrame(rows)


def _effect(
    name: str, daily: pd.Series, placebo: pd.Series, days: pd.DataFrame
) -> dict[str, object]:
    """An effect is `shown` if it exceeds its own margin, and the placebo's mean plus margin."""
    mean, half = daily.mean() + 0.0, margin(daily, days.settled_share)
    rate, rate_half = per_mwh(daily, days.energy_mwh, days.settled_share)
    noise = abs(placebo.mean()) + np.nan_to_num(margin(placebo))
    return {
        f"{name}_per_day": mean,
        f"{name}_low": mean - half,
        f"{name}_high": mean + half,
        f"{name}_per_mwh": rate,
        f"{name}_per_mwh_low": rate - rate_half,
        f"{name}_per_mwh_high": rate + rate_half,
        f"{name}_noise": noise,
        f"{name}_shown": bool(abs(mean) > half and abs(mean) > np.fmax(noise, _HALF_CENT)),
    }
