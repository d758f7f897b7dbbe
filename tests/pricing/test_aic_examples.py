"""The bundled examples of O'Neill, Chen and Whitman (2023), with their misprints corrected.

These are the misprints in the results of their Appendix C:

- Table 2.1 repeats Example 1's marginal values at the peak. At $130 they are 770 and 120.
- The costs of Tables 3.2 and 4.2 add up to 6,513.50 and 7,343.50, not 6,313.50 and 7,543.50.
- In Table 3.3, LIP2's surplus with reserve at an epsilon of 0.0001 should be 285,986.50.
- In Table 4.3, LIP1's surplus with reserve at an epsilon of 1 should be 285,171.81.
- Table 7.11 is for an offer of $206.16, not $206.17, and G3 makes nothing in the fifth hour.
- Example 8's price at bus 3 is Table 8.4's $53.57, not the text's $58.57. That table drops the
  minus signs of G2's and G3's tiny losses.
"""

from dataclasses import replace

import numpy as np
import pytest

import mss
from mss.pricing import aic
from tests.pricing.examples import BID, DayAhead, oneill
from tests.pricing.near import dollars, mw, price, within

G2_LATE, G2_EARLY = ([95, 75, 100], [0, 25, 30]), ([75, 75, 100], [20, 25, 30])


@pytest.mark.parametrize(
    ("number", "output", "cost", "surplus", "highest_lmp"),
    [
        (1, G2_LATE, (2700, 3810), 285990, 90),
        (2, G2_EARLY, (2500, 4840), 285160, 130),
        (3, G2_LATE, (2702, 3811.5), 285986.5, 90),
        (4, G2_EARLY, (2502, 4841.5), 285156.5, 130),
    ],
)
def test_examples_1_to_4_at_marginal_prices(day_ahead, number, output, cost, surplus, highest_lmp):
    run = day_ahead(oneill(number))
    assert run.mw[:2] == mw(*output)
    assert run.cost[:2] == dollars(*cost)
    assert run.surplus == dollars(surplus)
    assert run.energy[:2] == price(10, 10)
    peak = run.energy[2]
    assert within(peak, 90, highest_lmp)
    g2_profit = -860 if number % 2 else 30 * peak - 4390
    assert run.profit[:2] == dollars(100 * (peak - 10), g2_profit)
    if number > 2:
        assert run.reserve == price(1, 1, 1.5)
        assert run.run.schedule.reserve_mw[:, 0] == mw([1, 1, 0], [0, 0, 1])


@pytest.mark.parametrize("single_pass", [False, True])
@pytest.mark.parametrize(
    ("number", "rule", "peak", "peak_reserve", "g1_profit"),
    [
        (1, "aic", 118.667, None, 10866.66),
        (2, "aic", 146.333, None, 13633.33),
        (3, "aic", 117.742, 29.242, 10774.18),
        (4, "aic", 145.806, 17.306, 13580.64),
        (1, "aic-all", 118.667, None, 10866.66),
        (2, "aic-all", 146.333, None, 13633.33),
        (3, "aic-all", 118.667, 1.5, 10866.66),
        (4, "aic-all", 146.333, 1.5, 13633.33),
    ],
)
def test_examples_1_to_4(day_ahead, number, rule, peak, peak_reserve, g1_profit, single_pass):
    run = day_ahead(oneill(number), rule, aic_single_pass=single_pass)
    assert run.energy == price(10, 10, peak)
    assert run.profit[:2] == dollars(g1_profit, 0)
    assert run.residual == dollars(0)
    if peak_reserve:
        assert run.reserve == price(1, 1, peak_reserve)


@pytest.mark.parametrize(
    ("number", "surpluses"),
    [
        (1, (286017.74, 286017.74)),
        (2, (285175.81, 285175.81)),
        (3, (286013.38, 286014.74)),
        (4, (285171.81, 285172.81)),
    ],
)
def test_the_pricing_programs_own_surplus_with_an_epsilon_of_1(monkeypatch, number, surpluses):
    shrink, costs = aic.shrink, []

    def recorded(*arguments):
        solved = shrink(*arguments)
        costs.append(solved.solution.objective)
        return solved

    monkeypatch.setattr(aic, "shrink", recorded)
    for rule in ("aic", "aic-all"):
        DayAhead(oneill(number), rule, aic_epsilon_mw=1)
    assert [BID * (95 + 100 + 130) - cost for cost in costs] == dollars(*surpluses)


