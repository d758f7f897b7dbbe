"""One stored replay. Every method is one transaction, but runs may be gathered into one.

The modules that write are imported when they are needed, since reading can do without SciPy.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sqlalchemy import CompoundSelect, Connection, Row, Select, Table, func, select

from mss.market.blocks import Block
from mss.market.case import Case
from mss.market.causes import Causes
from mss.market.errors import StoreError
from mss.market.ledger import Settlement
from mss.market.resources import OPERATOR
from mss.market.results import Pricing, RunResult, TradingDay
from mss.market.settled import SettledDay
from mss.market.subjects import Subject
from mss.market.timing import phase
from mss.store import blocks, ledger_sums, register, schema
from mss.store.backends import Backend
from mss.store.case_rows import read_case
from mss.store.causes import write_causes, write_issues
from mss.store.excerpts import price_ranges
from mss.store.parent import Parent
from mss.store.removal import remove_replay
from mss.store.rules import PREDATES, RULES
from mss.store.run_queue import Diverged, RunQueue
from mss.store.runs import read_runs, runs_at_a_time
from mss.store.settled import read_day, rows_of_day
from mss.store.traded import Posting, TradedDay, read_lines, read_traded

if TYPE_CHECKING:
    import pandas as pd

_Headers = Select[Any] | CompoundSelect[Any]


class StoredReplay:
    """Get one from `Database.begin_replay` or `Database.open_replay`."""

    def __init__(self, backend: Backend, number: int, name: str, case: Case | None = None) -> None:
        self.name = name
        self.number = number
        """Its id. Workers open it by this, because it shares its name with any that it replaces."""
        self._backend = backend
        self._queue: RunQueue | None = None
        if case:
            self.case = case

    def __repr__(self) -> str:
        return f"<StoredReplay {self.name!r} in {self._backend.label}>"

    @cached_property
    def case(self) -> Case:
        with self._reading() as replay:
            return read_case(replay)

    @property
    def complete(self) -> bool:
        with self._backend.reading() as connection:
            return self._header(connection).complete

    @cached_property
    def rules(self) -> int:
        with self._backend.reading() as connection:
            return self._header(connection).rules

    @property
    def outdated(self) -> str | None:
        """The notice to show if an earlier release made it under rules since corrected."""
        if self.rules == RULES:
            return None
        remedy = "Replay its case with --replace to correct it."
        return f"The replay {self.name!r} {PREDATES}. {remedy}"

    def run_count(self, numbers: range | None = None) -> int:
        """Warm-up runs included."""
        first, last = (numbers[0], numbers[-1]) if numbers else (1, None)
        count = select(func.count()).select_from(self._runs(first, last, warm_up=True).subquery())
        with self._reading() as replay:
            return replay.connection.execute(count).scalar_one()

    def blocks(self) -> list[Block]:
        """Each block with the days that it owns, which can change until the replay is complete."""
        case = self.case
        with self._reading() as replay:
            complete = self._header(replay.connection).complete
            found = blocks.read_blocks(replay, case)
            return [blocks.as_replayed(replay, block) for block in found] if complete else found

    def block(self, number: int) -> Block:
        """The block with the days that it owns now."""
        case = self.case
        with self._reading() as replay:
            return blocks.read_block(replay, case, number)

    def unfinished_blocks(self) -> list[Block]:
        settled = self.settled_days()
        return [block for block in self.blocks() if block.days - settled]

    def extend(self, block: Block, day: date) -> None:
        """Give a block the days through `day`, taking them from the blocks after it."""
        case = self.case
        with phase("storing"), self._writing() as replay:
            blocks.extend(replay, case, block.number, day)

    def set_failure(self, block: Block, day: date | None, error: str | None) -> None:
        """Record why a block failed, or clear the record with None."""
        self._store_runs()
        with self._backend.writing() as connection:
            own = schema.block.c.number == block.number
            self._in(connection).update(schema.block, own, failed_day=day, error=error)

    def settled_days(self) -> set[date]:
        with self._reading() as replay:
            return _settled_days(replay)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Within this, runs are stored many at a time: each second, and before any other use.

        Whatever ends it, those that wait are stored. Any method may raise `Diverged`, and the
        caller must then go on from the stored runs.
        """
        self._queue = RunQueue(self.case)
        try:
            yield
            self._store_runs()
        except BaseException:
            with suppress(Diverged, StoreError):  # The first error is the one to report.
                self._store_runs()
            raise
        finally:
            self._queue = None

    def add_run(self, *results: RunResult) -> bool:
        """False, with none of them written, if another process has stored a run of that number."""
        from mss.store.run_writing import check_run

        with phase("storing"):
            for result in results:
                check_run(self.case, result)
        if self._queue and not self._queue.is_due:
            self._queue.add(*results)
            return True
        return self._store_runs(*results)

    def _store_runs(self, *new: RunResult) -> bool:
        """Those that wait, which the caller has built on, and then the new ones."""
        queue = self._queue
        waiting = queue.take() if queue else []
        if not (waiting or new):
            return True
        from mss.store.run_writing import add_runs

        case, begun = self.case, False
        try:
            with phase("storing"), self._writing() as replay:
                begun = True
                return add_runs(replay, case, waiting, new)
        except KeyboardInterrupt:
            if queue and begun:  # They are tried again, unless it was a wait for a lock that ended.
                queue.add(*waiting, *new)
            raise

    def runs(
        self, first: int = 1, last: int | None = None, *, warm_up: bool = False
    ) -> Iterator[RunResult]:
        """Runs `first` to `last` inclusive. No transaction stays open while one is in use."""
        while results := self._read_runs(self._runs(first, last, warm_up=warm_up)):
            yield from results
            first = results[-1].number + 1

    def runs_in(self, numbers: range) -> Iterator[RunResult]:
        """Warm-up runs included."""
        return self.runs(numbers.start, numbers.stop - 1, warm_up=True)

    def runs_numbered(self, numbers: Sequence[int]) -> Iterator[RunResult]:
        """The runs with these numbers, which must ascend."""
        for first in range(0, len(numbers), count := runs_at_a_time(self.case)):
            some = [int(number) for number in numbers[first : first + count]]
            own = select(schema.run).filter_by(replay_id=self.number)
            yield from self._read_runs(own.where(schema.run.c.number.in_(some)))

    def add_day(
        self,
        day: TradingDay,
        settlements: Iterable[Settlement],
        ex_post: Pricing | None = None,
        causes: Causes | None = None,
        block: int | None = None,
    ) -> bool:
        """False, with nothing written, if the day is already there, or is no longer that block's.

        The prices of `ex_post` replace those of the runs that delivered each interval.
        """
        from mss.store.days import write_day
        from mss.store.summaries import write_summaries

        case = self.case
        with phase("storing"), self._writing() as replay:
            if replay.first(schema.day, schema.day.c.trading_day == day.day):
                return False
            if block and not blocks.owns(replay, case, block, day.day):
                return False
            write_day(replay, case, day, settlements, ex_post)
            real_time = ex_post.prices if ex_post else day.real_time
            write_summaries(replay, case, day.day, day.trades, day.delivered, real_time)
            if causes is not None:
                write_causes(replay, case, day.day, causes)
            elif case.is_published:
                write_issues(replay, case, day.day)
            return True

    def residual_uplift(self, day: date) -> float | None:
        """What units still lose at the day's ex post prices, or None if it has no such prices."""
        with self._reading() as replay:
            header = replay.first(schema.day, schema.day.c.trading_day == day)
        return header.residual_uplift if header else None

    def settled_day(self, day: date) -> SettledDay:
        return read_day(self._reading, self.case, day)

    def charges_by_agent(self, day: date, agents: slice) -> "pd.DataFrame":
        with self._reading() as replay:
            return ledger_sums.by_agent(rows_of_day(replay, day), agents)

    def lines(
        self, day: date, agents: Sequence[int], system: str, also: Sequence[str] = ()
    ) -> list[Posting]:
        with self._reading() as replay:
            return read_lines(rows_of_day(replay, day), agents, system, also)

    def traded(self, day: date, agents: Sequence[int], systems: Sequence[str]) -> TradedDay:
        case = self.case
        with self._reading() as replay:
            return read_traded(replay, case, day, agents, systems)

    def paid_out(self) -> Mapping[str, int]:
        with self._reading() as replay:
            return ledger_sums.paid_out(replay)

    def price_ranges(self) -> list[tuple[float, float]]:
        case = self.case
        with self._reading() as replay:
            return price_ranges(replay, case)

    def finish(self) -> None:
        """Show the replay as complete, in place of any that it was begun to replace."""
        case = self.case
        with phase("storing"), self._writing(lock_names=True) as replay:
            if unsettled := set(case.trading_days()) - _settled_days(replay):
                raise StoreError(f"{self.name!r} is unfinished: {min(unsettled)} is not settled.")
            blocks.remove_overtaken(replay, case)
            name = self._header(replay.connection).name  # It may have been renamed.
            register.complete(replay, name)
            self._backend.refresh_statistics(replay.connection)

    def abandon_if_empty(self) -> None:
        """Free the name of a replay that failed before it stored a run."""
        with self._writing(lock_names=True) as replay:
            if not replay.first(schema.run):
                remove_replay(replay.connection, replay.id)

    def abandon_if_unseen(self) -> bool:
        """Remove it, and say so, if it has no settled day or is hidden behind one it replaces."""
        with self._writing(lock_names=True) as replay:
            if replay.first(schema.day) and not self._header(replay.connection).hidden:
                return False
            remove_replay(replay.connection, replay.id)
            return True

    def add_variant(
        self, variant: "StoredReplay", subject: Subject, corrected_at: str, **labels: object
    ) -> None:
        """Record that `variant` is this replay with some plants' forecasts changed.

        `labels` are the other columns of the link.
        """
        row = {"corrected_at": corrected_at, "variant_id": variant.number, **labels}
        if subject.is_group:
            row |= {"subject": subject.name, "owner": subject.owner}
            position = -1 - [None, *self.case.owners].index(subject.owner)
        else:
            position = [*self.case.agent_index, OPERATOR].index(subject.name)
        link = schema.variant.c
        with self._writing() as replay:
            replay.delete(schema.variant, link.agent == position, link.corrected_at == corrected_at)
            replay.add(schema.variant, row | {"agent": position})

    def view(self, name: str, **equal_to: object) -> "pd.DataFrame":
        """This replay's rows of a view, in a stable order. Times are aware, and in UTC."""
        from mss.store.frames import read_view

        with self._backend.reading() as connection:
            # The views find a replay by name, and would answer with the one being replaced.
            if (header := self._header(connection)).hidden:
                raise StoreError(f"The new {self.name!r} is in no view until it is complete.")
            return read_view(connection, name, {**equal_to, "replay": header.name})

    @contextmanager
    def _reading(self) -> Iterator[Parent]:
        """A transaction that fails at once if the replay is gone."""
        self._store_runs()
        with self._backend.reading() as connection:
            self._header(connection)
            yield self._in(connection)

    @contextmanager
    def _writing(self, *, lock_names: bool = False) -> Iterator[Parent]:
        """The same, and other writers to this replay wait until it ends."""
        self._store_runs()
        with self._backend.writing() as connection:
            if lock_names:
                self._backend.lock_names(connection)
            self._header(connection, lock=True)
            yield self._in(connection)

    def _in(self, connection: Connection) -> Parent:
        return Parent(connection, schema.replay, self.number)

    def _header(self, connection: Connection, *, lock: bool = False) -> Row[Any]:
        header = self._in(connection).header(lock=lock)
        if header is None:
            raise StoreError(
                f"Another process has replaced or deleted the replay {self.name!r} in "
                f"{self._backend.label}. Give each replay its own --name."
            )
        return header

    def _runs(self, first: int, last: int | None, *, warm_up: bool) -> _Headers:
        def within(table: Table) -> Select[Any]:
            later = (
                select(table).filter_by(replay_id=self.number).where(table.c.number >= int(first))
            )
            return later if last is None else later.where(table.c.number <= int(last))

        counted = within(schema.run)
        return counted.union_all(within(schema.warm_up_run)) if warm_up else counted

    def _read_runs(self, headers: _Headers) -> list[RunResult]:
        """The first batch of the runs that `headers` selects."""
        case, batch = self.case, headers.order_by("number").limit(runs_at_a_time(self.case))
        with phase("storing"), self._reading() as replay:
            few: Any = replay.connection.execute(batch).all()
            return read_runs(replay.connection, case, few)


def _settled_days(replay: Parent) -> set[date]:
    return {row.trading_day for row in replay.rows(schema.day)}
