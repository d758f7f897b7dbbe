"""Replay a case into a store, or go on from the last run that is stored."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

from mss.market.blocks import Block
from mss.market.causes import Causes
from mss.market.errors import Fault, RuleError, SolveError, StoreError
from mss.market.results import Outcome, Pricing, TradingDay
from mss.market.timing import Progress, phase
from mss.sequence.attribution import Attribution
from mss.sequence.lean import LeanBlockPath, LeanPath, LeanUnbrokenPath
from mss.sequence.paths import BlockError, BlockPath
from mss.sequence.published import Portfolio, trading_day
from mss.sequence.sources import SOLVED, Source, described
from mss.sequence.timeline import Step
from mss.settlement import settle
from mss.store import Diverged, StoredReplay
from mss.store.lean import LeanReplay

_AFTER_FAILURE = (
    "All else is stored, and the views blocks and totals_so_far show it. The same "
    "command tries the failed blocks again, and may now name another --solver or --time-limit."
)


def replay(stored: StoredReplay, progress: Progress | None = None, source: Source = SOLVED) -> None:
    in_turn(stored, partial(replay_block, stored, source=source, progress=progress))


def in_turn(stored: StoredReplay, work: Callable[[Block], None]) -> None:
    """Finish a replay one block after another. One that fails does not stop the rest."""

    def each(blocks: list[Block]) -> dict[int, str]:
        failures = {}
        for block in blocks:
            try:
                work(block)
            except BlockError as error:
                failures[block.number] = str(error)
        return failures

    in_rounds(stored, each)


def in_rounds(stored: StoredReplay, work: Callable[[list[Block]], dict[int, str]]) -> None:
    """Finish a replay by calls of `work`, which returns the failures by block number.

    It may take several rounds: a block that was overtaken has days to settle again if the one
    that overtook it is itself overtaken.
    """
    if stored.complete:
        return
    failures: dict[int, str] = {}
    with dropped_if_a_rule_fails(stored):
        while blocks := [b for b in stored.unfinished_blocks() if b.number not in failures]:
            failures |= work(blocks)
    if said := sorted({failures[block.number] for block in stored.unfinished_blocks()}):
        raise SolveError("\n".join([*said, _AFTER_FAILURE]))
    stored.finish()


@contextmanager
def dropped_if_a_rule_fails(stored: StoredReplay) -> Iterator[None]:
    """Free the name for the mended rule, which could not resume it. A settled day is kept."""
    try:
        yield
    except RuleError as error:
        if stored.abandon_if_unseen():
            raise
        kept = f"{stored.name!r} is unfinished, and keeps the days that it has settled"
        remedy = "Once the rule is changed, begin again with --replace."
        raise RuleError([*error.faults, Fault(kept, remedy)]) from error


def replay_block(
    stored: StoredReplay, block: Block, source: Source = SOLVED, progress: Progress | None = None
) -> None:
    """Replay a block until it meets a later one, or an earlier one overtakes it."""
    try:
        if stored.case.is_published:
            replay_published(stored, progress)
        elif stored.block(block.number).days:
            stored.set_failure(block, None, None)
            while True:
                with suppress(Diverged), stored.gathering():  # Then go on from the stored runs.
                    return _walk(stored, block, source, progress)
    except StoreError:
        if not stored.complete:  # If it is, the other blocks have covered this one's days.
            raise


def replay_published(
    stored: StoredReplay, progress: Progress | None, original: StoredReplay | None = None
) -> None:
    """Store and settle each day that is not settled yet. An `original` gives its own runs."""
    case, settled, number = stored.case, stored.settled_days(), 1
    portfolio = Portfolio(case)
    for done, day in enumerate(case.trading_days()):
        runs = portfolio.runs(day)
        first, number = number, number + len(runs)
        if day in settled:
            continue
        if progress:
            progress(done, case.days, f"days; settling {day}")
        with phase("building"):
            taken = original and list(original.runs(first, number - 1))
            results = taken or portfolio.results(runs, first)
        if not isinstance(stored, LeanReplay):
            stored.add_run(*results)
        _settle(stored, None, trading_day(case, results))


def _walk(stored: StoredReplay, block: Block, source: Source, progress: Progress | None) -> None:
    path, in_blocks = _path(stored, block, source), stored.case.market.block_days
    lean = path if isinstance(path, LeanPath) else None
    attribution = None if lean else Attribution(block.case, path.simulation.knowledge)
    simulation, settled, now = path.simulation, stored.settled_days(), block
    runs = sum(1 for _ in simulation.timeline.runs()) if progress and not in_blocks else 0
    for item in path.steps:
        if isinstance(item, Step):
            if progress and in_blocks:
                progress(len(settled), stored.case.days, f"days; {described(simulation, item)}")
            elif progress:
                progress(simulation.runs_held, runs, described(simulation, item))
            result = path.hold(item)
            if attribution:
                with phase("settling"):
                    attribution.add(result)
            continue
        day = path.close(item)
        with phase("settling"):
            causes = attribution.close(item) if attribution else None
        if in_blocks:
            # Extend first. After a crash in the other order, an unjoined block would look finished.
            now, settled = _extended(stored, block, path, item), stored.settled_days()
        if now.first_day <= item <= now.last_day and item not in settled:
            with path.working_on(item):
                ex_post = source.ex_post(simulation, day)
                outcomes = lean.closed_outcomes if lean else ()
                _settle(stored, block.number, day, ex_post, causes, outcomes)
            settled.add(item)
            if lean:
                lean.tidy(item)
        if now.first_day > now.last_day or item == now.last_day:
            return


def _path(stored: StoredReplay, block: Block, source: Source) -> BlockPath:
    if not isinstance(stored, LeanReplay):
        return BlockPath(stored, block, source)
    kind = LeanBlockPath if stored.case.market.block_days else LeanUnbrokenPath
    return kind(stored, block, source)


def _extended(stored: StoredReplay, block: Block, path: BlockPath, closed: date) -> Block:
    """The block as it stands, after taking on another day if it has not met its guide."""
    now, tomorrow = stored.block(block.number), closed + timedelta(days=1)
    at_seam = closed == now.last_day and tomorrow in stored.case.trading_days()
    if block.joined or not (now.days and at_seam) or path.meets_guide(closed):
        return now
    stored.extend(block, tomorrow)
    return stored.block(block.number)


def _settle(
    stored: StoredReplay,
    block: int | None,
    day: TradingDay,
    ex_post: Pricing | None = None,
    causes: Causes | None = None,
    outcomes: Sequence[Outcome] = (),
) -> None:
    if ex_post is not None:
        day = replace(day, real_time=ex_post.prices, scarcity=ex_post.scarcity)

    # The store takes one settlement at a time, so time each as it is worked out.
    next_settlement = phase("settling")(partial(next, settle(stored.case, day), None))
    settlements = iter(next_settlement, None)
    with phase("storing"):
        if isinstance(stored, LeanReplay):
            stored.add_totals(day, settlements, ex_post, outcomes, block)
        else:
            stored.add_day(day, settlements, ex_post, causes, block)
