"""Cuts from constraints' rows, against hand calculation and plain solves of the uncut program."""

from dataclasses import replace

import numpy as np
import pytest

from mss.clearing.commit import clear
from mss.clearing.search import problem as problems
from mss.clearing.search.constraint_cuts import cut_off_constraints
from mss.clearing.search.problem import Problem
from mss.clearing.search.twins import Twins
from mss.clearing.solvers import solve
from mss.formats import with_options
from mss.market.constraints import Constraint, ConstraintRow
from tests.clearing.test_search import commitment_windows, optimum, relaxed, with_twins
from tests.constraints.test_by_interval import rows
from tests.constraints.test_random_markets import SEEDS
from tests.markets import market
from tests.random_markets import Draw, random_market

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

BASE = {"name": "BASE", "pmax_mw": 400, "variable_cost": 0, "initial_status_h": 9}
OFF = {"pmax_mw": 400, "initial_status_h": -9}


def cut_bound(monkeypatch, *local):
    """For two hours in which these units must give 50 MW."""
    floor = rows("floor", -50, **{unit["name"]: -1 for unit in local})
    case = market({"LOAD": [300, 300]}, units=[BASE, *local], constraints=floor)
    _, relaxation, _ = relaxed(commitment_windows(case, monkeypatch)[0])
    return relaxation.within({}, np.inf).bound


def test_a_small_floor_pays_for_a_whole_start(monkeypatch):
    """An eighth of the unit could give the 50 MW."""
    unit = OFF | {"name": "A", "pmin_mw": 20, "variable_cost": 30}
    unit |= {"startup_cost": 1000, "no_load_cost": 200}
    assert cut_bound(monkeypatch, unit) == pytest.approx(1000 + 2 * (200 + 50 * 30))


def test_a_unit_that_is_on_for_nothing_does_not_excuse_a_fraction_of_another(monkeypatch):
    """A quarter of the second unit could give the 50 MW, while the first has the capacity."""
    dear = OFF | {"name": "A", "pmin_mw": 1, "variable_cost": 100}
    large = OFF | {"name": "B", "pmin_mw": 200, "variable_cost": 10}
    assert cut_bound(monkeypatch, dear, large) == pytest.approx(2 * 200 * 10)


def with_local_needs(seed):
    """Floors and caps on units and others, of which some cost less to break than to keep."""
    draw, case = Draw(f"floors {seed}"), random_market(seed, conduct=seed % 2 == 1)
    units = [unit.name for unit in case.units]
    others = [each.name for each in case.agents if "physical" in each.traits]
    others = [name for name in (*others, *case.line_index) if name not in units]
    case, constraints = with_twins(case) if seed % 3 == 0 else case, []
    agents = [each.name for each in case.agents]
    for name, sign in ("floor", -1), ("another", draw.choice([-1, 1])):
        members = draw.sample(units, draw.randint(1, len(units)))
        members += draw.sample(others, min(len(others), draw.randint(0, 2)))
        weights = {each: sign * draw.choice([1, 1, 1, 0.4, -0.5]) for each in members}
        weights |= {f"{each} too": w for each, w in weights.items() if f"{each} too" in agents}
        own = rows(name, sign * draw.uniform(5, 90), **weights)
        constraints.append(Constraint.of([ConstraintRow(**row) for row in own], agents))
    case = replace(case, constraints=tuple(constraints))
    penalties = {"penalty_factor": 1, "overload_price": draw.choice([30, 2000])}
    return with_options(case, gap=0.01, pricing="lmp", **penalties)


def freest_problem(case, monkeypatch):
    return max(map(Problem, commitment_windows(case, monkeypatch)), key=lambda p: p.statuses)


def test_no_cut_takes_away_a_schedule_or_tells_twins_apart(monkeypatch):
    """With random costs and no load to serve, the constraints bind at all sorts of points."""
    checked = 0
    for seed in SEEDS:
        rng, case = np.random.default_rng(seed), with_local_needs(seed)
        problem = freest_problem(case, monkeypatch)
        model, twins = problem.model, Twins(problem.model, problem.program)
        highs = case.solver.model_copy(update={"name": "highs", "gap": 0})
        uncut = problem.program.without_rows(model.adequacy_rows)
        uncut = uncut.without_rows(model.islands.rows("balance"))
        uncut = uncut.without_rows(problem.requirement_rows)
        for _ in range(4):
            cost = rng.uniform(0, 1, len(uncut.cost)) * np.isfinite(uncut.lower)
            cost[problem.on] *= 20
            cost[problem.transmission.overloads] *= 10
            drawn = twins.merged(replace(uncut, cost=cost)).relaxed()
            x, problem.program = twins.shared_out(solve(drawn, highs).required().x), uncut
            cut_off_constraints(problem, x)
            assert (Twins(model, problem.program).first == Twins(model, uncut).first).all()
            first = len(uncut.row_lower)
            cuts = problem.program.matrix().tocsr()[first:].toarray()
            for at in rng.permutation(len(cuts))[:3]:
                lowest = solve(replace(uncut, cost=cuts[at], offset=0), highs).required()
                least = problem.program.row_lower[first + at]
                assert cuts[at] @ x < least <= lowest.objective + 1e-4
                checked += 1
    assert checked > 4 * len(SEEDS)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bound_holds_and_the_schedule_is_within_its_gap(seed, monkeypatch):
    for window in commitment_windows(with_local_needs(seed), monkeypatch, most=2):
        least = optimum(window)
        noise = 0.01 + 1e-7 * abs(least)
        with monkeypatch.context() as patch:
            patch.setattr(problems, "_FEW_STATUSES", 0)
            cleared = clear(window)
        assert cleared.status == "optimal"
        assert cleared.bound - noise <= least <= cleared.dispatch.objective + noise
