"""Headroom is sized from the errors seen so far, and from no others."""

import numpy as np
import pytest

from mss.forecasting.headroom import HeadroomNeeds
from mss.forecasting.knowledge import Knowledge
from mss.market.clock import Grid
from tests.sequence.cases import BACKUP, case


def need_mw(errors_mw, at_h, **product):
    """For the hour after `at_h`, from a flat forecast and an error for each half hour."""
    room = {"name": "room", "headroom": True, "requirement": "history", **product}
    actuals = {"minutes": 30, "LOAD": [500 + mw for mw in errors_mw]}
    settings = {"derived_forecasts": False, "reserve": [room]}
    market = case([500] * (len(errors_mw) // 2), BACKUP, actuals=actuals, settings=settings)
    at, requirement_mw = market.first_minute + 60 * at_h, np.zeros((1, 1))
    HeadroomNeeds(market, Knowledge(market)).fill(requirement_mw, at, Grid((at, at + 60)))
    return requirement_mw.item()


@pytest.mark.parametrize(
    ("product", "expected_mw"),
    [({"quantile": 0.9}, 27), ({"quantile": 0.5}, 11), ({"quantile": 0.9, "direction": "down"}, 5)],
)
def test_it_is_a_quantile_of_past_errors(product, expected_mw):
    """By 20:00 the errors are -9 to 30. Counted from the top, the 36th of those 40 is -5.

    At the longer lead the first is missing. From the bottom the 36th of 39 is 27, the 20th 11.
    """
    assert need_mw(range(-9, 39), 20, **product) == expected_mw


@pytest.mark.parametrize(("near_noon_mw", "otherwise_mw"), [(40, 7), (7, 40)])
def test_it_covers_both_this_time_of_day_and_the_whole_day(near_noon_mw, otherwise_mw):
    """Forecasts made from 11:00 to 13:00 reach to 14:00, which is an eighth of the day."""
    day = [otherwise_mw] * 22 + [near_noon_mw] * 6 + [otherwise_mw] * 20
    assert need_mw(day * 7, 6 * 24 + 12, quantile=0.8) == 40


def test_later_actuals_change_nothing():
    assert need_mw([7] * 40 + [400] * 8, 20, quantile=0.99) == 7


def test_too_few_errors_ask_for_nothing():
    assert (need_mw([7] * 48, 9), need_mw([7] * 48, 10)) == (0, 7)


@pytest.mark.parametrize(
    ("design", "minutes", "derived", "expected"),
    [
        ("ercot", 60, False, ["headroom"]),
        ("hourly", 5, True, ["headroom"]),
        ("hourly", 5, False, []),
        ("hourly", 60, True, []),
    ],
)
def test_which_designs_bring_the_standard_product(design, minutes, derived, expected):
    actuals = {"minutes": minutes, "LOAD": [100] * (60 // minutes)}
    settings = {"derived_forecasts": derived}
    market = case([100], BACKUP, actuals=actuals, settings=settings, design=design)
    assert [product.name for product in market.reserves] == expected


def test_derived_forecasts_follow_the_actuals_step():
    actuals = {"minutes": 5, "LOAD": [100, 100, 132] + [100] * 9}
    market = case([100], BACKUP, actuals=actuals, settings={"derived_forecasts": {}})
    known, start = Knowledge(market), market.first_minute
    grid = Grid((start + 20, start + 25))
    expected = [100, 100 + 32 * 0.5 ** (7.5 / 240), 100]
    assert [known.forecast(start + at, grid)[0, 0] for at in (10, 15, 20)] == pytest.approx(
        expected
    )
