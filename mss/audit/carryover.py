"""What carries over between intervals and days: minimum up times, and lags after low meters."""

import numpy as np

from mss.audit.parameters import ResourceParameters, previous, stretches
from mss.market.arrays import Floats, Ints
from mss.market.results import Schedule, State


class Carryover:
    """Each method takes every delivered day in turn."""

    def __init__(self, parameters: ResourceParameters) -> None:
        self._parameters = parameters
        self._started: dict[int, tuple[int, int]] = {}
        """By unit: its last start, and when that was committed."""
        self._due_mw = np.zeros(len(parameters.units))

    def committed_at(self, first_on_at: Ints, delivered: Schedule, opening: State) -> Ints:
        """[unit, interval]: when it was committed. A start commits its whole minimum up time."""
        at, starts = first_on_at.copy(), delivered.grid.starts
        for unit, on in enumerate(delivered.committed):
            for first, end in stretches(on):
                if first or not opening.on[unit]:
                    self._started[unit] = starts[first], first_on_at[unit, first]
                if unit in self._started:
                    start, decided_at = self._started[unit]
                    free_at = start + self._parameters.min_up_minutes[unit, 0]
                    end = min(end, starts.searchsorted(free_at))
                    at[unit, first:end] = at[unit, first:end].clip(max=decided_at)
        return at

    def lag_mw(self, delivered: Schedule, opening: State) -> Floats:
        """[2, unit, interval]: the output that it ramps from, and its lag after low meters."""
        parameters, told_mw = self._parameters, delivered.instructed_mw
        began_mw = np.nan_to_num(opening.output_mw)
        from_mw = previous(began_mw, parameters.left_at_mw(delivered))
        off_ceiling_mw = abs(told_mw - from_mw - parameters.up_mw_per_h * delivered.grid.hours)
        lost_mw = np.zeros(told_mw.shape)
        for t in range(len(delivered.grid)):
            lost_mw[:, t] = np.maximum(self._due_mw - from_mw[:, t], 0)
            due_mw = told_mw[:, t] + np.maximum(lost_mw[:, t] - off_ceiling_mw[:, t], 0)
            self._due_mw = np.minimum(due_mw, parameters.pmax_mw[:, 0]) * delivered.committed[:, t]
        return np.array([from_mw, lost_mw])
