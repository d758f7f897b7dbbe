import pytest
from pytest import approx

import mss


def test_four_hours(four_hours):
    table = mss.compare(four_hours).set_index("system")
    assert table.load_pays.to_dict() == {"two": 17000, "multi": 17000}
    assert table.uplift.to_dict() == {"two": 1200, "multi": 2300}
    assert table.renewable_profit.to_dict() == {"two": -6000, "multi": -5300}
    assert table.unit_profit.to_dict() == {"two": 2400, "multi": 1700}
    assert table.offered_cost.tolist() == approx([20600, 20600])


def test_load_pays_the_costs_the_profits_and_the_rent(triangle):
    table = mss.compare(triangle)
    parts = (
        "offered_cost unit_profit renewable_profit storage_profit congestion_rent operator_other"
    )
    assert table[parts.split()].sum(axis=1).tolist() == approx(table.load_pays.tolist(), abs=0.02)
    assert (table.congestion_rent > 0).all()
    cheap = triangle.view("delivered", agent="CHEAP")
    assert table.emissions_t[0] == approx((cheap.mw * cheap.minutes).sum() / 60)


def test_by_default_the_latest_replay_and_its_repricings(tmp_path):
    db = tmp_path / "x.db"
    mss.replay("four-hours", name="other", db=db)
    mss.reprice(mss.replay("four-hours", db=db), pricing="aic")
    assert list(mss.compare(db=db).replay.unique()) == ["four-hours", "four-hours-aic"]

    # The replay that takes its name holds another dispatch.
    mss.replay("four-hours", design="hourly", replace=True, db=db)
    assert list(mss.compare(db=db).replay.unique()) == ["four-hours"]


def test_different_days_are_pointed_out(four_hours, triangle):
    with pytest.warns(mss.MssWarning, match="do not cover the same days"):
        mss.compare(four_hours, triangle)


def test_an_unknown_replay_is_refused(four_hours, report_db, run):
    ran = run("compare", "four-hours", "four-huors", "--db", report_db)
    assert (ran.status, ran.out) == (2, "") and "Did you mean 'four-hours'?" in ran.err
