"""Each fault in the rules of real time is caught, and named."""

import pytest

import mss
from tests.audit.test_schedules import award, change, header
from tests.audit.unpacked import changed_copy, unpack
from tests.sequence.cases import case, commitment, design, dispatch, unit

BIG, CT, G, STORE, LOAD = range(5)
ROOM, STANDBY = range(2)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """BIG climbs for a start at 11:00. The load is always 4 MW over, and jumps at 11:30.

    Run 22 commits at 10:00, and runs 23 to 26 dispatch the last two hours.
    """
    ramps = {"ramp_up_mw_per_h": 60, "notice_h": 0.1, "startup_cost": 100}
    reserves = [
        {"name": "room", "headroom": True, "offline": True, "requirement": "history"},
        {"name": "standby", "offline": True, "response_minutes": 10, "shortfall_steps": "2:40"},
    ]
    hourly = [80] * 11 + [200]
    market = case(
        {"LOAD": hourly, "standby": [5] * 12},
        unit("BIG", 30, 120, 80, startup_h=1, min_up_h=1, initial_status_h=-9),
        unit("CT", 90, 50, 20, initial_status_h=-9, **ramps),
        unit("G", 20, 110, must_run=True, initial_status_h=9),
        storage=[{"name": "STORE", "capacity_mwh": 1, "discharge_mw": 2, "initial_mwh": 1}],
        actuals={"minutes": 30, "LOAD": [84] * 22 + [204, 260]},
        settings={"reserve": reserves},
        design=design(commitment(at=["10:00"]), dispatch(30, 60)),
    )
    path = tmp_path_factory.mktemp("real-time") / "original.db"
    assert mss.replay(market, db=path).audit().empty
    return unpack(path)


FAULTS = [
    (change(1, BIG, 10, "mw = 45"), 1, "trajectory", "5 MW from its start-up"),
    (change(24, BIG, 1, "committed = 0"), 24, "trajectory", "cancelled after it has begun"),
    (award(1, CT, STANDBY, 0, 25), 1, "offline", "1 MW more than a start can give"),
    (award(1, BIG, STANDBY, 0, 3), 1, "offline", "3 MW more than a start can give"),
    (change(22, ROOM, 1, "requirement_mw = 60", "product"), 22, "knowledge", "56 MW"),
    (change(1, ROOM, 1, "requirement_mw = 4", "product"), 1, "knowledge", "4 MW"),
    (change(23, ROOM, 1, "requirement_mw = 4", "product"), 23, "knowledge", "4 MW"),
    (change(1, STANDBY, 0, "short_mw = 1", "product"), 1, "slack", "1 MW short"),
    ("DELETE FROM mss_scarcity", 26, "scarcity", "has no cause"),
    ("UPDATE mss_scarcity SET idle_mw = idle_mw + 7", 26, "scarcity", "7 MW from the schedule"),
    ("UPDATE mss_scarcity SET cause = 3", 26, "scarcity", "rule out its cause"),
    ("DELETE FROM mss_storage_short", 26, "storage_target", "1 MWh out"),
    (header(1, "bound = objective - 9"), 1, "gap", "outside its gap"),
]


@pytest.mark.parametrize(("statement", "run", "check", "text"), FAULTS, ids=[f[2] for f in FAULTS])
def test_a_fault_is_caught(original, tmp_path, statement, run, check, text):
    path = changed_copy(original, tmp_path / "copy.db", [statement])
    findings = mss.open_replay(db=path).audit()
    found = findings[(findings.check == check) & (findings.run.fillna(0) == run)]
    assert any(text in problem for problem in found.problem), findings.to_string()
