"""Cases in which agents had forecast otherwise."""

from dataclasses import replace

import numpy as np
import pytest

from mss.forecasting.what_if import revisers, with_issues_moved
from mss.market.clock import Grid
from tests.portfolios import START, at_noon, by_hand, portfolio

PRICES = {"day-ahead": [30] * 24, "intraday": [50] * 24, "real-time": [100] * 24}


def noon_mw(case, hours):
    """The forecast for noon, as known so many hours after midnight."""
    noon = Grid((case.first_minute + 720, case.first_minute + 780))
    return case.forecasts.known(noon, case.first_minute + round(60 * hours)).item()


def test_issues_move_but_stay_after_the_day_ahead_gate():
    sooner = with_issues_moved(by_hand(), ["W"], -60)
    assert [noon_mw(sooner, at) for at in (9.4, 9.5, 10.4, 10.5)] == [100, 70, 70, 50]
    soonest = with_issues_moved(by_hand(), ["W"], -5000)
    assert [noon_mw(soonest, at) for at in (-12, -11.98)] == [100, 50]


def test_only_a_metered_plants_figure_can_come_after_its_interval_begins():
    assert noon_mw(with_issues_moved(by_hand(), ["W"], 600), 12) == 100
    simulated = replace(by_hand(), prices={})
    assert noon_mw(with_issues_moved(simulated, ["W"], 600), 12) == 100
    unmetered = with_issues_moved(replace(simulated, actuals=None), ["W"], 600)
    assert [noon_mw(unmetered, at) for at in (11.9, 12)] == [100, 50]


@pytest.mark.parametrize("seed", range(6))
def test_what_is_known_is_what_was_known_so_much_sooner(seed):
    random = np.random.default_rng(seed)

    def issue(name):
        minutes = int(random.choice([30, 60, 120]))
        mw = [int(x) or None for x in random.integers(0, 4, 1440 // minutes)]
        return {name: mw, "minutes": minutes}

    times = [f"{day} {hour:02}:10" for day in ("2026-05-31", START) for hour in (9, 13, 14, 20)]
    flat = {"A": [9] * 24, "B": [9] * 24}
    case = portfolio(flat, flat, PRICES, updates=[(at, issue(n)) for at in times for n in "AB"])
    minutes = int(random.integers(-900, 900))
    moved, gate = with_issues_moved(case, ["A"], minutes), case.day_ahead_at(START)
    ticks = Grid.regular(*case.day_span(START), 30)
    for at in range(gate - 240, ticks.end, 47):
        then = at if at <= gate else max(at - minutes, gate)
        expected = case.forecasts.known(ticks, then)[0], case.forecasts.known(ticks, at)[1]
        np.testing.assert_array_equal(moved.forecasts.known(ticks, at), expected)


def test_repeating_a_forecast_is_no_revision():
    both = {"A": at_noon(5), "B": at_noon(5)}
    update = f"{START} 09:00", {"A": at_noon(5), "B": at_noon(6)}
    assert revisers(portfolio(both, both, PRICES, updates=[update]), ["A", "B"]) == ["B"]
