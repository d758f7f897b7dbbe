"""Charging a cost to those who share it, by the first basis on which anyone has a share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.ledger import NONE, Charges
from mss.settlement.lines import interval_lines, split_cents
from mss.settlement.positions import Window, without_noise


def delivered_load_bases(window: Window) -> tuple[Floats, Floats]:
    """Loads' delivered MWh: [load, interval], and [load, 1] for the whole day."""
    delivered = window.day.delivered
    served_mw = np.maximum(without_noise(-delivered.mw[window.case.rows["load"]]), 0)
    mwh = served_mw * delivered.grid.hours
    return mwh[:, window.span], mwh.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Shares:
    """Who pays each interval's pot."""

    window: Window
    pot_cents: Ints | Floats
    mwh: Floats
    """[payer, interval]. The payers are the last of the agents, then the operator."""
    basis: Ints
    """[interval]: which basis was used; one past the last if the operator pays."""

    @classmethod
    def of(cls, window: Window, pot_cents: Ints | Floats, bases: Sequence[Floats]) -> Self:
        """Each basis holds MWh for the last agents of the case, by interval or for the day."""
        mwh = window.zeros(max(map(len, bases)) + 1)
        basis = np.full(len(window), len(bases))
        unshared = pot_cents != 0
        for index, candidate in enumerate(bases):
            used = unshared & candidate.any(axis=0)
            np.copyto(mwh[-1 - len(candidate) : -1], candidate, where=used)
            basis[used] = index
            unshared &= ~used
        return cls(window, pot_cents, mwh, basis)

    def lines(self, charge_type: str, product: int = NONE) -> Charges:
        """Each line's quantity is the MWh it is charged by, and its price the charge per MWh."""
        total_mwh = self.mwh.sum(axis=0)
        shared = total_mwh > 0
        rate = np.divide(self.pot_cents / 100, total_mwh, out=self.window.zeros(), where=shared)
        weights, quantity_mwh = self.mwh.copy(), self.mwh.copy()
        weights[-1] = ~shared
        quantity_mwh[-1, ~shared & (self.pot_cents != 0)] = np.nan
        return interval_lines(
            self.window,
            charge_type,
            -split_cents(self.pot_cents, weights),
            first_agent=len(self.window.case.agents) + 1 - len(weights),
            product=product,
            quantity_mwh=quantity_mwh,
            value=self.mwh * rate,
        )
