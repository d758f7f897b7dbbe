"""Buses that an outage leaves with no load to serve, or with nothing to serve theirs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.results import Prices
from mss.network.branches import branches_of
from mss.network.connectivity import components


def stranded(case: Case, line_available_mw: Floats) -> Bools:
    """[bus, interval]: cut off from every load, so that whatever produces there must trip."""
    found = np.zeros((len(case.buses), line_available_mw.shape[1]), dtype=bool)
    for part, steps in _parts(case, line_available_mw):
        whole = _joined(case, np.ones(len(case.lines), dtype=bool))
        found[:, steps] = (_has_load(case, whole) & ~_has_load(case, part))[:, None]
    return found


def with_dead_buses_priced(case: Case, line_available_mw: Floats, prices: Prices) -> Prices:
    """A dead bus has no price of its own. It takes the mean of those across its open lines."""
    branches, price = branches_of(case), prices.energy.copy()
    ends = np.stack([branches.from_bus, branches.to_bus])
    near, far = ends.ravel(), ends[::-1].ravel()
    for part, steps in _parts(case, line_available_mw):
        supplied = np.isin(part, part[case.agent_bus[: case.rows["load"].start]])
        priced = supplied & _has_load(case, part)
        while (leads := ~priced[near] & priced[far]).any():
            for dead in np.unique(part[near[leads]]):
                across = far[leads & (part[near] == dead)]
                price[np.ix_(part == dead, steps)] = price[np.ix_(across, steps)].mean(axis=0)
                priced |= part == dead
    return replace(prices, energy=price)


def _parts(case: Case, line_available_mw: Floats) -> Iterator[tuple[Ints, Ints]]:
    """For each set of lines that are out: which buses are still joined, and in which intervals."""
    if not line_available_mw.all():
        sets, spell = np.unique(line_available_mw > 0, axis=1, return_inverse=True)
        for number, in_service in enumerate(sets.T):
            yield _joined(case, in_service), np.flatnonzero(spell == number)


def _joined(case: Case, in_service: Bools) -> Ints:
    branches = branches_of(case)
    return components(branches.buses, branches.from_bus[in_service], branches.to_bus[in_service])


def _has_load(case: Case, part: Ints) -> Bools:
    return np.isin(part, part[case.agent_bus[case.rows["load"]]])
