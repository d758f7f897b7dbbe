"""How solves end, and that their options arrive."""

from dataclasses import replace
from time import perf_counter

import highspy
import numpy as np
import pytest

import mss
from mss.clearing.algebra.program import Program
from mss.clearing.search import neighbourhoods, progress
from mss.clearing.solvers import Limits, backend, load, solve
from mss.market.errors import SolveError
from mss.market.settings import SolverSettings
from tests.markets import market, walk


def knapsack(items=40, rows=5):
    """Too hard for a presolve."""
    weight = np.random.default_rng(1).integers(20, 99, (rows, items)).astype(float)
    row, column = np.indices(weight.shape).reshape(2, -1)
    limits = np.full(rows, -np.inf), weight.sum(axis=1) / 2
    zero = np.zeros(items)
    return Program(
        -weight.mean(axis=0) - 3, zero, zero + 1, zero == 0, *limits, row, column, weight.ravel()
    )


def lumpy_market(solver, load_mw=(50,), **settings):
    """Relaxed, BIG serves the load for $1,000; whole, it costs $1,500, and SMALL $1,100."""
    return market(
        {"LOAD": list(load_mw)},
        settings={"solver": {"name": solver, "gap": 0, **settings}},
        units=[
            {"name": "BIG", "pmax_mw": 100, "variable_cost": 10, "no_load_cost": 1000},
            {"name": "SMALL", "pmax_mw": 100, "variable_cost": 21, "no_load_cost": 50},
        ],
    )


def test_the_three_endings_differ(solver):
    settings, program = SolverSettings(name=solver), knapsack()
    impossible = replace(program, row_upper=program.row_upper * -1)
    endings = [
        solve(impossible, settings),
        solve(program, settings, Limits(nodes=1), start=np.zeros(len(program.cost))),
        solve(program, settings, Limits(time_s=0)),
    ]
    assert [ending.status for ending in endings] == ["infeasible", "stopped", "no_solution"]
    assert endings[1].required().bound < endings[1].objective
    for ending, words in (endings[0], "infeasible"), (endings[2], "Raise --time-limit"):
        assert ending.x.size == 0
        with pytest.raises(SolveError, match=words):
            ending.required()


def test_a_reused_solver_returns_no_stale_values(solver):
    program = knapsack().relaxed()
    loaded = load(program, SolverSettings(name=solver))
    first = loaded.solve()
    loaded.change(replace(program, row_upper=program.row_upper * -1))
    failed = loaded.solve()
    assert (failed.status, failed.x.size, failed.row_dual.size) == ("infeasible", 0, 0)
    loaded.change(program)
    assert loaded.solve().objective == pytest.approx(first.objective)


def test_missing_duals_are_an_error_and_never_a_price_of_zero(monkeypatch):
    read = highspy.Highs.getSolution

    def without_duals(highs):
        solution = read(highs)
        solution.dual_valid = False
        return solution

    monkeypatch.setattr(highspy.Highs, "getSolution", without_duals)
    with pytest.raises(SolveError, match="no duals"):
        walk(lumpy_market("highs"))


def test_no_schedule_by_the_time_limit_is_an_error_and_stores_nothing(solver, tmp_path):
    with pytest.raises(SolveError, match=r"day-ahead run .* time limit before it found any"):
        mss.replay(lumpy_market(solver, (50, 120, 30, 70), time_limit_s=1e-9), db=tmp_path / "a.db")
    assert mss.sql("SELECT * FROM replays", db=tmp_path / "a.db").empty


