"""The tightened formulation cuts off no schedule, and lets through none that breaks a limit."""

import random

import pytest

from mss.clearing.search import problem
from tests.clearing.enumeration import LOST_LOAD, RESERVE_SHORT, least_cost
from tests.markets import market, walk


def random_unit(rng, name, hours, *, slow):
    pmin = rng.choice([0, 10, 30])
    pmax = pmin + rng.choice([60, 90] if slow else [0, 30, 90]) or 20
    ramps = [10, 20, 35] if slow else [15, 40, 200]
    limits = [pmin, pmin + 15, pmin + 40] if slow else [pmin, pmin + 15, pmax, pmax + 10]
    on, price, start = rng.random() < 0.4, rng.randint(5, 50), rng.choice([0, 40, 400])
    return {
        "name": name,
        "pmin_mw": pmin,
        "pmax_mw": pmax,
        "no_load_cost": rng.choice([0, 50, 400]),
        "shutdown_cost": rng.choice([0, 30]),
        "min_up_h": hours * rng.choice([2, 3, 3.5, 5] if slow else [0, 1, 1.5, 3]),
        "min_down_h": hours * rng.choice([0, 1, 2, 2.5]),
        "ramp_up_mw_per_h": rng.choice(ramps) / hours,
        "ramp_down_mw_per_h": rng.choice(ramps) / hours,
        "startup_limit_mw": rng.choice(limits),
        "shutdown_limit_mw": rng.choice(limits),
        "initial_status_h": hours * rng.choice([1, 2, 9]) * (1 if on else -1),
        "initial_mw": rng.randint(pmin, pmax) if on else 0,
        "steps": [(pmax * 0.6, price), (pmax, price + rng.randint(0, 20))],
        "starts": [(0, start), (2 * hours, start + 50), (4 * hours, start + rng.randint(50, 300))],
    }


def solved(units, load_mw, reserve_mw, minutes, solver, gap=0, **limits):
    def rows(key, *columns):
        return [
            {"agent": unit["name"], **dict(zip(columns, row, strict=True))}
            for unit in units
            for row in unit[key]
        ]

    case = market(
        {"LOAD": load_mw, "spin": reserve_mw},
        minutes=minutes,
        settings={
            "value_of_lost_load": LOST_LOAD,
            "reserve": [{"name": "spin", "shortfall_price": RESERVE_SHORT}],
            "solver": {"name": solver, "gap": gap, **limits},
        },
        units=[{k: v for k, v in unit.items() if k not in ("steps", "starts")} for unit in units],
        offers=rows("steps", "up_to_mw", "price"),
        start_costs=rows("starts", "offline_h", "cost"),
    )
    return walk(case).runs[0].outcome


def check(rng, units, intervals, minutes, solver):
    peak_mw = sum(unit["pmax_mw"] for unit in units)
    load_mw = [rng.choice([0, 0.3, 0.7, 1, 1]) * peak_mw for _ in range(intervals)]
    reserve_mw = [rng.choice([0, 0, 15]) for _ in range(intervals)]
    expected = least_cost(units, load_mw, reserve_mw, minutes / 60)
    outcome = solved(units, load_mw, reserve_mw, minutes, solver)
    # The bound is the commitment model's optimum, and the objective the dispatch model's.
    assert (outcome.objective, outcome.bound) == pytest.approx((expected, expected), abs=0.01)


@pytest.mark.parametrize("seed", range(24))
def test_a_few_units_over_a_few_intervals(seed, solver):
    rng = random.Random(seed)
    minutes = rng.choice([60, 15])
    count, intervals = rng.choice([(2, 4), (3, 3)])
    units = [random_unit(rng, f"G{n}", minutes / 60, slow=False) for n in range(count)]
    check(rng, units, intervals, minutes, solver)


@pytest.mark.parametrize("seed", range(40))
def test_a_slow_unit_over_many_intervals(seed):
    rng = random.Random(seed)
    minutes = rng.choice([60, 30])
    units = [random_unit(rng, "SLOW", minutes / 60, slow=True)]
    check(rng, units, 8, minutes, "highs")


@pytest.mark.parametrize("seed", range(24))
def test_no_run_is_optimal_outside_its_gap(seed, solver):
    """Even beside a capacity so large that a millionth of it would serve the load."""
    rng = random.Random(seed)
    units = [random_unit(rng, f"G{n}", 1, slow=False) for n in range(2)]
    load_mw, gap = [rng.choice([5, 40, 100]) for _ in range(3)], rng.choice([0, 0.001, 0.05])
    terms = {"name": "IMPORT", "no_load_cost": rng.choice([300, 2000])}
    terms |= {"initial_status_h": -9, "initial_mw": 0}
    imports = random_unit(rng, "", 1, slow=False) | terms

    def with_imports(mw):
        limits = ("startup_limit_mw", "shutdown_limit_mw", "ramp_up_mw_per_h", "ramp_down_mw_per_h")
        sized = dict.fromkeys(("pmax_mw", *limits), mw) | {"steps": [(mw, 10)]}
        return [*units, imports | sized]

    # No unit can sell more than the load, so the optimum is that of a modest capacity.
    optimum = least_cost(with_imports(500), load_mw, [0] * 3, 1)
    outcome = solved(with_imports(10 ** rng.randint(6, 9)), load_mw, [0] * 3, 60, solver, gap)
    assert outcome.status == "optimal"
    assert outcome.bound - 0.01 <= optimum <= outcome.objective + 0.01
    assert outcome.objective - outcome.bound <= gap * outcome.objective + 0.01


def test_a_shortfall_within_the_gap_is_still_mended():
    """Shedding 0.01 MW costs $100, far inside the gap, and would set the price at $10,000."""
    case = market(
        {"LOAD": [9000, 9000]},
        updates=[("2026-06-01 01:00", {"LOAD": [None, 10_000.01]})],
        settings={"solver": {"gap": 0.01}},
        units=[
            {"name": "BASE", "pmax_mw": 10_000, "variable_cost": 20},
            {"name": "PEAK", "pmax_mw": 10, "variable_cost": 50, "no_load_cost": 5},
        ],
    )
    walked = walk(case)
    assert walked.mw("PEAK") == pytest.approx([0.01])
    assert walked.prices() == pytest.approx([50])


@pytest.mark.parametrize("seed", range(4))
def test_the_searches_for_large_problems_find_the_same_optimum(seed, monkeypatch):
    monkeypatch.setattr(problem, "_FEW_STATUSES", 0)
    monkeypatch.setattr(problem, "_MANY_STATUSES", 0)
    rng = random.Random(seed)
    check(rng, [random_unit(rng, f"G{n}", 1, slow=False) for n in range(3)], 3, 60, "highs")
