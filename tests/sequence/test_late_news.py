"""News that comes within an interval reaches that interval, whatever the design."""

from pathlib import Path

import pytest

import mss
from mss.audit.availability import check_availability
from mss.audit.findings import Notes
from tests.markets import walk
from tests.sequence.cases import BACKUP, case, commitment, delivered, design, dispatch, unit

TRIP = Path(__file__).parents[1] / "faults" / "trip-mid-hour"
HOURLY_DESIGNS = {
    "on-update": "on-update",
    "hourly": "hourly",
    "auction": design(commitment(at=["01:00"])),
    "threshold": design(commitment(on_update=True, threshold_pct=90)),
    "dispatch": design(dispatch(60, 60)),
}
OFF = {"initial_status_h": -9}

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


def outage(agent, start="01:05", end="02:00"):
    times = {"start": start, "known_at": start, "end": end}
    return {"agent": agent} | {key: f"2026-06-01 {clock}" for key, clock in times.items()}


@pytest.mark.parametrize(
    ("name", "net"),
    [*((name, 7500) for name in (*HOURLY_DESIGNS, "day-ahead")), ("ercot", 8541.67)],
)
def test_a_unit_that_trips_within_the_hour_buys_back(name, net, tmp_path):
    """It sold $20,000, and buys 250 MW at $50 for the whole hour or for 55 minutes."""
    result = mss.replay(TRIP, db=tmp_path / "test.db", design=HOURLY_DESIGNS.get(name, name))
    assert result.view("agent_totals", agent="COAL").net.tolist() == [net, net]
    assert result.view("agent_totals", agent="CITY").net.tolist() == [-20_000, -20_000]
    assert result.audit().empty


@pytest.mark.parametrize(("step", "every"), [(5, 5), (5, 15), (15, 30)])
def test_a_dispatch_waits_for_a_trip_in_what_it_delivers(step, every):
    own = design(dispatch(step, 30, every))
    market = case([50], BACKUP, unit("A", 10), outages=[outage("A", "00:22")], design=own)
    running = 22 // step
    assert delivered(walk(market), "A") == [50] * running + [0] * (60 // step - running)


@pytest.mark.parametrize("name", HOURLY_DESIGNS)
def test_a_forecast_for_the_hour_under_way_is_delivered(name):
    updates = [("2026-06-01 01:40", {"LOAD": [None, 80]})]
    market = case([50] * 3, BACKUP, updates=updates, design=HOURLY_DESIGNS[name])
    assert delivered(walk(market), "BACKUP") == [50, 80, 50]


@pytest.mark.parametrize("actuals", [None, {"LOAD": [50] * 4}])
@pytest.mark.parametrize("name", ["on-update", "hourly"])
def test_notice_counts_from_the_news_and_not_from_the_hour(name, actuals):
    """At 01:05 a unit with no notice can help at once, and one that needs an hour at 03:00."""
    units = unit("A", 10), unit("FAST", 90, pmin=5, **OFF), unit("SLOW", 40, notice_h=1, **OFF)
    units[2]["no_load_cost"] = 1
    outages = [outage("A", end="04:00")]
    walked = walk(case([50] * 4, *units, outages=outages, actuals=actuals, design=name))
    assert delivered(walked, "FAST") == [0, 50, 50, 0]
    assert delivered(walked, "SLOW") == [0, 0, 0, 50]


def test_news_of_later_hours_leaves_the_hour_under_way_alone():
    updates = [("2026-06-01 01:40", {"LOAD": [None, 50, 80]})]
    walked = walk(case([50] * 3, BACKUP, updates=updates))
    assert walked.mw("BACKUP") == [80]


def wind_storage_and_line(outages):
    return case(
        {"LOAD": [20, 60, 20], "WIND": [10] * 3},
        unit("FAR", 10, 30, bus="A"),
        BACKUP | {"bus": "B"},
        loads=[{"name": "LOAD", "bus": "B"}],
        renewables=[{"name": "WIND", "bus": "B"}],
        storage=[{"name": "BAT", "bus": "B", "capacity_mwh": 5, "discharge_mw": 5}],
        lines=[{"name": "AB", "from_bus": "A", "to_bus": "B", "reactance": 0.1}],
        outages=outages,
    )


@pytest.mark.parametrize(("name", "mw"), [("FAR", 30), ("WIND", 10), ("BAT", 5), ("AB", 30)])
def test_the_audit_sees_anyone_deliver_while_out(name, mw):
    market = wind_storage_and_line([outage(name)])
    problems = []
    for day in (walk(market).days[0], walk(wind_storage_and_line([])).days[0]):
        notes = Notes(day.delivered.grid, day.day)
        check_availability(notes, market, day.delivered)
        problems.append([finding.problem for finding in notes.found])
    assert problems == [[], [f"it delivers {mw} MW more than its outage leaves"]]


def test_a_replay_whose_runs_missed_the_news_keeps_them_when_it_is_reworked(tmp_path, monkeypatch):
    """As release 1.1 left it: the run at 02:05 began at 03:00."""
    with monkeypatch.context() as patch:
        patch.setattr("mss.sequence.timeline.late_news", lambda *_: [])
        old = mss.replay(TRIP, db=tmp_path / "test.db")
    assert "availability" in set(old.audit().check)
    for again in (mss.resettle(old, uplift_allocation="load"), mss.reprice(old, pricing="elmp")):
        assert again.runs.window_start.tolist() == old.runs.window_start.tolist()
        assert again.delivered.mw.tolist() == old.delivered.mw.tolist()


def test_repricing_keeps_the_forecasts_that_each_run_saw(tmp_path, monkeypatch):
    """At 01:00 the plant has yet to report. On its latest meter, BACKUP would set the price."""
    parts = {"renewables": [{"name": "WIND", "update_delay_minutes": 120}]}
    parts |= {"actuals": {"WIND": [0, 0]}, "design": "hourly"}
    market = case({"LOAD": [120] * 2, "WIND": [50] * 2}, unit("A", 10), BACKUP, **parts)
    with monkeypatch.context() as patch:
        patch.setattr("mss.forecasting.derived._METERED_LEAD_MINUTES", 0)
        old = mss.replay(market, db=tmp_path / "test.db")
    prices = mss.reprice(old, pricing="elmp").prices
    assert prices[prices.run == 4].price.tolist() == [10]
