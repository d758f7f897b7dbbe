"""Random markets with constraints, against a program with bus angles that SciPy solves."""

from collections import defaultdict
from random import Random

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from mss.clearing.search import problem
from tests.markets import walk
from tests.sequence.cases import case, unit

HOURS, PENALTY, VOLL = 3, 400, 2000
RULES = {"overload_price": PENALTY, "day_ahead_hours": 24}


def drawn(seed, units=5, has_lines=True):
    """Tables, with many twins. The constraints are also given as each hour's weights and limit."""
    draw, buses = Random(seed), "ABC" if has_lines else ["system"]
    kinds = [(10, 0, 0), (25, 20, 150), (25, 20, 150), (60, 10, 40)]
    fleet = []
    for number in range(units):
        price, pmin, start = draw.choice(kinds)
        more = {"startup_cost": start, "initial_status_h": -9, "notice_h": 0}
        fleet.append(unit(f"G{number}", price, 60, pmin, bus=draw.choice(buses[:2]), **more))
    series = {"LOAD": 30 * units, "MILL": 30, "W1": 30, "W2": 30}
    series = {
        k: [draw.randint(mw // 2, mw) + 0.37 for _ in range(HOURS)] for k, mw in series.items()
    }
    tables = {
        "loads": [{"name": "LOAD", "bus": buses[-1]}, {"name": "MILL", "bus": buses[0], "bid": 45}],
        "renewables": [{"name": name, "bus": buses[0]} for name in ("W1", "W2")],
        "lines": [
            {"name": ends, "from_bus": ends[0], "to_bus": ends[1], "reactance": draw.choice([1, 2])}
            for ends in ("AB", "BC", "AC") * has_lines
        ],
        "links": [{"name": "DC", "from_bus": "A", "to_bus": "C", "limit_mw": 25}] * has_lines,
    }
    names = [row["name"] for table in (fleet, *tables.values()) for row in table]
    names.remove("LOAD")
    sums, tables["constraints"] = {}, []
    for name in ("c0", "c1", "c2"):
        sign, members = draw.choice([1, 1, -1]), draw.sample(names, draw.randint(1, 1 + units // 2))
        weights = {member: sign * draw.choice([1, 1, 0.5, 2]) for member in members}
        tables["constraints"] += [
            {"name": name, "member": m, "weight": w} for m, w in weights.items()
        ]
        for t in draw.sample(range(HOURS), draw.randint(2, HOURS)):
            limit, changed = sign * draw.uniform(5, 20) * len(members), draw.choice(members)
            sums[name, t] = weights | {changed: sign * draw.choice([1, 3])}, limit
            times = {"start": f"2026-06-01 0{t}:00", "end": f"2026-06-01 0{t + 1}:00"}
            row = {"member": changed, "weight": sums[name, t][0][changed], "limit": limit}
            tables["constraints"].append({"name": name, **row, **times})
    return series, fleet, tables, sums


def least_cost(market, on=None, is_whole=True, more=None):
    """`on` fixes the commitment. `more` adds to a bus's demand or a limit, by name and hour."""
    (series, fleet, tables, sums), more = market, defaultdict(float, more or {})
    columns, rows, offset = {}, [], 0.0
    for t in range(HOURS):
        balance = defaultdict(dict)
        for index, each in enumerate(fleet):
            mw, u, v = (each["name"], t), ("on", index, t), ("start", index, t)
            columns[mw], columns[v] = (each["variable_cost"], 0, 60), (each["startup_cost"], 0, 1)
            columns[u] = (0, 0, 1) if on is None else (0, on[index, t], on[index, t])
            before = {("on", index, t - 1): 1} if t else {}
            rows += [({mw: 1, u: -each["pmin_mw"]}, 0, np.inf), ({mw: -1, u: 60}, 0, np.inf)]
            rows.append(({v: 1, u: -1} | before, 0, np.inf))
            balance[each["bus"]][mw] = 1
        for each in tables["loads"] + tables["renewables"]:
            mw, bid = series[each["name"]][t], each.get("bid", VOLL)
            is_load = each in tables["loads"]
            columns[each["name"], t] = (bid, -mw, 0) if is_load else (0, 0, mw)
            offset += is_load * bid * mw
            balance[each["bus"]][each["name"], t] = 1
        for each in tables["lines"] + tables["links"]:
            flow, most = (each["name"], t), each.get("limit_mw", np.inf)
            columns[flow] = 0, -most, most
            balance[each["from_bus"]][flow], balance[each["to_bus"]][flow] = -1, 1
            if "reactance" in each:
                angles = {("angle", each["from_bus"], t): -1, ("angle", each["to_bus"], t): 1}
                rows.append(({flow: each["reactance"]} | angles, 0, 0))
        for bus, terms in balance.items():
            columns["angle", bus, t], columns["spill", bus, t] = (0, -1e4, 1e4), (VOLL, 0, np.inf)
            rows.append((terms | {("spill", bus, t): -1}, more[bus, t], more[bus, t]))
    for (name, t), (weights, limit) in sums.items():
        columns[name, t] = PENALTY, 0, np.inf
        hours = range(HOURS) if t == "day" else [t]
        terms = {(member, at): weight for member, weight in weights.items() for at in hours}
        rows.append((terms | {(name, t): -1}, -np.inf, limit + more[name, t]))
    cost, lower, upper = np.array(list(columns.values()), dtype=float).T
    terms, least, most = zip(*rows, strict=True)
    matrix = [[row.get(key, 0) for key in columns] for row in terms]
    found = milp(
        cost,
        constraints=LinearConstraint(matrix, least, most),
        bounds=Bounds(lower, upper),
        integrality=[is_whole and on is None and key[0] == "on" for key in columns],
        options={"mip_rel_gap": 0},
    )
    return found.fun + offset


def cleared(market, **rules):
    series, fleet, tables, _ = market
    settings = {"value_of_lost_load": VOLL}
    return walk(case(series, *fleet, settings=settings, rules=RULES | rules, **tables))


@pytest.mark.parametrize("seed", range(8))
def test_the_cost_is_least_and_each_price_is_its_slope(seed):
    market = drawn(seed, has_lines=seed % 4 > 0)
    walked = cleared(market)
    run, system = walked.runs[0], walked.case
    assert run.outcome.objective == pytest.approx(least_cost(market), abs=1e-3)
    on, t, step = run.schedule.committed, seed % HOURS, 1e-2
    slopes = {bus: run.marginal.energy[at, t] for bus, at in system.bus_index.items()}
    slopes |= {each.name: 0.0 for each in system.constraints}
    further = run.marginal.further[run.marginal.further.limits.step == t]
    for element, price in zip(further.limits.element, further.price, strict=True):
        slopes[system.element_names[element]] = -price
    for name, slope in slopes.items():
        less, more = (least_cost(market, on, more={(name, t): mw}) for mw in (-step, step))
        cost = run.outcome.objective
        assert (cost - less) / step - 0.01 <= slope <= (more - cost) / step + 0.01, name


@pytest.mark.parametrize("seed", range(8))
def test_convex_hull_prices_close_the_gap_to_the_relaxation(seed):
    """Units with no ramps or minimum times are their own convex hull."""
    market = drawn(seed, has_lines=seed % 4 > 0)
    run, relaxed = cleared(market, pricing="chp").runs[0], least_cost(market, is_whole=False)
    assert run.pricing.dual_bound == pytest.approx(relaxed, abs=0.01)
    assert run.lost_opportunity.sum() == pytest.approx(run.outcome.objective - relaxed, abs=0.01)
    assert run.lost_opportunity.min() > -0.01


@pytest.mark.parametrize(("seed", "decomposes"), [(0, False), (1, False), (2, True), (4, True)])
def test_a_large_fleets_bound_holds_although_constraints_part_its_twins(
    seed, decomposes, monkeypatch
):
    if decomposes:
        monkeypatch.setattr(problem, "_MANY_STATUSES", 10)
    market = drawn(seed, units=34, has_lines=seed % 2 > 0)
    outcome, least = cleared(market, gap=0.001).runs[0].outcome, least_cost(market)
    assert outcome.bound - 1e-3 <= least <= outcome.objective + 1e-3
    assert outcome.status == "optimal"
