"""What it takes to send power over a link: a share that is lost, and a hurdle rate.

    toll = loss * price at the receiving end + hurdle rate, for each MW sent

While a link carries power within its limits, the price rises along it by just that toll.
"""

from functools import cached_property

import numpy as np

from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.fleet import column
from mss.market.remembered import once_per_case
from mss.market.transmission import Line
from mss.network.branches import branches_of
from mss.network.connectivity import bridges


class Tolls:
    """By line, and zero for an AC line. Get one from `tolls_of`."""

    def __init__(self, case: Case) -> None:
        self._branches = branches = branches_of(case)
        self.loss = column(case.lines, "loss_pct") / 100
        rate = column(case.lines, "hurdle_rate")
        self.hurdle_rate = np.stack([rate, column(case.lines, "reverse_hurdle_rate", rate)])
        """[way, line]: forward, and then back."""
        self.receiving_bus: Ints = np.stack([branches.to_bus, branches.from_bus])
        """[way, line]"""
        self.corridor: Ints = np.full(len(case.lines), -1)
        """A *corridor* is a lossy link and those beside it, which all flow one way. Else -1."""
        for number, links in enumerate(self._corridors(case)):
            self.corridor[links] = number
        self.applies: Bools = (self.corridor >= 0) | self.hurdle_rate.any(axis=0)
        """The link is in a corridor, or has a hurdle rate."""
        self.any = bool(self.applies.any())

    @cached_property
    def is_on_a_loop(self) -> Bools:
        """It is in a corridor, and power has another way between its ends."""
        lines = np.arange(len(self.loss))
        edge = np.where(self.corridor < 0, lines, len(lines) + self.corridor)
        _, first, of_line = np.unique(edge, return_index=True, return_inverse=True)
        is_bridge = bridges(self._branches.buses, *self.receiving_bus[:, first])
        return ~is_bridge[of_line] & (self.corridor >= 0)

    def _corridors(self, case: Case) -> list[list[int]]:
        """A link that is paid, or that constraints weigh otherwise, may need to flow back."""
        beside: dict[object, list[int]] = {}
        for index in np.flatnonzero(self._branches.is_link).tolist() if self.loss.any() else ():
            link, is_paid = case.lines[index], self.hurdle_rate[:, index].min() < 0
            key = index if is_paid else _likeness(case, link)
            beside.setdefault(key, []).append(index)
        return [links for links in beside.values() if self.loss[links].any()]

    def lost_mw(self, flow_mw: Floats) -> Floats:
        """[line, interval]"""
        return self.loss[:, None] * abs(flow_mw)

    def hurdles_per_h(self, flow_mw: Floats) -> Floats:
        """[interval]: the cost of all the hurdles."""
        if not self.any:
            return np.zeros(flow_mw.shape[1])
        return np.einsum("wl,wlt->t", self.hurdle_rate, sent_mw(flow_mw))

    def per_mwh(self, price: Floats) -> Floats:
        """[way, line, interval]: the toll, at these buses' prices."""
        return self.loss[:, None] * price[self.receiving_bus] + self.hurdle_rate[..., None]

    def per_h(self, flow_mw: Floats, price: Floats) -> Floats:
        """[line, interval]: the toll on these flows."""
        return (self.per_mwh(price) * sent_mw(flow_mw)).sum(axis=0)

    def at_receiving_end(self, by_line: Floats, flow_mw: Floats) -> Floats:
        """[bus, interval]: the sum over the lines that flow toward it."""
        by_bus, steps = np.zeros((self._branches.buses, by_line.shape[1])), by_line.shape[1]
        bus = np.where(flow_mw < 0, *self.receiving_bus[::-1, :, None])
        np.add.at(by_bus, (bus, np.arange(steps)), by_line)
        return by_bus


def _likeness(case: Case, link: Line) -> object:
    """Its buses, and its weights in constraints for a flow from the first of those."""
    sign = 1 if link.from_bus < link.to_bus else -1
    weights = tuple(
        (each.name, weight.since, tuple(sign * (figure or 0) for figure in weight.figures))
        for each in case.constraints
        if (weight := each.lines.get(link.name))
    )
    return frozenset((link.from_bus, link.to_bus)), weights


def sent_mw(flow_mw: Floats) -> Floats:
    """[way, ...]: what is sent forward, and what is sent back."""
    return np.stack([flow_mw, -flow_mw]).clip(0)


def beyond_toll(spread: Floats, toll: Floats, counts: Bools) -> Floats:
    """[link, interval]: by how much a spread exceeds the toll, signed like the flow that it draws.

    `toll` and `counts` are [way, link, interval]. A way that does not count adds nothing.
    """
    forward, back = (np.stack([spread, -spread]) - toll).clip(0) * counts
    return forward - back


tolls_of = once_per_case(Tolls)
