"""Deviations that offset each other within a company. Every figure is worked by hand."""

import pytest

import mss
from mss.market.errors import MssWarning
from mss.market.resources import Load, Renewable, Storage
from mss.settlement import netting, uplift
from tests.portfolios import at_noon, portfolio
from tests.sequence.cases import case, commitment, design, unit

ON, OFF = {"initial_status_h": 9}, {"initial_status_h": -9}
PEAKER = unit("B", 40, 100, 40, startup_cost=600, owner="CO", **OFF)


def owed(replay, settlement="ID1", system="multi"):
    """By agent: the MWh and the dollars of its first-tier uplift charge."""
    assert (findings := replay.audit()).empty, findings.to_string()
    only = {"system": system, "settlement": settlement, "charge_type": "uplift_charge"}
    lines = replay.view("charges", **only).query("tier == 1")
    return {line.agent: (line.quantity_mwh, line.amount) for line in lines.itertuples()}


def three_plants(third_mw=54, load_mw=204, load_owner=None, **rules):
    """CO's plants withdraw 30 and 10 MW and add 24, and LOAD adds 4.

    CO's own B starts at its 40 MW, for $20 each, and is 600 + 40 x (40 - 20) = $1,400 short.
    """
    news = {"W1": 30, "W2": 20, "W3": third_mw, "LOAD": load_mw}
    return case(
        {"LOAD": [200] * 2, "W1": [60] * 2, "W2": [30] * 2, "W3": [30] * 2},
        unit("A", 20, 80, **ON),
        PEAKER,
        renewables=[{"name": name, "owner": "CO"} for name in ("W1", "W2", "W3")],
        loads=[{"name": "LOAD", "owner": load_owner}],
        updates=[("2026-06-01 00:30", {name: [None, mw] for name, mw in news.items()})],
        rules=rules,
    )


def test_a_company_owes_for_its_net_deviation_which_its_own_peaker_does_not_offset(any_db):
    gross = mss.replay(three_plants(), db=any_db)
    assert {agent: mwh for agent, (mwh, _) in owed(gross).items()} == {
        "W1": 30,
        "W2": 10,
        "LOAD": 4,
    }
    net = mss.resettle(gross, netting="owner")
    assert net.name == "test-owner"
    # The rate is $1,400 over B's 40 MWh.
    expected = {"W1": (12, -420), "W2": (4, -140), "LOAD": (4, -140)}
    assert owed(net) == owed(net, "RT", "two") == expected
    assert net.explain("W1", "multi")["first_tier"].own_mwh.tolist() == [12]
    whole = mss.resettle(net, uplift_allocation="deviations")
    assert owed(whole) == {"W1": (12, -840), "W2": (4, -280), "LOAD": (4, -280)}


def test_a_load_that_needs_less_offsets_its_companys_plants(tmp_path):
    market = three_plants(30, 180, "CO", netting="owner")
    assert owed(mss.replay(market, db=tmp_path / "x.db")) == {"W1": (15, -525), "W2": (5, -175)}


@pytest.mark.parametrize(("forecast_mw", "mwh"), [(20, 60), (25, 55)])
def test_output_that_the_operator_calls_up_is_no_surplus(tmp_path, forecast_mw, mwh):
    """W loses 60 MW. DEAR, which had 20 MW and sold none, is called up in full, and B starts."""
    market = case(
        {"LOAD": [200] * 2, "W": [130] * 2, "DEAR": [20] * 2},
        unit("A", 20, 71, **ON),
        unit("B", 40, startup_cost=600, **OFF),
        renewables=[{"name": "W", "owner": "CO"}, {"name": "DEAR", "owner": "CO", "offer": 25}],
        updates=[("2026-06-01 00:30", {"W": [None, 70], "DEAR": [None, forecast_mw]})],
        rules={"netting": "owner"},
    )
    replay = mss.replay(market, db=tmp_path / "x.db")
    assert owed(replay) == owed(replay, "RT", "two") == {"W": (mwh, -600)}


