"""The audit passes constraints that hold, and finds out those that were tampered with."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from mss.audit import audit
from mss.market.blocks import blocks_of
from mss.market.constraints import Timed
from mss.store import Database
from tests.constraints.test_as_shown import COAL, GAS, capped
from tests.network.grids import replayed
from tests.sequence.cases import case, design, dispatch

WATER = [{"name": "water", "member": "COAL", "limit": 120, "per": "day"}]


def budgeted():
    actuals = {"LOAD": [110, 100, 90]}
    return case(
        [100] * 3, COAL, GAS, constraints=WATER, actuals=actuals, design=design(dispatch(60))
    )


def limit(figure):
    return {"limit": Timed.always(figure)}


@pytest.mark.parametrize(
    ("market", "change", "problem"),
    [
        (capped, limit(150), "its overload is 10 MW from the one reported"),
        (capped, limit(170), "its price is $15 beyond what its sum allows"),
        (capped, {"agents": {"COAL": Timed.always(3)}}, "its weights are not those of the case"),
        (budgeted, limit(115), "it is 5 MWh over its limit for 2026-06-01"),
        (budgeted, limit(125), "it has a price of $30, although some of its limit"),
    ],
)
def test_a_replay_of_another_constraint_is_found_out(market, change, problem, tmp_path):
    replayed(market := market(), tmp_path / "a.db")
    other = (market.constraints[0].model_copy(update=change),)
    (block,) = blocks_of(replace(market, constraints=other))
    with Database(tmp_path / "a.db") as db:
        stored = db.open_replay()
        found = list(audit(block, stored.runs(), stored.settled_day))
    places = {each.run for each in found if problem in each.problem}
    assert 1 in places
    if "over its limit" in problem:  # So is the last dispatch, by the day so far, and the day.
        assert {4, None} <= places


@pytest.mark.parametrize(
    ("market", "change", "check"),
    [
        (capped, "UPDATE mss_limit SET marginal_price = 14", "energy_price"),
        (capped, "DELETE FROM mss_limit", "energy_price"),
        (capped, "UPDATE mss_limit SET step = 0", "constraint_price"),
        (capped, "UPDATE mss_limit SET price = 14", "paid_price"),
        (capped, "UPDATE mss_agent_rent SET dollars = dollars + 1", "constraint_rent"),
        (capped, "UPDATE mss_agent_rent SET agent = 1", "constraint_rent"),
        (capped, "UPDATE mss_agent_rent SET dollars = NULL", "constraint_rent"),
        (capped, "DELETE FROM mss_agent_rent", "constraint_rent"),
        (budgeted, "UPDATE mss_limit SET marginal_price = 29 WHERE step = 1", "constraint_price"),
    ],
)
def test_a_changed_figure_is_found_out(market, change, check, tmp_path):
    result = replayed(market(), tmp_path / "a.db")
    with closing(sqlite3.connect(tmp_path / "a.db")) as connection, connection:
        assert connection.execute(change).rowcount
    assert check in set(result.audit().check)


@pytest.mark.parametrize("processes", [(), (dispatch(30),)])
def test_a_limit_and_a_weight_may_change_within_an_interval(processes, tmp_path):
    """The hour takes the lower limit, and its weight: 3 x 20 MW."""
    half = {"start": "2026-06-01 00:30", "end": "2026-06-01 01:00"}
    stated = [{"name": "cap", "member": "COAL", "limit": 90}]
    stated.append({"name": "cap", "member": "COAL", "weight": 3, "limit": 60, **half})
    market = case([100, 100], COAL, GAS, constraints=stated, design=design(*processes))
    result = replayed(market, tmp_path / "a.db")
    assert result.view("schedules", run=1, agent="COAL").mw.tolist() == pytest.approx([20, 90])
