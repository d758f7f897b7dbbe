"""Step 1: revenue = price * (new position - last position), for energy and each reserve (C.3).

Loads fund the reserve payments. The operator takes congestion rent, spilled energy and rounding.
"""

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.errors import MssError
from mss.market.fleet import fleet_of
from mss.market.ledger import NONE, Charges
from mss.market.noise import NOISE_MW, without_noise
from mss.settlement.accounts import Accounts, reserve_prices
from mss.settlement.lines import daily_lines, interval_lines, to_cents
from mss.settlement.positions import Move, SettlementWindow
from mss.settlement.sharing import Shares
from mss.settlement.transmission import TransmissionRevenue

_CANCELLED_MWH = 1e-9
"""What floating point leaves of a sale and an equal purchase in one pool."""


class _Sales:
    """MWh sold and dollars earned, [agent, interval], summed over a settlement's trades."""

    def __init__(self, window: SettlementWindow, agents: Ints) -> None:
        self._window, self._agents = window, agents
        self.mwh, self.dollars = window.zeros(2, len(agents))

    def add(self, move: Move, mwh: Floats, dollars: Floats) -> None:
        place = self._window.place(move.span)
        self.mwh[:, place] += mwh
        self.dollars[:, place] += dollars

    @property
    def any(self) -> bool:
        return bool(self.mwh.any() or self.dollars.any())

    def lines(self, charge_type: str, product: int = NONE) -> Charges:
        return interval_lines(
            self._window,
            charge_type,
            self._agents,
            to_cents(self.dollars),
            product=product,
            quantity_mwh=without_noise(self.mwh, _CANCELLED_MWH),
            value=self.dollars,
        )


class Revenue:
    """One settlement's energy and reserve sales."""

    def __init__(self, window: SettlementWindow) -> None:
        self._window = window
        case = self._case = window.case
        rows, self._operator = case.rows, np.array([case.rows.operator])
        self._energy = _Sales(window, np.arange(len(rows)))
        self._reserves = {
            index: _Sales(window, rows.numbers(rows.having("holds_reserve")))
            for index, product in enumerate(case.reserves)
            if product.settled
        }
        self._surplus = _Sales(window, self._operator)
        self.accounts, self.transmission = Accounts(window), TransmissionRevenue(window)
        self._noise_dollars = 0.0

    def add(self, move: Move) -> None:
        before, after, price = move.before, move.after, move.prices.energy
        mwh = (after.mw - before.mw) * move.hours
        self._energy.add(move, mwh, mwh * price[self._case.agent_bus])
        if self._reserves:
            self._add_reserves(move)

        # The operator takes spilled energy as a load would, and supplies a deficit or an imbalance.
        mwh = (before.unmatched_mw - after.unmatched_mw) * move.hours
        self._surplus.add(move, mwh.sum(axis=0), (mwh * price).sum(axis=0))
        self.accounts.add(move)
        self.transmission.add(move, self.accounts)
        self._noise_dollars += NOISE_MW * float(np.abs(price).max(axis=0) @ move.hours)

    def _add_reserves(self, move: Move) -> None:
        mwh = (move.after.reserve_mw - move.before.reserve_mw) * move.hours
        dollars = mwh * reserve_prices(self._case, move, move.prices.reserve)
        for product, sales in self._reserves.items():
            sales.add(move, mwh[:, product], dollars[:, product])

    def dollars(self) -> Floats:
        """[agent, interval], for energy and reserve together."""
        dollars = self._energy.dollars.copy()
        for sales in self._reserves.values():
            dollars[self._case.rows.having("holds_reserve")] += sales.dollars
        return dollars

    def lines(self, title: str) -> list[Charges]:
        """They sum to zero. `title` names the settlement, should they fail to."""
        energy = [self._energy.lines("energy"), *self.transmission.lines()]
        if self._surplus.any:
            energy.append(self._surplus.lines("surplus_energy"))
        return [*energy, self._rounding(energy, title), *self._reserve_lines()]

    def _rounding(self, energy: list[Charges], title: str) -> Charges:
        """The operator's balancing line. It may hold only rounding and the solver's noise."""
        rest = -sum(int(lines.cents.sum()) for lines in energy)
        if abs(rest) > (len(self._case.agents) + 4) * (1 + 100 * self._noise_dollars):
            raise MssError(
                f"On {self._window.day.day}, {title} is out of balance by ${abs(rest) / 100:,.2f}: "
                "the schedules' injections do not match their flows and spilled energy."
            )
        return daily_lines("rounding", self._operator, np.array([rest]))

    def _reserve_lines(self) -> list[Charges]:
        lines: list[Charges] = []
        if not (traded := [each for each in self._reserves.items() if each[1].any]):
            return lines
        in_zone = fleet_of(self._case).in_zone
        by_interval, by_day = self.accounts.holding_reserve.load_bases()
        for product, sales in traded:
            paid = sales.lines("reserve", product=product)
            interval = paid.interval - self._window.span.start
            pot_cents = np.bincount(interval, paid.cents, len(self._window))
            if not pot_cents.any():
                lines.append(paid)
                continue
            bases = (by_interval * in_zone[:, [product]], by_interval, by_day)
            shares = Shares.of(self._window, pot_cents, bases)
            lines += [paid, shares.lines("reserve_charge", product)]
        return lines
