"""A case's lines and links as arrays."""

import numpy as np
from scipy import sparse

from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.fleet import column
from mss.market.remembered import once_per_case
from mss.market.transmission import BASE_MVA


class Branches:
    """By line, DC links included. Get one from `branches_of`."""

    def __init__(self, case: Case) -> None:
        lines, self.buses = case.lines, len(case.buses)
        self.from_bus = np.array([case.bus_index[line.from_bus] for line in lines], dtype=np.int64)
        self.to_bus = np.array([case.bus_index[line.to_bus] for line in lines], dtype=np.int64)
        self.reactance = column(lines, "reactance", np.inf)
        self.is_link: Bools = np.isinf(self.reactance)
        self.shift_radians = np.radians(column(lines, "phase_shift_deg"))
        self.loss_per_mw2 = column(lines, "resistance") / BASE_MVA * case.market.losses
        self.contingencies = [np.array(out) for out in case.secured.values()]
        """The lines that each takes out."""

        ends = np.tile(np.arange(len(lines)), 2), np.append(self.from_bus, self.to_bus)
        self.incidence = sparse.csr_array(
            (np.repeat([1.0, -1.0], len(lines)), ends), shape=(len(lines), self.buses)
        )
        """[line, bus]: 1 where it leaves, and -1 where it arrives."""
        self._leaving = self.incidence.T.tocsr()
        self._halves = abs(self._leaving) / 2

        forward_mw = column(lines, "limit_mw", np.inf)
        self.limit_mw = np.stack([forward_mw, column(lines, "reverse_limit_mw", forward_mw)])
        """[way, line]: forward, and then back."""
        emergency_mw = column(lines, "emergency_limit_mw", forward_mw)
        self.emergency_mw = np.where(self.is_link, np.inf, emergency_mw)

    def losses_mw(self, flow_mw: Floats) -> Floats:
        """[line, interval]"""
        return self.loss_per_mw2[:, None] * flow_mw**2

    def halves(self, by_line: Floats | Bools) -> Floats:
        """[bus, interval]: half of each of its lines' figures."""
        return self._halves @ by_line

    def leaving(self, flow_mw: Floats) -> Floats:
        """[bus, interval]: the flows that leave it, less those that arrive."""
        return self._leaving @ flow_mw

    def spread(self, price: Floats) -> Floats:
        """[line, interval]: how much higher a figure by bus is at its far end."""
        return price[self.to_bus] - price[self.from_bus]

    def midway(self, price: Floats) -> Floats:
        """[line, interval]: the mean of a figure at its two ends."""
        return (price[self.to_bus] + price[self.from_bus]) / 2


branches_of = once_per_case(Branches)
