"""Which commitments are rehearsed at the dispatch's step."""

import numpy as np
import pytest

from mss.forecasting.knowledge import Knowledge
from mss.market.clock import Grid
from mss.market.results import Run
from mss.sequence import securing
from mss.sequence.outlooks import Outlooks
from mss.sequence.plan import initial_state
from mss.sequence.reach import most_while_switching_mw
from tests.markets import walk
from tests.sequence.cases import case, commitment, delivered, design, dispatch, unit

SECURED = design(
    commitment(step_minutes=15, every_minutes=15, look_ahead_minutes=60, secures_load=True),
    dispatch(5),
)
SUDDEN = {"market": {"interpolation": "step", "trajectories": False}}


@pytest.mark.parametrize(
    ("status_h", "on", "expected_mw"),
    [
        (9, [1, 1, 1, 1, 1, 1], [60, 70, 80, 90, 100, 100]),
        (9, [1, 1, 1, 1, 0, 0], [60, 70, 50, 30, 0, 0]),
        (-9, [0, 0, 1, 1, 1, 1], [0, 0, 75, 85, 95, 100]),
        (-9, [0, 1, 1, 1, 0, 0], [0, 20, 20, 20, 0, 0]),
        (9, [1, 0, 0, 0, 1, 1], [30, 0, 0, 0, 75, 85]),
    ],
)
def test_a_unit_is_counted_within_its_ramp_start_and_stop_limits(status_h, on, expected_mw):
    """From 50 MW it rises by 10 MW in a step and falls by 20. It starts at 75, and stops at 30."""
    limits = {"ramp_up_mw_per_h": 120, "ramp_down_mw_per_h": 240}
    limits |= {"startup_limit_mw": 75, "shutdown_limit_mw": 30}
    opening = {"initial_status_h": status_h, "initial_mw": 50 if status_h > 0 else None}
    market = case([50], unit("G", 20, 100, 20, **limits, **opening), settings=SUDDEN)
    at = market.first_minute
    run = Run("dispatch", "dispatch", market.start, at, Grid.regular(at, at + 30, 5), at)
    ahead = Outlooks(market, Knowledge(market), 5).of(run)
    most_mw = most_while_switching_mw(market, initial_state(market), np.array([on]) > 0, ahead)
    assert most_mw[0] == pytest.approx(expected_mw)


def test_a_planned_stop_that_leaves_enough_is_no_reason_to_rehearse(monkeypatch):
    monkeypatch.setattr(securing, "dispatch", lambda *_, **__: pytest.fail("It was rehearsed"))
    base = unit("BASE", 20, must_run=True, initial_status_h=9)
    peaker = unit("PEAKER", 50, 100, 20, initial_status_h=9)
    walked = walk(case([150, 150, 90], base, peaker, design=SECURED, settings=SUDDEN))
    assert delivered(walked, "PEAKER") == [50] * 24 + [0] * 12


def test_a_peak_beyond_a_starting_units_limit_is_rehearsed_and_met():
    """The quarter's mean of 120 MW needs only CT, which cannot give 50 MW as it starts."""
    peak = [("2026-05-31 20:00", {"minutes": 5, "LOAD": [90] * 6 + [150] + [105] * 5})]
    off = {"initial_status_h": -9, "no_load_cost": 10}
    market = case(
        [90],
        unit("BASE", 20, must_run=True, initial_status_h=9),
        unit("CT", 50, 100, 10, startup_limit_mw=30, **off),
        unit("DEAR", 90, 100, 10, startup_cost=500, **off),
        updates=peak,
        design=SECURED,
        settings=SUDDEN,
    )
    walked = walk(market)
    assert delivered(walked, "LOAD")[6] == -150
    assert not walked.days[0].delivered.imbalance_mw.any()


@pytest.mark.parametrize(("peak_mw", "ct_mw"), [(100, 0), (104, 10)])
def test_a_peak_behind_a_full_line_is_met_although_the_system_has_plenty(peak_mw, ct_mw):
    """The line and LOCAL can give the town 100 MW, which covers the quarter's mean."""
    peak = [("2026-05-31 20:00", {"minutes": 5, "LOAD": [90] * 7 + [peak_mw] + [90] * 4})]
    on = {"must_run": True, "initial_status_h": 9}
    market = case(
        [90],
        unit("FAR", 20, 500, bus="A", **on),
        unit("IDLE", 40, 50, 10, bus="A", startup_cost=100, initial_status_h=-9),
        unit("LOCAL", 30, 40, bus="B", **on),
        unit("CT", 80, 50, 10, bus="B", startup_cost=500, initial_status_h=-9),
        lines=[{"name": "AB", "from_bus": "A", "to_bus": "B", "reactance": 1, "limit_mw": 60}],
        loads=[{"name": "LOAD", "bus": "B"}],
        updates=peak,
        design=SECURED,
        settings=SUDDEN,
    )
    walked = walk(market)
    assert delivered(walked, "CT")[7] == ct_mw
    assert not any(delivered(walked, "IDLE", "committed"))
    day = walked.days[0].delivered
    assert not day.imbalance_mw.any() and not day.overload_mw.any()
