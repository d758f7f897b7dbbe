"""Every rule through intraday runs and rolling dispatch, and repricing."""

import pandas as pd
import pytest

import mss
from mss.clearing import searching
from mss.formats import with_options
from mss.market.errors import InputError
from tests.markets import market
from tests.pricing.examples import ON, unit
from tests.pricing.near import price
from tests.pricing.random_markets import mixed_market

RULES = ["aic", "aic-all", "elmp", "chp", "ontario-12x", "ontario-modified-mio"]


@pytest.fixture(scope="module")
def marginal(tmp_path_factory):
    case = with_options(mixed_market(4, hours=3, news=True), gap=0.02)
    assert all([case.lines, case.storage, case.reserves])
    return mss.replay(case, db=tmp_path_factory.mktemp("rules") / "mss.db")


def assert_same(one, other):
    for view in ("prices", "flows", "real_time_prices", "lost_opportunity", "agent_totals"):
        pd.testing.assert_frame_equal(
            *(each.view(view).drop(columns="replay") for each in (one, other)), atol=1e-3, rtol=0
        )


@pytest.mark.parametrize("rule", RULES)
def test_repricing_commits_nothing_and_equals_a_fresh_replay(marginal, tmp_path, monkeypatch, rule):
    fresh = mss.replay(marginal.case, db=tmp_path / "mss.db", pricing=rule)
    assert set(fresh.runs.kind) == {"day-ahead", "commitment", "dispatch"}
    assert fresh.audit().empty
    assert (fresh.prices.price - fresh.prices.marginal_price).abs().max() > 0.01
    monkeypatch.setattr(searching, "_commit", lambda *_: pytest.fail("a commitment was solved"))
    assert_same(mss.reprice(marginal, pricing=rule), fresh)


def test_a_rule_leaves_nothing_behind_for_the_next(marginal):
    first = mss.reprice(marginal, pricing="aic", name="first")
    second = mss.reprice(first, pricing="ontario-1x", name="second")
    assert_same(mss.reprice(second, pricing="lmp", name="third"), marginal)


def test_ontarios_rules_need_a_replay_with_dispatch(tmp_path):
    replay = mss.replay("four-hours", db=tmp_path / "mss.db")
    with pytest.raises(InputError, match="has none"):
        mss.reprice(replay, pricing="ontario-1x")


@pytest.mark.parametrize(
    ("rule", "real_time"),
    [
        ("lmp", (50, 50)),
        ("chp", (50, 50)),
        # The first window puts B's no-load cost on its peak; the second sees half an hour of it.
        ("elmp", (50, 50 + 200 / 50)),
        # After the day, the whole hour's falls on the 15 MWh that B delivered in the peak.
        ("aic", (50, 50 + 200 / 15)),
    ],
)
def test_real_time_prices_of_a_rolling_dispatch(tmp_path, rule, real_time):
    case = market(
        {"LOAD": [120]},
        actuals={"minutes": 30, "LOAD": [115, 130]},
        units=[unit("A", 0, 100, 10, **ON), unit("B", 10, 50, 50, no_load_cost=200, **ON)],
    )
    replay = mss.replay(case, db=tmp_path / "mss.db", pricing=rule)
    prices = replay.view("real_time_prices", product="energy").sort_values("interval_start").price
    assert prices.to_numpy() == price(*real_time)
