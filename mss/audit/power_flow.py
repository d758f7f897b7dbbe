"""A power flow with an unknown for each angle and each flow, factored anew for every topology."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from mss.audit.parameters import given
from mss.market.arrays import Bools, Floats
from mss.market.case import Case

_KEPT_UNKNOWNS = 1_000_000
_TINY = 1e-10
"""A reactance of zero is replaced by this share of the smallest other one."""


class Circuit:
    """The AC lines that are closed."""

    def __init__(self, lines: "LineData", closed: Bools) -> None:
        self._lines, self._closed = lines, closed
        ends = lines.ends[np.flatnonzero(closed)]
        self.island = connected_components(abs(ends).T @ abs(ends), directed=False)[1]
        # One bus of each island is tied to ground. Nothing flows there if the island balances.
        ground = np.zeros(len(self.island))
        ground[np.unique(self.island, return_index=True)[1]] = 1
        blocks = (
            [sparse.diags_array(ground), ends.T],
            [ends, sparse.diags_array(-lines.reactance[closed])],
        )
        self._factored = splu(sparse.block_array(blocks, format="csc"))

    def flows_mw(self, injection_mw: Floats, *, shifted: bool = True) -> Floats:
        """[line, interval]"""
        drop = self._lines.shift * shifted + np.zeros(injection_mw.shape[1])
        return self.solve(injection_mw, drop)[1]

    def solve(self, injection_mw: Floats, drop: Floats) -> tuple[Floats, Floats]:
        """Angles and flows, where angle[from] - angle[to] = drop + reactance * flow."""
        solved = self._factored.solve(np.vstack([injection_mw, drop[self._closed]]))
        flow_mw = np.zeros(drop.shape)
        flow_mw[self._closed] = solved[len(injection_mw) :]
        return solved[: len(injection_mw)], flow_mw


class LineData:
    def __init__(self, case: Case) -> None:
        lines = case.lines
        ends = sparse.lil_array((len(lines), len(case.buses)))
        for row, line in enumerate(lines):
            ends[row, case.bus_index[line.from_bus]] += 1
            ends[row, case.bus_index[line.to_bus]] -= 1
        self.ends = ends.tocsr()
        """[line, bus]: 1 where it leaves, and -1 where it arrives."""
        reactance = given(lines, "reactance")[:, 0]
        self.is_link: Bools = np.isinf(reactance)
        sizes = np.abs(reactance[~self.is_link & (reactance != 0)])
        unit = np.median(sizes) if len(sizes) else 1.0
        self.reactance = np.where(reactance == 0, _TINY * sizes.min(initial=unit), reactance) / unit
        self.shift = 100 * np.radians(given(lines, "phase_shift_deg")) / unit
        self.resistance = given(lines, "resistance") / 100 * case.market.losses
        self._circuits: dict[bytes, Circuit] = {}

    def circuit(self, in_service: Bools) -> Circuit:
        closed = in_service & ~self.is_link
        if (circuit := self._circuits.get(key := closed.tobytes())) is None:
            circuit = Circuit(self, closed)
            if len(self._circuits) * sum(self.ends.shape) < _KEPT_UNKNOWNS:
                self._circuits[key] = circuit
        return circuit

    def after(self, in_service: Bools, out: list[int], flow_mw: Floats) -> Floats | None:
        """[line, interval]: AC flows once some lines trip. None if no AC path joins their ends.

        Each bus's injection, net of losses, stays as it was.
        """
        left = in_service.copy()
        left[out] = False
        circuit, tripped = self.circuit(left), np.flatnonzero(in_service & ~left)
        if not len(tripped) or (self.ends @ circuit.island)[tripped].any():
            return None
        return circuit.flows_mw(self.ends.T @ (flow_mw * ~(self.is_link & left)[:, None]))
