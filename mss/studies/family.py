"""Replays that are run together, so that a run which several of them share is solved once."""

import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

from mss.market.blocks import blocks_of
from mss.market.case import Case
from mss.market.errors import Fault, InputError, MssWarning
from mss.market.rules import Rule
from mss.sequence.replay import dropped_if_a_rule_fails, replay_block
from mss.sequence.sources import Resumed
from mss.store import Database, StoredReplay
from mss.store.lean import LeanReplay
from mss.store.register import with_default_solver
from mss.store.rules import PREDATES
from mss.studies.runner import Job, Runner
from mss.studies.shared_runs import donated_runs, donors, runs_stored, system_digest
from mss.studies.tasks import Handle

_MOST_DAYS_IN_FULL = 31


def is_lean(variant: Case) -> bool:
    """With a time limit a run depends on the machine's speed, and could not be had again."""
    has_limit = variant.solver.time_limit_s is not None and not variant.is_published
    return variant.days > _MOST_DAYS_IN_FULL and not has_limit


class Family:
    def __init__(self, db: Database, *, replace: bool, full: bool = False) -> None:
        """With `full`, no variant is lean."""
        self._db, self._replace, self._full = db, replace, full
        self._lean: set[Handle] = set()
        self._solver: str | None = None
        """That of a stored replay, if it is not the default. New ones then take it too."""
        self._by_system: dict[str | Handle, list[Handle]] = defaultdict(list)
        self._left: dict[Handle, dict[int, range]] = {}
        """The run numbers of each unfinished block."""
        self._rules: dict[Handle, tuple[Rule, ...]] = {}
        self._days: dict[Handle, int] = {}
        self._threads, self._solves = 1, False

    def add(self, name: str, case: Case, base: StoredReplay | None = None) -> StoredReplay:
        """Begin a replay or resume it. Only one with other inputs or rules is ever replaced.

        One that has a `base` is a variant of it, and may be lean.
        """
        case = with_default_solver(case, self._solver) if self._solver else case
        lean = base is not None and is_lean(case) and not self._full
        begin = partial(self._db.begin_replay, name, case, lean=lean, lender=base)
        try:
            stored = begin()
            if stored.outdated and self._replace:
                stored = begin(replace=True)
        except InputError:
            if not self._replace:
                raise
            stored = begin(replace=True)
        if stored.case.solver.name != case.solver.name:
            case, self._solver = stored.case, stored.case.solver.name
        handle = Handle(stored.number, name)
        if isinstance(stored, LeanReplay):
            self._lean.add(handle)
        self._left[handle], self._rules[handle] = _left(stored), case.rules
        if not (self._left[handle] or stored.complete):
            stored.finish()
        self._solves |= not case.is_published
        # Against published prices nothing is solved, so there is nothing to share.
        self._by_system[handle if case.is_published else system_digest(case)].append(handle)
        self._days[handle], self._threads = case.days, max(self._threads, case.solver.threads or 1)
        return stored

    def run(self, runner: Runner, on_failure: Callable[[Job, str], None]) -> None:
        """Progress is in days if the replays have several and run on workers, or else in jobs."""
        jobs, failed = self._jobs(), set()
        if not self._solves and runner.workers is None and runner.scheduler is None:
            # Most of the work is then storing, and each worker would hold its own copy of a case.
            runner = replace(runner, workers=1)
        days = sum(self._days.values())
        if days > len(self._days) and not runner.works_alone(len(jobs), self._threads):
            runner = runner.counting_days([handle.open(self._db) for handle in self._days], days)

        def fail(job: Job, error: str) -> None:
            failed.add(job.label)
            on_failure(job, error)

        # It can take several rounds, for the reason that `sequence.replay.in_rounds` gives.
        while jobs:
            runner.run(jobs, fail, self._threads)
            self._left = {
                h: {} if h.name in failed else _left(h.open(self._db)) for h in self._left
            }
            jobs = self._jobs() if any(self._left.values()) else []

    def _jobs(self) -> list[Job]:
        """One for each unfinished block, labelled with its replay's name, in the order added."""
        self._check_releases()
        jobs: dict[tuple[Handle, int], Job] = {}
        for handles in self._by_system.values():
            jobs |= self._plan(handles)
        return [jobs[key] for key in sorted(jobs)]

    def _check_releases(self) -> None:
        """Refuse a mix of releases, or a bug fixed between them would look like an effect."""
        replays = [handle.open(self._db) for handle in self._left]
        if len({replay.rules for replay in replays}) > 1:
            oldest = min(replays, key=lambda replay: replay.rules)
            for replay in replays:
                replay.abandon_if_empty()
            problem = f"The replay {oldest.name!r} {PREDATES}, so it cannot be set beside new ones"
            raise InputError([Fault(problem, "Replay it again with --replace.")])
        if replays and replays[0].outdated:
            text = f"This study {PREDATES}. Run it with --replace to correct it."
            warnings.warn(text, MssWarning, stacklevel=2)

    def _plan(self, handles: list[Handle]) -> dict[tuple[Handle, int], Job]:
        """Jobs for replays that may share runs. Those nearest to done are preferred as donors."""
        jobs: dict[tuple[Handle, int], Job] = {}
        in_order = sorted(
            handles, key=lambda handle: (handle in self._lean, len(self._left[handle]))
        )
        by_block = self._donors(in_order) if handles[1:] and in_order[0] not in self._lean else {}
        for handle in in_order:
            for number, run_numbers in self._left[handle].items():
                donor, shared = by_block.get(number, {}).get(handle, (None, 0))
                work = partial(_replay, handle, number, donor, shared)
                stored = partial(runs_stored, handle.open(self._db), run_numbers)
                after = jobs.get((donor, number)) if donor else None
                rules = self._rules[handle]
                jobs[handle, number] = Job(handle.name, work, after, shared, stored, rules)
        return jobs

    def _donors(self, handles: list[Handle]) -> dict[int, dict[Handle, tuple[Handle, int]]]:
        """For each unfinished block's number: each replay's donor, and the runs that they share."""
        wanted = {number for handle in handles for number in self._left[handle]}
        blocks = {handle: blocks_of(handle.open(self._db).case) for handle in handles if wanted}
        return {
            number: donors(
                {h: own[number - 1] for h, own in blocks.items() if number <= len(own)}, self._lean
            )
            for number in wanted
        }


def _left(stored: StoredReplay) -> dict[int, range]:
    return {block.number: block.run_numbers for block in stored.unfinished_blocks()}


def _replay(handle: Handle, number: int, donor: Handle | None, shared: int, db: Database) -> None:
    stored = handle.open(db)
    block = blocks_of(stored.case)[number - 1]
    theirs = donated_runs(stored, block, donor.open(db), shared) if donor else ()
    # Never drop a replay in blocks, since other workers may be writing to it.
    with nullcontext() if stored.case.market.block_days else dropped_if_a_rule_fails(stored):
        replay_block(stored, block, Resumed(theirs))
    if not stored.unfinished_blocks():
        stored.finish()
