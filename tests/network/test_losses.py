"""Marginal losses, against hand calculation. The line loses 0.0005 MW per MW squared."""

from dataclasses import replace

import numpy as np
import pytest

import mss
from mss.clearing.commit import clear
from mss.clearing.search.cuts import _load_cover
from mss.clearing.search.problem import Problem
from mss.market.errors import InputError, MssWarning
from tests.clearing.test_search import commitment_windows
from tests.markets import walk
from tests.network.grids import FAULTS, ON, by, line, mean, replayed, two_units
from tests.sequence.cases import case, design, dispatch, unit

LINE, LOSSES = line("AC", resistance=0.05), {"losses": True}
MARKUP = 1.05 / 0.95
"""At 100 MW, one more on the line takes 1.05 MW and delivers 0.95."""


@pytest.mark.filterwarnings("ignore:.*negative price")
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


@pytest.mark.filterwarnings("ignore::mss.market.errors.MssWarning")
@pytest.mark.parametrize(("losses", "spilled_mw", "flow_mw"), [(True, 48, 100), (False, 52, 98)])
@pytest.mark.parametrize("plant", ["A", "C"])
def test_a_surplus_is_spilled_at_its_plant(plant, losses, spilled_mw, flow_mw, tmp_path):
    """A flow of 100 MW loses 4, so it takes 102 of the 150 and delivers 98."""
    market = case(
        [98],
        unit("N", 5, 200, 150, bus=plant, must_run=True),
        loads=[{"name": "LOAD", "bus": "B"}],
        lines=[line(plant + "B", resistance=0.04)],
        rules={"losses": losses},
    )
    schedule = walk(market).runs[0].schedule
    assert schedule.surplus_mw[market.bus_index[plant], 0] == pytest.approx(spilled_mw)
    assert replayed(market, tmp_path / "a.db").flows.mw.tolist() == pytest.approx([flow_mw])


@pytest.mark.filterwarnings("ignore::mss.market.errors.MssWarning")
def test_a_near_plant_is_not_spilled_so_that_a_far_one_loses_more(tmp_path):
    """M's 48.5 MW leave 49.5 to come from N, and a flow of 50 delivers that."""
    market = case(
        [98],
        unit("N", 5, 200, 150, bus="A", must_run=True),
        unit("M", 5, 200, 48.5, bus="B", must_run=True),
        loads=[{"name": "LOAD", "bus": "B"}],
        lines=[line("AB", resistance=0.04)],
        rules=LOSSES,
    )
    assert replayed(market, tmp_path / "a.db").flows.mw.tolist() == pytest.approx([50])


def test_a_run_that_gains_by_losses_claims_no_bound(tmp_path):
    """NEAR alone costs 95 x -$30. No small change is cheaper, but FAR alone costs 105 x -$29."""
    with pytest.warns(MssWarning, match="negative price"):
        result = replayed(mss.read_case(FAULTS / "negative-loss-bound"), tmp_path / "a.db")
    assert result.runs.status.tolist() == ["unproven"]
    assert result.runs.bound.isna().all()


def test_a_bound_allows_for_a_unit_whose_minimum_only_the_losses_make_room_for():
    """BIG cannot go below 100 MW. The load is 97.5, and with the losses it takes 102.5."""
    market = case(
        [97.5],
        unit("BIG", 10, 105, 100, bus="A", no_load_cost=3000),
        unit("NEAR", 42, 200, bus="C"),
        loads=[{"name": "LOAD", "bus": "C"}],
        lines=[LINE],
        rules=LOSSES,
    )
    assert walk(market).runs[0].outcome.bound <= 3000 + 102.5 * 10 + 1e-6


@pytest.mark.filterwarnings("ignore::mss.market.errors.MssWarning")
@pytest.mark.parametrize(("limit_mw", "flows_mw"), [(48.5, [50, 48.5]), (300, [0, 98])])
def test_a_link_drives_no_surplus_round_a_loop_to_be_lost(limit_mw, flows_mw, tmp_path):
    market = case(
        [98],
        unit("N", 5, 200, 150, bus="A", must_run=True),
        loads=[{"name": "LOAD", "bus": "B"}],
        lines=[line("AB", resistance=0.04)],
        links=[{"name": "DC", "from_bus": "A", "to_bus": "B", "limit_mw": limit_mw}],
        rules=LOSSES,
    )
    flows = replayed(market, tmp_path / "a.db").flows.sort_values("line")
    assert flows.mw.tolist() == pytest.approx(flows_mw, abs=0.1)


