"""Steps 5 to 7: make agents whole, and charge those whose deviations called for it.

    credit[a] = max(0, sum over t of shortfall[a, t])                                   (C.16)
    pot[t] = sum of credits, pro rata to max(0, shortfall of the credited agents in t)
    charge[a, t] = pot[t] * weight[a, t] / sum of weight[:, t]                          (C.17)

The allocation rule gives the weights. Under a capped rule the divisor is at least the MWh by which
the credited agents moved, and loads pay the rest as a second tier.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mss.market.arrays import Bools, Floats, Ints
from mss.market.border import injection_range_mw
from mss.market.case import Case
from mss.market.ledger import NO_SHARES, UPLIFT_BASES, Charges, UpliftShares
from mss.market.noise import NOISE_DOLLARS, NOISE_MW, without_noise
from mss.market.rules import AllocationRule
from mss.settlement.accounts import Account, Accounts, ties_in
from mss.settlement.allocation import Obligations
from mss.settlement.lines import daily_lines, to_cents
from mss.settlement.netting import netted, surplus_mwh
from mss.settlement.positions import Move, SettlementWindow
from mss.settlement.sharing import Shares
from mss.settlement.shortfall import Shortfall

# Delivered load is tried twice: in the interval, then over the day.
_TRIED = ("interval", "day", "delivered_load", "delivered_load", "operator")
_BASIS = np.array([UPLIFT_BASES.index(name) for name in _TRIED])


class _Pot(NamedTuple):
    """One account's uplift."""

    account: Account
    cents: Floats
    """[interval]"""
    credited: Bools
    """[agent that is made whole, interval]"""


def _pots(accounts: list[Account], agents: Ints, dollars: Floats, credit_cents: Ints) -> list[_Pot]:
    """A credit falls on the accounts, and then the intervals, in which the loss arose."""
    pots = []
    within = np.array([account.agents[agents] for account in accounts])
    net = (dollars * within).sum(axis=2).clip(0)
    share = np.divide(net, net.sum(axis=0), np.zeros(net.shape), where=net > 0)
    for account, own, cents in zip(accounts, within, credit_cents * share, strict=True):
        credited = own & (cents > 0)[:, None]
        loss = without_noise((dollars * credited).sum(axis=0), NOISE_DOLLARS).clip(0)
        pots.append(_Pot(account, cents.sum() * loss / (loss.sum() or 1), credited))
    return pots


def _net_mwh(case: Case, move: Move, owed_mwh: Floats) -> Floats:
    """[agent, interval]: obligations, less the company's surplus in the same account.

    A rise that the operator asked of a unit or a storage is no surplus. If it were, an owner would
    escape the uplift that its own peaker is paid for covering it.
    """
    ties, rows = ties_in(case, move), case.rows
    is_own = (rows.mask("owes_uplift") & ~rows.mask("made_whole"))[:, None]
    account = np.where(ties.pays, ties.account, len(case.buses))[case.agent_bus]
    return netted(case, owed_mwh, surplus_mwh(move.before, move.after) * is_own, account)


def _owed_at_border_mw(move: Move, *, is_day_ahead: bool) -> Floats:
    """[border agent, interval]: all that it buys a day ahead, and later only the falls it forces.

        owed = min(old position, old ceiling) - max(new position, new ceiling)

    These are injections. An import's ceiling is its MW, and an export's is minus its fixed part.
    So nothing is owed for a move that the price calls for, or for a cut, or for the end of one.
    """
    before, after, border = move.before, move.after, move.after.rows.having("at_border")
    if is_day_ahead:
        return -after.mw[border]
    was_mw, now_mw = (
        injection_range_mw(each.rows, each.available_mw, each.fixed_mw)[1]
        for each in (before, after)
    )
    return np.minimum(before.mw[border], was_mw) - np.maximum(after.mw[border], now_mw)


