"""Replays that are run together, so that a run which several of them hold is solved once.

Two replays hold the same run if their cases differ only in what is known when, and that run and
every one before it see the same figures in both.
"""

import hashlib
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from itertools import chain, count, islice, takewhile

import numpy as np

from mss.forecasting.knowledge import Knowledge
from mss.market.blocks import Block, blocks_of
from mss.market.case import Case
from mss.market.errors import Fault, InputError, MssWarning, StoreError
from mss.market.results import Run, RunResult
from mss.market.rules import Rule
from mss.market.series import Series
from mss.sequence.market_processes import active_processes
from mss.sequence.outlooks import Outlooks
from mss.sequence.replay import dropped_if_a_rule_fails, replay_block
from mss.sequence.sources import Resumed
from mss.sequence.timeline import Step, Timeline
from mss.store import Database, StoredReplay
from mss.store.inputs import fingerprint
from mss.store.rules import PREDATES
from mss.studies.levers import FIELDS
from mss.studies.runner import Job, Runner
from mss.studies.tasks import Handle

_NONE = np.zeros(0, dtype=np.int64)
_NO_SERIES = Series((), _NONE, _NONE, _NONE, np.zeros((0, 0)))
_NO_UPDATES = {"update_every_minutes": None, "update_delay_minutes": None}
_NO_LEVERS = dict.fromkeys(FIELDS.values(), 0.0)


class Family:
    def __init__(self, db: Database, *, replace: bool) -> None:
        self._db, self._replace = db, replace
        self._by_system: dict[str, list[Handle]] = defaultdict(list)
        self._left: dict[Handle, dict[int, range]] = {}
        """The run numbers of each unfinished block."""
        self._rules: dict[Handle, tuple[Rule, ...]] = {}
        self._days, self._threads = dict[Handle, int](), 1

    def add(self, name: str, case: Case) -> StoredReplay:
        """Begin a replay or resume it. Only one with other inputs or rules is ever replaced."""
        try:
            stored = self._db.begin_replay(name, case)
            if stored.outdated and self._replace:
                stored = self._db.begin_replay(name, case, replace=True)
        except InputError:
            if not self._replace:
                raise
            stored = self._db.begin_replay(name, case, replace=True)
        handle = Handle(stored.number, name)
        self._left[handle], self._rules[handle] = _left(stored), case.rules
        if not (self._left[handle] or stored.complete):
            stored.finish()
        self._by_system[_system_key(case)].append(handle)
        self._days[handle], self._threads = case.days, max(self._threads, case.solver.threads or 1)
        return stored

    def run(self, runner: Runner, on_failure: Callable[[Job, str], None]) -> None:
        """Its progress is in days if the replays have several, and workers leave time to count."""
        jobs, failed = self._jobs(), set()
        if sum(self._days.values()) > len(self._days) and not runner.works_alone(
            len(jobs), self._threads
        ):
            replays = [handle.open(self._db) for handle in self._days]
            runner = runner.counting_days(replays, sum(self._days.values()))

        def fail(job: Job, error: str) -> None:
            failed.add(job.label)
            on_failure(job, error)

        # A block that was overtaken may count again, and then has to be taken up once more.
        while jobs:
            runner.run(jobs, fail, self._threads)
            self._left = {
                h: {} if h.name in failed else _left(h.open(self._db)) for h in self._left
            }
            jobs = self._jobs() if any(self._left.values()) else []

    def _jobs(self) -> list[Job]:
        """One for each unfinished block, labelled with its replay's name, in the order added."""
        self._check_rules()
        jobs = {
            (handle.number, block): job
            for handles in self._by_system.values()
            for (handle, block), job in self._plan(handles).items()
        }
        return [jobs[key] for key in sorted(jobs)]

    def _check_rules(self) -> None:
        """Among mixed rules, a correction would pass for an effect of what the study varies."""
        replays = [each.open(self._db) for handles in self._by_system.values() for each in handles]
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
        jobs: dict[tuple[Handle, int], Job] = {}
        in_order = sorted(handles, key=lambda handle: len(self._left[handle]))
        donors = self._donors(in_order) if handles[1:] else {}
        for handle in in_order:
            for number, run_numbers in self._left[handle].items():
                donor, shared = donors.get((handle, number), (None, 0))
                work = partial(_replay, handle, number, donor, shared)
                stored = partial(_runs_stored, handle.open(self._db), run_numbers)
                after = jobs.get((donor, number)) if donor else None
                rules = self._rules[handle]
                jobs[handle, number] = Job(handle.name, work, after, shared, stored, rules)
        return jobs

    def _donors(self, handles: list[Handle]) -> dict[tuple[Handle, int], tuple[Handle, int]]:
        """For a block of a replay: the first replay to hold the most of its runs, and how many."""
        donors: dict[tuple[Handle, int], tuple[Handle, int]] = {}
        wanted = {number for handle in handles for number in self._left[handle]}
        blocks = {handle: blocks_of(handle.open(self._db).case) for handle in handles if wanted}
        for number in wanted:
            keys = {h: _run_keys(own[number - 1]) for h, own in blocks.items() if own[number - 1 :]}
            # Only replays that are still alike are followed further: most soon part for good.
            groups = [list(keys)]
            for shared in count(1):
                alike = defaultdict(list)
                for handle in chain.from_iterable(groups):
                    if key := next(keys[handle], None):
                        alike[key].append(handle)
                if not (groups := [group for group in alike.values() if group[1:]]):
                    break
                donors |= {
                    (each, number): (group[0], shared) for group in groups for each in group[1:]
                }
        return donors


