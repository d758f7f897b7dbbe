"""Flows as a linear function of what each bus exports into the AC network."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mss.market.arrays import Bools, Floats
from mss.market.errors import InputError
from mss.market.transmission import BASE_MVA
from mss.network.branches import Branches
from mss.network.connectivity import components, first_buses

NEGLIGIBLE_FACTOR = 1e-9
_MOST_MW_PER_MW = 1e7


class Topology:
    """The AC lines that are in service, with an unknown for each bus but an island's first.

    Buses that lines of no reactance join have one angle, which is the unknown of the first of them.
    Those of the others divide the flow among these lines, as if all had the same tiny reactance.
    """

    def __init__(self, branches: Branches, in_service: Bools) -> None:
        self.branches, self.in_service = branches, in_service
        self.closed: Bools = in_service & ~branches.is_link
        buses, ends = branches.buses, np.stack([branches.from_bus, branches.to_bus])
        self.island = components(buses, *ends[:, self.closed])
        """[bus]"""
        self.reference = first_buses(self.island)
        self.free = np.setdiff1d(np.arange(buses), self.reference)
        self.solid: Bools = self.closed & (branches.reactance == 0)
        node = components(buses, *ends[:, self.solid])
        first = first_buses(node)[node]

        susceptance = (self.closed & ~self.solid) / np.where(
            branches.reactance, branches.reactance, 1
        )
        angle = sparse.csr_array((np.ones(buses), (np.arange(buses), first)), shape=(buses, buses))
        flow = _scaled(branches.incidence, susceptance) @ angle
        if self.solid.any():
            others = sparse.diags_array((first != np.arange(buses)).astype(float))
            flow += _scaled(branches.incidence, self.solid) @ others
        self.flow_per_unknown = flow.tocsc()[:, self.free].tocsr()
        self.shifted_mw = -BASE_MVA * susceptance * branches.shift_radians
        """[line]: what a phase shifter carries between equal angles."""
        self.incidence = _scaled(branches.incidence, self.closed)

    @cached_property
    def lossless(self) -> "PowerFlow":
        return PowerFlow(self)


class PowerFlow:
    """A line loses half of its losses at each end. They follow their tangent at `around_mw`."""

    def __init__(self, topology: Topology, around_mw: Floats | None = None) -> None:
        self._topology, drawn, free = topology, topology.incidence, topology.free
        self.idle_export_mw = np.zeros(len(topology.island))
        """[bus]: with every unknown at zero."""
        if around_mw is not None:
            slope, ends = topology.branches.loss_per_mw2 * around_mw, abs(drawn)
            drawn = drawn + _scaled(ends, slope)
            self.idle_export_mw -= (slope * around_mw) @ ends / 2
        self.idle_export_mw += topology.shifted_mw @ drawn
        export = (drawn.T @ topology.flow_per_unknown).tocsr()
        try:
            self._factored = splu(export[free].tocsc()) if len(free) else None
        except RuntimeError:
            raise _resonance() from None
        self.delivery = np.ones(len(topology.island))
        """[bus]: how much of one more MW from there reaches its island's reference."""
        if around_mw is not None:
            self.delivery[free] = -self._solve(export[topology.reference].sum(axis=0), "T")
        elif (topology.branches.reactance < 0).any():
            trial = np.sqrt(np.arange(len(self.delivery)) + 2.0)[:, None]
            if not np.abs(self.response_mw(trial)).max() < _MOST_MW_PER_MW * trial.sum():
                raise _resonance()

    def response_mw(self, export_mw: Floats) -> Floats:
        """[line, column]: the change in flows for each column of changes in exports."""
        return self._topology.flow_per_unknown @ self._solve(export_mw[self._topology.free], "N")

    def flows_mw(self, export_mw: Floats) -> Floats:
        """[line, interval]"""
        moved_mw = self.response_mw(export_mw - self.idle_export_mw[:, None])
        return moved_mw + self._topology.shifted_mw[:, None]

    def shift_factors(self, weights: sparse.csr_array) -> tuple[Floats, Floats]:
        """For weighted sums of flows: [sum, bus] per MW exported, and [sum] with no exports."""
        topology, factors = self._topology, np.zeros((weights.shape[0], len(self.delivery)))
        per_unknown = (weights @ topology.flow_per_unknown).toarray()
        factors[:, topology.free] = self._solve(per_unknown.T, "T").T
        factors[np.abs(factors) <= NEGLIGIBLE_FACTOR] = 0
        return factors, weights @ topology.shifted_mw - factors @ self.idle_export_mw

    def _solve(self, figures: Floats, transposed: str) -> Floats:
        return figures if self._factored is None else self._factored.solve(figures, transposed)


def _scaled(matrix: sparse.csr_array, by_row: Floats | Bools) -> sparse.csr_array:
    data = matrix.data * by_row.repeat(np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def _resonance() -> InputError:
    return InputError(
        "The reactances around a loop of lines cancel out, so its flows have no value. That can "
        "also follow from an outage or a contingency. Check the negative ones in lines.csv."
    )
