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


def margin(daily: ArrayLike) -> float:
    """Half the width of the confidence interval for a mean of consecutive days. NaN for one day.

    Days are correlated, so it uses the cosine estimator of Lazarus, Lewis, Stock and Watson (2018).
    With T days and their first B = ceil(0.4 T^(2/3)) cosine coefficients c,

        margin = t(B degrees of freedom) * sqrt(mean(c^2) / T)
    """
    days = np.asarray(daily, dtype=float)
    if len(days) < 2:
        return np.nan
    swings = dct(days, norm="ortho")[1 : 1 + ceil(0.4 * len(days) ** (2 / 3))]
    error = np.sqrt(np.mean(swings**2) / len(days))
    return float(stdtrit(len(swings), (1 + CONFIDENCE) / 2) * error)


def effects(days: pd.DataFrame) -> pd.DataFrame:
    """A row for each agent, variant and system: the plant's gain and the system's saving."""
    rows = []
    for key, own in days.sort_values("trading_day").groupby(KEYS):
        mwh = own.energy_mwh.mean()
        rows.append(
            dict(zip(KEYS, key, strict=True))
            | {"days": len(own)}
            | _effect("gain", own.change, own.placebo_change, mwh)
            | {
                "gain_by_prices": own.change_by_prices.mean(),
                "gain_by_uplift": own.change_by_uplift.mean(),
            }
            | _effect("saving", -own.system_cost_change, own.placebo_cost_change, mwh)
        )
    return pd.DataFrame(rows)


def _effect(name: str, daily: pd.Series, placebo: pd.Series, mwh: float) -> dict[str, object]:
    """An effect is `shown` if it exceeds its own margin, and the placebo's mean plus margin."""
    mean, half = daily.mean() + 0.0, margin(daily)
    noise = abs(placebo.mean()) + np.nan_to_num(margin(placebo))
    figures = {"": mean, "_low": mean - half, "_high": mean + half}
    return {
        **{f"{name}{end or '_per_day'}": dollars for end, dollars in figures.items()},
        **{f"{name}_per_mwh{end}": x / mwh if mwh > 0 else np.nan for end, x in figures.items()},
        f"{name}_noise": noise,
        f"{name}_shown": bool(abs(mean) > half and abs(mean) > np.fmax(noise, _HALF_CENT)),
    }
