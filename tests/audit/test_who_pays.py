"""Money that went to the wrong agent or settlement is caught, although each still sums to zero."""

import pytest

from mss.formats import with_options
from mss.market.ledger import UPLIFT_BASES
from mss.store.schema import SECOND_TIER
from tests.audit.rows import line, pay, settlement, share, shortfall
from tests.sequence.cases import case, design, dispatch, unit

A, B, SUN, CITY, TOWN = range(5)
DA, ID1, RT = map(settlement, ("DA", "ID1", "RT"))
ON = {"initial_status_h": 9}


def late_start(allocation="deviations"):
    """SUN loses 30 MW from 01:00, so B starts at its 40 MW, and is $1,100 short in each hour."""
    return case(
        {"CITY": [150] * 3, "TOWN": [50] * 3, "SUN": [110] * 3},
        unit("A", 20, 100, **ON),
        unit("B", 40, 100, 40, startup_cost=600, initial_status_h=-9),
        renewables=[{"name": "SUN"}],
        loads=[{"name": "CITY"}, {"name": "TOWN"}],
        updates=[("2026-06-01 00:30", {"SUN": [None, 80, 80]})],
        rules={"uplift_allocation": allocation, "cost_basis": "incremental"},
    )


def two_tiers():
    return late_start("two-tier")


def by_load():
    return late_start("load")


def further():
    return with_options(late_start(), systems={"spot": []})


def ontario():
    """A line holds A to 60 MW, so B runs in its place, and the price stays at A's $20."""
    return case(
        [100],
        unit("A", 20, 150, bus="X", **ON),
        unit("B", 50, 150, bus="Y", **ON),
        loads=[{"name": "LOAD", "bus": "Y"}],
        lines=[{"name": "XY", "from_bus": "X", "to_bus": "Y", "reactance": 1, "limit_mw": 60}],
        design=design(dispatch(60, 60)),
        rules={"pricing": "ontario-1x"},
    )


def above_a_bid():
    """The price is $30. BIG's surplus of $100 and half of MID's refund LOW's $12 on 10 MWh."""
    bids = {"BIG": 32, "LOW": 18, "MID": 31}
    return case(
        {"BIG": [50], "LOW": [10], "MID": [40]},
        unit("A", 10, 200, no_load_cost=2000, must_run=True, **ON),
        loads=[{"name": name, "bid": bid} for name, bid in bids.items()],
        rules={"pricing": "aic"},
    )


def moved(where, charge_type, payer, payee, step, dollars, product=-1):
    return [
        pay(where, charge_type, payer, step, -dollars, product),
        pay(where, charge_type, payee, step, dollars, product),
    ]


def commitment_cost(where, step, dollars):
    return shortfall(where, B, step, f"eligible_commitment = eligible_commitment + {dollars}")


SPOT = settlement("RT", "spot")
FIRST_TIER_PAYS_MORE = [
    share(ID1, "second_tier = second_tier - 8"),
    *(pay(ID1, "uplift_charge", SUN, step, -8) for step in (1, 2)),
    *(pay(ID1, "uplift_charge", CITY, step, 6, SECOND_TIER) for step in (1, 2)),
    *(pay(ID1, "uplift_charge", TOWN, step, 2, SECOND_TIER) for step in (1, 2)),
]
EARLIER_START = [
    commitment_cost(ID1, 1, -300),
    f"INSERT INTO mss_shortfall VALUES ({DA}, {B}, 1, 0, 0, 300, 0, 0, 0, 0)",
]
CMSC = [pay(RT, "cmsc_credit", B, 0, 7), pay(RT, "cmsc_charge", 2, 0, -7)]
BIG, LOW, MID = 1, 2, 3
REFUND = [pay(DA, "reallocation_credit", LOW, 0, 3), pay(DA, "reallocation_charge", MID, 0, -3)]
FAULTS = [
    (late_start, EARLIER_START, "start_cost", "$300"),
    (late_start, [commitment_cost(ID1, 1, 50), commitment_cost(ID1, 2, -50)], "start_cost", "$50"),
    (late_start, share(ID1, f"basis = {UPLIFT_BASES.index('delivered_load')}"), "uplift", "basis"),
    (two_tiers, FIRST_TIER_PAYS_MORE, "uplift", "second tier is $8"),
    (two_tiers, share(ID1, "moved_mwh = 30"), "uplift", "10 MWh from the changes"),
    (two_tiers, share(ID1, "obligation_mwh = 35"), "uplift", "5 MWh from the changes"),
    (two_tiers, share(ID1, "basis = 0"), "uplift", "`two-tier` does not give"),
    (two_tiers, moved(ID1, "uplift_charge", CITY, TOWN, 1, 4, SECOND_TIER), "uplift", "$4 from"),
    (by_load, moved(ID1, "uplift_charge", CITY, TOWN, 1, 4), "uplift", "$4 from"),
    (by_load, line(ID1, "uplift_charge", TOWN, 1, "quantity_mwh = 45"), "uplift", "by 5 MWh"),
    (by_load, share(ID1, "basis = 0"), "uplift", "`load` does not give"),
    (further, moved(SPOT, "energy", CITY, A, 0, 2), "energy_payment", "$2"),
    (further, f"DELETE FROM mss_settlement WHERE id = {SPOT}", "totals", "settlements RT"),
    (ontario, CMSC, "cmsc", "$7"),
    (ontario, "UPDATE mss_market_step SET mw = 10 WHERE agent = 1", "cmsc", "$300"),
    (ontario, "UPDATE mss_market_step SET mw = 155 WHERE agent = 0", "market_schedule", "5 MW out"),
    (ontario, "UPDATE mss_market_step SET mw = 94 WHERE agent = 0", "market_schedule", "6 MW sh"),
    (ontario, "UPDATE mss_run SET market_schedule_id = NULL", "market_schedule", "has none"),
    (above_a_bid, REFUND, "reallocation", "is due as reallocation_credit"),
    (above_a_bid, moved(DA, "reallocation_charge", MID, BIG, 0, 9), "reallocation", "$9"),
]


@pytest.mark.parametrize("fault", FAULTS, ids=[f"{f[0].__name__}-{f[2]}" for f in FAULTS])
def test_a_fault_is_caught(caught, fault):
    assert "zero_sum" not in caught(*fault).check.tolist()
