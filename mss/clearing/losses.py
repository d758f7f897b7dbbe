"""Losses by successive linearisation: dispatch with their tangent, until the flows stop moving.

A line loses k f², which the model replaces by its tangent at f0, k (2 f0 f - f0²). That is an
equation, so negative prices cannot create fictitious losses. But with tangents alone, two units
that should share the load take turns to serve all of it. So the objective also gets the term that
the tangent leaves out, price * k (f - f0)², along each direction in which the flows have moved.
That term is zero once f = f0.
"""

from dataclasses import dataclass, replace

import numpy as np

from mss.clearing.window import Window
from mss.market.arrays import Floats, Ints
from mss.market.errors import SolveError
from mss.market.noise import NOISE_DOLLARS
from mss.market.results import Schedule

_SETTLED_MW = 1e-6
"""By how much the tangent may miss an interval's losses."""
_NEW_SHARE = 0.1
"""A move adds a direction if more than this share of its length lies outside the known ones."""
_LEAST_PRICE = 0.5
_PATIENT_ROUNDS, _MOST_ROUNDS = 25, 80
_STIFFENING = 1.3
_LEAST_DELIVERY = 0.1


def surplus_prices(window: Window) -> Floats:
    """[bus, interval]: the penalty for spilling, which is higher downstream of losses.

    At one penalty for all buses, a surplus would be sent away so that less of it arrives. That
    saves a share of the penalty equal to the marginal losses, so twice that share is added.
    """
    network = window.network
    if window.loss_flow_mw is None:
        return np.full(network.island.shape, window.case.surplus_price)
    delivery, least = network.delivery.clip(_LEAST_DELIVERY), np.full(network.island.shape, np.inf)
    np.minimum.at(least, (network.island, np.arange(network.steps)), delivery)
    return window.case.surplus_price * (delivery / network.at_buses(least)) ** 2


def with_links_held(window: Window, schedule: Schedule) -> Window | None:
    """A link can drive a surplus round a loop of lines until it is lost, in place of spilling it.

    Each that does is held at the flow that loses least. None if there is no such link.
    """
    network, branches = window.network, window.network.branches
    spills = network.island_total(schedule.spilled_mw) > _SETTLED_MW
    in_loop = branches.is_link[:, None] & (
        network.island[branches.from_bus] == network.island[branches.to_bus]
    )
    adds_losses = schedule.flow_mw * branches.spread(network.delivery) < -_SETTLED_MW
    held_mw = (
        schedule.flow_mw * np.nan if window.held_link_mw is None else window.held_link_mw.copy()
    )
    wasteful = in_loop & spills[branches.from_bus] & adds_losses & np.isnan(held_mw)
    if not wasteful.any():
        return None
    flow_mw = schedule.flow_mw.copy()
    for link in np.flatnonzero(wasteful.any(axis=1)):
        export_mw = -branches.incidence[[link]].toarray().T + np.zeros(network.steps)
        moved = network.response_mw(export_mw)
        weights = branches.loss_per_mw2[:, None] * moved
        more_mw = -(weights * flow_mw).sum(axis=0) / (weights * moved).sum(axis=0).clip(1e-12)
        forward_mw, back_mw = network.rating_mw[:, link]
        best_mw = (flow_mw[link] + more_mw).clip(-back_mw, forward_mw)
        held_mw[link, wasteful[link]] = best_mw[wasteful[link]]
        flow_mw += moved * (best_mw - flow_mw[link]) * wasteful[link]
    return replace(window, held_link_mw=held_mw, loss_flow_mw=flow_mw)


def rewards_losses(window: Window, price: Floats) -> bool:
    """Whether a line loses energy at a negative price. Flows far from these may then cost less."""
    network = window.network
    return bool((network.branches.midway(price)[network.is_lossy] < -NOISE_DOLLARS).any())


@dataclass(frozen=True, eq=False)
class Curvature:
    """By direction, a cost of `dollars` times the square of `weights` @ flows - `origin`."""

    step: Ints
    weights: Floats
    origin: Floats
    dollars: Floats


class LossRounds:
    """Where one dispatch has its tangents, and the directions in which its flows have moved."""

    def __init__(self, window: Window) -> None:
        assert window.loss_flow_mw is not None
        self._hours, self._branches = window.grid.hours, window.network.branches
        self.around_mw = window.loss_flow_mw.copy()
        self._moves: list[list[Floats]] = [[] for _ in self._hours]
        self._rounds = 0

    def is_settled(self, flow_mw: Floats) -> bool:
        return bool(self._missed_mw(flow_mw).max() <= _SETTLED_MW)

    def next_curvature(self, flow_mw: Floats, price: Floats) -> Curvature:
        """Take in a dispatch's flows and bus prices, and move `around_mw`."""
        self._rounds += 1
        if self._rounds > _MOST_ROUNDS:
            raise SolveError(
                "The losses did not settle. Check that resistance is per unit on 100 MVA."
            )
        # Below a price of zero there is no curvature to cost, but the same cost steadies the flows.
        line_price = np.abs(self._branches.midway(price)).clip(_LEAST_PRICE)
        top_price = line_price.max(axis=0)
        scale = np.sqrt(self._branches.loss_per_mw2[:, None] * line_price / top_price)
        for t in np.flatnonzero(self._missed_mw(flow_mw) > _SETTLED_MW / 100).tolist():
            self._follow(t, flow_mw[:, t], scale[:, t])
        weights = [self._directions(t, own) * own for t, own in enumerate(scale.T)]
        step = np.arange(len(weights)).repeat([len(each) for each in weights])
        stacked = np.vstack(weights)
        stiffness = _STIFFENING ** max(0, self._rounds - _PATIENT_ROUNDS)
        origin = (stacked * self.around_mw.T[step]).sum(axis=1)
        return Curvature(step, stacked, origin, (stiffness * top_price * self._hours)[step])

    def _follow(self, t: int, flow_mw: Floats, scale: Floats) -> None:
        """Move the tangent to these flows, unless the move was new, and so overshot undamped."""
        move_mw = flow_mw - self.around_mw[:, t]
        move, known = scale * move_mw, self._directions(t, scale)
        new_share = np.linalg.norm(move - known.T @ (known @ move)) / np.linalg.norm(move)
        if new_share > _NEW_SHARE:
            self._moves[t].append(move_mw)
        if new_share < 1 - _NEW_SHARE:
            self.around_mw[:, t] = flow_mw

    def _directions(self, t: int, scale: Floats) -> Floats:
        """[direction, line]: of length one, and at right angles."""
        if not self._moves[t]:
            return np.zeros((0, len(scale)))
        return np.linalg.qr((np.array(self._moves[t]) * scale).T)[0].T

    def _missed_mw(self, flow_mw: Floats) -> Floats:
        return self._branches.losses_mw(flow_mw - self.around_mw).sum(axis=0)
