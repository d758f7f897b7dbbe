"""The tables of Zhao, Guo, Lin and Xu, and what is paid for an award."""

import numpy as np
import pytest
from pytest import approx

import mss
from tests.markets import walk
from tests.ramping.zhao import PRINTED_DOWN_MW, published, system

OFFERS, EMISSIONS = np.array([20, 50]), np.array([0.214, 0.428])


def near(*values):
    return approx(np.squeeze(values), abs=1e-3)


@pytest.mark.parametrize(
    ("margin_mw", "output", "cost", "tonnes", "down_price", "energy"),
    [
        (None, ([54.2497, 45], [5.7503, 0]), 114.376, 1.17255, 30, (50, -10)),
        (1, ([60, 47], [0, 0]), 100, 1.07, 0, (20, 20)),
        (2, ([60, 49], [0, 0]), 100, 1.07, 0, (20, 20)),
    ],
)
def test_first_window(solver, margin_mw, output, cost, tonnes, down_price, energy):
    run = walk(published(margin_mw, solver=solver)).runs[1]
    schedule = run.schedule
    assert schedule.mw[:2] == near(*output)
    assert OFFERS @ schedule.mw[:2, 0] / 12 == approx(cost, abs=0.005)
    assert EMISSIONS @ schedule.mw[:2, 0] / 12 == approx(tonnes, abs=1e-4)
    assert run.pricing.prices.reserve == near([0, down_price], [0, 0])
    assert run.pricing.prices.energy[0] == near(*energy)
    assert schedule.reserve_mw.sum(axis=0) == approx(schedule.requirement_mw)
    assert not schedule.requirement_mw[:, 0].any()


@pytest.mark.parametrize("tie", ["last", "next"])
def test_first_window_with_a_margin_of_zero_is_degenerate(solver, tie):
    run = walk(published(0, solver=solver, price_tie=tie)).runs[1]
    assert run.schedule.mw[:2] == near([60, 45], [0, 0])
    now, later = run.pricing.prices.energy[0]
    assert 20 <= now <= 50
    assert now + later == near(40)
    assert run.pricing.prices.reserve[0, 1] == 0


@pytest.mark.parametrize("down_mw", [2, 5.5436, 8, 14])
def test_the_dear_unit_takes_over_as_much_as_is_required(down_mw):
    run = walk(published(down_mw=down_mw)).runs[1]
    assert run.schedule.mw[:2, 0] == near(60 - down_mw, down_mw)
    assert run.pricing.prices.reserve[0, 1] == near(30)


def test_upward_transfer(solver):
    series = {"LOAD": [140, 185], "up": [10, 10], "down": [0, 0]}
    run = walk(system(series, g1_mw=100, solver=solver)).runs[1]
    assert run.schedule.mw[:2] == near([95, 100], [5, 45])
    assert run.pricing.prices.reserve[1, 1] == near(30)
    assert run.pricing.prices.energy[0] == near(20, 80)


@pytest.mark.parametrize(
    ("total_mw", "g1_mw"),
    [
        (34, (51, 51, 51, 51)),
        (40, (45, 45, 47, 49)),
        (44, (41, 45, 47, 49)),
        (47, (39.2497, 45, 47, 49)),
    ],
)
def test_second_window(total_mw, g1_mw):
    actuals = {"V1": [20, total_mw / 2, 20], "V2": [20, total_mw / 2, 20]}
    for margin_mw, expected in zip((None, 0, 1, 2), g1_mw, strict=True):
        delivered = walk(published(margin_mw, actuals=actuals)).days[0].delivered
        assert delivered.mw[:2, 1] == near(expected, 0)
        spilled_mw = 1.2497 if (total_mw, margin_mw) == (47, None) else 0
        assert delivered.surplus_mw[0, 1] == near(spilled_mw)


def test_one_plants_surplus_covers_anothers_shortfall():
    actuals = {"V1": [20, 26, 20], "V2": [20, 14, 20]}
    delivered = walk(published(1, actuals=actuals)).days[0].delivered
    assert delivered.mw[2:4, 1].sum() == near(38)
    assert delivered.mw[2, 1] > 20


def test_a_margin_in_percent():
    delivered = walk(published(0, cap_margin_pct=10)).days[0].delivered
    assert delivered.mw[2:4].sum(axis=0) == near(40, 36, 36)


def test_the_cap_is_the_one_announced_a_window_earlier():
    later = [("2026-06-01 00:05", {"V1": [None, 25, 25]})]
    delivered = walk(published(1, updates=later)).days[0].delivered
    assert delivered.mw[2:4].sum(axis=0) == near(40, 38, 43)


def test_emissions_and_curtailment_are_stored(tmp_path):
    totals = mss.replay(published(2), db=tmp_path / "mss.db").day_totals
    assert totals.curtailed_mwh.item() == approx(2 * 4 / 12)
    assert totals.emissions_t.item() == approx((60 + 49 + 49) * 0.214 / 12)


@pytest.mark.parametrize(
    ("look_ahead_minutes", "pricing"), [(10, "lmp"), (15, "lmp"), (15, "aic"), (15, "ontario-mio")]
)
def test_an_award_is_paid_once_at_its_first_advisory_price(tmp_path, look_ahead_minutes, pricing):
    # The fall comes in the third interval, which a longer window sees as advisory twice.
    series = {"LOAD": [100, 100, 85], "up": [0] * 3, "down": [0, 0, PRINTED_DOWN_MW]}
    case = system(series)
    day_ahead, dispatch = case.design.processes
    dispatch = dispatch.model_copy(update={"look_ahead_minutes": look_ahead_minutes})
    design = case.design.model_copy(update={"processes": (day_ahead, dispatch)})
    replay = mss.replay(case, db=tmp_path / "mss.db", design=design, pricing=pricing)
    for name in ("two", "multi"):
        paid = replay.view("charges", system=name, charge_type="reserve")
        assert set(paid.settlement) == {"RT"}
        assert paid.quantity_mwh.sum() == approx(PRINTED_DOWN_MW / 12)
        assert paid.amount.sum() == approx(30 * PRINTED_DOWN_MW / 12, abs=0.01)
        charged = replay.view("charges", system=name, charge_type="reserve_charge")
        assert charged.amount.sum() == approx(-paid.amount.sum())


def test_an_unsettled_product_moves_output_and_no_money(tmp_path):
    replay = mss.replay(published(product={"settled": False}), db=tmp_path / "mss.db")
    assert replay.view("delivered", agent="G2").mw.max() == near(PRINTED_DOWN_MW)
    assert not replay.charges.charge_type.str.startswith("reserve").any()
