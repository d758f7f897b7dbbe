"""What a unit's earlier conduct, even on an earlier day, means for its settlement."""

import numpy as np

from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import ALWAYS, NEVER, Grid, Minute
from mss.market.fleet import fleet_of
from mss.market.results import Lag, Schedule, State
from mss.sequence.plan import left_at_mw


class MinimumRuns:
    """A start commits a unit for its whole minimum up time, however short the run's window."""

    def __init__(self, min_up_minutes: Floats) -> None:
        self._minutes = min_up_minutes
        self._until = np.full(len(min_up_minutes), float(ALWAYS))
        self._at = np.full(len(min_up_minutes), NEVER)

    def backdated(self, committed_at: Ints, on: Bools, was_on: Bools, grid: Grid) -> Ints:
        """`committed_at`, moved back to the start within a minimum up time. Call it each day."""
        at = committed_at.copy()
        for t, now in enumerate(grid.starts):
            starts = on[:, t] & ~(on[:, t - 1] if t else was_on)
            self._until[starts], self._at[starts] = now + self._minutes[starts], at[starts, t]
            np.minimum(at[:, t], self._at, out=at[:, t], where=on[:, t] & (now < self._until))
        return at

    def committed_at(self, now: Minute) -> Floats:
        """[unit]: when a minimum up time that has yet to end was committed; else NaN."""
        return np.where(now < self._until, self._at, np.nan)


class LowMeters:
    """Runs ramp from the meter, so a unit that falls behind gets lower instructions for a time."""

    def __init__(self, case: Case) -> None:
        self._case, self.behind_mw = case, np.zeros(len(case.units))

    def lag(self, delivered: Schedule, opening: State) -> Lag | None:
        """None if no unit is behind. Call it with each delivered day in turn."""
        fleet, told_mw = fleet_of(self._case), delivered.instructed_mw
        mw = delivered.produced_mw
        if not (self.behind_mw.any() or (mw < told_mw).any()):
            return None
        from_mw, behind_mw = np.zeros((2, *mw.shape))
        left_mw = np.nan_to_num(opening.output_mw)
        for t, hours in enumerate(delivered.grid.hours):
            from_mw[:, t], behind_mw[:, t] = left_mw, self.behind_mw
            # The lag shrinks by any ramp that the instruction left unused.
            unused_mw = np.abs(from_mw[:, t] + fleet.ramp_up_mw_per_h * hours - told_mw[:, t])
            due_mw = (told_mw[:, t] + (behind_mw[:, t] - unused_mw).clip(0)).clip(0, fleet.pmax_mw)
            left_mw = left_at_mw(self._case, delivered, t)
            self.behind_mw = (due_mw - left_mw).clip(0) * delivered.committed[:, t]
        return Lag(from_mw, behind_mw)
