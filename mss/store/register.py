"""The register of replays: who holds a name, and how one replay takes over from another."""

import json
import platform
import unicodedata
import warnings
from contextlib import suppress
from dataclasses import replace as with_fields
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from sqlalchemy import Connection, Row, Table, delete, insert, select, update

from mss.market.case import Case
from mss.market.clock import to_minute
from mss.market.errors import Fault, InputError, MssWarning, nearest
from mss.market.resources import OPERATOR, SYSTEM
from mss.market.transmission import BASE_MVA
from mss.store import inputs, schema
from mss.store.backends.bulk import insert_row
from mss.store.blocks import has_failure, write_blocks
from mss.store.input_warnings import read_warnings, write_warnings
from mss.store.removal import remove_schedules
from mss.store.rule_digests import Digests, changed_code
from mss.store.rules import PREDATES, RULES
from mss.store.schema import replay

_PIECE_BYTES = 2**24
_SOLVER_PACKAGES = {"highs": "highspy", "gurobi": "gurobipy"}
_DIFFERENCES_SHOWN = 6
_REPLACE_OR_RENAME = "Overwrite it with --replace, or keep both with --name."


def check_name(name: str) -> None:
    if not name.strip() or {"Cc", "Cs"} & set(map(unicodedata.category, name)):
        raise InputError([Fault(f"{name!r} cannot name a replay", "Name it in plain text.")])


def claim(
    connection: Connection,
    name: str,
    case: Case,
    digests: Digests,
    *,
    replace: bool,
    source: str | None,
) -> int:
    """The id of the replay to work on, new or stored. The caller holds the lock on names."""
    fingerprint = inputs.fingerprint(case)
    rows = connection.execute(select(replay).where(replay.c.name == name)).all()
    holder = next((row for row in rows if not row.hidden), None)
    successor = next((row for row in rows if row.hidden), None)
    if stored := (successor or holder) if replace else holder:
        current = stored.rules == RULES
        resumable = not replace or (stored.begun_to_replace and not stored.complete and current)
        recoded = list(changed_code(stored, case, digests))
        changes = _changes(connection, stored, case, fingerprint, source) if resumable else []
        changes = recoded + changes
        if changes and not recoded and _retries(connection, stored, case, source):
            return stored.id
        if resumable and not changes:
            if not current:
                _check_reusable(stored)
                return stored.id
            _warn_of_other_versions(stored, case)
            write_warnings(connection, stored.id, case.warnings)
            return stored.id
        if not replace:
            raise _name_taken(name, changes)
    if successor:
        remove(connection, successor.id)
    marks = {"hidden": holder is not None, "begun_to_replace": replace, "complete": False}
    origin = {**_origin(connection, source), **digests}
    return _create(connection, case, name=name, fingerprint=fingerprint, **origin, **marks)


def _check_reusable(stored: Row[Any]) -> None:
    """A replay under older rules can be shown again, but not resumed or taken as settled today."""
    if not stored.complete:
        problem = f"The unfinished replay {stored.name!r} {PREDATES}, so it cannot be resumed"
        raise InputError([Fault(problem, "Begin it again with --replace.")])
    if stored.source is not None:
        problem = f"A replay named {stored.name!r} is already stored, maybe under older rules"
        raise InputError([Fault(problem, _REPLACE_OR_RENAME)])


def _origin(connection: Connection, source: str | None) -> dict[str, Any]:
    """The rules and retired settings under which a new replay's schedules are made."""
    columns = select(replay.c.rules, replay.c.retired_settings)
    kept = connection.execute(columns.filter_by(name=source, hidden=False)).first()
    return {"source": source, **(kept._asdict() if kept else {"rules": RULES})}


def find(connection: Connection, name: str | None, label: str) -> tuple[int, str]:
    """The id and name of a replay, by default the one begun last that is no variant of another."""
    listing = select(replay.c.name, replay.c.id).where(~replay.c.hidden).order_by(replay.c.id)
    ids = {row.name: row.id for row in connection.execute(listing)}
    if not ids:
        raise no_replay(label)
    if name is None:
        link = schema.variant.c
        variants = select(link.variant_id).where(link.variant_id != link.replay_id)
        names = connection.scalars(listing.where(replay.c.id.not_in(variants))).all()
        name = (names or list(ids))[-1]
    if name not in ids:
        raise InputError([Fault(f"{label} has no replay named {name!r}", nearest(name, ids))])
    return ids[name], name


def no_replay(label: str) -> InputError:
    return InputError([Fault(f"{label} holds no replay", "Run `mss replay`, or change --db.")])


def complete(connection: Connection, replay_id: int, name: str) -> None:
    """Mark a replay complete, and remove the one that it was built to replace."""
    holder = select(replay.c.id).where(replay.c.name == name, ~replay.c.hidden)
    if (holder_id := connection.execute(holder).scalar_one()) != replay_id:
        remove(connection, holder_id)
    connection.execute(
        update(replay).where(replay.c.id == replay_id).values(complete=True, hidden=False)
    )


