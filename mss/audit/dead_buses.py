"""What outages cut off, which of it is dead, and which prices stand in for a dead bus's own."""

from functools import lru_cache
from typing import Self

import numpy as np

from mss.audit.graphs import first_joined
from mss.audit.offers import OffersInForce
from mss.audit.parameters import border_cut_mw, shed_mw
from mss.audit.windows import Windows
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.noise import NOISE_MW
from mss.market.remembered import once_per_case
from mss.market.results import Schedule

Group = list[int]
"""Buses, in order."""


class CutOff:
    """[bus, interval]: the `buses` outside the main grid, and the `dead` ones, with no supply."""

    def __init__(self, case: Case, available_mw: Floats, line_available_mw: Floats) -> None:
        self._case = case
        self.buses, self.dead = np.zeros((2, len(case.buses), available_mw.shape[1]), dtype=bool)
        for t in np.flatnonzero((line_available_mw == 0).any(axis=0)).tolist():
            joined = groups(case, line_available_mw[:, t] > 0)
            if len(joined) == len(grids(case)):
                continue
            demand_mw, supply_mw = demand_and_supply_mw(case, available_mw[:, t])
            for grid in grids(case):
                parts = [part for part in joined if part[0] in grid]
                sizes = [(demand_mw[p].sum().round(9), supply_mw[p].sum().round(9)) for p in parts]
                ranks = [(min(demand, supply), supply) for demand, supply in sizes]
                is_enough = max(ranks)[0] > 0.1 * demand_mw[grid].sum().round(9)
                main = ranks.index(max(ranks)) if is_enough or len(parts) == 1 else None
                for number, part in enumerate(parts):
                    if number != main:
                        self.buses[part, t], self.dead[part, t] = True, not sizes[number][1]

    @classmethod
    def of(cls, case: Case, schedule: Schedule) -> Self:
        return cls(case, schedule.available_mw, schedule.line_available_mw)

    @property
    def providers(self) -> Bools:
        """[provider, 1, interval]"""
        return self.buses[self._case.agent_bus[self._case.rows.having("holds_reserve")], None]

    @property
    def units(self) -> Bools:
        """[unit, 1, interval]"""
        return self.buses[self._case.bus_of("unit"), None]


def demand_and_supply_mw(case: Case, available_mw: Floats) -> tuple[Floats, Floats]:
    """[bus], from what each agent has available in one interval."""
    is_load, physical_mw = case.rows.of_kind("load"), available_mw * case.rows.mask("physical")
    demand_mw, supply_mw = (
        np.bincount(case.agent_bus, mw.clip(0), len(case.buses)).astype(float)
        for mw in (physical_mw * is_load, physical_mw * case.rows.sign[:, 0])
    )
    return demand_mw, supply_mw


def paid_prices(
    case: Case, windows: Windows, schedule: Schedule, offers: OffersInForce, marginal: Floats
) -> Floats:
    """[bus, interval]: a dead bus takes the mean price at the far ends of its open lines."""
    paid, cut_off = marginal.copy(), CutOff.of(case, schedule)
    if not cut_off.dead.any():
        return paid
    live_mw = shed_mw(schedule) * ~cut_off.dead[case.bus_of("load")]
    unbalanced_mw = abs(schedule.surplus_mw) + abs(schedule.imbalance_mw)
    cut_mw = abs(border_cut_mw(schedule))
    slacks = live_mw, unbalanced_mw, cut_mw, schedule.overload_mw, schedule.reserve_short_mw
    is_scarce = windows.spread(windows.any(np.vstack(slacks).max(axis=0) > NOISE_MW))
    ends, offers = line_ends(case), offers.in_full()
    for t in np.flatnonzero(cut_off.dead.any(axis=0)):
        out = cut_off.buses[:, t]
        offered = [0, *offers.step_price[..., t].ravel(), *offers.renewable_price[:, t]]
        for region in groups(case, out[ends[:, 0]] & out[ends[:, 1]]):
            if dead := [bus for bus in region if cut_off.dead[bus, t]]:
                leading = ends[np.isin(ends, region).any(axis=1)]
                across = marginal[leading[~out[leading]], t]
                price = across.mean() if len(across) else max(offered)
                bounded = np.clip(price, min(offered), max(offered))
                paid[dead, t] = bounded if is_scarce[t] else price
    return paid


@once_per_case
def line_ends(case: Case) -> Ints:
    """[line, end]"""
    ends = [[case.bus_index[line.from_bus], case.bus_index[line.to_bus]] for line in case.lines]
    return np.array(ends, dtype=np.int64).reshape(-1, 2)


def grids(case: Case) -> list[Group]:
    return groups(case, np.ones(len(case.lines), dtype=bool))


def groups(case: Case, closed: Bools) -> list[Group]:
    """The buses that these lines join, in the order of their first."""
    return _groups(case, closed.tobytes())


@lru_cache(maxsize=64)
def _groups(case: Case, closed: bytes) -> list[Group]:
    first = first_joined(len(case.buses), line_ends(case)[np.frombuffer(closed, bool)])
    return [np.flatnonzero(first == each).tolist() for each in sorted(set(first.tolist()))]
