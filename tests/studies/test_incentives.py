"""`mss.incentives`, against published figures, hand calculation and replays solved alone."""

from dataclasses import replace

import pandas as pd
import pytest
from sqlalchemy import text

import mss
from mss.store import Database
from mss.store.incentives import tracking
from mss.studies.corrections import Corrections
from tests.markets import market, walk
from tests.store.example import direct
from tests.studies.helpers import SYSTEMS, figures


def test_two_pv_has_the_published_signs_and_order(two_pv_db):
    table = mss.incentives("two-pv", db=two_pv_db)
    two, multi = (figures(table, "net", system) for system in SYSTEMS)
    assert two["PV1", "04:00"] == pytest.approx(two["PV2", "07:00"], abs=0.05)
    assert multi["PV1", "04:00"] > two["PV1", "04:00"] > 0 > multi["PV2", "07:00"]
    two, multi = (figures(table, "change", system) for system in SYSTEMS)
    assert two["PV1", "07:00"] > 0 > multi["PV1", "07:00"]
    assert multi["PV2", "04:00"] > two["PV2", "04:00"] > two["PV1", "07:00"]
    # From a separate prototype, solved to optimality.
    assert figures(table, "system_cost", "two") == pytest.approx(
        {
            ("PV1", "04:00"): 3_189_850.30,
            ("PV1", "07:00"): 3_179_540.10,
            ("PV2", "04:00"): 3_149_203.92,
            ("PV2", "07:00"): 3_189_850.30,
        },
        abs=0.01,
    )
    flagged = table[table.delaying_pays | table.within_gap]
    assert flagged[["agent", "corrected_at", "system"]].values.tolist() == [["PV1", "07:00", "two"]]


def test_a_curve_by_hand(any_db):
    """Too late for MID, PEAK covers 80 MW for $7,600, where the two together cost $5,800."""
    table = mss.incentives("four-hours", agent="EARLY", at="01:00..03:00", db=any_db, workers=1)
    multi = table[table.system == "multi"]
    assert multi.delay_minutes.tolist() == [0, 60, 120]
    assert multi.system_cost.tolist() == pytest.approx([20_600, 22_400, 22_400])
    # It sold 60 MWh at $20 and buys back 30 at $80. Of PEAK's $1,200 of uplift it owes a third
    # when it speaks with LATE, and none when PEAK is already on.
    assert multi.net.tolist() == [-500, -1_600, -1_200]
    assert multi.change.tolist() == [0, -1_100, -700]
    assert multi.delaying_pays.tolist() == [False, False, True]
    assert tracking(table).set_index("system").loc["multi"].to_dict() == pytest.approx(
        {"variants": 2, "right_sign": 2, "passed_on": 900 / 1_800, "mean_miss": 900}
    )
    base = mss.open_replay(db=any_db)
    assert base.name == "four-hours"
    assert base.view("incentives", system="multi").net.tolist() == multi.net.tolist()
    assert mss.open_replay(multi.variant.iloc[1], db=any_db).runs.run.tolist() == [1, 2]


def test_a_shared_run_is_solved_once_and_nothing_is_solved_again(db, solved):
    ask = {"agent": "EARLY", "at": ["02:00", "03:00", "05:00"], "db": db, "workers": 1}
    first = mss.incentives("four-hours", **ask)
    # The base has three runs. 02:00 adds one and 03:00 two, and 05:00 is the same case as 03:00.
    assert len(solved) == 3 + 1 + 2
    pd.testing.assert_frame_equal(mss.incentives("four-hours", **ask), first)
    assert len(solved) == 6


@pytest.fixture(scope="module")
def windy():
    """The wind fails at 01:00. Told at 02:00, there is just time to start MID for 04:00."""
    base = {"initial_status_h": 9, "variable_cost": 20, "pmax_mw": 100}
    off = {"initial_status_h": -9, "pmax_mw": 100}
    return market(
        {"LOAD": [150] * 6, "WIND": [50] * 6, "CALM": [0] * 6},
        actuals={"WIND": [50, 0, 0, 0, 0, 0]},
        units=[
            {"name": "BASE", **base},
            {"name": "MID", "variable_cost": 30, "no_load_cost": 1, "notice_h": 2, **off},
            {"name": "PEAK", "variable_cost": 90, "must_run": True, **off},
        ],
        renewables=[{"name": "WIND"}, {"name": "CALM"}],
        settings={"derived_forecasts": {"error_half_life_h": 100}},
    )


def test_derived_forecasts_that_come_later_cost_the_hours_of_peak_that_they_add(windy, db):
    table = mss.incentives(windy, delay=[60], db=db, workers=1)
    assert figures(table, "system_cost_change", "multi") == pytest.approx(
        {("WIND", "every 60 min"): 0, ("WIND", "every 60 min and 60 min late"): 50 * (90 - 30) - 1}
    )


