"""What some agents traded on one day. It reads only what a statement needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Grid
from mss.store import schema
from mss.store.ledger_sums import postings
from mss.store.parent import Parent
from mss.store.schedules import ScheduleRows
from mss.store.settled import rows_of_day

Lines = dict[str, NDArray[Any]]
"""The ledger's columns, such as `agent`, `step` and `cents`. A daily line's step is NONE."""
Posting = tuple[int, str, str, Lines]
"""A settlement's number and name, a charge type, and some agents' lines."""


@dataclass(frozen=True, eq=False)
class TradedDay:
    grid: Grid
    """The day's finest."""
    delivered_mw: Floats
    """[agent, interval]"""
    prices: list[tuple[str | None, str, Floats]]
    """Each run's process and settlement in order, and then None and RT, with prices as [bus,
    interval]. They are NaN where it settles nothing."""
    lines: dict[str, list[Posting]]
    """By system."""


def read_lines(
    day: Parent, agents: Sequence[int], system: str, also: Sequence[str] = ()
) -> list[Posting]:
    among = f"agent IN ({', '.join(f'{agent:d}' for agent in agents)})"
    found = postings(day, schema.settlement.c.system == system, where=among, also=also)
    return [(each.number, each.name, each.charge_type, lines) for each, lines in found]


def read_traded(
    replay: Parent, case: Case, day: date, agents: Sequence[int], systems: Sequence[str]
) -> TradedDay:
    rows = ScheduleRows.open(replay.connection, case, rows_of_day(replay, day).id)
    grid, (delivered_mw, real_time) = rows.grid, rows.read_energy()
    prices: list[tuple[str | None, str, Floats]] = []
    run = schema.run.c
    settling = run.trading_day == day, run.kind != "dispatch", run.settlement.is_not(None)
    for header in replay.rows(schema.run, *settling):
        own = ScheduleRows.open(replay.connection, case, header.schedule_id)
        price = own.read_energy()[1][:, own.grid.locate(grid.starts)]
        settles = (own.grid.start <= grid.starts) & (grid.starts < header.settles_until)
        prices.append((header.process, header.settlement, np.where(settles, price, np.nan)))
    lines = {name: read_lines(rows, agents, name, ("quantity_mwh", "price")) for name in systems}
    return TradedDay(grid, delivered_mw, [*prices, (None, "RT", real_time)], lines)
