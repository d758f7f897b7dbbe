"""A day's settlements as rows: the ledger, its totals, and what explains them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mss.market.case import Case
from mss.market.ledger import CHARGE_TYPES, Charges, Settlement
from mss.store import schema
from mss.store.backends.bulk import insert_arrays, insert_numbered
from mss.store.parent import Parent
from mss.store.repeats import folded
from mss.store.scarcity import write_scarcity_charges

_LINES_AT_ONCE = 20_000


class Totals:
    """A day's ledger, summed by system, agent and type of charge."""

    def __init__(self, case: Case) -> None:
        self._systems, agents = case.system_names, len(case.agents) + 1
        self._cents = np.zeros((len(CHARGE_TYPES), len(self._systems), agents), dtype=np.int64)

    def add(self, settlement: Settlement) -> None:
        cents = self._cents[:, self._systems.index(settlement.system)]
        for charges in settlement.charges:
            np.add.at(cents[CHARGE_TYPES.index(charges.charge_type)], charges.agent, charges.cents)

    def write(self, day: Parent) -> None:
        system, agent = np.indices(self._cents.shape[1:])
        by_type = dict(zip(CHARGE_TYPES, self._cents, strict=True))
        net = self._cents.sum(axis=0)
        day.insert(schema.agent_total, system=system, agent=agent, net=net, **by_type)


def write_money(day: Parent, case: Case, settlements: Iterable[Settlement]) -> None:
    totals, stored = Totals(case), Counter[str]()
    for some in _in_batches(settlements):
        headers = []
        for settlement in some:
            totals.add(settlement)
            stored[system := settlement.system] += 1
            headers.append((day.id, system, settlement.name, stored[system]))
        names = "schedule_id", "system", "name", "number"
        _write(day, insert_numbered(day.connection, schema.settlement, names, headers), some)
    totals.write(day)


def _in_batches(settlements: Iterable[Settlement]) -> Iterator[list[Settlement]]:
    """Small ones go together. A large day's ledger has too many lines to hold at once."""
    batch, lines = [], 0
    for settlement in settlements:
        batch.append(settlement)
        lines += sum(len(charges.cents) for charges in settlement.charges)
        if lines >= _LINES_AT_ONCE:
            yield batch
            batch, lines = [], 0
    if batch:
        yield batch


def _write(day: Parent, ids: Sequence[int], settlements: Sequence[Settlement]) -> None:
    connection, by_id = day.connection, dict(zip(ids, settlements, strict=True))
    headers = [(own, *_posting(lines)) for own, each in by_id.items() for lines in each.charges]
    names = "settlement_id", "charge_type", "product"
    if posting_ids := insert_numbered(connection, schema.posting, names, headers):
        postings = [lines for each in settlements for lines in each.charges]
        ledger = _joined("posting_id", posting_ids, postings)
        insert_arrays(connection, schema.ledger, **folded(ledger))
    shortfalls, shares, rents, agent_rents = (
        _joined("settlement_id", ids, [getattr(each, name) for each in settlements])
        for name in ("shortfalls", "uplift_shares", "rents", "agent_rents")
    )
    insert_arrays(connection, schema.shortfall, **folded(shortfalls))
    insert_arrays(connection, schema.uplift_share, **shares)
    insert_arrays(connection, schema.rent, **rents)
    insert_arrays(connection, schema.agent_rent, **agent_rents)
    write_scarcity_charges(connection, {own: each.scarcity for own, each in by_id.items()})


def _posting(charges: Charges) -> tuple[str, int]:
    return charges.charge_type, schema.SECOND_TIER if charges.tier == 2 else int(charges.product)


def _joined(link: str, ids: Sequence[int], records: Sequence[Any]) -> dict[str, NDArray[Any]]:
    """The records' arrays as columns, after one that has each record's id."""
    names = [name for name, value in vars(records[0]).items() if isinstance(value, np.ndarray)]
    columns = {name: np.concatenate([getattr(each, name) for each in records]) for name in names}
    owner = np.repeat(ids, [len(each.interval) for each in records])
    return {link: owner, "step": columns.pop("interval"), **columns}
