"""The path of a lean replay, which stores hardly any runs, and solves again what it needs again.

A run depends only on the case and on the runs before it, so a second pass gives what the first did.
That is checked: every pass must end each day in the state that the first one recorded. So that
second passes stay short, a few runs are kept for a while:

    in blocks       a block's first runs, which the block before it needs as its guide
    unbroken        those of one day in twenty, from which the state can be rebuilt
"""

import hashlib
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import dropwhile, islice, takewhile

import numpy as np

from mss.market.blocks import Block
from mss.market.results import Outcome, Run, RunResult, State, TradingDay
from mss.sequence.paths import BlockPath
from mss.sequence.simulation import Simulation
from mss.sequence.sources import Source, Stored, result_of
from mss.sequence.timeline import Step
from mss.store.lean import LeanReplay, Midnight

_DAY = timedelta(days=1)
_DAYS_FOR_EACH_KEPT = 20


class LeanPath(BlockPath, ABC):
    _stored: LeanReplay
    _explains = False

    def __init__(self, stored: LeanReplay, block: Block, source: Source) -> None:
        super().__init__(stored, block, source)
        self._outcomes: dict[date, list[Outcome]] = defaultdict(list)
        self.closed_outcomes: Sequence[Outcome] = ()
        """Of the runs of the day that was closed last."""

    def hold(self, step: Step) -> RunResult:
        result = super().hold(step)
        self._outcomes[step.run.trading_day].append(result.outcome)
        return result

    def close(self, day: date) -> TradingDay:
        closed, self.closed_outcomes = super().close(day), self._outcomes.pop(day)
        if day < self.simulation.case.last_day:
            self._pass_midnight(closed, _digest(self.simulation, day))
        return closed

    def _pass_midnight(self, closed: TradingDay, digest: str) -> None:
        self._stored.pass_midnight(self._block.number, Midnight(closed.day, digest))

    @abstractmethod
    def tidy(self, settled: date) -> None:
        """Once a day is settled, forget the runs that are no longer needed."""

    @abstractmethod
    def _keeps(self, run: Run) -> bool: ...

    def _source_of(self, run: Run) -> Source:
        """Nothing reads an advisory run's prices, unless it crosses a midnight, and so a seam."""
        source, (start, end) = super()._source_of(run), self._block.case.day_span(run.trading_day)
        is_advisory = run.settles_until == run.grid.start and self.simulation.timeline.has_dispatch
        is_unread = is_advisory and start <= run.decided_at and run.grid.end <= end
        return source.unpriced() if is_unread and not self._keeps(run) else source


class LeanBlockPath(LeanPath):
    """After an interruption it solves its block again, from the last run that is kept."""

    def _keeps(self, run: Run) -> bool:
        _, end_of_first_day = self._block.whole.day_span(self._block.share[0])
        return self.is_guide or (self._block.number > 1 and run.decided_at < end_of_first_day)

    def tidy(self, settled: date) -> None:
        if settled >= self._block.share[1] and (unfinished := self._stored.unfinished_blocks()):
            self._stored.forget_runs(before_number=unfinished[0].run_numbers[0])


class LeanUnbrokenPath(LeanPath):
    """After an interruption it restarts at the end of the last days whose runs it has kept."""

    def __init__(self, stored: LeanReplay, block: Block, source: Source) -> None:
        super().__init__(stored, block, source)
        # Strategies look back over several days.
        self._kept_days = 1 + max((each.history_days for each in block.case.strategies), default=0)
        self._opening: State | None = None
        self._keeps_from = date.min
        if restart := stored.last_restart():
            self._keeps_from, _ = self._kept_span(restart.day)
            self._restart(restart)

    def _kept_span(self, day: date) -> tuple[date, date]:
        """The first and last of the kept days that end on or after this one."""
        start, period = self._block.case.start, _DAYS_FOR_EACH_KEPT * self._kept_days
        last = day + (period - 1 - (day - start).days % period) * _DAY
        return last - (self._kept_days - 1) * _DAY, last

    def _keeps(self, run: Run) -> bool:
        """With the last of the kept days go the runs that were held by then for the next."""
        case = self._block.case
        first, last = self._kept_span(max(case.start, run.trading_day - _DAY))
        is_useful = self._keeps_from <= first and last < case.last_day
        return is_useful and first <= run.trading_day and run.decided_at < case.day_span(last)[1]

    def _result(self, step: Step) -> RunResult:
        if self._keeps(step.run):
            return super()._result(step)
        return result_of(self._source_of(step.run), self.simulation, step)

    def _pass_midnight(self, closed: TradingDay, digest: str) -> None:
        first, last = self._kept_span(closed.day)
        if closed.day == first:
            self._opening = closed.opening
        opening = self._opening if closed.day == last else None
        self._stored.pass_midnight(self._block.number, Midnight(closed.day, digest, opening))

    def tidy(self, settled: date) -> None:
        first, last = self._kept_span(settled)
        if settled == last:
            self._stored.forget_runs(before_day=first)

    def _restart(self, at: Midnight) -> None:
        """Rebuild the state from the kept runs. Unless it is the one recorded, begin afresh."""
        first, last = self._kept_span(at.day)
        self._stored.forget_runs(before_day=first)
        if (earliest := next(self._stored.runs(), None)) is None:
            return
        simulation = Simulation(self._block.case, first_number=earliest.number, explains=False)
        kept, outcomes = Stored(self._stored, self._block), []
        for item in takewhile(lambda item: item != last + _DAY, kept.steps(simulation)):
            if isinstance(item, Step):
                simulation.accept(item, result := kept.result(simulation, item))
                outcomes += [result.outcome] if item.run.trading_day > last else []
            elif item >= first:
                if item == first and simulation.plan and at.opening:
                    simulation.plan.opening = at.opening
                simulation.close(item)
        if _digest(simulation, last) == at.digest:
            self.simulation, self._outcomes[last + _DAY] = simulation, outcomes
            self.steps = islice(dropwhile(lambda item: item != last, simulation), 1, None)


def _digest(simulation: Simulation, closed: date) -> str:
    """Of all that the days after this one can depend on."""
    assert simulation.plan is not None
    schedule, digest = simulation.plan.schedule, hashlib.blake2b(digest_size=16)
    carried = simulation.carried(simulation.case.day_ahead_at(closed + _DAY))
    for figures in *carried.values(), schedule.mw, schedule.level_mwh:
        # Equal figures can differ in their bits: NaN and zero each have a sign.
        digest.update(np.nan_to_num(np.round(1.0 * figures, 6) + 0.0, nan=np.inf).tobytes())
    return digest.hexdigest()
