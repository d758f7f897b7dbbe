"""Price or settle a stored replay again, on the same schedules."""

import warnings
from dataclasses import replace

from mss.market.blocks import Block
from mss.market.case import Case
from mss.market.errors import InputError, MssWarning
from mss.market.timing import Progress
from mss.sequence.market_processes import active_processes
from mss.sequence.replay import in_turn, replay_block, replay_published
from mss.sequence.sources import Repriced, Stored
from mss.store import StoredReplay


def rework(
    stored: StoredReplay, original: StoredReplay, source: type[Stored], progress: Progress | None
) -> None:
    """Walk the original's blocks again into `stored`, with `Stored` or `Repriced` as source."""
    if original.case.is_published:
        in_turn(stored, lambda _: replay_published(stored, progress, original))
        return
    if source is Repriced and original.case.bidders:
        text = (
            "Strategies keep the offers that they made at the original prices. To have them "
            "respond to the new ones, use `mss replay --pricing`."
        )
        warnings.warn(text, MssWarning, stacklevel=3)
    joined = {block.number: replace(block, whole=stored.case) for block in original.blocks()}
    for block in joined.values():
        stored.extend(block, block.last_day)

    def work(block: Block) -> None:
        replay_block(stored, joined[block.number], source(original, block), progress)

    in_turn(stored, work)


def with_runs_of(case: Case, original: Case) -> Case:
    """The case with the original's processes, which a new pricing rule could otherwise change."""
    if original.is_published:
        raise InputError("This replay's prices are published ones, so no rule can set them")
    held = {process.name for process in active_processes(original)}
    processes = tuple(
        process.model_copy(update={"optional": False})
        for process in case.design.processes
        if process.name in held
    )
    if case.pricing_rule.market_schedule and not original.dispatches:
        raise InputError(
            f"{case.market.pricing} prices dispatch runs, and this replay has none. "
            f"Use `mss replay --pricing {case.market.pricing}`, which holds them"
        )
    # Making the dispatch mandatory must not bring in a headroom product that the original lacked.
    had_headroom = any(each.headroom for each in {*original.reserves} - {*original.own_reserves})
    update = {"processes": processes, "headroom": had_headroom}
    systems = tuple(
        system.model_copy(update={"settles": tuple(filter(held.__contains__, system.settles))})
        for system in case.systems
    )
    return replace(case, design=case.design.model_copy(update=update), systems=systems)
