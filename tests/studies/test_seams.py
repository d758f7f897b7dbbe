"""Nothing appears or is forgotten where two blocks meet, and the audit would find it if it were."""

from pathlib import Path

import pytest

import mss
from mss.forecasting.knowledge import Knowledge
from mss.formats import with_options
from mss.market.blocks import blocks_of
from mss.market.clock import Grid
from mss.sequence import operator
from mss.sequence.seams import Seam
from tests.markets import market

FAULTS = Path(__file__).parents[1] / "faults"
GAS = {"name": "GAS", "pmax_mw": 400, "variable_cost": 50, "initial_status_h": 9}


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    return tmp_path_factory.mktemp("seams") / "seams.db"


@pytest.fixture
def in_blocks(db, request):
    return lambda case, name="blocks": mss.replay(
        case, db=db, name=f"{request.node.name} {name}", block_days=2, workers=1
    )


@pytest.fixture
def careless(monkeypatch):
    """Call it, and each block begins from its warm-up whatever the one before has left."""

    def patch():
        monkeypatch.setattr(Seam, "matches", lambda *_: True)
        monkeypatch.setattr(operator, "steered", lambda own, _: own)

    return patch


def total(replay, agent, figure):
    return replay.agent_totals.query("system == 'multi' and agent == @agent")[figure].sum()


def findings(replay):
    found = replay.audit(workers=1)
    assert set(found.check) <= {"continuity"}
    return [f"{row.trading_day.day}: {row.name}: {row.problem}" for row in found.itertuples()]


def test_a_reservoir_sells_no_more_than_it_holds(in_blocks, careless):
    replay = in_blocks(FAULTS / "blocks-reservoir")
    assert total(replay, "HYDRO", "energy_mwh") == pytest.approx(3000)
    assert findings(replay) == []
    # Two days at 50 MW leave 600 MWh, and one day's warm-up leaves 1,800.
    careless()
    assert findings(in_blocks(FAULTS / "blocks-reservoir", "careless"))[0] == (
        "1: HYDRO: it gains 1,200 MWh since the eve that no flow accounts for"
    )


def test_a_unit_serves_its_minimum_down_time(in_blocks, careless):
    replay = in_blocks(FAULTS / "blocks-free-start")
    assert total(replay, "CITY", "net") == -250 * 96 * 50
    assert total(replay, "COAL", "energy_mwh") == 0
    assert findings(replay) == []
    # It has been off for 50 of its 168 hours.
    careless()
    assert findings(in_blocks(FAULTS / "blocks-free-start", "careless")) == [
        "3: COAL: it starts 7,080 minutes before the minimum down time that it brought in",
        "3: COAL: its cost is $50,000 from what its starts and stops since the eve call for",
    ]


def four_days(load_mw, coal, **tables):
    coal = {"name": "COAL", "pmax_mw": 200, "variable_cost": 20} | coal
    return market({"LOAD": load_mw}, settings={"days": 4}, units=[coal, GAS], **tables)


def test_a_minimum_up_time_holds_across_a_seam(in_blocks, careless):
    """COAL is dearer than GAS, and has 60 of its 61 hours to go."""
    dear = {"pmin_mw": 100, "variable_cost": 70, "min_up_h": 61, "initial_status_h": 1}
    case = four_days([150] * 96, dear)
    assert total(in_blocks(case), "COAL", "energy_mwh") == pytest.approx(60 * 100)
    careless()
    assert findings(in_blocks(case, "careless")) == [
        "3: COAL: it stops 720 minutes before the minimum up time that it brought in"
    ]


def test_a_ramp_goes_on_across_a_seam(in_blocks, careless):
    """COAL rises by 2 MW an hour from nothing, and would be at 150 MW if it could choose."""
    case = four_days(
        [150] * 96,
        {"ramp_up_mw_per_h": 2, "initial_status_h": 9, "initial_mw": 0, "must_run": True},
    )
    mw = in_blocks(case).view("delivered", agent="COAL").mw
    assert mw.tolist() == pytest.approx([min(2 * hour, 150) for hour in range(1, 97)])
    careless()
    assert findings(in_blocks(case, "careless")) == [
        "3: COAL: it moves 52 MW more at midnight than it can"
    ]


