"""A block's path: its runs in turn, each read from the store, or else solved and stored."""

import warnings
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

from mss.market.blocks import Block, block_given
from mss.market.clock import Minute, local_text
from mss.market.errors import MssError, MssWarning, SolveError, StoreError
from mss.market.results import Run, RunResult, Schedule
from mss.pricing import is_ex_post
from mss.sequence.seams import Seam
from mss.sequence.simulation import Simulation
from mss.sequence.steering import Steering, beyond_gap
from mss.sequence.timeline import Step
from mss.store import StoredReplay

Source = Callable[[Simulation, Step], RunResult]
"""Gives the result of a run that is not stored yet."""


_MOST_DAYS_OF_ALLOWANCE = 10


class BlockError(SolveError):
    """A block has stopped, and the store says why."""


class Path:
    """Iterate over its `simulation`, `hold` each step, and close each day.

    Its runs for a day beyond its share are steered toward their guide: the path of the block that
    was given that day. Any of the guide's runs that no worker has stored yet are solved here, so no
    block waits for another, and the result is the same in any order.
    """

    def __init__(
        self, stored: StoredReplay, block: Block, source: Source = Simulation.clear
    ) -> None:
        self._stored, self._block, self._source = stored, block, source
        self.simulation = Simulation(block.case, first_number=block.run_numbers[0])
        self._stored_runs = stored.runs_in(block.run_numbers)
        self._open_runs: list[RunResult] = []
        """Those whose windows have not ended."""
        self._guides: dict[int, _Guide] = {}
        self._allowance = _Allowance(block)

    def hold(self, step: Step) -> RunResult:
        with self.working_on(step.run.trading_day):
            result = next(self._stored_runs, None) or self._store(self._solve(step))
            if result.run != step.run:
                raise StoreError(
                    f"Stored run {result.number} is not the {described(self.simulation, step)} "
                    "that this case leads to. Replay it again with --replace."
                )
            result = self._before_ex_post(result)
            self.simulation.accept(step, result)
        if self._stored.case.market.block_days:
            now = step.run.decided_at
            self._allowance.add(result)
            self._open_runs = [*(r for r in self._open_runs if r.run.grid.end > now), result]
        return result

    def meets_guide(self, day: date) -> bool:
        """Whether the next day's guide is in the same state. Ask when the day has just closed."""
        theirs = self._guide(day + timedelta(days=1)).seam_after(day)
        return self.seam_after(day).matches(theirs)

    def seam_after(self, day: date) -> Seam:
        return Seam.of(self.simulation, self._open_runs, day)

    @contextmanager
    def working_on(self, day: date) -> Iterator[None]:
        """A failure is kept with the block, so that another solver may take over from it."""
        try:
            yield
        except (StoreError, BlockError):
            raise
        except MssError as error:
            if self._stored.case.market.block_days:
                self._stored.set_failure(self._block, day, str(error))
                raise BlockError(f"{self._block}, stopped on {day}. {error}") from error
            # So that the advice in the error, such as another solver, can be followed at once.
            self._stored.abandon_if_empty()
            raise

    def _before_ex_post(self, result: RunResult) -> RunResult:
        """A day that is settled a second time must be priced from the same prices as the first."""
        restated = result.run.kind == "dispatch" and is_ex_post(self._stored.case)
        if self._block.joined or not restated:
            return result
        return replace(result, pricing=replace(result.pricing, prices=result.marginal))

    def _solve(self, step: Step) -> RunResult:
        block, source, day = self._block, self._source, step.run.trading_day
        steers = day > block.share[1] and not block.joined
        if steers and (toward := self._guide(day).schedule_of(step.run)):
            source = partial(Simulation.clear, steering=Steering(toward, self._allowance.left(day)))
        return result_of(source, self.simulation, step)

    def _store(self, result: RunResult) -> RunResult:
        if self._stored.add_run(result):
            return result
        # Another process is on the same path and was first: follow its runs, not ours.
        numbers = range(result.number, self._block.run_numbers.stop)
        self._stored_runs = self._stored.runs_in(numbers)
        return next(self._stored_runs)

    def _guide(self, day: date) -> "_Guide":
        block = block_given(self._stored.case, day)
        if block.number not in self._guides:
            self._guides.pop(block.number - 2, None)  # Runs are for today or tomorrow.
            self._guides[block.number] = _Guide(Path(self._stored, block))
        return self._guides[block.number]


