"""One stored replay with a little of everything, and the means to corrupt any replay."""

from functools import cache

import pytest

import mss
from tests.audit.unpacked import changed_copy, unpack
from tests.markets import ANNEX_C, market


def busy_market(**rules):
    """Wind at 02:00 is cut at 00:30, so MID is started for it. SLOW has too little notice.

    The line from A binds, and BASE is derated for the last hour.
    """
    base = {"name": "BASE", "bus": "A", "pmax_mw": 200, "pmin_mw": 50, "variable_cost": 20}
    base |= {"ramp_up_mw_per_h": 90, "ramp_down_mw_per_h": 90, "must_run": True}
    base |= {"initial_status_h": 9, "initial_mw": 100}
    mid = {"name": "MID", "bus": "B", "pmax_mw": 150, "pmin_mw": 20, "variable_cost": 30}
    mid |= {"startup_cost": 600, "no_load_cost": 100, "min_up_h": 1, "min_down_h": 1}
    mid |= {"initial_status_h": -9, "startup_limit_mw": 140, "shutdown_limit_mw": 130}
    slow = {"name": "SLOW", "bus": "B", "pmax_mw": 50, "pmin_mw": 10, "variable_cost": 90}
    slow |= {"notice_h": 6, "initial_status_h": -9}
    lines = [
        {"name": one + other, "from_bus": one, "to_bus": other, "reactance": 0.1, "limit_mw": mw}
        for one, other, mw in (("A", "B", None), ("B", "C", None), ("A", "C", 90))
    ]
    store = {"name": "STORE", "bus": "C", "capacity_mwh": 20, "discharge_mw": 10}
    reserves = [
        {"name": "spin", "uses_ramp": False},
        {"name": "quick", "response_minutes": 10, "zone": "west", "counts_toward": ["spin"]},
    ]
    return market(
        {"LOAD": [150] * 4, "WIND": [40, 40, 60, 40], "spin": [10] * 4, "quick": [5] * 4},
        updates=[("2026-06-01 00:30", {"LOAD": [None, None, 200], "WIND": [None, None, 10]})],
        actuals={"minutes": 30, "WIND": [40, 35, 40, 45, 10, 5, 40, 40]},
        settings={"derived_forecasts": False, "reserve": reserves, "market": ANNEX_C | rules},
        units=[base, mid, slow],
        storage=[store | {"initial_mwh": 10, "charge_efficiency": 0.9}],
        renewables=[{"name": "WIND", "bus": "C", "must_take": True}],
        loads=[{"name": "LOAD", "bus": "C"}],
        buses=[{"name": "A", "zone": "west"}, *({"name": bus} for bus in "BCD")],
        lines=lines,
        links=[{"name": "CD", "from_bus": "C", "to_bus": "D", "limit_mw": 5}],
        reserve_offers=[
            {"agent": "BASE", "product": "spin", "price": 2},
            {"agent": "BASE", "product": "quick", "price": 3},
            {"agent": "MID", "product": "quick"},
        ],
        outages=[{"agent": "BASE", "start": "2026-06-01 03:00", "available_mw": 160}],
    )


@pytest.fixture(scope="session")
def _busy_files(tmp_path_factory):
    @cache
    def replayed(**rules):
        path = tmp_path_factory.mktemp("busy") / "original.db"
        mss.replay(busy_market(**rules), db=path)
        return unpack(path)

    return replayed


@pytest.fixture
def corrupted(_busy_files, tmp_path):
    """Gives the path of a copy of the replay, after each statement has changed some rows."""

    def corrupt(*statements, **rules):
        return changed_copy(_busy_files(**rules), tmp_path / "copy.db", statements)

    return corrupt


@pytest.fixture(scope="session")
def _sound_files(tmp_path_factory):
    @cache
    def replayed(build):
        path = tmp_path_factory.mktemp("sound") / "original.db"
        findings = mss.replay(build(), db=path).audit()
        assert findings.empty, findings.to_string()
        return unpack(path)

    return replayed


@pytest.fixture
def caught(_sound_files, tmp_path):
    """Asserts that a case's replay passes, and that a check fails once some rows have changed."""

    def audit(build, statements, check, text):
        statements = [statements] if isinstance(statements, str) else statements
        path = changed_copy(_sound_files(build), tmp_path / "copy.db", statements)
        findings = mss.open_replay(db=path).audit()
        problems = findings[findings.check == check].problem
        assert any(text in problem for problem in problems), findings.to_string()
        return findings

    return audit
