"""A replay's case as rows: the whole case packed, its warnings, and the names in the views."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

from sqlalchemy import Table

from mss.market.case import Case
from mss.market.clock import ALWAYS
from mss.market.errors import Fault
from mss.market.resources import OPERATOR, SYSTEM
from mss.market.transmission import BASE_MVA
from mss.store import inputs, schema
from mss.store.locations import locations
from mss.store.parent import Parent

_PIECE_BYTES = 2**24
# A warning may quote a cell, and databases and workbooks reject these characters.
_NOT_TEXT = re.compile(r"[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


class Lender(NamedTuple):
    """A replay that holds all of its own series, so that another need not store them again."""

    id: int
    case: Case


def write_case(replay: Parent, case: Case, lender: Lender | None = None) -> None:
    replay.delete(schema.case_piece)
    replay.set(lender_id=lender.id if lender else None)
    packed = inputs.pack(case, lender.case if lender else None)
    for piece, first in enumerate(range(0, len(packed), _PIECE_BYTES)):
        content = packed[first : first + _PIECE_BYTES]
        replay.add(schema.case_piece, {"piece": piece, "content": content})


def read_case(replay: Parent) -> Case:
    header = replay.header()
    lent = _packed(replace(replay, id=header.lender_id)) if header and header.lender_id else None
    warnings = tuple(
        Fault(row.problem, row.remedy, row.file, row.row_number, row.column_name)
        for row in replay.rows(schema.input_warning)
    )
    return inputs.unpack(_packed(replay), warnings, lent)


def _packed(replay: Parent) -> bytes:
    return b"".join(row.content for row in replay.rows(schema.case_piece))


def write_warnings(replay: Parent, case: Case) -> None:
    """Replace the stored warnings. They are no part of the case's fingerprint."""
    replay.delete(schema.input_warning)
    rows = (
        {
            "number": number,
            "file": _escaped(warning.file),
            "row_number": None if warning.row is None else int(warning.row),
            "column_name": _escaped(warning.column),
            "problem": _escaped(warning.problem),
            "remedy": _escaped(warning.remedy),
        }
        for number, warning in enumerate(case.warnings, 1)
    )
    replay.add(schema.input_warning, *rows)


def write_names(replay: Parent, case: Case, *only: Table) -> None:
    names = _names(case)
    for table in only or names:
        rows = names[table]
        position = table.primary_key.columns[1].name
        replay.add(table, *({position: index, **row} for index, row in enumerate(rows)))


def _escaped(text: str | None) -> str | None:
    return text and _NOT_TEXT.sub(lambda found: ascii(found[0])[1:-1], text)


def _names(case: Case) -> dict[Table, list[dict[str, Any]]]:
    agents: list[dict[str, Any]] = [
        {
            "name": agent.name,
            "kind": agent.kind,
            "owner": agent.owner or agent.name,
            "bus": agent.bus,
            "technology": getattr(agent, "technology", None),
            "bid": getattr(agent, "bid", None),
            "capacity_mw": None if case.is_published else agent.rating_mw,
        }
        for agent in case.agents
    ]
    limits = "limit_mw", "reverse_limit_mw"
    drawn = case.drawn_outages
    operator = dict.fromkeys(("name", "kind", "owner"), OPERATOR)
    return {
        schema.agent: [
            *agents,
            operator | dict.fromkeys(("bus", "technology", "bid", "capacity_mw")),
        ],
        schema.bus: [{"name": bus.name} for bus in case.buses],
        schema.location: [
            {"name": place.name, "kind": place.kind, "zone": place.zone}
            for place in locations(case)
        ],
        schema.unit: [
            {"strategy": None, "markup_pct": 0}
            | unit.model_dump(include=set(schema.unit.c.keys()))
            | {
                "agent": case.agent_index[unit.name],
                "zone": case.buses[case.bus_index[unit.bus]].zone,
                "start_class": unit.speed,
            }
            for unit in case.units
        ],
        schema.drawn_outage: [
            {
                "agent": case.agent_index[outage.agent],
                "starts_at": outage.start,
                "ends_at": outage.end,
                "known_at": None if outage.known_at == ALWAYS else outage.known_at,
            }
            for outage in (drawn.before(case.day_span(case.last_day)[1]) if drawn else ())
        ],
        schema.system: [{"name": name} for name in case.system_names],
        schema.line: [
            line.model_dump(include={"name", "from_bus", "to_bus", "loss_pct", *limits})
            | {"loss_per_mw2": line.resistance / BASE_MVA * case.market.losses}
            for line in case.lines
        ],
        schema.contingency: [{"name": name} for name in case.secured],
        schema.weighted_sum: [
            {
                "name": each.name,
                "element": element,
                "per": each.per,
                "is_interface": each.is_interface,
                "standing_limit": each.limit.figures[0] if len(each.limit.figures) == 1 else None,
                "reverse_limit_mw": each.reverse_limit,
            }
            for element, each in enumerate(case.constraints, len(case.lines))
        ],
        schema.product: [
            {"name": item.name, "location": item.zone or SYSTEM, "direction": item.direction}
            for item in case.reserves
        ],
    }
