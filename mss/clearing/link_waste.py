"""Keep links from losing power on purpose, which pays wherever the price is below zero.

A corridor's mode stops it from carrying power both ways. Two kinds of waste are left: to drive
power round a loop, and to send a surplus away so that less of it must be spilled. A link that does
either is charged, for each MWh that it loses, what losing it would earn.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mss.clearing.algebra.program import Program
from mss.clearing.duals import PricedProgram
from mss.clearing.model import Model
from mss.market.arrays import Bools, Floats
from mss.market.noise import NOISE_DOLLARS, NOISE_MW
from mss.network.branches import Branches

_MARGIN = 0.01
"""$/MWh lost. A loop is charged this much more than it earns, so that it does not tie."""
_RAISED = 1.0001
"""A charge is raised only by more than this factor, so that the rounds come to an end."""


class LossCharges:
    """They steer a program, and are no part of a run's cost or of any bill."""

    def __init__(self) -> None:
        self._charge: Floats | float = 0.0
        """[link, interval]: $/MWh lost."""

    def added_to(self, program: Program, model: Model) -> Program:
        if model.tolled is None or not np.any(self._charge):
            return program
        cost = program.cost.copy()
        cost[model.tolled.sent] += self._charge * model.tolled.loss * model.window.grid.hours
        return replace(program, cost=cost)

    def raise_for(self, solved: PricedProgram, x: Floats) -> bool:
        """False if this optimum wastes nothing that a higher charge should stop."""
        model, links = solved.model, solved.model.tolled
        assert links is not None
        window, is_back = model.window, x[links.sent[1]] > x[links.sent[0]]
        balances = solved.reduced.rows.searchsorted(model.buses.rows("balance"))
        price = solved.solution.row_dual[balances][links.receiving_bus] / window.grid.hours
        earned = -np.where(is_back, price[1], price[0])
        loses = (links.loss * x[links.sent].max(axis=0) > NOISE_MW) & (earned > -NOISE_DOLLARS)
        if not loses.any():
            return False
        gain = links.loss * (earned - self._charge) - np.where(is_back, *links.hurdle_rate[::-1])
        loops = _on_a_loop(model.network.branches, model.flows_mw(x))[links.lines]
        # A loop that just breaks even sets the price itself, and so hides the offer that it beats.
        # It is then charged the lowest. It goes on only if a penalty is the alternative.
        wanted = np.where(gain > NOISE_DOLLARS, earned, -_lowest_offer(model)) + _MARGIN
        wanted *= loops & (gain > -NOISE_DOLLARS)
        penalty = window.case.surplus_price * window.penalty_factor
        spills = x[model.buses.columns("surplus")].sum(axis=0) > NOISE_MW
        wanted = np.where(spills & (earned > penalty / 2), np.maximum(earned, penalty), wanted)
        is_raised = loses & (wanted > _RAISED * self._charge)
        self._charge = np.where(is_raised, wanted, self._charge)
        return bool(is_raised.any())


def _lowest_offer(model: Model) -> Floats:
    """[interval]: at most zero."""
    offers = model.window.offers
    return np.vstack([offers.step_price[:, 0], offers.flat_price]).min(axis=0, initial=0)


def _on_a_loop(branches: Branches, flow_mw: Floats) -> Bools:
    """[line, interval]: power flows from each of its ends to the other."""
    steps = flow_mw.shape[1]
    ends = np.stack([branches.from_bus, branches.to_bus])[..., None] * steps + np.arange(steps)
    source, sink = np.where(flow_mw < 0, ends[::-1], ends)[:, abs(flow_mw) > NOISE_MW]
    nodes = branches.buses * steps
    graph = sparse.csr_array((np.ones(len(source)), (source, sink)), shape=(nodes, nodes))
    loop = connected_components(graph, connection="strong")[1]
    is_on_one: Bools = loop[ends[0]] == loop[ends[1]]
    return is_on_one
