"""A settled day: its delivered schedule against the runs, and its money under each system."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mss.audit.agent_rents import check_agent_rents
from mss.audit.books import Books, has_rows
from mss.audit.eligible import Eligible
from mss.audit.findings import TOTAL_DOLLARS, Notes
from mss.audit.links import links_of
from mss.audit.money import check_ledgers
from mss.audit.network import NetworkCheck
from mss.audit.parameters import ResourceParameters, with_operator
from mss.audit.positions import Positions
from mss.audit.scarcity_charges import check_scarcity_charges
from mss.audit.sheet import SheetTable
from mss.audit.standing import Standing
from mss.audit.uplift import check_uplift, load_mwh
from mss.market.clock import NEVER
from mss.market.ledger import CHARGE_TYPES, Settlement
from mss.market.results import MarketSchedule, Trade
from mss.market.scarcity import ScarceInterval
from mss.market.settled import SettledDay

_CELLS_AT_A_TIME, _MOST_INTERVALS = 150_000, 4000
"""A sheet ends once its trades have this many agents and lines times intervals, or intervals."""
_COVER_COSTS = ("energy", "reserve", "cmsc_credit", "uplift_credit")
"""The payments that must cover an agent's costs. Its uplift charge is for its own deviations."""


def check_delivery(
    notes: Notes, parameters: ResourceParameters, day: SettledDay, plan: Standing
) -> None:
    """Each delivered interval must equal that of the last run to cover it."""
    schedule, prices, runs = plan.delivered(day.delivered.grid)
    for what, stored, expected in (
        ("", day.delivered, schedule),
        (" price", day.real_time, prices),
    ):
        for name, figures in stored.arrays().items():
            # Capped, so that two infinite figures compare as equal.
            error = np.abs(np.minimum(figures, 1e30) - np.minimum(getattr(expected, name), 1e30))
            worst = error.reshape(-1, len(runs)).max(axis=0, initial=0)
            problem = f"{name}{what} is {{}} from that of the last run to cover the interval"
            notes.at_most("delivery", problem, [], [worst])
    apart = day.real_time.further - prices.further
    worst = np.bincount(apart.limits.step, np.abs(apart.price), len(runs))
    notes.at_most("delivery", "its limits' prices are ${} from those of the last run", [], [worst])
    notes.never("delivery", "it names the wrong run", [], [day.delivered_by != runs])


def check_money(
    notes: Notes,
    network: NetworkCheck,
    eligible: Eligible,
    day: SettledDay,
    trades: Sequence[Trade],
    market: MarketSchedule,
    scarcity: tuple[ScarceInterval, ...],
) -> None:
    """`scarcity` is that of real time."""
    parameters, delivered = eligible.parameters, day.delivered
    systems, units = parameters.case.system_names, parameters.case.rows["unit"]
    payers = parameters.having("shares_costs")[:, 0]
    consumed_mw = (-delivered.mw[payers[:-1]]).clip(0)
    by_load_mwh = load_mwh(consumed_mw, delivered.grid.hours)
    traded = {"two": [*trades[:1]], "multi": [*trades]}
    for each in parameters.case.systems:
        traded[each.name] = [trade for trade in trades if trade.process in each.settles]
    real_time = Trade("RT", delivered, day.real_time, decided_at=NEVER, scarcity=scarcity)
    for own_trades in traded.values():
        own_trades.append(real_time)
    cents = np.zeros((len(systems), len(CHARGE_TYPES), len(parameters.agents)), dtype=np.int64)
    own_loss = np.zeros((len(systems), len(parameters.agents)))
    settled: dict[str, list[str]] = {name: [] for name in systems}
    positions = Positions(network, eligible, traded, market)
    for some in _by_sheet(day.settlements, positions, parameters):
        names = [(each.system, each.name) for each in some]
        of_system = [systems.index(each.system) for each in some]
        due = positions.due(names, has_rows(some, len(notes.grid)))
        places = [Notes(notes.grid, notes.trading_day, None, *name) for name in names]
        books, step = Books(places, parameters, due.sheet, some), due.sheet.step
        check_ledgers(books, due, SheetTable(payers, consumed_mw.take(step, axis=1)))
        check_uplift(books, due, SheetTable(payers, by_load_mwh.take(step, axis=1)))
        np.add.at(own_loss, of_system, due.sheet.total(due.own_loss).T)
        for place, settlement in enumerate(some):
            check_scarcity_charges(books, place, positions)
            check_agent_rents(places[place], parameters.case, positions.changes, settlement)
            notes.found.extend(places[place].found)
            settled[settlement.system].append(settlement.name)
            for lines in settlement.charges:
                total = cents[of_system[place], CHARGE_TYPES.index(lines.charge_type)]
                np.add.at(total, lines.agent, lines.cents)

    cost = eligible.final.total_cost(delivered, eligible.opening)
    problem, error = "its stored offered cost is ${} out", day.offered_cost - cost
    notes.zero("totals", problem, parameters.agents, error, TOTAL_DOLLARS)
    hurdles = links_of(parameters.case).hurdles_per_h(delivered.flow_mw) @ delivered.grid.hours
    problem, error = "the stored cost of hurdles is ${} out", day.hurdle_cost - hurdles.sum()
    notes.zero("totals", problem, [], [error], TOTAL_DOLLARS)
    whole = with_operator(cost)
    whole[units] = eligible.of_day()
    for system, name in enumerate(systems):
        own = replace(notes, system=name)
        expected = list(dict.fromkeys(trade.settlement for trade in traded[name]))
        if settled[name] != expected:
            own.add("totals", f"its runs call for the settlements {', '.join(expected)}")
        error = (
            np.abs(day.total_cents[system].T - [*cents[system], cents[system].sum(axis=0)]).max(
                axis=0
            )
            / 100
        )
        problem = "a stored total is ${} from its ledger lines"
        own.at_most("totals", problem, parameters.agents, error, 0)
        # Energy, each reserve, their congestion credits and uplift are each rounded.
        rounding = TOTAL_DOLLARS * len(expected) * (2 + len(parameters.products))
        paid = cents[system, [CHARGE_TYPES.index(each) for each in _COVER_COSTS]].sum(axis=0)
        loss = (whole - own_loss[system] - paid / 100) * parameters.made_whole[:, 0]
        own.at_most("make_whole", "it loses ${} over the day", parameters.agents, loss, rounding)


def _by_sheet(
    settlements: Iterable[Settlement], positions: Positions, parameters: ResourceParameters
) -> Iterator[list[Settlement]]:
    most = min(_CELLS_AT_A_TIME // len(parameters.agents + parameters.lines), _MOST_INTERVALS)
    some: list[Settlement] = []
    intervals = 0
    for settlement in settlements:
        some.append(settlement)
        changes = positions.changes.of_settlement.get((settlement.system, settlement.name), [])
        intervals += sum(len(change.new) for change in changes)
        if intervals >= most:
            yield some
            some, intervals = [], 0
    if some:
        yield some