def test_every_solver_finds_the_shared_flow_exactly(solver):
    """As above, 2000/41 MW, of which half the losses come from each end."""
    market = two_units([97.5], [LINE], far=20, near=21, rules=LOSSES | {"solver": solver})
    walked, flow_mw = walk(market), 2000 / 41
    assert walked.mw("FAR") == pytest.approx([flow_mw + 0.00025 * flow_mw**2], abs=1e-4)
    assert walked.runs[0].marginal.energy[:, 0] == pytest.approx([20, 21], abs=1e-5)


def test_equal_offers_across_a_line_that_loses_nothing_keep_to_the_plan():
    """The flow from B is still 2000/41 when the load rises, so NEAR alone follows it."""
    units = [unit(name, 20, 40, bus=name, **ON) for name in "AB"]
    market = case(
        [97.5],
        *units,
        unit("NEAR", 21, 300, bus="C", **ON),
        loads=[{"name": "LOAD", "bus": "C"}],
        lines=[line("AB"), line("BC", resistance=0.05)],
        actuals={"LOAD": [107.5]},
        design=design(dispatch(60)),
        rules=LOSSES,
    )
    first, last = (run.schedule.mw[:3, 0] for run in walk(market).runs)
    assert last - first == pytest.approx([0, 0, 10], abs=1e-4)


def test_at_a_price_of_zero_only_news_and_its_losses_are_traded():
    """Losses are free, so any flow is as cheap. FAR is full, and NEAR makes up the 10 MW."""
    market = case(
        [150],
        unit("FAR", 0, 102.5, 102.5, bus="A", **ON),
        unit("MID", 0, 300, bus="B", **ON),
        unit("NEAR", 0, 300, bus="C", **ON),
        loads=[{"name": "LOAD", "bus": "C"}],
        lines=[LINE, line("BC", resistance=0.05)],
        actuals={"LOAD": [160]},
        design=design(dispatch(60)),
        rules=LOSSES,
    )
    first, last = (run.schedule for run in walk(market).runs)
    for schedule in first, last:
        assert schedule.mw.sum() == pytest.approx(0.0005 * (schedule.flow_mw**2).sum(), abs=1e-5)
    assert abs(last.mw - first.mw)[:3].sum() == pytest.approx(10, abs=0.1)


def test_a_search_asks_for_the_capacity_that_losses_take(monkeypatch):
    """FAR must make 102.5 MW to deliver 97.5, and each MW from NEAR saves MARKUP of those."""
    (window,) = commitment_windows(two_units([97.5], [LINE], rules=LOSSES), monkeypatch)
    problem = Problem(replace(window, loss_flow_mw=np.array([[100.0]])))
    ((cover, need_mw),) = _load_cover(problem)
    for row, alone_mw in enumerate([102.5, 102.5 / MARKUP]):
        x = np.zeros(len(problem.program.cost))
        x[problem.on[row]] = alone_mw / 300
        assert cover.value(x) == pytest.approx(need_mw)


def test_a_market_without_lines_loses_nothing(tmp_path):
    result = replayed(case([97.5], unit("G", 20), rules=LOSSES), tmp_path / "test.db")
    assert by(result.delivered, "agent", "mw") == {"G": 97.5, "LOAD": -97.5}


@pytest.mark.parametrize("penalty", [1.2, 1.3, 1.5, 1.7, 1.9])
def test_a_shortfall_that_losses_leave_at_the_margin_sets_its_price(penalty, monkeypatch):
    """Reserve on NEAR is made up by FAR, until 21 (1 + x) / (1 - x) - 20 reaches the penalty."""
    market = case(
        {"LOAD": [100], "up": [70]},
        unit("FAR", 21, 300, bus="A", **ON),
        unit("NEAR", 20, 120, bus="C", **ON),
        loads=[{"name": "LOAD", "bus": "C"}],
        lines=[LINE],
        reserve_offers=[{"agent": "NEAR", "product": "up"}],
        settings={"reserve": [{"name": "up", "shortfall_price": penalty}]},
        rules=LOSSES,
    )
    run = clear(commitment_windows(market, monkeypatch)[0])
    assert run.schedule.flow_mw[0] == pytest.approx(
        [2000 * (penalty - 1) / (penalty + 41)], abs=1e-3
    )
    assert run.marginal.penalty_part.reserve[0] == pytest.approx([penalty], abs=1e-3)


@pytest.mark.parametrize("load_mw", [90, 99, 100.5, 103, 120])
def test_losses_are_supplied_where_a_link_could_change_them_for_nothing(load_mw, tmp_path):
    """At a price of zero, swinging the link looks like a way to follow the load with no trade."""
    links = [{"name": "DC", "from_bus": "A", "to_bus": "C", "limit_mw": 80}]
    parts = {"actuals": {"LOAD": [load_mw]}, "design": design(dispatch(60)), "rules": LOSSES}
    replayed(two_units([100], [LINE], far=0, links=links, **parts), tmp_path / "test.db")
