"""Who is made whole, and who pays for it."""

import pytest

from mss.market.reserves import Reserve, ReserveOffer
from mss.market.resources import Load, OfferStep, Renewable, Storage, Unit
from tests.settlement.days import books, market, trade

G = Unit(name="G", pmax_mw=200, variable_cost=20)
PEAK = Unit(name="PEAK", pmax_mw=100, variable_cost=20, no_load_cost=300)
PLANTS = (Renewable(name="PV1"), Renewable(name="PV2"))
LOADS = (Load(name="L1"), Load(name="L2"))


def test_an_hour_without_obligations_is_shared_by_those_of_the_day():
    case = market("incremental", units=(G, PEAK), renewables=PLANTS)
    later = {"G": [90, 90, 100], "PEAK": [10, 20, 20], "PV1": [0, 20, 30], "PV2": [0, 30, 10]}
    settled = books(
        case,
        trade(case, "DA", {"G": [100, 100, 100], "PV1": [0, 30, 30], "PV2": [0, 30, 30]}, 20),
        trade(case, "ID1", later, 20),
    )
    assert settled.shares("ID1") == [
        (0, 300, 30, "day"),
        (1, 300, 10, "interval"),
        (2, 300, 20, "interval"),
    ]
    assert settled.totals("uplift", "ID1") == {"PEAK": 900, "PV1": -400, "PV2": -500}


def test_curtailment_creates_no_obligation_so_loads_pay():
    case = market(units=(PEAK,), renewables=PLANTS, loads=LOADS)
    demand = {"L1": [10], "L2": [20]}
    settled = books(
        case,
        trade(case, "DA", {"PV1": [30], **demand}, 20),
        trade(case, "ID1", {"PV1": [5], "PEAK": [25], **demand}, 20, available={"PV1": 30}),
    )
    assert settled.shares("ID1") == [(0, 300, 30, "delivered_load")]
    assert settled.totals("uplift") == {"PEAK": 300, "L1": -100, "L2": -200}


def test_a_renewable_owes_each_lost_mw_once():
    case = market(units=(PEAK,), renewables=PLANTS)
    settled = books(
        case,
        trade(case, "DA", {"PV1": [60, 60]}, 20),
        trade(case, "ID1", {"PV1": [30, 60], "PEAK": [30, 0]}, 20, available={"PV1": [40, 60]}),
        trade(case, "ID2", {"PV1": [30, 50], "PEAK": [30, 10]}, 20),
    )
    assert settled.lines("uplift_charge", "ID1") == [("PV1", 0, 20, 15, -300)]
    assert settled.lines("uplift_charge", "ID2") == [("PV1", 1, 10, 30, -300)]


def test_a_load_owes_for_an_increase_and_storage_owes_nothing():
    battery = Storage(name="S", capacity_mwh=50, discharge_mw=50)
    case = market(units=(PEAK,), storage=(battery,), loads=LOADS)
    settled = books(
        case,
        trade(case, "DA", {"S": [30], "L1": [10], "L2": [20]}, 20),
        trade(case, "ID1", {"S": [-10], "PEAK": [50], "L1": [25], "L2": [15]}, 20),
    )
    assert settled.lines("uplift_charge", "ID1") == [("L1", 0, 15, 20, -300)]


def test_without_any_load_the_operator_pays():
    case = market(units=(PEAK,))
    settled = books(case, trade(case, "DA", {"PEAK": [0]}, 20, on={"PEAK": 1}))
    assert settled.shares("DA") == [(0, 300, 0, "operator")]
    assert settled.lines("uplift_charge", "DA") == [("operator", 0, None, None, -300)]


def test_only_units_that_get_uplift_shape_it():
    case = market(units=(Unit(name="CHEAP", pmax_mw=100), PEAK))
    settled = books(case, trade(case, "DA", {"CHEAP": [100] * 3, "PEAK": [10] * 3}, [20, 40, 70]))
    # PEAK falls short by 300, 100 and -200.
    assert settled.shares("DA") == [(0, 150, 110, "interval"), (1, 50, 110, "interval")]


def test_make_whole_is_net_of_reserve_profit():
    case = market(
        units=(Unit(name="G", pmax_mw=200, variable_cost=20, startup_cost=1000),),
        reserves=(Reserve(name="spin"),),
        reserve_offers=(ReserveOffer(agent="G", product="spin", price=2),),
    )
    held = {"reserve": {"spin": {"G": 50}}, "reserve_price": {"spin": 8}}
    settled = books(case, trade(case, "DA", {"G": [100]}, 20, **held))
    assert settled.totals("uplift_credit") == {"G": 700}


def test_a_negative_offer_is_costed_at_the_lesser_quantity():
    offer = (OfferStep(up_to_mw=60, price=-10), OfferStep(up_to_mw=100, price=5))
    case = market(units=(Unit(name="G", pmax_mw=100, offer=offer),))
    settled = books(case, trade(case, "DA", {"G": [20]}, 0), trade(case, "RT", {"G": [80]}, 5))
    eligible = [settled.settlements["two", name].shortfalls for name in ("DA", "RT")]
    assert [rows.eligible_variable.tolist() for rows in eligible] == [[-200], [-400 + 100]]


@pytest.mark.parametrize(
    ("names", "credits"), [(("ID1", "ID2", "ID3"), {"G": 100}), (("ID1", "ID2", "ID1"), {})]
)
def test_shortfalls_net_within_a_pool(names, credits):
    case = market(units=(G,))
    settled = books(
        case,
        trade(case, "DA", {"G": [100, 100]}, 20),
        trade(case, names[0], {"G": [110]}, 10),
        trade(case, names[1], {"G": [120, 100]}, 20),
        trade(case, names[2], {"G": [150]}, 30),
        trade(case, "RT", {"G": [150, 100]}, 30),
    )
    assert settled.totals("uplift_credit") == credits
    assert settled.totals("energy")["G"] == 4000 + 100 + 200 + 900
