"""One settlement's uplift: who is credited, in which intervals, and who is charged."""

import numpy as np

from mss.audit.findings import LINE_DOLLARS, OBLIGATION_MWH, TOTAL_DOLLARS
from mss.audit.money import Books
from mss.audit.netting import net_obligation_mwh
from mss.audit.positions import Due
from mss.market.arrays import Floats
from mss.market.ledger import NONE, UPLIFT_BASES
from mss.market.noise import NOISE_MW

_CHARGE = "uplift_charge", NONE
_INTERVAL, _DAY, _LOAD, _OPERATOR, _TWO_TIER = map(
    UPLIFT_BASES.index, ("interval", "day", "delivered_load", "operator", "two_tier")
)


def check_uplift(books: Books, due: Due, consumed_mw: Floats) -> None:
    notes, names, case = books.notes, books.parameters.agents, books.parameters.case
    stored, shares = books.settlement.shortfalls, books.settlement.uplift_shares
    shortfall = books.spread(stored.agent, stored.interval, stored.dollars)
    credit = books.dollars(("uplift_credit", NONE)).sum(axis=1)
    error = credit - shortfall.sum(axis=1).clip(0)
    notes.zero("uplift", "its credit is ${} from its shortfall", names, error, TOTAL_DOLLARS)

    if due.exposure.apart.any():
        # Each island has a pot of its own, which `Exposure` bounds.
        return
    loss = shortfall[credit > 0].sum(axis=0).clip(0)
    uplift, all_mwh, moved_mwh, second = figures = np.zeros((4, len(loss)))
    figures[:, shares.interval] = np.nan_to_num(
        [shares.uplift, shares.obligation_mwh, shares.moved_mwh, shares.second_tier]
    )
    error = uplift - credit.sum() * loss / (loss.sum() or 1)
    problem = "an interval's uplift is ${} from its share of the shortfall"
    notes.zero("uplift", problem, [], [error], TOTAL_DOLLARS)

    basis = np.full(len(loss), NONE)
    basis[shares.interval] = shares.basis
    rule, day_ahead = case.allocation_rule, books.settlement.name == "DA"
    weighs = "obligations" if day_ahead else rule.weighs
    owed_mwh = due.obligation_mwh
    if not day_ahead:
        owed_mwh = net_obligation_mwh(case, owed_mwh, due.deviations)
    load_mwh = consumed_mw * (consumed_mw >= NOISE_MW) * notes.grid.hours
    load_mwh = np.where(load_mwh.any(axis=0), load_mwh, _of_day(load_mwh))
    if rule.capped and not day_ahead:
        wrong = basis != _TWO_TIER
        first_mwh = owed_mwh * (uplift > second)
        paid = credit > 0
        larger_mwh = np.maximum(paid @ due.rise_mwh, paid @ due.fall_mwh)
        error = np.array([all_mwh - owed_mwh.sum(axis=0), moved_mwh - larger_mwh]) * (basis != NONE)
        problem = "it is {} MWh from the changes of position"
        notes.zero("uplift", problem, ["obligation_mwh", "moved_mwh"], error, OBLIGATION_MWH)
        rate = uplift / np.maximum(all_mwh, moved_mwh).clip(1e-12)
        problem = "the second tier is ${} from what the deviators' rate leaves"
        notes.zero("uplift", problem, [], [second - (uplift - rate * all_mwh)], TOTAL_DOLLARS)
    else:
        owed_mwh = owed_mwh * (weighs == "obligations")
        bases = owed_mwh, _of_day(owed_mwh), load_mwh, 0 * load_mwh
        if weighs is None:
            # Only the rule knows its weights, so the ledger's are taken. None may be negative.
            bases = (stored_weights := books.mwh(_CHARGE).clip(0)), stored_weights, *bases[2:]
        used = [basis == each for each in (_INTERVAL, _DAY, _LOAD, _OPERATOR)]
        first_mwh = np.select(used, bases)
        # The basis used must have payers, and every earlier one in the order must have none.
        wrong = (basis == _TWO_TIER) | ((basis != _OPERATOR) & ~first_mwh.any(axis=0))
        known = owed_mwh, _of_day(owed_mwh), load_mwh
        for earlier, mwh in zip((_INTERVAL, _DAY, _LOAD), known, strict=True):
            wrong |= (basis > earlier) & (mwh > OBLIGATION_MWH).any(axis=0)
        second = 0 * second
    problem = f"an interval's uplift is shared on a basis that `{rule.name}` does not give"
    notes.never("uplift", problem, [], [wrong & (basis != NONE)])
    _check_charges(books, 1, uplift - second, first_mwh)
    _check_charges(books, 2, second, load_mwh)


def _check_charges(books: Books, tier: int, pot: Floats, owed_mwh: Floats) -> None:
    """Each interval's pot is shared by these MWh. Where there are none, the operator pays."""
    notes, names = books.notes, books.parameters.agents
    mwh, charged = books.mwh(_CHARGE, tier), -books.dollars(_CHARGE, tier)
    # Less than a cent may be charged to nobody.
    error = (mwh - owed_mwh) * ((pot >= TOTAL_DOLLARS) | mwh.any(axis=0))
    problem = "charged by {} MWh more or less than it owes"
    notes.zero("uplift", problem, names, error, OBLIGATION_MWH)
    weights = mwh.copy()
    weights[-1] = ~mwh.any(axis=0)
    error = charged - pot * weights / weights.sum(axis=0)
    problem = "its charge is ${} from its share of the interval's uplift"
    notes.zero("uplift", problem, names, error, LINE_DOLLARS + TOTAL_DOLLARS * (tier == 2))


def _of_day(mwh: Floats) -> Floats:
    return np.broadcast_to(mwh.sum(axis=1, keepdims=True), mwh.shape)
