"""DC power flow: flows as a linear function of what each bus exports into the AC network.

flow = (angle at from_bus - angle at to_bus - phase shift) / reactance
export = flows leaving - flows arriving + half the losses of its lines
"""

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
    """The AC lines in service. Each bus has one unknown, except each island's reference bus.

    The unknown is the bus's angle. Buses joined by lines of zero reactance share the angle of the
    first of them, and the others' unknowns split the flow as equal tiny reactances would.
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

        reactance = np.where(branches.reactance, branches.reactance, 1)
        susceptance = (self.closed & ~self.solid) / reactance
        angle = sparse.csr_array((np.ones(buses), (np.arange(buses), first)), shape=(buses, buses))
        flow = _scaled(branches.incidence, susceptance) @ angle
        if self.solid.any():
            others = sparse.diags_array((first != np.arange(buses)).astype(float))
            flow += _scaled(branches.incidence, self.solid) @ others
        self.flow_per_unknown = flow.tocsc()[:, self.free].tocsr()
        self.shifted_mw = -BASE_MVA * susceptance * branches.shift_radians
        """[line]: what a phase shifter carries between equal angles."""

    @cached_property
    def lossless(self) -> "PowerFlow":
        return PowerFlow(self)


class PowerFlow:
    """One topology, factored. Losses r * flow**2 are linearised at `around_mw`, if it is given."""

    def __init__(self, topology: Topology, around_mw: Floats | None = None) -> None:
        branches, free, buses = topology.branches, topology.free, len(topology.island)
        self._topology, ends = topology, np.stack([branches.from_bus, branches.to_bus])
        flow_mw = np.zeros(ends.shape[1]) if around_mw is None else around_mw * topology.closed
        slope = branches.loss_per_mw2 * flow_mw
        # [end, line]: what one more MW of flow draws from the bus there.
        drawn = np.stack([slope + 1, slope - 1])
        idle_mw = drawn * topology.shifted_mw - slope * flow_mw / 2
        self.idle_export_mw = np.bincount(ends.ravel(), idle_mw.ravel(), buses).astype(float)
        """[bus]: with every unknown at zero."""

        terms = topology.flow_per_unknown
        line = np.arange(ends.shape[1]).repeat(np.diff(terms.indptr))
        unknown = np.tile(terms.indices, 2)
        bus, export = ends[:, line].ravel(), (drawn[:, line] * terms.data).ravel()
        position = np.full(buses, -1, dtype=unknown.dtype)
        position[free] = np.arange(len(free))
        own = position[bus] >= 0
        entries = export[own], (position[bus[own]], unknown[own])
        matrix = sparse.csc_array(entries, (len(free),) * 2)
        try:
            self._factored = splu(matrix) if len(free) else None
        except RuntimeError:
            raise _resonance() from None
        self.delivery = np.ones(buses)
        """[bus]: how much of one more MW from there reaches its island's reference."""
        if around_mw is not None:
            of_references = np.bincount(unknown[~own], export[~own], len(free)).astype(float)
            self.delivery[free] = -self._solve(of_references, "T")
        elif (topology.branches.reactance < 0).any():
            # Reactances that nearly cancel pass the factoring, but give enormous flows.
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
