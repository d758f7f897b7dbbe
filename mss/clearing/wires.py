"""The network's part of a model: links, each island's balance, and the monitored limits."""

import numpy as np

from mss.clearing.algebra.assembly import Group
from mss.clearing.algebra.program import Program
from mss.clearing.algebra.template import Values
from mss.clearing.building import Builder
from mss.clearing.ceilings import ample_mw
from mss.clearing.formulation import network
from mss.clearing.tolled_links import TolledLinks
from mss.clearing.transmission import Transmission, is_small
from mss.clearing.window import Window
from mss.network.tolls import tolls_of


class Wires:
    """Get one from `wires_of`. Its `addition` follows the programs that come `before` it."""

    def __init__(self, window: Window, buses: Group, before: list[Program]) -> None:
        state, supply, builder = window.network, buses.inlet("supply"), Builder(window, *before)
        links = np.flatnonzero(state.branches.is_link)
        rating_mw = state.rating_mw[:, links]
        if (held_mw := window.held_link_mw) is not None:
            rating_mw = np.where(
                np.isnan(held_mw[links]), rating_mw, [held_mw[links], -held_mw[links]]
            )
        ratings = {"forward_mw": rating_mw[0], "back_mw": rating_mw[1]}
        self.links = builder.block(len(links), network.declare_link, ratings)
        builder.connect(supply[state.branches.to_bus[links]], self.links["flow"])
        builder.connect(supply[state.branches.from_bus[links]], self.links["flow"] * -1.0)
        self.tolled = None
        if tolls_of(window.case).any:
            self.tolled = TolledLinks(builder, window, supply, self.links.columns("flow"))

        mw = state.balanced_mw()
        balanced: Values = {"balanced_mw": mw}
        self.islands = builder.block(len(mw), network.declare_island, balanced)
        rows = self.islands.inlet("delivered")[state.island, np.arange(state.steps)]
        builder.connect(rows, buses["export"] * state.delivery)

        self.transmission = Transmission(
            window, buses.columns("export"), self.links.columns("flow")
        )
        self.transmission.add_limits(builder, window.monitored)
        self.addition = builder.addition()


def wires_of(window: Window, buses: Group, before: list[Program]) -> Wires:
    """Those of the last such model, if its lines, its limits and its layout were the same."""
    if window.loss_flow_mw is not None or window.held_link_mw is not None or not is_small(window):
        return Wires(window, buses, before)
    layout = [buses.origin, *((len(each.cost), len(each.row_lower)) for each in before)]
    most_mw = tolls_of(window.case).any and ample_mw(window)
    given = window.network, window.monitored.codes.tobytes(), layout, most_mw
    kind = Wires, window.is_firm, window.commitment_bounds is None
    kept = window.conditions.remembered
    if (last := kept.get(kind)) is None or last[0] != given:
        last = kept[kind] = given, Wires(window, buses, before)
    return last[1]
