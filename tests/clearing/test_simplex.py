"""Our own simplex method and branch and bound, against HiGHS on random programs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from mss.clearing.algebra.program import Program
from mss.clearing.simplex.optimising import UNSURE
from mss.clearing.solvers import Limits, builtin, load
from mss.market.settings import SolverSettings
from tests.clearing.test_solvers import knapsack

OURS, HIGHS = SolverSettings(name="builtin"), SolverSettings(name="highs")


def random_program(seed, integer=False, most_rows=40):
    """Small whole numbers make it degenerate. Some are infeasible, and none is unbounded."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, most_rows), rng.integers(1, 1.5 * most_rows)
    density = rng.uniform(2, 8) / most_rows
    matrix = rng.integers(-3, 4, (rows, columns)) * (rng.random((rows, columns)) < density) * 1.0
    x = rng.integers(0, 4, columns) * 1.0

    def around(middle, way, unbounded):
        bound = middle + way * rng.integers(0, 3, len(middle))
        return np.where(rng.random(len(middle)) < unbounded, way * np.inf, bound)

    lower, upper = around(x, -1, 0.05), around(x, 1, 0.1)
    middle = matrix @ x + 9 * (rng.random(rows) < 0.02)
    cost = rng.integers(-5, 6, columns) * 1.0
    cost *= np.isfinite(np.where(cost > 0, lower, upper))
    whole = integer & (rng.random(columns) < 0.5) & np.isfinite(lower) & np.isfinite(upper)
    row_bounds = around(middle, -1, 0.4), around(middle, 1, 0.4)
    return Program.of(sparse.csr_array(matrix), cost, (lower, upper), row_bounds, whole)


def check(solver):
    """Its answer is its own, as good as HiGHS's, and supported by its duals."""
    program, ours = solver.program, solver.solve()
    theirs = load(program, HIGHS).solve()
    assert solver._highs is None
    assert (ours.status, ours.objective) == (theirs.status, pytest.approx(theirs.objective))
    if not ours.found:
        return ours
    values = np.append(ours.x, program.activity(ours.x))
    lower = np.append(program.lower, program.row_lower)
    upper = np.append(program.upper, program.row_upper)
    assert (lower - 1e-7 <= values).all() and (values <= upper + 1e-7).all()
    if program.integer.any():
        assert ours.x[program.integer] == pytest.approx(ours.x[program.integer].round(), abs=1e-6)
        assert ours.bound == pytest.approx(theirs.objective, abs=1e-5)
    else:
        assert ours.reduced_cost == pytest.approx(program.net_cost(ours.row_dual), abs=1e-7)
        duals = np.append(ours.reduced_cost, ours.row_dual)
        assert values[duals > 1e-7] == pytest.approx(lower[duals > 1e-7])
        assert values[duals < -1e-7] == pytest.approx(upper[duals < -1e-7])
    return ours


@pytest.mark.parametrize(
    ("integer", "most_rows", "count"), [(0, 40, 200), (0, 200, 12), (1, 25, 60)]
)
def test_it_agrees_with_highs(integer, most_rows, count):
    programs = (random_program(seed, bool(integer), most_rows) for seed in range(count))
    assert {check(load(each, OURS)).status for each in programs} == {"optimal", "infeasible"}


def test_it_solves_a_large_program_of_many_linked_parts():
    parts = [each for each in map(random_program, range(260)) if load(each, OURS).solve().found]
    matrix = sparse.block_diag([each.matrix() for each in parts], format="csr")
    x = np.concatenate([load(replace(p, cost=0 * p.cost), HIGHS).solve().x for p in parts])
    links = sparse.random_array((40, len(x)), density=0.005, rng=0)
    cost, lower, upper, row_lower, row_upper = (
        np.concatenate([getattr(each, name) for each in parts])
        for name in ("cost", "lower", "upper", "row_lower", "row_upper")
    )
    row_bounds = np.append(row_lower, links @ x), np.append(row_upper, links @ x)
    whole = Program.of(sparse.vstack([matrix, links]), cost, (lower, upper), row_bounds, x != x)
    assert len(whole.row_lower) > 4000
    assert check(load(whole, OURS)).found


def test_it_restarts_after_new_costs_bounds_rows_and_columns():
    for seed in range(60):
        rng, whole = np.random.default_rng(seed), random_program(seed)
        columns, rows = (np.arange(len(n)) < 0.7 * len(n) for n in (whole.cost, whole.row_lower))
        check(solver := load(whole.part(columns, rows), OURS))
        solver.extend(whole)
        check(solver)
        boxed = np.isfinite(whole.lower) & np.isfinite(whole.upper)
        some = boxed & (rng.random(len(boxed)) < 0.2)
        for changed in (
            replace(whole, cost=np.where(boxed, rng.normal(size=len(boxed)), 2 * whole.cost)),
            whole.fixed(some, whole.upper[some]),
            whole.without_rows(rng.random(len(rows)) < 0.3),
            whole,
        ):
            solver.change(changed)
            check(solver)


@pytest.mark.parametrize("gap", [0.001, 0.01, 0.1])
def test_a_search_that_stops_at_its_gap_has_a_true_bound(gap):
    program = knapsack(25, 3)
    optimum, found = load(program, HIGHS).solve().objective, load(program, OURS).solve(Limits(gap))
    assert found.bound - 1e-6 <= optimum <= found.objective + 1e-6
    assert found.objective - found.bound <= gap * abs(found.objective) + 1e-5


def test_a_start_that_breaks_a_row_is_not_taken():
    program = knapsack(10, 2)
    found = load(program, OURS).solve(start=np.ones(10))
    assert found.objective == pytest.approx(load(program, HIGHS).solve().objective)


def test_highs_takes_over_where_it_is_unsure_and_keeps_up_with_changes(monkeypatch):
    monkeypatch.setattr(builtin, "optimise", lambda *_: (UNSURE, -np.inf))
    program = knapsack().relaxed()
    solver = load(program, OURS)
    for each in program, replace(program, row_upper=program.row_upper / 2):
        solver.change(each)
        assert solver.solve().objective == pytest.approx(load(each, HIGHS).solve().objective)
