"""Intraday markets that close before their intervals begin. Every figure is worked by hand."""

from dataclasses import replace
from datetime import time

import pytest

import mss
from mss.forecasting.knowledge import Knowledge
from mss.market.design import Design, Process
from mss.market.errors import InputError
from mss.sequence import operator
from mss.sequence.timeline import Timeline
from tests.markets import walk
from tests.sequence.cases import BACKUP, case, clock, commitment, delivered, design, dispatch, unit

ON, OFF = {"initial_status_h": 9}, {"initial_status_h": -9}
GATE = commitment(lead_minutes=60)


def at(clock):
    return f"2026-06-01 {clock}"


def windows(market, process="intraday"):
    """When each run decides, and when its window opens."""
    runs = (run for run in Timeline(market).runs() if run.process == process)
    return [(clock(market, run.decided_at), clock(market, run.grid.start)) for run in runs]


def falling_wind(first="01:30"):
    """W is forecast at 100 MW for 03:00, then says 70 and 50, and delivers 40."""
    return case(
        {"LOAD": [190] * 4, "W": [100] * 4},
        *(unit(*each, must_run=True) for each in [("A", 20), ("B", 50, 30), ("C", 100)]),
        renewables=[{"name": "W"}],
        updates=[(at(when), {"W": [None] * 3 + [mw]}) for when, mw in [(first, 70), ("02:30", 50)]],
        actuals={"W": [100, 100, 100, 40]},
        settings={"derived_forecasts": False},
        design=design(GATE),
    )


@pytest.mark.parametrize(
    ("first", "multi"),
    [("02:00", 100 * 20 - 30 * 50 - 30 * 100), ("02:01", 100 * 20 - 60 * 100)],
)
def test_a_run_trades_on_what_was_issued_by_its_gate(tmp_path, first, multi):
    replay = mss.replay(falling_wind(first), db=tmp_path / "x.db")
    net = replay.view("agent_totals", agent="W").set_index("system").net - 3 * 100 * 20
    assert net.to_dict() == {"two": 100 * 20 - 60 * 100, "multi": multi}
    assert replay.runs.settlement.unique().tolist() == ["DA", "ID1", "RT"]
    caused = replay.view("cost_caused", agent="W", system="multi").cost_caused
    assert caused.tolist() == [10 * 20 + 30 * 50 + 20 * 100]
    assert replay.audit().empty
    assert mss.reprice(replay, pricing="elmp").audit().empty


def test_regular_runs_open_as_before_and_decide_sooner_even_on_the_eve():
    market = case([50] * 3, BACKUP, design=design(commitment(every_minutes=60, lead_minutes=75)))
    assert windows(market) == [("22:45", "00:00"), ("23:45", "01:00"), ("00:45", "02:00")]


def test_other_runs_open_at_the_first_interval_beyond_their_lead():
    auction = commitment(at=[time(1)], on_update=True, lead_minutes=60)
    updates = [(at(when), {"LOAD": [mw] * 4}) for when, mw in [("00:10", 60), ("02:10", 70)]]
    market = case([50] * 4, BACKUP, updates=updates, design=design(auction))
    assert windows(market) == [("00:10", "02:00"), ("01:00", "02:00")]
    assert delivered(walk(market), "LOAD") == [-60, -60, -70, -70]


def test_news_within_the_lead_meets_no_threshold():
    needed = commitment(on_update=True, threshold_pct=3, lead_minutes=60)
    updates = [(at("00:30"), {"LOAD": [None, 80]}), (at("00:40"), {"LOAD": [None, None, 80]})]
    market = case([50] * 3, BACKUP, updates=updates, design=design(needed))
    assert windows(market) == [("00:40", "02:00")]


def test_a_dispatch_of_several_steps_delays_no_run_that_opens_beyond_it():
    halves = commitment(step_minutes=30, lead_minutes=60)
    market = case([50], BACKUP, design=design(halves, dispatch(30, every=60)))
    assert windows(market) == [("23:00", "00:00"), ("23:30", "00:30")]


