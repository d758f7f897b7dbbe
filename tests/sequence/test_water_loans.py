"""A short window borrows a reservoir's water from the rest of the plan. Worked out by hand."""

import numpy as np
import pytest

import mss
from mss.formats import with_options
from mss.sequence import water_loans
from tests.markets import market, walk
from tests.sequence.cases import design, dispatch
from tests.sequence.test_reservoirs import audited, delivered

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

MID = {"name": "MID", "pmax_mw": 100, "variable_cost": 30, "must_run": True}
PEAK = {"name": "PEAK", "pmax_mw": 100, "variable_cost": 130, "must_run": True}
DAM = {"name": "DAM", "capacity_mwh": 1000, "initial_mwh": 900, "discharge_mw": 100}
DAM |= {"charge_mw": 0, "inflow_mw": 20}


def river(actuals, load=(110, *[90] * 11), units=(MID, PEAK), minutes=60, **dam):
    """MID sets the price, and 240 MWh flow in. The first hour needs 10 of them."""
    case = market({"LOAD": list(load)}, units=units, storage=[DAM | dam], actuals=actuals)
    return with_options(case, design=design(dispatch(minutes, minutes)), interpolation="step")


def first_hour(result):
    mw = result.delivered.groupby("agent").mw.first()
    return [mw["DAM"], mw["PEAK"], result.real_time_prices.price[0]]


@pytest.mark.parametrize(("pricing", "price"), [("lmp", 35), ("ontario-12x", 30)])
def test_a_failed_inflow_comes_out_of_store_and_not_from_a_peaker(tmp_path, pricing, price):
    """It ends 20 MWh below the plan, of the 230 that later hours could forgo.

    That is in the step from 5% to 10%, which costs 5% of the way from $30 to $130.
    """
    result = audited(river({"DAM:inflow": [0]}), tmp_path, pricing=pricing)
    assert first_hour(result) == pytest.approx([10, 0, price], abs=0.011)
    assert result.slacks.empty
    assert delivered(result, "level_mwh")[-1] == pytest.approx(900)
    assert result.delivered.query("agent == 'PEAK'").mw.sum() == 0


def test_the_cost_of_repaying_is_the_reservoirs(tmp_path):
    """MID later makes up the 20 MWh at $30, in runs that have no news."""
    caused = audited(river({"DAM:inflow": [0]}), tmp_path).view("cost_caused", system="two")
    caused = caused.set_index("agent").cost_caused
    assert (caused["DAM"], caused["operator"]) == pytest.approx((600, 0), abs=0.01)


def test_water_that_backs_the_last_hours_reserve_is_not_valued_twice():
    """Each MWh kept for reserve forgoes $30, so PEAK holds the 5 MW that it offers at $20."""
    offers = [{"agent": "DAM", "product": "spin"}]
    offers += [{"agent": "PEAK", "product": "spin", "price": 20, "max_mw": 5}]
    case = market(
        {"LOAD": [90, 90], "spin": [10, 10]},
        units=[MID, PEAK],
        storage=[DAM | {"initial_mwh": 20, "final_mwh": 0}],
        settings={"reserve": [{"name": "spin"}]},
        reserve_offers=offers,
    )
    walked = walk(with_options(case, design=design(dispatch(60, 60))))
    assert walked.days[0].delivered.level_mwh[0, -1] == pytest.approx(5)


def test_a_small_rise_in_load_costs_the_water_value(tmp_path):
    result = audited(river({"LOAD": [114]}), tmp_path)
    assert first_hour(result) == pytest.approx([14, 0, 30], abs=0.011)


def test_it_borrows_nothing_that_later_load_needs(tmp_path):
    """The second hour needs all 30 MWh that it plans to release, so PEAK runs in the first."""
    case = river({"DAM:inflow": [10]}, load=(110, 230), units=(MID, PEAK))
    result = audited(case, tmp_path)
    assert first_hour(result) == pytest.approx([0, 10, 130])
    assert result.slacks.empty


def test_without_news_it_borrows_nothing_within_the_hour_that_empties_it():
    """Water is worth $130 in the first hour, and $30 once the next hour's has flowed in."""
    empty = {"initial_mwh": 0, "leakage_pct_per_h": 1}
    walked = walk(river({"LOAD": [150, 90]}, load=(150, 90), minutes=15, **empty))
    assert walked.days[0].delivered.mw[2] == pytest.approx([20] * 8)
    assert walked.days[0].real_time.energy[0].tolist() == [130] * 4 + [30] * 4


def test_a_battery_borrows_nothing(tmp_path):
    case = river({"LOAD": [114]}, inflow_mw=0, final_mwh=660)
    assert first_hour(audited(case, tmp_path)) == pytest.approx([10, 4, 130])


def test_the_audit_finds_a_loan_that_the_plan_could_not_make(tmp_path, monkeypatch):
    with monkeypatch.context() as faulty:
        faulty.setattr(water_loans, "_least_level_mwh", lambda *_: np.zeros(1))
        result = mss.replay(river({"LOAD": [200, 90]}, load=(110, 90)), db=tmp_path / "a.db")
    assert "its reported shortfall" in result.audit().to_string()
