"""Faults in the rules on outages, meters, revised offers and stated output are caught."""

from datetime import date
from functools import partial

import pytest

import mss
from tests.audit.rows import pay, settlement, shortfall
from tests.audit.test_schedules import DELIVERED, award, change, header
from tests.markets import ANNEX_C
from tests.random_markets import random_market
from tests.sequence import cases
from tests.sequence.cases import commitment, design, dispatch, unit

case = partial(cases.case, rules=ANNEX_C)
A, B, LOAD = range(3)
DA, ID1, RT = map(settlement, ("DA", "ID1", "RT"))
ON = {"initial_status_h": 9}
SPARE = unit("B", 50, 200, no_load_cost=100, initial_status_h=-9)
PENALTY_IN_EVERY_PRICE = 3138
"""The seed of a market in which each choice among the optimal duals reaches some penalty."""

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


def at(clock):
    return f"2026-06-01 {clock}"


def trip():
    """A sells 100 MW for three hours, trips for the second, and restarts for the third."""
    outage = {"agent": "A", "start": at("01:00"), "end": at("02:00"), "known_at": at("01:00")}
    switching = {"startup_cost": 300, "shutdown_cost": 70}
    return case([100] * 3, unit("A", 20, 150, 10, **switching, **ON), SPARE, outages=[outage])


def meters():
    """A is told 100 MW. It makes 70, then 5, which counts as its pmin, then what it can ramp to."""
    return case(
        {"LOAD": [100] * 3, "spin": [10] * 3},
        unit("A", 20, 150, 10, ramp_up_mw_per_h=60, initial_mw=100, **ON),
        unit("B", 50, 200, must_run=True, **ON),
        actuals={"A": [70, 5, None]},
        settings={"reserve": [{"name": "spin", "uses_ramp": False}]},
        design=design(dispatch(60, 120)),
    )


def stall():
    """B is started for the second hour, and makes nothing."""
    b = unit("B", 50, 200, 20, no_load_cost=100, startup_cost=400, initial_status_h=-9)
    return case(
        [100, 180, 100],
        unit("A", 20, 150, **ON),
        b,
        actuals={"B": [None, 0, None]},
        design=design(dispatch(60, 60)),
    )


def revisions():
    """Once committed, A raises its offer for 01:00 above B's. Gas is dearer from 02:00."""
    gas = {"fuel": "gas", "heat_rate_mmbtu_per_mwh": 5, "no_load_mmbtu_per_h": 10}
    times = {"start": at("01:00"), "end": at("02:00"), "known_at": at("00:30")}
    return case(
        [100] * 3,
        unit("A", 10, 150, 40, must_run=True, **gas, **ON),
        unit("B", 50, 200, must_run=True, **ON),
        offers=[{"agent": "A", "price": 90, **times}],
        fuel_prices=[
            {"fuel": "gas", "start": at("00:00"), "price": 2},
            {"fuel": "gas", "start": at("02:00"), "price": 4, "known_at": at("00:30")},
        ],
        design=design(commitment(at=["01:00"])),
    )


def stated():
    """A lowers its self-schedule. LOAD bids less than B asks, and at 01:00 bids more."""
    return case(
        {"LOAD": [100] * 2, "spin": [5] * 2},
        unit("A", 80, 150, self_schedule_mw=40),
        unit("B", 50, 200, must_run=True, **ON),
        updates=[(at("00:30"), {"A": [None, 25]})],
        loads=[{"name": "LOAD", "bid": 30, "min_mw": 60}],
        offers=[{"agent": "LOAD", "price": 70, "start": at("01:00"), "known_at": at("00:30")}],
        settings={"reserve": [{"name": "spin"}]},
        design=design(commitment(on_update=True)),
    )


