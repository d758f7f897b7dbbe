"""`final_max_mwh`, where a price below zero would pay storage to end full."""

import pytest

import mss
from mss.audit import storage as audit
from mss.clearing import readout
from tests.formats.helpers import make, only_fault
from tests.markets import market

PAID_TO_RUN = {"name": "G", "pmax_mw": 100, "variable_cost": -20}
STORE = {"name": "S", "capacity_mwh": 120, "discharge_mw": 30, "initial_mwh": 60}


def case_with(**storage):
    return market({"LOAD": [50] * 4}, units=[PAID_TO_RUN], storage=[STORE | storage])


@pytest.mark.parametrize(
    ("storage", "end_mwh"),
    [
        ({}, 120),
        ({"final_max_mwh": 60}, 60),
        ({"final_mwh": 0, "final_max_mwh": 75}, 75),
        ({"final_mwh": 0, "final_max_mwh": 0, "discharge_mw": 10}, 20),
    ],
)
def test_it_ends_at_its_ceiling_or_as_near_as_it_can_come(tmp_path, storage, end_mwh):
    result = mss.replay(case_with(**storage), db=tmp_path / "a.db")
    assert result.runs.objective[0] == pytest.approx(-20 * (200 + end_mwh - 60))
    assert result.audit().empty


def test_the_audit_finds_a_level_above_the_ceiling(tmp_path, monkeypatch):
    result = mss.replay(case_with(final_max_mwh=75), db=tmp_path / "a.db")
    stated = audit._most_at_end_mwh
    monkeypatch.setattr(audit, "_most_at_end_mwh", lambda *given: stated(*given) - 5)
    assert "above its final_max_mwh" in result.audit().to_string()


def test_a_ceiling_below_the_target_is_refused(tmp_path):
    table = "name,capacity_mwh,discharge_mw,initial_mwh,final_max_mwh\nS,120,30,60,50\n"
    assert only_fault(make(tmp_path, storage=table)).column == "final_max_mwh"


@pytest.mark.parametrize(("charge_mw", "final_max_mwh"), [(0, 60), (30, 60), (0, 0)])
def test_a_reservoir_spills_to_its_ceiling_and_buys_nothing_to_spill(
    tmp_path, charge_mw, final_max_mwh
):
    """It gains 40 MWh. Generating them would cost $20 each, and pumping would earn that."""
    dam = {"inflow_mw": 10, "charge_mw": charge_mw, "charge_efficiency": 1, "final_mwh": 0}
    dam["capacity_mwh"] = 500
    result = mss.replay(case_with(**dam, final_max_mwh=final_max_mwh), db=tmp_path / "a.db")
    assert result.runs.objective[0] == pytest.approx(-20 * 200)
    own = result.delivered.query("agent == 'S'")
    assert own.level_mwh.tolist() == [70, 80, 90, final_max_mwh]
    assert own.spill_mw.tolist() == [0, 0, 0, 100 - final_max_mwh]
    assert result.audit().empty


def test_the_audit_finds_a_reservoir_that_did_not_spill_to_it(tmp_path, monkeypatch):
    with monkeypatch.context() as faulty:
        faulty.setattr(readout, "spilled_to_ceiling", lambda _, *figures: figures)
        result = mss.replay(case_with(inflow_mw=10, final_max_mwh=60), db=tmp_path / "a.db")
    assert "above its final_max_mwh" in result.audit().to_string()
