"""Flexible ramp requirements, as quantiles of the error in net load one dispatch ahead.

The error is equation 9 of Zhao, Guo, Lin and Xu, "Curtail Renewables to Enhance Flexibility".
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mss.forecasting.error_model import error_sd_mw, margins_mw
from mss.forecasting.knowledge import Knowledge
from mss.forecasting.past import Past, time_by_time
from mss.market.arrays import Floats, Ints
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
        self._sized = {
            index: product
            for index, product in enumerate(case.reserves)
            if product.flexible_ramp and product.requirement != "given"
        }
        # A dispatch shares its history with the rehearsal that begins at the same time.
        self._history = lru_cache(1)(self._history_until)

    def fill(self, requirement_mw: Floats, forecast_mw: Floats, run: Run) -> None:
        """Write the requirements that are not given, from the renewables' forecasts."""
        need: Floats | float
        for index, product in self._sized.items():
            sign = 1 if product.direction == "up" else -1
            if product.requirement == "model":
                need = np.quantile(sign * self.modelled(forecast_mw), product.quantile, axis=0)
            else:
                level_mw, error_mw, ascending_mw = self._history(run.grid.start)
                if len(error_mw) < _FEWEST_ERRORS:
                    need = 0.0
                elif product.requirement == "history":
                    need = _quantile(sign * ascending_mw[::sign], product.quantile)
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

    @cached_property
    def _past(self) -> Past:
        at_once = self._knowledge.batch_size(ticks=1)
        return Past(self._case, self._errors_from, self._every_minutes, at_once)

    def _history_until(self, at: Minute) -> tuple[Floats, Floats, Floats]:
        """Of each interval that has ended by `at`, latest first: the total renewable forecast and
        the error in net load. Then those errors in ascending order."""
        case = self._case
        earliest = max(at - round(60 * case.market.error_history_h), int(case.forecasts.start[0]))
        level_mw, error_mw = self._past.between(earliest, at)[:, ::-1]
        if not (is_known := np.isfinite(level_mw + error_mw)).all():
            level_mw, error_mw = level_mw[is_known], error_mw[is_known]
        return level_mw, error_mw, np.sort(error_mw)

    def _errors_from(self, start: Ints) -> Floats:
        known, every, later = self._knowledge, self._every_minutes, start - start[0]
        grid = Grid((start[0], start[0] + every))
        forecast = known.rolling(grid.start - every, grid, later, actual=False)
        came = known.rolling(grid.start, grid, later, actual=True)
        forecast, error = (time_by_time(mw)[..., 0] for mw in (forecast, came - forecast))
        renewable_mw = forecast[known.renewables]
        shortfall_mw = self._planned_less_taken(-error[known.renewables].sum(axis=0), renewable_mw)
        return np.stack([renewable_mw.sum(axis=0), shortfall_mw + known.demand_mw(error)])


def _quantile(ascending: Floats, share: float) -> float:
    """As `np.quantile` gives it, at a twentieth of the cost."""
    below, part = divmod((len(ascending) - 1) * share, 1)
    low, high = ascending[int(below)], ascending[min(int(below) + 1, len(ascending) - 1)]
    return float(low + (high - low) * part if part < 0.5 else high - (high - low) * (1 - part))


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
