"""Seeded random markets with a border, against the audit and against a formulation of their own."""

from dataclasses import replace
from itertools import count, islice

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import mss
from mss.market.border import Export, Import
from mss.market.resources import OfferStep, Outage, TimedOffer
from mss.market.series import Series
from tests.markets import market, walk
from tests.random_markets import ONTARIO, RULES, Draw, random_market, with_gates_and_owners
from tests.sequence.cases import commitment, design, dispatch

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


_SHORT = [*islice((seed for seed in count() if Draw(seed).random() >= 0.2), 10)]
"""The seeds of markets that last a few hours."""


def with_border(case, seed):
    """The same market with ties of every sort, whose figures come when LOAD's do."""
    draw, agents, outages, offers = Draw(f"border {seed}"), [], [], []
    columns = {"forecasts": {}, "actuals": {}}
    for name in "T1", "T2", "T3", "T4":
        price, mw = draw.maybe(0.5, -10, 0, 20, 27, 90), draw.maybe(0.3, 15, 60)
        bus = draw.choice(case.buses).name
        agents.append(draw.choice([Import, Export])(name=name, bus=bus, price=price, mw=mw))
        levels = [0, 20, 20, 45, 90] + [-30] * (price is None)
        for table, own in columns.items():
            series = getattr(case, table)
            if not series or "LOAD" not in series.position:
                continue
            given = 0 * series.mw_of("LOAD")
            if mw is None:
                own[name] = given + draw.choices(levels, k=len(given))
            if price is not None and table == "forecasts" and draw.chance(0.5):
                least_mw = given + draw.choices([0, 5, 15], k=len(given))
                own[f"{name}:min"] = np.minimum(least_mw, own.get(name, np.inf))
        start = case.first_minute + draw.choice([0, 60, 85])
        known_at = start - draw.choice([0, 35, 2000])
        if draw.chance(0.3):
            left_mw = draw.choice([0, 10])
            outages.append(Outage(agent=name, start=start, known_at=known_at, available_mw=left_mw))
        if price is not None and draw.chance(0.3):
            steps = (OfferStep(up_to_mw=1, price=price + 12),)
            offers.append(TimedOffer(agent=name, start=start, known_at=known_at, steps=steps))
    if case.lines and draw.chance(0.5):
        at = case.first_minute + 60
        outages += [Outage(agent=line.name, start=at, known_at=at) for line in case.lines[:2]]

    def widened(series, own):
        times = series.issued_at, series.start, series.minutes
        return Series.of(
            (*series.columns, *own), *times, np.column_stack([series.mw, *own.values()])
        )

    return replace(
        case,
        imports=[agent for agent in agents if agent.kind == "import"],
        exports=[agent for agent in agents if agent.kind == "export"],
        outages=(*case.outages, *outages),
        offers=(*case.offers, *offers),
        **{table: widened(getattr(case, table), own) for table, own in columns.items() if own},
    )


@pytest.mark.parametrize(
    ("seed", "rule"), list(zip(_SHORT, ["lmp", *ONTARIO, *RULES], strict=True))
)
def test_random_borders_pass_the_audit_under_every_rule(tmp_path, seed, rule):
    case = with_border(replace(random_market(seed, conduct=True), systems=()), seed)
    case = with_gates_and_owners(case, seed) if seed % 2 else case
    hourly = commitment(step_minutes=60, every_minutes=60, secures_load=True)
    replay = mss.replay(
        case, db=tmp_path / "a.db", design=design(hourly, dispatch(30, 60)), pricing=rule
    )
    findings = replay.audit()
    assert findings.empty, findings.to_string()


def test_the_audit_allows_rent_where_marginal_losses_hide_the_spread(tmp_path):
    case = random_market(30, conduct=True)
    lines = [a if a.is_link else a.model_copy(update={"resistance": 0.02}) for a in case.lines]
    case = with_border(replace(case, lines=lines), 30)
    findings = mss.replay(case, db=tmp_path / "a.db", losses=True).audit()
    assert findings.empty, findings.to_string()


def least_cost(units, ties, load_mw, link_mw):
    """Of one hour at two buses, with lost load at $1,000. Each column injects at a bus."""
    columns = []  # Its cost, least, most, bus and MW injected.
    for unit in units:
        columns.append((unit["variable_cost"], 0, unit["pmax_mw"], unit["bus"], 1))
        columns.append((unit["no_load_cost"], 0, 1, unit["bus"], 0))
    for sign, price, mw, least_mw, bus in ties:
        fixed_mw = mw if price is None else least_mw
        columns.append((sign * (price or 0), fixed_mw, mw, bus, sign))
        columns.append((900, 0, abs(fixed_mw), bus, -sign * np.sign(fixed_mw)))
    columns += [(1000, 0, load_mw, "A", 1), (1000, 0, np.inf, "A", -1), (1000, 0, np.inf, "B", -1)]
    cost, least, most, bus, injects = map(np.array, zip(*columns, strict=True))
    rows = [
        LinearConstraint(injects, load_mw, load_mw),
        LinearConstraint(injects * (bus == "B"), -link_mw, link_mw),
    ]
    is_status, alone = np.zeros(len(cost)), np.eye(len(cost))
    for at, unit in enumerate(units):
        output, on = alone[2 * at : 2 * at + 2]
        is_status += on
        rows.append(LinearConstraint(output - unit["pmax_mw"] * on, ub=0))
        rows.append(LinearConstraint(output - unit["pmin_mw"] * on, lb=0))
    options = {"mip_rel_gap": 0}
    bounds = Bounds(least, most)
    return milp(cost, constraints=rows, bounds=bounds, integrality=is_status, options=options).fun


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_that_of_a_formulation_of_its_own(seed):
    draw, hours = Draw(seed), range(6)
    units = [
        {"name": f"G{at}", "bus": draw.choice("AB"), "pmax_mw": 60, "pmin_mw": draw.choice([0, 45])}
        | {"variable_cost": draw.uniform(10, 60), "no_load_cost": draw.choice([0, 400])}
        for at in range(3)
    ]
    series, tables, ties = {"LOAD": [draw.uniform(5, 190) for _ in hours]}, {}, []
    for name in "T1", "T2", "T3", "T4":
        sign, price, bus = draw.choice([1, -1]), draw.maybe(0.5, 15, 35, 70), draw.choice("AB")
        row = {"name": name, "bus": bus, "price": price}
        tables.setdefault("imports" if sign > 0 else "exports", []).append(row)
        series[name] = [draw.uniform(0 if price else -40, 70) for _ in hours]
        least_mw = [mw * draw.choice([0, 0.5]) for mw in series[name]]
        series |= {f"{name}:min": least_mw} if price else {}
        ties.append([(sign, price, series[name][t], least_mw[t], bus) for t in hours])
    case = market(
        series,
        settings={"value_of_lost_load": 1000},
        units=units,
        loads=[{"name": "LOAD", "bus": "A"}],
        links=[{"name": "AB", "from_bus": "A", "to_bus": "B", "limit_mw": 50}],
        **tables,
    )
    expected = sum(least_cost(units, [t[h] for t in ties], series["LOAD"][h], 50) for h in hours)
    assert walk(case).runs[0].outcome.objective == pytest.approx(expected)
