"""Shorthand for the columns and tables of the schema, which the migrations use too."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Column, ForeignKey, Integer, Table, Text, UniqueConstraint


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


@dataclass(frozen=True)
class TableKinds:
    make: Callable[..., Table]
    """Declares a table for the schema, or creates it for a migration."""

    def numbered(self, name: str, *items: Any) -> Table:
        """A table whose ids are never used again, even after their rows are deleted."""
        key = Column("id", Integer, primary_key=True)
        return self.make(f"mss_{name}", key, *items, sqlite_autoincrement=True)

    def owned(self, name: str, parent: str, key: Mapping[str, Any], *items: Any) -> Table:
        """A table whose rows are deleted with their parent. `key` is the rest of its key."""
        keys = (Column(part, kind, primary_key=True) for part, kind in key.items())
        columns = part_of(parent, key=True), *keys, *items
        return self.make(f"mss_{name}", *columns, sqlite_with_rowid=False)

    def named(self, name: str, *columns: Column[Any]) -> Table:
        """The name of each agent, bus or the like, by its position in the case."""
        items = *required(Text, "name"), *columns, UniqueConstraint("replay_id", "name")
        return self.owned(name, "replay", {name: Integer}, *items)

    def bulk(self, name: str, key: str, *columns: Column[Any]) -> Table:
        """A large table with no foreign key. `removal` deletes its rows."""
        keys = (Column(part, Integer, primary_key=True) for part in key.split())
        return self.make(f"mss_{name}", *keys, *columns, sqlite_with_rowid=False)
