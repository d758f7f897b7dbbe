"""Reservoirs in random markets: against an independent formulation, and under the audit.

MSS_RANDOM_SEEDS=100:400 tries other seeds.
"""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.contrib.appsi.solvers import Highs

import mss
from mss.formats import with_options
from mss.settlement import settle
from tests.markets import market, walk
from tests.random_markets import RULES, Draw, random_market, with_gates_and_owners
from tests.random_reservoirs import reservoir, with_reservoirs
from tests.sequence.cases import commitment, design, dispatch
from tests.sequence.test_days import interrupted_replay
from tests.test_random_markets import without_news

SEEDS = range(*map(int, os.environ.get("MSS_RANDOM_SEEDS", "2:6").split(":")))
HOURS = range(6)

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    return tmp_path_factory.mktemp("reservoirs") / "random.db"


def best_profit(dam, inflow_mw, price):
    """Of a price taker that in each hour either pumps, or generates, or is full and spills."""
    m, most = pyo.ConcreteModel(), 1000
    m.pump, m.make, m.spill, m.level = (pyo.Var(HOURS, bounds=(0, most)) for _ in range(4))
    m.pumps, m.spills = (pyo.Var(HOURS, within=pyo.Binary) for _ in range(2))
    m.rows, before = pyo.ConstraintList(), dam["initial_mwh"]
    for t in HOURS:
        traded = m.pump[t] * dam["charge_efficiency"] - m.make[t] / dam["discharge_efficiency"]
        left = before * (1 - dam["leakage_pct_per_h"] / 100)
        for row in (
            m.level[t] == left + inflow_mw[t] + traded - m.spill[t],
            m.level[t] <= dam["capacity_mwh"],
            m.level[t] >= dam["min_mwh"],
            m.level[t] >= dam["capacity_mwh"] * m.spills[t],
            m.spill[t] <= most * m.spills[t],
            m.pump[t] <= dam["charge_mw"] * m.pumps[t],
            m.make[t] <= dam["discharge_mw"] * (1 - m.pumps[t]),
            m.pumps[t] + m.spills[t] <= 1,
        ):
            m.rows.add(row)
        before = m.level[t]
    m.rows.add(before >= dam["final_mwh"])
    earned = (price[t] * (m.make[t] - m.pump[t]) - dam["variable_cost"] * m.make[t] for t in HOURS)
    m.profit = pyo.Objective(expr=sum(earned), sense=pyo.maximize)
    solver = Highs()
    solver.config.mip_gap, solver.config.load_solution = 0, False
    return solver.solve(m).best_feasible_objective


@pytest.mark.parametrize("seed", range(6 * SEEDS.start, 6 * SEEDS.stop))
def test_the_optimum_is_that_of_an_independent_formulation(seed):
    """An ample plant sets each hour's price, so the reservoir is a price taker."""
    draw, profit = Draw(seed), None
    while profit is None:  # Its target and its lowest level must be within reach.
        dam = reservoir(draw)
        inflow_mw = [draw.choice([0, 5, 20, 70]) for _ in HOURS]
        price = [draw.choice([-40, -10, 0, 15, 50]) for _ in HOURS]
        profit = best_profit(dam, inflow_mw, price)
    hour = "2026-06-01 {:02}:00".format
    offers = [
        {"agent": "G", "price": price[t], "start": hour(t), "end": hour(t + 1)} for t in HOURS
    ]
    series = {"LOAD": [100] * len(HOURS), "DAM:inflow": inflow_mw}
    case = market(series, units=[{"name": "G", "pmax_mw": 300}], storage=[dam], offers=offers)
    (run, *_) = walk(case).runs
    assert run.outcome.objective == pytest.approx(100 * sum(price) - profit, abs=1e-3)
    assert run.outcome.status == "optimal"
    assert run.marginal.energy[0].tolist() == pytest.approx(price)
    assert run.lost_opportunity == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_market_passes_the_audit(db, seed):
    case = with_reservoirs(random_market(seed, conduct=seed % 4 == 1), seed)
    case = with_gates_and_owners(case, seed) if seed % 3 == 2 else case
    findings = mss.replay(case, db=db, name=f"seed-{seed}").audit()
    assert findings.empty, findings.to_string()


@pytest.mark.parametrize("seed", SEEDS)
def test_without_news_later_settlements_are_empty(seed):
    rolling = design(commitment(every_minutes=120, look_ahead_minutes=120), dispatch(60, 60))
    case = with_reservoirs(random_market(seed), seed)
    # Only a day-ahead run has the ceiling, so a later one may find a cheaper way.
    storage = tuple(each.model_copy(update={"final_max_mwh": None}) for each in case.storage)
    case = without_news(replace(case, storage=storage), rolling if seed % 2 else "hourly")
    walked = walk(with_options(case, gap=0))
    assert np.ptp([run.plan_cost for run in walked.runs]) < 1e-4
    later = [each for each in settle(case, walked.days[0]) if each.name != "DA"]
    assert [each.name for each in later if each.charges] == []


@pytest.mark.parametrize("seed", SEEDS[1::4])
def test_resuming_changes_nothing_and_every_pricing_rule_passes_the_audit(db, seed):
    case = with_options(with_reservoirs(random_market(seed), seed), pricing="lmp", polish=False)
    whole = mss.replay(case, db=db, name=f"whole-{seed}")
    resumed = interrupted_replay(
        case, db, f"resumed-{seed}", sorted({1, len(whole.runs) // 2} - {0, len(whole.runs)})
    )
    for view in ("schedules", "prices", "charges"):
        one, other = (each.view(view).drop(columns="replay") for each in (whole, resumed))
        pd.testing.assert_frame_equal(one, other, check_exact=True)
    for rule in RULES:
        findings = mss.reprice(whole, pricing=rule).audit()
        assert findings.empty, findings.to_string()
