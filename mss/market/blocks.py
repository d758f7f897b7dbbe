"""A long span cut into blocks, each of which can be replayed without the others."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

from mss.market.case import Case

_RUNS_PER_BLOCK, _END = 1_000_000, 2**31
MOST_BLOCKS = _END // _RUNS_PER_BLOCK


@dataclass(frozen=True, eq=False)
class Block:
    whole: Case
    number: int
    """From 1."""
    first_day: date
    last_day: date

    def __str__(self) -> str:
        return f"Block {self.number}, {self.first_day} to {self.last_day}"

    @property
    def days(self) -> set[date]:
        """Those that count."""
        count = (self.last_day - self.first_day).days + 1
        return {self.first_day + timedelta(days=offset) for offset in range(count)}

    @property
    def warm_up_days(self) -> int:
        return min(self.whole.market.warm_up_days, (self.first_day - self.whole.start).days)

    @property
    def run_numbers(self) -> range:
        """Its runs take the first of these, from its warm-up on."""
        before = (self.number - 1) * _RUNS_PER_BLOCK
        return range(before + 1, before + _RUNS_PER_BLOCK if self.whole.market.block_days else _END)

    @cached_property
    def case(self) -> Case:
        """What is simulated, from the warm-up on. Its first run chooses which units begin on."""
        whole, start = self.whole, self.first_day - timedelta(days=self.warm_up_days)
        if not whole.market.block_days:
            return whole
        unknown = {} if start == whole.start else {"initial_status_h": None, "initial_mw": None}
        return replace(
            whole,
            start=start,
            days=(self.last_day - start).days + 1,
            units=tuple(unit.model_copy(update=unknown) for unit in whole.units),
            market=whole.market.model_copy(update={"block_days": None}),
        )


def blocks_of(case: Case) -> list[Block]:
    """A case that asks for none is one block, with no warm-up."""
    days, length = list(case.trading_days()), case.market.block_days or case.days
    parts = (days[first : first + length] for first in range(0, len(days), length))
    return [Block(case, number, part[0], part[-1]) for number, part in enumerate(parts, 1)]