@pytest.mark.parametrize(("pricing", "price"), [("lmp", 10), ("aic", 30), ("elmp", 20)])
def test_a_schedule_at_the_time_limit_is_priced_and_its_gap_stored(
    solver, pricing, price, tmp_path, monkeypatch
):
    """The first schedule takes all the time there is, and pricing must not go without."""
    lost_s = [0.0]

    def slow(program, *arguments):
        solution = solve(program, *arguments)
        lost_s[0] += 60 * program.integer.any()
        return solution

    monkeypatch.setattr(neighbourhoods, "solve", slow)
    monkeypatch.setattr("mss.clearing.commit.has_few_statuses", lambda _: False)
    monkeypatch.setattr(progress, "clock_s", lambda: perf_counter() + lost_s[0])
    with pytest.warns(mss.MssWarning, match="goes on with a gap of 33.333%"):
        result = mss.replay(
            lumpy_market(solver, time_limit_s=60), db=tmp_path / "a.db", pricing=pricing
        )
    run = result.runs.iloc[0]
    assert run.status == "time_limit"
    assert (run.objective, run.bound, run.gap) == pytest.approx((1500, 1000, 1 / 3))
    assert result.prices.price.tolist() == pytest.approx([price], abs=0.01)


@pytest.mark.parametrize("solver", ["highs", "gurobi"], indirect=True)
def test_gap_time_limit_and_threads_reach_the_solver(solver, monkeypatch):
    kind, seen = backend(SolverSettings(name=solver)), []
    read = kind._read

    def spy(self, limits):
        if solver == "highs":
            options = self._highs.getOptions()
            seen.append((options.mip_rel_gap, options.time_limit, options.threads))
        else:
            options = self._model.Params
            seen.append((options.MIPGap, options.TimeLimit, options.Threads))
        return read(self, limits)

    monkeypatch.setattr(kind, "_read", spy)
    walked = walk(lumpy_market(solver, gap=0.02, time_limit_s=1000, threads=2))
    assert walked.runs[0].outcome.objective == pytest.approx(1100)
    assert {threads for _, _, threads in seen} == {2}
    assert any(gap == 0.02 and 0 < time_s <= 1000 for gap, time_s, _ in seen)


def test_a_search_that_is_repeated_gets_no_more_time_than_it_is_given():
    loaded = load(knapsack(250, 30), SolverSettings(name="highs"))
    for _ in range(3):
        began_s = loaded._highs.getRunTime()
        assert loaded.solve(Limits(time_s=0.1)).status != "optimal"
        assert loaded._highs.getOptions().time_limit == 0.1
        assert loaded._highs.getRunTime() - began_s >= 0.1


def test_a_linear_program_gets_its_time_however_long_the_earlier_solves_took():
    program = knapsack().relaxed()
    loaded = load(program, SolverSettings(name="highs"))
    for share in 1, 0.5:
        loaded.change(replace(program, row_upper=share * program.row_upper))
        spent_s = loaded._highs.getRunTime()
        assert loaded.solve(Limits(time_s=60)).status == "optimal"
        assert loaded._highs.getOptions().time_limit == 60 + spent_s


def test_gurobi_gives_the_same_charges_as_highs(tmp_path):
    pytest.importorskip("gurobipy", reason="the gurobi extra is not installed")
    highs, gurobi = (
        mss.replay("four-hours", db=tmp_path / "a.db", name=name, solver=name).charges
        for name in ("highs", "gurobi")
    )
    assert gurobi.drop(columns="replay").equals(highs.drop(columns="replay"))


def test_a_model_too_large_for_the_free_licence_is_named(tmp_path):
    gurobipy = pytest.importorskip("gurobipy", reason="the gurobi extra is not installed")
    probe = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))
    probe.addVars(2001)
    try:
        probe.optimize()
    except gurobipy.GurobiError:
        with pytest.raises(SolveError, match=r"2,000 variables.*--solver highs"):
            mss.replay("two-pv", db=tmp_path / "a.db", solver="gurobi")
        # Each row with two sides takes a column of its own.
        ranged = replace(knapsack(1998, 5), row_lower=np.ones(5))
        with pytest.raises(SolveError, match="this model has 2,003 and 5"):
            solve(ranged, SolverSettings(name="gurobi"))
    else:
        pytest.skip("this Gurobi licence has no size limit")
