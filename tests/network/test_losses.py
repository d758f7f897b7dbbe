"""Marginal losses, against hand calculation. The line loses 0.0005 MW per MW squared."""

import pytest

import mss
from mss.market.errors import InputError
from tests.network.grids import by, line, mean, replayed, two_units
from tests.sequence.cases import design, dispatch

LINE, LOSSES = line("AC", resistance=0.05), {"losses": True}
MARKUP = 1.05 / 0.95
"""At 100 MW, one more on the line takes 1.05 MW and delivers 0.95."""


@pytest.mark.parametrize("offer", [20, -20])
def test_a_line_loses_half_at_each_end_whatever_the_price(offer, any_db):
    result = replayed(two_units([97.5], [LINE], far=offer, rules=LOSSES), any_db)
    assert by(result.delivered, "agent", "mw") == {"FAR": 102.5, "NEAR": 0, "LOAD": -97.5}
    assert result.delivered_flows[["mw", "loss_mw"]].values.tolist() == [pytest.approx([100, 5])]
    prices = result.real_time_prices
    assert prices.price.tolist() == pytest.approx([offer, offer * MARKUP], abs=1e-4)
    assert prices.loss_part.tolist() == pytest.approx([offer * (1 - MARKUP), 0], abs=1e-4)
    assert prices.congestion_part.tolist() == pytest.approx([0, 0], abs=1e-9)
    totals = result.view("agent_totals", system="two").set_index("agent")
    assert totals.loss_surplus["LOAD"] == pytest.approx(offer * (97.5 * MARKUP - 102.5), abs=0.01)
    assert totals.net.sum() == pytest.approx(0, abs=1e-9)


def test_resistance_does_nothing_unless_losses_are_on(tmp_path):
    result = replayed(two_units([97.5], [LINE]), tmp_path / "test.db")
    assert result.delivered_flows[["mw", "loss_mw"]].values.tolist() == [[97.5, 0]]


@pytest.mark.parametrize("preset", ["day-ahead", "caiso", "pjm"])
def test_two_units_share_the_load_where_losses_make_them_equally_dear(preset, tmp_path):
    """20 (1 + x) = 21 (1 - x) gives x = 1/41, which is the flow times 0.0005."""
    market = two_units([97.5], [LINE], far=20, near=21, rules=LOSSES, design=preset)
    result = replayed(market, tmp_path / "test.db")
    assert result.flows.mw.tolist() == pytest.approx([2000 / 41] * len(result.flows), abs=0.05)
    assert mean(result.real_time_prices, "location", "price") == {"A": 20, "C": 21}
    assert set(result.charges.settlement) == {"DA"}


def test_a_full_line_has_a_loss_part_and_a_congestion_part(tmp_path):
    """One more MW of limit saves 0.95 x $40 and costs 1.05 x $10."""
    market = two_units([200], [LINE | {"limit_mw": 100}], rules=LOSSES)
    result = replayed(market, tmp_path / "test.db")
    assert by(result.binding_limits, "line", "price") == {"AC": 27.5}
    (at_far,) = result.view("real_time_prices", location="A").itertuples()
    parts = at_far.energy_part, at_far.loss_part, at_far.congestion_part
    assert parts == pytest.approx((40, 40 / MARKUP - 40, -27.5 / 1.05), abs=1e-4)
    totals = result.view("agent_totals", system="multi")[["congestion_rent", "loss_surplus"]]
    assert totals.sum().tolist() == pytest.approx([2750, 97.5 * 40 - 102.5 * 10 - 2750])


@pytest.mark.parametrize("rule", ["aic", "aic-all", "elmp", "chp"])
def test_other_pricing_rules_price_losses(rule, tmp_path):
    rules = LOSSES | {"pricing": rule}
    market = two_units([97.5], [LINE], rules=rules, design=design(dispatch(30)))
    prices = replayed(market, tmp_path / "test.db").view("prices", location="C")
    assert prices.price.tolist() == pytest.approx([10 * MARKUP] * len(prices), abs=1e-3)


def test_a_uniform_price_refuses_losses(tmp_path):
    market = two_units([97.5], [LINE], rules=LOSSES | {"pricing": "ontario-12x"})
    with pytest.raises(InputError, match="no loss part"):
        mss.replay(market, db=tmp_path / "test.db")
