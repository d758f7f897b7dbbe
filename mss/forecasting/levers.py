"""Renewables that forecast better or worse than the case says, or slant their day-ahead figure.

    forecast = (given + skill * (actual - given)) * (1 + bias)

The bias applies only until that day's day-ahead run has cleared.
"""

import numpy as np

from mss.forecasting.horizons import Horizons
from mss.forecasting.issued import Issued
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import NEVER
from mss.market.fleet import column


class Levers:
    """Changes the first columns of `issued`, which are the renewables."""

    def __init__(self, case: Case, issued: Issued) -> None:
        self._case, self._issued = case, issued
        skill, bias_pct = (
            column(case.renewables, name) for name in ("forecast_skill", "forecast_bias_pct")
        )
        self._plants = np.flatnonzero((skill != 0) | (bias_pct != 0))
        own = self._plants, None, None
        self._skill, self._bias = skill[own], bias_pct[own] / 100
        self._capacity_mw = column(case.renewables, "capacity_mw", np.inf)[own]
        self.has_bias = bool(self._bias.any())

    def apply(self, mw: Floats, horizons: Horizons) -> None:
        if not len(self._plants):
            return
        given_mw = came_mw = mw[self._plants]
        if self._skill.any():
            came_mw = self._came_mw(horizons.seen_at(NEVER))[self._plants]
        moved_mw = given_mw + self._skill * (came_mw - given_mw)
        is_biased = horizons.at[:, None] <= self._case.cleared_at(horizons.starts)
        moved_mw *= 1 + self._bias * is_biased * (moved_mw > 0)
        ends_mw = given_mw, np.where(self._skill != 0, came_mw, given_mw)
        least_mw, most_mw = np.minimum(*ends_mw).clip(max=0), np.maximum(*ends_mw)
        mw[self._plants] = moved_mw.clip(least_mw, np.maximum(most_mw, self._capacity_mw))

    def _came_mw(self, in_hindsight: Horizons) -> Floats:
        """The actuals or, where there are none, the last forecasts."""
        last_mw = self._issued.forecasts(in_hindsight)
        if self._case.actuals is None:
            return last_mw
        actual_mw = self._issued.actuals(in_hindsight)
        return np.where(np.isnan(actual_mw), last_mw, actual_mw)
