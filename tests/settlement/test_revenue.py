"""Energy, reserve and the operator's lines."""

import numpy as np
import pytest

from mss.market.errors import MssError
from mss.market.ledger import NONE
from mss.market.reserves import Reserve
from mss.market.resources import Load, Unit
from mss.market.transmission import Bus, Line
from tests.settlement.days import books, market, trade

G = Unit(name="G", pmax_mw=200)
CASE = market(units=(G,))


def test_a_pool_has_one_line_at_the_mean_price():
    settled = books(
        CASE,
        trade(CASE, "DA", {"G": [100, 100]}, 20),
        trade(CASE, "ID1", {"G": [110, 110]}, 10),
        trade(CASE, "ID1", {"G": [140, 100]}, 30),
    )
    assert settled.lines("energy", "ID1")[:2] == [("G", 0, 40, 25, 1000), ("G", 1, 0, None, -200)]


def test_noise_is_no_change_but_a_change_at_no_price_is():
    settled = books(
        CASE,
        trade(CASE, "DA", {"G": [100, 100]}, 20),
        trade(CASE, "RT", {"G": [100 + 1e-8, 90]}, [20, 0]),
    )
    assert settled.lines("energy", "RT") == [("G", 1, -10, 0, 0), ("LOAD", 1, 10, 0, 0)]


def test_the_rounding_line_takes_the_odd_cent():
    case = market(units=(G,), loads=tuple(Load(name=name) for name in "ABC"))
    mw = {"G": [1], **{name: [1 / 3] for name in "ABC"}}
    settled = books(case, trade(case, "DA", mw, 10))
    assert settled.lines("rounding", "DA") == [("operator", NONE, None, None, -0.01)]


def test_an_unbalanced_schedule_is_refused():
    with pytest.raises(MssError, match=r"DA of the system 'two' is out of balance by \$20\.00"):
        books(CASE, trade(CASE, "DA", {"G": [100], "LOAD": [99]}, 20))


def test_a_missing_price_is_refused():
    with pytest.raises(MssError, match="not a number"):
        books(CASE, trade(CASE, "DA", {"G": [100]}, np.nan))


def test_spilled_energy_is_the_operators():
    settled = books(CASE, trade(CASE, "DA", {"G": [100]}, -50, surplus={"system": 30}))
    assert settled.lines("surplus_energy", "DA") == [("operator", 0, -30, -50, 1500)]
    assert settled.totals("energy") == {"G": -5000, "LOAD": 3500}


@pytest.mark.parametrize(("ends", "sign"), [("13", 1), ("31", -1)])
def test_congestion_rent_on_a_triangle(ends, sign):
    case = market(
        buses=tuple(Bus(name=name) for name in "123"),
        lines=tuple(
            Line(name=a + b, from_bus=a, to_bus=b, reactance=1) for a, b in ("12", "23", ends)
        ),
        units=(Unit(name="A", bus="1", pmax_mw=200), Unit(name="B", bus="2", pmax_mw=200)),
        loads=(Load(name="LOAD", bus="3"),),
    )
    prices = {"1": 10, "2": 30, "3": 50}
    settled = books(
        case,
        trade(
            case, "DA", {"A": [90], "B": [60]}, prices, flow={"12": 10, "23": 70, ends: 80 * sign}
        ),
        trade(
            case, "RT", {"A": [60], "B": [60]}, prices, flow={"12": 0, "23": 60, ends: 60 * sign}
        ),
    )
    assert settled.totals(name="DA") == {"A": 900, "B": 1800, "LOAD": -7500, "operator": 4800}
    assert settled.totals("congestion_rent", "DA") == {"operator": 4800}
    assert settled.totals("congestion_rent", "RT") == {"operator": -1200}


def test_reserve_is_charged_in_its_zone_then_to_all_loads_then_by_the_day():
    case = market(
        buses=(Bus(name="n", zone="north"), Bus(name="s", zone="south")),
        units=(Unit(name="G", bus="n", pmax_mw=200),),
        loads=(Load(name="N", bus="n"), Load(name="S", bus="s")),
        reserves=(Reserve(name="spin", zone="north"),),
    )
    mw = {"G": [50, 40, 0], "N": [30, 0, 0], "S": [20, 40, 0]}
    held = {"reserve": {"spin": {"G": 10}}, "reserve_price": {"spin": 9}}
    settled = books(case, trade(case, "DA", mw, 20, **held))
    assert settled.totals("reserve")["G"] == 270
    assert settled.lines("reserve_charge", "DA") == [
        ("N", 0, 30, 3, -90),
        ("N", 2, 30, 1, -30),
        ("S", 1, 40, 2.25, -90),
        ("S", 2, 60, 1, -60),
    ]


@pytest.mark.parametrize(("paid", "amounts"), [(True, {"G": 60, "LOAD": -60}), (False, {})])
def test_flexible_ramp_settles_once_in_real_time(paid, amounts):
    case = market(units=(G,), reserves=(Reserve(name="up", flexible_ramp=True, settled=paid),))
    held = {"reserve": {"up": {"G": 12}}, "reserve_price": {"up": 5}}
    day_ahead = trade(case, "DA", {"G": [100]}, 20)
    settled = books(case, day_ahead, trade(case, "RT", {"G": [100]}, 20, **held))
    assert settled.totals("reserve") == settled.totals("reserve", "RT") == amounts
    assert bool(settled.lines("reserve", "RT")) == paid
