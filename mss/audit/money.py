"""Check settlements' ledgers against what is due, and for their own arithmetic."""

from collections import defaultdict

import numpy as np

from mss.audit.books import Books
from mss.audit.findings import LINE_DOLLARS, OBLIGATION_MWH, TOLERANCE_MW, TOTAL_DOLLARS, Notes
from mss.audit.parameters import ResourceParameters
from mss.audit.positions import Due, Key
from mss.audit.sheet import SheetTable
from mss.market.ledger import NONE, Settlement

_FUNDED_BY = {
    "reserve": "reserve_charge",
    "uplift_credit": "uplift_charge",
    "cmsc_credit": "cmsc_charge",
    "reallocation_credit": "reallocation_charge",
}
_CHECKS = {
    "energy": "energy_payment",
    "reserve": "reserve_payment",
    "surplus_energy": "surplus_energy",
    "congestion_rent": "congestion_rent",
    "congestion_shortfall": "congestion_rent",
    "loss_surplus": "loss_surplus",
    "hurdle_revenue": "hurdle_revenue",
    "cmsc_credit": "cmsc",
    "reallocation_credit": "reallocation",
    "reallocation_charge": "reallocation",
}
_PASSED_TO_LOADS = ("congestion_shortfall", "loss_surplus")
_RENT, _SHORTFALL = ("congestion_rent", NONE), ("congestion_shortfall", NONE)
_UNROUNDED_DOLLARS = 0.001


def check_ledgers(books: Books, due: Due, consumed_mw: SheetTable) -> None:
    """`consumed_mw` is the delivered consumption by which agents share costs."""
    leeway = books.sheet.total(due.leeway).tolist()
    for notes, settlement, own in zip(books.notes.places, books.settlements, leeway, strict=True):
        _check_sums(notes, books.parameters, settlement, own)
    for key, tier in books.in_own_order(books.lines, books.postings_of):
        _check_arithmetic(books, key, tier)

    def sales_of(place: int) -> list[Key]:
        stored = {key for key, tier in books.postings_of(place) if tier == 1}
        return [*due.keys[place], *sorted(stored.difference(due.keys[place]))]

    sales = {*due.dollars, *(key for key in books.keys if key[0] in _CHECKS)}
    for key in books.in_own_order(sorted(sales), sales_of):
        _check_sales(books, due, key)
    for key, tier in books.in_own_order(books.lines, books.postings_of):
        if tier == 1:
            _check_payers(books, due, key, consumed_mw)
    _check_rents(books, due)
    _check_shortfalls(books, due)
    for place, exposure in due.exposures.items():
        exposure.check(books.notes.places[place], books.settlements[place])


def _check_sums(
    notes: Notes, parameters: ResourceParameters, settlement: Settlement, leeway: float
) -> None:
    cents: dict[Key, int] = defaultdict(int)
    for lines in settlement.charges:
        product = lines.product if lines.charge_type in ("reserve", "reserve_charge") else NONE
        cents[lines.charge_type, product] += int(lines.cents.sum())
    if total := sum(cents.values()):
        notes.zero("zero_sum", "the amounts sum to ${}", [], [total / 100], 0)
    for credit, charge in _FUNDED_BY.items():
        for product in {key[1] for key in cents if key[0] in (credit, charge)}:
            names = [] if product == NONE else [parameters.products[product]]
            if left := (cents[credit, product] + cents[charge, product]) / 100:
                notes.zero("funding", f"{credit} and {charge} differ by ${{}}", names, [left], 0)
    most, rounding = (len(parameters.agents) + 1) * (0.01 + leeway), cents["rounding", NONE] / 100
    if not abs(rounding) <= most:
        notes.zero("rounding", "${} is more than rounding can leave", [], [rounding], most)


def _check_arithmetic(books: Books, key: Key, tier: int) -> None:
    lines, is_charge = books.lines[key, tier], key[0] in (*_FUNDED_BY.values(), *_PASSED_TO_LOADS)
    error = lines["cents"] / 100 - (-1 if is_charge else 1) * lines["quantity_mwh"] * lines["price"]
    if (np.abs(error) > LINE_DOLLARS).any():
        problem = f"a line of {key[0]} is ${{}} from its quantity times its price"
        table = lines.table(error)
        books.notes.zero(
            "ledger_line", problem, books.names(table.rows), table.values, LINE_DOLLARS
        )


