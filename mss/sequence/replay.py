"""Replay a case into a store, or go on from the last run that is stored."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from mss.clearing.solvers import backend
from mss.market.blocks import MOST_BLOCKS, Block
from mss.market.case import Case
from mss.market.causes import Causes
from mss.market.clock import local_text
from mss.market.errors import InputError, MssError, MssWarning, SolveError, StoreError
from mss.market.ledger import Settlement
from mss.market.results import Pricing, RunResult, TradingDay
from mss.market.timing import phase
from mss.network.branches import branches_of
from mss.network.power_flow import PowerFlow, Topology
from mss.sequence.attribution import Attribution
from mss.sequence.market_processes import active_processes
from mss.sequence.simulation import Simulation
from mss.sequence.timeline import Step, Timeline
from mss.settlement import settle
from mss.store import StoredReplay

Progress = Callable[[int, int, str], None]
"""Told how many runs are done, how many there are at most, and which is next."""

Source = Callable[[Simulation, Step], RunResult]
"""Gives the result of a run that is not stored yet."""


ExPost = Callable[[Simulation, TradingDay], Pricing | None]
"""Gives a delivered day's real-time prices, if they are set after it."""

_AFTER_FAILURE = (
    "Every other block is stored, and the views blocks and totals_so_far show them. The same "
    "command tries the failed ones again, and may now name another --solver or --time-limit."
)


def check(case: Case) -> Timeline:
    """Refuse, before anything is stored, whatever would stop a replay later."""
    backend(case.solver)
    if case.days > MOST_BLOCKS * (case.market.block_days or case.days):
        raise InputError(f"A replay can have {MOST_BLOCKS:,} blocks at most. Make them longer")
    if case.market.losses and case.market.pricing.startswith("ontario"):
        raise InputError(
            "Ontario's rules give one price for all buses, which can have no loss part. "
            "Choose another pricing rule, or set losses to false"
        )
    if any(line.reactance and line.reactance < 0 for line in case.lines):
        PowerFlow(Topology(branches_of(case), np.ones(len(case.lines), dtype=bool)))
    timeline = Timeline(case)
    for day in case.trading_days():
        timeline.day_ahead(day)
    return timeline


def replay(
    stored: StoredReplay,
    progress: Progress | None = None,
    source: Source = Simulation.clear,
    ex_post: ExPost = Simulation.price_ex_post,
) -> None:
    """One block after another. One that fails does not stop the rest."""
    if stored.complete:
        return
    failures = []
    for block in stored.unfinished_blocks():
        try:
            replay_block(stored, block, progress, source, ex_post)
        except SolveError as error:
            failures.append(str(error))
    finish(stored, failures)


def replay_block(
    stored: StoredReplay,
    block: Block,
    progress: Progress | None = None,
    source: Source = Simulation.clear,
    ex_post: ExPost = Simulation.price_ex_post,
) -> None:
    in_blocks, day = stored.case.market.block_days, block.first_day
    if in_blocks:
        stored.set_failure(block, None, None)
    try:
        for reached in _walk(stored, block, progress, source, ex_post):
            day = reached
    except StoreError:
        raise
    except MssError as error:
        if in_blocks:
            stored.set_failure(block, day, str(error))
            raise SolveError(f"{block}, stopped on {day}. {error}") from error
        # So that the advice in the error, such as another solver, can be followed at once.
        stored.abandon_if_empty()
        raise


def finish(stored: StoredReplay, failures: list[str]) -> None:
    if failures and stored.case.market.block_days:
        failures = [*sorted(failures), _AFTER_FAILURE]
    if failures:
        raise SolveError("\n".join(failures))
    stored.finish()


def _walk(
    stored: StoredReplay, block: Block, progress: Progress | None, source: Source, ex_post: ExPost
) -> Iterator[date]:
    """Names the trading day of each piece of work before it does it."""
    numbers, settled = block.run_numbers, stored.settled_days()
    simulation = Simulation(block.case, first_number=numbers[0])
    attribution = Attribution(block.case)
    earlier = stored.runs_in(numbers[: stored.run_count(numbers)])
    total = sum(isinstance(item, Step) for item in simulation.timeline) if progress else 0
    for item in simulation:
        yield item if isinstance(item, date) else item.run.trading_day
        if isinstance(item, date):
            day, causes = simulation.close(item), attribution.close(item)
            if item >= block.first_day and item not in settled:
                _settle(stored, day, ex_post(simulation, day), causes)
                settled.add(item)
            continue
        what = _described(simulation, item)
        if progress and stored.case.market.block_days:
            progress(len(settled), stored.case.days, f"days; {what}")
        elif progress:
            progress(simulation.runs_held, total, what)
        result = next(earlier, None) or _store(stored, block, result_of(source, simulation, item))
        if result.run != item.run:
            raise StoreError(
                f"Stored run {result.number} is not the {what} that this case leads to. "
                "Replay it again with --replace."
            )
        simulation.accept(item, result)
        with phase("settling"):
            attribution.add(result)


