"""The blocks of one replay, side by side."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from mss.market.blocks import Block, blocks_of
from mss.sequence import replay as sequence
from mss.store import Database, StoredReplay
from mss.studies.runner import Job, Runner
from mss.studies.tasks import Handle

Answer = TypeVar("Answer")


def replay(stored: StoredReplay, runner: Runner) -> None:
    blocks, progress = stored.unfinished_blocks(), runner.progress
    threads = stored.case.solver.threads or 1
    if stored.complete or not blocks or runner.works_alone(len(blocks), threads):
        sequence.replay(stored, progress)
        return
    runner = runner.counting_days([stored], stored.case.days)
    _, failures = for_each(sequence.replay_block, stored, blocks, runner, threads)
    sequence.finish(stored, failures)


def for_each(
    work: Callable[[StoredReplay, Block], Answer],
    stored: StoredReplay,
    blocks: list[Block],
    runner: Runner,
    threads: int = 1,
) -> tuple[list[Answer], list[str]]:
    """The answers in the blocks' order, and what each failure said. `work` must pickle."""
    handle, failures = Handle(stored.number, stored.name), []
    jobs = [Job(str(block), partial(_on_worker, work, handle, block.number)) for block in blocks]

    def note(job: Job, error: str) -> None:
        failures.append(error if error.startswith(job.label) else f"{job.label}: {error}")

    answers = runner.run(jobs, note, threads)
    return [answers[job] for job in jobs], failures


def _on_worker(
    work: Callable[[StoredReplay, Block], Answer], handle: Handle, number: int, db: Database
) -> Answer:
    stored = handle.open(db)
    return work(stored, blocks_of(stored.case)[number - 1])
