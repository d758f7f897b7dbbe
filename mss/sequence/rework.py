"""Price or settle a stored replay again, on the same schedules."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from mss.market.blocks import Block
from mss.market.case import Case
from mss.market.errors import InputError
from mss.market.results import Pricing, Run, RunResult, TradingDay
from mss.sequence.market_processes import active_processes
from mss.sequence.replay import ExPost, Progress, in_rounds, in_turn, replay_block
from mss.sequence.simulation import Simulation
from mss.sequence.timeline import Step
from mss.store import StoredReplay


def reprice(stored: StoredReplay, original: StoredReplay, progress: Progress | None) -> None:
    """Keep every schedule of another replay, and work out its prices again."""
    _rework(stored, original, progress, Simulation.reprice, Simulation.price_ex_post)


def resettle(stored: StoredReplay, original: StoredReplay, progress: Progress | None) -> None:
    """Keep every schedule and price of another replay, so that no solver is needed."""

    def ex_post(_: Simulation, day: TradingDay) -> Pricing | None:
        residual = original.residual_uplift(day.day)
        if residual is None:
            return None
        return Pricing(day.real_time, residual_uplift=residual, scarcity=day.scarcity)

    _rework(stored, original, progress, lambda _, __, result: result, ex_post)


def _rework(
    stored: StoredReplay,
    original: StoredReplay,
    progress: Progress | None,
    redo: Callable[[Simulation, Step, RunResult], RunResult],
    ex_post: ExPost,
) -> None:
    """With the original's runs and seams."""
    joined = {block.number: replace(block, whole=stored.case) for block in original.blocks()}
    for block in joined.values():
        stored.extend(block, block.last_day)

    def work(block: Block) -> None:
        latest: deque[RunResult] = deque(maxlen=1)

        def held() -> Iterator[Run]:
            for result in original.runs_in(block.run_numbers):
                latest.append(result)
                yield result.run

        def source(simulation: Simulation, step: Step) -> RunResult:
            return redo(simulation, step, latest[0])

        replay_block(stored, joined[block.number], progress, source, ex_post, held())

    in_rounds(stored, partial(in_turn, work))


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