def test_a_gate_on_the_eve_closes_before_the_dispatch_of_that_instant():
    market = case([50] * 25, BACKUP, settings={"days": 2}, design=design(GATE))
    last = [(run.kind, clock(market, run.decided_at)) for run in Timeline(market).runs()][-3:]
    assert last == [("commitment", "23:00"), ("dispatch", "23:00"), ("dispatch", "00:00")]


def test_the_day_ahead_lead_counts_back_from_midnight():
    first = Process(name="day-ahead", kind="day-ahead", lead_minutes=870)
    market = case([50], BACKUP, design=Design(name="own", processes=(first,)))
    assert windows(market, "day-ahead") == [("09:30", "00:00")]


@pytest.mark.parametrize(("lead", "mw"), [(60, [0, 0, 30, 30]), (59, [0, 0, 0, 30])])
def test_notice_runs_from_the_decision(lead, mw):
    market = case(
        [100] * 4,
        unit("A", 20, **ON),
        unit("SLOW", 30, pmin=10, notice_h=1, **OFF),
        BACKUP,
        updates=[(at("00:30"), {"LOAD": [None, 130, 130, 130]})],
        design=design(commitment(lead_minutes=lead)),
    )
    assert delivered(walk(market), "SLOW") == mw


def test_a_start_is_not_left_to_a_run_whose_gate_will_have_closed():
    """The next run that commits fast units is held at once, but opens only at 02:00."""
    planning = commitment("planning", at=[time(0)], commits=["long"], anticipates=True)
    late = commitment(on_update=True, lead_minutes=120)
    market = case(
        [100] * 4,
        unit("A", 20, **ON),
        unit("FAST", 30, pmin=10, **OFF),
        BACKUP,
        updates=[(at("00:00"), {"LOAD": [130] * 4})],
        design=design(planning, late),
    )
    assert walk(market).mw("FAST", run=1) == [0, 0, 30, 30]


def interrupted(*, available_mw=0, **limits):
    """A fails without warning from 01:00 to 01:30. No dispatch looks ahead."""
    outage = {"agent": "A", "start": at("01:00"), "end": at("01:30"), "known_at": at("01:00")}
    return case(
        [100] * 5,
        unit("A", 20, pmin=10, initial_mw=100, **limits, **ON),
        unit("B", 50, pmin=10, **OFF),
        BACKUP,
        outages=[outage | {"available_mw": available_mw}],
        design=design(GATE, dispatch(60, 60)),
    )


@pytest.mark.parametrize(
    ("limits", "mw"),
    [
        ({"min_down_h": 3}, [100, 0, 0, 0, 100]),
        ({"available_mw": 20, "ramp_up_mw_per_h": 30}, [100, 20, 50, 80, 100]),
    ],
)
def test_a_run_replaces_a_unit_that_cannot_be_back_by_its_first_interval(tmp_path, limits, mw):
    replay = mss.replay(interrupted(**limits), db=tmp_path / "x.db")
    made = replay.view("delivered").groupby("agent").mw.agg(list)
    assert made["A"] == mw
    assert made["BACKUP"] == [0, 100 - mw[1], 0, 0, 0]
    assert replay.audit().empty


def drained(efficiency=1, outages=()):
    """S plans to sell its 40 MWh at 03:00, but must meet a spike at 01:00. It charges at 10 MW."""
    ratings = {
        "capacity_mwh": 40,
        "discharge_mw": 40,
        "charge_mw": 10,
        "charge_efficiency": efficiency,
    }
    return case(
        [100, 100, 100, 200, 100],
        unit("A", 20, 120, must_run=True),
        unit("B", 50, 100, must_run=True),
        storage=[{"name": "S", "initial_mwh": 40, "final_mwh": 0, **ratings}],
        outages=list(outages),
        actuals={"LOAD": [100, 260, 100, 200, 100]},
        settings={"derived_forecasts": False},
        design=design(GATE, dispatch(60, 60)),
    )


