"""What a run may change: notice, classes of unit, and nothing at all without news."""

import pytest

from mss.settlement import settle
from tests.markets import walk
from tests.sequence.cases import BACKUP, case, commitment, delivered, design, dispatch, unit

RULES = ["starts", "status"]


def corrected(before, after, rule, notice_h=2, **more):
    """MID's output, when the load is corrected at 00:00."""
    mid = unit("MID", 30, pmin=10, no_load_cost=1500, notice_h=notice_h, **more)
    updates = [("2026-06-01 00:00", {"LOAD": after})]
    market = case(before, BACKUP, mid, updates=updates, rules={"notice_rule": rule})
    return delivered(walk(market), "MID")


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("notice_h", "first"), [(0, 0), (2, 2), (2.01, 3)])
def test_a_new_start_waits_for_its_notice(rule, notice_h, first):
    output = corrected([10] * 4, [80] * 4, rule, notice_h, initial_status_h=-5)
    assert output == [0] * first + [80] * (4 - first)


@pytest.mark.parametrize(("rule", "output"), [("starts", [0, 0, 0]), ("status", [0, 10, 0])])
def test_only_the_starts_rule_lets_a_start_be_cancelled(rule, output):
    assert corrected([10, 80, 10], [10] * 3, rule, initial_status_h=-5) == output


@pytest.mark.parametrize(("rule", "output"), [("starts", [80, 80, 0]), ("status", [80, 0, 0])])
def test_only_the_starts_rule_lets_a_unit_stay_on(rule, output):
    assert corrected([80, 10, 10], [80, 80, 10], rule, initial_status_h=5) == output


def test_an_announced_start_can_be_neither_brought_forward_nor_put_back():
    early = corrected([10, 80, 10], [80, 80, 10], "starts", 9, initial_status_h=-5)
    late = corrected([10, 80, 10], [10, 10, 80], "starts", 9, initial_status_h=-5)
    assert (early, late) == ([0, 80, 0], [0, 10, 80])


def test_the_first_run_needs_no_notice():
    slow = unit("SLOW", 10, pmin=10, notice_h=48, initial_status_h=-99)
    assert walk(case([50], BACKUP, slow)).mw("SLOW") == [50]


def test_a_process_commits_only_its_own_classes():
    idle = {"pmin": 10, "no_load_cost": 1500, "initial_status_h": -5}
    units = unit("FAST", 50, **idle), unit("LONG", 30, start_class="long", **idle)
    updates = [("2026-06-01 00:00", {"LOAD": [80]})]
    own = design(commitment(on_update=True, commits=["fast"]))
    walked = walk(case([10], BACKUP, *units, updates=updates, design=own))
    assert (walked.mw("FAST"), walked.mw("LONG")) == ([80], [0])


def test_a_start_that_a_short_run_adds_is_held_for_its_minimum_up_time():
    mid = unit("MID", 30, pmin=10, no_load_cost=1500, min_up_h=3, initial_status_h=-5)
    own = design(commitment(at=["00:00"], look_ahead_minutes=60), dispatch(60, 60))
    updates = [("2026-06-01 00:00", {"LOAD": [80]})]
    walked = walk(case([10] * 4, BACKUP, mid, updates=updates, design=own))
    assert delivered(walked, "MID") == [80, 10, 10, 0]


def test_a_short_run_makes_no_stop_that_would_block_the_plan():
    mid = unit("MID", 30, pmin=10, no_load_cost=1500, min_down_h=3, initial_status_h=5)
    own = design(commitment(at=["00:00"], look_ahead_minutes=60), dispatch(60, 60))
    updates = [("2026-06-01 00:00", {"LOAD": [10]})]
    walked = walk(case([80] * 3, BACKUP, mid, updates=updates, design=own))
    assert delivered(walked, "MID") == [10, 80, 80]


