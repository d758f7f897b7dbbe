"""Ontario's congestion management settlement credit."""

import pytest

from mss.market.reserves import Reserve, ReserveOffer
from mss.market.resources import OfferStep, Renewable, Unit
from mss.market.results import MarketSchedule
from tests.settlement.days import books, market, trade


def ontario(case, day_ahead, delivered, unconstrained):
    wanted = unconstrained.schedule
    schedule = MarketSchedule(wanted.grid, wanted.mw, wanted.reserve_mw)
    return books(case, day_ahead, delivered, market_schedule=schedule)


@pytest.mark.parametrize(
    ("prices", "market_mw", "per_hour"),
    [
        pytest.param(
            [45, 45, 60],
            {"A": [125, 125, 125], "B": [30, 45, 50], "C": [0, 0, 15]},
            {("A", 0): 500, ("A", 1): 250, ("B", 2): 150, ("C", 0): 300, ("C", 1): 300},
            id="12x",
        ),
        pytest.param(
            [20, 60, 200],
            {"A": [115, 125, 125], "B": [25, 30, 35], "C": [15, 15, 20], "D": [0, 0, 10]},
            {
                ("A", 1): 400,
                ("B", 0): 125,
                ("B", 1): -75,
                ("B", 2): -775,
                ("C", 0): 200,
                ("C", 2): -700,
            },
            id="1x",
        ),
    ],
)
def test_the_published_credits_over_five_minute_intervals(prices, market_mw, per_hour):
    offers = {"A": 20, "B": 45, "C": 60, "D": 200}
    case = market(
        units=tuple(Unit(name=n, pmax_mw=125, variable_cost=c) for n, c in offers.items())
    )
    dispatch = {"A": [105, 115, 125], "B": [30, 35, 40], "C": [20, 20, 25]}
    settled = ontario(
        case,
        trade(case, "DA", {"A": [0, 0, 0]}, 0, step=5),
        trade(case, "RT", dispatch, prices, step=5),
        trade(case, "RT", market_mw, prices, step=5),
    )
    credits = {(agent, at): amount for agent, at, *_, amount in settled.lines("cmsc_credit", "RT")}
    assert credits == pytest.approx({key: value / 12 for key, value in per_hour.items()}, abs=0.01)
    charged = settled.totals("cmsc_charge")
    assert charged == pytest.approx({"LOAD": -sum(per_hour.values()) / 12}, abs=0.015)


@pytest.mark.parametrize("cost_basis", ["delivered", "incremental"])
def test_make_whole_does_not_repeat_the_credit(cost_basis):
    offer = (OfferStep(up_to_mw=10, price=50), OfferStep(up_to_mw=50, price=70))
    case = market(
        cost_basis,
        units=(Unit(name="G", pmax_mw=50, offer=offer, no_load_cost=40),),
        renewables=(Renewable(name="WIND", offer=-5),),
    )
    settled = ontario(
        case,
        trade(case, "DA", {"WIND": [100]}, 30),
        trade(case, "RT", {"WIND": [80], "G": [20]}, 30, available={"WIND": 100}),
        trade(case, "RT", {"WIND": [100]}, 30),
    )
    assert settled.totals("cmsc") == {"G": 200 + 400, "WIND": 700, "LOAD": -1300}
    assert settled.totals("uplift_credit") == {"G": 40}


@pytest.mark.parametrize(("cost_basis", "uplift"), [("delivered", {"A": 400}), ("incremental", {})])
def test_a_unit_constrained_off_keeps_its_day_ahead_profit(cost_basis, uplift):
    units = (
        Unit(name="A", pmax_mw=100, variable_cost=20),
        Unit(name="B", pmax_mw=50, variable_cost=60),
    )
    case = market(cost_basis, units=units)
    settled = ontario(
        case,
        trade(case, "DA", {"A": [100]}, 25),
        trade(case, "RT", {"A": [80], "B": [20]}, 30),
        trade(case, "RT", {"A": [100]}, 30),
    )
    assert settled.totals("energy")["A"] + settled.totals("cmsc")["A"] - 80 * 20 == 100 * (25 - 20)
    assert settled.totals("uplift_credit") == uplift


def test_reserves_earn_a_credit_but_flexible_ramp_does_not():
    case = market(
        units=(Unit(name="G", pmax_mw=200),),
        reserves=(Reserve(name="ramp", flexible_ramp=True), Reserve(name="spin")),
        reserve_offers=(ReserveOffer(agent="G", product="spin", price=2),),
    )
    held = {
        "reserve": {"ramp": {"G": 7}, "spin": {"G": 10}},
        "reserve_price": {"ramp": 3, "spin": 6},
    }
    settled = ontario(
        case,
        trade(case, "DA", {"G": [100]}, 20),
        trade(case, "RT", {"G": [100]}, 20, **held),
        trade(case, "RT", {"G": [100]}, 20, reserve={"spin": {"G": 25}}),
    )
    assert settled.totals("cmsc") == {"G": 60, "LOAD": -60}
    charges = settled.settlements["two", "RT"].charges
    assert [lines.product for lines in charges if lines.charge_type == "cmsc_credit"] == [1]
