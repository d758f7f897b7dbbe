"""What outages cut off from the main grid, and which of it is dead.

A *grid* is all the buses that lines and links join when none is out. Outages can break it into
*parts*. Its main part is the one that could serve the most load, and the others are *cut off*.
"""

from functools import cached_property
from typing import Self

import numpy as np

from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.remembered import once_per_case
from mss.market.results import Schedule
from mss.market.rows import Selection
from mss.network.branches import branches_of
from mss.network.connectivity import components, first_buses

_LEAST_MAIN_SHARE = 0.1
"""The share of a grid's demand that its main part must be able to serve, or else it has none."""


class Islands:
    """Arrays are [bus, interval]. A group of buses is numbered by its first."""

    def __init__(self, case: Case, available_mw: Floats, line_available_mw: Floats) -> None:
        """Both are as in a schedule."""
        self._case = case
        self._available_mw, self._line_available_mw = available_mw, line_available_mw
        self.grid: Ints = np.broadcast_to(
            _grids(case)[:, None], (len(case.buses), available_mw.shape[1])
        )

    @classmethod
    def of(cls, case: Case, schedule: Schedule) -> Self:
        return cls(case, schedule.available_mw, schedule.line_available_mw)

    @cached_property
    def part(self) -> Ints:
        in_service = self._line_available_mw > 0
        return self.grid if in_service.all() else joined_by(self._case, in_service)

    @cached_property
    def cut_off(self) -> Bools:
        if (self.part == self.grid).all():
            return np.zeros(self.grid.shape, dtype=bool)
        demand_mw, supply_mw = total(self._demand_mw, self.part), total(self._supply_mw, self.part)
        served_mw = np.minimum(demand_mw, supply_mw)
        is_enough = served_mw > _LEAST_MAIN_SHARE * total(self._demand_mw, self.grid)
        is_main = self._first_by(is_enough, served_mw, supply_mw, -self.part)
        return ~is_main & (total(self.part != self.grid, self.grid) > 0)

    @cached_property
    def dead(self) -> Bools:
        """Cut off, with nothing left that could supply it."""
        if not self.cut_off.any():
            return self.cut_off
        return self.cut_off & (total(self._supply_mw, self.part) == 0)

    def plainly_unable(self, firm_mw: Floats) -> Bools:
        """Cut off, and with no demand, or less capacity than its loads' `firm_mw`."""
        needed_mw = total(self._at_buses(firm_mw.clip(0), self._case.rows["load"]), self.part)
        is_short = total(self._supply_mw, self.part) < needed_mw
        return self.dead | (self.cut_off & (is_short | (total(self._demand_mw, self.part) == 0)))

    @cached_property
    def _demand_mw(self) -> Floats:
        loads = self._case.rows["load"]
        return self._at_buses(self._available_mw[loads].clip(0), loads)

    @cached_property
    def _supply_mw(self) -> Floats:
        """What is physically available, running or not. A negative load is supply too."""
        rows, physical = self._case.rows, self._case.rows.having("physical")
        return self._at_buses((rows.sign * self._available_mw)[physical].clip(0), physical)

    def _at_buses(self, mw: Floats, agents: Selection) -> Floats:
        by_bus = np.zeros(self.grid.shape)
        np.add.at(by_bus, self._case.agent_bus[agents], mw)
        return by_bus

    def _first_by(self, among: Bools, *keys: Floats | Ints) -> Bools:
        """Of the buses `among`, those with the highest key in their grid. Later keys break ties."""
        for key in keys:
            among = among & (key == highest(np.where(among, key, -np.inf), self.grid))
        return among


def by_topology(closed: Bools) -> dict[bytes, list[int]]:
    """The intervals of each distinct column of [line, interval]."""
    steps: dict[bytes, list[int]] = {}
    for step, lines in enumerate(closed.T):
        steps.setdefault(lines.tobytes(), []).append(step)
    return steps


def joined_by(case: Case, closed: Bools) -> Ints:
    """[bus, interval]: the first bus that it reaches over the lines that are `closed` then."""
    branches, first = branches_of(case), np.empty((len(case.buses), closed.shape[1]), np.int64)
    for steps in by_topology(closed).values():
        lines = closed[:, steps[0]]
        group = components(branches.buses, branches.from_bus[lines], branches.to_bus[lines])
        first[:, steps] = first_buses(group)[group, None]
    return first


def total(figures: Floats | Bools, group: Ints) -> Floats:
    """[bus, interval]: the sum over each bus's group."""
    sums, at = np.zeros(group.shape), (group, np.arange(group.shape[1]))
    np.add.at(sums, at, figures)
    return sums[at].round(9)


def highest(figures: Floats, group: Ints) -> Floats:
    """[bus, interval]: the highest in each bus's group."""
    found, at = np.full(group.shape, -np.inf), (group, np.arange(group.shape[1]))
    np.maximum.at(found, at, figures)
    return found[at]


@once_per_case
def _grids(case: Case) -> Ints:
    return joined_by(case, np.ones((len(case.lines), 1), dtype=bool))[:, 0]
