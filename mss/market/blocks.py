"""A long span cut into blocks, which begin side by side and are then joined into one replay.

Each block is given a share of the days, and begins from a guess, a warm-up before them. It goes on
beyond its share until it meets a later block: at a midnight where both are in the same state. So a
seam lies where the guess no longer matters, and every day that counts follows from the true state.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from datetime import date, timedelta
from functools import cached_property

from mss.market.case import Case
from mss.market.clock import Minute
from mss.market.design import Process

_RUNS_PER_BLOCK, _END = 1_000_000, 2**31
MOST_BLOCKS = _END // _RUNS_PER_BLOCK
_DAY = timedelta(days=1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _LaterDays(Case):
    """A case from one of its days on. It keeps the whole case's processes, updates and outages."""

    whole: Case

    @cached_property
    def processes(self) -> tuple[Process, ...]:
        return self.whole.processes

    @property
    def updates_from(self) -> Minute:
        return self.whole.updates_from

    @property
    def outage_span(self) -> tuple[Minute, Minute]:
        return self.whole.outage_span


@dataclass(frozen=True, eq=False)
class Block:
    whole: Case
    number: int
    """From 1."""
    first_day: date
    last_day: date
    """The days that count in the replay. There are none if an earlier block overtook this one."""
    joined: bool = False
    """Whether those days are final, as they are in a complete replay."""
    sees_beyond: bool = True
    """Whether the runs of its last day know that another follows."""

    def __str__(self) -> str:
        return f"Block {self.number}, {self.share[0]} to {self.share[1]}"

    @property
    def days(self) -> set[date]:
        """The days that count in the replay."""
        count = (self.last_day - self.first_day).days + 1
        return {self.first_day + offset * _DAY for offset in range(count)}

    @property
    def share(self) -> tuple[date, date]:
        """The first and the last of the days that it was given."""
        return _share(self.whole, self.number)

    @property
    def start(self) -> date:
        """The first day of its warm-up."""
        return max(self.whole.start, self.share[0] - self.whole.market.warm_up_days * _DAY)

    @property
    def warm_up_days(self) -> int:
        return (self.first_day - self.start).days

    @property
    def run_numbers(self) -> range:
        """The numbers reserved for its runs, which take them in order from the warm-up on."""
        before = (self.number - 1) * _RUNS_PER_BLOCK
        return range(before + 1, before + _RUNS_PER_BLOCK if self.whole.market.block_days else _END)

    @cached_property
    def case(self) -> Case:
        """What is simulated, from the warm-up on. Its first run chooses which units begin on."""
        whole, start = self.whole, self.start
        if not whole.market.block_days:
            return whole
        unknown = {} if start == whole.start else {"initial_status_h": None, "initial_mw": None}
        end = whole.start + whole.days * _DAY if self.sees_beyond else self.last_day + _DAY
        return replace(
            _LaterDays(
                **{each.name: getattr(whole, each.name) for each in fields(Case)}, whole=whole
            ),
            start=start,
            days=(end - start).days,
            units=tuple(unit.model_copy(update=unknown) for unit in whole.units),
            market=whole.market.model_copy(update={"block_days": None}),
        )


def blocks_of(case: Case) -> list[Block]:
    """The blocks before any has run. Without `block_days` there is one, with no warm-up."""
    numbers = range(1, -(-case.days // _length(case)) + 1)
    return [Block(case, number, *_share(case, number)) for number in numbers]


def block_given(case: Case, day: date) -> Block:
    """The block whose share holds the day."""
    number = (day - case.start).days // _length(case) + 1
    return Block(case, number, *_share(case, number))


def number_of_block(run_number: int) -> int:
    return run_number // _RUNS_PER_BLOCK + 1


def end_to_end(blocks: Iterable[Block]) -> Iterator[Block]:
    """Count each block from the day after the last one ended, or not at all if it is overtaken."""
    day = None
    for block in blocks:
        day = day or block.first_day
        if day > block.share[1]:
            yield replace(block, first_day=block.last_day + _DAY)
        else:
            yield replace(block, first_day=day)
            day = block.last_day + _DAY


def _length(case: Case) -> int:
    return case.market.block_days or case.days


def _share(case: Case, number: int) -> tuple[date, date]:
    first, end = (number - 1) * _length(case), min(number * _length(case), case.days)
    return case.start + first * _DAY, case.start + (end - 1) * _DAY
