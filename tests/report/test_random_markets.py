"""Features in combinations that nobody chose."""

import pytest

import mss
from tests.random_markets import random_market
from tests.report.test_explain import assert_adds_up


@pytest.mark.filterwarnings("ignore::mss.MssWarning")
@pytest.mark.parametrize(
    ("seed", "conduct"), [(3, False), (20, False), (29, False), (5, True), (21, True)]
)
def test_statements_add_up_and_the_stack_holds_what_was_supplied(seed, conduct, tmp_path):
    replay = mss.replay(random_market(seed, conduct), db=tmp_path / "x.db")
    agents = replay.agents.agent
    assert_adds_up(replay, agents[seed % len(agents)], "interval")

    delivered = replay.view("delivered", trading_day=replay.day_totals.trading_day.max())
    layers = [t for t in replay.figures()["dispatch"].data if t.name not in ("Demand", "Curtailed")]
    drawn_mwh = sum(layer.y[:-1].sum() * layer.dx / 3.6e6 for layer in layers)
    supply = delivered[delivered.agent_kind != "load"]
    assert drawn_mwh == pytest.approx((supply.mw * supply.minutes).sum() / 60, rel=1e-5)
