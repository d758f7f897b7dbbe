"""How storage's level follows from its flows, its inflow and its leakage."""

import numpy as np

from mss.audit.findings import TOLERANCE_MW
from mss.audit.parameters import given
from mss.audit.windows import Windows
from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.results import Schedule


class Storing:
    """Over intervals of these hours. Arrays are [storage, interval], or broadcast to that."""

    def __init__(self, case: Case, hours: Floats) -> None:
        self._storage = storage = case.storage
        self.rating_mw = given(storage, "discharge_mw")
        self.way_in = given(storage, "charge_efficiency")
        self.way_out = given(storage, "discharge_efficiency")
        self.capacity_mwh, self.min_mwh = given(storage, "capacity_mwh"), given(storage, "min_mwh")
        self.final_mwh = given(storage, "final_mwh", given(storage, "initial_mwh"))
        self.final_max_mwh = given(storage, "final_max_mwh")
        named = {*case.forecasts.columns, *(case.actuals.columns if case.actuals else ())}
        flows = [each.inflow_mw > 0 or each.inflow_column in named for each in storage]
        self.has_inflow = np.array(flows, dtype=bool)[:, None]
        leakage = given(storage, "leakage_pct_per_h") / 100
        self.kept = (1 - leakage) ** hours
        self.counted_h = np.where(leakage > 1e-9, (1 - self.kept) / leakage.clip(1e-9), hours)
        """The MWh that each MW of gain adds: the sum of a geometric series, a term to an hour."""

    def gain_mw(self, schedule: Schedule) -> Floats:
        """Before any spill. Charging while discharging would lose more than this explains."""
        mw = schedule.mw[schedule.rows["storage"]]
        return schedule.inflow_mw - mw * np.where(mw < 0, self.way_in, 1 / self.way_out)

    def after(self, level_mwh: Floats, gain_mw: Floats | float) -> Floats:
        return self.kept * level_mwh + self.counted_h * gain_mw

    def is_at_ceiling(self, level_mwh: Floats) -> Bools:
        """Where a reservoir may have spilled down to its `final_max_mwh`."""
        return self.has_inflow & (abs(level_mwh - self.final_max_mwh) < TOLERANCE_MW)

    def least_mwh(self, rest: Schedule, last_mwh: Floats) -> Floats:
        """[storage, 1]: the level from which it would end on target if it discharged no more."""
        mw = rest.mw[rest.rows["storage"]]
        added_mwh = self.counted_h * (rest.inflow_mw - mw.clip(max=0) * self.way_in)
        lasts = self.kept.cumprod(axis=1).clip(1e-100)
        needed_mwh = np.minimum(self.final_mwh, last_mwh) / lasts.min(1, keepdims=True, initial=1)
        least_mwh = needed_mwh - (added_mwh / lasts).sum(axis=1, keepdims=True)
        return np.where(self.has_inflow, least_mwh, np.inf)

    def ratings_mw(self, left_mw: Floats) -> tuple[Floats, Floats]:
        """To charge and to discharge. An outage cuts both alike."""
        rating_mw = self.rating_mw
        share = np.where(left_mw < rating_mw, left_mw / rating_mw.clip(1e-12), 1)
        return share * given(self._storage, "charge_mw", rating_mw), share * rating_mw

    def walk(
        self,
        windows: Windows,
        opening_mwh: Floats,
        gain_mw: Floats | float,
        least_mwh: Floats | float = -np.inf,
        most_mwh: Floats | float = np.inf,
    ) -> Floats:
        """The levels through each window, held within these bounds and the capacity."""
        kept, added_mwh, least_mwh, most_mwh = np.broadcast_arrays(
            self.kept, self.counted_h * gain_mw, least_mwh, np.minimum(most_mwh, self.capacity_mwh)
        )
        level_mwh = (kept * windows.spread(opening_mwh) + added_mwh).clip(least_mwh, most_mwh)
        for now, before in windows.in_turn():
            mwh = kept[:, now] * level_mwh[:, before] + added_mwh[:, now]
            level_mwh[:, now] = mwh.clip(least_mwh[:, now], most_mwh[:, now])
        return level_mwh

    def floor_mwh(self, windows: Windows, opening_mwh: Floats, inflow_mw: Floats | float) -> Floats:
        """What a run may draw down to: the lowest level, or less if it would leak to that idle."""
        if not self.min_mwh.any():
            return self.min_mwh
        return np.minimum(self.min_mwh, self.walk(windows, opening_mwh, inflow_mw))
