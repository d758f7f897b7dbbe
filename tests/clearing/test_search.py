"""Every shortcut of the search, against one plain solve of the whole model."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from mss.clearing.algebra.hull import apart
from mss.clearing.algebra.program import LinearExpressions, Program
from mss.clearing.commit import clear
from mss.clearing.model import Model
from mss.clearing.responses import members
from mss.clearing.search import problem as problems
from mss.clearing.search.branching import Tree
from mss.clearing.search.cuts import rounded
from mss.clearing.search.diving import dive, rounded_for_nothing
from mss.clearing.search.neighbourhoods import Search
from mss.clearing.search.problem import Problem
from mss.clearing.search.progress import SearchProgress
from mss.clearing.search.relaxation import Relaxation
from mss.clearing.search.twins import Twins
from mss.clearing.self_commitment.units import SelfCommitment
from mss.clearing.solvers import solve
from mss.formats import with_options
from tests.markets import market, walk
from tests.random_markets import random_market
from tests.test_random_markets import SEEDS


def commitment_windows(case, monkeypatch, most=3):
    windows = []
    with monkeypatch.context() as patch:
        patch.setattr("mss.sequence.operator.clear", lambda w: windows.append(w) or clear(w))
        walk(case)
    windows = [window for window in windows if window.commitment_bounds is not None]
    return windows[:: -(-len(windows) // most)]


def optimum(window):
    most_mw = np.full(window.outlook.line_available_mw.shape, 1e9)
    forward, back = (window.network.loading(way * most_mw).limits for way in (1, -1))
    model = Model(replace(window, monitored=forward | back))
    return (
        solve(model.program, window.case.solver.model_copy(update={"name": "highs"}))
        .required()
        .objective
    )


def relaxed(window):
    problem = Problem(window)
    relaxation = Relaxation(problem, SearchProgress(window.case.solver))
    return problem, relaxation, relaxation.solve(lambda _: False)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_bound_holds_and_every_schedule_is_within_its_gap(seed, monkeypatch):
    case = with_options(random_market(seed, conduct=seed % 2), gap=0.01, pricing="lmp")
    case = case if seed % 4 else with_twins(case)
    for window in commitment_windows(case, monkeypatch):
        least = optimum(window)
        noise = 0.01 + 1e-7 * abs(least)
        problem, relaxation, _ = relaxed(window)
        tree = Tree(problem, relaxation, root := relaxation.within({}, np.inf))
        tree.grow(np.inf, 8)
        assert root.bound <= tree.lowest.bound <= least + noise
        with monkeypatch.context() as patch:
            patch.setattr(problems, "_FEW_STATUSES", 0)
            in_full = clear(window)
        for cleared in in_full, clear(window):
            assert cleared.status == "optimal"
            assert cleared.bound - noise <= least <= cleared.dispatch.objective + noise


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_an_idle_unit_loses_at_least_what_is_said(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    for window in commitment_windows(with_options(random_market(seed), pricing="lmp"), monkeypatch):
        model = Model(window)
        balance, requirement, _ = model.priced_rows()
        dual = np.zeros(len(model.program.row_lower))
        dual[balance], dual[requirement] = (
            rng.uniform(low, high, rows.shape) * window.grid.hours
            for rows, low, high in ((balance, -10, 90), (requirement, 0, 40))
        )
        priced = replace(model.program, cost=model.program.net_cost(dual))
        units, standby = SelfCommitment(model, model.program), model.units.columns("standby")
        each = members(model)[: len(standby)]
        for unit, (member, alone) in enumerate(zip(each, apart(priced, each), strict=True)):
            if not units.may_idle()[unit]:
                continue
            on, settings = member.status - member.columns[0], window.case.solver
            off = solve(alone.fixed(on, 0), settings).required()
            runs = alone.with_rows(LinearExpressions(on[None], np.ones((1, len(on)))), 1)
            x = np.zeros(len(priced.cost))
            x[member.columns] = off.x
            said = units.least_loss(np.arange(len(each)) == unit, priced.cost, x[standby])
            assert said[0] <= solve(runs, settings).objective - off.objective + 1e-4


def test_the_loss_of_a_plain_unit_is_exact(monkeypatch):
    """Its best two hours make 100 x (45 - 30) - 20 x (30 - 25) - 2 x 60 - 2,000."""
    unit = {"name": "G", "pmin_mw": 20, "pmax_mw": 100, "variable_cost": 30, "no_load_cost": 60}
    unit |= {"startup_cost": 2000, "min_up_h": 2, "initial_status_h": -9}
    model = Model(commitment_windows(market({"LOAD": [50] * 4}, units=[unit]), monkeypatch)[0])
    dual = np.zeros(len(model.program.row_lower))
    dual[model.priced_rows()[0]] = [10, 45, 25, 10]
    loss = SelfCommitment(model, model.program).least_loss(
        np.array([True]), model.program.net_cost(dual), np.zeros((1, 0, 4))
    )
    assert loss == pytest.approx([720])


def test_no_cut_takes_away_a_whole_commitment():
    rng, cuts = np.random.default_rng(0), 0
    binary = np.arange(6) < 5
    for _ in range(200):
        mw = np.append(rng.choice([-15, 12, 30, 30, 41.5], 5), 1)
        x = np.append(rng.choice([0, 1, 0.3, 0.75], 5), 0)
        if cut := rounded(np.arange(6), mw, need_mw := mw @ x, binary, x):
            cuts += 1
            assert cut.coefficients @ x < cut.least
            for on in product((0, 1), repeat=5):
                short_mw = max(0, need_mw - mw[:5] @ on)
                assert cut.coefficients @ [*on, short_mw] >= cut.least - 1e-9
    assert cuts > 100


def test_a_search_that_underrates_losses_a_little_still_ends_within_its_gap(monkeypatch):
    """This one sees 0.1% too little, and proves no more than it is asked to."""
    run = Search.run

    def barely(search, *arguments):
        found, progress = run(search, *arguments), search._progress
        progress.bound = 0.999 * found.objective * (1 - progress.settings.gap)
        return replace(found, objective=0.999 * found.objective)

    unit = {"name": "G", "pmax_mw": 400, "pmin_mw": 10, "variable_cost": 30, "no_load_cost": 2000}
    units = [unit | {"bus": "A"}, unit | {"name": "H", "bus": "A", "variable_cost": 40}]
    line = {"name": "AB", "from_bus": "A", "to_bus": "B", "reactance": 0.1, "resistance": 0.01}
    case = market(
        {"LOAD": [100, 100]},
        units=units,
        loads=[{"name": "LOAD", "bus": "B"}],
        buses=[{"name": "A"}, {"name": "B"}],
        lines=[line | {"limit_mw": 500}],
    )
    window = commitment_windows(with_options(case, losses=True, gap=0.01), monkeypatch)[0]
    monkeypatch.setattr(Search, "run", barely)
    assert clear(window).status == "optimal"
    monkeypatch.setattr("mss.clearing.searching._SLIGHT", 0)
    assert clear(window).status == "unproven"


def twins(series, **settings):
    unit = {"pmax_mw": 100, "no_load_cost": 1000, "initial_status_h": -9, "ramp_up_mw_per_h": 240}
    units = [unit | {"name": name} for name in "ABC"]
    return market(series, units=units, settings=settings)


def with_twins(case):
    """Each unit twice over, with its reserve offers and its outages."""
    names = {unit.name for unit in case.units}

    def doubled(rows, key):
        own = (row for row in rows if getattr(row, key) in names)
        return *rows, *(row.model_copy(update={key: f"{getattr(row, key)} too"}) for row in own)

    tables = {"units": "name", "reserve_offers": "agent", "outages": "agent"}
    return replace(case, **{t: doubled(getattr(case, t), key) for t, key in tables.items()})


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_merging_twins_changes_no_bound_and_no_schedule_breaks_a_row(seed, monkeypatch):
    case = with_twins(with_options(random_market(seed), gap=0.01, pricing="lmp"))
    for window in commitment_windows(case, monkeypatch, most=2):
        problem, highs = Problem(window), case.solver.model_copy(update={"name": "highs"})
        program, twins = problem.program, Twins(problem.model, problem.program)
        whole, merged = (solve(p.relaxed(), highs) for p in (program, twins.merged(program)))
        assert twins.count.max() > 1 or window.standing is not None
        assert merged.objective == pytest.approx(whole.objective, abs=1e-3)
        found = dive(problem, program, SearchProgress(case.solver), np.inf)
        if found.found:
            fixed = program.fixed(program.integer, found.x[program.integer].round())
            assert solve(fixed, highs).objective == pytest.approx(found.objective, abs=1e-3)


def test_units_are_twins_only_if_nothing_tells_them_apart(monkeypatch):
    unit = {"pmax_mw": 100, "pmin_mw": 10, "no_load_cost": 9, "initial_status_h": -9}
    others = {"no_load_cost": 10}, {"min_up_h": 2}, {"ramp_up_mw_per_h": 30}, {"pmin_mw": 20}
    units = [unit | other | {"name": f"G{n}"} for n, other in enumerate([{}, *others, {}])]
    problem = Problem(commitment_windows(market({"LOAD": [50] * 3}, units=units), monkeypatch)[0])
    assert Twins(problem.model, problem.program).first.tolist() == [0, 1, 2, 3, 4, 0]


def test_a_cut_asks_for_a_whole_unit_to_hold_reserve(monkeypatch):
    """Each can hold 40 MW in ten minutes, so 50 MW take two, and not one and a quarter."""
    reserve = [{"name": "spin", "response_minutes": 10, "shortfall_price": 500}]
    case = twins({"LOAD": [0], "spin": [50]}, reserve=reserve)
    _, relaxation, root = relaxed(commitment_windows(case, monkeypatch)[0])
    assert (root.bound, relaxation.within({}, np.inf).bound) == pytest.approx((1250, 2000))


def test_one_branch_on_a_count_settles_what_three_twins_would_pass_around(monkeypatch):
    monkeypatch.setattr("mss.clearing.search.relaxation.Covers.cut_off", lambda *_: False)
    problem, relaxation, root = relaxed(commitment_windows(twins({"LOAD": [150]}), monkeypatch)[0])
    tree = Tree(problem, relaxation, root)
    tree.grow(2000, 2)
    assert (root.bound, tree.lowest.bound) == pytest.approx((1500, 2000))


def test_a_dive_rounds_each_way_and_gives_up_on_what_it_cannot_beat(monkeypatch):
    """A second unit costs $1,000. That beats shedding 1 MW at $10,000, but not shedding 0.05 MW."""
    for load_mw, cost in (101, 2000), (100.05, 1500):
        window = commitment_windows(twins({"LOAD": [load_mw]}), monkeypatch)[0]
        problem, progress = Problem(window), SearchProgress(window.case.solver)
        found = dive(problem, problem.program, progress, np.inf)
        assert found.objective == pytest.approx(cost)
        assert problem.program.objective(found.x) == pytest.approx(cost)
        assert not dive(problem, problem.program, progress, cost - 1).found


@pytest.mark.parametrize(
    ("charge_mw", "discharge_mw", "charging"), [(4, 0, 1), (0, 4, 0), (4, 4, 0.5)]
)
def test_a_storage_mode_is_rounded_without_a_solve_if_it_can_be(charge_mw, discharge_mw, charging):
    modes = np.array([[1, 0, -10.0], [0, 1, 10]])
    bounds, rows = (np.zeros(3), np.array([10, 10, 1])), (np.full(2, -np.inf), np.array([0, 10]))
    program = Program.of(modes, np.zeros(3), bounds, rows, np.zeros(3, dtype=bool))
    x = rounded_for_nothing(program, np.array([charge_mw, discharge_mw, 0.5]), np.array([2]))
    assert x.tolist() == [charge_mw, discharge_mw, charging]


def test_a_small_shortfall_is_mended_by_a_unit_that_the_plan_leaves_off():
    """News asks for 2 MW of reserve. $200 short is far within the gap, but CT holds it for $30."""
    base = {"name": "BASE", "pmax_mw": 9000, "variable_cost": 50, "initial_status_h": 9}
    ct = {"name": "CT", "pmax_mw": 5, "variable_cost": 90, "no_load_cost": 30}
    case = market(
        {"LOAD": [5000] * 2, "spin": [0, 0]},
        updates=[("2026-06-01 00:30", {"spin": [None, 2]})],
        settings={"reserve": [{"name": "spin", "shortfall_price": 100}], "solver": {"gap": 0.01}},
        units=[base, ct | {"initial_status_h": -9}],
        reserve_offers=[{"agent": "CT", "product": "spin"}],
    )
    last = walk(case).runs[-1].schedule
    assert (last.committed[1, -1], last.reserve_short_mw.sum()) == (True, 0)
