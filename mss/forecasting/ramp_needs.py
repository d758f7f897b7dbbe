"""Flexible ramp requirements, as quantiles of the error in net load one dispatch ahead.

The error is equation 9 of Zhao, Guo, Lin and Xu, "Curtail Renewables to Enhance Flexibility".
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mss.forecasting.error_model import error_sd_mw, margins_mw
from mss.forecasting.knowledge import Knowledge
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Grid, Minute
from mss.market.errors import SolveError
from mss.market.results import Run

_FEWEST_ERRORS = 10


@dataclass(frozen=True)
class RampErrors:
    """One advisory interval's sampled errors, beside the requirements held against them."""

    case: Case
    start: Minute
    error_mw: Floats
    """[sample]: positive where net load comes out above the plan."""
    requirement_mw: dict[str, float]
    """By flexible ramp product."""


class RampNeeds:
    def __init__(self, case: Case, knowledge: Knowledge, every_minutes: int) -> None:
        self._case, self._knowledge, self._every_minutes = case, knowledge, every_minutes
        # Room for twice the history, so that a new error evicts none that is still needed.
        kept = 2 * round(60 * case.market.error_history_h) // every_minutes if every_minutes else 0
        self._past_error = lru_cache(kept)(self._error)

    def fill(self, requirement_mw: Floats, forecast_mw: Floats, run: Run) -> None:
        """Write the requirements that are not given, from the renewables' forecasts."""
        for index, product in enumerate(self._case.reserves):
            sign = 1 if product.direction == "up" else -1
            if product.requirement == "given" or not product.flexible_ramp:
                continue
            if product.requirement == "model":
                need = np.quantile(sign * self.modelled(forecast_mw), product.quantile, axis=0)
            else:
                level_mw, error_mw = self._history(run.grid.start)
                if len(error_mw) < _FEWEST_ERRORS:
                    need = np.zeros(1)
                elif product.requirement == "history":
                    need = np.quantile(sign * error_mw, [product.quantile])
                else:
                    base, slope = quantile_line(level_mw, sign * error_mw, product.quantile)
                    need = base + slope * forecast_mw.sum(axis=0)
            requirement_mw[index] = np.maximum(need, 0)

    @cached_property
    def _draws(self) -> Floats:
        market = self._case.market
        size = market.error_samples, len(self._case.renewables)
        return np.random.default_rng(market.error_seed).standard_normal(size)

    def modelled(self, forecast_mw: Floats) -> Floats:
        """[sample, interval]: the error model's net-load errors, after any cap."""
        return self._planned_less_taken(
            self._draws @ error_sd_mw(self._case, forecast_mw), forecast_mw
        )

    def _planned_less_taken(self, shortfall_mw: Floats, forecast_mw: Floats) -> Floats:
        """The renewables' error as the dispatch feels it (equations 21 and 22).

        Regulated dispatch curtails any surplus, so it feels only max(shortfall - margin, 0).
        """
        if self._case.market.renewable_mode == "forecast":
            return shortfall_mw
        return np.maximum(shortfall_mw - margins_mw(self._case, forecast_mw).sum(axis=0), 0)

    def _history(self, at: Minute) -> Floats:
        """Total renewable forecast, and net-load error, in each interval that has ended by `at`."""
        case, every = self._case, self._every_minutes
        earliest = max(at - round(60 * case.market.error_history_h), int(case.forecasts.start[0]))
        starts = range(at - every, earliest - 1, -every)
        errors = np.array([*map(self._past_error, starts)]).reshape(-1, 2)
        return errors[np.isfinite(errors).all(axis=1)].T

    def _error(self, start: Minute) -> tuple[float, float]:
        known, grid = self._knowledge, Grid((start, start + self._every_minutes))
        forecast = known.forecast(start - self._every_minutes, grid)
        error = known.expected(start, grid, actual_until=grid.end) - forecast
        renewable_mw = forecast[known.renewables]
        shortfall_mw = self._planned_less_taken(-error[known.renewables].sum(axis=0), renewable_mw)
        return float(renewable_mw.sum()), float(shortfall_mw[0] + error[known.loads].sum())


def quantile_line(x: Floats, y: Floats, quantile: float) -> tuple[float, float]:
    """Intercept and slope of a quantile regression, from its dual (Koenker and Bassett, 1978)."""
    from scipy.optimize import linprog

    if np.ptp(x) < 1e-6:
        return float(np.quantile(y, quantile)), 0.0
    design = np.stack([np.ones_like(x), x])
    fit = linprog(-y, A_eq=design, b_eq=(1 - quantile) * design.sum(axis=1), bounds=(0, 1))
    if not fit.success:
        raise SolveError(f"The quantile regression of forecast errors failed: {fit.message}")
    base, slope = -fit.eqlin.marginals
    return base, slope
