"""The islands that outages set apart, and so who shares costs with whom."""

from functools import cached_property
from typing import Self

import numpy as np

from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.noise import NOISE_MW
from mss.market.results import Schedule
from mss.network.branches import branches_of
from mss.network.islands import Islands, joined_by, total


class Ties(Islands):
    """A *tie* is a line or link between islands, in service or not.

    Islands that are joined by a link with spare capacity count as one.
    """

    def __init__(
        self, case: Case, available_mw: Floats, line_available_mw: Floats, flow_mw: Floats
    ) -> None:
        super().__init__(case, available_mw, line_available_mw)
        self._flow_mw, self._branches = flow_mw, branches_of(case)

    @classmethod
    def of(cls, case: Case, schedule: Schedule) -> Self:
        return cls(case, schedule.available_mw, schedule.line_available_mw, schedule.flow_mw)

    @cached_property
    def is_tie(self) -> Bools:
        """[line, interval]"""
        return self._island[self._branches.from_bus] != self._island[self._branches.to_bus]

    @cached_property
    def is_split(self) -> Bools:
        """[bus, interval]: an outage opens or derates a tie somewhere in its grid."""
        found, has_outage = np.zeros(self.grid.shape), np.isfinite(self._line_available_mw)
        if not has_outage.any():
            return found > 0
        np.add.at(found, self._branches.from_bus, self.is_tie & has_outage)
        return total(found, self.grid) > 0

    @cached_property
    def account(self) -> Ints:
        """[bus, interval]: a number that the buses which share costs have in common.

        A whole grid's is negative. While the grid is split, its largest island keeps that number,
        and pays for islands that are dead or have no load. Each other island gets its own.
        """
        if not self.is_split.any():
            return -1 - self.grid
        demand_mw = total(self._demand_mw, self._island)
        is_largest = self._first_by(~self.cut_off, demand_mw, -self._island)
        apart = self.is_split & ~is_largest & ~self.dead & (demand_mw > 0)
        return np.where(apart, self._island, -1 - self.grid)

    @cached_property
    def pays(self) -> Bools:
        """[bus, interval]: it shares costs. A dead bus does only if its grid has collapsed."""
        if not self.dead.any():
            return ~self.dead
        return ~self.dead | (total(~self.cut_off, self.grid) == 0)

    @cached_property
    def _island(self) -> Ints:
        branches, left_mw, mw = self._branches, self._line_available_mw, self._flow_mw
        forward_mw, back_mw = np.minimum(branches.limit_mw[:, : len(mw), None], left_mw)
        has_room = np.minimum(forward_mw - mw, back_mw + mw) > NOISE_MW
        return joined_by(self._case, np.where(branches.is_link[:, None], has_room, left_mw > 0))
