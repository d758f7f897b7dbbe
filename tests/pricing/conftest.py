from functools import partial

import pytest

from tests.pricing.examples import DayAhead


@pytest.fixture(params=["builtin", "highs", "gurobi"])
def solver(request):
    if request.param == "gurobi":
        pytest.importorskip("gurobipy", reason="the gurobi extra is not installed")
    return request.param


@pytest.fixture
def day_ahead(solver):
    """`DayAhead`, with each solver in turn."""
    return partial(DayAhead, solver=solver)
