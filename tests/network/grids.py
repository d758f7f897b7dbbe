"""Small networks that the tests share."""

from pathlib import Path

import pytest

import mss
from tests.sequence.cases import case, unit

FAULTS = Path(__file__).parents[1] / "faults"
ON = {"must_run": True, "initial_status_h": 9}


def line(name, reactance=1, **more):
    """Between the buses that its first two letters name."""
    return {"name": name, "from_bus": name[0], "to_bus": name[1], "reactance": reactance, **more}


def two_units(load, lines, far=10, near=40, at="C", **parts):
    """FAR is at bus A. NEAR is with the load."""
    units = unit("FAR", far, 300, bus="A", **ON), unit("NEAR", near, 300, bus=at, **ON)
    return case(load, *units, loads=[{"name": "LOAD", "bus": at}], lines=lines, **parts)


def replayed(market, db):
    result = mss.replay(market, db=db)
    assert result.audit().problem.tolist() == []
    return result


def by(rows, key, figure):
    """A figure summed by a key, to compare within a millionth."""
    return pytest.approx(rows.groupby(key)[figure].sum().astype(float).to_dict(), abs=1e-6)


def mean(rows, key, figure):
    return pytest.approx(rows.groupby(key)[figure].mean().to_dict(), abs=1e-6)
