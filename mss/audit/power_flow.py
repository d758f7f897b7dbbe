"""A power flow with an unknown for each angle and each flow, factored anew for every topology."""

import numpy as np

from mss.audit.dead_buses import line_ends
from mss.audit.graphs import first_joined, matrix
from mss.audit.parameters import given
from mss.market.arrays import Bools, Floats
from mss.market.case import Case

_KEPT_FIGURES = 10_000_000
_TINY = 1e-10
"""A reactance of zero is replaced by this share of the smallest other one."""


class Circuit:
    """The closed AC lines. Along each, angle[from] - angle[to] = drop + reactance * flow."""

    def __init__(self, lines: "LineData", closed: Bools) -> None:
        self._closed, ends, buses = closed, lines.buses[closed], lines.ends.shape[1]
        self._size = buses + len(ends)
        self._buses, self._lines = slice(buses), slice(buses, None)
        self.island = first_joined(buses, ends)
        # One bus of each island is tied to ground. Nothing flows there if the island balances.
        ground, line = np.flatnonzero(self.island == np.arange(buses)), np.arange(buses, self._size)
        ones = np.ones(len(line))
        equations = matrix(
            np.concatenate(
                [np.ones(len(ground)), ones, -ones, ones, -ones, -lines.reactance[closed]]
            ),
            np.concatenate([ground, *ends.T, line, line, line]),
            np.concatenate([ground, line, line, *ends.T, line]),
            (self._size, self._size),
        )
        if isinstance(equations, np.ndarray):
            self._inverse, self._factored = np.linalg.inv(equations), None
        else:
            from scipy.sparse.linalg import splu

            self._factored = splu(equations.tocsc())
        self.figures = self._size**2 if self._factored is None else 10 * self._size
        """About how many it holds in memory."""
        self.looped_mw = np.zeros(lines.shift.shape)
        """[line, 1]: what phase shifters drive round loops."""
        if lines.shift.any():
            self.looped_mw[closed] = self._solve(self._lines, lines.shift[closed], self._lines)

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """[line, interval], apart from `looped_mw`."""
        flow_mw = np.zeros((len(self._closed), injection_mw.shape[1]))
        flow_mw[self._closed] = self._solve(self._buses, injection_mw, self._lines)
        return flow_mw

    def angles(self, drop: Floats) -> Floats:
        """[bus, interval], with no injection."""
        return self._solve(self._lines, drop[self._closed], self._buses)

    def _solve(self, equations: slice, right_side: Floats, unknowns: slice) -> Floats:
        """Some unknowns, when only some of the equations have a right side."""
        if self._factored is None:
            return self._inverse[unknowns, equations] @ right_side
        whole = np.zeros((self._size, right_side.shape[1]))
        whole[equations] = right_side
        return self._factored.solve(whole)[unknowns]


class LineData:
    def __init__(self, case: Case) -> None:
        lines, self.buses = case.lines, line_ends(case)
        cells = np.arange(len(lines)).repeat(2), self.buses.ravel()
        self.ends = matrix(np.tile([1, -1], len(lines)), *cells, (len(lines), len(case.buses)))
        """[line, bus]: 1 where it leaves, and -1 where it arrives."""
        reactance = given(lines, "reactance")[:, 0]
        self.is_link: Bools = np.isinf(reactance)
        sizes = np.sort(np.abs(reactance[~self.is_link & (reactance != 0)]))
        unit = sizes[len(sizes) // 2] if len(sizes) else 1.0
        self.reactance = np.where(reactance == 0, _TINY * sizes.min(initial=unit), reactance) / unit
        self.shift = 100 * np.radians(given(lines, "phase_shift_deg")) / unit
        self.resistance = given(lines, "resistance") / 100 * case.market.losses
        self._circuits: dict[bytes, Circuit] = {}

    def circuit(self, in_service: Bools) -> Circuit:
        closed = in_service & ~self.is_link
        if (circuit := self._circuits.get(key := closed.tobytes())) is None:
            circuit = Circuit(self, closed)
            if len(self._circuits) * circuit.figures < _KEPT_FIGURES:
                self._circuits[key] = circuit
        return circuit

    def after(self, in_service: Bools, out: list[int], flow_mw: Floats) -> Floats | None:
        """[line, interval]: AC flows once some lines trip. None if no AC path joins their ends.

        Each bus's injection, net of losses, stays as it was.
        """
        left = in_service.copy()
        left[out] = False
        circuit, tripped = self.circuit(left), self.buses[in_service & ~left]
        if not len(tripped) or np.diff(circuit.island[tripped]).any():
            return None
        injection_mw = self.ends.T @ (flow_mw * ~(self.is_link & left)[:, None])
        return circuit.flows_mw(injection_mw) + circuit.looped_mw
