"""A model is the same whatever was built before it."""

from copy import copy
from dataclasses import replace

import numpy as np
import pytest

from mss.clearing.model import Model
from tests.markets import market, walk
from tests.random_markets import below_zero, random_market

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


def models_of(case, monkeypatch):
    built, build = [], Model.__init__

    def recorded(model, *arguments):
        build(model, *arguments)
        built.append((arguments, model.program))

    with monkeypatch.context() as patch:
        patch.setattr(Model, "__init__", recorded)
        walk(case)
    return built


@pytest.mark.parametrize("seed", range(1, 8))
def test_a_replays_models_equal_those_built_from_nothing(seed, monkeypatch):
    case = random_market(seed, conduct=seed % 2 == 0)
    built = models_of(below_zero(case, seed) if seed % 3 == 0 else case, monkeypatch)
    assert len(built) > 3
    for (window, *others), program in built[:: 1 + len(built) // 40]:
        # Nothing is remembered of a case that is a new object.
        fresh = Model(replace(window, case=copy(window.case)), *others).program
        for name, figures in vars(fresh).items():
            np.testing.assert_array_equal(getattr(program, name), figures, err_msg=name)


def test_a_window_that_differs_only_in_its_penalties_shares_its_units(monkeypatch):
    unit = {"name": "G", "pmax_mw": 100, "variable_cost": 20}
    settings = {"market": {"penalty_factor": 3}, "value_of_lost_load": 1000}
    (window,), _ = models_of(market({"LOAD": [50]}, units=[unit], settings=settings), monkeypatch)[
        0
    ]
    firm, ordinary = (Model(replace(window, is_firm=is_firm)) for is_firm in (True, False))
    assert firm.units is ordinary.units
    shed = firm.unserved.columns("supply").item()
    assert (firm.program.cost[shed], ordinary.program.cost[shed]) == (3000, 1000)
