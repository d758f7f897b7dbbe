"""Actuals drawn from a case's error model, and outages from its units' rates."""

from dataclasses import replace
from math import gcd

import numpy as np

from mss.forecasting.error_model import error_sd_mw
from mss.market.case import Case
from mss.market.clock import ALWAYS, Grid, Minute
from mss.market.errors import Fault, InputError
from mss.market.fleet import column
from mss.market.series import Series

_STREAM = 1
"""A random stream of its own, so that a draw is independent of a ramp requirement's samples."""


class Draws:
    """A case under other luck. A draw's seed takes the place of its `outage_seed`."""

    def __init__(self, case: Case, since: Minute | None = None) -> None:
        erring = [bool(plant.error_sd_mw or plant.error_sd_pct) for plant in case.renewables]
        self._case, self.has_errors = case, any(erring)
        self.has_outages = bool(case.units_at_risk)
        if not (self.has_errors or self.has_outages):
            remedy = (
                "Give a renewable an error_sd_mw or error_sd_pct, or a unit a forced_outage_pct "
                'with forced_outages other than "none".'
            )
            raise InputError([Fault(f"{case.name} has no error model to draw from", remedy)])
        self._errors = _DrawnActuals(case, erring, since) if self.has_errors else None

    def case(self, seed: int) -> Case:
        case = self._case
        luck = {"outage_seed": seed} if self.has_outages else {}
        actuals = self._errors.actuals(seed) if self._errors else case.actuals
        return replace(case, actuals=actuals, market=case.market.model_copy(update=luck))


class _DrawnActuals:
    """Each renewable delivers its last forecast plus a normal error, independent of all others.

    Those without an error model, and all intervals before `since`, keep the case's own actuals.
    """

    def __init__(self, case: Case, erring: list[bool], since: Minute | None) -> None:
        names = [plant.name for plant in case.renewables]
        actuals = case.actuals
        self._columns = tuple(dict.fromkeys([*names, *(actuals.columns if actuals else ())]))
        _, end = case.day_span(case.last_day)
        self._ticks = ticks = _ticks(case, end)
        self._given_mw = np.full((len(self._columns), len(ticks)), np.nan)
        if actuals:
            self._given_mw[list(map(self._columns.index, actuals.columns))] = actuals.known(ticks)

        self._span = ticks.span(case.first_minute, end)
        days = ticks.part(self._span)
        positions = [case.forecasts.position[name] for name in names]
        self._forecast_mw = case.forecasts.known(days, days.end)[positions]
        self._sd_mw = error_sd_mw(case, self._forecast_mw)
        capacity_mw = column(case.renewables, "capacity_mw", np.inf)[:, None]
        self._most_mw = np.maximum(capacity_mw, self._forecast_mw)
        self._drawn = np.outer(erring, days.starts >= (ALWAYS if since is None else since))

    def actuals(self, seed: int) -> Series:
        ticks, mw = self._ticks, self._given_mw.copy()
        # Drawn interval by interval, so that a longer study begins with the same errors.
        normal = np.random.default_rng([seed, _STREAM]).standard_normal(self._sd_mw.T.shape).T
        least_mw = self._forecast_mw.clip(max=0)
        drawn_mw = np.clip(self._forecast_mw + self._sd_mw * normal, least_mw, self._most_mw)
        np.copyto(mw[: len(drawn_mw), self._span], drawn_mw, where=self._drawn)
        issued_at = np.full(len(ticks), ALWAYS)
        return Series.of(self._columns, issued_at, ticks.starts, ticks.minutes, mw.T)


def _ticks(case: Case, end: Minute) -> Grid:
    """The finest step of the case's series, over its days and any earlier actuals."""
    series = [each for each in (case.forecasts, case.actuals) if each and len(each.start)]
    start = min([case.first_minute, *(int(each.start[0]) for each in series[1:])])
    return Grid.regular(start, end, gcd(*(s.tick_minutes(case.first_minute) for s in series)))
