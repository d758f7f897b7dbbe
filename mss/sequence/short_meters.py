"""Units last metered below their instruction. Commitment runs prepare for that to last."""

from collections import deque
from dataclasses import replace

import numpy as np

from mss.clearing.window import Outlook
from mss.forecasting.stated import Stated
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Minute
from mss.market.fleet import fleet_of
from mss.market.results import RunResult, Schedule


class ShortMeters:
    def __init__(self, case: Case) -> None:
        self._case = case
        self._is_wanted = bool(case.derived_forecasts) and Stated(case).has_meters
        self._readings: deque[tuple[Minute, Floats]] = deque()
        """The end of each recent interval, and the share of each unit's instruction that came."""

    def add(self, result: RunResult) -> None:
        run, schedule = result.run, result.schedule
        if run.kind != "dispatch" or not self._is_wanted:
            return
        told_mw = schedule.instructed_mw
        shares = np.divide(schedule.produced_mw, told_mw, np.ones(told_mw.shape), where=told_mw > 0)
        ends = run.grid.between(run.grid.start, run.settles_until).ends.tolist()
        self._readings.extend(zip(ends, shares.T, strict=False))
        while len(self._readings) > 1 and self._readings[1][0] <= run.decided_at:
            self._readings.popleft()

    def shares(self, at: Minute) -> Floats | None:
        """[unit]: metered / instructed in the last interval ended by then. None if none is low."""
        shares = next((each for end, each in reversed(self._readings) if end <= at), None)
        return shares if shares is not None and (shares < 1).any() else None

    def expected(self, fine: Outlook, planned: Schedule, shares: Floats) -> Outlook:
        """An outlook in which each short unit delivers that share of its plan, and no more."""
        units, plan = self._case.rows["unit"], planned.on(fine.grid)
        short, comes_mw = (shares[:, None] < 1) & plan.committed, shares[:, None] * plan.mw[units]
        # A capacity below pmin would trip the unit, so any further shortfall is a load at its bus.
        held_mw = np.maximum(comes_mw, fleet_of(self._case).pmin_mw[:, None])
        available_mw = fine.available_mw.copy()
        np.minimum(available_mw[units], held_mw, out=available_mw[units], where=short)
        drawn_mw = fine.station_service_mw + short * (held_mw - comes_mw)
        return replace(fine, available_mw=available_mw, station_service_mw=drawn_mw)
