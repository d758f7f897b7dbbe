"""Check virtual bids, markups and strategies, and add them to a case as options."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from mss.formats.cases.border import check_border
from mss.formats.cases.records import Row, build
from mss.formats.cells.files import fold
from mss.formats.faults import Faults, Place, quoted
from mss.formats.layout import TIME_COLUMNS
from mss.market.bids import beyond_penalty
from mss.market.case import Case
from mss.market.clock import NEVER, Minute, to_minute
from mss.market.resources import OPERATOR, SYSTEM, Agent, Virtual
from mss.market.rules import STRATEGIES

BIDDING_COLUMNS = ("markup_pct", "strategy", "mw", "price")
"""Those that an option may change. No other check of a case depends on them."""
_EXAMPLE = "name=V,side=supply,mw=50,price=30"


def check_bidding(case: Case, places: Mapping[str, Place], faults: Faults) -> None:
    """`places` is by agent. Any that it lacks came from an option."""
    for agent in case.agents:
        if problem := _problem(case, agent):
            faults.add(places.get(agent.name, Place(section="Option")), *problem)
    check_border(case, places, faults)


def _problem(case: Case, agent: Agent) -> tuple[str | None, str, str] | None:
    """The column, the problem and its remedy."""
    name, strategy = agent.name, getattr(agent, "strategy", None)
    if case.is_published:
        used = [column for column in ("markup_pct", "strategy") if getattr(agent, column, None)]
        if isinstance(agent, Virtual) or used:
            problem = f"With published prices no market is cleared, so {name!r} cannot bid"
            remedy = "Remove it, or remove the prices to have mss clear the market."
            return used[0] if used else None, problem, remedy
    if strategy and agent.kind not in (kinds := STRATEGIES[strategy].kinds or (agent.kind,)):
        problem = (
            f"The strategy {strategy!r} is for a {' or '.join(kinds)}, and {name!r} is not one"
        )
        return "strategy", problem, "Leave it blank, or name another."
    if not isinstance(agent, Virtual):
        return None
    if agent.start >= (NEVER if agent.end is None else agent.end):
        return "end", "It is not after the bid's start", "Give a later time, or a blank."
    if agent.price is None:
        no_price = "price", f"{name!r} has no price", "Give one, or a strategy."
        return no_price if strategy is None else None
    is_beyond, remedy = beyond_penalty(case, agent.side, np.array(agent.price))
    return ("price", f"{name!r} cannot bid {agent.price:g}", remedy) if is_beyond else None


def virtual_row(given: Mapping[str, Any], zone: str, place: Place, faults: Faults) -> Row[Virtual]:
    """A bid that is written as settings, in case.toml or an option, and not in a table."""
    values, refused = {fold(k): v for k, v in given.items() if v not in (None, "")}, []
    for name in values.keys() & TIME_COLUMNS:
        try:
            values[name] = _minute(values[name], zone)
        except ValueError:
            remedy = "Write it as 2026-06-01 14:00, with an offset if clocks repeat or skip it."
            faults.add(place, name, f"{quoted(values.pop(name))} is not one clear time", remedy)
            refused.append(name)
    return build(Virtual, values, place, faults, refused)


def _minute(given: object, zone: str) -> Minute:
    moment = datetime.fromisoformat(str(given).strip())
    moment = moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(zone))
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise ValueError(given)
    return to_minute(moment)


def with_virtuals(case: Case, given: Any, place: Place, faults: Faults) -> Case:
    """With more virtual bids. Each is a dict of its columns, or text such as `name=V,mw=50`."""
    taken = {OPERATOR, *case.agent_index, *(product.name for product in case.reserves)}
    added = []
    for each in given if isinstance(given, list | tuple) else [given]:
        if isinstance(each, str) and all("=" in pair for pair in each.split(",")):
            each = {key.strip(): value for key, value in (p.split("=", 1) for p in each.split(","))}
        if not isinstance(each, Mapping):
            faults.add(place, "virtuals", f"{each!r} cannot be read", f"Write each as {_EXAMPLE}.")
            continue
        virtual = virtual_row(each, case.timezone, place, faults).record
        if virtual.name in taken:
            faults.add(place, "virtuals", f"The name {virtual.name!r} is taken", "Choose another.")
        if virtual.bus == SYSTEM and SYSTEM not in case.bus_index:
            remedy = f"Add one, such as bus={case.buses[0].name}."
            faults.add(place, "virtuals", f"{virtual.name!r} has no bus", remedy)
        elif virtual.bus and virtual.bus not in case.bus_index:
            faults.unknown(place, "virtuals", "bus", virtual.bus, case.bus_index)
        taken.add(virtual.name)
        added.append(virtual)
    faults.raise_if_any()
    return replace(case, virtuals=(*case.virtuals, *added))


def with_agent_option(case: Case, option: str, value: Any, place: Place, faults: Faults) -> Case:
    """With a column of one agent changed, by an option such as `PEAK.markup_pct`.

    It may also be `markup_pct.PEAK`, as a sweep has it.
    """
    name, _, column = option.rpartition(".")
    if name not in case.agent_index and option.partition(".")[0] in BIDDING_COLUMNS:
        column, _, name = option.partition(".")
    if name not in case.agent_index:
        faults.unknown(place, option, "agent", name, case.agent_index)
        return case
    agent = case.agents[case.agent_index[name]]
    if column not in (
        own := [each for each in BIDDING_COLUMNS if each in type(agent).model_fields]
    ):
        remedy = f"For a {agent.kind} it can change {', '.join(own) or 'nothing'}."
        faults.add(place, option, f"An option cannot change the {column!r} of {name!r}", remedy)
        return case
    kept, given = dict(agent), {column: value}
    if value == "none":
        del kept[column], given[column]
    new = build(type(agent), given, place, faults, kept=kept).record
    (table,) = (each for each, kind in case.agent_tables().items() if isinstance(agent, kind))
    others = (each for each in getattr(case, table) if each is not agent)
    changes: dict[str, Any] = {table: (*others, new)}
    return replace(case, **changes)
