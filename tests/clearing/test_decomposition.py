"""The relaxation that very large fleets get, tried on small ones whose optimum is known."""

import random
from dataclasses import replace

import numpy as np
import pytest

from mss.clearing.search import problem as problems
from mss.clearing.search.decomposition import Decomposition
from mss.clearing.search.problem import Problem
from mss.clearing.search.progress import SearchProgress
from mss.clearing.self_commitment.units import SelfCommitment
from mss.clearing.solvers import solve
from mss.formats import with_options
from tests.clearing.enumeration import least_cost
from tests.clearing.test_optimum import random_unit, solved
from tests.clearing.test_search import commitment_windows, optimum
from tests.random_markets import random_market
from tests.test_random_markets import SEEDS


@pytest.fixture
def bounds(monkeypatch):
    """Treat every problem as large, and collect the bounds that decomposition gives."""
    found, solve = [], Decomposition.solve

    def watched(self, is_enough):
        relaxed = solve(self, is_enough)
        found.append(self._progress.bound)
        return relaxed

    monkeypatch.setattr(Decomposition, "solve", watched)
    monkeypatch.setattr(problems, "_FEW_STATUSES", -1)
    monkeypatch.setattr(problems, "_MANY_STATUSES", 0)
    return found


@pytest.mark.parametrize("seed", range(4))
def test_its_bound_holds_and_the_schedule_is_within_the_gap(seed, bounds):
    rng = random.Random(seed)
    units = [random_unit(rng, f"G{n}", 1, slow=False) for n in range(3)]
    load_mw, reserve_mw = [40, 90, 60], [0, 15, 5]
    least = least_cost(units, load_mw, reserve_mw, 1)
    outcome = solved(units, load_mw, reserve_mw, 60, "builtin", gap=0.01)
    assert bounds
    assert 0.5 * least <= max(bounds) <= least + 0.01
    assert least - 0.01 <= outcome.objective <= least / 0.99 + 0.01


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_its_bound_holds_in_random_markets(seed, monkeypatch):
    case = with_options(random_market(seed, conduct=seed % 4), gap=0.01, pricing="lmp")
    for window in commitment_windows(case, monkeypatch, most=2):
        progress = SearchProgress(case.solver)
        Decomposition(Problem(window), progress).solve(lambda _: False)
        least = optimum(window)
        assert -np.inf < progress.bound <= least + 0.01 + 1e-7 * abs(least)


@pytest.mark.parametrize("seed", SEEDS)
def test_units_respond_at_no_more_than_their_least_cost(seed, monkeypatch):
    """And at just that cost wherever their response breaks none of the rows that it leaves out."""
    rng = np.random.default_rng(seed)
    case = with_options(random_market(seed, conduct=seed % 2), pricing="lmp")
    for window in commitment_windows(case, monkeypatch):
        problem = Problem(window)
        program, units = problem.program, problem.model.units
        dual = np.zeros(len(program.row_lower))
        dual[problem.model.islands.rows("balance")] = rng.uniform(-10, 90, len(window.grid))
        dual[problem.requirement_rows] = rng.uniform(0, 40, problem.requirement_rows.shape)
        program = replace(program, cost=program.net_cost(dual), offset=0.0)
        columns = np.isin(np.arange(len(program.cost)), units.columns())
        alone = program.part(columns, np.isin(np.arange(len(dual)), units.rows()))
        least = solve(alone, case.solver.model_copy(update={"name": "highs"})).required().objective
        cost, x = SelfCommitment(problem.model, problem.program).respond(program.cost)
        assert cost <= least + 1e-4
        activity = alone.activity(x[columns])
        beyond = (
            alone.row_lower - activity,
            activity - alone.row_upper,
            (program.lower - x)[columns],
        )
        if np.concatenate(beyond).max() < 1e-7 and "warm_start" not in units.template.columns:
            assert cost == pytest.approx(least, abs=1e-4)


def test_a_time_limit_leaves_time_to_make_the_relaxation_whole(bounds, monkeypatch):
    """With a tenth of the time left, the first responses are rounded, and their bound holds."""
    monkeypatch.setattr(SearchProgress, "time_s", 10.0)
    units = [random_unit(random.Random(n), f"G{n}", 1, slow=False) for n in range(3)]
    load_mw, reserve_mw = [40, 90, 60], [0, 15, 5]
    least = least_cost(units, load_mw, reserve_mw, 1)
    outcome = solved(units, load_mw, reserve_mw, 60, "builtin", gap=0.01, time_limit_s=100)
    assert bounds[0] < 0.99 * least
    assert least - 0.01 <= outcome.objective <= least / 0.99 + 0.01
