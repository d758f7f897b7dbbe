"""Loads that are priced above their bid."""

from mss.market.resources import Load, Unit
from tests.settlement.days import books, market, trade


def bidders(**bids):
    loads = tuple(Load(name=name, bid=bid) for name, bid in bids.items())
    return market(units=(Unit(name="G", pmax_mw=500),), loads=loads)


def run(case, name, price, **demand):
    mw = {load: [value] for load, value in demand.items()}
    return trade(case, name, {"G": [sum(demand.values())], **mw}, price)


def test_the_published_example_of_average_incremental_cost_pricing():
    case = market(
        units=(
            Unit(name="G1", pmax_mw=95, variable_cost=10, startup_cost=200),
            Unit(name="G2", pmax_mw=50, variable_cost=20, startup_cost=90),
        ),
        loads=(Load(name="L1", bid=200), Load(name="L2", bid=21)),
    )
    settled = books(
        case, trade(case, "DA", {"G1": [95], "G2": [50], "L1": [130], "L2": [15]}, 21.8)
    )
    assert settled.totals() == {"G1": 2071, "G2": 1090, "L1": -2846, "L2": -315}
    assert settled.totals("reallocation") == {"L1": -12, "L2": 12}


def test_the_next_load_pays_when_the_largest_surplus_runs_out():
    case = bidders(A=33, B=36, C=31, LOW=20)
    settled = books(case, run(case, "DA", 30, A=10, B=10, C=10, LOW=8))
    assert settled.totals("reallocation") == {"LOW": 80, "B": -60, "A": -20}


def test_credits_shrink_to_the_surplus_there_is():
    case = bidders(A=33, LOW=20, LOWER=10)
    settled = books(case, run(case, "DA", 30, A=10, LOW=10, LOWER=10))
    assert settled.totals("reallocation") == {"A": -30, "LOW": 10, "LOWER": 20}


def test_surplus_carries_over_from_earlier_trades_and_is_spent_once():
    case = bidders(A=35, LOW=20)
    settled = books(
        case,
        run(case, "DA", 30, A=10, LOW=0),
        run(case, "ID1", 30, A=10, LOW=3),
        run(case, "RT", 30, A=10, LOW=6),
    )
    assert settled.totals("reallocation", "ID1") == {"A": -30, "LOW": 30}
    assert settled.totals("reallocation", "RT") == {"A": -20, "LOW": 20}


def test_a_load_without_a_bid_pays_and_selling_back_earns_no_credit():
    case = bidders(A=500, FIRM=None, LOW=20)
    settled = books(
        case, run(case, "DA", 30, A=10, FIRM=1, LOW=5), run(case, "RT", 30, A=10, FIRM=1, LOW=2)
    )
    assert settled.totals("reallocation") == {"FIRM": -50, "LOW": 50}
