"""The DC network: islands, and how an injection divides among lines."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.fleet import column
from mss.market.remembered import once_per_case


class Network:
    """Arrays by line, DC links included. Get one from `network_of`."""

    def __init__(self, case: Case) -> None:
        lines, buses = case.lines, len(case.buses)
        self.from_bus = np.array([case.bus_index[line.from_bus] for line in lines], dtype=np.int64)
        self.to_bus = np.array([case.bus_index[line.to_bus] for line in lines], dtype=np.int64)
        self.limit_mw = column(lines, "limit_mw", np.inf)
        susceptance = 1 / column(lines, "reactance", np.inf)
        self.is_link: Bools = susceptance == 0

        ac = np.flatnonzero(~self.is_link)
        incidence = sparse.csr_array(
            (
                np.repeat([1.0, -1.0], len(ac)),
                (np.tile(ac, 2), np.concatenate([self.from_bus[ac], self.to_bus[ac]])),
            ),
            shape=(len(lines), buses),
        )
        flow_per_angle = sparse.diags_array(susceptance) @ incidence
        admittance = (incidence.T @ flow_per_angle).tocsr()
        self.island: Ints = connected_components(admittance, directed=False)[1].astype(np.int64)
        """[bus]: joined by AC lines."""

        # Each island's first bus holds the reference angle.
        self._free = np.setdiff1d(np.arange(buses), np.unique(self.island, return_index=True)[1])
        self._flow_per_angle = flow_per_angle.tocsc()[:, self._free].tocsr()
        self._angles = splu(admittance[self._free][:, self._free].tocsc()) if len(ac) else None

    def flows_mw(self, export_mw: Floats) -> Floats:
        """[line, interval]: AC flows, given what each bus sends into the AC network."""
        if self._angles is None:
            return np.zeros((len(self.limit_mw), export_mw.shape[1]))
        return self._flow_per_angle @ self._angles.solve(export_mw[self._free])

    def shift_factors(self, lines: Ints) -> Floats:
        """[line, bus]: flow per MW sent from a bus to its island's reference."""
        factors = np.zeros((len(lines), len(self.island)))
        if self._angles is not None and len(lines):
            factors[:, self._free] = self._angles.solve(self._flow_per_angle[lines].toarray().T).T
        return np.where(np.abs(factors) > 1e-9, factors, 0.0)


@once_per_case
def network_of(case: Case) -> Network:
    return Network(case)