def test_example_1s_idle_unit_would_run_in_example_2(day_ahead):
    run = day_ahead(oneill(1, G2={"startup_limit_mw": 23}))
    assert run.mw == mw([95, 77, 100], [0, 23, 28], [0, 0, 2])
    assert run.surplus == dollars(285530)


@pytest.mark.parametrize("tie", ["last", "next"])
def test_a_higher_pmin_makes_example_2s_price_unique(day_ahead, tie):
    run = day_ahead(oneill(2, G2={"pmin_mw": 21}), price_tie=tie)
    assert run.energy[2] == price(90)
    assert run.surplus == dollars(285120)


@pytest.mark.parametrize("rule", ["lmp", "aic"])
@pytest.mark.parametrize(
    ("cost", "surplus", "profit"),
    [(118.66, 286745.36, (10866, 755.16, 0)), (307.4, 285990.4, (29740, 5662.4, 0))],
)
def test_entry_into_example_1(day_ahead, rule, cost, surplus, profit):
    run = day_ahead(oneill(1, G3={"variable_cost": cost}), rule)
    assert run.mw == mw([95, 100, 100], [0, 0, 26], [0, 0, 4])
    assert run.surplus == dollars(surplus)
    # The second period's price is not unique; the last MW makes it 10.
    assert run.energy == price(10, 10, cost)
    assert run.profit == dollars(*profit)


def test_no_entry_into_example_1_above_its_threshold(day_ahead):
    run = day_ahead(oneill(1, G3={"variable_cost": 307.6}))
    assert run.mw == mw(*G2_LATE, [0, 0, 0])
    assert run.surplus == dollars(285990)


@pytest.mark.parametrize(("number", "g1_cost", "surplus"), [(5, 2635, 486980), (6, 2640, 486975)])
def test_examples_5_and_6_at_marginal_prices(day_ahead, number, g1_cost, surplus):
    run = day_ahead(oneill(number))
    assert run.mw == mw([85, 95, 60, 50, 40], [55, 70, 30, 30, 30])
    assert run.cost == dollars(g1_cost, 885)
    assert run.surplus == dollars(surplus)
    assert run.energy == price(9, 10, 4.5, 4.5, 4.5)
    assert run.profit == dollars(-245, 715)
    if number == 6:
        assert run.reserve == price(1, 1, 1, 1, 1)


@pytest.mark.parametrize("rule", ["aic", "aic-all"])
def test_example_5(day_ahead, rule):
    run = day_ahead(oneill(5), rule)
    assert run.energy == price(9, 12.579, 4.5, 4.5, 4.5)
    assert run.profit == dollars(0, 895.53)


def test_example_6(day_ahead):
    run = day_ahead(oneill(6), "aic")
    assert run.energy == price(9, 12.552, 4.5, 4.5, 4.5)
    assert within(run.reserve[0], 1, 1.5)
    assert within(run.reserve[1], 3.052, 3.552)
    assert run.reserve[:2].sum() == price(4.552)
    assert run.reserve[2:] == price(1, 1, 1)
    assert run.profit == dollars(0, 893.65)


def test_example_6_with_every_unit_capped(day_ahead):
    run = day_ahead(oneill(6), "aic-all")
    assert run.energy == price(9, 11.969, 5, 5, 4.5)
    assert run.reserve == price(1.5, 2.469, 1.5, 1.5, 1)
    assert run.profit == dollars(0, 882.81)


def test_example_7_at_marginal_prices(day_ahead):
    run = day_ahead(oneill(7))
    assert run.mw == mw([10, 20, 150, 180, 200], [250, 250, 250, 250, 0], [0] * 5)
    assert run.energy == price(10, 10, 10, 10, 10)
    assert run.profit == dollars(0, -45120, 0)
    assert run.surplus == dollars(1343280)


def test_example_7(day_ahead):
    run = day_ahead(oneill(7), "aic")
    assert run.energy == price(10, 10, 10, 190.48, 10)
    assert run.profit == dollars(32486.4, 0, 0)


