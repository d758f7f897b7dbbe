"""The audit catches what is wrong at the border."""

import pytest

from tests.audit.rows import line, settlement
from tests.audit.test_schedules import change
from tests.markets import market

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

BASE, PEAK, LOAD, FIRM, SPOT, SALE = range(6)


def ties():
    """FIRM loses 30 MW in the second hour, and PEAK starts. SALE takes only its fixed part."""
    return market(
        {"LOAD": [120, 120], "FIRM": [40, 40], "SALE:min": [10, 10]},
        updates=[("2026-05-31 20:00", {"FIRM": [None, 10]})],
        units=[
            {"name": "BASE", "pmax_mw": 100, "variable_cost": 20},
            {"name": "PEAK", "pmax_mw": 100, "variable_cost": 50, "no_load_cost": 120},
        ],
        imports=[{"name": "FIRM"}, {"name": "SPOT", "mw": 20, "price": 90}],
        exports=[{"name": "SALE", "mw": 25, "price": 5}],
    )


OVERCHARGED = line(settlement("ID1"), "uplift_charge", FIRM, 1, "quantity_mwh = 34")
FAULTS = [
    (change(1, FIRM, 0, "mw = 33, available_mw = 40"), "slack", "7 MW cut"),
    (change(1, SALE, 0, "mw = -4"), "slack", "6 MW cut"),
    (change(1, SALE, 0, "mw = -28"), "limits", "3 MW outside"),
    (change(1, SPOT, 0, "mw = -2"), "limits", "2 MW outside"),
    (change(1, SPOT, 0, "mw = 5"), "energy_price", "$70 from its own"),
    (change(1, SALE, 0, "mw = -20"), "energy_price", "$15 from its own"),
    (change(1, SALE, 0, "firm_mw = 9"), "knowledge", "fixed part is 1 MW"),
    (change(1, FIRM, 1, "available_mw = 10"), "knowledge", "30 MW"),
    (OVERCHARGED, "uplift", "4 MWh more or less"),
]


@pytest.mark.parametrize("fault", FAULTS, ids=[fault[2] for fault in FAULTS])
def test_a_fault_is_caught(caught, fault):
    caught(ties, *fault)
