"""The register of replays: who holds a name, and how one replay takes over from another."""

import json
import platform
import unicodedata
import warnings
from contextlib import suppress
from dataclasses import replace as with_fields
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from sqlalchemy import Connection, Row, select

from mss.market.case import Case
from mss.market.clock import to_minute
from mss.market.errors import Fault, InputError, MssWarning, nearest
from mss.store import inputs, schema
from mss.store.backends.bulk import insert_row
from mss.store.blocks import write_blocks
from mss.store.case_rows import Lender, read_case, write_case, write_names, write_warnings
from mss.store.expansion import check_same_totals
from mss.store.parent import Parent
from mss.store.removal import remove_replay
from mss.store.rule_digests import Digests, changed_code
from mss.store.rules import PREDATES, RULES
from mss.store.schema import replay

_SOLVER_PACKAGES = {"builtin": "highspy", "highs": "highspy", "gurobi": "gurobipy"}
_DIFFERENCES_SHOWN = 6
_REPLACE_OR_RENAME = "Overwrite it with --replace, or keep both with --name."


def check_name(name: str) -> None:
    if not name.strip() or {"Cc", "Cs"} & set(map(unicodedata.category, name)):
        raise InputError([Fault(f"{name!r} cannot name a replay", "Name it in plain text.")])


def under_its_solver(connection: Connection, name: str, case: Case) -> Case:
    """HiGHS was once the default, and a replay that has it keeps it unless another is named."""
    solver = connection.scalar(select(replay.c.solver).filter_by(name=name, hidden=False))
    return with_default_solver(case, solver) if solver == "highs" else case


def with_default_solver(case: Case, name: str) -> Case:
    if "name" in case.solver.model_fields_set:
        return case
    return with_fields(case, solver=case.solver.model_copy(update={"name": name}))


def claim(
    connection: Connection,
    name: str,
    case: Case,
    digests: Digests,
    *,
    replace: bool,
    source: str | None,
    lean: bool,
    lent: Lender | None,
) -> int:
    """The id of the replay to work on, new or stored. The caller holds the lock on names.

    Two replays can share a name: its `holder`, which the views show, and a hidden `successor` that
    --replace is building. A stored replay is taken up again only if its inputs are the same.
    If it is lean and a full one is asked for, that is built as its successor.
    """
    fingerprint = inputs.fingerprint(case)
    rows = connection.execute(select(replay).where(replay.c.name == name)).all()
    holder = next((row for row in rows if not row.hidden), None)
    successor = next((row for row in rows if row.hidden), None)
    for stored in filter(None, [successor or holder] if replace else [holder, successor]):
        may_discard = replace or stored.hidden
        if may_discard and not _is_interrupted_replacement(stored):
            break
        own = Parent(connection, replay, stored.id)
        recoded = list(changed_code(stored, case, digests))
        changes = recoded + _changes(own, stored, case, fingerprint, source)
        if not changes and stored.lean and not lean:
            continue  # It stays until its successor has expanded it.
        if not changes:
            _reuse(own, stored, case)
        elif recoded or not _retry_with_new_solver(own, stored, case, source):
            if may_discard:
                break
            raise _name_taken(name, changes)
        if stored.hidden:
            own.set(begun_to_replace=replace)
        return stored.id
    # None can be taken up, so begin a new one. A holder stays until that is complete.
    if successor:
        remove_replay(connection, successor.id)
    marks = {"hidden": holder is not None, "begun_to_replace": replace, "complete": False}
    identity = {"name": name, "fingerprint": fingerprint, **_origin(connection, source), **digests}
    return _create(connection, case, lent, lean=lean, **identity, **marks)


def _is_interrupted_replacement(stored: Row[Any]) -> bool:
    """Repeating a command with --replace resumes such a replay, and does not begin it again."""
    replaces = stored.begun_to_replace or stored.hidden
    return bool(replaces and not stored.complete and stored.rules == RULES)


def _reuse(own: Parent, stored: Row[Any], case: Case) -> None:
    """An earlier release's replay is reused only if it is finished, and has no source."""
    if stored.rules == RULES:
        _warn_of_other_versions(stored, case)
        write_warnings(own, case)
    elif not stored.complete:
        problem = f"The unfinished replay {stored.name!r} {PREDATES}, so it cannot be resumed"
        raise InputError([Fault(problem, "Begin it again with --replace.")])
    elif stored.source is not None:
        problem = f"A replay named {stored.name!r} is already stored, maybe under older rules"
        raise InputError([Fault(problem, _REPLACE_OR_RENAME)])


