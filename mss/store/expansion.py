"""Whether a lean replay, once replayed in full, has the totals that its study used."""

import shlex
from datetime import date

import numpy as np

from mss.market.errors import StoreError
from mss.market.ledger import CHARGE_TYPES
from mss.store import schema
from mss.store.parent import Parent

_COSTS = "cost", "unserved_cost", "energy_mwh"
_NOISE = 1e-6


def check_same_totals(full: Parent, lean: Parent, name: str) -> None:
    """Every agent's cents of each charge type, and its costs and energy, on every day."""
    ours, theirs = _days(full), _days(lean)
    if differing := [day for day in ours if not _is_same(ours[day], theirs[day])]:
        raise StoreError(
            f"Replayed in full, {name!r} does not give the totals that its study used. They differ "
            f"on {len(differing):,} of its {len(ours):,} days, first on {differing[0]}. Another "
            "machine, or another version of mss or the solver, may choose another schedule within "
            "the gap. The lean replay is kept. To put the new one in its place, and so change the "
            f"study's results, run: mss expand {shlex.quote(name)} --replace"
        )


def _days(replay: Parent) -> dict[date, Parent]:
    return {
        row.trading_day: Parent(replay.connection, schema.schedule, row.schedule_id)
        for row in replay.rows(schema.day)
    }


def _is_same(day: Parent, other: Parent) -> bool:
    return all(
        np.allclose(day.fetch(table, *names), other.fetch(table, *names), rtol=0, atol=_NOISE)
        for table, names in ((schema.agent_total, CHARGE_TYPES), (schema.agent_day, _COSTS))
    )
