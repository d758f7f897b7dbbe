"""The relaxation that very large fleets get, tried on small ones whose optimum is known."""

import random

import pytest

from mss.clearing.commit import clear
from mss.clearing.search import decomposition
from mss.clearing.search.decomposition import Decomposition
from mss.clearing.search.problem import Problem
from mss.clearing.search.progress import SearchProgress
from mss.formats import with_options
from mss.sequence import simulation as simulating
from tests.clearing.enumeration import least_cost
from tests.clearing.test_optimum import random_unit, solved
from tests.random_markets import random_market


@pytest.fixture
def bounds(monkeypatch):
    """Treat every problem as large, and collect the bounds that decomposition gives."""
    found, solve = [], Decomposition.solve

    def watched(self, is_enough):
        relaxed = solve(self, is_enough)
        found.append(self._progress.bound)
        return relaxed

    monkeypatch.setattr(Decomposition, "solve", watched)
    monkeypatch.setattr(decomposition, "_LEAST_NONZEROS", 0)
    monkeypatch.setattr("mss.clearing.commit.has_few_statuses", lambda _: False)
    return found


@pytest.mark.parametrize("seed", range(4))
def test_its_bound_holds_and_the_schedule_is_within_the_gap(seed, bounds):
    rng = random.Random(seed)
    units = [random_unit(rng, f"G{n}", 1, slow=False) for n in range(3)]
    load_mw, reserve_mw = [40, 90, 60], [0, 15, 5]
    optimum = least_cost(units, load_mw, reserve_mw, 1)
    outcome = solved(units, load_mw, reserve_mw, 60, "highs", gap=0.01)
    assert bounds
    assert max(bounds) <= optimum + 0.01
    assert optimum - 0.01 <= outcome.objective <= optimum / 0.99 + 0.01


@pytest.mark.parametrize("seed", range(6))
def test_every_rounds_bound_holds_with_storage_and_outages(seed, monkeypatch):
    case, windows = with_options(random_market(seed), gap=0, pricing="lmp"), []
    monkeypatch.setattr("mss.sequence.operator.clear", lambda w: windows.append(w) or clear(w))
    simulation = simulating.Simulation(case)
    optimum = simulation.clear(next(iter(simulation))).outcome.objective
    monkeypatch.setattr(decomposition, "_MOST_ROUNDS", 12)
    progress = SearchProgress(case.solver)
    Decomposition(Problem(windows[0]), progress).solve(lambda _: False)
    assert -float("inf") < progress.bound <= optimum + 0.01


def test_a_time_limit_leaves_time_to_make_the_mix_whole(bounds, monkeypatch):
    """With a tenth of the time left, the first round's mix is rounded, and its bound holds."""
    monkeypatch.setattr(SearchProgress, "time_s", 10.0)
    units = [random_unit(random.Random(n), f"G{n}", 1, slow=False) for n in range(3)]
    load_mw, reserve_mw = [40, 90, 60], [0, 15, 5]
    optimum = least_cost(units, load_mw, reserve_mw, 1)
    outcome = solved(units, load_mw, reserve_mw, 60, "highs", gap=0.01, time_limit_s=100)
    assert bounds[0] < 0.99 * optimum
    assert optimum - 0.01 <= outcome.objective <= optimum / 0.99 + 0.01
