"""Headroom requirements: a quantile of the net-load errors already seen at the same lead."""

from functools import lru_cache

import numpy as np

from mss.forecasting.knowledge import Knowledge
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Grid, Minute

_SAMPLE_MINUTES = 30
"""How far apart the past forecasts are, and so how often the requirement is sized again."""
_LONGEST_LEAD_MINUTES = 720
"""Beyond this lead time the requirement stops growing."""
_ALIKE_MINUTES = 60
"""Solar errors depend on the time of day, so forecasts issued this near the same time of day get a
quantile of their own. The requirement is the larger of that and the quantile of all errors."""
_DAY_MINUTES = 24 * 60
_FEWEST_ERRORS = 20


class HeadroomNeeds:
    def __init__(self, case: Case, knowledge: Knowledge) -> None:
        self._case, self._knowledge = case, knowledge
        self._tick = case.actuals.step_minutes if case.actuals else _SAMPLE_MINUTES
        self._every = int(np.lcm(self._tick, _SAMPLE_MINUTES))
        kept = 2 * round(60 * case.market.error_history_h) // self._every
        self._forecast_mw = lru_cache(kept)(self._forecast_at)
        self._actual_mw = lru_cache(kept)(self._actual_from)
        self._errors = lru_cache(1)(self._errors_until)

    def fill(self, requirement_mw: Floats, at: Minute, grid: Grid) -> None:
        """Write each headroom requirement that is not given. Lead runs to the interval's end."""
        for index, product in enumerate(self._case.reserves):
            if product.headroom and product.requirement != "given":
                errors = self._errors(at - (at - self._case.first_minute) % self._every)
                errors = errors if product.direction == "up" else -errors
                age = self._every * np.arange(len(errors), 0, -1)
                alike = np.minimum(age % _DAY_MINUTES, -age % _DAY_MINUTES) <= _ALIKE_MINUTES
                need = np.fmax(*(_quantile(e, product.quantile) for e in (errors, errors[alike])))
                # The requirement never falls as lead time grows.
                need = np.maximum.accumulate(np.fmax(need, 0))
                lead = (grid.ends - at - 1) // self._tick
                requirement_mw[index] = need[lead.clip(max=len(need) - 1)]

    def _errors_until(self, until: Minute) -> Floats:
        """[past forecast, lead]: actual less forecast, and NaN if not yet seen by `until`."""
        case, every = self._case, self._every
        earliest = until if case.actuals is None else int(case.actuals.start[0])
        earliest = max(earliest, until - round(60 * case.market.error_history_h))
        issues = range(until - every, earliest - 1, -every)[::-1]
        leads = _LONGEST_LEAD_MINUTES // self._tick
        actual = np.concatenate([*map(self._actual_mw, issues), np.full(leads, np.nan)])
        ticks = np.arange(len(issues))[:, None] * (every // self._tick) + np.arange(leads)
        errors: Floats = actual[ticks] - np.reshape([*map(self._forecast_mw, issues)], ticks.shape)
        return errors

    def _forecast_at(self, at: Minute) -> Floats:
        grid = Grid.regular(at, at + _LONGEST_LEAD_MINUTES, self._tick)
        return self._knowledge.net_load_mw(self._knowledge.forecast(at, grid))

    def _actual_from(self, start: Minute) -> Floats:
        grid = Grid.regular(start, start + self._every, self._tick)
        return self._knowledge.net_load_mw(self._knowledge.expected(grid.end, grid, grid.end))


def _quantile(errors: Floats, share: float) -> Floats:
    """[lead]: the empirical quantile of the errors seen, or NaN if there are too few."""
    seen = np.isfinite(errors).sum(axis=0)
    if seen.max() < _FEWEST_ERRORS:
        return np.full(len(seen), np.nan)
    rank = np.ceil(share * seen - 1e-9).astype(np.int64) - 1
    covered = np.sort(errors, axis=0)[rank, np.arange(len(seen))]
    return np.where(seen >= _FEWEST_ERRORS, covered, np.nan)
