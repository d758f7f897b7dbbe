"""A penalty sets no price while its slack is idle, even if the solver uses a trace of it."""

import pytest

import mss
from tests.sequence.cases import case, design, unit


@pytest.mark.parametrize("shortfall_price", [31, 45])
def test_aic_repays_a_cycle_without_reaching_the_reserve_penalty(tmp_path, shortfall_price):
    """G's $600 of no-load cost falls on the 20 MW that it makes and holds in its fuller hour.

    Epsilon in both G's cap and W's lets the pricing program go short by 6e-7 MW.
    """
    market = case(
        {"LOAD": [40, 40], "W": [50, 50], "spin": [4, 10]},
        unit("G", 10, 120, 10, no_load_cost=300, must_run=True, initial_status_h=9),
        renewables=[{"name": "W", "offer": -15}],
        reserves=[{"name": "spin", "direction": "up", "shortfall_price": shortfall_price}],
        design=design(),
        rules={"pricing": "aic-all", "aic_epsilon_mw": 0.0025},
    )
    replay = mss.replay(market, db=tmp_path / "x.db")
    energy, reserve = [10, 10 + 600 / 20], [0, 600 / 20]
    assert replay.prices.price.tolist() == pytest.approx([*energy, *reserve], abs=0.01)
    assert replay.view("scarcity").empty
    assert replay.audit().empty
