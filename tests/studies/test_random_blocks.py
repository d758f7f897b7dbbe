"""Whatever the market, its blocks join into a replay that could have been made unbroken.

MSS_RANDOM_SEEDS=100:200 tries other seeds.
"""

import os
from dataclasses import replace

import pandas as pd
import pytest

import mss
from mss.formats import with_options
from mss.sequence.replay import replay_block
from mss.sequence.sources import Source
from mss.store import Database
from tests.random_markets import Draw, random_market

# A plain seam, a regulated dispatch that waits for news, prices set after the day, and steering.
SEEDS = [4, 14, 17, 19]
if "MSS_RANDOM_SEEDS" in os.environ:
    SEEDS = range(*map(int, os.environ["MSS_RANDOM_SEEDS"].split(":")))

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


def sparse(process):
    """Two runs a day, so that days are quick."""
    if process.kind == "day-ahead":
        return process
    if process.kind == "commitment":
        update = {"on_update": False, "every_minutes": 1260, "settles_minutes": None}
        update["look_ahead_minutes"] = process.look_ahead_minutes and 360
    else:
        windows = (process.look_ahead_minutes or 2) // (process.every_minutes or 1)
        update = {"every_minutes": 720, "look_ahead_minutes": 720 * min(windows, 2)}
    return process.model_copy(update=update | {"step_minutes": 60})


def in_blocks(seed):
    """Four days, in which some minimum times and reservoirs outlast a warm-up."""
    draw, case = Draw(f"blocks {seed}"), random_market(seed, conduct=seed % 3 == 0, days=4)

    def sometimes(record, **figures):
        return record.model_copy(update={k: v for k, v in figures.items() if draw.chance(0.15)})

    units = tuple(sometimes(each, min_up_h=30.0, min_down_h=50.0) for each in case.units)
    reservoir = {"capacity_mwh": 900.0, "initial_mwh": 900.0, "final_mwh": 0.0}
    storage = tuple(s.model_copy(update=reservoir) if draw.chance(0.4) else s for s in case.storage)
    processes = tuple(map(sparse, case.design.processes))
    design = case.design.model_copy(update={"processes": processes})
    case = replace(case, units=units, storage=storage, design=design)
    options = {"gap": draw.choice([0.01, 0.2]), "day_ahead_hours": draw.choice([24, 28])}
    pricing = draw.maybe(0.1, "aic") or "lmp"
    return with_options(case, pricing=pricing, polish=False, **options), draw.choice([1, 2, 2])


def unbroken_like(db, case, blocks):
    """The unbroken replay that makes the blocks' choices, once it has tested their bounds."""
    theirs = {result.run: result for result in blocks.runs()}

    class Theirs(Source):
        def result(self, simulation, step):
            result = theirs.pop(step.run)
            if step.run.kind == "day-ahead":
                own, outcome = simulation.clear(step, priced=False).outcome, result.outcome
                least = min(own.objective, outcome.objective) + 0.01
                assert all(each.bound is None or each.bound <= least for each in (own, outcome))
            number = simulation.runs_held + 1
            scarcity = tuple(replace(each, run=number) for each in result.pricing.scarcity)
            return replace(
                result, number=number, pricing=replace(result.pricing, scarcity=scarcity)
            )

    stored = db.begin_replay(f"{blocks.name} unbroken", case)
    replay_block(stored, *stored.blocks(), Theirs())
    stored.finish()
    assert not theirs
    return stored.name


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("random") / "random.db"


@pytest.mark.parametrize("seed", SEEDS)
def test_random_blocks_are_an_unbroken_replay(path, seed):
    case, block_days = in_blocks(seed)
    blocks = mss.replay(case, db=path, name=f"seed-{seed}", block_days=block_days, workers=1)
    with Database(path) as db:
        whole = mss.open_replay(unbroken_like(db, case, db.open_replay(blocks.name)), db=path)
    for replay in (whole, blocks):
        findings = replay.audit(workers=1)
        assert findings.empty, findings.head().to_string()
    for view in ("delivered", "agent_totals", "cost_caused"):
        one, other = (
            each.view(view).drop(columns=["replay", "run", "costliest_run"], errors="ignore")
            for each in (whole, blocks)
        )
        pd.testing.assert_frame_equal(one, other, atol=0.02, rtol=0)
