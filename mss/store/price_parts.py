"""The energy part of a nodal price. The rest of the price is its congestion part."""

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.remembered import once_per_case
from mss.market.results import Schedule


def energy_parts(case: Case, schedule: Schedule, price: Floats) -> Floats:
    """[bus, interval]: the mean price of the bus's island, weighted by demand if it has any."""
    if not case.lines:
        return price
    loads = case.rows["load"]
    demand_mw = np.zeros(price.shape)
    np.add.at(demand_mw, case.agent_bus[loads], schedule.available_mw[loads].clip(0))
    parts = np.empty(price.shape)
    for buses in _islands(case):
        weights = np.where(demand_mw[buses].any(axis=0), demand_mw[buses], 1.0)
        # Measured from one bus, so that equal prices leave a congestion part of exactly zero.
        base = price[buses[0]]
        parts[buses] = base + np.average(price[buses] - base, axis=0, weights=weights)
    return parts


@once_per_case
def _islands(case: Case) -> list[Ints]:
    """The groups of buses that AC lines join."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    lines = [line for line in case.lines if line.reactance is not None]
    origin = np.array([case.bus_index[line.from_bus] for line in lines], dtype=np.int32)
    end = np.array([case.bus_index[line.to_bus] for line in lines], dtype=np.int32)
    graph = coo_array((np.ones(len(lines)), (origin, end)), shape=(len(case.buses),) * 2)
    count, island = connected_components(graph, directed=False)
    return [np.flatnonzero(island == index) for index in range(count)]
