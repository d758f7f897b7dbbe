"""Delete and rename replays and studies. The caller holds a transaction and the lock on names."""

from collections.abc import Sequence

from sqlalchemy import Connection, delete, update

from mss.market.errors import Fault, InputError
from mss.store import register
from mss.store.catalogue import Catalogue, Entry
from mss.store.parent import Parent
from mss.store.removal import remove_replay
from mss.store.schema import member, replay


def to_delete(catalogue: Catalogue, names: Sequence[str]) -> list[Entry]:
    """Everything under these names, listed once. If any name is unknown, all are refused."""
    found: dict[object, Entry] = {}
    faults: list[Fault] = []
    for name in names:
        try:
            for entry in catalogue.under(name):
                found.setdefault(entry.key, entry)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return list(found.values())


def delete_entries(connection: Connection, catalogue: Catalogue, entries: Sequence[Entry]) -> None:
    going = {entry.replay_id for entry in entries if entry.replay_id is not None}
    for row in catalogue.derived:
        source = first = catalogue.source_of(row)
        while source and source.id in going:
            source = catalogue.source_of(source)
        if source is not first:
            Parent(connection, replay, row.id).set(source=source.name if source else None)
    for entry in entries:
        if entry.member_id is not None:
            connection.execute(delete(member).filter_by(id=entry.member_id))  # Draws cascade.
    for replay_id in sorted(going, reverse=True):  # Variants first, since they borrow series.
        connection.execute(delete(member).filter_by(replay_id=replay_id))
        remove_replay(connection, replay_id)


def rename(connection: Connection, catalogue: Catalogue, old: str, new: str) -> None:
    entries = catalogue.under(old)
    old, is_study = entries[0].name, entries[0].kind == "study"
    if is_study:
        new = new.removesuffix("/")
    elif entries[0].replay_id is None:
        problem = f"{old!r} is a member of a study, and has no replay to rename"
        raise InputError([Fault(problem, "Rename the whole study.")])
    register.check_name(new)
    moved = {entry.name: new + entry.name.removeprefix(old) for entry in entries if entry.replay_id}
    taken = [new] if is_study and new in catalogue.studies else []
    if taken := taken or [name for name in moved.values() if name in catalogue.replays]:
        remedy = "Choose another name, or first remove that one with `mss delete`."
        raise InputError([Fault(f"The name {taken[0]!r} is taken", remedy)])

    if is_study:
        connection.execute(update(member).filter_by(study=old).values(study=new))
    for before, after in moved.items():
        connection.execute(update(replay).filter_by(name=before).values(name=after))
    for row in catalogue.derived:
        if row.source in moved and catalogue.source_of(row):
            Parent(connection, replay, row.id).set(source=moved[row.source])
        elif row.source in moved.values():
            # Its source was deleted. The replay that now takes that name is not its source.
            Parent(connection, replay, row.id).set(source=None)
