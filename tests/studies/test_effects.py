"""Skill, bias, and what many days show together."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.signal import lfilter

import mss
from mss.store.effects import effects, margin, per_mwh
from tests.markets import market, write_market
from tests.studies.helpers import figures, study_file

BASE = {"name": "BASE", "pmax_mw": 100, "variable_cost": 20, "initial_status_h": 9}
SLOW = {"name": "SLOW", "pmax_mw": 100, "variable_cost": 30, "startup_cost": 10, "notice_h": 6}
PEAK = {"name": "PEAK", "pmax_mw": 100, "variable_cost": 80, "initial_status_h": 9}


@pytest.mark.parametrize(
    ("days", "correlation", "least"),
    [(2, 0, 0.93), (7, 0, 0.93), (7, 0.3, 0.92), (28, 0.5, 0.92), (366, 0.7, 0.92)],
)
def test_intervals_cover_a_known_effect_at_their_stated_rate(days, correlation, least):
    shocks = np.random.default_rng(days).standard_normal((2000, days + 50))
    samples = 7 + lfilter([1], [1, -correlation], shocks)[:, 50:]
    assert least < np.mean([abs(each.mean() - 7) < margin(each) for each in samples]) < 0.97


def test_the_margin_of_two_days_is_students():
    assert margin([10, 14]) == approx(12.7062 * 2)
    assert np.isnan(margin([10]))


def test_the_margin_per_mwh_is_the_daily_one_over_a_mean_days_energy():
    assert per_mwh(pd.Series([20, 100]), pd.Series([10, 30])) == approx((3, 12.7062 * 40 / 20))
    assert per_mwh(pd.Series([30, 90]), pd.Series([10, 30]), [0.25, 0.75]) == approx((3, 0))


@pytest.mark.parametrize(("placebo", "shown"), [(np.nan, True), (60, True), (-120, False)])
def test_an_effect_within_the_placebo_is_not_shown(placebo, shown):
    days = pd.DataFrame(
        {"trading_day": range(9), "change": 100 + np.arange(9) % 2, "energy_mwh": 50}
    )
    days = days.assign(agent="A", corrected_at="x", system="two", placebo_change=placebo)
    days = days.assign(change_by_prices=0, change_by_uplift=0, placebo_cost_change=0)
    days = days.assign(settled_share=1)
    (row,) = effects(days.assign(system_cost_change=np.arange(9) - 5)).itertuples()
    assert (row.gain_shown, row.saving_shown) == (shown, False)
    assert row.gain_per_mwh == approx(904 / 9 / 50)


def parts(days):
    """Each day WIND forecasts 60 MW for 01:00, and delivers 20. By then only PEAK can help."""
    hour = np.tile(np.arange(24) == 1, days)
    series = {"LOAD": (50 + 100 * hour).tolist(), "WIND": (60 * hour).tolist()}
    return series, {
        "actuals": {"WIND": (20 * hour).tolist()},
        "settings": {"days": days, "market": {"day_ahead_hours": 24}},
        "units": [BASE, SLOW | {"initial_status_h": -9, "pmin_mw": 1, "no_load_cost": 50}, PEAK],
        "renewables": [{"name": "WIND"}],
    }


DAILY = """
[[process]]
name = "day-ahead"
kind = "day-ahead"
[[process]]
name = "dispatch"
kind = "dispatch"
look_ahead_minutes = 60
"""


@pytest.fixture
def folder(tmp_path):
    series, others = parts(3)
    others["settings"]["market"]["design"] = "daily.toml"
    folder = write_market(tmp_path / "case", series, **others)
    (folder / "daily.toml").write_text(DAILY)
    return folder


def test_a_study_of_skill_and_bias(folder, any_db):
    """WIND nets 60 x 20 - 40 x 80 = -2,000, and the hour costs 2,000 + 30 x 80.

    Perfect, it sells 20 at 30, and SLOW makes the 30 MWh for 900 + 60. Half too low, it sells 30 at
    30 and buys 10 back at 30.
    """
    table = mss.incentives(folder, skill=1, bias=-50, db=any_db, workers=1, block_days=2)
    labels = [("WIND", label) for label in ("every 60 min", "100% better", "50% low")]
    assert figures(table, "saving_per_day", "two") == approx(
        dict(zip(labels, [0, 1440, 1440], strict=True))
    )
    assert list(figures(table, "gain_by_prices", "two").values()) == approx([0, 2600, 2600])
    perfect = table[table.lever == "skill"].iloc[0]
    assert (perfect.gain_per_mwh, perfect.change) == approx((2600 / 20, 3 * 2600))
    assert (perfect.gain_low, perfect.gain_high, perfect.gain_noise) == approx((2600, 2600, 0))
    assert perfect.gain_shown and not table.gain_shown[table.lever == "timing"].any()
    assert not table.delaying_pays.any()

    base = mss.open_replay(db=any_db)
    assert base.name == "test" and set(base.incentives.agent) == {"WIND"}
    better = mss.open_replay("test/WIND@100% better", db=any_db)
    assert better.audit().empty
    assert set(better.view("forecasts", agent="WIND").origin) == {"given", "synthetic"}
    assert len(mss.delete("test", db=any_db)) == 4


def test_the_command_and_the_report_give_error_bars(folder, run, tmp_path):
    assert "operator@placebo" in run("incentives", folder, "--skill", 1, "--dry-run").out
    assert not (tmp_path / "mss.db").exists()
    ran = run("incentives", folder, "--skill", 1, "--workers", 1)
    assert "This needs 3 replays of 3 days." in ran.err
    assert "2,600.00" in ran.out and "synthetic" in ran.out
    assert run("report", "-o", "a.html").status == 0
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "If WIND forecast 100% better, the system would save $1,440 ± $0 a day" in page
    assert "SLOW runs for less, but could not start by then: it needs 6 h of notice." in page
    assert "when SLOW ran 1 h more" in page


def test_a_sweep_takes_both_levers(folder, tmp_path, db):
    text = 'case = "case"\noptions = {days = 1, "bias.WIND" = 0}\ngrid."skill.WIND" = [0, 1]'
    table = mss.sweep(study_file(tmp_path, text), db=db, workers=1)
    assert table.system_cost.diff()[1] == approx(-1440)


def test_a_slant_is_owned_up_to_before_it_is_delivered(db):
    series, others = parts(1)
    table = mss.incentives(
        market(series, **others | {"actuals": None}), agent="WIND", bias=50, db=db
    )
    assert table.system_cost_change.abs().max() < 0.01


@pytest.mark.parametrize(
    ("levers", "text"),
    [
        ({"skill": 10}, "0.1 for 10% better"),
        ({"skill": "much"}, "0.1 for 10% better"),
        ({"bias": float("nan")}, "Give a percentage"),
        ({"bias": -101}, "Give a percentage"),
        ({"bias": 5, "agent": "LOAD"}, "no renewable"),
    ],
)
def test_a_bad_lever_is_refused(db, levers, text):
    with pytest.raises(mss.InputError, match=text):
        mss.incentives("four-hours", db=db, **levers)
