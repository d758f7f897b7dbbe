"""Sharing a cost pro rata, by the first basis on which anyone has a share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.ledger import NONE, Charges
from mss.settlement.lines import interval_lines, whole_cents
from mss.settlement.positions import SettlementWindow


@dataclass(frozen=True, eq=False)
class Shares:
    """Who pays each interval's pot: cents[a, t] = pot[t] * mwh[a, t] / sum(mwh[:, t])."""

    window: SettlementWindow
    mwh: Floats
    """[agent and operator, interval]"""
    cents: Floats
    """[agent and operator, interval], not yet rounded."""
    basis: Ints
    """[interval]: which basis was used; len(bases) if the operator pays, NONE if nobody does."""

    @classmethod
    def of(
        cls, window: SettlementWindow, pot_cents: Ints | Floats, bases: Sequence[Floats]
    ) -> Self:
        """Each basis is MWh as [agent, interval], or as [agent, 1] for the whole day."""
        rows = window.case.rows
        mwh, unshared = window.zeros(len(rows) + 1), pot_cents != 0
        basis = np.where(unshared, len(bases), NONE)
        for index, candidate in enumerate(bases):
            if (used := unshared & candidate.any(axis=0)).any():
                np.copyto(mwh[: rows.operator], candidate, where=used)
                basis[used] = index
                unshared &= ~used
        total_mwh = rows.total(mwh)
        cents = mwh * (pot_cents / np.where(total_mwh == 0, 1, total_mwh))
        cents[rows.operator] = pot_cents * unshared
        return cls(window, mwh, cents, basis)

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
        rows = self.window.case.rows
        payers = np.flatnonzero(self.mwh.any(axis=1) | self.cents.any(axis=1))
        quantity_mwh, cents = self.mwh[payers], self.cents[payers]
        quantity_mwh[(payers == rows.operator)[:, None] & (cents != 0)] = np.nan
        return interval_lines(
            self.window,
            charge_type,
            payers,
            -whole_cents(cents, rows.tie_order[payers]),
            product=product,
            quantity_mwh=quantity_mwh,
            value=cents / 100,
        )
