"""The digests by which a replay knows the code of a user's rules."""

from collections.abc import Iterator, Mapping
from typing import Any

from sqlalchemy import Connection, Row, select

from mss.market.case import Case
from mss.market.rules import Rule
from mss.plugins.digest import digest
from mss.store.schema import replay

Digests = Mapping[str, str | None]
"""By column of `replay`."""


def digests_of(connection: Connection, case: Case, prices_from: str | None) -> Digests:
    """A replay that takes another's prices takes the digest of the code that gave them."""
    found = {column: digest(rule) for column, rule in _rules(case).items()}
    if prices_from is not None:
        theirs = select(replay.c.pricing_digest).filter_by(name=prices_from, hidden=False)
        found["pricing_digest"] = connection.scalar(theirs)
    return found


def changed_code(stored: Row[Any], case: Case, digests: Digests) -> Iterator[str]:
    for column, rule in _rules(case).items():
        was, now = getattr(stored, column), digests[column]
        if was != now and getattr(stored, rule.setting) == rule.name:
            yield f"the code of the {rule} (was {was}, now {now})"


def _rules(case: Case) -> dict[str, Rule]:
    return {"pricing_digest": case.pricing_rule, "allocation_digest": case.allocation_rule}
