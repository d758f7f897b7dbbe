"""A block's path: its runs in turn, each read from the store, or taken from a source and stored."""

from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta

from mss.market.blocks import Block, block_given
from mss.market.clock import Minute
from mss.market.errors import MssError, RuleError, SolveError, StoreError
from mss.market.results import Run, RunResult, TradingDay
from mss.sequence.seams import Seam
from mss.sequence.simulation import Simulation
from mss.sequence.sources import Repriced, Resumed, Source, result_of
from mss.sequence.steering import Steering, beyond_gap
from mss.sequence.timeline import Step
from mss.store import StoredReplay

_MOST_DAYS_OF_ALLOWANCE = 10


class BlockError(SolveError):
    """A block has stopped, and the store says why."""


class BlockPath:
    """Call `hold` for each of its `steps`, and `close` each day.

    Past its own share of days, a block's runs are steered toward its guide: the block that was
    given that day. If no worker has stored the guide's runs yet, they are solved here. So no block
    waits for another, and the result is the same in any order.
    """

    _explains = True
    is_guide = False

    def __init__(self, stored: StoredReplay, block: Block, source: Source) -> None:
        self._stored, self._block, self._source = stored, block, source
        first = block.run_numbers[0]
        self.simulation = Simulation(block.case, first_number=first, explains=self._explains)
        self.steps = source.steps(self.simulation)
        self._resumed = Resumed(stored.runs_in(block.run_numbers))
        self._open_runs: list[RunResult] = []
        """The runs whose windows have not ended."""
        self._guides: dict[int, _Guide] = {}
        self._allowance = _Allowance(block)

    def hold(self, step: Step) -> RunResult:
        with self.working_on(step.run.trading_day):
            result = self._before_ex_post(self._result(step))
            self.simulation.accept(step, result)
        if self._stored.case.market.block_days:
            now = step.run.decided_at
            self._allowance.add(result)
            self._open_runs = [*(r for r in self._open_runs if r.run.grid.end > now), result]
        return result

    def close(self, day: date) -> TradingDay:
        return self.simulation.close(day)

    def meets_guide(self, day: date) -> bool:
        """Whether the next day's guide is in the same state. Ask when the day has just closed."""
        theirs = self._guide(day + timedelta(days=1)).seam_after(day)
        return self.seam_after(day).matches(theirs)

    def seam_after(self, day: date) -> Seam:
        return Seam.of(self.simulation, self._open_runs, day)

    @contextmanager
    def working_on(self, day: date) -> Iterator[None]:
        """Record a failure with the block, so that it can be resumed with another solver."""
        try:
            yield
        except (StoreError, BlockError, RuleError):
            raise
        except MssError as error:
            if self._stored.case.market.block_days:
                self._stored.set_failure(self._block, day, str(error))
                raise BlockError(f"{self._block}, stopped on {day}. {error}") from error
            # Free the name, so that the command can be repeated with another solver.
            self._stored.abandon_if_empty()
            raise

    def _before_ex_post(self, result: RunResult) -> RunResult:
        """Undo the prices that an ex-post rule wrote back into a stored dispatch.

        A resumed block may settle that day again, and must start from the same prices as before.
        The rule starts from marginal prices, to which no cap or floor has been applied.
        """
        restated = result.run.kind == "dispatch" and self._stored.case.pricing_rule.ex_post
        keeps_prices = self._block.joined and not isinstance(self._source, Repriced)
        if keeps_prices or not restated:
            return result
        return replace(result, pricing=replace(result.pricing, prices=result.marginal))

    def _result(self, step: Step) -> RunResult:
        while not (result := self._resumed.stored(self.simulation, step)):
            result = result_of(self._source_of(step.run), self.simulation, step)
            if not self._keeps(step.run) or self._stored.add_run(result):
                break
            # Another worker stored this run first. Drop ours, and follow its runs.
            numbers = range(result.number, self._block.run_numbers.stop)
            self._resumed = Resumed(self._stored.runs_in(numbers))
        return result

    def _keeps(self, run: Run) -> bool:
        """Whether to store a run that it has just taken from its source."""
        return True

    def _source_of(self, run: Run) -> Source:
        block, day = self._block, run.trading_day
        steers = day > block.share[1] and not block.joined
        if steers and (guide := self._guide(day).result_of(run)):
            steering = Steering(guide.schedule, self._allowance.left(day), guide.bids)
            return self._source.beyond_share(steering)
        return self._source

    def _guide(self, day: date) -> "_Guide":
        block = block_given(self._stored.case, day)
        if block.number not in self._guides:
            self._guides.pop(block.number - 2, None)  # No run is for so old a day.
            path = type(self)(self._stored, block, self._source.beyond_share())
            self._guides[block.number] = _Guide(path)
        return self._guides[block.number]


class _Allowance:
    """What steering toward one guide may cost in dollars, beyond the runs' own MIP gaps."""

    def __init__(self, block: Block) -> None:
        self._block, self._gap = block, block.whole.solver.gap
        self._day_costs: deque[float] = deque(maxlen=_MOST_DAYS_OF_ALLOWANCE)
        self._spent: dict[date, float] = defaultdict(float)

    def add(self, result: RunResult) -> None:
        (first, last), day, outcome = self._block.share, result.run.trading_day, result.outcome
        if result.run.kind == "day-ahead" and first <= day <= last:
            self._day_costs.append(abs(result.plan_cost))
        if outcome.status == "steered" and outcome.bound is not None:
            # Each of a day's runs forgoes the same saving, so count the largest, not the sum.
            dollars = beyond_gap(outcome.objective, outcome.bound, self._gap)
            self._spent[day] = max(self._spent[day], dollars)

    def left(self, day: date) -> float:
        first, _ = block_given(self._block.whole, day).share
        spent = sum(each for on, each in self._spent.items() if first <= on != day)
        return max(0.0, self._gap * sum(self._day_costs) - spent)


class _Guide:
    """A later block's path, advanced only as far as is needed to answer each question."""

    def __init__(self, path: BlockPath) -> None:
        self._path, self._next, path.is_guide = path, next(path.steps, None), True
        self._latest: dict[Run, RunResult] = {}

    def result_of(self, run: Run) -> RunResult | None:
        """None if the guide did not hold that run."""
        self._advance(run.decided_at, through=run)
        return self._latest.get(run)

    def seam_after(self, day: date) -> Seam:
        self._advance(self._path.simulation.case.day_span(day)[1])
        return self._path.seam_after(day)

    def _advance(self, until: Minute, through: Run | None = None) -> None:
        """Hold the runs decided before `until`. With `through`, also those decided at it."""
        simulation = self._path.simulation
        while (item := self._next) is not None:
            if isinstance(item, date):
                if simulation.case.day_span(item)[1] > until:
                    return
                self._path.close(item)
            else:
                at = item.run.decided_at
                if at > until or (at == until and through is None):
                    return
                self._latest = {r: s for r, s in self._latest.items() if r.decided_at == at}
                self._latest[item.run] = self._path.hold(item)
            self._next = next(self._path.steps, None)