def _check_sales(books: Books, due: Due, key: Key) -> None:
    notes, sheet, case, check = books.notes, books.sheet, books.parameters.case, _CHECKS[key[0]]
    # The operator's amount is a sum over buses or lines, and so has more noise.
    leeway = due.leeway * (1 if check != key[0] else len(case.buses) + 2 * len(case.lines))
    line, total = LINE_DOLLARS + leeway, TOTAL_DOLLARS + sheet.total(leeway)
    if key[0] == "reallocation_charge":
        # It funds credits that were each rounded.
        line, total = line * len(case.loads), total * len(case.loads) + LINE_DOLLARS
    table = books.dollars(key) - due.dollars.get(key, books.blank)
    error, names = table.values, books.names(table.rows)
    is_pooled = np.full(len(total), key[0] in _PASSED_TO_LOADS)
    if key in (_RENT, _SHORTFALL) and due.exposures:
        # While islands are apart, `Exposure` bounds the split between rent and shortfall.
        more = (books.dollars(_SHORTFALL).total() - due.dollars[_SHORTFALL].total()) * due.apart
        error[-1] -= more if key == _SHORTFALL else -more
        is_pooled |= sheet.any(due.apart)
    if is_pooled.any():
        payers, pooled = len(case.rows.among("shares_costs")), sheet.spread(is_pooled)
        error[-1] += error[:-1].sum(axis=0) * pooled
        error[:-1] *= ~pooled
        line = line * (1 + payers * pooled)
        total = total + is_pooled * (0.01 + LINE_DOLLARS * payers * sheet.total(1.0 * due.apart))
    is_sale = key in due.mwh
    owed = "the change of position at its price" if is_sale else f"is due as {key[0]}"
    problem = f"paid ${{}} more or less than {owed}"
    # Small errors may add up over the day, so check the total if no one line is wrong.
    failed = notes.zero(check, problem, names, error, line)
    of_day = np.abs(sheet.total(error))
    notes.only(~failed).overall(check, f"over the day, {problem}", names, of_day, total)
    if is_sale:
        table = books.mwh(key) - due.mwh[key]
        problem = "the quantity is {} MWh from the change of position"
        notes.zero(check, problem, books.names(table.rows), table.values)


def _check_payers(books: Books, due: Due, key: Key, consumed_mw: SheetTable) -> None:
    """Reserves, credits and what the network passes on are shared by the MWh consumed."""
    case, (charge, product) = books.parameters.case, key
    if charge == "reserve_charge":
        pot = books.dollars(("reserve", product)).total()
    elif charge == "cmsc_charge":
        credits = (books.dollars(each).total() for each in books.keys if each[0] == "cmsc_credit")
        pot = sum(credits, np.zeros(len(books.sheet)))
    elif charge in _PASSED_TO_LOADS:
        pot = -due.dollars[charge, NONE].total()
    else:
        return
    payers, mw = consumed_mw.rows, consumed_mw.values
    if charge == "reserve_charge" and (zone := case.reserves[product].zone) is not None:
        in_zone = np.array([bus.zone == zone for bus in case.buses])[case.agent_bus]
        mw = mw * in_zone[payers[:-1], None]
    total_mw = mw.sum(axis=0)
    error = books.dollars(key).on(payers) + pot / total_mw.clip(TOLERANCE_MW) * mw
    error *= (total_mw > TOLERANCE_MW) & ~due.apart
    problem = f"its {charge} is ${{}} from its share by delivered energy"
    tolerance = LINE_DOLLARS + due.leeway * (charge in _PASSED_TO_LOADS) * len(case.lines)
    notes = books.notes.only(books.lines[key, 1].is_in)
    notes.zero("funding", problem, books.names(payers), error, tolerance)


def _check_rents(books: Books, due: Due) -> None:
    """The limits' rents add up to the ledger's."""
    owed = due.dollars[_RENT].total() + due.dollars[_SHORTFALL].total()
    error = np.bincount(books.rents.interval, books.rents["dollars"], len(books.sheet)) - owed
    tolerance = LINE_DOLLARS + due.leeway * 2 * len(books.parameters.case.lines)
    problem = "the limits' rents are ${} from the network's"
    books.notes.zero("congestion_rent", problem, [], [error], tolerance)


def _check_shortfalls(books: Books, due: Due) -> None:
    notes, stored, parameters = books.notes, books.shortfalls, books.parameters
    made_whole = parameters.made_whole[:, 0]
    earned = [key for key in books.keys if key[0] in ("energy", "reserve", "cmsc_credit")]
    revenue, revenue_lines = np.zeros(due.own_loss.shape), np.zeros(len(books.settlements))
    for key in earned:
        revenue[books.dollars(key).rows] += books.dollars(key).values
        revenue_lines += books.lines[key, 1].is_in
    of_revenue = books.sheet.spread(revenue_lines.clip(1))
    for check, what, column, expected, lines in (
        ("shortfall", "eligible variable cost", "eligible_variable", due.variable_cost, 0),
        ("shortfall", "eligible no-load cost", "eligible_no_load", due.no_load_cost, 0),
        ("shortfall", "revenue", "revenue", revenue, of_revenue),
        (
            "start_cost",
            "eligible start and stop cost",
            "eligible_commitment",
            due.commitment_cost,
            0,
        ),
        ("own_deviation", "own loss", "own_loss", due.own_loss, 0),
    ):
        error = stored.table(stored[column]) - SheetTable(made_whole, expected[made_whole])
        tolerance = np.maximum(LINE_DOLLARS * lines, _UNROUNDED_DOLLARS) + due.leeway
        problem = f"its stored {what} is ${{}} out"
        notes.zero(check, problem, books.names(error.rows), error.values, tolerance)
    units = np.append(parameters.case.rows.of_kind("unit"), False)
    error_mwh = stored.table(stored["own_mwh"]).on(units) - due.obligation_mwh[units]
    problem = "its stored obligation is {} MWh out"
    notes.zero("own_deviation", problem, parameters.units, error_mwh, OBLIGATION_MWH)
