"""The choice among equally cheap dispatches."""

from random import Random

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import linprog

from mss.clearing.algebra.presolve import presolve
from mss.clearing.algebra.program import LinearExpressions, Program
from mss.clearing.distance import Distance
from mss.clearing.optimum import Optimum
from mss.clearing.solvers import Limits
from mss.formats import with_options
from mss.market.settings import SolverSettings
from tests.markets import market, walk
from tests.pricing.examples import ON, unit

pytestmark = pytest.mark.parametrize("solver", ["builtin", "highs"])


def running(name, cost, **more):
    return unit(name, 0, 100, cost, must_run=True, **ON, **more)


def cleared(solver, series, **tables):
    return walk(with_options(market(series, **tables), design="day-ahead", solver=solver))


def test_the_unit_that_is_cheaper_at_full_output_is_loaded_first_and_then_by_name(solver):
    units = [running("C", 30), running("B", 30), running("A", 30, no_load_cost=1)]
    run = cleared(solver, {"LOAD": [50, 150, 250]}, units=units)
    assert [run.mw(name) for name in "BCA"] == [[50, 100, 100], [0, 50, 100], [0, 0, 50]]


def test_wind_goes_before_a_unit_and_a_load_that_bids_the_price_is_served(solver):
    run = cleared(
        solver,
        {"LOAD": [60], "WIND": [40]},
        units=[running("A", 5)],
        renewables=[{"name": "WIND", "offer": 5}],
        loads=[{"name": "LOAD", "bid": 5}],
    )
    assert [run.mw(name) for name in ("WIND", "A", "LOAD")] == [[40], [20], [-60]]


def test_storage_charges_early_and_discharges_late(solver):
    store = {"name": "S", "capacity_mwh": 10, "discharge_mw": 10, "initial_mwh": 0}
    units = [running("A", 10), running("B", 50)]
    run = cleared(solver, {"LOAD": [50, 50, 150, 150]}, units=units, storage=[store])
    assert run.mw("S") == [-10, 0, 0, 10]


def tied_market(seed):
    """Offers are often equal, behind ramps and a line, and news comes in the first hour."""
    draw, prices = Random(seed), [0, 20, 20, 30] if seed % 2 else range(1, 1000)

    def hours(low, high):
        return [round(draw.uniform(low, high), 1) for _ in range(4)]

    def placed(**agent):
        return agent | {"bus": draw.choice("123")}

    ramps = [dict.fromkeys(("ramp_up_mw_per_h", "ramp_down_mw_per_h"), mw) for mw in (25, 40, 100)]
    return market(
        {"LOAD": hours(150, 300), "W1": hours(0, 150), "W2": hours(0, 150)},
        updates=[("2026-06-01T00:30:00+00:00", {"W1": hours(0, 150)})],
        units=[
            placed(**running(f"G{n}", draw.choice(prices), **draw.choice(ramps))) for n in range(5)
        ],
        renewables=[placed(name="W1"), placed(name="W2", offer=draw.choice(prices))],
        loads=[placed(name="LOAD")],
        lines=[
            {"name": a + b, "from_bus": a, "to_bus": b, "reactance": 1, "limit_mw": mw}
            for a, b, mw in (("1", "2", 90), ("1", "3", None), ("2", "3", None))
        ],
    )


@pytest.mark.parametrize("seed", range(8))
def test_schedules_depend_on_no_solver_and_no_shortcut(solver, seed, monkeypatch):
    case = with_options(tied_market(seed), design="hourly")
    own = walk(with_options(case, solver=solver))
    monkeypatch.setattr(Optimum, "is_the_only_vertex", lambda _: False)
    other = walk(with_options(case, solver="highs" if solver == "builtin" else "builtin"))
    for ours, theirs in zip(own.runs, other.runs, strict=True):
        assert ours.schedule.mw == approx(theirs.schedule.mw, abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_the_distance_is_that_of_the_textbook_program(solver, seed):
    rng, width, count = np.random.default_rng(seed), 8, 10
    matrix, inside = rng.integers(-2, 3, (3, width)) * 1.0, rng.uniform(0, 4, width)
    lower, upper = (inside + way * rng.integers(0, 3, width) for way in (-1, 1))
    cost, rows = rng.uniform(-1, 1, width), (matrix @ inside - 1, matrix @ inside + 1)
    program = Program.of(sparse.csr_array(matrix), cost, (lower, upper), rows, cost > 1)
    # One or two terms each, so that some columns are in several.
    column = np.array([rng.choice(width, 2, replace=False) for _ in range(count)])
    terms = LinearExpressions(column, rng.choice([0.0, 0, 1, -2], (count, 2)))
    target = terms.value(inside) + rng.uniform(-2, 2, count)

    distance = Distance(presolve(program))
    distance.add_costs(cost)
    distance.add(terms, target, 0.7)
    x = distance.nearest(SolverSettings(name=solver), Limits())

    sums, one = np.array([terms.value(each) for each in np.eye(width)]).T, np.eye(count)
    none = np.zeros((len(matrix), count))
    textbook = linprog(
        np.append(cost, np.full(count, 0.7)),
        np.block([[sums, -one], [-sums, -one], [matrix, none], [-matrix, none]]),
        np.concatenate([target, -target, rows[1], -rows[0]]),
        bounds=[*zip(lower, upper, strict=True), *[(0, None)] * count],
    )
    assert cost @ x + 0.7 * abs(terms.value(x) - target).sum() == approx(textbook.fun)
    assert x == approx(x.clip(lower, upper)) and matrix @ x == approx((matrix @ x).clip(*rows))
