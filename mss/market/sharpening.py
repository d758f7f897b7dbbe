"""The seeded draws behind synthetic forecasts. The engine and the audit both take them as input.

A forecast goes from the day-ahead figure F toward the actual A along a Brownian bridge, so that no
revision foretells the next (Heath and Jackson, 1994): it is F + weight x (A - F) + noise.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, lru_cache

import numpy as np

from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import NEVER, Grid, Minute, local_minute
from mss.market.issues import sharpens
from mss.market.series import Series

WIND, SOLAR = (1.0, 0.97, 0.74), (1.0, 0.94, 0.58)
"""Elia's errors as shares of the day-ahead one: then, that evening, and an hour ahead.

As a % of capacity they are 9.0, 8.8 and 6.5 for offshore wind, 5.0, 4.8 and 3.8 for onshore wind,
and 5.2, 4.9 and 3.0 for solar (open data sets ods031 and ods032).
"""
_EVENING_MINUTES = 420
_DAY = timedelta(days=1)


@dataclass(frozen=True, eq=False)
class _Errors:
    """Of the plants' hourly day-ahead forecasts, over all of the case's actuals."""

    rms_mw: Floats
    """[plant, hour of the day]"""
    is_solar: Bools
    """There is an hour of the day in which it never produces, and is never expected to."""
    autocorrelation: Floats
    mixing: Floats
    """[plant, plant]: turns independent draws into ones that are correlated as the errors are."""


class Sharpening:
    def __init__(self, case: Case) -> None:
        self._case = case
        self.plants: Ints = np.flatnonzero(sharpens(case))
        """Positions among the renewables."""
        self.bridges = lru_cache(maxsize=4)(self._bridges_of)

    def hours(self, day: date) -> Grid:
        start, end = (local_minute(each, self._case.timezone) for each in (day, day + _DAY))
        return Grid.regular(start, end, 60)

    def _bridges_of(self, day: date) -> tuple[Ints, Floats]:
        """The times of a day's issues, and [2, issue, plant, hour]. The first is the given one."""
        hours, errors, cleared_at = self.hours(day), self._errors, self._case.day_ahead_at(day)
        issues = np.arange(cleared_at - (cleared_at - hours.start) % 60, hours.end, 60)
        weight = np.empty((len(issues), len(self.plants), len(hours)))
        for hour, start in enumerate(hours.starts):
            last = max(start - 60 - issues[0], 120)
            knots = issues[0] + np.array([0, min(_EVENING_MINUTES, last / 2), last])
            wind, solar = (np.interp(issues, knots, shares)[:, None] for shares in (WIND, SOLAR))
            weight[..., hour] = 1 - np.where(errors.is_solar, solar, wind) ** 2
        # NumPy keeps this generator's stream for good, so a stored replay can always be audited.
        seed = divmod(self._case.market.error_seed % 2**64, 2**32)
        draws = np.random.RandomState([*seed, day.toordinal()])
        normal = errors.mixing @ draws.standard_normal((len(issues) + 1, *weight.shape[1:]))
        rho = errors.autocorrelation
        for hour in range(1, len(hours)):
            normal[..., hour] = (
                rho * normal[..., hour - 1] + np.sqrt(1 - rho**2) * normal[..., hour]
            )
        walk = np.cumsum(np.sqrt(np.diff(weight, axis=0, prepend=0, append=1)) * normal, axis=0)
        noise_mw = (walk[:-1] - weight * walk[-1]) * errors.rms_mw[:, hours.starts // 60 % 24]
        return issues, np.stack([weight, noise_mw])

    @cached_property
    def _errors(self) -> _Errors:
        case, actuals = self._case, self._case.actuals
        assert actuals is not None
        first = int(actuals.start[0] - (actuals.start[0] - case.first_minute) % 60)
        names = tuple(case.renewables[plant].name for plant in self.plants)
        return _errors_of(actuals, case.forecasts, names, first)


@lru_cache(maxsize=2)
def _errors_of(
    actuals: Series, forecasts: Series, plants: tuple[str, ...], first: Minute
) -> _Errors:
    """In the hours from `first` on. A case's blocks and variants share its series, and so these."""
    days = range(first, int(actuals.start[-1]) + 1, 1440)
    # [plant, day, hour of the day]
    means = [[_hourly(series, plants, at) for at in days] for series in (actuals, forecasts)]
    came, given = np.roll(np.stack([np.stack(each, 1) for each in means]), first // 60, axis=-1)
    error = np.ma.masked_invalid(came - given)
    rms_mw = np.sqrt((error**2).mean(axis=1).filled(0))
    scaled = np.roll((error / rms_mw[:, None]).filled(0), -(first // 60), axis=-1)
    scaled = scaled.reshape(len(plants), -1)
    scaled /= np.linalg.norm(scaled, axis=1, keepdims=True).clip(1e-9)
    values, vectors = np.linalg.eigh(scaled @ scaled.T)
    is_dark = (np.fmax.reduce(np.fmax(came, given), axis=1) <= 0).any(axis=1)
    return _Errors(
        rms_mw,
        is_dark,
        (scaled[:, 1:] * scaled[:, :-1]).sum(axis=1).clip(0, 0.99),
        vectors * np.sqrt(np.where(values > 1e-9, values, 0)) @ vectors.T,
    )


def _hourly(series: Series, plants: tuple[str, ...], start: Minute) -> Floats:
    """[plant, hour]: the means of 24 hours."""
    tick, columns = series.tick_minutes(start), [series.position[name] for name in plants]
    mw = series.known(Grid.regular(start, start + 1440, tick), NEVER)[columns]
    return mw.reshape(len(columns), 24, -1).mean(axis=2)