@pytest.mark.parametrize(("efficiency", "left_mw", "mw"), [(1, 40, 10), (0.8, 20, 4)])
def test_a_run_sells_only_what_a_drained_storage_can_regain(tmp_path, efficiency, left_mw, mw):
    derate = {"agent": "S", "start": at("02:00"), "end": at("03:00"), "available_mw": left_mw}
    market = drained(efficiency, [derate | {"known_at": at("02:00")}] * (left_mw < 40))
    replay = mss.replay(market, db=tmp_path / "x.db")
    assert replay.view("delivered", agent="S").mw.tolist() == [0, 40, -mw / efficiency, mw, 0]
    lines = replay.view("charges", system="multi", agent="S", charge_type="energy")
    peak = lines[lines.interval_start.dt.hour == 3]
    assert dict(zip(peak.settlement, peak.quantity_mwh, strict=True)) == {"DA": 40, "ID1": mw - 40}
    assert replay.audit().empty


def test_a_trip_after_the_gate_is_bought_back_in_real_time(tmp_path):
    outage = {"agent": "A", "start": at("01:20"), "known_at": at("01:20")}
    market = case([100] * 2, unit("A", 20, 150), BACKUP, outages=[outage], design=design(GATE))
    replay = mss.replay(market, db=tmp_path / "x.db")
    lines = replay.view("charges", system="multi", agent="A", charge_type="energy")
    assert lines.groupby("settlement").amount.sum().to_dict() == {"DA": 4000, "RT": -10_000}
    assert replay.audit().empty


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "dispatch", "lead_minutes": 5}, "takes no lead_minutes"),
        ({"kind": "day-ahead", "lead_minutes": 0}, "above 0"),
        ({"kind": "day-ahead", "lead_minutes": 600, "at": [time(9)]}, "remove one"),
    ],
)
def test_a_lead_that_means_nothing_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Process(name="own", **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lead_minutes": 720}, "before there is a day-ahead plan"),
        ({"lead_minutes": 60, "at": [time(23)]}, "23:00 has no interval left"),
    ],
)
def test_a_run_that_could_never_be_held_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Timeline(case([50], BACKUP, design=design(commitment(**settings))))


def failed_checks(market, tmp_path):
    return set(mss.replay(market, db=tmp_path / "x.db").audit().check)


def test_the_audit_catches_a_run_that_decides_after_its_gate(tmp_path, monkeypatch):
    steps = Timeline.steps

    def late(step):
        run = replace(step.run, decided_at=step.run.decided_at + 30 * step.process.has_gate)
        return replace(step, run=run)

    monkeypatch.setattr(Timeline, "steps", lambda *of: [*map(late, steps(*of))])
    assert failed_checks(falling_wind(), tmp_path) == {"gate"}


def test_the_audit_catches_a_run_that_sees_past_its_gate(tmp_path, monkeypatch):
    expected = Knowledge.expected
    monkeypatch.setattr(
        Knowledge,
        "expected",
        lambda own, _, grid, *a, **k: expected(own, grid.start, grid, *a, **k),
    )
    assert failed_checks(falling_wind(), tmp_path) == {"knowledge"}


def test_the_audit_catches_a_run_that_counts_on_a_unit_that_is_down(tmp_path, monkeypatch):
    monkeypatch.setattr(operator, "projected", lambda plan, gap, *_: plan.state(gap.end))
    assert failed_checks(interrupted(min_down_h=3), tmp_path) == {"minimum_down"}


def test_the_audit_catches_a_run_that_counts_on_energy_that_is_gone(tmp_path, monkeypatch):
    monkeypatch.setattr(operator, "projected", lambda plan, gap, *_: plan.state(gap.end))
    assert failed_checks(drained(), tmp_path) == {"storage"}