REFUND = [
    shortfall(ID1, A, 1, "own_loss = 0"),
    pay(ID1, "uplift_credit", B, -1, 5),
    pay(ID1, "uplift_charge", A, 1, -5),
]
FAULTS = [
    (trip, REFUND, "own_deviation", "own loss is $5,000 out"),
    (trip, shortfall(ID1, A, 1, "own_mwh = 60"), "own_deviation", "40 MWh"),
    (trip, shortfall(RT, A, 1, "own_mwh = 0"), "own_deviation", "100 MWh"),
    (trip, shortfall(ID1, A, 1, "eligible_commitment = 70"), "start_cost", "$70"),
    (trip, shortfall(DA, A, 2, "eligible_commitment = 300"), "start_cost", "$300"),
    (trip, pay(ID1, "energy", A, 1, -2009), "make_whole", "loses $9 "),
    (meters, change(2, A, 0, "mw = 72"), "meter", "2 MW from its meter"),
    (meters, change(1, A, 0, "mw = 70, instructed_mw = 100"), "meter", "30 MW from its instr"),
    (meters, change(2, A, 1, "mw = 5, instructed_mw = 100"), "meter", "95 MW from its instr"),
    (meters, change(2, A, 0, "instructed_mw = 153"), "limits", "above its capacity"),
    (meters, change(4, A, 0, "mw = 73"), "ramp", "rises 3 MW"),
    (meters, change(DELIVERED, A, 2, "mw = 73"), "ramp", "rises 3 MW"),
    (meters, award(3, A, 0, 0, 4), "meter", "4 MW more reserve than fits"),
    (meters, shortfall(RT, A, 0, "own_loss = 0"), "own_deviation", "$1,500"),
    (meters, shortfall(RT, A, 0, "own_mwh = 0"), "own_deviation", "30 MWh"),
    (meters, shortfall(RT, A, 2, "own_mwh = 0"), "own_deviation", "30 MWh"),
    (stall, shortfall(DA, B, 1, "eligible_commitment = 400"), "start_cost", "$400"),
    (stall, shortfall(DA, B, 1, "eligible_no_load = 100"), "shortfall", "no-load cost is $100"),
    (revisions, header(1, "plan_cost = plan_cost + 7000"), "plan_cost", "$7,000"),
    (revisions, header(2, "plan_fixed_cost = 60"), "plan_cost", "$20"),
    (revisions, "UPDATE mss_agent_day SET cost = 4860 WHERE agent = 0", "totals", "$3,820"),
    (revisions, shortfall(DA, A, 1, "eligible_variable = 3600"), "shortfall", "$2,800"),
    (revisions, shortfall(DA, A, 2, "eligible_no_load = 40"), "shortfall", "$20"),
    (revisions, shortfall(ID1, A, 1, "own_loss = 0"), "own_deviation", "$3,000"),
    (stated, change(1, A, 0, "mw = 37"), "limits", "3 MW below its self-schedule"),
    (stated, change(2, A, 0, "available_mw = 40"), "outage", "15 MW"),
    (stated, award(1, A, 0, 0, 2), "reserve", "2 MW of reserve outside"),
    (stated, shortfall(ID1, A, 1, "eligible_variable = 9"), "shortfall", "$9"),
    (stated, shortfall(ID1, A, 1, "own_mwh = 0"), "own_deviation", "15 MWh"),
    (stated, change(1, LOAD, 0, "firm_mw = 50"), "knowledge", "firm demand is 10 MW"),
    (stated, change(1, LOAD, 0, "mw = -56"), "slack", "4 MW shed"),
    (stated, change(2, LOAD, 0, "mw = -60"), "slack", "40 MW unserved"),
]


@pytest.mark.parametrize("fault", FAULTS, ids=[f"{f[0].__name__}-{f[2]}" for f in FAULTS])
def test_a_fault_is_caught(caught, fault):
    caught(*fault)


@pytest.mark.parametrize("seed", [*range(8), PENALTY_IN_EVERY_PRICE])
def test_a_random_market_with_conduct_passes(tmp_path, seed):
    findings = mss.replay(random_market(seed, conduct=True), db=tmp_path / "random.db").audit()
    assert findings.empty, findings.to_string()


def test_a_unit_that_has_just_finished_its_descent_is_not_taken_to_be_climbing(tmp_path):
    """A descends from 01:00 to 02:00, when its start at 03:00 is cancelled.

    Its time off must be exactly an hour. From late 2033 a count of minutes needs one more bit, and
    rounding once made it a hair longer.
    """
    market = case(
        [80, 30, 10, 80],
        unit("A", 20, 100, 50, shutdown_h=1, **ON),
        SPARE,
        updates=[("2036-06-01 02:00", {"LOAD": [None, None, None, 10]})],
        settings={"start": date(2036, 6, 1)},
    )
    result = mss.replay(market, db=tmp_path / "test.db")
    delivered = result.delivered
    assert delivered[delivered.agent == "A"].mw.tolist() == [80, 25, 0, 0]
    assert result.audit().problem.tolist() == []
