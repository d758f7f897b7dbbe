"""Check a day's ledger under each system, against the positions and prices of its case."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mss.audit.findings import Notes
from mss.audit.published.positions import DueMarket, Markets
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.ledger import CHARGE_TYPES, NONE, Settlement
from mss.market.noise import NOISE_MW
from mss.market.resources import OPERATOR
from mss.market.settled import SettledDay


class _Due(NamedTuple):
    """One type of charge in one settlement. Arrays are [agent, interval]."""

    charge_type: str
    check: str
    mwh: Floats
    price: Floats
    sign: int
    """1 if the agent is paid for the quantity, and -1 if it is charged."""


def check_money(notes: Notes, case: Case, day: Markets, stored: SettledDay) -> None:
    names = [*case.agent_index, OPERATOR]
    settlements = {(each.system, each.name): each for each in stored.settlements}
    for system, total_cents in zip(case.system_names, stored.total_cents, strict=True):
        own, markets = replace(notes, system=system), _settled(case, day, system)
        if [name for each, name in settlements if each == system] != [*markets]:
            own.add("totals", f"its markets call for the settlements {', '.join(markets)}")
        cents = np.zeros_like(total_cents)
        before_mw, had_mw = np.zeros((2, *day.left_out.shape))
        for name, market in markets.items():
            if settlement := settlements.get((system, name)):
                due = [*_due(case, day, before_mw, had_mw, market)]
                _check_settlement(replace(own, settlement=name), names, settlement, due)
                for lines in settlement.charges:
                    for column in (CHARGE_TYPES.index(lines.charge_type), -1):
                        np.add.at(cents[:, column], lines.agent, lines.cents)
            before_mw = np.where(market.trades, market.mw, before_mw)
            had_mw = np.where(market.trades, market.available_mw, had_mw)
        error = np.abs(total_cents - cents).max(axis=1) / 100
        own.at_most("totals", "a stored total is {} from its ledger lines", names, error, 0)


def _settled(case: Case, day: Markets, system: str) -> dict[str, DueMarket]:
    """By settlement, in order."""
    processes = [process.name for process in case.processes]
    settles = {"two": processes[:1], "multi": processes}
    settles |= {each.name: [*each.settles] for each in case.systems}
    return {
        market.settlement: market
        for market in day.in_order
        if market.settlement == "RT" or market.timetable.process.name in settles[system]
    }


def _due(
    case: Case, day: Markets, before_mw: Floats, had_mw: Floats, market: DueMarket
) -> Iterator[_Due]:
    """`had_mw` is the award or forecast on which the position before was taken."""

    def mwh(mw: Floats) -> Floats:
        return np.where(day.left_out | ~market.trades, 0, mw) * day.grid.hours

    price = np.nan_to_num(market.price[case.agent_bus])
    yield _Due("energy", "energy_payment", mwh(market.mw - before_mw), price, 1)
    rate = case.market.deviation_charge
    is_charged = rate > 0 and market.settlement != "DA"
    # A seller owes for what it had sold and no longer has, and a buyer for buying more.
    sign = case.rows.sign
    owed = mwh(before_mw - np.where(sign > 0, market.available_mw, market.mw)).clip(0) * is_charged
    if case.market.netting == "owner":
        more_mw = np.where(sign > 0, market.mw - had_mw, -market.available_mw - before_mw)
        surplus = mwh(more_mw).clip(0)
        for rows in case.owners.values():
            total = owed[rows].sum(axis=0)
            owed[rows] *= (total - surplus[rows].sum(axis=0)).clip(0) / total.clip(1e-300)
    yield _Due("uplift_charge", "deviation_charge", owed, np.full(owed.shape, rate), -1)


def _check_settlement(
    notes: Notes, names: list[str], settlement: Settlement, due: Sequence[_Due]
) -> None:
    total = sum(int(lines.cents.sum()) for lines in settlement.charges)
    notes.zero("zero_sum", "the amounts sum to {}", [], [total / 100], 0)
    tables = {each.charge_type: np.zeros((3, len(names), len(notes.grid))) for each in due}
    for lines in settlement.charges:
        is_plain = (lines.product, lines.tier) == (NONE, 1) and (lines.interval >= 0).all()
        if is_plain and lines.charge_type in tables:
            figures = lines.quantity_mwh, lines.price, lines.cents
            tables[lines.charge_type][:, lines.agent, lines.interval] = figures
        else:
            notes.add("ledger_line", f"it has a line of {lines.charge_type} that no rule gives")
    for each in due:
        _check_lines(notes, names, each, *tables[each.charge_type])


def _check_lines(
    notes: Notes, names: list[str], due: _Due, mwh: Floats, price: Floats, cents: Floats
) -> None:
    """The stored figures are [agent or operator, interval], and zero where there is no line."""
    check, hours = due.check, notes.grid.hours
    problem = "the quantity is {} MWh from what its positions give"
    notes.zero(check, problem, names, mwh[:-1] - due.mwh, 2 * NOISE_MW * hours)
    error = np.where(mwh[:-1] == 0, 0, price[:-1] - due.price)
    notes.zero(check, "the price is {} from the published one", names, error, 1e-6)

    # Each agent's running total is rounded, so a line may be a cent out, and the day half of one.
    error = cents[:-1] / 100 - due.sign * due.mwh * due.price
    noise = 2 * NOISE_MW * hours * np.abs(due.price) * (mwh[:-1] == 0) * (due.mwh != 0) + 1e-6
    problem, found = "the amount is {} from its quantity at its price", len(notes.found)
    notes.zero(check, problem, names, error, 0.01 + noise)
    if len(notes.found) == found:
        tolerance = 0.005 + noise.sum(axis=1)
        notes.zero(check, f"over the day, {problem}", names, error.sum(axis=1), tolerance)

    for size, figures, tolerance in (("{}", cents / 100, 1e-4), ("{} MWh", mwh, NOISE_MW)):
        problem = f"its line of {due.charge_type} is {size} from the other side of the agents'"
        notes.zero("zero_sum", problem, [OPERATOR], [figures.sum(axis=0)], tolerance)
