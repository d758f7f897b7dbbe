"""Shorthand for the columns and tables of the schema."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Column, ForeignKey, Integer, MetaData, Table, Text, UniqueConstraint

metadata = MetaData(
    naming_convention={"uq": "%(table_name)s_unique", "fk": "%(table_name)s_%(column_0_name)s"}
)


def required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def optional(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


def zero_unless_given(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False, server_default="0") for name in names]


def counts(*names: str) -> list[Column[int]]:
    return zero_unless_given(Integer, *names)


def part_of(parent: str, *, key: bool = False) -> Column[int]:
    link = ForeignKey(f"mss_{parent}.id", ondelete="CASCADE")
    return Column(f"{parent}_id", Integer, link, nullable=False, primary_key=key)


def numbered(name: str, *items: Any) -> Table:
    """A table whose ids are never used again, even after their rows are deleted."""
    key = Column("id", Integer, primary_key=True)
    return Table(f"mss_{name}", metadata, key, *items, sqlite_autoincrement=True)


def owned(name: str, parent: str, key: Mapping[str, Any], *items: Any) -> Table:
    """A table whose rows are deleted with their parent. `key` gives the rest of the primary key."""
    keys = (Column(part, kind, primary_key=True) for part, kind in key.items())
    columns = part_of(parent, key=True), *keys, *items
    return Table(f"mss_{name}", metadata, *columns, sqlite_with_rowid=False)


def named(name: str, *columns: Column[Any]) -> Table:
    """The name of each agent, bus or the like, by its position in the case."""
    unique = UniqueConstraint("replay_id", "name")
    return owned(name, "replay", {name: Integer}, *required(Text, "name"), *columns, unique)


def bulk(name: str, key: str, *columns: Column[Any]) -> Table:
    """A large table with no foreign key. `removal` deletes its rows."""
    keys = (Column(part, Integer, primary_key=True) for part in key.split())
    return Table(f"mss_{name}", metadata, *keys, *columns, sqlite_with_rowid=False)
