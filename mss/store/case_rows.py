"""A replay's case as rows: the whole case packed, and the names that the views show."""

from typing import Any

from sqlalchemy import Connection, Table, delete, insert, select

from mss.market.case import Case
from mss.market.resources import OPERATOR, SYSTEM
from mss.market.transmission import BASE_MVA
from mss.store import inputs, schema
from mss.store.input_warnings import read_warnings

_PIECE_BYTES = 2**24


def write_case(connection: Connection, replay_id: int, case: Case) -> None:
    connection.execute(delete(schema.case_piece).filter_by(replay_id=replay_id))
    packed = inputs.pack(case)
    for piece, first in enumerate(range(0, len(packed), _PIECE_BYTES)):
        content = packed[first : first + _PIECE_BYTES]
        connection.execute(
            insert(schema.case_piece), {"replay_id": replay_id, "piece": piece, "content": content}
        )


def read_case(connection: Connection, replay_id: int) -> Case:
    pieces = schema.case_piece.c
    contents = select(pieces.content).where(pieces.replay_id == replay_id).order_by(pieces.piece)
    return inputs.unpack(
        b"".join(connection.scalars(contents)), read_warnings(connection, replay_id)
    )


def write_names(connection: Connection, replay_id: int, case: Case) -> None:
    for table, rows in _names(case).items():
        position = table.primary_key.columns[1].name
        keyed = [{"replay_id": replay_id, position: index, **row} for index, row in enumerate(rows)]
        if keyed:
            connection.execute(insert(table), keyed)


def _names(case: Case) -> dict[Table, list[dict[str, Any]]]:
    agents: list[dict[str, Any]] = [
        {
            "name": agent.name,
            "kind": agent.kind,
            "owner": agent.owner or agent.name,
            "bus": agent.bus,
            "technology": getattr(agent, "technology", None),
            "bid": getattr(agent, "bid", None),
            "capacity_mw": agent.rating_mw,
        }
        for agent in case.agents
    ]
    limits = "limit_mw", "reverse_limit_mw"
    operator = dict.fromkeys(("name", "kind", "owner"), OPERATOR)
    return {
        schema.agent: [
            *agents,
            operator | dict.fromkeys(("bus", "technology", "bid", "capacity_mw")),
        ],
        schema.bus: [{"name": bus.name} for bus in case.buses],
        schema.system: [{"name": name} for name in case.system_names],
        schema.line: [
            line.model_dump(include={"name", "from_bus", "to_bus", *limits})
            | {"loss_per_mw2": line.resistance / BASE_MVA * case.market.losses}
            for line in case.lines
        ],
        schema.contingency: [{"name": name} for name in case.secured],
        schema.interface: [
            row.model_dump(include={"name", *limits}) | {"element": element}
            for element, row in enumerate(case.interface_limits, len(case.lines))
        ],
        schema.product: [
            {"name": item.name, "location": item.zone or SYSTEM, "direction": item.direction}
            for item in case.reserves
        ],
    }