def test_example_7_with_every_unit_capped(day_ahead):
    run = day_ahead(oneill(7), "aic-all")
    assert within(run.energy[:4], 10, 190.48)
    assert run.energy[:4].sum() == price(220.48)
    assert run.energy[4] == price(10)
    assert run.profit[1] == dollars(0)


@pytest.mark.parametrize("rule", ["lmp", "aic"])
def test_example_7_without_a_peak(day_ahead, rule):
    case = oneill(7)
    flat = replace(case.forecasts, mw=np.full((5, 1), 299.0))
    run = day_ahead(replace(case, forecasts=flat), rule)
    assert run.energy == price(10, 10, 10, 10, 10)
    assert run.profit == dollars(0, 0, 0)
    assert run.surplus == dollars(1330550)


@pytest.mark.parametrize("rule", ["lmp", "aic"])
@pytest.mark.parametrize(
    ("cost", "g1_profit", "surplus"), [(190.48, 108288, 1346889.6), (206.16, 117696, 1343283.2)]
)
def test_entry_into_example_7(day_ahead, rule, cost, g1_profit, surplus):
    run = day_ahead(oneill(7, G3={"variable_cost": cost}), rule)
    assert run.mw == mw([260, 270, 300, 300, 200], [0] * 5, [0, 0, 100, 130, 0])
    assert run.energy == price(10, 10, cost, cost, 10)
    assert run.profit == dollars(g1_profit, 0, 0)
    assert run.surplus == dollars(surplus)


@pytest.mark.parametrize(
    ("rule", "g1_cost", "energy", "line", "profit"),
    [
        ("lmp", 10, (20, 80, 50), 90, (500, -1200, -500)),
        ("aic", 10, (18.571, 88.571, 53.571), 105, (428.57, 0, 0)),
        ("aic-all", 10, (18.571, 88.571, 53.571), 105, (428.57, 0, 0)),
        ("aic", 19, (19, 88.571, 53.786), 104.357, (0, 0, 30)),
        ("aic-all", 19, (19, 88.571, 53.786), 104.357, (0, 0, 30)),
    ],
)
def test_example_8(day_ahead, rule, g1_cost, energy, line, profit):
    run = day_ahead(oneill(8, G1={"variable_cost": g1_cost}), rule)
    assert run.mw.ravel() == mw(50, 140, 140)
    assert run.run.schedule.flow_mw.ravel() == mw(60, -40, -100)
    assert run.energy == price(*energy)
    assert run.run.pricing.prices.line.ravel() == price(line, 0, 0)
    assert run.profit == dollars(*profit)


def test_marginal_prices_are_stored_beside_incremental_ones(any_db):
    replay = mss.replay("oneill-8", db=any_db, pricing="aic")
    buses = replay.prices.sort_values("location")
    assert buses.price.to_numpy() == price(18.571, 88.571, 53.571)
    assert buses.marginal_price.to_numpy() == price(20, 80, 50)
    line = replay.view("flows", line="1-2")
    assert line[["price", "marginal_price"]].to_numpy()[0] == price(105, 90)


@pytest.mark.parametrize(
    ("rule", "energy", "profit"),
    [("lmp", 21, (845, -40)), ("aic", 21.8, (921, 0)), ("aic-all", 21.8, (921, 0))],
)
def test_example_9(day_ahead, rule, energy, profit):
    run = day_ahead(oneill(9), rule)
    assert run.run.schedule.mw.ravel() == mw(95, 50, -130, -15)
    assert run.surplus == dollars(24075)
    assert run.energy == price(energy)
    assert run.profit == dollars(*profit)


def test_example_9_charges_no_load_more_than_its_bid(tmp_path):
    replay = mss.replay("oneill-9", db=tmp_path / "mss.db", pricing="aic")
    for system in ("two", "multi"):
        totals = replay.view("agent_totals", system=system).set_index("agent")
        assert totals.net[["G1", "G2", "L1", "L2"]].to_numpy() == dollars(2071, 1090, -2846, -315)
        assert totals.reallocation_credit["L2"] == dollars(12)
        assert totals.reallocation_charge["L1"] == dollars(-12)
