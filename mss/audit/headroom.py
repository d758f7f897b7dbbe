"""A headroom requirement, sized only from the forecast errors that the run could have seen."""

import math
from functools import lru_cache

import numpy as np

from mss.audit.forecasts import Forecasts
from mss.audit.parameters import ResourceParameters
from mss.audit.windows import Windows
from mss.market.arrays import Floats, Ints
from mss.market.clock import Minute
from mss.market.reserves import Reserve

_SAMPLE_MINUTES, _LONGEST_LEAD_MINUTES, _ALIKE_MINUTES, _FEWEST_ERRORS = 30, 720, 60, 20
_CELLS_AT_A_TIME = 100_000


class PastErrors:
    def __init__(self, parameters: ResourceParameters, forecasts: Forecasts) -> None:
        case = self._case = parameters.case
        self._forecasts = forecasts
        self._signs = -case.rows.sign[case.forecaster_rows, 0]
        self._tick = case.actuals.step_minutes if case.actuals else _SAMPLE_MINUTES
        self._every = math.lcm(self._tick, _SAMPLE_MINUTES)
        self._leads = _LONGEST_LEAD_MINUTES // self._tick
        self._history_minutes = round(60 * case.market.error_history_h)
        self._errors: dict[Minute, Floats] = {}
        """[lead]: errors of the net load forecast made then. `_sized` drops those not yet seen."""
        self._by_lead = lru_cache(maxsize=1024)(self._sized)

    def requirement_mw(self, product: Reserve, decided_at: Ints, ends: Ints) -> Floats:
        """For intervals that end at these times, in runs that were decided at those."""
        until = decided_at - (decided_at - self._case.first_minute) % self._every
        times, which = np.unique(until, return_inverse=True)
        self._sample({at for each in times.tolist() for at in (each - self._ages(each)).tolist()})
        by_lead = np.array([self._by_lead(product, each) for each in times.tolist()])
        lead_minutes = np.minimum(ends - decided_at, _LONGEST_LEAD_MINUTES)
        return by_lead[which, np.ceil(lead_minutes / self._tick).astype(int) - 1]

    def forget_before(self, at: Minute) -> None:
        """No run that is decided earlier will be asked about."""
        oldest = at - self._history_minutes - self._every
        self._errors = {made: errors for made, errors in self._errors.items() if made >= oldest}

    def _ages(self, until: Minute) -> Ints:
        """How long ago each sampled forecast was made."""
        actuals = self._case.actuals
        oldest = min(until - int(actuals.start[0]) if actuals else 0, self._history_minutes)
        return np.arange(self._every, oldest + 1, self._every)

    def _sized(self, product: Reserve, until: Minute) -> Floats:
        """[lead]: the quantile of all errors, and of those at this time of day, up to that lead."""
        ages, need_mw = self._ages(until), np.zeros(self._leads)
        errors = np.array([self._errors[at] for at in (until - ages).tolist()]).reshape(
            -1, self._leads
        )
        errors *= 1 if product.direction == "up" else -1
        seen = (ages[:, None] >= np.arange(1, self._leads + 1) * self._tick) & np.isfinite(errors)
        errors[~seen] = np.inf
        alike = np.abs((ages + 720) % 1440 - 720) <= _ALIKE_MINUTES
        for sample in slice(None), alike:
            count = seen[sample].sum(axis=0)
            leads = np.flatnonzero(count >= _FEWEST_ERRORS)
            rank = np.ceil(product.quantile * count[leads] - 1e-9).astype(int) - 1
            covered = np.sort(errors[sample].T[leads])[np.arange(len(leads)), rank]
            need_mw[leads] = np.maximum(need_mw[leads], covered)
        return np.maximum.accumulate(need_mw)

    def _sample(self, times: set[Minute]) -> None:
        missing = np.array(sorted(times - self._errors.keys()), dtype=np.int64)
        if not len(missing):
            return
        starts = np.arange(missing[0], missing[-1] + _LONGEST_LEAD_MINUTES, self._every)
        came_mw = self._net_load_mw(starts, self._every, starts + self._every).ravel()
        forecast_mw = self._net_load_mw(missing, _LONGEST_LEAD_MINUTES, missing)
        ticks = (missing[:, None] - missing[0]) // self._tick + np.arange(self._leads)
        self._errors.update(zip(missing.tolist(), came_mw[ticks] - forecast_mw, strict=True))

    def _net_load_mw(self, starts: Ints, minutes: int, at: Ints) -> Floats:
        """[window, tick]: as known at `at`."""
        count = max(1, _CELLS_AT_A_TIME * self._tick // (minutes * len(self._signs)))
        found = []
        for some in (slice(first, first + count) for first in range(0, len(starts), count)):
            windows = Windows.regular(starts[some], minutes, self._tick)
            mw = self._forecasts.expected(windows, at[some], at[some], agents_only=True)
            found.append(self._signs @ mw[: len(self._signs)])
        return np.concatenate(found).reshape(len(starts), -1)
