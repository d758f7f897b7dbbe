"""Perfect forecasts remove a portfolio's error, and keep its bidding."""

import numpy as np
import pytest

from mss.market.resources import Load, Renewable, Storage
from mss.sequence.hindsight import with_perfect_forecasts
from mss.sequence.published import Portfolio, daily_totals
from tests.portfolios import START, at_noon, by_hand, portfolio

PRICES = {"day-ahead": [30] * 24, "intraday": [50] * 24, "real-time": [100] * 24}


def positions(case):
    """[market, agent, interval], with perfect forecasts."""
    perfect = Portfolio(with_perfect_forecasts(case, list(case.agent_index)))
    return [market.mw for market in perfect.markets(perfect.runs(START))]


@pytest.mark.parametrize("forecasts", [{"W": [100] * 24}, None])
def test_a_plant_with_no_error_gains_nothing_though_its_offer_is_above_the_price(forecasts):
    case = portfolio(
        forecasts,
        {"W": [100] * 24},
        PRICES,
        awards={"day-ahead": {"W": [100] * 24}},
        renewables=(Renewable(name="W", offer=60),),
    )
    perfect = with_perfect_forecasts(case, ["W"])
    np.testing.assert_array_equal(daily_totals(perfect).net_cents, daily_totals(case).net_cents)


@pytest.mark.parametrize(
    ("forecast", "award", "perfect"),
    [(20, 10, 20), (100, 80, 40), (100, 40, 40), (100, 0, 0), (0, 0, 40), (None, 7, 40)],
)
def test_an_award_takes_its_share_of_the_error_toward_the_meter(forecast, award, perfect):
    awards = {"day-ahead": {"W": at_noon(award)}}
    case = portfolio({"W": at_noon(forecast)}, {"W": at_noon(40)}, PRICES, awards=awards)
    assert positions(case)[0][0, 12] == pytest.approx(perfect)


def test_each_award_is_set_against_the_forecast_at_its_own_gate():
    """It sold 80% of 100 MW, and then held half of 70."""
    case = by_hand(awards={"day-ahead": {"W": at_noon(80)}, "intraday": {"W": at_noon(35)}})
    assert [mw[0, 12] for mw in positions(case)] == [40, 35, 40]


def test_a_load_foresees_its_meter_but_a_gap_and_a_batterys_award_stay():
    case = portfolio(
        {"L": [None] + [8] * 23},
        {"L": [6] * 24, "B": [1] * 24},
        PRICES,
        awards={"day-ahead": {"L": at_noon(4, None), "B": [2] * 24}},
        loads=(Load(name="L"),),
        storage=(Storage(name="B", discharge_mw=2, capacity_mwh=4),),
    )
    day_ahead = dict(zip(case.agent_index, positions(case)[0], strict=True))
    np.testing.assert_array_equal(day_ahead["L"], [np.nan, *at_noon(-4, -6)[1:]])
    assert set(day_ahead["B"]) == {2}
