"""DC power flow: flows as a linear function of what each bus exports into the AC network.

flow = (angle at from_bus - angle at to_bus - phase shift) / reactance
export = flows leaving - flows arriving + half the losses of its lines
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mss.market.arrays import Bools, Floats, Ints
from mss.market.errors import InputError
from mss.market.transmission import BASE_MVA
from mss.network.branches import Branches
from mss.network.connectivity import components, first_buses

NEGLIGIBLE_FACTOR = 1e-9
_MOST_MW_PER_MW = 1e7
_STABLE = 0.1
"""The diagonal is the pivot if it is at least this share of the largest in its column."""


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

    @cached_property
    def exports(self) -> "_Exports":
        return _Exports(self)


class _Exports:
    """Each bus's export per unit of each unknown, given what each line loses per MW more.

    That matrix has the same entries whatever the flows, so their places are found only once.
    """

    def __init__(self, topology: Topology) -> None:
        branches, terms, count = topology.branches, topology.flow_per_unknown, len(topology.free)
        lossless = (branches.incidence.T @ terms)[topology.free].tocsc()
        try:
            self.order = np.argsort(splu(lossless, "MMD_AT_PLUS_A").perm_c)
            """The unknowns, in an order that keeps the factors sparse."""
        except RuntimeError:
            raise _resonance() from None
        self.buses = topology.free[self.order]
        self.flow_per_unknown = terms = terms[:, self.order].tocsr()
        self.unknown_per_flow = terms.T.tocsr()
        # All references share the last row.
        row = np.full(len(topology.island), count)
        row[self.buses] = np.arange(count)
        line = np.arange(terms.shape[0]).repeat(np.diff(terms.indptr))
        ends = np.stack([branches.from_bus, branches.to_bus])
        place = terms.indices * np.int64(count + 1) + row[ends[:, line]]
        places, entry = np.unique(place.ravel(), return_inverse=True)
        self._lossless = np.bincount(entry, np.append(terms.data, -terms.data))[:, None]
        entries = np.tile(terms.data, 2), (entry, np.tile(line, 2))
        self._per_slope = sparse.csr_array(entries, shape=(len(places), terms.shape[0]))
        column, row = np.divmod(places, count + 1)
        self._own, self._referred = row < count, column[row == count]
        self._rows = row[self._own]
        self._starts = np.searchsorted(column[self._own], np.arange(count))

    def at(self, slope: Floats) -> tuple[sparse.csc_array, Floats]:
        """The other buses' rows, with a block for each interval, and the references' sum."""
        values, count = self._lossless + self._per_slope @ slope, len(self.buses)
        blocks, own = np.arange(slope.shape[1])[:, None], values[self._own].T.ravel()
        rows, starts = self._rows + count * blocks, self._starts + len(self._rows) * blocks
        places = rows.ravel().astype(np.int32), np.append(starts, len(own)).astype(np.int32)
        of_references = np.zeros((count, len(blocks)))
        of_references[self._referred] = values[~self._own]
        return sparse.csc_array((own, *places), shape=(starts.size,) * 2), of_references


class PowerFlow:
    """One topology, factored. Losses r * flow**2 are linearised at `around_mw`, if it is given.

    Arrays then have a column for each of its intervals. Otherwise they may have any number.
    """

    def __init__(self, topology: Topology, around_mw: Floats | None = None) -> None:
        branches, self._topology, self._exports = topology.branches, topology, topology.exports
        closed, shifted_mw = topology.closed[:, None], topology.shifted_mw[:, None]
        flow_mw = 0.0 * closed if around_mw is None else around_mw * closed
        slope, self._blocks = branches.loss_per_mw2[:, None] * flow_mw, flow_mw.shape[1]
        self.idle_export_mw = branches.halves(slope * (2 * shifted_mw - flow_mw))
        """[bus, interval]: with every unknown at zero."""
        if shifted_mw.any():
            self.idle_export_mw += branches.incidence.T @ shifted_mw
        matrix, of_references = self._exports.at(slope)
        try:
            self._factored = splu(matrix, "NATURAL", _STABLE, relax=1, panel_size=1)
        except RuntimeError:
            raise _resonance() from None
        self.delivery = np.ones(self.idle_export_mw.shape)
        """[bus, interval]: how much of one more MW from there reaches its island's reference."""
        if around_mw is not None:
            self.delivery[self._exports.buses] = -self._solve(of_references, "T")
        elif (topology.branches.reactance < 0).any():
            # Reactances that nearly cancel pass the factoring, but give enormous flows.
            trial = np.sqrt(np.arange(len(self.delivery)) + 2.0)[:, None]
            if not np.abs(self.response_mw(trial)).max() < _MOST_MW_PER_MW * trial.sum():
                raise _resonance()

    def response_mw(self, export_mw: Floats) -> Floats:
        """[line, column]: the change in flows for each column of changes in exports."""
        return self._exports.flow_per_unknown @ self._solve(export_mw[self._exports.buses], "N")

    def flows_mw(self, export_mw: Floats) -> Floats:
        """[line, interval]"""
        moved_mw = self.response_mw(export_mw - self.idle_export_mw)
        return moved_mw + self._topology.shifted_mw[:, None]

    def per_export(self, per_flow: Floats) -> Floats:
        """[bus, column]: a figure per MW exported, from the same per MW of each line's flow."""
        figures = np.zeros((len(self.delivery), per_flow.shape[1]))
        figures[self._exports.buses] = self._solve(self._exports.unknown_per_flow @ per_flow, "T")
        return figures

    def shift_factors(self, weights: sparse.csr_array, interval: Ints) -> tuple[Floats, Floats]:
        """For weighted sums of flows: [sum, bus] per MW exported, and [sum] with no exports."""
        exports, block = self._exports, interval % self._blocks
        # Sums in different intervals share a right-hand side.
        order = np.argsort(block, kind="stable")
        side = np.empty_like(order)
        side[order] = np.arange(len(block)) - np.searchsorted(block[order], block[order])
        sides = np.zeros((side.max() + 1, self._blocks, len(exports.buses)))
        sides[side, block] = (weights @ exports.flow_per_unknown).toarray()
        solved = self._factored.solve(sides.reshape(len(sides), -1).T, "T").T
        factors = np.zeros((len(block), len(self.delivery)))
        factors[:, exports.buses] = solved.reshape(sides.shape)[side, block]
        factors[np.abs(factors) <= NEGLIGIBLE_FACTOR] = 0
        idle_mw = (factors * self.idle_export_mw.T[block]).sum(axis=1)
        return factors, weights @ self._topology.shifted_mw - idle_mw

    def substitution(self) -> sparse.csc_array:
        """`response_mw` without losses, as the steps of a solve, for compiled code to follow.

        Its nodes are the buses' exports, the unknowns going forward and then back, and the flows.
        Each node in turn adds its column, times its own value, to the later ones.
        """
        factored, exports, buses = self._factored, self._exports, len(self.delivery)
        forward = buses + np.arange(len(exports.buses))
        back, pivot = 3 * buses - 1 - np.arange(len(forward)), factored.U.diagonal()
        lower, upper = sparse.tril(factored.L, -1), sparse.triu(factored.U, 1)
        flows = exports.flow_per_unknown.tocoo()
        steps = (
            (np.ones(len(forward)), forward[factored.perm_r], exports.buses),
            (-lower.data, forward[lower.row], forward[lower.col]),
            (1 / pivot, back, forward),
            (-upper.data / pivot[upper.row], back[upper.row], back[upper.col]),
            (flows.data, 3 * buses + flows.row, back[factored.perm_c[flows.col]]),
        )
        value, later, node = map(np.concatenate, zip(*steps, strict=True))
        return sparse.csc_array((value, (later, node)), shape=(3 * buses + flows.shape[0],) * 2)

    def _solve(self, figures: Floats, transposed: str) -> Floats:
        if self._blocks == 1:
            return self._factored.solve(figures, transposed)
        return self._factored.solve(figures.T.ravel(), transposed).reshape(figures.shape[::-1]).T


def _scaled(matrix: sparse.csr_array, by_row: Floats | Bools) -> sparse.csr_array:
    data = matrix.data * by_row.repeat(np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def _resonance() -> InputError:
    return InputError(
        "The reactances around a loop of lines cancel out, so its flows have no value. That can "
        "also follow from an outage or a contingency. Check the negative ones in lines.csv."
    )
