"""The blocks of one replay, side by side."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from mss.market.blocks import Block
from mss.sequence import replay as sequence
from mss.store import Database, StoredReplay
from mss.studies.runner import Job, Runner
from mss.studies.tasks import Handle

Answer = TypeVar("Answer")


def replay(stored: StoredReplay, runner: Runner) -> None:
    threads = stored.case.solver.threads or 1
    if not stored.case.market.block_days or runner.works_alone(
        len(stored.unfinished_blocks()), threads
    ):
        sequence.replay(stored, runner.progress)
        return
    counting = runner.counting_days([stored], stored.case.days)
    sequence.in_rounds(
        stored, lambda blocks: for_each(sequence.replay_block, stored, blocks, counting, threads)[1]
    )


def for_each(
    work: Callable[[StoredReplay, Block], Answer],
    stored: StoredReplay,
    blocks: list[Block],
    runner: Runner,
    threads: int = 1,
) -> tuple[list[Answer], dict[int, str]]:
    """The answers in the blocks' order, and each failure by block number. `work` must pickle."""
    handle, failures = Handle(stored.number, stored.name), {}
    jobs = {Job(str(b), partial(_on_worker, work, handle, b.number)): b.number for b in blocks}

    def note(job: Job, error: str) -> None:
        # An error that names a block may be that of the one which this was to meet.
        failures[jobs[job]] = error if error.startswith("Block ") else f"{job.label}: {error}"

    answers = runner.run(list(jobs), note, threads)
    return [answers[job] for job in jobs], failures


def _on_worker(
    work: Callable[[StoredReplay, Block], Answer], handle: Handle, number: int, db: Database
) -> Answer | None:
    stored = handle.open(db)
    own = [block for block in stored.blocks() if block.number == number]
    return work(stored, *own) if own else None  # The others have finished without it.
