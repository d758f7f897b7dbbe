"""What the network collects between its buses' prices: congestion rent, and a surplus on losses."""

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.ledger import OUT_OF_SERVICE, Charges, Rents
from mss.network.branches import branches_of
from mss.network.state import NetworkState
from mss.settlement.lines import interval_lines, to_cents
from mss.settlement.positions import NOISE_MW, Move, Window
from mss.settlement.sharing import Shares, delivered_load_bases


class TransmissionRevenue:
    """One settlement's, in dollars by interval."""

    def __init__(self, window: Window) -> None:
        self._window, self._branches = window, branches_of(window.case)
        self._rent, self._shortfall, self._loss_surplus = window.zeros(3)
        self._by_limit = [np.zeros((5, 0))]

    def add(self, move: Move) -> None:
        case, branches, price = self._window.case, self._branches, move.prices.energy
        if not (change_mw := move.after.flow_mw - move.before.flow_mw).any():
            return
        carried = change_mw * branches.spread(price) * move.hours
        rent, place = carried.sum(axis=0), self._window.place(move.span)
        of_limits = self._attribute(move, change_mw, carried)
        if case.market.losses:
            lost_mw = branches.losses_mw(move.after.flow_mw) - branches.losses_mw(
                move.before.flow_mw
            )
            bought = (lost_mw * branches.midway(price)).sum(axis=0) * move.hours
            self._loss_surplus[place] += rent - bought - of_limits
            rent = of_limits
        shortfall = rent.clip(max=0) * self._has_lost_a_line(move)
        self._rent[place] += rent - shortfall
        self._shortfall[place] += shortfall

    def lines(self) -> list[Charges]:
        """The operator keeps the rent. Loads make up its shortfall, and get the surplus back."""
        window, operator = self._window, len(self._window.case.agents)
        rent, shortfall, surplus = to_cents(
            np.stack([self._rent, self._shortfall, self._loss_surplus])
        )
        lines = [interval_lines(window, "congestion_rent", rent[None], first_agent=operator)]
        for charge_type, cents in ("congestion_shortfall", shortfall), ("loss_surplus", surplus):
            if cents.any():
                lines.append(
                    Shares.of(window, -cents, delivered_load_bases(window)).lines(charge_type)
                )
        return lines

    def rents(self) -> Rents:
        rows = np.hstack(self._by_limit)
        keys, at = np.unique(rows[:3].astype(np.int64), axis=1, return_inverse=True)
        element, contingency, interval = keys
        mwh, dollars = (np.bincount(at.ravel(), figures).astype(float) for figures in rows[3:])
        return Rents(element, contingency, interval, mwh.round(9), dollars.round(6))

    def _attribute(self, move: Move, change_mw: Floats, carried: Floats) -> Floats:
        """[interval]: each limit earns its price on the flow that the trade adds to it.

        A line that has gone out must buy back what it carried, at the prices of its two ends.
        """
        priced, first = move.prices.limits, move.span.start
        if not priced and move.line_available_mw.all():
            return np.zeros(len(move.hours))
        state, limits = NetworkState(self._window.case, move.line_available_mw), priced.limits
        mwh = state.limited_mw(limits, state.rerouted_mw(change_mw)) * move.hours[limits.step]
        of_limits = limits.element, limits.contingency, limits.step, limits.sign * mwh
        line, t = np.nonzero(state.is_open & (carried != 0))
        of_open = line, 0 * line + OUT_OF_SERVICE, t, change_mw[line, t] * move.hours[t]
        rows = np.hstack([[*of_limits, priced.price * mwh], [*of_open, carried[line, t]]])
        dollars = np.bincount(rows[2].astype(np.int64), rows[4], len(move.hours))
        rows[2] += first
        self._by_limit.append(rows[:, np.abs(rows[3]) > NOISE_MW * move.hours.min()])
        return dollars.astype(float)

    def _has_lost_a_line(self, move: Move) -> Bools:
        """[interval]: the trade knows of an outage or a derate that the day-ahead run did not."""
        day_ahead = self._window.day.trades[0].schedule
        then_mw = day_ahead.line_available_mw[:, day_ahead.grid.locate(move.after.grid.starts)]
        return np.any(move.line_available_mw < then_mw, axis=0)
