"""Steps 5 to 7: make units whole, and charge those whose deviations called for it."""

import numpy as np

from mss.market.arrays import Floats
from mss.market.ledger import UPLIFT_BASES, Charges, UpliftShares
from mss.settlement.lines import daily_lines, to_cents
from mss.settlement.positions import NOISE_DOLLARS, Move, Window, without_noise
from mss.settlement.sharing import Shares, delivered_load_bases

# Delivered load is tried twice: in the interval, then over the day.
_TRIED = ("interval", "day", "delivered_load", "delivered_load", "operator")
_BASIS = np.array([UPLIFT_BASES.index(name) for name in _TRIED])


class Uplift:
    """One settlement's obligations, and the uplift that they share."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self._obligation_mwh = window.zeros(len(window.case.renewables) + len(window.case.loads))

    def add_obligations(self, move: Move) -> None:
        renewables, loads = self._window.case.rows["renewable"], self._window.case.rows["load"]
        cannot_deliver = move.before.mw[renewables] - move.available_mw[renewables]
        buys_more = move.before.mw[loads] - move.after.mw[loads]
        owed_mw = np.maximum(without_noise(np.vstack([cannot_deliver, buys_more])), 0)
        self._obligation_mwh[:, self._window.place(move.span)] += owed_mw * move.hours

    def settle(self, shortfall: Floats) -> tuple[list[Charges], UpliftShares]:
        """The credits and charges for `shortfall`, which is in dollars, [unit, interval]."""
        window, obligation_mwh = self._window, self._obligation_mwh
        credit_cents = np.maximum(to_cents(shortfall.sum(axis=1, keepdims=True))[:, 0], 0)
        loss = shortfall[credit_cents > 0].sum(axis=0)
        loss = np.maximum(without_noise(loss, NOISE_DOLLARS), 0)
        pot_cents = credit_cents.sum() * loss / (loss.sum() or 1)

        over_day = obligation_mwh.sum(axis=1, keepdims=True)
        bases = (obligation_mwh, over_day, *delivered_load_bases(window))
        shares = Shares.of(window, pot_cents, bases)
        charged = np.flatnonzero(pot_cents)
        lines = [daily_lines("uplift_credit", credit_cents), shares.lines("uplift_charge")]
        return lines, UpliftShares(
            interval=charged + window.span.start,
            uplift=pot_cents[charged] / 100,
            obligation_mwh=shares.mwh.sum(axis=0)[charged],
            basis=_BASIS[shares.basis[charged]],
        )
