"""The part of a model for links that have a loss or a hurdle rate."""

from dataclasses import replace

import numpy as np

from mss.clearing.algebra.program import LinearExpressions, Program
from mss.clearing.algebra.template import Values
from mss.clearing.building import Builder
from mss.clearing.ceilings import ample_mw
from mss.clearing.formulation import network
from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats, Ints
from mss.market.noise import NOISE_DOLLARS, NOISE_MW, without_noise
from mss.market.results import DECIMALS, Prices
from mss.network.tolls import tolls_of


class TolledLinks:
    """Given the rows of each bus's supply and the columns of each link's flow."""

    def __init__(self, builder: Builder, window: Window, supply: Ints, flows: Ints) -> None:
        tolls, branches = tolls_of(window.case), window.network.branches
        self.lines = lines = np.flatnonzero(tolls.applies)
        self.loss, self.hurdle_rate = tolls.loss[lines, None], tolls.hurdle_rate[:, lines, None]
        self.receiving_bus, self.hours = tolls.receiving_bus[:, lines], window.grid.hours
        self.is_on_a_loop = tolls.is_on_a_loop[lines, None]
        self._flows = flows[tolls.applies[branches.is_link]]
        self._in_service = window.network.available_mw[lines] > 0
        most_mw = np.minimum(window.network.rating_mw[:, lines], ample_mw(window))
        values: Values = {
            "hours": self.hours,
            "forward_mw": most_mw[0],
            "back_mw": most_mw[1],
            "hurdle_rate": self.hurdle_rate[0, :, 0],
            "reverse_hurdle_rate": self.hurdle_rate[1, :, 0],
        }
        group = builder.block(len(lines), network.declare_toll, values)
        self.sent = np.stack([group.columns("forward"), group.columns("back")])
        """[way, link, interval]: the columns of the MW sent."""
        builder.connect(group.inlet("flow"), LinearExpressions.of(self._flows))
        builder.connect(supply[self.receiving_bus], LinearExpressions.of(self.sent) * -self.loss)

        # A corridor runs forward from the first of its buses, whichever way its links are named.
        corridor = tolls.corridor[lines]
        self._members = np.flatnonzero(corridor >= 0)
        self._corridor = corridor[self._members]
        is_reversed = (branches.from_bus > branches.to_bus)[lines[self._members]]
        self._way = np.stack([is_reversed, ~is_reversed]).astype(int)
        forward_mw, back_mw = self.by_corridor(most_mw)
        values = {"forward_mw": forward_mw, "back_mw": back_mw}
        group = builder.block(len(forward_mw), network.declare_corridor, values)
        self.modes = group.columns("is_back")
        """[corridor, interval]"""
        for name, way in zip(("forward", "back"), self._way, strict=True):
            sent = LinearExpressions.of(self.sent[way, self._members])
            builder.connect(group.inlet(name)[self._corridor], sent)

    def both_ways(self, x: Floats) -> Bools:
        """[corridor, interval]"""
        return self.by_corridor(x[self.sent]).min(axis=0) > 1e-7

    def by_corridor(self, figures: Floats | Bools) -> Floats:
        """[way, corridor, interval]: the sums of figures that are [way, link, interval]."""
        total = np.zeros((2, self._corridor.max(initial=-1) + 1, figures.shape[-1]))
        for sums, way in zip(total, self._way, strict=True):
            np.add.at(sums, self._corridor, figures[way, self._members])
        return total

    def corridor_mw(self, sent_mw: Floats) -> Floats:
        """[corridor, interval]: its net flow."""
        forward_mw, back_mw = self.by_corridor(sent_mw)
        return forward_mw - back_mw

    def gains(self, prices: Prices, program: Program) -> Floats:
        """[way, link, interval]: from one more MW sent. `prices.line` must be the model's."""
        toll = program.cost[self.sent] / self.hours + self.loss * prices.energy[self.receiving_bus]
        return np.multiply.outer([1, -1], prices.line[self.lines]) - toll

    def limit_prices(self, prices: Prices, program: Program, x: Floats) -> Floats:
        """`prices.line`, with these links' tolls taken off the spreads that the model gives them.

        At negative prices the way that is closed would seem to gain, so only a full link has one.
        """
        flows, line = self._flows, prices.line.copy()
        room_mw = np.stack([program.upper[flows] - x[flows], x[flows] - program.lower[flows]])
        is_full = (room_mw <= NOISE_MW) & self._in_service
        gains, is_sent = self.gains(prices, program), np.stack([x[flows], -x[flows]]) > NOISE_MW
        # A link that is held is at both bounds, and may be made to send at a loss.
        is_pinned = is_sent & is_full.any(axis=0)
        forward, back = np.where(is_sent.any(axis=0), gains * is_pinned, gains.clip(0) * is_full)
        line[self.lines] = without_noise(forward - back, NOISE_DOLLARS).round(DECIMALS - 2)
        return line

    def without_losses(self, program: Program, cells: Bools, balances: Ints) -> Program:
        """`cells` is [link, interval], or just [interval]. `balances` are the buses' rows."""
        is_loss = np.isin(program.entry_column, self.sent[..., cells])
        kept = ~(is_loss & np.isin(program.entry_row, balances))
        entries = ("entry_row", "entry_column", "entry_value")
        return replace(program, **{name: getattr(program, name)[kept] for name in entries})
