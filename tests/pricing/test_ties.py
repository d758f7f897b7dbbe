"""Marginal prices that are not unique."""

import numpy as np
import pytest
from pytest import approx

from tests.markets import market
from tests.pricing import examples
from tests.pricing.examples import ON, DayAhead, one_bus, oneill, unit
from tests.pricing.near import price
from tests.pricing.random_markets import mixed_market


def running(name, pmin_mw, pmax_mw, cost, **more):
    return unit(name, pmin_mw, pmax_mw, cost, must_run=True, **ON, **more)


@pytest.mark.parametrize(
    ("load_mw", "last", "following"),
    [
        (100, 10, 30),  # A is full and B has yet to begin
        (150, 30, 900),  # both are full
        (40, 10, 10),  # A is at its minimum: a MW less could only be spilled
        (70, 10, 10),
    ],
)
def test_the_last_mw_or_the_next(day_ahead, load_mw, last, following):
    case = one_bus([load_mw], running("A", 40, 100, 10), running("B", 0, 50, 30))
    assert day_ahead(case).energy == price(last)
    assert day_ahead(case, price_tie="next").energy == price(following)


def test_nothing_at_the_margin_is_a_price_of_zero(day_ahead):
    assert day_ahead(market({"LOAD": [50]}, units=[running("A", 50, 50, 10)])).energy == price(0)


def test_a_ramp_that_binds_with_pmin(day_ahead):
    assert day_ahead(oneill(2)).energy == price(10, 10, 90)
    assert day_ahead(oneill(2), price_tie="next").energy == price(10, 10, 130)


@pytest.mark.parametrize(("tie", "far_end", "line"), [("last", 10, 0), ("next", 30, 20)])
def test_a_line_that_is_just_full(day_ahead, tie, far_end, line):
    case = market(
        {"LOAD": [60]},
        units=[running("A", 0, 100, 10, bus="1"), running("B", 0, 100, 30, bus="2")],
        loads=[{"name": "LOAD", "bus": "2"}],
        lines=[{"name": "12", "from_bus": "1", "to_bus": "2", "reactance": 1, "limit_mw": 60}],
    )
    run = day_ahead(case, price_tie=tie)
    assert run.energy == price(10, far_end)
    assert run.run.pricing.prices.line.item() == price(line)


@pytest.mark.parametrize(("tie", "reserve"), [("last", 1), ("next", 4)])
def test_a_reserve_offer_that_is_just_used_up(day_ahead, tie, reserve):
    case = market(
        {"LOAD": [50], "up": [10]},
        units=[running("A", 0, 100, 10), running("B", 0, 100, 30)],
        settings={"reserve": [{"name": "up"}]},
        reserve_offers=[
            {"agent": "A", "product": "up", "price": 1, "max_mw": 10},
            {"agent": "B", "product": "up", "price": 4},
        ],
    )
    assert day_ahead(case, price_tie=tie).reserve.item() == price(reserve)


def test_a_fixed_cost_falls_on_the_higher_of_two_close_peaks(day_ahead):
    case = one_bus([54.1, 53.7, 37.1], unit("A", 0, 120, 20, no_load_cost=50, **ON))
    assert day_ahead(case, "aic").energy == price(20 + 150 / 54.1, 20, 20)


@pytest.mark.parametrize(
    "case",
    [
        lambda: oneill(4),
        lambda: oneill(1, G3={"variable_cost": 118.66}),
        lambda: oneill(6),
        lambda: oneill(7),
        examples.new_loser_by_network,
        lambda: mixed_market(7),
    ],
)
def test_both_solvers_give_the_same_prices(case):
    pytest.importorskip("gurobipy", reason="the gurobi extra is not installed")
    cleared = DayAhead(case(), gap=0.01)
    for rule, tie in [("lmp", "next"), *((r, "last") for r in ("lmp", "aic", "aic-all", "elmp"))]:
        highs, gurobi = (
            cleared.under(rule, price_tie=tie, solver=name) for name in ("highs", "gurobi")
        )
        assert np.append(gurobi.energy, gurobi.reserve) == approx(
            np.append(highs.energy, highs.reserve), abs=1e-4
        ), (rule, tie)