def read_case(connection: Connection, replay_id: int) -> Case:
    pieces = schema.case_piece.c
    contents = select(pieces.content).where(pieces.replay_id == replay_id).order_by(pieces.piece)
    return inputs.unpack(
        b"".join(connection.scalars(contents)), read_warnings(connection, replay_id)
    )


def _changes(
    connection: Connection, stored: Row[Any], case: Case, fingerprint: str, source: str | None
) -> list[str]:
    changes = []
    if stored.fingerprint != fingerprint:
        changes = inputs.differences(read_case(connection, stored.id), case)
    if stored.retired_settings and source is None:
        retired = json.loads(stored.retired_settings)
        changes += (f"{key} (was {value}, now removed)" for key, value in retired.items())
    if stored.source != source:
        before, after = (name or "none" for name in (stored.source, source))
        changes.append(f"the replay it is repriced from (was {before}, now {after})")
    return changes


def _retries(connection: Connection, stored: Row[Any], case: Case, source: str | None) -> bool:
    """Take another solver or time limit for a block that has failed, and keep the other blocks."""
    if stored.source != source or stored.rules != RULES or not has_failure(connection, stored.id):
        return False
    before = read_case(connection, stored.id)
    solver = case.solver.model_copy(update=before.solver.model_dump(include={"gap", "seed"}))
    if inputs.differences(with_fields(before, solver=solver), case):
        return False
    connection.execute(delete(schema.case_piece).filter_by(replay_id=stored.id))
    _write_case(connection, stored.id, case)
    now = {"fingerprint": inputs.fingerprint(case), "solver": case.solver.name}
    connection.execute(update(replay).filter_by(id=stored.id).values(now))
    return True


def _name_taken(name: str, changes: list[str]) -> InputError:
    listed = "; ".join(changes[:_DIFFERENCES_SHOWN])
    if (more := len(changes) - _DIFFERENCES_SHOWN) > 0:
        listed += f"; and {more} more"
    problem = f"A replay named {name!r} is already stored, with different inputs: {listed}"
    return InputError([Fault(problem, _REPLACE_OR_RENAME)])


def _versions(case: Case) -> str:
    found = {"python": platform.python_version()}
    for package in ("mss-market", _SOLVER_PACKAGES[case.solver.name], "pyomo", "numpy", "scipy"):
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return json.dumps(found)


def _warn_of_other_versions(stored: Row[Any], case: Case) -> None:
    if stored.complete:
        return
    then, now = json.loads(stored.versions), json.loads(_versions(case))
    for package in ("mss-market", _SOLVER_PACKAGES[case.solver.name]):
        if then.get(package) != now.get(package):
            warnings.warn(
                f"{stored.name!r} was begun with {package} {then.get(package)} and resumes with "
                f"{now.get(package)}. Use --replace to solve every run with one version.",
                MssWarning,
                stacklevel=2,
            )


def _create(connection: Connection, case: Case, **identity: object) -> int:
    replay_id = insert_row(
        connection,
        replay,
        **identity,
        case_name=case.name,
        design=case.design.name,
        pricing=case.market.pricing,
        solver=case.solver.name,
        notice_rule=case.market.notice_rule,
        cost_basis=case.market.cost_basis,
        uplift_allocation=case.market.uplift_allocation,
        timezone=case.timezone,
        versions=_versions(case),
        first_day=case.start,
        days=case.days,
        created_at=to_minute(datetime.now(UTC)),
    )
    _write_case(connection, replay_id, case)
    write_blocks(connection, replay_id, case)
    write_warnings(connection, replay_id, case.warnings)
    for table, rows in _names(case).items():
        position = table.primary_key.columns[1].name
        keyed = [{"replay_id": replay_id, position: index, **row} for index, row in enumerate(rows)]
        if keyed:
            connection.execute(insert(table), keyed)
    return replay_id


def _write_case(connection: Connection, replay_id: int, case: Case) -> None:
    packed = inputs.pack(case)
    for piece, first in enumerate(range(0, len(packed), _PIECE_BYTES)):
        content = packed[first : first + _PIECE_BYTES]
        connection.execute(
            insert(schema.case_piece), {"replay_id": replay_id, "piece": piece, "content": content}
        )


def _names(case: Case) -> dict[Table, list[dict[str, Any]]]:
    """What the views show of the case itself."""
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


def remove(connection: Connection, replay_id: int) -> None:
    # Wait for any run that another process is storing, so that none of its rows is left behind.
    connection.execute(select(replay.c.id).where(replay.c.id == replay_id).with_for_update())
    remove_schedules(connection, select(schema.schedule.c.id).filter_by(replay_id=replay_id))
    connection.execute(delete(replay).where(replay.c.id == replay_id))  # The rest cascades.
