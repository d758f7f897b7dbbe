"""Agents are known by their traits: no charge depends on their order, and a new kind is small."""

from dataclasses import dataclass, fields, replace
from random import Random

import numpy as np
import pandas as pd
import pytest

import mss
from mss.market.case import Case
from mss.market.resources import Agent, Forecaster
from mss.market.series import Series
from mss.settlement import settle
from mss.store import inputs
from tests.markets import market, walk
from tests.random_markets import random_market

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

SEEDS = (3, 19)
"""Markets with every kind of agent: one with lines and Ontario's rules, one with two loads."""
TABLES = Case.agent_tables()
REVERSED = list(TABLES)[::-1]
INTERLEAVED = ["exports", "storage", "virtuals", "loads", "units", "imports", "renewables"]


def lay_out(monkeypatch, tables):
    monkeypatch.setattr(Case, "agent_tables", lambda _: {name: TABLES[name] for name in tables})


def charges_by_name(case, day):
    names = [*(agent.name for agent in case.agents), "operator"]
    return {
        (
            each.system,
            each.name,
            lines.charge_type,
            lines.product,
            lines.tier,
            names[agent],
            t,
        ): cents
        for each in settle(case, day)
        for lines in each.charges
        for agent, t, cents in zip(lines.agent, lines.interval, lines.cents, strict=True)
    }


