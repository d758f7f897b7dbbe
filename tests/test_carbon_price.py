"""A carbon price is a part of each unit's true cost."""

from dataclasses import replace

import pytest

import mss
from mss.formats import with_options
from mss.market.rules import STRATEGIES
from tests.audit.unpacked import changed_copy, unpack
from tests.markets import market, walk
from tests.random_markets import Draw, random_market

COAL = {"name": "COAL", "pmax_mw": 100, "variable_cost": 20, "emission_t_per_mwh": 1}
GAS = {"name": "GAS", "pmax_mw": 100, "variable_cost": 30, "emission_t_per_mwh": 0.4}
AT_25 = {"market": {"carbon_price": 25}}


def test_it_turns_the_merit_order_and_adds_no_line_to_the_ledger(any_db):
    """At $25 a tonne coal costs $45 and gas $40."""
    case = market({"LOAD": [150]}, units=[COAL, GAS])
    free = mss.replay(case, db=any_db)
    priced = mss.replay(case, db=any_db, name="priced", carbon_price=25)
    table = mss.compare(free, priced).query("system == 'two'")
    assert table.carbon_price.tolist() == [0, 25]
    assert table.day_ahead_price.tolist() == [30, 45]
    assert table.emissions_t.tolist() == [100 + 20, 50 + 40]
    assert table.system_cost.tolist() == [2000 + 1500, 50 * 45 + 100 * 40]
    assert table.unit_profit.tolist() == [100 * 10, 100 * 5]
    assert set(priced.charges.charge_type) == {"energy"}
    offers = priced.view("offers").dropna(subset="cost").set_index("agent")
    assert offers.price.to_dict() == offers.cost.to_dict() == {"COAL": 45, "GAS": 40}
    assert priced.audit().empty


def test_uplift_covers_it(tmp_path):
    """COAL must run at its 40 MW minimum, and loses $45 - $40 on each."""
    case = market({"LOAD": [120]}, units=[COAL | {"pmin_mw": 40}, GAS], settings=AT_25)
    totals = mss.replay(case, db=tmp_path / "a.db").view("agent_totals", agent="COAL", system="two")
    assert (totals.uplift_credit.item(), totals.profit.item()) == (200, 0)


def test_it_adds_to_every_step_of_standing_and_timed_offers_before_a_markup():
    later = {"start": "2026-06-01 02:00"}
    case = market(
        {"LOAD": [30, 80, 80, 5], "WIND": [0, 0, 0, 10]},
        units=[GAS | {"variable_cost": None, "fuel": "gas", "markup_pct": 50}],
        renewables=[{"name": "WIND"}],
        offers=[
            {"agent": "GAS", "up_to_mw": 50, "price": -4},
            {"agent": "GAS", "price": 2, "heat_rate_mmbtu_per_mwh": 8},
            {"agent": "GAS", "price": 60, "heat_rate_mmbtu_per_mwh": 0, **later},
            {"agent": "WIND", "price": 3, **later},
        ],
        fuel_prices=[{"fuel": "gas", "price": 3}],
        settings=AT_25,
    )
    assert walk(case).prices() == [1.5 * (-4 + 10), 1.5 * (2 + 24 + 10), 1.5 * (60 + 10), 3]


def test_a_strategy_sees_it_in_its_costs(monkeypatch):
    monkeypatch.setattr(STRATEGIES, "_rules", {each.name: each for each in STRATEGIES})
    mss.bidder("double")(lambda run: run.offers.assign(price=2 * run.offers.cost))
    case = market({"LOAD": [50]}, units=[GAS | {"strategy": "double"}], settings=AT_25)
    assert walk(case).prices() == [2 * 40]


def test_storage_is_not_drained_to_save_carbon():
    """The penalty on its target is $1,000 until an offer comes near that."""
    store = {"name": "STORE", "capacity_mwh": 10, "discharge_mw": 10, "initial_mwh": 10}
    case = market({"LOAD": [50]}, units=[COAL], storage=[store])
    assert walk(with_options(case, carbon_price=2000)).mw("STORE") == [0]


@pytest.mark.filterwarnings("ignore::mss.MssWarning")
@pytest.mark.parametrize("seed", [3, 5, 8])
def test_it_is_the_same_as_raising_every_offer(tmp_path, seed):
    case, draw = random_market(seed, conduct=True), Draw(seed)
    rates = {unit.name: draw.choice([0.25, 0.5, 1]) for unit in case.units}

    def raised(steps, agent):
        more = 16 * rates.get(agent, 0)
        return tuple(step.model_copy(update={"price": step.price + more}) for step in steps)

    emitting = [u.model_copy(update={"emission_t_per_mwh": rates[u.name]}) for u in case.units]
    units = [
        u.model_copy(
            update={
                "variable_cost": u.variable_cost + 16 * rates[u.name],
                "offer": raised(u.offer, u.name),
            }
        )
        for u in case.units
    ]
    offers = [o.model_copy(update={"steps": raised(o.steps, o.agent)}) for o in case.offers]
    db = tmp_path / "a.db"
    priced = mss.replay(replace(case, units=emitting), db=db, name="priced", carbon_price=16)
    by_hand = mss.replay(replace(case, units=units, offers=offers), db=db, name="by hand")
    for column in ("net", "cost", "uplift_credit"):
        assert priced.agent_totals[column].tolist() == by_hand.agent_totals[column].tolist()
    assert priced.audit().empty


def test_the_audit_counts_it_for_itself(tmp_path):
    case = market({"LOAD": [150]}, units=[COAL, GAS], settings=AT_25)
    mss.replay(case, db=(path := tmp_path / "a.db"))
    without_carbon = "UPDATE mss_run SET plan_cost = 50 * 20 + 100 * 30"
    path = changed_copy(unpack(path), tmp_path / "b.db", [without_carbon])
    assert any("2,250" in problem for problem in mss.open_replay(db=path).audit().problem)


def test_it_cannot_change_under_stored_schedules(tmp_path):
    replay = mss.replay(market({"LOAD": [150]}, units=[COAL, GAS]), db=tmp_path / "a.db")
    with pytest.raises(mss.InputError, match="'carbon_price' is no option of repricing"):
        mss.reprice(replay, pricing="elmp", carbon_price=25)
    with pytest.raises(mss.InputError, match="'carbon_price' is no option of settling"):
        mss.resettle(replay, carbon_price=25)


@pytest.mark.parametrize(
    ("case", "condition"),
    [("four-hours", "on units with an emission_t_per_mwh"), ("portfolio", "in a simulated market")],
)
def test_a_price_that_cannot_act_gets_a_warning(run, case, condition):
    said = " ".join(run("check", case, "--set", "carbon_price=25").err.split())
    assert "carbon_price has no effect" in said
    assert condition in said
