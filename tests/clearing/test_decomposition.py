"""The relaxation that very large fleets get, tried on small ones whose optimum is known."""

import random

import pytest

from mss.clearing import decomposition, search
from mss.clearing.decomposition import decompose
from mss.clearing.model import Model
from mss.clearing.responses import best_responses
from mss.formats import with_options
from mss.sequence import simulation as simulating
from tests.clearing.enumeration import least_cost
from tests.clearing.test_optimum import random_unit, solved
from tests.random_markets import random_market


@pytest.fixture
def bounds(monkeypatch):
    """Treat every problem as large, and collect the bounds that decomposition gives."""
    found = []

    def watched(model: Model, gap):
        if solution := decompose(model, gap):
            assert model.program.objective(solution.x) == pytest.approx(solution.objective)
            found.append(solution.bound)
        return solution

    monkeypatch.setattr(search, "decompose", watched)
    monkeypatch.setattr(search, "_DECOMPOSED_NONZEROS", 0)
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
def test_every_rounds_bound_holds_with_lines_storage_and_outages(seed, monkeypatch):
    case, windows = with_options(random_market(seed), gap=0, pricing="lmp"), []
    clear = simulating.clear
    monkeypatch.setattr(simulating, "clear", lambda window: windows.append(window) or clear(window))
    simulation = simulating.Simulation(case)
    optimum = simulation.clear(next(iter(simulation))).outcome.objective
    model, _ = search.relax(Model(windows[0]), search.Progress(case.solver))
    values = []

    def watched(*arguments):
        responses = best_responses(*arguments)
        values.append(responses.value)
        return responses

    monkeypatch.setattr(decomposition, "best_responses", watched)
    monkeypatch.setattr(decomposition, "_MOST_ROUNDS", 12)
    decompose(model, 0.01)
    assert max(values) <= optimum + 0.01
