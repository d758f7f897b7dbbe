"""Cuts on warm starts take away only fractions of units."""

from itertools import product
from random import Random

import numpy as np
import pytest

from mss.clearing.search.problem import Problem
from mss.clearing.search.start_cuts import cut_off_warm_starts
from mss.clearing.search.twins import Twins
from mss.clearing.solvers import solve
from tests.clearing.test_search import commitment_windows, optimum, relaxed, with_twins
from tests.markets import market


def start_costs(name, tiers):
    return [{"agent": name, "offline_h": hours, "cost": cost} for hours, cost in tiers]


def test_one_stop_makes_only_one_start_warm(monkeypatch):
    """Four fifths of a unit start, and one fifth stops. So three are cold, and not just one."""
    unit = {"name": "G", "pmin_mw": 100, "pmax_mw": 100, "initial_status_h": -9}
    tiers = start_costs("G", [(0, 0), (5, 1000)])
    case = market({"LOAD": [20, 0, 20, 40, 60]}, units=[unit], start_costs=tiers)
    monkeypatch.setattr("mss.clearing.search.relaxation.Covers.cut_off", lambda *_: False)
    _, relaxation, root = relaxed(commitment_windows(case, monkeypatch)[0])
    assert (root.bound, relaxation.within({}, np.inf).bound) == pytest.approx((200, 600))


@pytest.mark.parametrize("off_h", [0.5, 2, 9])
def test_no_cut_denies_a_start_its_tier(off_h, monkeypatch):
    unit = {"name": "G", "pmax_mw": 100, "initial_status_h": -off_h}
    tiers = start_costs("G", [(0, 10), (3, 20), (5.5, 30)])
    case = with_twins(market({"LOAD": [50] * 8}, units=[unit], start_costs=tiers))
    problem, rng = Problem(commitment_windows(case, monkeypatch)[0]), np.random.default_rng(0)
    twins, before = Twins(problem.model, problem.program), problem.program
    warm, stop = (problem.model.units.columns(name) for name in ("warm_start", "stop"))
    for _ in range(30):
        x = rng.choice([0, 0.1, 0.6], len(before.cost))
        cut_off_warm_starts(problem, twins, x)
    cuts = slice(len(before.row_lower), None)
    assert twins.count.max() == 2 and len(problem.program.row_upper[cuts]) > 30
    for on in product((0, 1), repeat=8):
        x, stopped_h = np.zeros(len(before.cost)), -off_h
        for hour, change in enumerate(np.diff(on, prepend=0)):
            if change < 0:
                x[stop[:, hour]], stopped_h = 1, hour
            elif change > 0 and hour - stopped_h < 5.5:
                x[warm[:, int(hour - stopped_h >= 3), hour]] = 1
        assert (problem.program.activity(x) <= problem.program.row_upper)[cuts].all()


def cycling_market(draw):
    units, tiers = [], []
    for name in "ABC":
        unit = {"name": name, "pmax_mw": draw.choice([60, 100]), "pmin_mw": 30}
        unit |= {"no_load_cost": draw.choice([300, 900]), "variable_cost": draw.randint(10, 30)}
        unit |= {key: draw.choice([0, 1, 2]) for key in ("min_up_h", "min_down_h")}
        units.append(unit | {"initial_status_h": draw.choice([-9, -1, 4, None])})
        hours = 0, draw.choice([2.5, 4]), draw.choice([5, 8])
        tiers += start_costs(name, zip(hours, sorted(draw.sample(range(3000), 3)), strict=True))
    load_mw = [draw.randint(30, 80) + 15 * (hour % 6) for hour in range(12)]
    return market({"LOAD": load_mw}, units=units, start_costs=tiers)


def test_the_cuts_raise_the_bound_and_leave_the_optimum(monkeypatch):
    raised = 0
    for seed in range(6):
        case = cycling_market(Random(seed))
        window = commitment_windows(with_twins(case) if seed % 2 else case, monkeypatch)[0]
        problem, highs = Problem(window), case.solver.model_copy(update={"name": "highs"})
        twins = Twins(problem.model, problem.program)
        first = last = solve(twins.merged(problem.program).relaxed(), highs)
        while cut_off_warm_starts(problem, twins, twins.shared_out(last.x)):
            last = solve(twins.merged(problem.program).relaxed(), highs)
        raised += last.objective > first.objective + 1
        least = optimum(window)
        assert last.objective <= least + 0.01
        assert solve(problem.program, highs).objective == pytest.approx(least, abs=0.01)
    assert raised >= 3
