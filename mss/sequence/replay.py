"""Replay a case into a store, or go on from the last run that is stored."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

from mss.market.blocks import Block
from mss.market.causes import Causes
from mss.market.errors import SolveError, StoreError
from mss.market.ledger import Settlement
from mss.market.results import Pricing, Run, RunResult, TradingDay
from mss.market.timing import phase
from mss.sequence.attribution import Attribution
from mss.sequence.paths import BlockError, Path, Source, described
from mss.sequence.simulation import Simulation
from mss.sequence.timeline import Step
from mss.settlement import settle
from mss.store import StoredReplay

Progress = Callable[[int, int, str], None]
"""Told how many runs are done, how many there are at most, and which is next."""

ExPost = Callable[[Simulation, TradingDay], Pricing | None]
"""Gives a delivered day's real-time prices, if they are set after it."""

_AFTER_FAILURE = (
    "All else is stored, and the views blocks and totals_so_far show it. The same "
    "command tries the failed blocks again, and may now name another --solver or --time-limit."
)


def replay(stored: StoredReplay, progress: Progress | None = None) -> None:
    """One block after another. One that fails does not stop the rest."""
    in_rounds(stored, partial(in_turn, partial(replay_block, stored, progress=progress)))


def in_rounds(stored: StoredReplay, work: Callable[[list[Block]], dict[int, str]]) -> None:
    """Finish a replay by `work`, which answers with the failures by block number.

    A block that was overtaken counts again if the one that overtook it is overtaken in turn.
    """
    if stored.complete:
        return
    failures: dict[int, str] = {}
    while blocks := [each for each in stored.unfinished_blocks() if each.number not in failures]:
        failures |= work(blocks)
    if said := sorted({failures[block.number] for block in stored.unfinished_blocks()}):
        raise SolveError("\n".join([*said, _AFTER_FAILURE]))
    stored.finish()


def in_turn(work: Callable[[Block], None], blocks: list[Block]) -> dict[int, str]:
    failures = {}
    for block in blocks:
        try:
            work(block)
        except BlockError as error:
            failures[block.number] = str(error)
    return failures


def replay_block(
    stored: StoredReplay,
    block: Block,
    progress: Progress | None = None,
    source: Source = Simulation.clear,
    ex_post: ExPost = Simulation.price_ex_post,
    held: Iterable[Run] | None = None,
) -> None:
    """Until it meets a later block, or an earlier one overtakes it.

    It holds its timeline's runs, unless it is given those that another replay `held`.
    """
    try:
        if stored.block(block.number).days:
            stored.set_failure(block, None, None)
            _walk(stored, block, progress, source, ex_post, held)
    except StoreError:
        if not stored.complete:  # Else the other blocks have finished without this one.
            raise


def _walk(
    stored: StoredReplay,
    block: Block,
    progress: Progress | None,
    source: Source,
    ex_post: ExPost,
    held: Iterable[Run] | None,
) -> None:
    path, attribution = Path(stored, block, source), Attribution(block.case)
    simulation, settled = path.simulation, stored.settled_days()
    counts_runs = progress and not stored.case.market.block_days
    runs = sum(isinstance(item, Step) for item in simulation.timeline) if counts_runs else 0
    for item in simulation if held is None else simulation.timeline.following(held):
        if isinstance(item, Step):
            if progress and counts_runs:
                progress(simulation.runs_held, runs, described(simulation, item))
            elif progress:
                progress(len(settled), stored.case.days, f"days; {described(simulation, item)}")
            result = path.hold(item)
            with phase("settling"):
                attribution.add(result)
            continue
        day, causes = simulation.close(item), attribution.close(item)
        # Before the day is settled, so that a block with no day left to settle is always joined.
        now, settled = _extended(stored, block, path, item), stored.settled_days()
        if item in now.days - settled:
            with path.working_on(item):
                _settle(stored, block, day, ex_post(simulation, day), causes)
            settled.add(item)
        if not now.days or item == now.last_day:
            return


def _extended(stored: StoredReplay, block: Block, path: Path, closed: date) -> Block:
    """The block as it stands, after taking on another day if it has not met its guide."""
    now, tomorrow = stored.block(block.number), closed + timedelta(days=1)
    at_seam = closed == now.last_day and tomorrow in stored.case.trading_days()
    if block.joined or not (now.days and at_seam) or path.meets_guide(closed):
        return now
    stored.extend(block, tomorrow)
    return stored.block(block.number)


def sharing(runs: Iterable[RunResult]) -> Source:
    """Take these runs of another replay, which the caller knows to be the same; solve the rest."""
    by_turn = iter(runs)

    def source(simulation: Simulation, step: Step) -> RunResult:
        shared = next((run for run in by_turn if run.number > simulation.runs_held), None)
        return shared or simulation.clear(step)

    return source


def _settle(
    stored: StoredReplay, block: Block, day: TradingDay, ex_post: Pricing | None, causes: Causes
) -> None:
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
        stored.add_day(day, settlements(), ex_post, causes, block.number)
