"""Changes to the standing commitment that save nothing are undone, by either method."""

from dataclasses import replace

import numpy as np
import pytest

from mss.clearing.search import problem as problems
from mss.clearing.search.problem import Problem
from mss.clearing.search.progress import SearchProgress
from mss.clearing.search.undoing import nearest_commitment
from mss.clearing.solvers import solve
from tests.clearing.test_search import commitment_windows
from tests.markets import market, walk


@pytest.fixture(params=[0, 600], ids=["one at a time", "all at once"])
def undone(request, monkeypatch):
    """Three units of 100 MW, each $1,000 an hour to keep on. A pattern has a word for each."""
    monkeypatch.setattr(problems, "_FEW_STATUSES", request.param)

    def undone(load_mw, planned, chosen, **of_b):
        unit = {"pmax_mw": 100, "variable_cost": 20, "no_load_cost": 1000, "initial_status_h": -9}
        unit |= {"startup_cost": 10}
        units = [unit | {"name": name} | (of_b if name == "B" else {}) for name in "ABC"]
        case = market({"LOAD": load_mw}, units=units)
        planned, chosen = (
            np.array([[*word] for word in pattern.split()]) == "#" for pattern in (planned, chosen)
        )
        window = commitment_windows(case, monkeypatch)[0]
        problem = Problem(replace(window, commitment=planned, standing=walk(case).runs[0].schedule))
        x = solve(problem.with_status(np.ones_like(chosen), chosen), case.solver).required().x
        on = nearest_commitment(problem, x, SearchProgress(case.solver))
        return " ".join("".join(row) for row in np.where(on, "#", "."))

    return undone


def test_a_twin_gives_way_to_the_planned_unit_for_the_hours_that_were_added_too(undone):
    assert undone([50] * 4, "##.. .... ....", ".... #### ....") == "#### .... ...."


def test_a_cheaper_unit_stays(undone):
    assert undone([50] * 2, "## .. ..", ".. ## ..", variable_cost=19.99) == ".. ## .."


def test_of_two_changes_only_the_needless_one_goes(undone):
    assert undone([150, 50, 50, 50], "#### .... ....", "#### #..# ....") == "#### #... ...."


def test_no_step_back_breaks_a_minimum_time(undone):
    on = undone([150, 50, 50], "### ... ...", "### ##. ...", min_up_h=2)
    assert on == "### ##. ..."
