"""The runs that several replays have in common, which need be solved only once.

Two replays share a run if their cases differ only in what is known when, and that run and every
one before it see the same figures in both. The replay that solves them is the other's donor.
"""

import hashlib
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count, islice, takewhile
from typing import TypeVar

import numpy as np

from mss.forecasting.knowledge import Knowledge
from mss.market.blocks import Block
from mss.market.case import Case
from mss.market.errors import StoreError
from mss.market.results import RunResult
from mss.market.series import Series
from mss.sequence.market_processes import active_processes
from mss.sequence.outlooks import Outlooks
from mss.sequence.timeline import Timeline
from mss.store import StoredReplay
from mss.store.inputs import fingerprint
from mss.studies.levers import FIELDS

_Key = TypeVar("_Key")

_NO_UPDATES = {"update_every_minutes": None, "update_delay_minutes": None}
_NO_LEVERS = dict.fromkeys(FIELDS.values(), 0.0)


def system_digest(case: Case) -> str:
    """Of all but what is known when. Only cases that agree in it can share a run."""
    # A strategy can read all of its plant's record.
    renewables = tuple(
        plant if plant.strategy else plant.model_copy(update=_NO_UPDATES | _NO_LEVERS)
        for plant in case.renewables
    )
    design = case.design.model_copy(update={"processes": active_processes(case)})
    bare = replace(case, design=design, renewables=renewables)
    return fingerprint(replace(bare, forecasts=Series.empty(), actuals=None))


def donors(
    blocks: Mapping[_Key, Block], lean: Container[_Key] = ()
) -> dict[_Key, tuple[_Key, int]]:
    """For each block that has one: the first to share the most of its runs, and how many.

    The `lean` ones have no runs to give, and must come last.
    """
    digests = {key: _run_digests(block) for key, block in blocks.items()}
    found: dict[_Key, tuple[_Key, int]] = {}
    # Follow only the blocks that still agree with another, since most soon differ for good.
    groups = [list(blocks)]
    for shared in count(1):
        alike = defaultdict(list)
        for key in chain.from_iterable(groups):
            if digest := next(digests[key], None):
                alike[digest].append(key)
        if not (
            groups := [group for group in alike.values() if group[1:] and group[0] not in lean]
        ):
            break
        found |= {key: (group[0], shared) for group in groups for key in group[1:]}
    return found


def donated_runs(
    stored: StoredReplay, block: Block, donor: StoredReplay, shared: int
) -> Iterator[RunResult]:
    """Up to the first `shared` runs of a block, as the donor has stored them."""
    numbers = block.run_numbers
    if not runs_stored(donor, numbers):
        return
    same = set(islice(Timeline(block.case).runs(), shared))
    own = stored.runs_in(numbers[: stored.run_count(numbers)])
    for result in takewhile(lambda result: result.run in same, donor.runs_in(numbers[:shared])):
        mine = next(own, result).schedule.arrays()
        # If this replay solved a run itself before, a time limit may have left another schedule.
        if not all(np.array_equal(mine[k], v) for k, v in result.schedule.arrays().items()):
            return
        yield result


def runs_stored(replay: StoredReplay, numbers: range) -> int:
    with suppress(StoreError):  # A replay whose first run fails is removed.
        return replay.run_count(numbers)
    return 0


def _run_digests(block: Block) -> Iterator[bytes]:
    """For each run, a digest of all that it and the runs before it see.

    They stop at the end of the block's share, since later runs are steered by another block.
    """
    case = block.case
    knowledge = Knowledge(case)
    timeline = Timeline(case, knowledge)
    outlooks = Outlooks(case, knowledge, timeline.processes[-1].every_minutes)
    digest = hashlib.sha256(str(block).encode())
    for run in takewhile(lambda run: run.trading_day <= block.share[1], timeline.runs()):
        digest.update(repr(run).encode())
        # A strategy sees its forecast even for an interval that the run sees as it turned out.
        forecasts = [knowledge.forecast(run.decided_at, run.grid)] if case.bidders else []
        for array in *outlooks.of(run).arrays().values(), *forecasts:
            digest.update((array + 0.0).tobytes())  # Adding zero turns -0.0 into 0.0.
        yield digest.digest()
