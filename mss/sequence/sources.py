"""Where a run's result comes from: it is solved or stored.

The timeline, the standing plan, the ledger and the store are the same whatever the source.

    to replay                   Solved
    to resume                   Resumed, from the replay's own runs
    for a variant               Resumed, from the runs that it shares with another replay
    to resettle                 Stored
    to reprice                  Repriced
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date

from mss.market.blocks import Block
from mss.market.clock import local_text
from mss.market.errors import MssWarning, SolveError, StoreError
from mss.market.results import Pricing, Run, RunResult, TradingDay
from mss.sequence.simulation import Simulation
from mss.sequence.steering import Steering
from mss.sequence.timeline import Step
from mss.store import StoredReplay


class Source(ABC):
    def steps(self, simulation: Simulation) -> Iterator[Step | date]:
        """The runs to hold, and each trading day once its runs are done."""
        return iter(simulation)

    @abstractmethod
    def result(self, simulation: Simulation, step: Step) -> RunResult:
        """For the step that `steps` has just yielded. The caller has the simulation accept it."""

    def ex_post(self, simulation: Simulation, day: TradingDay) -> Pricing | None:
        """A delivered day's real-time prices, if they are set after the day."""
        return simulation.price_ex_post(day)

    def beyond_share(self, steering: Steering | None = None) -> "Source":
        """The source for runs past a block's own share of days, which are never pinned."""
        return self

    def unpriced(self) -> "Source":
        """The source for a run whose prices nothing will read."""
        return self


@dataclass(frozen=True)
class Solved(Source):
    """Each run is cleared and priced."""

    priced: bool = True
    steering: Steering | None = None

    def result(self, simulation: Simulation, step: Step) -> RunResult:
        return simulation.clear(step, priced=self.priced, steering=self.steering)

    def beyond_share(self, steering: Steering | None = None) -> Source:
        return replace(self, steering=steering)

    def unpriced(self) -> Source:
        return replace(self, priced=False)


SOLVED = Solved()


class Resumed(Source):
    """The first runs are stored, by this replay or by one that shares them. The rest are new."""

    def __init__(self, first: Iterable[RunResult], then: Source = SOLVED) -> None:
        self._first, self._then = iter(first), then

    def stored(self, simulation: Simulation, step: Step) -> RunResult | None:
        """The stored result for this step, or None once there are no more."""
        result = next((each for each in self._first if each.number > simulation.runs_held), None)
        if result and result.run != step.run:
            raise StoreError(
                f"Stored run {result.number} is not the {described(simulation, step)} "
                "that this case leads to. Replay it again with --replace."
            )
        return result

    def result(self, simulation: Simulation, step: Step) -> RunResult:
        return self.stored(simulation, step) or self._then.result(simulation, step)

    def ex_post(self, simulation: Simulation, day: TradingDay) -> Pricing | None:
        return self._then.ex_post(simulation, day)

    def beyond_share(self, steering: Steering | None = None) -> Source:
        return self._then.beyond_share(steering)

    def unpriced(self) -> Source:
        return Resumed(self._first, self._then.unpriced())


class Stored(Source):
    """A block of a complete replay, with its schedules and prices. No solver is needed.

    The runs are those that the replay held, even if today's timeline would hold others.
    """

    _latest: RunResult

    def __init__(self, replay: StoredReplay, block: Block) -> None:
        self._replay, self._numbers = replay, block.run_numbers

    def steps(self, simulation: Simulation) -> Iterator[Step | date]:
        return simulation.timeline.following(self._runs())

    def result(self, simulation: Simulation, step: Step) -> RunResult:
        return self._latest

    def ex_post(self, simulation: Simulation, day: TradingDay) -> Pricing | None:
        # Ex-post prices were written back into the stored runs, so the day has them already.
        if (residual := self._replay.residual_uplift(day.day)) is None:
            return None
        return Pricing(day.real_time, residual_uplift=residual, scarcity=day.scarcity)

    def _runs(self) -> Iterator[Run]:
        for result in self._replay.runs_in(self._numbers):
            self._latest = result
            yield result.run


class Repriced(Stored):
    """Stored schedules, priced by the rule of the simulation's own case."""

    def result(self, simulation: Simulation, step: Step) -> RunResult:
        return simulation.reprice(step, self._latest)

    def ex_post(self, simulation: Simulation, day: TradingDay) -> Pricing | None:
        return simulation.price_ex_post(day)


def walk(simulation: Simulation, source: Source) -> Iterator[RunResult | TradingDay]:
    """Each run once it is accepted, and each day once it is delivered. Nothing is stored."""
    for item in source.steps(simulation):
        if isinstance(item, date):
            yield simulation.close(item)
        else:
            simulation.accept(item, result := result_of(source, simulation, item))
            yield result


def result_of(source: Source, simulation: Simulation, step: Step) -> RunResult:
    """A run's result, with the run named in any error or warning."""
    what = described(simulation, step)
    try:
        result = source.result(simulation, step)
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