def test_sharing_gives_what_solving_alone_gives(windy, db, solved):
    table = mss.incentives(windy, db=db, workers=1)
    assert table.delay_minutes.unique().tolist() == [-15, 0, 120]
    together, runs = len(solved), 0
    for name in table.variant.unique():
        shared = mss.open_replay(name, db=db)
        alone = mss.replay(shared.case, db=db, name=f"{name} alone")
        runs += len(alone.runs)
        for view in ("schedules", "charges"):
            left, right = (each.view(view).drop(columns="replay") for each in (shared, alone))
            pd.testing.assert_frame_equal(left, right)
    assert together < runs


def test_a_change_within_the_gap_is_flagged(db):
    mss.replay("four-hours", db=db)
    with direct(db) as connection:
        connection.execute(text("UPDATE mss_run SET bound = objective - 800 WHERE number = 3"))
    with pytest.warns(mss.MssWarning, match=r"EARLY \(03:00\).* gap \(up to \$800\)"):
        table = mss.incentives("four-hours", agent="EARLY", at="02:00..03:00", db=db, workers=1)
    assert table[table.system == "multi"].within_gap.tolist() == [False, False, True]


def test_a_correction_that_no_commitment_run_hears_is_still_delivered(db, tmp_path):
    design = tmp_path / "once.toml"
    design.write_text(
        '[[process]]\nname = "da"\nkind = "day-ahead"\n'
        '[[process]]\nname = "once"\nkind = "commitment"\nat = ["02:00"]\n'
    )
    mss.incentives("four-hours", agent="LATE", at="03:00", design=design, db=db, workers=1)
    variant = mss.open_replay("four-hours/LATE@03:00", db=db)
    assert variant.view("agent_totals", agent="LATE").energy_mwh.tolist() == [0, 0]


def test_one_that_no_run_hears_is_not_taken_for_a_gain(db):
    options = {"agent": "LATE", "at": "eve 09:00", "design": "day-ahead"}
    with pytest.warns(mss.MssWarning) as caught:
        mss.incentives("four-hours", db=db, workers=1, **options)
    assert any("the plant's energy differs" in str(each.message) for each in caught)


def test_other_inputs_need_replace_and_leave_no_stale_comparison(db):
    case = mss.read_case("four-hours")
    mss.incentives(case, db=db, workers=1)
    dearer = replace(
        case,
        units=tuple(
            unit.model_copy(update={"variable_cost": unit.variable_cost + 1}) for unit in case.units
        ),
    )
    with pytest.raises(mss.InputError, match="--replace"):
        mss.incentives(dearer, db=db, workers=1)
    table = mss.incentives(dearer, agent="EARLY", db=db, workers=1, replace=True)
    # Units make 820 MWh.
    assert table.system_cost.unique().tolist() == pytest.approx([20_600 + 820, 22_400 + 820])
    assert set(mss.sql("SELECT agent FROM incentives", db=db).agent) == {"EARLY"}


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        ({"agent": "ERLY", "at": "25:00"}, r"(?s)'25:00' is not a time.*Did you mean 'EARLY'"),
        ({"agent": "BASE"}, "has no renewable 'BASE'"),
        ({"every": 30}, "has no derived forecasts"),
        ({"delay": 0}, "it moves no issue"),
        ({"delay": 1.5}, "not a whole number of minutes"),
        ({"owner": "BASE"}, "has no renewable"),
        ({"at": "01:00", "every": 30}, "one kind at a time"),
        ({"case": "flexible-ramp"}, "No renewable of flexible-ramp corrects"),
        ({"case": "three-zones", "at": "01:00"}, "use --delay"),
        ({"case": "three-zones", "delay": -5}, "its derived forecasts are not late"),
        ({"workers": 0}, "cannot be 0 workers"),
    ],
)
def test_a_bad_request_is_refused(db, ask, message):
    with pytest.raises(mss.InputError, match=message):
        mss.incentives(**{"case": "four-hours"} | ask, db=db)


def test_a_resumed_variant_takes_no_run_that_follows_from_another_plan(db, solved):
    case = mss.read_case("four-hours")
    first = walk(case).runs[0]
    first.schedule.mw[0, 0] += 1e-6
    with Database(db) as database:
        later = Corrections(case).moved(["LATE"], 180)
        database.begin_replay("four-hours/LATE@03:00", later).add_run(first)
    solved.clear()
    mss.incentives(case, agent="LATE", at="03:00", db=db, workers=1)
    assert len(solved) == 3 + 2  # With the same first run, it would have shared the second.


def test_new_variants_take_the_solver_of_their_stored_base_unless_one_is_named(db):
    mss.replay("four-hours", db=db, solver="highs")
    mss.incentives("four-hours", db=db, agent="EARLY", at="02:00")
    assert mss.sql("SELECT solver FROM replays", db=db).solver.tolist() == ["highs"] * 2
    with pytest.raises(mss.InputError, match="was highs, now builtin"):
        mss.replay("four-hours", db=db, solver="builtin")
