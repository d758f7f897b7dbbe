"""Hand a study's jobs to workers, each as soon as it can start."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from time import monotonic, sleep
from typing import Any

from mss.market.errors import Fault, InputError, MssWarning, StoreError
from mss.market.rules import Rule
from mss.market.timing import Progress
from mss.plugins.parcels import packed
from mss.store import Database, StoredReplay
from mss.studies.cluster import Cluster, check_address
from mss.studies.local_workers import LocalWorkers, ThisProcess, can_start_workers, cores
from mss.studies.tasks import Reply, Task, Work

_POLL_S, _COUNT_EVERY_S = 0.1, 1
_MOST_WORKERS = 1024

Pool = Cluster | LocalWorkers | ThisProcess


@dataclass(frozen=True, eq=False)
class Job:
    label: str
    work: Work
    after: "Job | None" = None
    """It starts once that one has ended, well or badly, or has stored `needs_runs` runs."""
    needs_runs: int = 0
    runs_stored: Callable[[], int] = lambda: 0
    rules: tuple[Rule, ...] = ()
    """Those that it applies. A user's own are sent to the worker with it."""


@dataclass(frozen=True)
class Runner:
    db: Database
    workers: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None
    meanwhile: Callable[[], None] = lambda: None
    """Called a few times a second while workers are busy."""

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= _MOST_WORKERS:
            problem = f"There cannot be {self.workers} workers"
            raise InputError([Fault(problem, f"Ask for 1 to {_MOST_WORKERS}.")])
        if self.scheduler is not None:
            check_address(self.scheduler, self.db.public_url)
            if self.workers is not None:
                raise InputError([Fault("A cluster has its own workers", "Leave out --workers.")])

    def run(
        self, jobs: Sequence[Job], on_failure: Callable[[Job, str], None], threads: int = 1
    ) -> dict[Job, Any]:
        """Do every job, of which each keeps `threads` cores busy. One that fails stops no other."""
        answers: dict[Job, Any] = {}
        if not jobs:
            return answers
        warned: set[str] = set()
        with closing(self._pool(len(jobs), threads)) as pool:
            for job, reply in self._replies(pool, jobs):
                for text in reply.warnings:
                    if text not in warned:
                        warned.add(text)
                        warnings.warn(f"{job.label}: {text}", MssWarning, stacklevel=2)
                if reply.error is not None:
                    on_failure(job, reply.error)
                answers[job] = reply.answer
        return answers

    def counting_days(self, replays: Sequence[StoredReplay], days: int) -> "Runner":
        """With the days that these replays have settled as its progress, in place of jobs."""
        asked_at = -float(_COUNT_EVERY_S)

        def count() -> None:
            nonlocal asked_at
            if self.progress and monotonic() - asked_at >= _COUNT_EVERY_S:
                asked_at, settled = monotonic(), 0
                for replay in replays:
                    with suppress(StoreError):  # A replay whose first run fails is removed.
                        settled += len(replay.settled_days())
                self.progress(settled, days, "days")

        return replace(self, progress=None, meanwhile=count)

    def works_alone(self, jobs: int, threads: int) -> bool:
        """Whether so many jobs would all be done in this process."""
        if self.scheduler is not None:
            return False
        return self._count(jobs, threads) < 2 or not can_start_workers()

    def _count(self, jobs: int, threads: int) -> int:
        return min(jobs, self.workers or cores() // threads)

    def _pool(self, jobs: int, threads: int) -> Pool:
        if self.scheduler is not None:
            return Cluster(self.scheduler, self.db.public_url)
        if self.works_alone(jobs, threads):
            return ThisProcess()
        return LocalWorkers(self._count(jobs, threads))

    def _replies(self, pool: Pool, jobs: Sequence[Job]) -> Iterator[tuple[Job, Reply]]:
        waiting = dict.fromkeys(jobs)
        running: dict[Future[Reply], Job] = {}
        shown = None
        sent = () if isinstance(pool, ThisProcess) else (r for job in jobs for r in job.rules)
        parcels = {rule: packed(rule) for rule in set(sent) if not rule.built_in}

        @cache
        def runs_stored(job: Job) -> int:
            return job.runs_stored()

        def can_start(job: Job) -> bool:
            if job.after is None or job.after not in running.values():
                return job.after not in waiting
            return runs_stored(job.after) >= job.needs_runs

        while waiting or running:
            runs_stored.cache_clear()
            free = max(0, pool.size() - len(running))
            starting = list(islice(filter(can_start, waiting), free))
            labels = dict.fromkeys(job.label for job in (*running.values(), *starting))
            now = len(jobs) - len(waiting) - len(running), "; ".join(islice(labels, 2))
            if self.progress and now != shown:
                self.progress(now[0], len(jobs), now[1] or "waiting for a worker to join")
            shown = now
            for job in starting:
                del waiting[job]
                own = tuple(parcels[rule] for rule in job.rules if rule in parcels)
                running[pool.submit(Task(job.work, self.db.url, own))] = job
            self.meanwhile()
            if not running:
                sleep(_POLL_S)
            for done in wait(running, _POLL_S, FIRST_COMPLETED).done:
                yield running.pop(done), done.result()