def sharing(runs: Iterable[RunResult]) -> Source:
    """Take these runs of another replay, which the caller knows to be the same; solve the rest."""
    by_turn = iter(runs)

    def source(simulation: Simulation, step: Step) -> RunResult:
        shared = next((run for run in by_turn if run.number > simulation.runs_held), None)
        return shared or simulation.clear(step)

    return source


def repricing(original: StoredReplay) -> Source:
    """Keep every schedule of another replay, and work out its prices again."""
    by_turn = original.runs(warm_up=True)
    return lambda simulation, step: simulation.reprice(
        step, next(run for run in by_turn if run.number > simulation.runs_held)
    )


def resettle(stored: StoredReplay, original: StoredReplay, progress: Progress | None) -> None:
    """Keep every schedule and price of another replay, so that no solver is needed."""
    by_turn = original.runs(warm_up=True)

    def source(simulation: Simulation, _: Step) -> RunResult:
        return next(run for run in by_turn if run.number > simulation.runs_held)

    def ex_post(_: Simulation, day: TradingDay) -> Pricing | None:
        residual = original.residual_uplift(day.day)
        if residual is None:
            return None
        return Pricing(day.real_time, residual_uplift=residual, scarcity=day.scarcity)

    replay(stored, progress, source, ex_post)


def with_runs_of(case: Case, original: Case) -> Case:
    """The case, held to the original's timeline although its pricing rule might ask for another."""
    held = {process.name for process in active_processes(original)}
    processes = tuple(
        process.model_copy(update={"optional": False})
        for process in case.design.processes
        if process.name in held
    )
    if case.market.pricing.startswith("ontario") and processes[-1].kind != "dispatch":
        raise InputError(
            f"{case.market.pricing} prices dispatch runs, and this replay has none. "
            f"Use `mss replay --pricing {case.market.pricing}`, which holds them"
        )
    # A dispatch that is no longer optional must bring no product that the original lacked.
    update = {"processes": processes, "headroom": original.reserves != original.own_reserves}
    systems = tuple(
        system.model_copy(update={"settles": tuple(filter(held.__contains__, system.settles))})
        for system in case.systems
    )
    return replace(case, design=case.design.model_copy(update=update), systems=systems)


def result_of(source: Source, simulation: Simulation, step: Step) -> RunResult:
    """A run's result, with the run named in any error or warning."""
    what = _described(simulation, step)
    try:
        result = source(simulation, step)
    except SolveError as error:
        raise SolveError(f"The {what} failed. {error}") from error
    if result.outcome.status == "time_limit":
        gap = "unknown" if result.outcome.gap is None else f"{result.outcome.gap:.3%}"
        _warn(f"The {what} reached its time limit; it goes on with a gap of {gap}.")
    if result.outcome.status == "unproven":
        _warn(
            f"The {what} could prove a gap of only {result.outcome.gap or 0:.3%}. Look for "
            "figures of very different size, such as a capacity far above the load."
        )
    if not_reached := result.pricing.dual_gap:
        _warn(f"Convex hull prices for the {what} stopped up to ${not_reached:,.2f} short.")
    return result


def _described(simulation: Simulation, step: Step) -> str:
    decided = local_text(step.run.decided_at, simulation.case.timezone)
    return f"{step.run.process} run at {decided}"


def _warn(text: str) -> None:
    warnings.warn(text, MssWarning, stacklevel=3)


def _store(stored: StoredReplay, block: Block, result: RunResult) -> RunResult:
    with phase("storing"):
        if stored.add_run(result, warm_up=result.run.trading_day < block.first_day):
            return result
        # Another process is on the same replay and was first: follow its run, not ours.
        return next(stored.runs(result.number, result.number, warm_up=True))


def _settle(stored: StoredReplay, day: TradingDay, ex_post: Pricing | None, causes: Causes) -> None:
    if ex_post is not None:
        day = replace(day, real_time=ex_post.prices, scarcity=ex_post.scarcity)

    def settlements() -> Iterator[Settlement]:
        each = settle(stored.case, day)
        while True:
            with phase("settling"):
                settlement = next(each, None)
            if settlement is None:
                return
            yield settlement

    with phase("storing"):
        stored.add_day(day, settlements(), ex_post, causes)