@pytest.mark.parametrize(
    ("agent", "forecast_mw", "meter_mw", "mwh"),
    [
        (Renewable(name="X", offer=40), 20, 20, 60),  # Priced in, with what it had all along.
        (Renewable(name="X", offer=40), 20, 25, 55),
        (Renewable(name="X"), 20, 25, 55),
        (Load(name="X", bid=40), 20, 0, 60),  # Priced out in the intraday market.
        (Load(name="X"), 20, 15, 55),
        (Storage(name="X", capacity_mwh=50, discharge_mw=25), None, 25, 35),
    ],
)
def test_a_surplus_at_published_prices(tmp_path, agent, forecast_mw, meter_mw, mwh):
    """W sells 100 MW and delivers 40. The prices are $30, $50 and $100."""
    tables = {"renewables": (Renewable(name="W", owner="CO"),)}
    table = {"renewable": "renewables", "load": "loads"}.get(agent.kind, agent.kind)
    tables[table] = (*tables.get(table, ()), agent.model_copy(update={"owner": "CO"}))
    market = portfolio(
        {"W": at_noon(100), "X": [] if forecast_mw is None else at_noon(forecast_mw)},
        {"W": at_noon(40), "X": at_noon(meter_mw)},
        {"day-ahead": [30] * 24, "intraday": [50] * 24, "real-time": [100] * 24},
        market={"deviation_charge": 2, "netting": "owner"},
        **tables,
    )
    replay = mss.replay(market, db=tmp_path / "x.db")
    assert owed(replay, "RT")["W"] == (mwh, -2 * mwh)
    shown = replay.explain("W", "multi")["deviation_charges"]
    assert (shown.short_mwh.sum(), shown.netted_mwh.sum()) == (60, 60 - mwh)
    if agent.kind != "load":  # Under `two`, a load's meter shows only that it needed less.
        assert owed(replay, "RT", "two")["W"] == (mwh, -2 * mwh)


def test_a_trip_is_offset_by_the_companys_wind(tmp_path):
    """T loses 70 MW and the wind adds 20. B starts for the rest, and is $600 short."""
    news_at = "2026-06-01 00:30"
    market = case(
        {"LOAD": [100] * 2, "W": [30] * 2},
        unit("T", 20, 80, owner="CO", **ON),
        PEAKER,
        renewables=[{"name": "W", "owner": "CO"}],
        updates=[(news_at, {"W": [None, 50]})],
        outages=[{"agent": "T", "start": "2026-06-01 01:00", "known_at": news_at}],
        rules={"netting": "owner"},
    )
    assert owed(mss.replay(market, db=tmp_path / "x.db")) == {"T": (50, -600)}


def test_a_lone_plant_does_not_offset_itself_in_a_pooled_settlement(tmp_path):
    """It withdraws 30 MW and takes 20 back."""
    market = case(
        {"LOAD": [200] * 3, "W": [120] * 3},
        unit("A", 20, 80, **ON),
        PEAKER,
        renewables=[{"name": "W"}],
        updates=[
            (f"2026-06-01 0{h}:30", {"W": [None, None, mw]}) for h, mw in enumerate([90, 110])
        ],
        design=design(commitment(on_update=True, pooled=True)),
    )
    with pytest.warns(MssWarning, match="acts only where agents share an owner"):
        replay = mss.replay(market, db=tmp_path / "x.db", netting="owner")
    assert owed(replay) == {"W": (30, -1050)}


@pytest.mark.filterwarnings("ignore::mss.MssWarning")
def test_a_surplus_on_another_island_offsets_nothing(tmp_path):
    market = case(
        {"LOAD": [200] * 2, "W": [120] * 2, "FAR": [50] * 2, "V": [10] * 2},
        unit("A", 20, 80, bus="X", **ON),
        PEAKER | {"bus": "X"},
        unit("C", 20, 80, bus="Y", **ON),
        buses=[{"name": "X"}, {"name": "Y"}],
        lines=[{"name": "XY", "from_bus": "X", "to_bus": "Y", "reactance": 1, "limit_mw": 5}],
        outages=[{"agent": "XY", "start": "2026-06-01 00:00"}],
        renewables=[{"name": w, "bus": bus, "owner": "CO"} for w, bus in ("WX", "VY")],
        loads=[{"name": "LOAD", "bus": "X"}, {"name": "FAR", "bus": "Y"}],
        updates=[("2026-06-01 00:30", {"W": [None, 90], "V": [None, 40]})],
        rules={"netting": "owner"},
    )
    assert owed(mss.replay(market, db=tmp_path / "x.db")) == {"W": (30, -1050)}


@pytest.mark.parametrize("share", [0, 1.1])
def test_the_audit_catches_too_little_or_too_much_netting(tmp_path, monkeypatch, share):
    monkeypatch.setattr(uplift, "surplus_mwh", lambda *of: share * netting.surplus_mwh(*of))
    findings = mss.replay(three_plants(netting="owner"), db=tmp_path / "x.db").audit()
    assert set(findings.check) == {"uplift"}
