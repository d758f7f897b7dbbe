"""Settlements' uplift: who is credited, in which intervals, and who is charged."""

import numpy as np

from mss.audit.books import Books
from mss.audit.findings import LINE_DOLLARS, OBLIGATION_MWH, TOTAL_DOLLARS, StackedNotes
from mss.audit.netting import net_obligation_mwh
from mss.audit.parameters import or_zero
from mss.audit.positions import Due
from mss.audit.sheet import SheetTable
from mss.market.arrays import Bools, Floats, Ints
from mss.market.ledger import NONE, UPLIFT_BASES
from mss.market.noise import NOISE_MW

_CHARGE = "uplift_charge", NONE
_INTERVAL, _DAY, _LOAD, _OPERATOR, _TWO_TIER = map(
    UPLIFT_BASES.index, ("interval", "day", "delivered_load", "operator", "two_tier")
)


def load_mwh(consumed_mw: Floats, hours: Floats) -> Floats:
    """[payer, interval of the day]: by which loads share uplift. If there is none, the day's."""
    mwh = consumed_mw * (consumed_mw >= NOISE_MW) * hours
    return np.where(mwh.any(axis=0), mwh, mwh.sum(axis=1, keepdims=True))


def check_uplift(books: Books, due: Due, loads: SheetTable) -> None:
    """`loads` is `load_mwh` on the sheet."""
    sheet, case, stored, shares = books.sheet, books.parameters.case, books.shortfalls, books.shares
    shortfall = stored.table(
        np.concatenate([each.shortfalls.dollars for each in books.settlements])
    )
    credits = books.dollars(("uplift_credit", NONE))
    rows = shortfall.rows | credits.rows
    credit, shortfalls = sheet.total(credits.on(rows)), shortfall.on(rows)
    error = np.abs(credit - sheet.total(shortfalls).clip(0))
    problem = "its credit is ${} from its shortfall"
    books.notes.overall("uplift", problem, books.names(rows), error, TOTAL_DOLLARS)

    # Each island has a pot of its own, which `Exposure` bounds.
    notes, is_paid = books.notes.only(~sheet.any(due.apart)), sheet.spread(credit > 0)
    loss = (shortfalls * is_paid).sum(axis=0).clip(0)
    uplift, all_mwh, moved_mwh, second = figures = np.zeros((4, len(sheet)))
    columns = "uplift", "obligation_mwh", "moved_mwh", "second_tier"
    figures[:, shares.interval] = or_zero(np.array([shares[name] for name in columns]))
    total = sheet.total(loss)
    error = uplift - loss * sheet.spread(credit.sum(axis=0) / np.where(total != 0, total, 1))
    problem = "an interval's uplift is ${} from its share of the shortfall"
    notes.zero("uplift", problem, [], [error], TOTAL_DOLLARS)

    basis = np.full(len(sheet), NONE)
    basis[shares.interval] = shares["basis"]
    rule, owed_mwh = case.allocation_rule, due.obligation_mwh
    is_day_ahead = sheet.spread([each.name == "DA" for each in books.settlements])
    if due.deviations:
        net_mwh = net_obligation_mwh(case, owed_mwh, due.deviations)
        owed_mwh = np.where(is_day_ahead, owed_mwh, net_mwh)
    in_tiers = ~is_day_ahead & rule.capped
    if in_tiers.any():
        rise_mwh, fall_mwh = (
            (mwh[rows] * is_paid).sum(axis=0) for mwh in (due.rise_mwh, due.fall_mwh)
        )
        error = np.array(
            [all_mwh - owed_mwh.sum(axis=0), moved_mwh - np.maximum(rise_mwh, fall_mwh)]
        )
        problem = "it is {} MWh from the changes of position"
        names = ["obligation_mwh", "moved_mwh"]
        notes.zero("uplift", problem, names, error * (in_tiers & (basis != NONE)), OBLIGATION_MWH)
        rate = uplift / np.maximum(all_mwh, moved_mwh).clip(1e-12)
        problem = "the second tier is ${} from what the deviators' rate leaves"
        error = (second - (uplift - rate * all_mwh)) * in_tiers
        notes.zero("uplift", problem, [], [error], TOTAL_DOLLARS)
    first_mwh, wrong = _on_one_basis(books, basis, owed_mwh, loads, is_day_ahead)
    if in_tiers.any():
        first_mwh = np.where(in_tiers, owed_mwh * (uplift > second), first_mwh)
        wrong = np.where(in_tiers, basis != _TWO_TIER, wrong)
    problem = f"an interval's uplift is shared on a basis that `{rule.name}` does not give"
    notes.never("uplift", problem, [], [wrong & (basis != NONE)])
    _check_charges(books, notes, 1, uplift - second * in_tiers, SheetTable.of_all(first_mwh))
    _check_charges(books, notes, 2, second * in_tiers, loads)


def _on_one_basis(
    books: Books, basis: Ints, owed_mwh: Floats, loads: SheetTable, is_day_ahead: Bools
) -> tuple[Floats, Bools]:
    """The MWh by which each interval's basis shares its uplift, and whether it is the wrong one."""
    sheet, weighs = books.sheet, books.parameters.case.allocation_rule.weighs
    everyone = np.ones(len(owed_mwh), dtype=bool)
    if weighs != "obligations":
        owed_mwh = owed_mwh * is_day_ahead
    of_day = sheet.total(owed_mwh)
    mwh = owed_mwh * (basis == _INTERVAL)
    mwh[:, basis == _DAY] = of_day[:, sheet.window[basis == _DAY]]
    if weighs is None:
        # Only the rule knows its weights, so the ledger's are taken. None may be negative.
        is_own = ((basis == _INTERVAL) | (basis == _DAY)) & ~is_day_ahead
        mwh = np.where(is_own, books.mwh(_CHARGE).on(everyone).clip(0), mwh)
    mwh[loads.rows] += loads.values * (basis == _LOAD)
    # The basis used must have payers, and every earlier one in the order must have none.
    wrong = (basis == _TWO_TIER) | ((basis != _OPERATOR) & ~mwh.any(axis=0))
    wrong |= (basis > _INTERVAL) & (owed_mwh > OBLIGATION_MWH).any(axis=0)
    wrong |= (basis > _DAY) & sheet.spread((of_day > OBLIGATION_MWH).any(axis=0))
    return mwh, wrong | ((basis > _LOAD) & (loads.values > OBLIGATION_MWH).any(axis=0))


def _check_charges(
    books: Books, notes: StackedNotes, tier: int, pot: Floats, owed_mwh: SheetTable
) -> None:
    """Each interval's pot is shared by these MWh. Where there are none, the operator pays."""
    stored, charges = books.mwh(_CHARGE, tier), books.dollars(_CHARGE, tier)
    if not (charges.rows.any() or pot.any()):
        return
    rows = stored.rows | owed_mwh.rows
    rows[-1] = True
    mwh, names = stored.on(rows), books.names(rows)
    # Less than a cent may be charged to nobody.
    error = (mwh - owed_mwh.on(rows)) * ((pot >= TOTAL_DOLLARS) | mwh.any(axis=0))
    problem = "charged by {} MWh more or less than it owes"
    notes.zero("uplift", problem, names, error, OBLIGATION_MWH)
    weights = mwh.copy()
    weights[-1] = ~mwh.any(axis=0)
    error = charges.on(rows) + pot * weights / weights.sum(axis=0)
    problem = "its charge is ${} from its share of the interval's uplift"
    notes.zero("uplift", problem, names, error, LINE_DOLLARS + TOTAL_DOLLARS * (tier == 2))
