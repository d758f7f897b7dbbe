"""Small cases whose bills must be right with no option set. The figures are worked out by hand."""

from pathlib import Path

import pytest

import mss
from mss.formats import write_case
from tests.markets import write_market
from tests.sequence.cases import unit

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
