"""Delete and rename what is stored."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from mss.api.results import Db, Replay
from mss.market.errors import Fault, InputError
from mss.store import Database, Entry

if TYPE_CHECKING:
    import pandas as pd


def delete(*replays: Replay | str | Iterable[Replay | str], db: Db = None) -> "pd.DataFrame":
    """Delete replays with their variants, or studies with their members: all of them or none.

    It does not ask first. It gives a row for each thing that went.
    """
    given: list[Replay | str] = []
    for item in replays:
        given += (
            [item] if isinstance(item, Replay | str) or not isinstance(item, Iterable) else item
        )
    names, db = _located(given, db)
    with Database(db, create=False) as database:
        return listing(database.delete(names))


def rename(old: Replay | str, new: str, *, db: Db = None) -> None:
    """Rename a replay with its variants, or a study with its members."""
    (name,), db = _located([old], db)
    with Database(db, create=False) as database:
        database.rename(name, _name(new))
    if isinstance(old, Replay):
        old.name = new


def listing(entries: Sequence[Entry]) -> "pd.DataFrame":
    import pandas as pd

    rows = [(entry.name, entry.kind, entry.status) for entry in entries]
    return pd.DataFrame(rows, columns=["name", "kind", "status"])


def _located(given: Sequence[Replay | str], db: Db) -> tuple[list[str], Db]:
    """Their names, and the one database that they are all in."""
    names = [each.name if isinstance(each, Replay) else _name(each) for each in given]
    places = {each._url for each in given if isinstance(each, Replay)}
    if not places:
        return names, db
    if db is not None or not all(isinstance(each, Replay) for each in given):
        with Database(db, create=False) as database:
            places.add(database.url)
    if len(places) > 1:
        remedy = "Give names, and one db that holds them all."
        raise InputError([Fault("These replays and db are not of one database", remedy)])
    return names, places.pop()


def _name(given: object) -> str:
    if not isinstance(given, str):
        raise InputError([Fault(f"{given!r} is not a name", "Give it as text.")])
    return given
