"""What losses would do at negative prices, where they pay, and how a run is kept from it."""

from dataclasses import replace

import numpy as np

from mss.clearing.window import Window
from mss.market.arrays import Floats
from mss.market.noise import NOISE_DOLLARS, NOISE_MW
from mss.market.results import Schedule
from mss.network.tolls import tolls_of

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
    spills = network.island_total(schedule.spilled_mw) > NOISE_MW
    in_loop = branches.is_link[:, None] & (
        network.island[branches.from_bus] == network.island[branches.to_bus]
    )
    adds_losses = schedule.flow_mw * branches.spread(network.delivery) < -NOISE_MW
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
        curvature = (weights * moved).sum(axis=0).clip(1e-12)
        best_mw = flow_mw[link] - (weights * flow_mw).sum(axis=0) / curvature
        # The link's own loss draws that flow toward zero.
        own_mw = tolls_of(window.case).loss[link] / 2 / curvature
        forward_mw, back_mw = network.rating_mw[:, link]
        best_mw = (best_mw - best_mw.clip(-own_mw, own_mw)).clip(-back_mw, forward_mw)
        held_mw[link, wasteful[link]] = best_mw[wasteful[link]]
        flow_mw += moved * (best_mw - flow_mw[link]) * wasteful[link]
    return replace(window, held_link_mw=held_mw, loss_flow_mw=flow_mw)


def rewards_losses(window: Window, price: Floats) -> bool:
    """Whether a line loses energy at a negative price. Flows far from these may then cost less."""
    network = window.network
    return bool((network.branches.midway(price)[network.is_lossy] < -NOISE_DOLLARS).any())
