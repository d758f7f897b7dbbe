"""Random meshed networks: the optimum of a program with every angle, and whole audited days."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from mss.formats import with_options
from mss.market.constraints import Constraint
from mss.market.resources import Outage
from mss.market.transmission import Bus, ContingencyLine, InterfaceLine, Line
from tests.markets import walk
from tests.network.grids import ON, replayed
from tests.random_markets import Draw, random_market
from tests.sequence.cases import case, unit

pytestmark = pytest.mark.filterwarnings("ignore::mss.market.errors.MssWarning")


def mesh(draw, buses, odd=True):
    """A ring with chords, which no single trip splits."""
    ends = [*zip(buses, buses[1:] + buses[:1], strict=True)]
    ends += [draw.sample(buses, 2) for _ in range(draw.randint(1, 3))]
    return [
        {
            "name": f"L{number}",
            "from_bus": one,
            "to_bus": other,
            "reactance": (
                reactance := draw.choice([0.05, 0.1, 0.23, *[-0.011, 0] * (odd and number < 2)])
            ),
            "limit_mw": (limit_mw := draw.maybe(0.7, 30, 45, 80)),
            "emergency_limit_mw": limit_mw and draw.maybe(0.7, 1.2 * limit_mw),
            "resistance": draw.uniform(0, 0.05),
            "phase_shift_deg": draw.maybe(0.15 * (reactance > 0), -1, 2) or 0,
        }
        for number, (one, other) in enumerate(ends)
    ]


def one_hour(draw, lines, buses, **rules):
    units = [
        unit(f"G{b}", draw.uniform(19, 24), draw.choice([60, 200]), bus=b, **ON) for b in buses
    ]
    demand_mw = {f"D{bus}": [draw.uniform(0, 55)] for bus in buses}
    loads = [{"name": f"D{bus}", "bus": bus} for bus in buses]
    market = case(demand_mw, *units, loads=loads, lines=lines, rules=rules)
    ends = np.array(
        [[(b == each["from_bus"]) - (b == each["to_bus"]) for b in buses] for each in lines]
    )
    offer, pmax_mw = (
        np.array([each[key] for each in units]) for key in ("variable_cost", "pmax_mw")
    )
    return market, ends, offer, pmax_mw, np.ravel([*demand_mw.values()])


def column(lines, name, blank=1e4):
    return np.array([blank if each[name] is None else each[name] for each in lines])


@pytest.mark.parametrize("seed", range(15))
def test_the_cost_is_that_of_a_program_with_a_copy_of_the_network_for_each_trip(seed):
    draw, buses = Draw(seed), list("ABCDE")
    lines = mesh(draw, buses)
    market, ends, offer, pmax_mw, demand_mw = one_hour(draw, lines, buses, security="n-1")
    count, normal_mw = len(lines), column(lines, "limit_mw")
    emergency_mw = np.where(column(lines, "emergency_limit_mw", 0), 1.2, 1) * normal_mw
    # Columns: outputs, overloads, and then each copy's angles and flows.
    x = np.eye(5 + count + (count + 1) * (5 + count))
    output, overload, copies = x[:5], x[5 : 5 + count], np.split(x[5 + count :], count + 1)
    equal, at_most = [], []
    for out, copy in enumerate(copies):
        angle, flow, closed = copy[:5], copy[5:], np.arange(count) != out
        drop = ends @ angle - column(lines, "reactance")[:, None] * flow
        shift = 100 * np.radians(column(lines, "phase_shift_deg"))
        equal += [(output - ends.T @ flow, demand_mw), (drop[closed], shift[closed])]
        equal.append((flow[~closed], np.zeros(count - closed.sum())))
        limit_mw = emergency_mw if out < count else normal_mw
        at_most += [(flow - overload, limit_mw), (-flow - overload, limit_mw)]
    bounds = [(0, mw) for mw in pmax_mw] + [(0, None)] * count
    bounds += [(None, None)] * (len(x) - len(bounds))
    rows = [np.concatenate(part) for each in (at_most, equal) for part in zip(*each, strict=True)]
    best = linprog(offer @ output + 5000 * overload.sum(axis=0), *rows, bounds=bounds)
    assert walk(market).runs[0].outcome.objective == pytest.approx(best.fun, rel=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_the_cost_with_losses_is_that_of_the_nonlinear_program(seed):
    draw, buses = Draw(seed), list("ABCDE")
    lines = [each | {"phase_shift_deg": 0} for each in mesh(draw, buses, odd=False)]
    market, ends, offer, pmax_mw, demand_mw = one_hour(draw, lines, buses, losses=True)

    def flow_mw(angle):
        return ends @ np.append(0, angle) / column(lines, "reactance")

    def output_mw(angle):
        lost_mw = column(lines, "resistance") / 100 * flow_mw(angle) ** 2
        return demand_mw + ends.T @ flow_mw(angle) + abs(ends).T @ lost_mw / 2

    def room_mw(angle):
        mw, flow, limit_mw = output_mw(angle), flow_mw(angle), column(lines, "limit_mw")
        return np.concatenate([mw, pmax_mw - mw, limit_mw - flow, limit_mw + flow])

    within = {"type": "ineq", "fun": room_mw}
    best = minimize(lambda a: offer @ output_mw(a), np.zeros(4), constraints=within, tol=1e-9)
    assert walk(market).runs[0].outcome.objective == pytest.approx(best.fun, abs=0.01)


def on_a_mesh(seed):
    """One of the random markets, on a network that has something of everything."""
    market, draw = random_market(seed, conduct=seed % 3 == 0), Draw(f"mesh {seed}")
    buses = (*market.buses, Bus(name="X"), Bus(name="Y"), Bus(name="Z"))
    names = [bus.name for bus in buses]
    lines = [Line(**each) for each in mesh(draw, names)]
    lines.append(Line(name="DC", from_bus="X", to_bus="Z", reactance=None, limit_mw=20))
    may_fail = [each.name for each in (*lines, *market.storage, *market.renewables)]
    outages = []
    for name in draw.sample(may_fail, draw.randint(0, 3)):
        start = market.first_minute + draw.choice([0, 40, 60, 95])
        times = {
            "start": start,
            "end": draw.maybe(0.5, start + 50),
            "known_at": start - draw.choice([0, 30, 2000]),
        }
        outages.append(Outage(agent=name, available_mw=draw.choice([0, 0, 15]), **times))
    market = replace(
        market,
        buses=buses,
        lines=tuple(lines),
        units=tuple(u.model_copy(update={"bus": draw.choice(names)}) for u in market.units),
        contingencies=tuple(
            ContingencyLine(name="two", line=each.name) for each in draw.sample(lines, 2)
        ),
        outages=(*market.outages, *outages),
    )
    if cut := [
        InterfaceLine(name="cut", line=each.name, weight=draw.choice([1, -0.5]), limit_mw=35)
        for each in draw.sample(lines, draw.choice([0, 2]))
    ]:
        market = replace(market, constraints=(Constraint.of_interface(cut),))
    losses = draw.chance(0.4) and not market.market.pricing.startswith("ontario")
    return with_options(market, security=draw.choice(["listed", "n-1"]), losses=losses)


@pytest.mark.parametrize("seed", [1, 3, 4, 5, 6, 7, 8, 10])
def test_a_whole_sequence_passes_the_audit(seed, tmp_path):
    result = replayed(on_a_mesh(seed), tmp_path / "test.db")
    assert result.charges.groupby(["system", "settlement"]).amount.sum().abs().max() < 1e-6


def test_a_link_may_stay_held_where_storage_has_moved_a_surplus_away(tmp_path):
    assert replayed(with_options(on_a_mesh(31), losses=True), tmp_path / "test.db").audit().empty
