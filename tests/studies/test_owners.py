"""Studies for owners: moved issues, whole companies, and other vendors' forecasts."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import mss
from mss.formats import write_case
from mss.market.resources import Renewable, Storage
from mss.market.settings import DerivedForecasts
from mss.store import Database
from tests.portfolios import START, at_noon, by_hand, portfolio
from tests.studies.helpers import figures, study_file

PRICES = {"day-ahead": [30] * 48, "intraday": [50] * 48, "real-time": [100] * 48}


def by_label(table, column="net"):
    """As (two, multi)."""
    wide = table.pivot(index="corrected_at", columns="system", values=column)
    return {label: (row.two, row.multi) for label, row in wide.iterrows()}


def test_the_hand_example_with_the_default_levers(db):
    table = mss.incentives(by_hand(), db=db, workers=1)
    assert by_label(table) == {
        "as given": (-3_000, -1_500),
        "issues 60 min sooner": (-3_000, -500),
        # It sells 94 MWh a day ahead, and holds 67 at the gate.
        "10% better": (94 * 30 - 54 * 100, 94 * 30 - 27 * 50 - 27 * 100),
        "100% better": (1_200, 1_200),
    }
    assert by_label(table, "gain_per_mwh")["issues 60 min sooner"] == (0, 1_000 / 40)
    assert table[["system_cost", "saving_per_day", "gain_noise"]].isna().all(axis=None)
    assert not table.within_gap.any()


def test_late_issues_miss_the_gate_and_early_ones_never_reach_the_day_ahead_market(db):
    table = mss.incentives(by_hand(), delay=[31, -5_000], db=db, workers=1)
    assert by_label(table)["issues 31 min later"] == (-3_000, -3_000)
    # From 10:30 and 11:30 back to 12:01 on the eve is 1,349 and 1,409 minutes.
    assert by_label(table)["issues up to 1409 min sooner"] == (-3_000, -500)
    assert table.delay_minutes.min() == -1_379
    table = mss.incentives(by_hand(), at="eve 06:00", db=db, workers=1)
    assert by_label(table)["eve 06:00"] == (-3_000, -500)


def test_a_simulated_plants_issues_move_too(db):
    """As with --at 02:00: only PEAK can then start."""
    table = mss.incentives("four-hours", agent="EARLY", delay=60, db=db, workers=1)
    assert by_label(table, "change")["issues 60 min later"] == (0, -1_100)
    assert by_label(table, "system_cost_change")["issues 60 min later"] == (1_800, 1_800)


def test_a_label_says_how_far_a_held_issue_really_moved(db):
    """LATE tells at 02:00 of 03:00, and has no meter."""
    table = mss.incentives("four-hours", agent="LATE", delay=[600, 60], db=db, workers=1)
    assert by_label(table, "delay_minutes") == {"02:00": (0, 0), "issues 60 min later": (60, 60)}


def test_an_issue_within_its_interval_can_come_in_time_for_the_gate(db):
    """At 11:00 it then knows of 70 MW, and buys 30 back at $50 in place of $100."""
    table = mss.incentives(by_hand("12:05", "12:35"), delay=-65, db=db, workers=1)
    assert by_label(table, "change")["issues 65 min sooner"] == (0, 30 * 50)


def test_a_delay_that_a_plant_already_has_makes_no_variant():
    with pytest.raises(mss.InputError, match="already come 60 min late, so it makes no variant"):
        mss.incentives("wind-and-sun", agent="WIND", delay=60, dry_run=True)


def test_derived_updates_move_with_the_issues_that_they_build_on(db):
    case = replace(by_hand(), derived_forecasts=DerivedForecasts(update_delay_minutes=20))
    table = mss.incentives(case, delay=[-60, 60], db=db, workers=1)
    assert by_label(table) == {
        "as given": (-3_000, -1_500),
        "issues 60 min sooner, updates 20 min sooner": (-3_000, -500),
        "issues and updates 60 min later": (-3_000, -3_000),
    }
    later = mss.open_replay(table.variant.iloc[-1], db=db).case
    assert later.renewables[0].update_delay_minutes == 80


def two_companies(owner="ACME", **parts):
    """A is 10 MW short and B 4 MW long at noon, on each of two days. The battery has no error."""
    owners = {"A": owner, "B": owner, "C": "Other"}
    return portfolio(
        {"A": at_noon(30) * 2, "B": at_noon(16) * 2, "C": at_noon(9) * 2},
        {"A": at_noon(20) * 2, "B": at_noon(20) * 2, "C": at_noon(5) * 2, "S": at_noon(2) * 2},
        PRICES,
        awards={"day-ahead": {"S": at_noon(2) * 2}},
        renewables=tuple(Renewable(name=name, owner=each) for name, each in owners.items()),
        storage=(Storage(name="S", owner=owner, discharge_mw=2, capacity_mwh=4),),
        days=2,
        **parts,
    )


def test_a_companys_gain_is_that_of_all_its_agents_after_netting(any_db):
    case = two_companies(market={"deviation_charge": 5, "netting": "owner"})
    table = mss.incentives(case, owner="ACME", skill=1, db=any_db, workers=1)
    perfect = table[table.lever == "skill"].iloc[0]
    a_day = 6 * (100 - 30) + 6 * 5
    assert (perfect.agent, perfect.owner, perfect.variant) == (
        "ACME",
        "ACME",
        "portfolio/ACME@100% better",
    )
    assert (perfect.net, perfect.change) == (2 * 42 * 30, 2 * a_day)
    assert (perfect.gain_per_mwh, perfect.gain_by_uplift) == (a_day / 40, 6 * 5)
    assert perfect.gain_low == pytest.approx(a_day)

    everyone = mss.incentives(case, skill=1, db=any_db, workers=1)
    assert figures(everyone, "change", "two")["all plants", "100% better"] == 2 * (a_day + 4 * 75)
    assert len(mss.sql("SELECT * FROM incentives", db=any_db)) == 8
    with Database(any_db) as database:
        assert len(database.to_delete(["portfolio"])) == 3


def test_a_company_is_not_taken_for_the_plant_that_has_its_name(db):
    case = two_companies("A", market={"deviation_charge": 5, "netting": "owner"})
    with pytest.warns(mss.MssWarning, match="--owner counts the whole company"):
        table = mss.incentives(case, agent="A", owner="A", skill=1, db=db, workers=1)
    change = figures(table, "change", "two")
    assert (change["A", "100% better"], change["A (company)", "100% better"]) == (1_460, 900)


def test_a_simulated_companys_plants_move_together(db):
    """At 03:00 both are too late for MID."""
    case = mss.read_case("four-hours")
    plants = tuple(each.model_copy(update={"owner": "Both"}) for each in case.renewables)
    table = mss.incentives(replace(case, renewables=plants), owner="Both", at="03:00", db=db)
    nets = mss.open_replay(table.variant.iloc[-1], db=db).view("agent_totals", owner="Both")
    assert by_label(table)["03:00"] == tuple(nets.groupby("system").net.sum()[["two", "multi"]])
    assert by_label(table, "system_cost")["03:00"] == (22_400, 22_400)


@pytest.mark.parametrize(
    ("case", "ask", "reason"),
    [
        (by_hand(intraday=()), {"delay": -60}, "no intraday market"),
        (two_companies(), {"delay": -60}, "no issue after the day-ahead gate changes"),
        (by_hand(awards={"intraday": {"W": [5] * 24}}), {"delay": 60}, "override .* in intraday"),
        (by_hand(awards={"day-ahead": {"W": [5] * 24}}), {"bias": 9}, "override .* in day-ahead"),
        (by_hand(), {"placebo": True}, "no solver's noise"),
    ],
)
def test_a_lever_that_cannot_act_is_refused(case, ask, reason):
    with pytest.raises(mss.InputError, match=reason):
        mss.incentives(case, dry_run=True, **ask)


def test_a_lever_that_acts_in_part_or_not_at_all_says_so(db):
    awarded = by_hand(awards={"day-ahead": {"W": at_noon(100)}})
    with pytest.warns(mss.MssWarning, match="only in part .* 100% of those in day-ahead"):
        table = mss.incentives(awarded, db=db, workers=1)
    assert by_label(table)["100% better"] == (-3_000, 3_000 - 60 * 50)
    assert by_label(table)["perfect, awards scaled"] == (1_200, 1_200)
    with pytest.warns(mss.MssWarning, match="no moved figure crosses the gate"):
        mss.incentives(by_hand(), delay=-5, name="plain", db=db, workers=1)


@pytest.mark.filterwarnings("ignore::mss.MssWarning")
def test_a_day_left_out_is_absent_and_a_real_zero_is_not(any_db):
    """Each hour that A sells 100 MW and delivers 40 costs $4,200. Z is idle on the second day."""
    case = portfolio(
        {"A": [100] * 72, "Z": [100] * 24 + [0] * 24 + [100] * 24, "N": [1] * 72},
        {
            "A": [40] * 24 + [None] * 24 + [40] * 6,
            "Z": [40] * 24 + [0] * 24 + [None] * 24,
            "N": [None] * 72,
        },
        {"day-ahead": [30] * 72, "real-time": [100] * 72},
        days=3,
        market={"gaps": "leave-out"},
    )
    ask = {"skill": 1, "db": any_db, "workers": 1}
    table = mss.incentives(case, agent=["A", "Z"], **ask)
    a, z = table.query("lever == 'skill' and system == 'two'").itertuples()
    # The hours left out of A's last day are neither made up nor taken for chance.
    assert (a.days, a.gain_low, a.gain_high) == pytest.approx((2, 15 * 4_200, 15 * 4_200))
    assert (a.gain_per_mwh_low, a.gain_per_mwh_high, a.gain_shown) == pytest.approx((105, 105, 1))
    assert (z.days, z.gain_per_day, z.gain_shown) == (2, 50_400, False)
    assert z.gain_high == pytest.approx(50_400 * (1 + 12.7062))

    totals = mss.open_replay("portfolio", db=any_db).view("agent_totals", system="two")
    a, z = (totals[totals.agent == name] for name in "AZ")
    assert a.settled_share.tolist() == [1, 0, 0.25]
    assert a.iloc[1][["net", "energy", "energy_mwh"]].isna().all()
    assert z.iloc[1][["net", "energy", "energy_mwh"]].tolist() == [0, 0, 0]
    with pytest.raises(mss.InputError, match="Every interval of 'N' is left out"):
        mss.incentives(case, agent="N", **ask)


def vendor(hours=48, **mw):
    starts = pd.date_range(str(START), periods=hours, freq="h")
    return pd.DataFrame({"interval_start": starts} | {k: (v * 2)[:hours] for k, v in mw.items()})


def test_another_vendors_forecast_is_valued_beside_its_error(db, tmp_path):
    frame = vendor(A=at_noon(22), B=at_noon(20))
    frame.to_csv(path := tmp_path / "vendor-b.csv", index=False)
    table = mss.incentives(two_companies(), owner="ACME", forecast=[path, frame], db=db, workers=1)
    theirs = table[table.lever == "forecast"]
    assert theirs.corrected_at.unique().tolist() == ["forecast 2", "vendor-b.csv"]
    assert set(theirs.gain_per_mwh) == {(6 - 2) * 70 / 40}
    assert theirs.iloc[0][["mae_mw", "base_mae_mw"]].tolist() == pytest.approx([2 / 24, 14 / 24])
    with Database(db) as database:
        assert len(database.to_delete(["portfolio"])) == 3


def test_none_of_the_first_vendors_updates_is_kept(db):
    with pytest.warns(mss.MssWarning, match="has no issue times"):
        table = mss.incentives(by_hand(), forecast=vendor(24, W=at_noon(60)), db=db, workers=1)
    assert by_label(table)["forecast 1"] == (60 * 30 - 20 * 100,) * 2
    errors = table.iloc[-1][["intraday_mae_mw", "base_intraday_mae_mw"]]
    assert errors.tolist() == pytest.approx([20 / 24, 30 / 24])


def test_what_a_vendor_lacks_is_refused_or_left_out_of_both(db):
    ask = {"owner": "ACME", "db": db, "workers": 1}
    with pytest.raises(mss.InputError, match="no forecasts for 'B'"):
        mss.incentives(two_companies(), forecast=vendor(A=at_noon(22)), **ask)
    short = vendor(24, A=at_noon(22), B=at_noon(20))
    with pytest.raises(mss.InputError, match="'A' and 'B' in 24 h, first at 2026-06-02 00:00"):
        mss.incentives(two_companies(), forecast=short, **ask)
    with pytest.warns(mss.MssWarning):
        table = mss.incentives(two_companies(market={"gaps": "leave-out"}), forecast=short, **ask)
    assert table.iloc[-1][["replay", "change", "gain_per_mwh"]].tolist() == [
        "portfolio-common",
        280,
        7,
    ]


def test_what_the_base_case_leaves_out_is_left_out_of_the_vendors_too(db):
    gap = at_noon(30) + at_noon(None)
    case = portfolio(
        {"A": gap}, {"A": at_noon(20) * 2}, PRICES, days=2, market={"gaps": "leave-out"}
    )
    with pytest.warns(mss.MssWarning, match="Left out"):
        table = mss.incentives(case, forecast=vendor(A=at_noon(22)), db=db, workers=1)
    assert by_label(table, "change")["forecast 1"] == (8 * 70,) * 2


def test_a_vendors_file_is_read_as_the_cases_own_or_as_a_toml_file_says(db, tmp_path, monkeypatch):
    def error_mw(forecast):
        return mss.incentives("mine", forecast=forecast, db=db, workers=1).mae_mw.iloc[-1]

    def write(name, mw, time="Time", heading="Wind"):
        frame = vendor(24, W=at_noon(mw)).set_axis([time, heading], axis=1)
        (frame.to_excel if name.endswith("xlsx") else frame.to_csv)(name, index=False)

    monkeypatch.chdir(tmp_path)
    write_case(by_hand(), Path("mine"))
    write_case(by_hand(first="08:00"), Path("theirs"))
    Path("mine/forecasts.csv").unlink()
    write("mine/own.csv", 100_000)
    with Path("mine/case.toml").open("a") as settings:
        settings.write('\n[[forecasts]]\nfile = "own.csv"\ninterval_start = "Time"\n')
        settings.write('unit = "kW"\nnames = { W = "Wind" }\n')
    write("alike.csv", 52_000)
    with pytest.warns(mss.MssWarning, match="read as the case's own forecasts are, in kW"):
        assert error_mw("alike.csv") == pytest.approx(12 / 24)
    write("plain.xlsx", 46, "interval_start", "W")
    assert error_mw("plain.xlsx") == pytest.approx(6 / 24)
    assert error_mw("theirs") == pytest.approx(60 / 24)

    write("odd.csv", 43, "Valid", "W")
    with pytest.raises(mss.InputError, match=r"vendor\.toml") as refused:
        error_mw("odd.csv")
    printed = str(refused.value).partition("\n")[2]
    Path("vendor.toml").write_text(printed.replace('""', '"Valid"'))
    assert error_mw("vendor.toml") == pytest.approx(3 / 24)


def test_a_sweep_varies_a_published_case_but_draws_no_meters(db, tmp_path):
    write_case(by_hand(), tmp_path / "mine")
    grid = 'case = "mine"\ngrid.deviation_charge = [0, 2]\n'
    table = mss.sweep(study_file(tmp_path, grid), db=db, workers=1)
    assert table.renewables_net_two.tolist() == [-3_000, -3_000 - 2 * 60]
    assert table.system_cost.isna().all()
    for drawn in ("options.seed = 1", "monte_carlo.draws = 2"):
        with pytest.raises(mss.InputError, match="no others can be drawn"):
            mss.sweep(study_file(tmp_path, grid + drawn), db=db)
