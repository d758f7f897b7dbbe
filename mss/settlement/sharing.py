"""Charging a cost to those who share it, by the first basis on which anyone has a share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.ledger import NONE, Charges
from mss.settlement.lines import interval_lines, whole_cents
from mss.settlement.positions import Window


@dataclass(frozen=True, eq=False)
class Shares:
    """Who pays each interval's pot."""

    window: Window
    mwh: Floats
    """[payer, interval]. The payers are the last of the agents, then the operator."""
    cents: Floats
    """[payer, interval], not yet rounded."""
    basis: Ints
    """[interval]: which basis was used; one past the last if the operator pays, NONE if nobody."""

    @classmethod
    def of(cls, window: Window, pot_cents: Ints | Floats, bases: Sequence[Floats]) -> Self:
        """Each basis holds MWh for the last agents of the case, by interval or for the day."""
        mwh, unshared = window.zeros(max(map(len, bases)) + 1), pot_cents != 0
        basis = np.where(unshared, len(bases), NONE)
        for index, candidate in enumerate(bases):
            used = unshared & candidate.any(axis=0)
            np.copyto(mwh[-1 - len(candidate) : -1], candidate, where=used)
            basis[used] = index
            unshared &= ~used
        weights = np.vstack([mwh[:-1], ~mwh.any(axis=0)])
        return cls(window, mwh, weights * (pot_cents / weights.sum(axis=0)), basis)

    @classmethod
    def together(cls, parts: Iterable["Shares"]) -> "Shares":
        """Several pots that go on the same lines."""
        whole, *others = parts
        for part in others:
            mwh, basis = np.maximum(whole.mwh, part.mwh), np.maximum(whole.basis, part.basis)
            whole = cls(whole.window, mwh, whole.cents + part.cents, basis)
        return whole

    def lines(self, charge_type: str, product: int = NONE) -> Charges:
        """Each line's quantity is the MWh it is charged by, and its price the charge per MWh."""
        quantity_mwh = self.mwh.copy()
        quantity_mwh[-1, self.cents[-1] != 0] = np.nan
        return interval_lines(
            self.window,
            charge_type,
            -whole_cents(self.cents),
            first_agent=len(self.window.case.agents) + 1 - len(self.mwh),
            product=product,
            quantity_mwh=quantity_mwh,
            value=self.cents / 100,
        )
