"""Whatever the portfolio and its markets, the engine and the audit give the same bill.

MSS_RANDOM_SEEDS=100:400 tries other seeds.
"""

import os

import pytest

import mss
from mss.sequence.published import daily_totals
from tests.random_portfolios import random_portfolio

SEEDS = range(*map(int, os.environ.get("MSS_RANDOM_SEEDS", "26:40").split(":")))

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    return tmp_path_factory.mktemp("random") / "random.db"


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_portfolio_passes_the_audit_and_is_paid_the_same_without_a_database(db, seed):
    case = random_portfolio(seed)
    findings = mss.replay(case, db=db, name=f"seed-{seed}").audit()
    assert findings.empty, findings.to_string()

    query = f"SELECT system, agent, SUM(amount) AS net FROM charges WHERE replay = 'seed-{seed}'"
    stored = mss.sql(f"{query} GROUP BY system, agent", db=db).set_index(["system", "agent"]).net
    for system, cents in zip(case.system_names, daily_totals(case).net_cents, strict=True):
        paid = [stored.get((system, agent.name), 0) for agent in case.agents]
        assert paid == pytest.approx(cents.sum(axis=1) / 100, abs=0.001)
