"""Steps 5 to 7: make units whole, and charge those whose deviations called for it."""

import numpy as np

from mss.market.arrays import Floats
from mss.market.ledger import SECOND_TIER, UPLIFT_BASES, Charges, UpliftShares
from mss.settlement.lines import daily_lines, to_cents
from mss.settlement.positions import NOISE_DOLLARS, Move, Window, without_noise
from mss.settlement.sharing import Shares, delivered_load_bases
from mss.settlement.shortfall import Shortfall

# Delivered load is tried twice: in the interval, then over the day.
_TRIED = ("interval", "day", "delivered_load", "delivered_load", "operator")
_BASIS = np.array([UPLIFT_BASES.index(name) for name in _TRIED])


class Uplift:
    """One settlement's obligations, and the uplift that they share."""

    def __init__(self, window: Window, allocation: str) -> None:
        self._window, self._allocation = window, allocation
        self._obligation_mwh = window.zeros(len(window.case.agents))
        self._moved_mwh = window.zeros(2, len(window.case.units))
        """[rise or fall, unit, interval]"""

    def add_obligations(self, move: Move) -> None:
        rows, place = self._window.case.rows, self._window.place(move.span)
        renewables, fall_mw = rows["renewable"], move.before.mw - move.after.mw
        cannot_deliver = move.before.mw[renewables] - move.available_mw[renewables]
        owed_mw = np.maximum(without_noise(np.vstack([cannot_deliver, fall_mw[rows["load"]]])), 0)
        self._obligation_mwh[renewables.start :, place] += owed_mw * move.hours
        fall_mwh = fall_mw[rows["unit"]] * move.hours
        self._moved_mwh[..., place] += np.maximum([-fall_mwh, fall_mwh], 0)

    def settle(self, shortfall: Shortfall) -> tuple[list[Charges], UpliftShares]:
        window, owed_mwh, dollars = self._window, self._obligation_mwh, shortfall.dollars()
        owed_mwh[window.case.rows["unit"]] = shortfall.own_mwh
        credit_cents = np.maximum(to_cents(dollars.sum(axis=1, keepdims=True))[:, 0], 0)
        loss = np.maximum(without_noise(dollars[credit_cents > 0].sum(axis=0), NOISE_DOLLARS), 0)
        pot_cents = credit_cents.sum() * loss / (loss.sum() or 1)

        if self._allocation == "two-tier":
            moved_mwh = self._moved_mwh[:, credit_cents > 0].sum(axis=1).max(axis=0)
            charges, left_cents = self._in_two_tiers(pot_cents, moved_mwh)
            basis, all_mwh = np.full(len(window), UPLIFT_BASES.index("two_tier")), owed_mwh.sum(0)
        else:
            owed_mwh = owed_mwh * (self._allocation == "deviations")
            bases = owed_mwh, owed_mwh.sum(axis=1, keepdims=True), *delivered_load_bases(window)
            shares = Shares.of(window, pot_cents, bases)
            charges, basis = [shares.lines("uplift_charge")], _BASIS[shares.basis]
            all_mwh, (moved_mwh, left_cents) = shares.mwh.sum(axis=0), window.zeros(2) + np.nan
        charged = np.flatnonzero(pot_cents)
        return [daily_lines("uplift_credit", credit_cents), *charges], UpliftShares(
            interval=charged + window.span.start,
            uplift=pot_cents[charged] / 100,
            obligation_mwh=all_mwh[charged],
            basis=basis[charged],
            moved_mwh=moved_mwh[charged],
            second_tier=left_cents[charged] / 100,
        )

    def _in_two_tiers(self, pot_cents: Floats, moved_mwh: Floats) -> tuple[list[Charges], Floats]:
        """Deviators pay for as much of the units' move as they called for. Loads pay the rest."""
        window, all_mwh = self._window, self._obligation_mwh.sum(axis=0)
        caused = np.divide(
            all_mwh, np.maximum(all_mwh, moved_mwh), window.zeros(), where=all_mwh > 0
        )
        first_cents, left_cents = pot_cents * caused, pot_cents * (1 - caused)
        # Each tier is whole cents, and together they are the credits.
        left = round(float(pot_cents.sum())) - round(float(first_cents.sum()))
        whole_cents = left_cents * left / (left_cents.sum() or 1)
        first = Shares.of(window, first_cents, [self._obligation_mwh])
        second = Shares.of(window, whole_cents, delivered_load_bases(window))
        return [
            first.lines("uplift_charge"),
            second.lines("uplift_charge", SECOND_TIER),
        ], left_cents
