"""Flows after a contingency, by outage distribution factors (Guler, Gross and Liu, 2007)."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from mss.market.arrays import Bools, Floats, Ints
from mss.network.connectivity import bridges, components
from mss.network.power_flow import NEGLIGIBLE_FACTOR, Topology

_BATCH_CELLS = 2_000_000
_NEARLY_SINGULAR = 1e-4


def splitting(topology: Topology) -> Bools:
    """[contingency]: it would cut off some buses, or open a link from one island to another."""
    branches, closed = topology.branches, topology.closed
    ends = np.stack([branches.from_bus, branches.to_bus])
    cuts = topology.in_service & np.not_equal(*topology.island[ends])
    cuts[closed] = bridges(branches.buses, *ends[:, closed])

    def splits(out: Ints) -> bool:
        if len(out) == 1 or cuts[out].any():
            return bool(cuts[out].any())
        left = closed.copy()
        left[out] = False
        return bool(components(branches.buses, *ends[:, left]).max() > topology.island.max())

    return np.array([splits(out) for out in branches.contingencies], dtype=bool)


class OutageFactors:
    """How a tripped line's flow moves to the lines that are left. A *trip* is one such line.

    With P[l, k] the flow on line l per MW sent between the ends of tripped line k,

        factors = P @ inverse(I - P[tripped])
        flow after = flow + factors @ flow[tripped]
    """

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        tripped = [out[topology.in_service[out]] for out in topology.branches.contingencies]
        sizes = np.array([len(out) for out in tripped]) * ~splitting(topology)
        self.applies: Bools = sizes > 0
        """[contingency]"""
        self._contingency = np.flatnonzero(self.applies)
        self._sizes, self._first_trip = sizes, np.cumsum(sizes) - sizes
        self._tripped = np.concatenate([np.zeros(0, int), *(tripped[c] for c in self._contingency)])
        self._factors = np.empty((len(topology.closed), len(self._tripped)))
        """[line, trip]"""
        for trips in _batches(len(self._tripped), len(topology.closed)):
            self._factors[:, trips] = _transfer_mw(topology, self._tripped[trips])
        for first, size in zip(self._first_trip[self.applies], sizes[self.applies], strict=True):
            self._compensate(slice(first, first + size))

    def _compensate(self, trips: slice) -> None:
        """Turn these trips' columns of P into outage distribution factors."""
        topology, out, transfer = self._topology, self._tripped[trips], self._factors[:, trips]
        elsewhere = np.eye(len(out)) - transfer[out]
        if abs(np.linalg.det(elsewhere)) > _NEARLY_SINGULAR:
            factors = transfer @ np.linalg.inv(elsewhere)
        else:  # I - P is singular, as for a line of no reactance, so solve without the lines.
            left = topology.in_service.copy()
            left[out] = False
            factors = _transfer_mw(Topology(topology.branches, left), out)
        factors[out] = -np.eye(len(out))
        self._factors[:, trips] = np.where(np.abs(factors) > NEGLIGIBLE_FACTOR, factors, 0)

    def worst(self, flow_mw: Floats, near_mw: Floats) -> Iterator[tuple[Ints, Floats, Ints]]:
        """The lines that might reach `near_mw`, in batches.

        With each come its highest flow after any contingency, and that contingency, both as
        [way, line, interval].
        """
        if not len(self._tripped):
            return
        tripped_mw = flow_mw[self._tripped]
        most_mw, room_mw = np.abs(tripped_mw).max(axis=1), (near_mw - np.abs(flow_mw)).min(axis=1)
        reach_mw = np.empty(len(flow_mw))
        for rows in _batches(len(flow_mw), len(most_mw)):
            reach_mw[rows] = self._by_contingency(np.abs(self._factors[rows]) * most_mw).max(axis=1)
        at_risk = np.flatnonzero(reach_mw >= room_mw)
        for rows in _batches(len(at_risk), tripped_mw.size):
            lines = at_risk[rows]
            moved_mw = self._by_contingency(self._factors[lines, None] * tripped_mw.T)
            worst = np.stack([moved_mw.argmax(axis=2), moved_mw.argmin(axis=2)])
            worst_mw = np.take_along_axis(moved_mw[None], worst[..., None], 3)[..., 0]
            after_mw = flow_mw[lines] + worst_mw
            after_mw[1] *= -1
            yield lines, after_mw, self._contingency[worst]

    def moved_onto(self, line: Ints, contingency: Ints) -> sparse.csr_array:
        """[pair, line]: what each of these lines gains under its contingency, per MW of flows."""
        sizes = self._sizes[contingency]
        starts = np.append(0, np.cumsum(sizes))
        trip = np.arange(starts[-1]) + (self._first_trip[contingency] - starts[:-1]).repeat(sizes)
        entries = self._factors[line.repeat(sizes), trip], self._tripped[trip], starts
        return sparse.csr_array(entries, shape=(len(line), len(self._factors)))

    def _by_contingency(self, by_trip: Floats) -> Floats:
        if len(self._contingency) == len(self._tripped):
            return by_trip
        return np.add.reduceat(by_trip, self._first_trip[self.applies], axis=-1)


def _transfer_mw(topology: Topology, lines: Ints) -> Floats:
    """[line, one of `lines`]: the flow when one MW is sent from its one end to the other."""
    return topology.lossless.response_mw(topology.branches.incidence[lines].toarray().T)


def _batches(count: int, cells_each: int) -> Iterator[slice]:
    size = max(1, _BATCH_CELLS // cells_each)
    return (slice(first, first + size) for first in range(0, count, size))
