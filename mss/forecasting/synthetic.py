"""Synthetic forecasts, for renewables that have no intraday ones of their own.

synthetic = given + weight * (actual - given) + noise
"""

from datetime import timedelta

import numpy as np

from mss.forecasting.horizons import Horizons
from mss.forecasting.issued import Issued
from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.clock import NEVER, to_datetime
from mss.market.sharpening import Sharpening


class Synthetic:
    def __init__(self, case: Case, issued: Issued, most_mw: Floats) -> None:
        self._case, self._issued, self._sharpening = case, issued, Sharpening(case)
        self._most_mw = most_mw[self._sharpening.plants, None, None]

    def sharpened(self, mw: Floats, horizons: Horizons, seen_until: Ints) -> Floats:
        """`mw`, with synthetic issues in place of the given ones for the plants that get them."""
        if not len(plants := self._sharpening.plants):
            return mw
        weight, noise_mw = self._draws(horizons, seen_until)
        given, came = mw[plants], self._issued.actuals(horizons.seen_at(NEVER))[plants]
        moved = given + np.nan_to_num(weight * (came - given) + noise_mw * (given > 0))
        most_mw = np.fmax(np.fmax(given, came), self._most_mw)
        mw = mw.copy()
        mw[plants] = moved.clip(np.fmin(given, came).clip(max=0), most_mw)
        return mw

    def _draws(self, horizons: Horizons, seen_until: Ints) -> Floats:
        """[2, plant, horizon, tick]: the weight and the noise in MW, as of the last whole hour."""
        starts, sharpening = horizons.starts, self._sharpening
        figures = np.empty((2, len(sharpening.plants), *starts.shape))
        day = to_datetime(starts.min(), self._case.timezone).date()
        while (hours := sharpening.hours(day)).start <= starts.max():
            issues, bridges = sharpening.bridges(day)
            horizon, tick = np.nonzero((hours.start <= starts) & (starts < hours.end))
            issue = np.searchsorted(issues[1:], seen_until, side="right")[horizon]
            # Straight from the middle of one hour to the middle of the next.
            at = (horizons.middles[horizon, tick] - hours.start) / 60 - 0.5
            at, by_plant = at.clip(0, len(hours) - 1), bridges.swapaxes(1, 2)
            before, after = (by_plant[..., issue, to(at).astype(int)] for to in (np.floor, np.ceil))
            figures[..., horizon, tick] = before + (after - before) * (at % 1)
            day += timedelta(days=1)
        return figures