class _Allowance:
    """The dollars by which steering toward one guide may take runs beyond their gaps."""

    def __init__(self, block: Block) -> None:
        self._block, self._gap = block, block.whole.solver.gap
        self._day_costs: deque[float] = deque(maxlen=_MOST_DAYS_OF_ALLOWANCE)
        self._spent: dict[date, float] = defaultdict(float)

    def add(self, result: RunResult) -> None:
        (first, last), day, outcome = self._block.share, result.run.trading_day, result.outcome
        if result.run.kind == "day-ahead" and first <= day <= last:
            self._day_costs.append(abs(result.plan_cost))
        if outcome.status == "steered" and outcome.bound is not None:
            # A day's runs pass up the same saving one after another, so only the most counts.
            dollars = beyond_gap(outcome.objective, outcome.bound, self._gap)
            self._spent[day] = max(self._spent[day], dollars)

    def left(self, day: date) -> float:
        first, _ = block_given(self._block.whole, day).share
        spent = sum(each for on, each in self._spent.items() if first <= on != day)
        return max(0.0, self._gap * sum(self._day_costs) - spent)


class _Guide:
    """A later block's path, taken no further than the time that it is asked about."""

    def __init__(self, path: Path) -> None:
        self._path, self._items = path, iter(path.simulation)
        self._next = next(self._items, None)
        self._latest: dict[Run, Schedule] = {}

    def schedule_of(self, run: Run) -> Schedule | None:
        """None if it had no need of that run."""
        self._advance(run.decided_at, through=run)
        return self._latest.get(run)

    def seam_after(self, day: date) -> Seam:
        self._advance(self._path.simulation.case.day_span(day)[1])
        return self._path.seam_after(day)

    def _advance(self, until: Minute, through: Run | None = None) -> None:
        """Do all that comes before an instant and, to find a run, all that is decided at it."""
        simulation = self._path.simulation
        while (item := self._next) is not None:
            if isinstance(item, date):
                if simulation.case.day_span(item)[1] > until:
                    return
                simulation.close(item)
            else:
                at = item.run.decided_at
                if at > until or (at == until and through is None):
                    return
                self._latest = {r: s for r, s in self._latest.items() if r.decided_at == at}
                self._latest[item.run] = self._path.hold(item).schedule
            self._next = next(self._items, None)


def result_of(source: Source, simulation: Simulation, step: Step) -> RunResult:
    """A run's result, with the run named in any error or warning."""
    what = described(simulation, step)
    try:
        result = source(simulation, step)
    except SolveError as error:
        raise SolveError(f"The {what} failed. {error}") from error
    if result.outcome.status == "time_limit":
        gap = "unknown" if result.outcome.gap is None else f"{result.outcome.gap:.3%}"
        _warn(f"The {what} reached its time limit; it goes on with a gap of {gap}.")
    if result.outcome.status == "unproven" and result.outcome.bound is None:
        _warn(
            "Lines lose energy at a negative price in some runs, so a cheaper dispatch may exist. "
            "The view `runs` has them as unproven."
        )
    elif result.outcome.status == "unproven":
        _warn(
            f"The {what} could prove a gap of only {result.outcome.gap:.3%}. Look for "
            "figures of very different size, such as a capacity far above the load, or for losses "
            "that are large beside a unit's range."
        )
    if not_reached := result.pricing.dual_gap:
        _warn(f"Convex hull prices for the {what} stopped up to ${not_reached:,.2f} short.")
    return result


def described(simulation: Simulation, step: Step) -> str:
    decided = local_text(step.run.decided_at, simulation.case.timezone)
    return f"{step.run.process} run at {decided}"


def _warn(text: str) -> None:
    warnings.warn(text, MssWarning, stacklevel=3)
