"""What a market monitor would ask of any market whose network falls apart.

MSS_RANDOM_SEEDS=100:400 tries other seeds.
"""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mss
from mss.formats import with_options
from mss.market.resources import Load, Outage
from mss.market.series import Series
from mss.market.transmission import Bus, Line
from tests.network.grids import line, replayed
from tests.random_markets import Draw, below_zero, random_market
from tests.sequence.cases import case, commitment, design, dispatch, unit

SEEDS = range(*map(int, os.environ.get("MSS_RANDOM_SEEDS", "0:4").split(":")))
BUSES = "ABCDE"

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


def brittle_network(draw, *, links=0.0):
    """A tree with at most one more line, so that most trips split it."""
    ends = [draw.choice(BUSES[:at]) + BUSES[at] for at in range(1, len(BUSES))]
    ends += ["".join(draw.sample(BUSES, 2)) + "2"] * draw.chance(0.5)
    return [
        line(name, None, limit_mw=draw.choice([15, 200]))
        if draw.chance(links)
        else line(name, 0.1, resistance=0.01, phase_shift_deg=draw.choice([0, 0, 1]))
        for name in ends
    ]


def trips(draw, lines, first_minute, minutes):
    outages = []
    for each in draw.sample(lines, draw.randint(1, 3)):
        start = first_minute + draw.randrange(0, minutes, draw.choice([5, 60]))
        end, known_at = (
            draw.maybe(0.7, start + 30, start + 60),
            start - draw.choice([0, 0, 30, 2000]),
        )
        left_mw = draw.choice([0, 0, 2]) if each["reactance"] is None else 0
        outages.append(
            Outage(
                agent=each["name"], start=start, end=end, known_at=known_at, available_mw=left_mw
            )
        )
    return tuple(outages)


def falling_apart(seed):
    """One of the random markets, with its agents and two more loads spread over such a network."""
    market, draw = random_market(seed, conduct=seed % 3 == 0), Draw(f"trips {seed}")
    given, lines = market.forecasts, brittle_network(draw, links=0.25)
    smaller_mw = given.mw[:, [given.position["LOAD"]]] * [0.3, 0.02]
    times = given.issued_at, given.start, given.minutes
    market = replace(
        market,
        loads=(*market.loads, Load(name="TOWN"), Load(name="FARM")),
        forecasts=Series.of((*given.columns, "TOWN", "FARM"), *times, np.c_[given.mw, smaller_mw]),
        buses=tuple(Bus(name=name, zone="north" if name < "C" else "south") for name in BUSES),
        lines=tuple(Line(**each) for each in lines),
    )
    placed = {
        kind: tuple(a.model_copy(update={"bus": draw.choice(BUSES)}) for a in getattr(market, kind))
        for kind in ("units", "storage", "renewables", "loads")
    }
    outages = trips(draw, lines, market.first_minute, market.data_end - market.first_minute)
    market = replace(market, **placed, outages=market.outages + outages)
    market = below_zero(market, seed) if seed % 7 == 6 else market
    ontario = market.market.pricing.startswith("ontario")
    return with_options(market, losses=draw.chance(0.2) and not ontario)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_market_passes_the_audit_as_its_network_falls_apart(seed, tmp_path):
    market, db = falling_apart(seed), tmp_path / "test.db"
    result = replayed(market, db)
    if seed % 2:
        again = mss.reprice(result, pricing="lmp", db=db, name="again")
        assert again.audit().problem.tolist() == []


def ample_main_grid(seed):
    """A can always serve every load, at $30 or less. What is elsewhere may be cut off from it."""
    draw = Draw(f"ample {seed}")
    lines, series = brittle_network(draw), {"CITY": [400] * 3}
    units = [unit("MAIN", 30, 2000, bus="A", must_run=True, initial_status_h=9)]
    loads, plants, storage = [{"name": "CITY", "bus": "A"}], [], []
    for bus in BUSES[1:]:
        if draw.chance(0.7):
            loads.append({"name": f"TOWN{bus}", "bus": bus})
            series[f"TOWN{bus}"] = [draw.choice([1, 30, 50]) for _ in range(3)]
        if draw.chance(0.5):
            limits = {"ramp_down_mw_per_h": draw.maybe(0.5, 30), "must_run": draw.chance(0.3)}
            limits |= {"notice_h": draw.choice([0, 1]), "min_down_h": draw.choice([0, 2])}
            price, pmin_mw = draw.choice([10, 80]), draw.choice([0, 0, 40])
            units.append(unit(f"G{bus}", price, 70, pmin_mw, bus=bus, startup_cost=100, **limits))
        if draw.chance(0.3):
            plants.append({"name": f"ROOF{bus}", "bus": bus})
            series[f"ROOF{bus}"] = [draw.choice([0, 1, 20]) for _ in range(3)]
        if draw.chance(0.2):
            ratings = {"capacity_mwh": 60, "initial_mwh": 40, "final_mwh": 0, "discharge_mw": 50}
            storage.append({"name": f"STORE{bus}", "bus": bus, **ratings})
    rolling = design(commitment(every_minutes=60), dispatch(15, 30))
    market = case(
        series,
        *units,
        loads=loads,
        renewables=plants,
        storage=storage,
        lines=lines,
        design=draw.choice(["hourly", rolling]),
        rules={"pricing": draw.maybe(0.3, "elmp", "chp"), "losses": draw.chance(0.2)},
    )
    return replace(market, outages=trips(draw, lines, market.first_minute, 180))


@pytest.mark.parametrize("seed", SEEDS)
def test_no_penalty_reaches_a_bill_while_the_main_grid_has_enough(seed, tmp_path):
    result = replayed(ample_main_grid(seed), tmp_path / "test.db")
    delivered = result.delivered
    assert set(delivered[delivered.agent == "CITY"].mw) == {-400}
    # A load is served in full or blacked out, and nothing is spilled.
    towns = delivered[delivered.agent.str.startswith("TOWN")]
    assert ((towns.mw.abs() < 1e-6) | ((towns.mw + towns.available_mw).abs() < 1e-6)).all()
    assert set(result.slacks.kind) <= {"unserved", "storage_short"}
    # No offer is above $80, and a start adds $100 to it at most.
    price = result.view("prices", product="energy").price
    assert price.abs().max() < 1000
    net = pd.to_numeric(result.agent_totals.set_index(["agent", "system"]).net)
    # At worst CITY buys 1,200 MWh at $30, and makes four units whole for 210 MWh and two starts.
    assert net["CITY"].between(-1200 * 30 - 4 * (210 * 80 + 200), -1200 * 30 + 3000).all()
    # No line has a limit, so the operator keeps nothing. It pays only for a price below zero.
    assert net["operator"].max() < 1
    assert net["operator"].min() > -1 or price.min() < 0
