"""The blocks of one replay, side by side."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from mss.market.blocks import Block
from mss.market.errors import RuleError
from mss.market.rules import Rule
from mss.sequence import replay as sequence
from mss.store import Database, StoredReplay
from mss.studies.runner import Job, Runner
from mss.studies.tasks import Handle

Answer = TypeVar("Answer")


def replay(stored: StoredReplay, runner: Runner) -> None:
    threads = stored.case.solver.threads or 1
    in_blocks = stored.case.market.block_days
    if not in_blocks or runner.works_alone(len(stored.unfinished_blocks()), threads):
        sequence.replay(stored, runner.progress)
        return
    counting = runner.counting_days([stored], stored.case.days)

    def side_by_side(blocks: list[Block]) -> dict[int, str]:
        errors, failures = for_each(_replay, stored, blocks, counting, threads, stored.case.rules)
        if error := next(filter(None, errors), None):
            raise error
        return failures

    sequence.in_rounds(stored, side_by_side)


def _replay(stored: StoredReplay, block: Block) -> RuleError | None:
    """Return a rule's error, so that it stops the whole replay. Another solver would not help."""
    try:
        sequence.replay_block(stored, block)
    except RuleError as error:
        return error
    return None


def for_each(
    work: Callable[[StoredReplay, Block], Answer],
    stored: StoredReplay,
    blocks: list[Block],
    runner: Runner,
    threads: int = 1,
    rules: tuple[Rule, ...] = (),
) -> tuple[list[Answer], dict[int, str]]:
    """The answers in the blocks' order, and each failure by block number. `work` must pickle."""
    handle, failures = Handle(stored.number, stored.name), {}
    task = partial(_on_worker, work, handle)
    jobs = {Job(str(b), partial(task, b.number), rules=rules): b.number for b in blocks}

    def note(job: Job, error: str) -> None:
        # An error may already name a block: this one, or the guide that it was solving.
        failures[jobs[job]] = error if error.startswith("Block ") else f"{job.label}: {error}"

    answers = runner.run(list(jobs), note, threads)
    return [answers[job] for job in jobs], failures


def _on_worker(
    work: Callable[[StoredReplay, Block], Answer], handle: Handle, number: int, db: Database
) -> Answer | None:
    stored = handle.open(db)
    own = [block for block in stored.blocks() if block.number == number]
    return work(stored, *own) if own else None  # The others have finished without it.