def test_an_announced_start_survives_a_coarser_run_that_cannot_see_it():
    fast = unit("FAST", 30, pmin=10, no_load_cost=1500, notice_h=0.5, initial_status_h=-5)
    hourly = commitment("coarse", at=["01:00"], commits=["long"], step_minutes=60)
    own = design(hourly, commitment(at=["00:45"], step_minutes=15), dispatch(15, 15))
    updates = [("2026-06-01 00:45", {"minutes": 15, "LOAD": [None] * 5 + [80, 80]})]
    walked = walk(case([10, 10], BACKUP, fast, updates=updates, design=own))
    assert delivered(walked, "FAST") == [0] * 5 + [80, 80, 0]
    assert not any(len(run.repaired) for run in walked.runs)


@pytest.mark.parametrize("preset", ["hourly", "caiso", "miso", "pjm"])
def test_without_news_nothing_is_traded_although_there_are_many_optima(preset):
    twins = [unit(name, 20, pmin=10, no_load_cost=5) for name in ("A", "B", "C")]
    market = case(
        {"LOAD": [150, 60], "spin": [20, 20]},
        *twins,
        design=preset,
        settings={"reserve": [{"name": "spin"}]},
    )
    (day,) = walk(market).days
    later = [each for each in settle(market, day) if each.name != "DA"]
    assert len(later) > 2
    assert [each.name for each in later if each.charges] == []


def test_news_moves_no_more_than_it_must():
    twins = [unit(name, 20, must_run=True) for name in ("A", "B", "C")]
    updates = [("2026-06-01 00:00", {"LOAD": [None, 157]})]
    first, second = walk(case([150, 150], *twins, updates=updates)).runs
    assert abs(second.schedule.mw - first.schedule.mw)[:3].sum(axis=0) == pytest.approx([0, 7])


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        ({}, ["ID1", "ID2", "ID3", "ID4"]),
        ({"pooled": True}, ["ID1", "ID2", "ID1", "ID1"]),
        ({"settles_minutes": 0}, [None, "ID1", None, None]),
    ],
)
def test_runs_settle_alone_or_pooled_or_not_at_all(settings, names):
    own = design(commitment(every_minutes=60, **settings), commitment("once", at=["00:30"]))
    walked = walk(case([50] * 3, BACKUP, design=own))
    assert [run.settlement for run in walked.runs] == ["DA", *names]
    assert [trade.settlement for trade in walked.days[0].trades] == ["DA", *filter(None, names)]


@pytest.mark.parametrize("hours", ["scarce", "glut"])
def test_without_news_a_short_window_leaves_storage_as_planned(hours):
    """The second hour is worth more than the first, which alone would be worth acting on."""
    store = {"name": "S", "capacity_mwh": 10, "discharge_mw": 10, "final_mwh": 0}
    own = design(dispatch(60, 60))
    if hours == "scarce":
        loads = [{"name": "LOAD"}, {"name": "BIDDER", "bid": 5000}]
        series, planned = {"LOAD": [0, 10], "BIDDER": [10, 0]}, [0, 10]
        market = case(series, storage=[store | {"initial_mwh": 10}], loads=loads, design=own)
    else:
        plants = [{"name": "SUN", "offer": -5}, {"name": "WIND", "offer": -30}]
        series, planned = {"LOAD": [5, 5], "SUN": [50, 0], "WIND": [0, 50]}, [0, -10]
        market = case(series, storage=[store], renewables=plants, design=own)
    walked = walk(market)
    assert walked.mw("S", 0) == delivered(walked, "S") == planned


def test_a_derate_that_opens_a_short_window_leaves_the_plan_within_reach():
    ramps = {"ramp_up_mw_per_h": 100, "ramp_down_mw_per_h": 5, "must_run": True}
    outage = {"agent": "G", "start": "2026-06-01 01:00", "available_mw": 40}
    own = design(dispatch(60, 60))
    market = case([50, 10, 10], BACKUP, unit("G", 10, **ramps), outages=[outage], design=own)
    first, second, third = delivered(walk(market), "G")
    assert (first, third) == (50, second - 5)
