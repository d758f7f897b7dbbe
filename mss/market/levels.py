"""How a storage's level moves. Over h hours, with a leakage of l an hour:

    level' = kept * level + span * gain     kept = (1 - l) ** h     span = (1 - kept) / l

`gain` is the inflow and what it charges, less what it discharges, in MW. What would take the level
above capacity overflows. `span` is h without leakage, and 1 for an hour. It makes twelve steps of
5 minutes end at the same level as one of an hour.
"""

from typing import NamedTuple

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.fleet import column
from mss.market.remembered import once_per_case
from mss.market.results import DECIMALS, Schedule


class LevelReach(NamedTuple):
    """[storage, interval]: the levels that each can have, from one opening level."""

    floor_mwh: Floats
    """It draws down no further: to its lowest level, or to what leakage leaves if it is idle."""
    lowest_mwh: Floats
    """If it discharges all that it may."""
    highest_mwh: Floats
    """If it charges all that it can."""
    overflow_mw: Floats
    """The most that can overflow."""


class Levels:
    """Arrays are [storage, 1]. Get one from `levels_of`."""

    def __init__(self, case: Case) -> None:
        def each(name: str, blank: Floats | float = np.nan) -> Floats:
            return column(case.storage, name, blank)[:, None]

        self.capacity_mwh, self.min_mwh = each("capacity_mwh"), each("min_mwh")
        self.final_mwh = each("final_mwh", column(case.storage, "initial_mwh"))
        self.inflow_mw, self.leakage = each("inflow_mw"), each("leakage_pct_per_h") / 100
        self.e_in, self.e_out = each("charge_efficiency"), each("discharge_efficiency")
        self.discharge_mw = each("discharge_mw")
        self.charge_mw = each("charge_mw", self.discharge_mw[:, 0])
        given = {*case.forecasts.columns, *(case.actuals.columns if case.actuals else ())}
        varies = np.array([store.inflow_column in given for store in case.storage], dtype=bool)
        self.has_inflow: Bools = varies[:, None] | (self.inflow_mw > 0)
        self.any_inflow = bool(self.has_inflow.any())
        self.any_reservoir = bool(self.any_inflow or self.leakage.any() or self.min_mwh.any())
        """Whether any storage has an inflow, a leakage or a lowest level."""

    def carry(self, hours: Floats) -> tuple[Floats, Floats]:
        """[storage, interval]: `kept` and `span`."""
        lost, span_h = -np.expm1(hours * np.log1p(-self.leakage)), hours + 0 * self.leakage
        return 1 - lost, np.divide(lost, self.leakage, span_h, where=self.leakage > 0)

    def most_charge_mw(self, available_mw: Floats) -> Floats:
        """An outage takes the same share of both ratings."""
        rated_mw, whole = self.discharge_mw, np.ones(available_mw.shape)
        left = np.divide(available_mw, rated_mw, whole, where=available_mw < rated_mw)
        return self.charge_mw * left

    def gain_mw(self, inflow_mw: Floats | float, mw: Floats) -> Floats:
        """From its net output."""
        return inflow_mw - np.where(mw > 0, mw / self.e_out, mw * self.e_in)

    def path(
        self,
        opening_mwh: Floats,
        gain_mw: Floats | float,
        hours: Floats,
        floor_mwh: Floats | float = 0.0,
    ) -> Floats:
        """[storage, interval]: the level at each end, between a floor and its capacity."""
        kept, span_h = self.carry(hours)
        steps = np.stack([kept, span_h * gain_mw, floor_mwh + 0 * kept], axis=-1).tolist()
        levels = []
        ends = np.column_stack([opening_mwh, self.capacity_mwh]).tolist()
        for (mwh, top), own in zip(ends, steps, strict=True):
            for share, added, floor in own:
                levels.append(mwh := min(max(share * mwh + added, floor), top))
        return np.reshape(levels, kept.shape)

    def overflow_mw(
        self, opening_mwh: Floats, level_mwh: Floats, gain_mw: Floats, hours: Floats
    ) -> Floats:
        """The part of each interval's gain that these levels do not keep."""
        kept, span_h = self.carry(hours)
        before_mwh = np.column_stack([opening_mwh, level_mwh[:, :-1]])
        mw = gain_mw - (level_mwh - kept * before_mwh) / span_h
        return np.where(self.has_inflow & (mw > 1e-7), mw, 0.0)

    def reach(
        self,
        opening_mwh: Floats,
        inflow_mw: Floats | float,
        available_mw: Floats,
        hours: Floats,
        min_mwh: Floats | float = np.inf,
    ) -> LevelReach:
        """`available_mw` is what outages leave. `min_mwh` may lower the case's lowest levels."""
        inflow_mw = inflow_mw + np.zeros(available_mw.shape)
        floor_mwh = np.minimum(self.min_mwh, min_mwh) + 0 * inflow_mw
        if floor_mwh.any():
            floor_mwh = np.minimum(floor_mwh, self.path(opening_mwh, inflow_mw, hours))
        out_mw = np.minimum(available_mw, self.discharge_mw) / self.e_out
        in_mw = self.most_charge_mw(available_mw) * self.e_in
        lowest_mwh = self.path(opening_mwh, inflow_mw - out_mw, hours, floor_mwh)
        highest_mwh = self.path(opening_mwh, inflow_mw + in_mw, hours)
        overflow_mw = self.overflow_mw(opening_mwh, highest_mwh, inflow_mw, hours)
        return LevelReach(floor_mwh, lowest_mwh, highest_mwh, overflow_mw)


levels_of = once_per_case(Levels)


def refine_levels(case: Case, fine: Schedule, coarse: Schedule, opening_mwh: Floats) -> None:
    """`fine` has the figures of `coarse` in shorter steps. Give it the levels between the edges."""
    levels, grid = levels_of(case), fine.grid
    at_edges = np.column_stack([opening_mwh, coarse.level_mwh])
    for level_mwh, own in zip(fine.level_mwh, at_edges, strict=True):
        level_mwh[:] = np.interp(grid.ends, coarse.grid.edges, own)
    if not levels.any_reservoir:
        return
    step = coarse.grid.locate(grid.starts)
    kept, span_h = levels.carry((grid.ends - coarse.grid.starts[step]) / 60)
    gain_mw = levels.gain_mw(fine.inflow_mw, fine.mw[case.rows["storage"]])
    curved_mwh = (kept * at_edges[:, step] + span_h * gain_mw).clip(0, levels.capacity_mwh)
    np.copyto(fine.level_mwh, curved_mwh.round(DECIMALS), where=grid.ends < coarse.grid.ends[step])
    if isinstance(fine.overflow_mw, np.ndarray):
        mw = levels.overflow_mw(opening_mwh, fine.level_mwh, gain_mw, grid.hours)
        fine.overflow_mw[:] = mw.round(DECIMALS)
