"""Figures that are worked out together are those that each run would get alone."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest

from mss.forecasting.knowledge import Knowledge
from mss.forecasting.ramp_needs import RampNeeds
from mss.market.clock import Grid
from mss.market.results import Run
from mss.sequence.outlooks import Outlooks
from mss.sequence.timeline import Timeline
from tests.sequence.cases import BACKUP, case

HOURS = 14


def erring_market(seed):
    """Under `miso`, with revised issues, blank figures and plants of different habits."""
    draw = Random(seed)

    def series(minutes, hours=HOURS, blank=0.05):
        count = hours * 60 // minutes
        figures = {
            name: [draw.uniform(-10, 90) if draw.random() > blank else None for _ in range(count)]
            for name in ("LOAD", "WIND", "SUN")
        }
        return figures | {"minutes": minutes}

    habits = {
        "output_half_life_h": [None, 1],
        "update_delay_minutes": [None, 20],
        "forecast_skill": [0, 0.3],
    }
    plants = [
        {"name": name} | {key: draw.choice(values) for key, values in habits.items()}
        for name in ("WIND", "SUN")
    ]
    # One seed in three mixes rows of two lengths, and one has only synthetic issues.
    issued_h = draw.sample(range(HOURS - 3), 2 * bool(seed % 3))
    updates = [
        (f"2026-06-01 {hour:02}:20", series(15 if seed % 3 == 1 else 60, hour + 3))
        for hour in issued_h
    ]
    market = {"synthetic_forecasts": not updates, "error_history_h": 11}
    return case(
        series(60, blank=-1),
        BACKUP,
        renewables=plants,
        updates=updates,
        actuals=series(15 if seed == 2 else 5),
        settings={"derived_forecasts": {"update_every_minutes": 30}, "market": market},
        design="miso",
    )


def assert_same(one, other):
    for name, figures in one.arrays().items():
        np.testing.assert_array_equal(figures, other.arrays()[name], err_msg=name)


@pytest.mark.parametrize("seed", range(1, 4))
def test_a_run_sees_the_same_in_a_replay_and_when_it_is_the_first_after_a_resume(seed):
    market = erring_market(seed)
    known = Knowledge(market)
    outlooks = Outlooks(market, known, 5)
    seen = [(run, outlooks.of(run)) for run in list(Timeline(market, known).runs())[::-11]]
    for run, outlook in Random(seed).sample(seen, 4):
        assert_same(outlook, Outlooks(market, Knowledge(market), 5).of(run))


@pytest.mark.parametrize("seed", [1, 5])
def test_no_run_learns_of_actuals_beyond_what_it_delivers(seed):
    """Batches and blocks of past errors reach into the future, which must stay unread."""
    market = erring_market(seed)
    plants = tuple(plant.model_copy(update={"forecast_skill": 0}) for plant in market.renewables)
    market, actuals = replace(market, renewables=plants), market.actuals
    noon = market.first_minute + 12 * 60 + 5
    changed = replace(actuals, mw=actuals.mw + 25 * (actuals.start >= noon)[:, None])
    seen = []
    for each in market, replace(market, actuals=changed):
        known = Knowledge(each)
        outlooks, runs = Outlooks(each, known, 5), list(Timeline(each, known).runs())
        seen.append([outlooks.of(run) for run in runs if abs(run.decided_at + 10 - noon) <= 10])
    *before, at_noon = zip(*seen, strict=True)
    assert sum(one.requirement_mw.any(axis=1) for one, _ in before).all()
    for one, other in before:
        assert_same(one, other)
    assert (at_noon[0].available_mw != at_noon[1].available_mw).any()


@pytest.mark.parametrize("quantile", [0.5, 0.83, 0.975])
def test_ramp_requirements_are_quantiles_of_the_last_errors(quantile):
    """With a flat forecast and nothing derived, an error is the actual less 500 MW."""
    errors_mw = np.random.default_rng(0).normal(0, 20, 30 * 12).round(2)
    ramp = {"flexible_ramp": True, "requirement": "history", "quantile": quantile}
    products = [{"name": way, "direction": way, **ramp} for way in ("down", "up")]
    market = case(
        [500] * 30,
        BACKUP,
        actuals={"minutes": 5, "LOAD": (500 + errors_mw).tolist()},
        settings={"reserve": products, "market": {"error_history_h": 6, "design": "caiso"}},
    )
    market = replace(market, derived_forecasts=None)
    needs = RampNeeds(market, Knowledge(market), 5)
    for steps in 300, 40, 288:
        at = market.first_minute + 5 * steps
        run = Run("dispatch", "dispatch", market.start, at, Grid((at, at + 5)), at)
        needs.fill(mw := np.zeros((len(market.reserves), 1)), np.zeros((0, 1)), run)
        held = dict(zip((product.name for product in market.reserves), mw[:, 0], strict=True))
        last_mw = errors_mw[max(steps - 72, 0) : steps]
        for way, sign in ("down", -1), ("up", 1):
            assert held[way] == pytest.approx(max(np.quantile(sign * last_mw, quantile), 0))
