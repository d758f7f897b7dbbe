"""What the network collects between its buses' prices: rent, hurdles, and a surplus on losses.

    rent = sum over lines of (change in flow) * (price at to_bus - price at from_bus)

With losses, the rent is only what the limits' prices earn. The rest, less the cost of the energy
lost, is the loss surplus. Rent that is negative after a line's outage is a congestion shortfall.

A link's spread first pays for the change in what it loses, and for the change in its hurdles. While
it goes on one way, that leaves just the rent. A trade that stops or reverses a flow saves those
tolls without paying them back in the spread, and that gain counts as loss surplus.
"""

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.ledger import NO_RENTS, OUT_OF_SERVICE, Charges, Rents
from mss.market.noise import NOISE_MW, without_noise
from mss.network.branches import branches_of
from mss.network.islands import highest
from mss.network.state import NetworkState
from mss.network.tolls import tolls_of
from mss.settlement.accounts import Account, Accounts, ties_in
from mss.settlement.lines import interval_lines, to_cents
from mss.settlement.positions import Move, SettlementWindow
from mss.settlement.sharing import Shares

_NOISE_DOLLARS = 1e-5


class TransmissionRevenue:
    """One settlement's rent, hurdles, shortfall and surplus, in dollars by interval."""

    def __init__(self, window: SettlementWindow) -> None:
        self._window, self._branches = window, branches_of(window.case)
        self._tolls = tolls_of(window.case)
        self._rent, self._hurdles = window.zeros(2)
        self._passed_on: dict[str, Shares] = {}
        self._by_limit: list[Floats] = []

    def add(self, move: Move, accounts: Accounts) -> None:
        """`accounts` are as this trade leaves them."""
        if not (change_mw := move.after.flow_mw - move.before.flow_mw).any():
            return
        branches, place = self._branches, self._window.place(move.span)
        tolls, has_losses = self._tolls, self._window.case.market.losses
        carried = change_mw * branches.spread(move.prices.energy) * move.hours
        if tolls.any:
            carried -= self._tolls_paid(move, move.prices.energy)
            old, new = (tolls.hurdles_per_h(each.flow_mw) for each in (move.before, move.after))
            self._hurdles[place] += (new - old) * move.hours
        self._attribute(move, change_mw, carried)
        rent = carried
        if has_losses or tolls.any:
            has_toll = tolls.applies[:, None]
            rent = np.where(has_losses | has_toll, self._at_limits(move, change_mw, carried), rent)
            surplus = self._at_from_bus((carried - rent) * ~has_toll) - self._losses_bought(move)
            surplus += self._at_importer(move, (carried - rent) * has_toll)
            for account in accounts:
                self._pass_on("loss_surplus", account, place, surplus * account.buses[:, place])
        self._rent[place] += rent.sum(axis=0)
        if not (lost := self._has_lost_a_line(move)).any():
            return
        ties = ties_in(self._window.case, move)
        is_tie = ties.is_tie & ties.is_split[branches.from_bus]
        inside, at_ties = self._at_from_bus(rent * ~is_tie), self._at_ties(move, change_mw, is_tie)
        if tolls.any:
            at_ties -= self._tolls_at_ties(move, carried - rent, is_tie & tolls.applies[:, None])
        for account in accounts:
            own = account.buses[:, place] & lost
            dollars = (inside * own).sum(axis=0).clip(max=0) + (at_ties * own).sum(axis=0)
            self._rent[place] -= dollars
            self._pass_on("congestion_shortfall", account, place, dollars[None])

    def lines(self) -> list[Charges]:
        """The operator keeps rent and hurdles. Loads make up a shortfall, and get the surplus."""
        operator = np.array([self._window.case.rows.operator])
        kept = [
            interval_lines(self._window, name, operator, to_cents(dollars[None]))
            for name, dollars in (
                ("congestion_rent", self._rent),
                ("hurdle_revenue", self._hurdles),
            )
            if dollars.any()
        ]
        return kept + [shares.lines(name) for name, shares in sorted(self._passed_on.items())]

    def rents(self) -> Rents:
        if not self._by_limit:
            return NO_RENTS
        rows = np.hstack(self._by_limit)
        keys, at = np.unique(rows[:3].astype(np.int64), axis=1, return_inverse=True)
        element, contingency, interval = keys
        mwh, dollars = (np.bincount(at.ravel(), figures).astype(float) for figures in rows[3:])
        return Rents(element, contingency, interval, mwh.round(9), dollars.round(6))

    def _pass_on(self, charge_type: str, account: Account, place: slice, dollars: Floats) -> None:
        """Share the sum of these rows among an account's loads. A negative sum is a charge."""
        pot_cents = self._window.zeros()
        pot_cents[place] = -100 * without_noise(dollars.sum(axis=0), _NOISE_DOLLARS)
        if pot_cents.any():
            shares = Shares.of(self._window, pot_cents, account.load_bases())
            earlier = self._passed_on.get(charge_type)
            self._passed_on[charge_type] = Shares.together([earlier, shares]) if earlier else shares

    def _at_ties(self, move: Move, change_mw: Floats, is_tie: Bools) -> Floats:
        """[bus, interval]: each island's part of the rent on the ties of a grid that is split.

            part = change in imports * (its price - the lowest price at any tie's end)

        So the cheapest island has no part. Prices are floored at zero: the operator bears the
        effect of negative ones, as it bears the cost of the spilled energy that causes them.
        """
        branches, price = self._branches, move.prices.energy.clip(0)
        is_end = abs(branches.incidence).T @ is_tie > 0
        grid = ties_in(self._window.case, move).grid
        lowest = -highest(np.where(is_end, -price, -np.inf), grid)
        imported_mw = -(branches.incidence.T @ (change_mw * is_tie))
        return imported_mw * np.where(is_end, price - lowest, 0) * move.hours

    def _tolls_at_ties(self, move: Move, surplus: Floats, is_tie: Bools) -> Floats:
        """[bus, interval]: the tolls and surplus within `_at_ties`, at its floored prices."""
        price = move.prices.energy
        paid = self._at_importer(move, self._tolls_paid(move, price.clip(0)) * is_tie)
        return paid + self._at_importer(move, surplus * is_tie) * (price >= 0)

    def _tolls_paid(self, move: Move, price: Floats) -> Floats:
        """[line, interval]: for the change in a link's loss, and in its hurdles."""
        old, new = (self._tolls.per_h(each.flow_mw, price) for each in (move.before, move.after))
        return (new - old) * move.hours

    def _at_importer(self, move: Move, by_line: Floats) -> Floats:
        """[bus, interval]: at the end to which a link sent power before the trade, or else now."""
        before_mw = move.before.flow_mw
        flow_mw = np.where(before_mw != 0, before_mw, move.after.flow_mw)
        return self._tolls.at_receiving_end(by_line, flow_mw)

    def _losses_bought(self, move: Move) -> Floats:
        """[bus, interval]: the cost of the change in losses. Each end of a line buys half."""
        branches = self._branches
        lost_mw = branches.losses_mw(move.after.flow_mw) - branches.losses_mw(move.before.flow_mw)
        return abs(branches.incidence).T @ lost_mw / 2 * move.prices.energy * move.hours

    def _network(self, move: Move) -> NetworkState:
        return NetworkState(self._window.case, move.line_available_mw, constraints=move.constraints)

    def _at_limits(self, move: Move, change_mw: Floats, carried: Floats) -> Floats:
        """[line, interval]: the rent that is due to limits and outages, and not to losses."""
        state = self._network(move)
        earned = state.rerouted_mw(change_mw) * state.line_prices(move.prices.limits) * move.hours
        return np.where(move.line_available_mw > 0, earned, carried)

    def _at_from_bus(self, by_line: Floats) -> Floats:
        return self._branches.incidence.maximum(0).T @ by_line

    def _attribute(self, move: Move, change_mw: Floats, carried: Floats) -> None:
        """Each limit earns its price on the flow that the trade adds to it.

        A line that has gone out must buy back what it carried, at the prices of its two ends.
        """
        priced, first = move.prices.limits, move.span.start
        if not priced and move.line_available_mw.all():
            return
        state, limits = self._network(move), priced.limits
        mwh = state.limited_mw(limits, state.rerouted_mw(change_mw)) * move.hours[limits.step]
        of_limits = limits.element, limits.contingency, limits.step, limits.sign * mwh
        line, t = np.nonzero((move.line_available_mw == 0) & (change_mw != 0))
        of_open = line, 0 * line + OUT_OF_SERVICE, t, change_mw[line, t] * move.hours[t]
        rows = np.hstack([[*of_limits, priced.price * mwh], [*of_open, carried[line, t]]])
        rows[2] += first
        self._by_limit.append(rows[:, np.abs(rows[3]) > NOISE_MW * move.hours.min()])

    def _has_lost_a_line(self, move: Move) -> Bools:
        """[interval]: the trade knows of an outage or a derate that the day-ahead run did not."""
        day_ahead = self._window.day.trades[0].schedule
        then_mw = day_ahead.line_available_mw[:, day_ahead.grid.locate(move.after.grid.starts)]
        return np.any(move.line_available_mw < then_mw, axis=0)
