"""Random markets with daily budgets: against SciPy, under the audit, and however they are replayed.

MSS_RANDOM_SEEDS=100:200 tries other seeds.
"""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mss
from mss.clearing.search import problem
from mss.market.constraints import Constraint, Timed
from mss.sequence import lean
from mss.sequence.simulation import Simulation
from mss.settlement import settle
from mss.store import Database
from tests.constraints.test_independently import HOURS, cleared, drawn, least_cost
from tests.markets import walk
from tests.random_markets import Draw, random_market, with_gates_and_owners
from tests.sequence.cases import case as small_case
from tests.sequence.cases import commitment, design, dispatch
from tests.studies import test_lean
from tests.studies.test_random_blocks import in_blocks, unbroken_like
from tests.test_random_markets import without_news

SEEDS = range(*map(int, os.environ.get("MSS_RANDOM_SEEDS", "4:8").split(":")))

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


def by_day(seed, **size):
    """Two of its three constraints become daily, at the weights and limit of one of their hours."""
    series, fleet, tables, sums = drawn(seed, **size)
    daily = {name: own for (name, _), own in sums.items() if name != "c0"}
    sums = {key: own for key, own in sums.items() if key[0] == "c0"}
    tables["constraints"] = [row for row in tables["constraints"] if row["name"] == "c0"]
    for name, (weights, limit) in daily.items():
        sums[name, "day"], row = (weights, HOURS * limit), {"per": "day", "limit": HOURS * limit}
        tables["constraints"] += [
            {"name": name, "member": member, "weight": weight, **row}
            for member, weight in weights.items()
        ]
    return series, fleet, tables, sums


@pytest.mark.parametrize("seed", SEEDS)
def test_the_cost_is_least_and_a_budgets_price_is_its_slope(seed):
    market = by_day(seed, has_lines=seed % 4 > 0)
    walked, relaxed = cleared(market, pricing="chp"), least_cost(market, is_whole=False)
    run, step = walked.runs[0], 1e-2
    cost, further = run.outcome.objective, run.marginal.further
    assert cost == pytest.approx(least_cost(market), abs=1e-3)
    assert run.pricing.dual_bound == pytest.approx(relaxed, abs=0.01)
    assert run.lost_opportunity.sum() == pytest.approx(cost - relaxed, abs=0.01)
    assert run.lost_opportunity.min() > -0.01
    for name in ("c1", "c2"):
        own = further.limits.element == walked.case.element_names.index(name)
        less, more = (
            least_cost(market, run.schedule.committed, more={(name, "day"): mwh})
            for mwh in (-step, step)
        )
        price = further.price[own].sum() / HOURS
        assert (cost - more) / step - 0.01 <= price <= (less - cost) / step + 0.01


@pytest.mark.parametrize(("seed", "decomposes"), [(1, False), (2, True), (4, True)])
def test_a_large_fleets_bound_holds(seed, decomposes, monkeypatch):
    if decomposes:
        monkeypatch.setattr(problem, "_MANY_STATUSES", 10)
    market = by_day(seed, units=34, has_lines=seed % 2 > 0)
    outcome, least = cleared(market, gap=0.001).runs[0].outcome, least_cost(market)
    assert outcome.bound - 1e-3 <= least <= outcome.objective + 1e-3
    assert outcome.status == "optimal"


def with_budgets(case, seed):
    """Limits a little below what its first day would use without them."""
    draw = Draw(f"budgets {seed}")
    free = Simulation(case)
    plan, budgets = free.clear(next(iter(free)), priced=False).schedule, []
    plan = plan.on(plan.grid.between(*case.day_span(case.start)))
    names = [each.name for each in (*case.agents, *case.lines)]
    mwh = dict(zip(names, np.vstack([plan.mw, plan.flow_mw]) @ plan.grid.hours, strict=True))
    for name in ("water", "fuel")[: draw.randint(1, 2)]:
        among = names if draw.chance(0.4) else [unit.name for unit in case.units]
        members, sign = draw.choices(among, k=draw.randint(1, 3)), draw.choice([1, 1, 1, -1])
        weights = {member: sign * draw.choice([1, 1, 0.4, 7]) for member in members}
        used = sum(weight * mwh[member] for member, weight in weights.items())
        timed = {member: Timed.always(weight) for member, weight in weights.items()}
        budgets.append(
            Constraint(
                name=name,
                per="day",
                agents={m: own for m, own in timed.items() if m not in case.line_index},
                lines={m: own for m, own in timed.items() if m in case.line_index},
                limit=Timed.always(round(used - abs(used) * draw.choice([0, 0.05, 0.3, 1]), 2)),
            )
        )
    return replace(case, constraints=tuple(budgets))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_market_passes_the_audit_and_reprices_to_the_same(tmp_path, seed):
    case = random_market(seed, conduct=seed % 2 == 1)
    case = with_budgets(with_gates_and_owners(case, seed) if seed % 3 == 0 else case, seed)
    replay = mss.replay(case, db=tmp_path / "random.db")
    findings = replay.audit()
    assert findings.empty, findings.to_string()
    again = mss.reprice(replay, pricing=case.market.pricing)
    assert again.prices.price.tolist() == pytest.approx(replay.prices.price.tolist(), abs=1e-4)


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_a_budget_holds_on_lines_with_losses(tmp_path, seed):
    series, fleet, tables, _ = by_day(seed)
    tables["lines"] = [row | {"resistance": 0.03, "limit_mw": 45} for row in tables["lines"]]
    actuals = {"LOAD": [1.1 * mw for mw in series["LOAD"]]}
    parts = {"design": design(dispatch(30, 60)), "rules": {"losses": True}, "actuals": actuals}
    replay = mss.replay(small_case(series, *fleet, **parts, **tables), db=tmp_path / "losses.db")
    findings = replay.audit()
    assert findings.empty, findings.to_string()


@pytest.mark.parametrize("seed", SEEDS)
def test_without_news_later_settlements_are_empty(seed):
    rolling = design(commitment(every_minutes=120, look_ahead_minutes=120), dispatch(60, 60))
    case = without_news(random_market(seed), rolling if seed % 2 else "hourly")
    case = with_budgets(case, seed)
    day = walk(case).days[0]
    assert [each.name for each in settle(case, day) if each.name != "DA" and each.charges] == []


@pytest.mark.parametrize("seed", SEEDS[1::4])
def test_blocks_give_the_charges_of_one_replay(tmp_path, seed):
    case, block_days = in_blocks(seed)
    case, path = with_budgets(case, seed), str(tmp_path / "blocks.db")
    blocks = mss.replay(case, db=path, name="blocks", block_days=block_days, workers=1)
    assert blocks.audit().empty
    with Database(path) as db:
        unbroken_like(db, case, db.open_replay("blocks"))
    unbroken = mss.open_replay("blocks unbroken", db=path)
    assert unbroken.audit().empty
    totals = (each.view("agent_totals").drop(columns="replay") for each in (blocks, unbroken))
    pd.testing.assert_frame_equal(*totals, atol=0.02, rtol=0)


@pytest.mark.parametrize("seed", SEEDS[3::4])
def test_a_lean_replay_that_resumes_each_day_has_the_same_totals(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(test_lean.family, "_MOST_DAYS_IN_FULL", 0)
    monkeypatch.setattr(lean, "_DAYS_FOR_EACH_KEPT", 2)
    case, db = with_budgets(in_blocks(seed)[0], seed), str(tmp_path / "lean.db")
    mss.replay(case, db=db, name="full")
    test_lean.stopped_after_each_day(db, case, monkeypatch)
    test_lean.assert_same(db, "full", "lean")