def rearranged(day, old, new):
    """The same day, in the rows of another case."""
    agents = [old.agents.index(agent) for agent in new.agents]
    providers = [old.providers.index(agent) for agent in new.providers]

    def traded(each):
        return replace(each, mw=each.mw[agents], reserve_mw=each.reserve_mw[providers])

    def schedule(each):
        return replace(traded(each), available_mw=each.available_mw[agents], rows=new.rows)

    return replace(
        day,
        trades=tuple(replace(each, schedule=schedule(each.schedule)) for each in day.trades),
        delivered=schedule(day.delivered),
        market_schedule=day.market_schedule and traded(day.market_schedule),
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_no_charge_depends_on_the_order_of_kinds_or_of_agents(monkeypatch, seed):
    case, shuffle = random_market(seed, conduct=True), Random(seed).sample
    (day,) = walk(case).days
    expected = charges_by_name(case, day)
    assert {"uplift_charge", "reserve_charge"} <= {key[2] for key in expected}
    for order in REVERSED, INTERLEAVED:
        lay_out(monkeypatch, order)
        tables = {name: getattr(case, name) for name in TABLES}
        other = replace(case, **{name: shuffle(own, len(own)) for name, own in tables.items()})
        assert other.agents != case.agents
        assert charges_by_name(other, rearranged(day, case, other)) == expected


def test_a_replay_in_another_order_shows_the_same_and_passes_the_audit(monkeypatch, tmp_path):
    def shown(name):
        replay = mss.replay(random_market(SEEDS[0], conduct=True), db=tmp_path / "a.db", name=name)
        assert replay.audit().empty
        for view in "charges", "schedules", "reserve_awards", "cost_caused":
            rows = replay.view(view).drop(columns="replay")
            yield rows.sort_values(list(rows.select_dtypes(exclude=float)), ignore_index=True)

    usual = list(shown("usual"))
    lay_out(monkeypatch, INTERLEAVED)
    for rows, expected in zip(shown("other"), usual, strict=True):
        pd.testing.assert_frame_equal(rows, expected, rtol=0, atol=1e-6)


class Trader(Agent):
    """Sells a day ahead, or buys if its MW are negative, and delivers nothing."""

    kind, traits = "trader", frozenset({"owes_uplift"})

    mw: float
    price: float

    @property
    def sign(self):
        return 1 if self.mw > 0 else -1

    @property
    def flat_price(self):
        return self.price

    @property
    def rating_mw(self):
        return abs(self.mw)


class Contract(Forecaster):
    """Follows a forecast like a renewable, but is made whole like a unit."""

    kind = "contract"
    traits = frozenset({"physical", "has_outages", "made_whole", "owes_uplift", "earns_cmsc"})

    @property
    def flat_price(self):
        return 32.0


class Pump(Forecaster):
    """Buys up to a price, and shares in what loads pay."""

    kind, traits = "pump", frozenset({"physical", "owes_uplift", "shares_costs"})

    @property
    def sign(self):
        return -1

    @property
    def flat_price(self):
        return 90.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WiderCase(Case):
    traders: tuple[Trader, ...] = ()
    contracts: tuple[Contract, ...] = ()
    pumps: tuple[Pump, ...] = ()


@pytest.fixture
def widened(monkeypatch):
    """A case with further kinds. The store reads `WiderCase`, as if `Case` had those fields."""
    monkeypatch.setattr(inputs, "Case", WiderCase)
    monkeypatch.setattr(inputs, "_adapters", inputs._adapters.__wrapped__)
    return lambda case, **more: WiderCase(
        **{each.name: getattr(case, each.name) for each in fields(Case)} | more
    )


def test_a_new_kind_is_cleared_settled_stored_and_audited(widened, any_db):
    """A day ahead the trader's 20 MW displace PEAK, and set the price at its $30. It then buys
    them back at PEAK's $50. As the only deviator it also pays PEAK's $100 of no-load cost.
    """
    units = [
        {"name": "BASE", "pmax_mw": 100, "variable_cost": 20},
        {"name": "PEAK", "pmax_mw": 100, "variable_cost": 50, "no_load_cost": 100},
    ]
    case = market({"LOAD": [120]}, units=units, settings={"market": {"design": "hourly"}})
    replay = mss.replay(widened(case, traders=(Trader(name="INC", mw=30, price=30),)), db=any_db)

    charges = replay.view("charges").query("system == 'two'")
    assert charges.groupby(["agent", "settlement", "charge_type"]).amount.sum().to_dict() == {
        ("BASE", "DA", "energy"): 3000,
        ("INC", "DA", "energy"): 600,
        ("LOAD", "DA", "energy"): -3600,
        ("INC", "RT", "energy"): -1000,
        ("PEAK", "RT", "energy"): 1000,
        ("PEAK", "RT", "uplift_credit"): 100,
        ("INC", "RT", "uplift_charge"): -100,
    }
    assert set(charges.agent_kind[charges.agent == "INC"]) == {"trader"}
    assert not replay.view("delivered").query("agent == 'INC'").mw.any()
    assert replay.audit().empty


@pytest.mark.parametrize("seed", SEEDS)
def test_new_kinds_of_every_trait_pass_the_audit_in_a_random_market(widened, tmp_path, seed):
    case = random_market(seed, conduct=True)
    bus = case.buses[-1].name

    def with_columns(series):
        """Each is a fifth of a load's."""
        if series is None or case.loads[0].name not in series.position:
            return series
        mw = series.mw[:, [series.position[case.loads[0].name]] * 2] / 5
        times = series.issued_at, series.start, series.minutes
        return Series.of((*series.columns, "IN", "OUT"), *times, np.hstack([series.mw, mw]))

    case = widened(
        case,
        traders=(
            Trader(name="INC", bus=bus, mw=15, price=5),
            Trader(name="DEC", bus=case.buses[0].name, mw=-10, price=200),
        ),
        contracts=(Contract(name="IN", bus=bus),),
        pumps=(Pump(name="OUT", bus=bus),),
        forecasts=with_columns(case.forecasts),
        actuals=with_columns(case.actuals),
    )
    replay = mss.replay(case, db=tmp_path / "a.db")
    findings = replay.audit()
    assert findings.empty, findings.to_string()
    assert {"trader", "contract", "pump"} <= set(replay.view("charges").agent_kind)
    net = replay.view("agent_totals").query("agent == 'IN' and system == 'multi'").net.sum()
    statement = replay.explain("IN", system="multi")["statement"].set_index("item").dollars
    assert statement["net"] == pytest.approx(net)
