"""`final_max_mwh`, where a price below zero would pay storage to end full."""

import pytest

import mss
from mss.audit import storage as audit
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
