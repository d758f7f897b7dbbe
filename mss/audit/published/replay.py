"""Compare each stored day with the one that its case gives."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from mss.audit.findings import Finding, Notes
from mss.audit.published.gates import timetables
from mss.audit.published.money import check_money
from mss.audit.published.positions import DueMarket, Markets
from mss.market.blocks import Block
from mss.market.case import Case
from mss.market.results import Prices, RunResult, Schedule
from mss.market.settled import SettledDay

_NOISE = 1e-6
"""In MW, or money per MWh. No solver made these figures, so only their last digits may differ."""


def audit_published(
    block: Block, runs: Iterable[RunResult], settled: Callable[[date], SettledDay]
) -> Iterator[Finding]:
    held: dict[date, list[RunResult]] = defaultdict(list)
    days = block.days
    for result in runs:
        day = result.run.trading_day
        held[day].append(result)
        if result.run.kind == "dispatch" and day in days:
            days.remove(day)
            yield from _check_day(block.case, day, held.pop(day), settled(day))
    for day in sorted(days | (held.keys() & block.days)):
        yield from _check_day(block.case, day, held[day], settled(day))


def _check_day(case: Case, day: date, runs: list[RunResult], stored: SettledDay) -> list[Finding]:
    gates = {result.run.process: result.run.gates for result in runs}
    markets = Markets(case, timetables(case, day, gates))
    notes = Notes(markets.grid, day)
    _check_order(notes, markets, runs)
    by_process = {market.timetable.process.name: market for market in markets.in_order}
    for result in runs:
        if market := by_process.get(result.run.process):
            grid = markets.grid.between(result.run.grid.start, result.run.grid.end)
            own = replace(notes, grid=grid, run=result.number)
            _check_run(own, case, markets, market, result)
    if stored.delivered.grid == markets.grid:
        _check_delivery(notes, case, markets, stored)
        check_money(notes, case, markets, stored)
    else:
        notes.add("sequence", "the delivered intervals are not those of real time")
    return notes.found


def _check_delivery(notes: Notes, case: Case, markets: Markets, stored: SettledDay) -> None:
    real_time = markets.in_order[-1]
    _check_figures(notes, case, markets, real_time, stored.delivered, stored.real_time)
    error = stored.energy_mwh - np.where(markets.left_out, 0, real_time.mw) @ markets.grid.hours
    notes.zero("totals", "its stored energy is {} MWh from its meter's", [*case.agent_index], error)


def _check_order(notes: Notes, markets: Markets, runs: list[RunResult]) -> None:
    order = [(each.timetable.process.name, each.settlement) for each in markets.in_order]
    if [(result.run.process, result.settlement) for result in runs] != order:
        called_for = ", ".join(f"{process} as {name}" for process, name in order)
        notes.add("sequence", f"the design calls for {called_for}")
    forward = markets.in_order[:-1]
    gates = np.array([each.timetable.gates_on(markets.grid) for each in forward])
    early = (gates < np.maximum.accumulate(gates)) & [each.trades for each in forward]
    problem = "it is settled after a market whose gate closes later"
    notes.never("sequence", problem, [process for process, _ in order], early)


def _check_run(
    notes: Notes, case: Case, markets: Markets, due: DueMarket, result: RunResult
) -> None:
    run, grid = result.run, notes.grid
    if (run.grid, run.settles_until) != (due.timetable.traded, run.grid.end):
        notes.add("sequence", "its intervals are not those that its market trades")
        return
    error = np.take(run.gates, run.grid.locate(grid.starts)) - due.timetable.gates_on(grid)
    notes.zero("gate", "it closed {} minutes from the design's time", [], [error], 0)
    if run.decided_at != due.timetable.gates.max():
        notes.add("gate", "its decision time is not its last gate")
    _check_figures(notes, case, markets, due, result.schedule, result.pricing.prices)


def _check_figures(
    notes: Notes, case: Case, markets: Markets, due: DueMarket, schedule: Schedule, prices: Prices
) -> None:
    """Of a run, or of the delivered day."""
    grid, agents = notes.grid, [*case.agent_index]
    span, own = markets.grid.span(grid.start, grid.end), schedule.grid.locate(grid.starts)
    price, published = prices.energy[:, own], due.price[:, span]
    error = np.where(np.isnan(price) & np.isnan(published), 0, price - published)
    problem = "it is {} from the published one"
    notes.zero("published_price", problem, [*case.bus_index], error, _NOISE)

    stored = np.array([schedule.mw[:, own], schedule.available_mw[:, own]])
    blank, left_out = np.isnan(stored), markets.left_out[:, span]
    problem = "it is left out, though nothing is missing"
    notes.never("left_out", problem, agents, blank.any(axis=0) & ~left_out)
    problem = "it has a position, though a price, a meter or a forecast is missing"
    notes.never("left_out", problem, agents, ~blank.all(axis=0) & left_out)

    errors = np.where(blank | left_out, 0, stored - [due.mw[:, span], due.available_mw[:, span]])
    is_meter = due.settlement == "RT"
    check, source = ("meter", "meter") if is_meter else ("position", "award or forecast")
    for column, error in zip(("mw", "available_mw"), errors, strict=True):
        notes.zero(
            check, f"its {column} is {{}} from what its {source} gives", agents, error, _NOISE
        )
