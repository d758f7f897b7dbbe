"""Check imports and exports against their series, their offers and the market's penalties."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mss.formats.cases.records import Row
from mss.formats.cells.numbers import exceeds
from mss.formats.faults import Faults, Place
from mss.market.border import BorderAgent
from mss.market.case import Case
from mss.market.clock import local_text

_Problem = tuple[str | None, str, str]
"""The column, the problem and its remedy."""


def check_border(case: Case, places: Mapping[str, Place], faults: Faults) -> None:
    """`places` is by agent. Any that it lacks was changed by an option."""
    for agent in case.border:
        problems = [*_of_mw(case, agent), *_of_prices(case, agent)]
        for problem in [_published(agent)] if case.is_published else problems:
            faults.add(places.get(agent.name, Place(section="Option")), *problem)


def warn_of_reversed_exports(case: Case, exports: Sequence[Row[BorderAgent]]) -> None:
    """Operators publish exports as negative. Any one tie may reverse, but hardly every one."""
    given_mw = [
        case.forecasts.mw_of(row.record.name) if row.record.mw is None else np.array(row.record.mw)
        for row in exports
    ]
    below_zero = [row for row, mw in zip(exports, given_mw, strict=True) if (mw < 0).any()]
    if below_zero and not any((mw > 0).any() for mw in given_mw):
        first = below_zero[0]
        problem = f"No export is ever above zero, and {first.record.name!r} brings energy in"
        first.place.warn("mw", problem, "Give the MW that leave as positive.")


def _published(agent: BorderAgent) -> _Problem:
    problem = f"With published prices there is no border, so {agent.name!r} is no {agent.kind}"
    table = "renewables" if agent.sign > 0 else "loads"
    return None, problem, f"List it in {table}, which are settled alike and may go below zero."


def _of_mw(case: Case, agent: BorderAgent) -> Iterator[_Problem]:
    name, forecasts = agent.name, case.forecasts
    remedy = "Only a fixed schedule may reverse. List the other way as an import or an export."
    if not agent.is_fixed and (agent.mw or 0) < 0:
        yield "mw", f"{name!r} has a price, so it cannot be below zero", remedy
    for table, series in ("forecasts", forecasts), ("actuals", case.actuals):
        if series is None or name not in series.position:
            continue
        if agent.mw is not None:
            problem = f"{name!r} also has a column in the {table}"
            yield "mw", problem, "Leave it blank if its MW change, or else remove that column."
        elif not agent.is_fixed and len(starts := series.start[series.mw_of(name) < 0]):
            when = local_text(starts[0], case.timezone)
            yield "price", f"{name!r} has a price, but its {table} are below zero at {when}", remedy
    if (least := agent.minimum_column) not in forecasts.position:
        return
    highest_mw = np.fmax.reduce(forecasts.mw_of(least), initial=0)
    if agent.is_fixed:
        problem = f"{name!r} has no price, so all of it is fixed, and not only {least!r}"
        yield "price", problem, "Give it a price for the rest, or remove that column."
    elif agent.mw is not None and exceeds(highest_mw, agent.mw):
        yield "mw", f"{least!r} is above it, at {highest_mw:g} MW", "Raise it, or lower that."


def _of_prices(case: Case, agent: BorderAgent) -> Iterator[_Problem]:
    name = agent.name
    timed = [offer.steps[0].price for offer in case.offers if offer.agent == name]
    if agent.price is None:
        if timed:
            problem = f"{name!r} has no price, so it is fixed, but the offers give it one at times"
            yield "price", problem, "Give it a price, which holds whenever none of those does."
        return
    # At such a price it would rank with the fixed schedules, or ahead of firm load.
    withdrawal, injection = case.cut_prices
    limit, side = (-injection, "above") if agent.sign > 0 else (withdrawal, "below")
    for price in [each for each in (agent.price, *timed) if agent.sign * (each - limit) <= 0][:1]:
        problem = f"{name!r} cannot have a price of {price:g}"
        problem += " in the offers" * (price != agent.price)
        yield "price", problem, f"Keep it {side} {limit:g}, or leave it blank to fix the schedule."
