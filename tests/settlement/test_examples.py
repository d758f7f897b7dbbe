"""The worked examples of the manual, to the cent."""

import pytest

from mss.market.ledger import NONE
from mss.market.resources import Renewable, Unit
from tests.settlement.days import books, market, trade


@pytest.fixture
def four_hours():
    case = market(
        units=(
            Unit(name="BASE", pmax_mw=200, variable_cost=20),
            Unit(name="MID", pmax_mw=50, variable_cost=30, no_load_cost=100, startup_cost=600),
            Unit(name="PEAK", pmax_mw=100, variable_cost=80, no_load_cost=200, startup_cost=1000),
        ),
        renewables=(Renewable(name="EARLY"), Renewable(name="LATE")),
    )

    def run(name, hour, price, base, **last_hour):
        mw = {"BASE": [180, 180, 180, base][hour:]}
        mw |= {agent: [0, 0, 0, value][hour:] for agent, value in last_hour.items()}
        return trade(case, name, mw, [20, 20, 20, price][hour:], at=60 * hour)

    return books(
        case,
        run("DA", 0, 20, 190, EARLY=60, LATE=60),
        run("ID1", 1, 20, 180, MID=40, EARLY=30, LATE=60),
        run("ID2", 2, 80, 200, MID=50, PEAK=30, EARLY=30),
        run("RT", 0, 80, 200, MID=50, PEAK=30, EARLY=30),
        on=["BASE"],
    )


def test_settlements_come_in_order(four_hours):
    two = [("two", name) for name in ("DA", "RT")]
    multi = [("multi", name) for name in ("DA", "ID1", "ID2", "RT")]
    assert list(four_hours.settlements) == two + multi


def test_four_hours_under_two_settlements(four_hours):
    energy = {
        "BASE": 15400,
        "MID": 4000,
        "PEAK": 2400,
        "EARLY": -1200,
        "LATE": -3600,
        "LOAD": -17000,
    }
    assert four_hours.totals("energy", system="two") == energy
    assert four_hours.totals("uplift", system="two") == {"PEAK": 1200, "EARLY": -400, "LATE": -800}


def test_four_hours_under_multi_settlement(four_hours):
    energy = {"BASE": 16000, "MID": 1600, "PEAK": 2400, "EARLY": 600, "LATE": -3600, "LOAD": -17000}
    assert four_hours.totals("energy") == energy
    assert four_hours.totals("uplift", "DA") == {}
    assert four_hours.totals("uplift", "ID1") == {"MID": 1100, "EARLY": -1100}
    assert four_hours.totals("uplift", "ID2") == {"PEAK": 1200, "LATE": -1200}
    assert four_hours.settlements["multi", "RT"].charges == ()


def test_an_uplift_charge_can_be_traced(four_hours):
    assert four_hours.lines("uplift_credit", "RT", "two") == [("PEAK", NONE, None, None, 1200)]
    assert four_hours.shares("RT", "two") == [(3, 1200, 90, "interval")]
    rate = pytest.approx(1200 / 90)
    charged = [("EARLY", 3, 30, rate, -400), ("LATE", 3, 60, rate, -800)]
    assert four_hours.lines("uplift_charge", "RT", "two") == charged
    rows = four_hours.settlements["multi", "ID1"].shortfalls
    assert [four_hours.names[agent] for agent in rows.agent] == ["BASE", "MID"]
    assert rows.interval.tolist() == [3, 3]
    assert rows.eligible_variable.tolist() == [-200, 1200]
    assert rows.eligible_no_load.tolist() == [0, 100]
    assert rows.eligible_commitment.tolist() == [0, 600]
    assert rows.revenue.tolist() == [-200, 800]


@pytest.mark.parametrize(
    ("cost_basis", "uplift"), [("delivered", {"G": 800, "LOAD": -800}), ("incremental", {})]
)
def test_more_sun_than_forecast(cost_basis, uplift):
    case = market(
        cost_basis,
        units=(Unit(name="G", pmax_mw=300, variable_cost=20),),
        renewables=(Renewable(name="PV"),),
    )
    settled = books(
        case,
        trade(case, "DA", {"G": [190], "PV": [60]}, 20),
        trade(case, "RT", {"G": [150], "PV": [100]}, 20),
    )
    assert settled.totals("energy") == {"G": 3000, "PV": 2000, "LOAD": -5000}
    assert settled.totals("uplift") == settled.totals("uplift", "RT") == uplift
