"""Synthetic forecasts against the published errors, and the levers against hand calculation."""

from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter

import mss
from mss.forecasting.knowledge import Knowledge
from mss.formats import with_options
from mss.market.clock import Grid
from mss.market.issues import origins
from mss.studies.levers import with_lever
from tests.markets import START, market
from tests.random_markets import random_market
from tests.test_random_markets import SEEDS

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

DAYS = 150
UNIT = [{"name": "G", "pmax_mw": 9000}]
PLANTS = ("SOLAR", "WIND", "WIND_2")


@pytest.fixture(scope="module")
def case():
    """The winds' errors are correlated by 0.6, and each with its last hour's by 0.8."""
    shocks = np.random.default_rng(0).standard_normal((3, 24 * DAYS))
    sun, one, other = 50 * lfilter([0.6], [1, -0.8], shocks)
    light = np.tile(np.abs(np.arange(24) - 12) < 6, DAYS)
    given = {"SOLAR": 500 * light, "WIND": 500 + 0 * one, "WIND_2": 500 + 0 * one}
    errors = {"SOLAR": sun * light, "WIND": one, "WIND_2": 0.6 * one + 0.8 * other}
    return market(
        {"LOAD": [3000] * 24 * DAYS} | {name: mw.tolist() for name, mw in given.items()},
        actuals={name: (given[name] + errors[name]).tolist() for name in given},
        # So that the error last seen adds nothing.
        settings={"days": DAYS, "derived_forecasts": {"error_half_life_h": 0.001}}
        | {"market": {"synthetic_forecasts": True}},
        units=UNIT,
        renewables=[{"name": name} for name in PLANTS],
    )


@pytest.fixture(scope="module")
def errors(case):
    """[issue, plant, hour]: at noon and 19:00 on the eve, 4 h and 1 h ahead, and on delivery."""
    known, grid = Knowledge(case), Grid.regular(case.first_minute, case.data_end, 60)
    days = [grid.between(start, start + 1440) for start in grid.starts[::24]]
    eve = [np.hstack([known.forecast(d.start - lead, d)[:3] for d in days]) for lead in (720, 300)]
    hourly = np.stack(
        [known.forecast(at, Grid.regular(at, at + 300, 60))[:3] for at in grid.starts - 240], axis=2
    )
    came = known.expected(grid.end, grid, grid.end)[:3]
    issues = [*eve, hourly[:, 4], np.roll(hourly[:, 1], -3, axis=1), came]
    return (np.array(issues) - came)[..., :-3]


def test_errors_shrink_as_elias_do(errors):
    """Solar: 5.2, 4.9 and 3.0. Wind, offshore and onshore: 9.0, 8.8 and 6.5; 5.0, 4.8 and 3.8."""
    first, evening, _, last, _ = np.sqrt((errors**2).mean(axis=2))
    assert evening / first == approx([4.9 / 5.2, 0.97, 0.97], abs=0.025)
    assert last / first == approx([3.0 / 5.2, 0.74, 0.74], abs=0.05)


def test_no_revision_foretells_the_next(errors):
    for earlier, later in pairwise(np.diff(errors, axis=0)):
        for plant in range(3):
            assert abs(np.corrcoef(earlier[plant], later[plant])[0, 1]) < 0.15


def test_revisions_are_correlated_as_the_errors_are(errors):
    _, one, other = errors[1] - errors[0]
    assert np.corrcoef(one, other)[0, 1] == approx(0.6, abs=0.1)
    assert np.corrcoef(one[1:], one[:-1])[0, 1] == approx(0.8, abs=0.1)


def issue(case, day=9, hour=3):
    midnight = case.day_span(START + timedelta(day))[0]
    return Knowledge(case).forecast(
        midnight + 60 * hour, Grid.regular(midnight + 360, midnight + 1440, 60)
    )[:3]


def test_the_day_ahead_figure_and_the_night_stay_as_given(case):
    assert issue(case, hour=-12)[1].tolist() == [500] * 18
    assert issue(case)[0, -5:].tolist() == [0] * 5


def test_the_draws_follow_the_seed_and_not_the_span(case):
    part = with_options(case, start=START + timedelta(8), days=2)
    assert issue(part) == approx(issue(case))
    assert issue(with_options(case, error_seed=1))[1] != approx(issue(case)[1], abs=1)


def test_a_plant_that_reports_late_gives_its_earlier_issue(case):
    late = (plant.model_copy(update={"update_delay_minutes": 120}) for plant in case.renewables)
    assert issue(replace(case, renewables=tuple(late)), hour=5) == approx(issue(case, hour=3))


def small(**parts):
    parts = {"actuals": {"A": [20, 20, 20], "B": [20, 20, 20]}} | parts
    plants = [{"name": "A", "capacity_mw": 105}, {"name": "B"}]
    return market(
        {"LOAD": [300] * 3, "A": [100] * 3, "B": [100] * 3}, units=UNIT, renewables=plants, **parts
    )


def seen(case, minutes):
    grid = Grid.regular(case.first_minute + 120, case.first_minute + 180, 60)
    return Knowledge(case).forecast(case.first_minute + minutes, grid)[:2, 0].tolist()


def test_real_issues_are_used_and_nothing_is_made_up_unasked():
    case = small(updates=[("2026-06-01 00:00", {"A": [None, None, 70]})])
    assert (origins(case)[1:3], seen(case, 0)) == (["derived"] * 2, [70, 100])
    case = with_options(case, synthetic_forecasts=True)
    assert origins(case)[1:3] == ["derived", "synthetic"]
    assert seen(case, 0)[0] == 70 and seen(case, 0)[1] != 100


@pytest.mark.parametrize(("skill", "mw"), [(0.25, 80), (1, 20), (-0.05, 104), (-1, 105)])
def test_skill_removes_its_share_of_the_error(skill, mw):
    assert seen(with_lever(small(), "A", "skill", skill), -720) == approx([mw, 100])


def test_a_bias_lasts_until_the_day_ahead_run_has_cleared():
    case = with_lever(with_lever(small(), "A", "bias", 10), "B", "bias", -10)
    assert (seen(case, -720), seen(case, -719)) == (approx([105, 90]), [100, 100])


@pytest.mark.parametrize("seed", [*SEEDS[::2], 21, 25])
def test_the_audit_agrees_on_any_market(tmp_path, seed):
    case = with_options(random_market(seed), synthetic_forecasts=True, error_seed=seed)
    for plant, lever in zip(case.renewables, [("skill", 0.3), ("bias", 15)], strict=False):
        case = with_lever(case, plant.name, *lever)
    findings = mss.replay(case, db=tmp_path / "a.db").audit()
    assert findings.empty, findings.to_string()
