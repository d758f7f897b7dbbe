"""Which buses are joined, and which outages would part them."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from mss.market.arrays import Bools, Ints


def components(buses: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """[bus]: a number that those joined by these lines share."""
    if not len(from_bus):
        return np.arange(buses)
    return connected_components(_graph(buses, from_bus, to_bus), directed=False)[1].astype(np.int64)


def first_buses(component: Ints) -> Ints:
    return np.unique(component, return_index=True)[1]


def bridges(buses: int, from_bus: Ints, to_bus: Ints) -> Bools:
    """[line]: it lies on no loop, so it alone joins its two sides."""
    roots = first_buses(components(buses, from_bus, to_bus))
    graph = _graph(buses + 1, np.append(from_bus, roots), np.append(to_bus, 0 * roots + buses))
    order, parent = breadth_first_order(graph, buses, directed=False)
    # The line by which a spanning tree reaches each bus. Every other line closes a loop.
    reached_by = np.full(buses + 1, -1)
    for upper, lower in (from_bus, to_bus), (to_bus, from_bus):
        in_tree = np.flatnonzero(parent[lower] == upper)
        reached_by[lower[in_tree]] = in_tree
    is_bridge = np.isin(np.arange(len(from_bus)), reached_by)
    rank, above, line = (each.tolist() for each in (np.argsort(order), parent, reached_by))
    for one, other in np.column_stack([from_bus, to_bus])[~is_bridge].tolist():
        while one != other:
            if rank[one] < rank[other]:
                one, other = other, one
            is_bridge[line[one]], one = False, above[one]
    return is_bridge


def _graph(buses: int, from_bus: Ints, to_bus: Ints) -> sparse.csr_array:
    ends = from_bus.astype(np.int32), to_bus.astype(np.int32)
    return sparse.csr_array((np.ones(len(from_bus)), ends), shape=(buses, buses))