def _left(stored: StoredReplay) -> dict[int, range]:
    return {block.number: block.run_numbers for block in stored.unfinished_blocks()}


def _system_key(case: Case) -> str:
    """A digest of all but what is known when."""
    renewables = tuple(
        plant.model_copy(update=_NO_UPDATES | _NO_LEVERS) for plant in case.renewables
    )
    design = case.design.model_copy(update={"processes": active_processes(case)})
    bare = replace(case, design=design, renewables=renewables, forecasts=_NO_SERIES, actuals=None)
    return fingerprint(bare)


def _runs(timeline: Timeline) -> Iterable[Run]:
    return (item.run for item in timeline if isinstance(item, Step))


def _run_keys(block: Block) -> Iterator[bytes]:
    """For each run, a digest of all that it and the runs before it see.

    They stop at the first run for a day beyond the block's share, which another block steers.
    """
    case = block.case
    knowledge = Knowledge(case)
    timeline = Timeline(case, knowledge)
    outlooks = Outlooks(case, knowledge, timeline.processes[-1].every_minutes)
    digest = hashlib.sha256(str(block).encode())
    for run in takewhile(lambda run: run.trading_day <= block.share[1], _runs(timeline)):
        digest.update(repr(run).encode())
        for array in outlooks.of(run).arrays().values():
            digest.update((array + 0.0).tobytes())
        yield digest.digest()


def _runs_stored(replay: StoredReplay, numbers: range) -> int:
    with suppress(StoreError):  # A replay whose first run fails is removed.
        return replay.run_count(numbers)
    return 0


def _replay(handle: Handle, number: int, donor: Handle | None, shared: int, db: Database) -> None:
    stored = handle.open(db)
    block = blocks_of(stored.case)[number - 1]
    theirs = _shared_runs(stored, block, donor.open(db), shared) if donor else ()
    # Other workers may be on its other blocks, so a replay in blocks stays.
    with nullcontext() if stored.case.market.block_days else dropped_if_a_rule_fails(stored):
        replay_block(stored, block, Resumed(theirs))
    if not stored.unfinished_blocks():
        stored.finish()


def _shared_runs(
    stored: StoredReplay, block: Block, donor: StoredReplay, shared: int
) -> Iterator[RunResult]:
    numbers = block.run_numbers
    if not _runs_stored(donor, numbers):
        return
    same = set(islice(_runs(Timeline(block.case)), shared))
    own = stored.runs_in(numbers[: stored.run_count(numbers)])
    for result in takewhile(lambda result: result.run in same, donor.runs_in(numbers[:shared])):
        mine = next(own, result).schedule.arrays()
        # A run that it once solved itself, to a time limit, may have taken another turn.
        if not all(np.array_equal(mine[k], v) for k, v in result.schedule.arrays().items()):
            return
        yield result
