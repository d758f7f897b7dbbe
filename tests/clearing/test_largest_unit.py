"""Commitment with reserve on the largest unit, against trying every commitment."""

import random
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from mss.clearing.commit import clear
from mss.clearing.dispatch import dispatch
from mss.clearing.model import Model
from mss.clearing.search import problem as problems
from mss.clearing.search.branching import Tree
from mss.clearing.search.decomposition import Decomposition
from mss.clearing.search.problem import Problem
from mss.clearing.search.progress import SearchProgress
from mss.clearing.search.twins import Twins
from mss.clearing.solvers import solve
from tests.clearing.enumeration import LOST_LOAD, RESERVE_SHORT, dispatch_cost, fixed_cost
from tests.clearing.test_optimum import random_unit
from tests.clearing.test_search import commitment_windows, relaxed
from tests.markets import market, walk
from tests.sequence.cases import unit

LARGEST = {"name": "spin", "requirement": "largest-unit"}


@pytest.mark.parametrize("seed", range(12))
def test_it_finds_the_textbook_optimum(seed):
    rng = random.Random(seed)
    hours, pct = rng.choice([1, 0.25]), rng.choice([20, 50, 100, 200])
    units = [random_unit(rng, f"G{n}", hours, slow=False) for n in range(3)]
    pmax_mw = np.array([[each["pmax_mw"]] for each in units])
    load_mw = [rng.choice([0.1, 0.3, 0.6]) * pmax_mw.sum() for _ in range(2)]
    floor_mw = [rng.choice([0, 30]) for _ in load_mw]

    def cost(commitment):
        fixed = [fixed_cost(*pair, hours) for pair in zip(units, commitment, strict=True)]
        if None in fixed:
            return np.inf
        reserve_mw = np.maximum(floor_mw, (pmax_mw * commitment).max(axis=0) * pct / 100)
        return sum(fixed) + dispatch_cost(units, commitment, load_mw, reserve_mw, hours)

    def rows(key, *columns):
        return [
            {"agent": each["name"], **dict(zip(columns, row, strict=True))}
            for each in units
            for row in each[key]
        ]

    spin = LARGEST | {"largest_unit_pct": pct, "shortfall_price": RESERVE_SHORT}
    case = market(
        {"LOAD": load_mw, "spin": floor_mw},
        minutes=round(60 * hours),
        settings={"value_of_lost_load": LOST_LOAD, "reserve": [spin]},
        units=[{k: v for k, v in each.items() if k not in ("steps", "starts")} for each in units],
        offers=rows("steps", "up_to_mw", "price"),
        start_costs=rows("starts", "offline_h", "cost"),
    )
    least = min(map(cost, product(product([False, True], repeat=2), repeat=3)))
    outcome = walk(case).runs[0].outcome
    assert (outcome.objective, outcome.bound) == pytest.approx((least, least), abs=0.01)


def one_hour(seed):
    """Three pairs of twins in two zones, with nested and offline products on demand curves."""
    rng, units = random.Random(seed), []
    for pair, pmax in enumerate(rng.sample([30, 50, 80, 120, 200], 3)):
        own = {"bus": rng.choice("AB") if pair else "A", "no_load_cost": rng.choice([50, 400])}
        own |= {"ramp_up_mw_per_h": rng.choice([None, 2 * pmax]), "initial_status_h": -9}
        price, pmin = rng.randint(5, 50), rng.choice([0, pmax / 2])
        units += [unit(f"G{pair}{twin}", price, pmax, pmin, **own) for twin in "ab"]
    products = [
        {"name": "spin", "response_minutes": 10, "counts_toward": ["total"]},
        {"name": "total", "offline": rng.random() < 0.5, "response_minutes": 30},
        {"name": "west", "zone": "west", "counts_toward": ["total"]},
    ]
    for each in products:
        each["requirement"], each["largest_unit_pct"] = "largest-unit", rng.choice([30, 50, 100])
        each["shortfall_steps"] = rng.choice(["20%:3; 60%:25; 90", "15:10; 60", "40"])
    return market(
        {"LOAD": [rng.uniform(0.1, 0.6) * sum(each["pmax_mw"] for each in units)]},
        settings={"reserve": products},
        units=units,
        loads=[{"name": "LOAD", "bus": "A"}],
        buses=[{"name": "A", "zone": "west"}, {"name": "B"}],
        lines=[{"name": "AB", "from_bus": "A", "to_bus": "B", "reactance": 1}],
    )


@pytest.mark.parametrize("seed", range(12))
def test_every_search_finds_the_cheapest_dispatch_and_every_bound_holds(seed, monkeypatch):
    """A dispatch takes each requirement as a figure, so it shares no row with the search."""
    (window,) = commitment_windows(one_hour(seed), monkeypatch)
    every = (np.array(on)[:, None] for on in product([False, True], repeat=6))
    least = min(dispatch(replace(window, commitment=on)).objective for on in every)
    problem, relaxation, _ = relaxed(window)
    tree = Tree(problem, relaxation, relaxation.within({}, np.inf))
    tree.grow(np.inf, 8)
    progress = SearchProgress(window.case.solver)
    Decomposition(Problem(window), progress).solve(lambda _: False)
    assert min(progress.bound, tree.lowest.bound) > 0
    assert max(progress.bound, tree.lowest.bound) <= least + 0.01
    for few_statuses in (problems._FEW_STATUSES, 0):
        monkeypatch.setattr(problems, "_FEW_STATUSES", few_statuses)
        cleared = clear(window)
        assert (cleared.dispatch.objective, cleared.bound) == pytest.approx((least,) * 2, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_twins_are_still_merged_at_no_change_of_the_relaxation(seed, monkeypatch):
    (window,) = commitment_windows(one_hour(seed), monkeypatch)
    model = Model(window)
    twins, apart = Twins(model, model.program), model.program.relaxed()
    assert twins.count.tolist() == [2, 0] * 3
    merged, whole = (solve(each, window.case.solver) for each in (twins.merged(apart), apart))
    assert merged.objective == pytest.approx(whole.objective)


def test_only_a_unit_larger_than_one_that_must_be_on_has_a_row(monkeypatch):
    units = [unit("A", 10, 50), unit("B", 10, 100), unit("C", 10, 100, must_run=True)]
    case = market(
        {"LOAD": [90]}, units=[*units, unit("D", 10, 150)], settings={"reserve": [LARGEST]}
    )
    model = Model(commitment_windows(case, monkeypatch)[0])
    has_row = model.program.live_rows[model.units.rows("largest_unit")]
    assert has_row.ravel().tolist() == [False, False, False, True]
