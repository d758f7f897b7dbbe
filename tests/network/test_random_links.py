"""Random links with tolls: the optimum of a program of our own, and whole audited days."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from mss.formats import with_options
from mss.market.resources import Outage
from mss.market.transmission import Line
from tests.markets import walk
from tests.network.grids import replayed
from tests.network.test_random_networks import on_a_mesh
from tests.random_markets import Draw, random_market
from tests.sequence.cases import case, unit

pytestmark = pytest.mark.filterwarnings("ignore::mss.market.errors.MssWarning")
_ONLY_LOCALLY_BEST = 13, 17, 20, 22
"""With these seeds, prices below zero lead the search to miss the optimum. It must say so."""


def random_link(draw, name, ends):
    return {
        "name": name,
        **dict(zip(("from_bus", "to_bus"), draw.sample(ends, 2), strict=True)),
        "limit_mw": draw.maybe(0.8, 15, 40, 90),
        "reverse_limit_mw": draw.maybe(0.3, 0, 25),
        "loss_pct": draw.choice([0, 1.5, 4, 20]),
        "hurdle_rate": draw.choice([0, 0, 0.1, 3]),
        "reverse_hurdle_rate": draw.maybe(0.3, 0, 6),
    }


@pytest.mark.parametrize("seed", range(24))
def test_the_cost_is_that_of_a_program_with_a_way_for_each_pair_of_buses(seed):
    """Offers below zero come only without a loop, where raising real losses is all that pays."""
    draw, buses, is_radial = Draw(seed), list("ABCD"), seed % 3 > 0
    pairs = ["AB", "BC", "BD", *["CA", "DC"] * (not is_radial)]
    of_link = [*pairs, *draw.sample(pairs, 2)]
    links = [random_link(draw, f"K{at}", list(pair)) for at, pair in enumerate(of_link)]
    least = -40 if is_radial else 5
    units = [
        unit(f"G{at}", draw.uniform(least, 30), 90, draw.choice([0, 35]), bus=bus, no_load_cost=80)
        for at, bus in enumerate(buses * 2)
    ]
    units += [unit(f"P{bus}", 100, 100, bus=bus, no_load_cost=0) for bus in buses]
    demand_mw = {f"D{bus}": [draw.uniform(0, 60)] for bus in buses}
    loads = [{"name": f"D{bus}", "bus": bus} for bus in buses]
    outcome = walk(case(demand_mw, *units, loads=loads, links=links)).runs[0].outcome

    x = np.eye(2 * len(units) + 2 * len(links) + len(pairs))
    mw, on, sent, way = np.split(x, np.cumsum([len(units), len(units), 2 * len(links)]))
    supply, rows, cost = dict.fromkeys(buses, 0), [], 0
    for own, p, u in zip(units, mw, on, strict=True):
        supply[own["bus"]] += p
        rows += [(p - own["pmax_mw"] * u, -np.inf, 0), (own["pmin_mw"] * u - p, -np.inf, 0)]
        cost = cost + own["variable_cost"] * p + own["no_load_cost"] * u
    for at, (own, pair) in enumerate(zip(links, of_link, strict=True)):
        for back, (start, end) in enumerate([("from_bus", "to_bus"), ("to_bus", "from_bus")]):
            limit_mw, rate = (
                own[name] if not back or own[f"reverse_{name}"] is None else own[f"reverse_{name}"]
                for name in ("limit_mw", "hurdle_rate")
            )
            p, most_mw = sent[2 * at + back], 999 if limit_mw is None else limit_mw
            supply[own[start]] = supply[own[start]] - p
            supply[own[end]] = supply[own[end]] + (1 - own["loss_pct"] / 100) * p
            cost, mode = cost + rate * p, most_mw * way[pairs.index(pair)]
            rows.append((p - mode, -np.inf, 0) if own[start] == pair[0] else (p + mode, 0, most_mw))
    rows += [(supply[bus], *demand_mw[f"D{bus}"] * 2) for bus in buses]
    is_binary = np.vstack([on, way]).sum(axis=0)
    best = milp(
        cost,
        constraints=LinearConstraint(*map(np.array, zip(*rows, strict=True))),
        integrality=is_binary,
        bounds=Bounds(0, np.where(is_binary, 1, np.inf)),
        options={"mip_rel_gap": 0},
    )
    if seed in _ONLY_LOCALLY_BEST and outcome.status == "unproven":
        assert outcome.objective >= best.fun - 1e-3  # It gains nothing that a link cannot do.
    else:
        assert outcome.objective == pytest.approx(best.fun, abs=1e-3)
    assert is_radial or outcome.status == "optimal"


def with_tolls(seed):
    """A random market whose links have tolls: beside a mesh of AC lines, or between three zones."""
    draw = Draw(f"tolls {seed}")
    market = on_a_mesh(seed) if seed % 2 else random_market(seed, conduct=seed % 3 == 0)
    if len(market.buses) == 1:
        return with_tolls(seed + 1000)
    kept = [line for line in market.lines if not line.is_link or seed % 2]
    names = [bus.name for bus in market.buses]
    links = [
        Line(reactance=None, **random_link(draw, f"K{at}", names))
        for at in range(draw.randint(1, 4))
    ]
    start = market.first_minute + draw.choice([40, 60, 95])
    outage = Outage(agent="K0", start=start, known_at=start, available_mw=draw.choice([0, 0, 8]))
    outages = (*market.outages, *[outage] * draw.chance(0.5))
    market = replace(market, lines=(*kept, *links), outages=outages)
    return with_options(market, price_cap=draw.maybe(0.15, 30, 500))


@pytest.mark.parametrize("seed", [2, 12, 13, 16, 24, 32])
def test_a_whole_sequence_passes_the_audit(seed, tmp_path):
    market = with_options(with_tolls(seed), pricing=["elmp", "lmp", "chp"][seed % 3])
    result = replayed(market, tmp_path / "test.db")
    assert result.charges.groupby(["system", "settlement"]).amount.sum().abs().max() < 1e-6
