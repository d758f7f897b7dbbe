"""Price or settle a stored replay again, on the same schedules."""

from dataclasses import replace

from mss.market.blocks import Block
from mss.market.case import Case
from mss.market.errors import InputError
from mss.market.timing import Progress
from mss.sequence.market_processes import active_processes
from mss.sequence.replay import in_turn, replay_block
from mss.sequence.sources import Stored
from mss.store import StoredReplay


def rework(
    stored: StoredReplay, original: StoredReplay, source: type[Stored], progress: Progress | None
) -> None:
    """Replay with the original's runs and seams, as `Stored` or `Repriced` gives them."""
    joined = {block.number: replace(block, whole=stored.case) for block in original.blocks()}
    for block in joined.values():
        stored.extend(block, block.last_day)

    def work(block: Block) -> None:
        replay_block(stored, joined[block.number], source(original, block), progress)

    in_turn(stored, work)


def with_runs_of(case: Case, original: Case) -> Case:
    """The case, held to the original's timeline although its pricing rule might ask for another."""
    held = {process.name for process in active_processes(original)}
    processes = tuple(
        process.model_copy(update={"optional": False})
        for process in case.design.processes
        if process.name in held
    )
    if case.pricing_rule.market_schedule and processes[-1].kind != "dispatch":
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
