"""Relaxed-commitment and convex hull prices, and lost opportunity cost."""

import pytest
from pytest import approx

import mss
from mss.market.errors import MssWarning
from tests.pricing import brute_force
from tests.pricing.examples import DayAhead, one_bus, unit
from tests.pricing.near import dollars, price
from tests.pricing.random_markets import mixed_market, tiny_market


def one_start(notice_h=0):
    """B is started for 20 of its 50 MW."""
    b = unit("B", 10, 50, 50, startup_cost=200, notice_h=notice_h)
    return one_bus([120], unit("A", 0, 100, 10), b)


@pytest.mark.parametrize("rule", ["elmp", "chp"])
def test_a_start_is_spread_over_the_units_capacity(day_ahead, rule):
    run = day_ahead(one_start(), rule)
    assert run.energy == price(50 + 200 / 50)
    # B loses $120, where it could have broken even; A, the load and the operator lose nothing.
    assert run.run.lost_opportunity == dollars(0, 120, 0, 0)


@pytest.mark.parametrize(("notice_h", "energy"), [(0, 54), (4, 50)])
def test_elmp_can_relax_fast_units_alone(day_ahead, notice_h, energy):
    assert day_ahead(one_start(notice_h), "elmp", elmp_units="fast").energy == price(energy)


def test_a_unit_that_is_off_can_set_the_relaxed_price(day_ahead):
    big = unit("BIG", 0, 1000, 20, startup_cost=5000)
    run = day_ahead(one_bus([120], unit("A", 0, 100, 10), big, unit("C", 0, 50, 60)), "elmp")
    assert run.mw[1] == 0
    assert run.energy == price(25)


# All but the last were chosen because their linear relaxation is not their convex hull.
@pytest.mark.parametrize("seed", [8, 26, 33, 35, 55, 0])
def test_chp_matches_a_brute_force_hull(solver, seed):
    case = tiny_market(seed)
    chp = DayAhead(case, "chp", solver=solver)
    cost, prices = brute_force.hull(case, chp.run.schedule.available_mw[-1])
    assert chp.run.pricing.dual_bound == approx(cost, abs=1e-3)
    assert chp.run.pricing.dual_gap == 0
    assert chp.energy == approx(prices, abs=1e-4)
    assert chp.run.lost_opportunity.sum() == approx(chp.run.outcome.objective - cost, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_lost_opportunity_is_the_best_of_all_commitments_less_the_profit(seed):
    marginal = DayAhead(tiny_market(seed))
    for run in (marginal, marginal.under("aic")):
        best = [brute_force.best_profit(each, run.energy) for each in run.case.units]
        assert run.run.lost_opportunity[:3] == approx(best - run.profit, abs=0.01)


@pytest.mark.parametrize("seed", [5, 7, 14, 23, 26, 33, 36, 37])
def test_each_rules_promise_on_random_markets(seed):
    marginal = DayAhead(mixed_market(seed), gap=0.02)
    runs = {rule: marginal.under(rule) for rule in ("aic", "aic-all", "elmp", "chp")}
    least = runs["chp"].run.lost_opportunity.sum()
    assert runs["chp"].run.pricing.dual_gap == 0
    for other in (marginal, *runs.values()):
        assert other.run.lost_opportunity.min() >= -0.01
        assert other.run.lost_opportunity.sum() >= least - 0.01

    capped = runs["aic-all"]
    was_on = [each.initial_status_h > 0 for each in capped.case.units]
    stops_at_once = was_on & ~capped.run.schedule.committed[:, 0]
    beyond_prices = stops_at_once * [each.shutdown_cost for each in capped.case.units]
    assert (capped.profit + beyond_prices).min() > -0.5
    assert capped.residual == approx(beyond_prices.sum(), abs=0.5)


def test_chp_says_how_far_off_it_may_be_when_stopped_early(tmp_path):
    case = tiny_market(26)
    replay = mss.replay(case, db=tmp_path / "mss.db")
    with pytest.warns(MssWarning, match="stopped up to"):
        early = mss.reprice(replay, pricing="chp", time_limit=1e-9).runs.iloc[0]
    cost, _ = brute_force.hull(case, case.forecasts.mw[:, 0])
    assert early.dual_bound + 0.01 < cost <= early.dual_bound + early.dual_gap + 1e-6
