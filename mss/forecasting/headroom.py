"""Headroom requirements: a quantile of the net-load errors already seen at the same lead."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mss.forecasting.knowledge import Knowledge
from mss.forecasting.past import Past, time_by_time
from mss.market.arrays import Floats, Ints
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
        self._leads = _LONGEST_LEAD_MINUTES // self._tick
        at_once = knowledge.batch_size(self._leads), knowledge.batch_size(self._every // self._tick)
        self._forecast_mw = Past(case, self._forecasts_at, self._every, at_once[0])
        self._actual_mw = Past(case, self._actuals_from, self._every, at_once[1])
        self._sized = {
            index: product
            for index, product in enumerate(case.reserves)
            if product.headroom and product.requirement != "given"
        }
        self._needs_mw = lru_cache(2)(self._needs_from)

    def fill(self, requirement_mw: Floats, at: Minute, grid: Grid) -> None:
        """Write each headroom requirement that is not given. Lead runs to the interval's end."""
        for index in self._sized:
            need_mw = self._needs_mw(at - (at - self._case.first_minute) % self._every)[index]
            lead = (grid.ends - at - 1) // self._tick
            requirement_mw[index] = need_mw[np.minimum(lead, self._leads - 1)]

    def _needs_from(self, until: Minute) -> dict[int, Floats]:
        """By product: [lead], from the errors seen by `until`."""
        errors, needs = self._errors_until(until), {}
        age = self._every * np.arange(errors.shape[1], 0, -1)
        alike = np.minimum(age % _DAY_MINUTES, -age % _DAY_MINUTES) <= _ALIKE_MINUTES
        for index, product in self._sized.items():
            own = errors if product.direction == "up" else -errors
            need = np.fmax(*(_quantile(each, product.quantile) for each in (own, own[:, alike])))
            # The requirement never falls as lead time grows.
            needs[index] = np.maximum.accumulate(np.fmax(need, 0))
        return needs

    def _errors_until(self, until: Minute) -> Floats:
        """[lead, past forecast]: actual less forecast, and NaN if not yet seen by `until`."""
        case = self._case
        earliest = until if case.actuals is None else int(case.actuals.start[0])
        earliest = max(earliest, until - round(60 * case.market.error_history_h))
        if until - earliest < _FEWEST_ERRORS * self._every:
            return np.zeros((self._leads, 0))
        actual = self._actual_mw.between(earliest, until).T.ravel()
        actual = np.append(actual, np.full(self._leads - 1, np.nan))
        came = sliding_window_view(actual, self._leads)[:: self._every // self._tick]
        return came.T - self._forecast_mw.between(earliest, until)

    def _forecasts_at(self, at: Ints) -> Floats:
        """[lead, time]: net load."""
        grid = Grid.regular(at[0], at[0] + _LONGEST_LEAD_MINUTES, self._tick)
        mw = self._knowledge.rolling(grid.start, grid, at - at[0], actual=False)
        return self._knowledge.net_load_mw(mw).T

    def _actuals_from(self, start: Ints) -> Floats:
        """[tick, time]: net load, until the next time."""
        grid = Grid.regular(start[0], start[0] + self._every, self._tick)
        mw = self._knowledge.rolling(grid.end, grid, start - start[0], actual=True)
        return self._knowledge.net_load_mw(time_by_time(mw)).T


def _quantile(errors: Floats, share: float) -> Floats:
    """[lead]: the empirical quantile of the errors seen, or NaN if there are too few."""
    seen = np.isfinite(errors).sum(axis=1)
    if seen.max() < _FEWEST_ERRORS:
        return np.full(len(seen), np.nan)
    rank = np.ceil(share * seen - 1e-9).astype(np.int64) - 1
    covered = np.sort(errors, axis=1)[np.arange(len(seen)), rank]
    return np.where(seen >= _FEWEST_ERRORS, covered, np.nan)
