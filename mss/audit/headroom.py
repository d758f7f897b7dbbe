"""A headroom requirement, sized only from the forecast errors that the run could have seen."""

import math
from functools import lru_cache

import numpy as np

from mss.audit.forecasts import Forecasts
from mss.audit.parameters import ResourceParameters
from mss.market.arrays import Floats
from mss.market.clock import Grid, Minute
from mss.market.resources import Reserve
from mss.market.results import Run

_SAMPLE_MINUTES, _LONGEST_LEAD_MINUTES, _ALIKE_MINUTES, _FEWEST_ERRORS = 30, 720, 60, 20


class PastErrors:
    def __init__(self, parameters: ResourceParameters, forecasts: Forecasts) -> None:
        case = self._case = parameters.case
        self._forecasts = forecasts
        self._signs = np.repeat([-1.0, 1.0], [len(case.renewables), len(case.loads)])
        self._tick = case.actuals.step_minutes if case.actuals else _SAMPLE_MINUTES
        self._every = math.lcm(self._tick, _SAMPLE_MINUTES)
        samples = math.ceil(60 * case.market.error_history_h / self._every) + 1
        self._errors = lru_cache(maxsize=samples)(self._errors_of)
        self._came = lru_cache(maxsize=samples)(self._came_from)
        self._by_lead = lru_cache(maxsize=len(case.reserves))(self._sized)

    def requirement_mw(self, product: Reserve, run: Run) -> Floats:
        until = run.decided_at - (run.decided_at - self._case.first_minute) % self._every
        lead_minutes = np.minimum(run.grid.ends - run.decided_at, _LONGEST_LEAD_MINUTES)
        return self._by_lead(product, until)[np.ceil(lead_minutes / self._tick).astype(int) - 1]

    def _sized(self, product: Reserve, until: Minute) -> Floats:
        case, need_mw = self._case, np.zeros(_LONGEST_LEAD_MINUTES // self._tick)
        known_minutes = until - int(case.actuals.start[0]) if case.actuals else 0
        oldest = min(known_minutes, round(60 * case.market.error_history_h))
        ages = np.arange(self._every, oldest + 1, self._every)[::-1]
        if not len(ages):
            return need_mw
        errors = np.array([self._errors(until - age) for age in ages.tolist()])
        errors *= 1 if product.direction == "up" else -1
        # The requirement covers the quantile of all errors, and of those at this time of day.
        alike = np.abs((ages + 720) % 1440 - 720) <= _ALIKE_MINUTES
        for lead, of_lead in enumerate(errors.T):
            seen = (ages >= (lead + 1) * self._tick) & np.isfinite(of_lead)
            for sample in np.sort(of_lead[seen]), np.sort(of_lead[seen & alike]):
                if len(sample) >= _FEWEST_ERRORS:
                    covered = sample[math.ceil(product.quantile * len(sample) - 1e-9) - 1]
                    need_mw[lead:] = max(need_mw[lead], covered)
        return need_mw

    def _errors_of(self, at: Minute) -> Floats:
        """[lead]: errors of the net load forecast at `at`. `_sized` drops those not yet seen."""
        grid = Grid.regular(at, at + _LONGEST_LEAD_MINUTES, self._tick)
        came_mw = np.concatenate([self._came(start) for start in range(at, grid.end, self._every)])
        return came_mw[: len(grid)] - self._net_load_mw(at, grid, at)

    def _came_from(self, start: Minute) -> Floats:
        grid = Grid.regular(start, start + self._every, self._tick)
        return self._net_load_mw(grid.end, grid, grid.end)

    def _net_load_mw(self, at: Minute, grid: Grid, actual_until: Minute) -> Floats:
        return self._signs @ self._forecasts.expected(at, grid, actual_until)[: len(self._signs)]
