"""Loads, renewables and meters below zero keep their energy, and their money follows it."""

import pytest

import mss
from tests.markets import market

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

G = {"name": "G", "pmax_mw": 200, "variable_cost": 20}


def nets(result):
    assert result.audit().empty
    totals = result.agent_totals.pivot(index="agent", columns="system", values="net")
    assert totals.two.equals(totals.multi)
    return totals.two.drop("operator").to_dict()


@pytest.mark.parametrize("design", ["on-update", "caiso"])
def test_a_load_that_injects_is_paid_the_price(any_db, design):
    loads = [{"name": "TOWN"}, {"name": "ROOFS"}]
    case = market({"TOWN": [100, 100], "ROOFS": [-30, -30]}, units=[G], loads=loads)
    result = mss.replay(case, db=any_db, design=design)
    assert nets(result) == {"G": 140 * 20, "ROOFS": 60 * 20, "TOWN": -200 * 20}


def test_an_idle_plant_and_an_idle_unit_buy_their_station_service(any_db):
    idle = {"name": "IDLE", "pmin_mw": 10, "pmax_mw": 50, "variable_cost": 90}
    case = market(
        {"LOAD": [100], "PV": [0]},
        actuals={"PV": [-0.5], "IDLE": [-2]},
        units=[G, idle | {"emission_t_per_mwh": 1}],
        renewables=[{"name": "PV", "offer": -5}],
    )
    result = mss.replay(case, db=any_db)
    assert nets(result) == {"G": 102.5 * 20, "IDLE": -40, "LOAD": -2000, "PV": -10}
    day = result.day_totals.iloc[0]
    assert (day.offered_cost, day.emissions_t, day.curtailed_mwh) == pytest.approx((2050, 0, 0))


def test_station_service_that_nothing_can_supply_is_a_slack(any_db, run):
    case = market(
        {"LOAD": [0], "PV": [-3]}, units=[G | {"pmax_mw": 1}], renewables=[{"name": "PV"}]
    )
    result = mss.replay(case, db=any_db)
    assert result.slacks[["kind", "mw"]].to_numpy().tolist() == [["unsupplied", 2]]
    assert nets(result)["PV"] == -3 * 10_000
    result.report("report.html")
