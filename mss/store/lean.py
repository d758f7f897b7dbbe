"""A lean replay: one that keeps only what a study reads, which is each day's totals by agent.

While it is unfinished it also keeps a few runs, and a digest of its state at each midnight.
`sequence/lean` says why.
"""

import json
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from math import inf
from typing import Any

import numpy as np

from mss.market.arrays import Floats
from mss.market.errors import StoreError
from mss.market.ledger import Settlement
from mss.market.results import Outcome, Pricing, State, TradingDay
from mss.market.timing import phase
from mss.store import blocks, schema
from mss.store.money import Totals
from mss.store.parent import Parent
from mss.store.refusals import only_totals
from mss.store.removal import remove_schedules
from mss.store.replay import StoredReplay
from mss.store.settled import rows_of_day


@dataclass(frozen=True, eq=False)
class Midnight:
    """The end of one of a block's days."""

    day: date
    digest: str
    opening: State | None = None
    """If the replay can restart here: the state in which the days that it keeps began."""


class LeanReplay(StoredReplay):
    def add_totals(
        self,
        day: TradingDay,
        settlements: Iterable[Settlement],
        ex_post: Pricing | None,
        outcomes: Sequence[Outcome],
        block: int | None,
    ) -> None:
        """In place of `add_day`. `outcomes` are those of the day's runs."""
        from mss.store.days import agent_days  # Late, so that reading needs no SciPy.

        case, delivered, hours = self.case, day.delivered, day.delivered.grid.hours
        totals, by_agent = Totals(case), agent_days(case, day)
        for settlement in settlements:
            totals.add(settlement)
        by_agent["committed_h"] = np.zeros(len(case.agents) + 1)
        by_agent["committed_h"][case.rows["unit"]] = delivered.committed @ hours
        dollars = (inf if each.bound is None else each.objective - each.bound for each in outcomes)
        header = {
            "trading_day": day.day,
            "surplus_mwh": float((delivered.spilled_mw @ hours).sum()),
            "imbalance_mwh": float((abs(delivered.imbalance_mw) @ hours).sum()),
            "residual_uplift": ex_post.residual_uplift if ex_post else None,
            "widest_gap": max((o.gap for o in outcomes if o.gap is not None), default=None),
            "gap_dollars": max(dollars, default=0.0),
        }
        with phase("storing"), self._writing() as replay:
            if replay.first(schema.day, schema.day.c.trading_day == day.day):
                return
            if block and not blocks.owns(replay, case, block, day.day):
                return
            rows = replay.add_child(schema.schedule)
            rows.insert(schema.agent_day, agent=np.arange(len(case.agents) + 1), **by_agent)
            totals.write(rows)
            replay.add(schema.day, header | {"schedule_id": rows.id})

    def gap_dollars(self) -> float:
        """The sum of each day's widest gap."""
        with self._reading() as replay:
            return float(replay.fetch(schema.day, "gap_dollars").sum())

    def committed_h(self, day: date) -> Floats:
        """[unit]"""
        units = self.case.rows["unit"]
        with self._reading() as replay:
            return rows_of_day(replay, day).fetch(schema.agent_day, "committed_h")[0, units]

    def pass_midnight(self, block: int, midnight: Midnight) -> None:
        """Record it, or refuse it if an earlier pass through the same days ended otherwise."""
        table, opening = schema.midnight, midnight.opening
        row = {"block": block, "trading_day": midnight.day, "digest": midnight.digest}
        with phase("storing"), self._writing() as replay:
            first = replay.first(table, table.c.block == block, table.c.trading_day == midnight.day)
            if first and first.digest != midnight.digest:
                raise StoreError(
                    f"Solved again, {self.name!r} ends {midnight.day} in another state than "
                    "before, so its days do not follow from each other. Another machine, or "
                    "another version of mss or the solver, can cause that. Repeat the command "
                    f"with --full, or after: mss delete {shlex.quote(self.name)}"
                )
            if not (first or self._header(replay.connection).complete):
                state = opening and {name: each.tolist() for name, each in vars(opening).items()}
                replay.add(table, row | {"opening": state and json.dumps(state)})

    def last_restart(self) -> Midnight | None:
        """The last midnight at which it can restart, of those whose days are settled."""
        settled = self.settled_days()
        with self._reading() as replay:
            rows = replay.rows(schema.midnight, schema.midnight.c.opening.is_not(None))
        if not (rows := [row for row in rows if row.trading_day in settled]):
            return None
        state: dict[str, Any] = {
            name: np.array(each, dtype=bool if name in ("on", "undecided") else float)
            for name, each in json.loads(rows[-1].opening).items()
        }
        return Midnight(rows[-1].trading_day, rows[-1].digest, State(**state))

    def forget_runs(self, *, before_day: date = date.max, before_number: int = 2**31 - 1) -> None:
        with phase("storing"), self._writing() as replay:
            _remove_runs(replay, before_day, before_number)

    def finish(self) -> None:
        self.forget_runs()
        super().finish()
        with self._writing() as replay:
            replay.delete(schema.midnight)

    def abandon_if_empty(self) -> None:
        if not self.settled_days():
            super().abandon_if_empty()


def in_full(stored: StoredReplay) -> StoredReplay:
    """Refuses a lean one."""
    if isinstance(stored, LeanReplay):
        raise only_totals(stored.name)
    return stored


def _remove_runs(replay: Parent, before_day: date, before_number: int) -> None:
    for table in schema.run, schema.warm_up_run:
        going = table.c.trading_day < before_day, table.c.number < before_number
        if replay.first(table, *going):
            for column in table.c.schedule_id, table.c.market_schedule_id:
                remove_schedules(
                    replay.connection, replay.select(table, *going).with_only_columns(column)
                )
            replay.delete(table, *going)
