"""The `cost_caused` and `forecasts` views, against hand calculation and the published case."""

import pandas as pd
import pytest
from pytest import approx

import mss
from tests.markets import market
from tests.random_markets import random_market
from tests.test_random_markets import SEEDS

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

NEWS = "2026-06-01 00:30"
BASE = {"name": "BASE", "pmax_mw": 100, "variable_cost": 20, "initial_status_h": 9}
PEAK = {"name": "PEAK", "pmax_mw": 100, "variable_cost": 50, "startup_cost": 400}
PEAK |= {"initial_status_h": -9}
PLANTS = [{"name": "A"}, {"name": "B"}]


@pytest.fixture
def db(tmp_path):
    return tmp_path / "a.db"


def caused(replay):
    rows = replay.view("cost_caused", system="two").groupby("agent").cost_caused.sum()
    return rows[rows.abs() > 1e-4].to_dict()


def figures(replay, agent):
    rows = replay.view("cost_caused", agent=agent).set_index("system")
    columns = ["cost_caused", "charged", "charged_by_prices", "charged_by_uplift"]
    return {system: row.tolist() for system, row in rows[columns].iterrows()}


def test_four_hours(any_db):
    """EARLY's news costs 600 + 100 + 40 x 30 - 10 x 20. LATE's: 1,200 + 30 x 80 + 10 x 30 + 400."""
    replay = mss.replay("four-hours", db=any_db)
    assert figures(replay, "EARLY") == {
        "two": approx([1700, 2800, 30 * 80, 400]),
        "multi": approx([1700, 1700, 30 * 20, 1100]),
    }
    assert figures(replay, "LATE") == {
        "two": approx([4300, 5600, 60 * 80, 800]),
        "multi": approx([4300, 6000, 60 * 80, 1200]),
    }
    issues = replay.view("forecasts", agent="LATE", interval_start="2026-06-01 03:00")
    assert issues.mw.tolist() == [0, 60]
    assert issues.issued_at.tolist() == [pd.Timestamp("2026-06-01 02:00Z"), pd.NaT]
    assert set(replay.forecasts.origin) == {"given"}


def test_the_published_case(two_pv):
    found = [
        [
            figures(two_pv, plant)[system][at]
            for system, at in (("two", 0), ("two", 1), ("multi", 1))
        ]
        for plant in ("PV1", "PV2")
    ]
    assert found == [approx([54471, 85534, 60652], abs=1), approx([100836, 85534, 110796], abs=1)]
    late, early = (figures(two_pv, plant)["multi"][2] for plant in ("PV2", "PV1"))
    assert late - early == approx(1243, abs=1)


def second_hour(update, units=(BASE, PEAK), load_mw=200, **parts):
    return market(
        {"LOAD": [0, load_mw], "A": [0, 50], "B": [0, 50]},
        updates=[(NEWS, {name: [None, mw] for name, mw in update.items()})] if update else [],
        units=list(units),
        renewables=PLANTS,
        **parts,
    )


def test_revisions_are_valued_at_the_price_and_share_a_start_by_their_size(db):
    """A's 30 MWh cost $50 each and B's 10 save as much. They share the $400 start 30 to 10."""
    replay = mss.replay(second_hour({"A": 20, "B": 60}), db=db)
    assert caused(replay) == approx({"A": 1500 + 300, "B": -500 + 100})


def test_output_that_was_to_be_curtailed_is_not_missed(db):
    """A is curtailed to 40 MW like B. Of the 10 MW that it loses, none was wanted."""
    replay = mss.replay(second_hour({"A": 40, "LOAD": 100}, load_mw=80), db=db)
    assert caused(replay) == approx({"LOAD": 10 * 20})


def test_unserved_load_is_a_cost(db):
    replay = mss.replay(second_hour({"A": 47}, units=[BASE]), db=db)
    assert caused(replay) == approx({"A": 3 * 10_000})


def test_a_derate_costs_what_replaces_it_less_the_fuel_saved(db):
    """BASE loses 30 MW at 50 - 20 each, and A 10 MW at 50."""
    derate = {"agent": "BASE", "start": "2026-06-01 01:00", "known_at": NEWS, "available_mw": 70}
    replay = mss.replay(second_hour({"A": 40}, outages=[derate]), db=db)
    assert caused(replay) == approx({"BASE": 900 + 300, "A": 500 + 100})


def test_a_revised_offer_is_no_plants_doing(db):
    """BASE's 80 MWh become $10 dearer, in the run in which A loses 1 MWh."""
    offer = {"agent": "BASE", "up_to_mw": 100, "price": 30, "known_at": NEWS}
    case = second_hour({"A": 49}, load_mw=180, offers=[offer | {"start": "2026-06-01 01:00"}])
    assert caused(mss.replay(case, db=db)) == approx({"A": 30, "operator": 800})


def test_a_finer_step_alone_is_no_revision(db):
    """The shape within the hours calls for PEAK, although every forecast is right."""
    series = {"LOAD": [100, 129, 131, 100], "A": [30, 30, 32, 90], "B": [0] * 4}
    case = market(series, actuals=series, units=[BASE, PEAK], renewables=PLANTS)
    replay = mss.replay(case, design="ercot", db=db)
    assert caused(replay).keys() == {"operator"}


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_it_all_adds_up(db, seed):
    replay = mss.replay(random_market(seed, conduct=seed % 4 == 0), db=db)
    rows, keys = replay.cost_caused, ["system", "trading_day", "agent"]
    later = replay.charges.query("settlement != 'DA'").groupby(keys).amount.sum()
    found = rows.set_index(keys)
    assert (found.charged + later.reindex(found.index, fill_value=0)).abs().max() < 1e-6
    assert (found.charged - found.charged_by_prices - found.charged_by_uplift).abs().max() < 1e-6
    first = replay.runs.query("kind == 'day-ahead'")
    change = replay.day_totals.system_cost.sum() - first.plan_cost.sum()
    loads = replay.schedules.merge(first[["run", "settles_until"]]).query("agent_kind == 'load'")
    if (loads.mw + loads.available_mw).abs().max() < 1e-6 and replay.slacks.empty:
        assert rows.cost_caused[rows.system == "two"].sum() == approx(change, abs=0.01)

    issues = replay.forecasts
    assert not issues.duplicated(
        ["agent", "issued_at", "interval_start", "minutes", "origin"]
    ).any()


def test_derived_issues_are_shown_and_actuals_are_not(any_db):
    """A is 32 MW short in the first hour. That error halves every 30 minutes."""
    case = market(
        {"LOAD": [100] * 3, "A": [50] * 3},
        actuals={"A": [18, 45, 45]},
        settings={"derived_forecasts": {"error_half_life_h": 0.5}},
        units=[BASE],
        renewables=PLANTS[:1],
    )
    issues = mss.replay(case, db=any_db).view("forecasts", agent="A", origin="derived")
    assert issues.mw[issues.issued_at == "2026-06-01 01:00Z"].tolist() == approx([34, 46])
    assert not issues.mw.isin([18, 45]).any()
