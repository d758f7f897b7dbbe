"""Grids of replays."""

import json

import pandas as pd
import pytest

import mss
from mss.market.errors import SolveError
from mss.sequence import operator
from tests.commands import count
from tests.markets import write_market
from tests.studies.helpers import study_file

GRID = """
case = "four-hours"
[options]
gap = 0
[grid]
design = ["on-update", "hourly"]
corrected_at.EARLY = ["01:00..02:00"]
"""


def test_a_grid_has_each_members_parameters_and_results(tmp_path, any_db):
    told = []
    path = study_file(tmp_path, GRID)
    table = mss.sweep(path, db=any_db, workers=1, progress=lambda *now: told.append(now[:2]))
    assert table[["design", "corrections", "status"]].values.tolist() == [
        [design, f"EARLY={at}", "complete"]
        for design in ("on-update", "hourly")
        for at in ("01:00", "02:00")
    ]
    assert json.loads(table.parameters[1]) == {"design": "on-update", "corrected_at.EARLY": "02:00"}
    assert table.system_cost.tolist() == pytest.approx([20_600, 22_400] * 2)
    money = ["uplift_two", "uplift_multi", "renewables_net_two", "renewables_net_multi"]
    assert table.loc[0, money].tolist() == [1_200, 2_300, -1_600 - 4_400, -500 - 4_800]
    assert told == [(done, 4) for done in range(4)]
    assert count(any_db, "sweeps JOIN day_totals USING (replay) WHERE study = 'study'") == 4


def test_a_grid_that_has_grown_solves_only_what_is_new(tmp_path, db, solved):
    first = mss.sweep(study_file(tmp_path, GRID.replace(', "hourly"', "")), db=db, workers=1)
    assert len(solved) == 3 + 1
    wider = GRID.replace(', "hourly"', "").replace("..02:00", "..03:00")
    second = mss.sweep(study_file(tmp_path, wider), db=db, workers=1)
    assert len(solved) == 4 + 2
    pd.testing.assert_frame_equal(second[:2], first)


def test_other_inputs_are_refused_or_replaced(tmp_path, db):
    text = 'case = "four-hours"\n[options]\npricing = "{}"'
    mss.sweep(study_file(tmp_path, text.format("lmp")), db=db)
    path = study_file(tmp_path, text.format("elmp"))
    with pytest.raises(mss.InputError, match=r"was lmp, now elmp.*--replace"):
        mss.sweep(path, db=db)
    assert mss.sweep(path, db=db, replace=True).pricing.tolist() == ["elmp"]
    assert count(db, "sweeps") == count(db, "replays") == 1


def test_days_cases_and_designs_are_found_beside_the_file(tmp_path, db):
    for name, cost in (("cheap", 10), ("dear", 30)):
        units = [{"name": "GAS", "pmax_mw": 9, "variable_cost": cost}]
        write_market(tmp_path / name, {"LOAD": [1] * 24 + [2] * 3}, units=units)
    (tmp_path / "mine.toml").write_text('[[process]]\nname = "da"\nkind = "day-ahead"')
    text = """
        case = ["cheap", "dear"]
        options.design = "mine.toml"
        grid.start = [2026-06-01, 2026-06-02]
    """
    table = mss.sweep(study_file(tmp_path, text), db=db, workers=1)
    assert table.member[1] == "cheap, start=2026-06-02"
    assert table.system_cost.tolist() == pytest.approx([240, 60, 720, 180])
    assert set(table.design) == {"mine"}


@pytest.mark.filterwarnings("ignore:.*no run that acts")
def test_a_refused_combination_fails_alone(tmp_path, db):
    text = """
        case = "four-hours"
        grid.design = ["day-ahead", "on-update"]
        grid.renewable_mode = ["regulated", "forecast"]
    """
    with pytest.warns(mss.MssWarning, match="regulated failed: .*needs a dispatch process"):
        table = mss.sweep(study_file(tmp_path, text), db=db, workers=1)
    assert table.status.tolist() == ["failed", "complete", "complete", "complete"]
    assert table.system_cost.isna().tolist() == [True, False, False, False]


@pytest.mark.parametrize("failure", [SolveError("No luck."), ZeroDivisionError("No luck.")])
def test_a_member_that_fails_stops_no_other_and_is_tried_again(tmp_path, db, monkeypatch, failure):
    """The first fails in the day-ahead run, which the second was to take from it."""
    failures, clear = [failure], operator.clear

    def fail_once(window):
        if failures:
            raise failures.pop()
        return clear(window)

    monkeypatch.setattr(operator, "clear", fail_once)
    path = study_file(tmp_path, GRID.replace(', "hourly"', ""))
    with pytest.warns(mss.MssWarning, match="01:00 failed: .*No luck"):
        assert mss.sweep(path, db=db, workers=1).status.tolist() == ["failed", "complete"]
    again = mss.sweep(path, db=db, workers=1)
    assert again.system_cost.tolist() == pytest.approx([20_600, 22_400])
    assert again.error.isna().all()


def test_a_bad_file_gets_all_its_faults_and_stores_nothing(tmp_path):
    text = """
        case = "four-hours"
        pricing = "lmp"
        gird = 1
        options = {gap = 2, days = 1}
        monte_carlo = {draws = 1, untill = "01:00", from = "soon"}
        [grid]
        design = ["hourly", "hourli", "hourly"]
        notice = ["starts"]
        cost_basis = []
        days = [1]
        start = [2031-01-01]
        seed = [-1, 1]
        corrected_at = {ERLY = "01:00", LATE = ["1 am"]}
        update_delay_minutes = 5
        [[mode]]
        pricing = "elmp"
    """
    with pytest.raises(mss.InputError) as refusal:
        mss.sweep(study_file(tmp_path, text), db=tmp_path / "a.db")
    expected = [
        "pricing: It is in no table",
        "Did you mean 'grid'",
        "[options] gap: ",
        "[monte_carlo] draws: ",
        "Did you mean 'until'",
        "[monte_carlo] from: 'soon' is not a time",
        "Did you mean 'hourly'",
        "'design=hourly' is given twice",
        "Did you mean 'notice_rule'",
        "cost_basis: It has no values",
        "days: It is also set elsewhere",
        "does not cover the day 2031-01-01",
        "'-1' is no seed",
        "has no error model",
        "The draws have their own seeds",
        "Did you mean 'EARLY'",
        "'1 am' is not a time",
        "Write update_delay_minutes.NAME",
        "[[mode]] 1: It has no name",
    ]
    assert [part for part in expected if part not in str(refusal.value)] == []
    assert {fault.file for fault in refusal.value.faults} == {"study.toml"}
    assert not (tmp_path / "a.db").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("case = ", "not valid TOML"),
        ("grid = 3", r"(?s)names no case.*not a table"),
        ('case = "four-hour"', "Did you mean 'four-hours'"),
        ('case = "four-hours"\nname = 7', "cannot name a study"),
        ('case = "four-hours"\ngrid.days = [2026-06-01]', "List dates under start"),
        ('case = "four-hours"\noptions.pricing = ["lmp", "aic"]', "belongs in \\[grid\\]"),
        ('case = "four-hours"\ngrid.gap = [[0], {a = 1}]', "gap"),
        (
            f'case = "four-hours"\ngrid = {{seed = {[0] * 400}, gap = {[0] * 400}}}',
            "160,000 members",
        ),
    ],
)
def test_a_file_that_is_no_study(tmp_path, db, text, message):
    with pytest.raises(mss.InputError, match=message):
        mss.sweep(study_file(tmp_path, text), db=db)