class Uplift:
    """One settlement's obligations, and the uplift that they share."""

    def __init__(
        self, window: SettlementWindow, rule: AllocationRule, title: str, *, nets: bool
    ) -> None:
        self._window, self._rule, self._title, self._nets = window, rule, title, nets
        self._obligation_mwh = window.zeros(len(window.case.agents))
        self._moved_mwh = window.zeros(2, len(window.case.rows.among("made_whole")))
        """[rise or fall, agent that is made whole, interval]"""

    def add_obligations(self, move: Move, unit_mwh: Floats) -> None:
        """A seller owes for what it sold and no longer has, and a buyer for buying more.

        A unit's obligation depends on its outages, ramps and meter, so `deviations` gives it.
        """
        case, place = self._window.case, self._window.place(move.span)
        rows = case.rows
        owed_mw = move.before.mw - np.where(rows.sign > 0, move.after.available_mw, move.after.mw)
        if case.border:
            is_day_ahead = move.decided_at == self._window.day.trades[0].decided_at
            owed_mw[rows.having("at_border")] = _owed_at_border_mw(move, is_day_ahead=is_day_ahead)
        owes = (owed_mw >= NOISE_MW) & rows.mask("owes_uplift")[:, None]
        owed_mwh = np.where(owes, owed_mw * move.hours, 0)
        owed_mwh[rows["unit"]] = unit_mwh
        self._obligation_mwh[:, place] += _net_mwh(case, move, owed_mwh) if self._nets else owed_mwh
        made_whole = rows.having("made_whole")
        fall_mwh = (move.before.mw[made_whole] - move.after.mw[made_whole]) * move.hours
        self._moved_mwh[..., place] += np.maximum([-fall_mwh, fall_mwh], 0)

    def settle(
        self, shortfall: Shortfall, accounts: Accounts
    ) -> tuple[list[Charges], UpliftShares]:
        window, dollars = self._window, shortfall.dollars()
        credit_cents = np.maximum(to_cents(dollars.sum(axis=1, keepdims=True))[:, 0], 0)
        if not credit_cents.any():
            return [], NO_SHARES
        pots = _pots(list(accounts), shortfall.agents, dollars, credit_cents)
        weights = self._weights()
        if self._rule.capped:
            charges, (all_mwh, moved_mwh, left_cents) = self._in_two_tiers(pots, weights)
            basis = np.full(len(window), UPLIFT_BASES.index("two_tier"))
        else:
            shares = Shares.together(self._in_one_tier(pot, weights) for pot in pots)
            charges, basis = [shares.lines("uplift_charge")], _BASIS[shares.basis]
            all_mwh, (moved_mwh, left_cents) = shares.mwh.sum(axis=0), window.zeros(2) + np.nan
        charged = np.flatnonzero(pot_cents := np.sum([pot.cents for pot in pots], axis=0))
        credits = daily_lines("uplift_credit", shortfall.agents, credit_cents)
        return [credits, *charges], UpliftShares(
            interval=charged + window.span.start,
            uplift=pot_cents[charged] / 100,
            obligation_mwh=all_mwh[charged],
            basis=basis[charged],
            moved_mwh=moved_mwh[charged],
            second_tier=left_cents[charged] / 100,
        )

    def _weights(self) -> Floats:
        window, delivered = self._window, self._window.day.delivered
        grid = delivered.grid.part(window.span)
        delivered_mwh = delivered.mw[:, window.span] * grid.hours
        owed = Obligations(window.case, self._title, grid, self._obligation_mwh, delivered_mwh)
        return self._rule.apply(owed)

    def _in_one_tier(self, pot: _Pot, weights: Floats) -> Shares:
        """By the interval's weights, or else the settlement's, or else by delivered load."""
        payers = pot.account.payers
        own = weights * payers
        bases = own, own.sum(axis=1, keepdims=True) * payers, *pot.account.load_bases()
        return Shares.of(self._window, pot.cents, bases)

    def _in_two_tiers(self, pots: list[_Pot], weights: Floats) -> tuple[list[Charges], Floats]:
        """Deviators pay for as much of the units' move as they called for. Loads pay the rest.

        With the lines come the MWh owed, the MWh moved and the cents left to loads, by interval.
        """
        window, firsts, figures = self._window, [], self._window.zeros(len(pots), 3)
        for pot, own in zip(pots, figures, strict=True):
            owed_mwh = weights * pot.account.payers
            all_mwh = window.case.rows.total(owed_mwh)
            moved_mwh = (self._moved_mwh * pot.credited).sum(axis=1).max(axis=0)
            most_mwh = np.maximum(all_mwh, moved_mwh)
            caused = np.divide(all_mwh, most_mwh, window.zeros(), where=all_mwh > 0)
            firsts.append(Shares.of(window, pot.cents * caused, [owed_mwh]))
            own[:] = all_mwh, moved_mwh, pot.cents * (1 - caused)
        first, left_cents = Shares.together(firsts), figures[:, 2]
        # Each tier is whole cents, and together they are the credits.
        left = round(sum(float(pot.cents.sum()) for pot in pots)) - round(float(first.cents.sum()))
        second = Shares.together(
            Shares.of(window, cents * left / (left_cents.sum() or 1), pot.account.load_bases())
            for pot, cents in zip(pots, left_cents, strict=True)
        )
        lines = [first.lines("uplift_charge"), replace(second.lines("uplift_charge"), tier=2)]
        return lines, figures.sum(axis=0)