def test_a_start_after_a_seam_is_as_warm_as_the_unit_is(in_blocks, careless):
    """COAL stops after 12 hours and starts 48 later, which a warm-up would take for cold."""
    tiers = [{"agent": "COAL", "offline_h": h, "cost": c} for h, c in ((0, 1000), (72, 9000))]
    coal = {"pmin_mw": 100, "initial_status_h": 9}
    case = four_days([150] * 12 + [50] * 48 + [150] * 36, coal, start_costs=tiers)
    assert total(in_blocks(case), "COAL", "cost") == pytest.approx(48 * 150 * 20 + 1000)
    careless()
    assert findings(in_blocks(case, "careless")) == [
        "3: COAL: its cost is $8,000 from what its starts and stops since the eve call for"
    ]


def test_an_outage_before_the_warm_up_still_holds_a_unit_off(in_blocks):
    """COAL trips for an hour at 05:00 on the first day, and must then rest for 55."""
    trip = {"agent": "COAL", "start": "2026-06-01 05:00", "end": "2026-06-01 06:00"}
    coal = {"pmin_mw": 100, "min_down_h": 55, "initial_status_h": 99}
    replay = in_blocks(four_days([150] * 96, coal, outages=[trip]))
    assert total(replay, "COAL", "energy_mwh") == pytest.approx(150 * (96 - 55))
    assert findings(replay) == []


def test_a_later_block_keeps_the_whole_cases_clock_and_runs():
    """Updates come every seven hours, and only the first day has news that needs a dispatch."""
    trip = {"agent": "COAL", "start": "2026-06-01 05:00", "end": "2026-06-01 06:00"}
    case = four_days([150] * 96, {}, outages=[trip | {"known_at": trip["start"]}])
    case = with_options(case, design="day-ahead", block_days=2)
    later = blocks_of(case)[1].case
    assert [process.kind for process in later.processes] == ["day-ahead", "dispatch"]
    learning = market(
        {"LOAD": [150] * 96},
        actuals={"LOAD": list(range(150, 246))},
        settings={"days": 4, "derived_forecasts": {"update_every_minutes": 420}},
        units=[GAS],
    )
    later = blocks_of(with_options(learning, block_days=2))[1].case
    at, end = learning.first_minute + 60 * 50, learning.first_minute + 60 * 72
    ours, theirs = (
        Knowledge(c).forecast(at, Grid.regular(at, end, 60))[0] for c in (later, learning)
    )
    assert ours.tolist() == theirs.tolist()


@pytest.mark.parametrize(("loss", "last_day", "status"), [(130, 3, "steered"), (300, 4, "optimal")])
def test_a_block_is_steered_toward_the_next_if_it_can_afford_it(in_blocks, loss, last_day, status):
    """OLD is on. A warm-up prefers NEW, which saves $2,160 in a window but costs more to start.

    The gap is $108 of a window's cost, and the seam's allowance $144 for two days at $72,000.
    """
    like = {"pmin_mw": 100, "pmax_mw": 200, "startup_cost": 2160 + loss}
    units = [
        like | {"name": "NEW", "variable_cost": 19.6, "initial_status_h": -9},
        like | {"name": "OLD", "variable_cost": 20, "initial_status_h": 9},
    ]
    settings = {"days": 4, "solver": {"gap": 0.001}}
    case = market({"LOAD": [150] * 96}, settings=settings, units=units)
    replay = in_blocks(case)
    assert (replay.blocks.last_day[0].day, replay.runs.status[2]) == (last_day, status)
    # The start that joins them is paid like any other.
    cost = 2160 + loss + 48 * 150 * 19.6 if last_day == 3 else 0
    assert total(replay, "NEW", "cost") == pytest.approx(cost)
    assert total(replay, "NEW", "net") == pytest.approx(cost)
    assert findings(replay) == []