def _origin(connection: Connection, source: str | None) -> dict[str, Any]:
    """A replay that copies another's schedules inherits its `rules` and retired settings."""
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


def is_lean(connection: Connection, replay_id: int) -> bool:
    return bool(connection.scalar(select(replay.c.lean).filter_by(id=replay_id)))


def no_replay(label: str) -> InputError:
    return InputError([Fault(f"{label} holds no replay", "Run `mss replay`, or change --db.")])


def complete(own: Parent, name: str) -> None:
    """Mark a replay complete, and remove the one that it was built to replace."""
    connection, named = own.connection, select(replay).filter_by(name=name)
    holder = connection.execute(named.filter_by(hidden=False)).one()
    if holder.id != own.id:
        successor = connection.execute(named.filter_by(hidden=True)).one()
        if holder.lean and holder.complete and not successor.begun_to_replace:
            check_same_totals(own, with_fields(own, id=holder.id), name)
        if holder.lean and holder.fingerprint == successor.fingerprint:
            for link in schema.variant.c.variant_id, schema.member.c.replay_id:  # Of its study.
                connection.execute(
                    link.table.update().where(link == holder.id), {link.name: own.id}
                )
        remove_replay(connection, holder.id)
    own.set(complete=True, hidden=False)


def _changes(
    own: Parent, stored: Row[Any], case: Case, fingerprint: str, source: str | None
) -> list[str]:
    changes = []
    if stored.fingerprint != fingerprint:
        changes = inputs.differences(read_case(own), case)
    if stored.retired_settings and source is None:
        retired = json.loads(stored.retired_settings)
        changes += (f"{key} (was {value}, now removed)" for key, value in retired.items())
    if stored.source != source:
        before, after = (name or "none" for name in (stored.source, source))
        changes.append(f"the replay it is repriced from (was {before}, now {after})")
    return changes


def _retry_with_new_solver(own: Parent, stored: Row[Any], case: Case, source: str | None) -> bool:
    """If a block failed and only the solver or its limits differ, store those, and return True."""
    failed = own.first(schema.block, schema.block.c.error.is_not(None))
    if stored.source != source or stored.rules != RULES or stored.lean or not failed:
        return False
    before = read_case(own)
    solver = case.solver.model_copy(update=before.solver.model_dump(include={"gap", "seed"}))
    if inputs.differences(with_fields(before, solver=solver), case):
        return False
    write_case(own, case)
    own.set(fingerprint=inputs.fingerprint(case), solver=case.solver.name)
    return True


def _name_taken(name: str, changes: list[str]) -> InputError:
    listed = "; ".join(changes[:_DIFFERENCES_SHOWN])
    if (more := len(changes) - _DIFFERENCES_SHOWN) > 0:
        listed += f"; and {more} more"
    problem = f"A replay named {name!r} is already stored, with different inputs: {listed}"
    return InputError([Fault(problem, _REPLACE_OR_RENAME)])


@cache
def _versions(solver: str) -> str:
    found = {"python": platform.python_version()}
    for package in ("mss-market", _SOLVER_PACKAGES[solver], "pyomo", "numpy", "scipy"):
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return json.dumps(found)


def _warn_of_other_versions(stored: Row[Any], case: Case) -> None:
    if stored.complete:
        return
    then, now = json.loads(stored.versions), json.loads(_versions(case.solver.name))
    for package in ("mss-market", _SOLVER_PACKAGES[case.solver.name]):
        if then.get(package) != now.get(package):
            warnings.warn(
                f"{stored.name!r} was begun with {package} {then.get(package)} and resumes with "
                f"{now.get(package)}. Use --replace to solve every run with one version.",
                MssWarning,
                stacklevel=2,
            )


def _create(connection: Connection, case: Case, lent: Lender | None, **identity: object) -> int:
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
        published=case.is_published,
        currency=case.market.currency,
        versions=_versions(case.solver.name),
        first_day=case.start,
        days=case.days,
        created_at=to_minute(datetime.now(UTC)),
    )
    own = Parent(connection, replay, replay_id)
    is_there = lent and Parent(connection, replay, lent.id).header()
    write_case(own, case, lent if is_there else None)
    for write in (write_names, write_blocks, write_warnings):
        write(own, case)
    return replay_id
