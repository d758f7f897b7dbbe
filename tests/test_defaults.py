"""Small cases whose bills must be right with no option set. The figures are worked out by hand."""

from pathlib import Path

import pytest

import mss
from mss.formats import write_case
from tests.markets import write_market
from tests.sequence.cases import design, dispatch, unit

FAULTS = Path(__file__).parent / "faults"


@pytest.fixture
def replayed(tmp_path):
    def replay(case, **options):
        case = FAULTS / case if isinstance(case, str) else case
        result = mss.replay(case, db=tmp_path / "test.db", **options)
        assert result.audit().problem.tolist() == []
        return result

    return replay


def net(result, agent):
    """Under `multi`, then `two`."""
    rows = result.agent_totals.query("agent == @agent").sort_values("system")
    return rows.net.tolist()


def test_a_tiny_deviation_pays_for_its_energy_alone(replayed):
    result = replayed("tiny-deviation")
    assert net(result, "ROOF") == [39.8, 39.8]
    # It makes 199 and 49.01 MWh at $20, and is refunded no fuel that it saved.
    assert net(result, "BASE") == [4960.2, 4960.2]


@pytest.mark.parametrize("name", ["two-pv", "four-hours", "oneill-9", "ontario-rising"])
def test_the_papers_cases_state_the_papers_rules(name):
    market = mss.read_case(name).market
    assert (market.cost_basis, market.uplift_allocation) == ("delivered", "deviations")


def test_later_runs_learn_from_the_actuals(replayed):
    result = replayed("no-derived")
    assert result.day_totals.unserved_mwh.tolist() == [30]
    assert result.view("delivered", agent="PEAK").mw.tolist() == [0] + [30] * 23


@pytest.mark.parametrize("habit", [{"update_delay_minutes": 180}, {"update_every_minutes": 360}])
def test_a_late_report_does_not_blind_the_operator(replayed, tmp_path, habit):
    units = [unit("BASE", 20, 260), unit("PEAK", 80, 200, 10, initial_status_h=-24)]
    parts = {"units": units, "loads": [{"name": "LOAD", **habit}], "actuals": {"LOAD": [290] * 4}}
    result = replayed(write_market(tmp_path / "case", {"LOAD": [250] * 4}, **parts))
    assert result.view("delivered", agent="PEAK").mw.tolist() == [0, 30, 30, 30]


@pytest.mark.parametrize("target", ["copy", "copy.xlsx"])
def test_a_case_can_say_that_no_run_learns(replayed, tmp_path, target):
    parts = {"units": [unit("BASE", 20, 260), unit("PEAK", 80, 200, 10, initial_status_h=-24)]}
    parts |= {"actuals": {"LOAD": [290] * 3}, "settings": {"derived_forecasts": False}}
    case = mss.read_case(write_market(tmp_path / "case", {"LOAD": [250] * 3}, **parts))
    write_case(case, tmp_path / target)
    assert replayed(tmp_path / target).day_totals.unserved_mwh.tolist() == [90]


@pytest.mark.parametrize("notice_h", [0, 1])
@pytest.mark.parametrize("meter_mw", [0, 70])
def test_the_operator_learns_from_a_units_meter(replayed, tmp_path, meter_mw, notice_h):
    """COAL is told 100 MW. The run at 01:00 has read its meter, and calls on PEAK."""
    peak = unit("PEAK", 50, 200, 10, startup_cost=600, notice_h=notice_h, initial_status_h=-24)
    parts = {"units": [unit("COAL", 20, 150, 50), peak], "actuals": {"COAL": [meter_mw] * 4}}
    result = replayed(write_market(tmp_path / "case", {"LOAD": [100] * 4}, **parts))
    made_up = [0] * (1 + notice_h) + [100 - meter_mw] * (3 - notice_h)
    assert result.view("delivered", agent="PEAK").mw.tolist() == made_up
    # The start is COAL's doing, so the load pays none of its uplift.
    charged = result.view("charges", system="multi", charge_type="uplift_charge")
    assert set(charged.agent) == {"COAL"}


@pytest.mark.parametrize("pricing", ["lmp", "aic", "elmp", "chp", "ontario-1x", "ontario-mio"])
def test_a_storage_target_sets_no_price(replayed, pricing):
    result = replayed("battery-target", pricing=pricing)
    assert "storage_short" in set(result.slacks.kind)
    assert result.prices.price.max() == pytest.approx(40)
    assert result.scarcity.empty


def test_nor_does_one_that_cannot_be_reached_a_day_ahead(replayed, tmp_path):
    battery = {"name": "BAT", "capacity_mwh": 40, "discharge_mw": 20, "final_mwh": 40}
    parts = {"units": [unit("GAS", 40, 105)], "storage": [battery]}
    result = replayed(write_market(tmp_path / "case", {"LOAD": [100] * 2}, **parts))
    assert result.prices.price.tolist() == [40, 40]
    assert result.lost_opportunity.amount.abs().max() < 0.01


def test_storage_keeps_its_energy_for_a_real_shortage(replayed, tmp_path):
    """A dispatch that sees only the first hour runs the $400 unit, and leaves the battery full."""
    battery = {"name": "BAT", "capacity_mwh": 20, "discharge_mw": 20, "initial_mwh": 20}
    units = [unit("BASE", 20), unit("DEAR", 400, 50, must_run=True)]
    parts = {"units": units, "storage": [battery | {"final_mwh": 0}]}
    parts |= {"actuals": {"LOAD": [130, 180]}}
    folder = write_market(tmp_path / "case", {"LOAD": [100, 170]}, **parts)
    result = replayed(folder, design=design(dispatch(60, 60)))
    assert result.view("delivered", agent="BAT").mw.tolist() == [0, 20]
    assert result.real_time_prices.price.tolist() == [400, 10_000]
