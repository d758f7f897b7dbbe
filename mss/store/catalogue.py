"""What a name stands for: a replay with its variants, or a study with its members.

`mss incentives` and `mss sweep` find their replays again by name, as BASE/AGENT@TIME and
STUDY/MEMBER. So the name says what belongs to what, and a replay that is renamed stands alone.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import Connection, Row, func, select

from mss.market.errors import Fault, InputError, nearest
from mss.market.resources import OPERATOR
from mss.market.subjects import ALL_PLANTS, COMPANY
from mss.store.schema import agent, draw, member, replay

# The end of a variant's name, as in @02:00. A repriced variant, @02:00-aic, does not match.
_AT_TIME = re.compile(r"@[^@/-]+\Z")


@dataclass(frozen=True)
class Entry:
    name: str
    kind: Literal["replay", "variant", "replacement", "study", "member"]
    status: str
    replay_id: int | None = None
    member_id: int | None = None

    @property
    def key(self) -> tuple[str, int | None, int | None]:
        """Its identity. `kind` depends on how it was found, and `status` changes as it runs."""
        return self.name, self.replay_id, self.member_id


class Catalogue:
    """The replays and studies of a database, as one transaction sees them."""

    def __init__(self, connection: Connection, label: str) -> None:
        self._label = label
        rows = connection.execute(select(replay).order_by(replay.c.id)).all()
        self.replays: dict[str, Row[Any]] = {row.name: row for row in rows if not row.hidden}
        self.derived = [row for row in rows if row.source is not None]
        self._replacements = {row.name: row.id for row in rows if row.hidden}

        draws = select(func.count()).where(draw.c.member_id == member.c.id).scalar_subquery()
        members = select(member, draws.label("draws")).order_by(member.c.number, member.c.id)
        self._members: dict[str, Row[Any]] = {}
        self.studies: dict[str, list[str]] = defaultdict(list)
        for row in connection.execute(members):
            self._members[f"{row.study}/{row.name}"] = row
            self.studies[row.study].append(f"{row.study}/{row.name}")

        self._variants: dict[str, list[str]] = defaultdict(list)
        names = {row.id: row.name for row in rows}
        renewables = select(agent.c.replay_id, agent.c.name, agent.c.owner).where(
            agent.c.kind.in_(("renewable", OPERATOR))
        )
        by_prefix = defaultdict(list)
        for name, row in self.replays.items():
            if row.source is None and (at := _AT_TIME.search(name)):
                by_prefix[name[: at.start()]].append(name)
        for replay_id, renewable, owner in connection.execute(renewables) if by_prefix else ():
            base = names[replay_id]
            for subject in (renewable, owner, owner + COMPANY, ALL_PLANTS):
                self._variants[base] += by_prefix.pop(f"{base}/{subject}", [])

    def under(self, name: str) -> list[Entry]:
        """The named replay and its variants, or study and its members. NAME/ is always a study."""
        if name in self.replays or name in self._members:
            return self._with_variants(name, "replay")
        study = name if name in self.studies else name.removesuffix("/")
        if study not in self.studies:
            known = nearest(name, [*self.replays, *self.studies, *self._members])
            raise InputError([Fault(f"{self._label} has no replay or study named {name!r}", known)])
        members = self.studies[study]
        return [
            Entry(study, "study", _counted(len(members), "member")),
            *(entry for each in members for entry in self._with_variants(each, "replay")),
        ]

    def source_of(self, row: Row[Any]) -> Row[Any] | None:
        """The replay that it was made from. A later replay of that name is not its source."""
        source = self.replays.get(row.source)
        return source if source and source.id < row.id else None

    def _with_variants(self, name: str, kind: Literal["replay", "variant"]) -> list[Entry]:
        row, point = self.replays.get(name), self._members.get(name)
        status = _status(row, point)
        ids = (each.id if each else None for each in (row, point))
        found = [Entry(name, "member" if point else kind, status, *ids)]
        if name in self._replacements:
            found.append(Entry(name, "replacement", "unfinished", self._replacements[name]))
        for variant in sorted(self._variants[name]):
            found += self._with_variants(variant, "variant")
        return found


def _status(row: Row[Any] | None, point: Row[Any] | None) -> str:
    if row and row.complete:
        return "complete"
    if point and point.fingerprint:
        return _counted(point.draws, "draw")
    return "failed" if point and point.error else "unfinished"


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
