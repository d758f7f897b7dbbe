"""A settled day: its delivered schedule against the runs, and its money under both systems."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mss.audit.findings import Notes
from mss.audit.money import TOTAL_DOLLARS, Books
from mss.audit.network import Wires
from mss.audit.positions import due
from mss.audit.standing import Standing
from mss.audit.terms import Terms
from mss.market.ledger import CHARGE_TYPES, SYSTEMS
from mss.market.results import State, Trade
from mss.market.settled import SettledDay


def check_delivery(notes: Notes, terms: Terms, day: SettledDay, plan: Standing) -> None:
    """Each interval is that of the last run to cover it."""
    schedule, prices, runs = plan.delivered(day.delivered.grid)
    for what, stored, expected in (
        ("", day.delivered, schedule),
        (" price", day.real_time, prices),
    ):
        for name, figures in stored.arrays().items():
            error = np.abs(figures.astype(float) - getattr(expected, name))
            worst = error.reshape(-1, len(runs)).max(axis=0, initial=0)
            problem = f"{name}{what} is {{}} from that of the last run to cover the interval"
            notes.at_most("delivery", problem, [], [worst])
    notes.never("delivery", "it names the wrong run", [], [day.delivered_by != runs])


def check_money(
    notes: Notes,
    terms: Terms,
    wires: Wires,
    day: SettledDay,
    trades: Sequence[Trade],
    opening: State,
) -> None:
    delivered, units = day.delivered, len(terms.units)
    served_mw = -delivered.mw[terms.case.rows["load"]]
    real_time = Trade("RT", delivered, day.real_time)
    traded = {"two": [*trades[:1], real_time], "multi": [*trades, real_time]}
    cents = np.zeros(day.total_cents.shape, dtype=np.int64)
    commitment_cost = np.zeros((len(SYSTEMS), units))
    settled: dict[str, list[str]] = {system: [] for system in SYSTEMS}
    for settlement in day.settlements:
        name, system = settlement.name, SYSTEMS.index(settlement.system)
        settled[settlement.system].append(name)
        books = Books(replace(notes, system=settlement.system, settlement=name), terms, settlement)
        books.check(due(terms, wires, traded[settlement.system], name, delivered), served_mw)
        for lines in settlement.charges:
            for column in (CHARGE_TYPES.index(lines.charge_type), -1):
                np.add.at(cents[system, :, column], lines.agent, lines.cents)
        shortfalls = settlement.shortfalls
        np.add.at(commitment_cost[system], shortfalls.agent, shortfalls.eligible_commitment)

    cost = terms.variable_cost_per_h(delivered.mw, delivered.reserve_mw) @ delivered.grid.hours
    cost[:units] += terms.fixed_cost(delivered.committed, delivered.grid, opening)
    notes.zero("totals", "its stored cost is ${} out", terms.agents, day.cost - cost, TOTAL_DOLLARS)
    switching_cost = terms.switching_cost(delivered.committed, delivered.grid, opening)
    for system, name in enumerate(SYSTEMS):
        own = replace(notes, system=name)
        expected = list(dict.fromkeys(trade.settlement for trade in traded[name]))
        if settled[name] != expected:
            own.add("totals", f"its runs call for the settlements {', '.join(expected)}")
        error = np.abs(day.total_cents[system] - cents[system]).max(axis=1) / 100
        own.at_most("totals", "a stored total is ${} from its ledger lines", terms.agents, error, 0)
        problem = "${} of its starts and stops is eligible in no settlement"
        missing = switching_cost - commitment_cost[system]
        own.at_most("shortfall", problem, terms.units, missing, TOTAL_DOLLARS)
        # Energy, each reserve, their congestion credits and uplift are each rounded.
        rounding = TOTAL_DOLLARS * len(expected) * (2 + len(terms.products))
        loss = cost[:units] - cents[system, :units, -1] / 100
        own.at_most("make_whole", "it loses ${} over the day", terms.units, loss, rounding)
