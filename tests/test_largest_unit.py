"""Reserve that is sized on the largest unit that is on, from the case to the audit."""

from dataclasses import replace

import pytest

import mss
from mss.market.reserves import Reserve, ShortfallStep
from tests.audit.unpacked import changed_copy, unpack
from tests.markets import market, walk
from tests.random_markets import ONTARIO, RULES, Draw, random_market
from tests.sequence.cases import case, commitment, design, dispatch, unit
from tests.test_random_markets import SEEDS

ON = {"must_run": True, "initial_status_h": 9}
SMALL = [unit(name, 30, **ON) for name in "ABC"]
BIG = unit("BIG", 10, 200)


def reserve(**settings):
    return {"reserve": [{"name": "spin", "requirement": "largest-unit", **settings}]}


def at_25(load, *units, **parts):
    """Each unit offers reserve at $25."""
    offers = [{"agent": each["name"], "product": "spin", "price": 25} for each in units]
    return case(load, *units, reserve_offers=offers, **{"settings": reserve()} | parts)


def required(market, run=0):
    return walk(market).runs[run].schedule.requirement_mw.tolist()


def test_a_large_unit_stays_off_until_it_saves_more_than_its_reserve_costs(any_db):
    """BIG saves $20 a MWh, and its further 100 MW of reserve cost $2,500."""
    replay = mss.replay(at_25([120, 130], BIG, *SMALL), db=any_db)
    assert replay.view("schedules", agent="BIG").mw.tolist() == [0, 130]
    assert replay.view("reserve_requirements").requirement_mw.tolist() == [100, 200]
    assert replay.day_totals.system_cost.item() == (120 * 30 + 2500) + (130 * 10 + 5000)
    assert replay.audit().empty


@pytest.mark.parametrize(
    ("rule", "price", "uplift", "lost"),
    [("lmp", 30, 0, 4000), ("aic", 30, 0, 4000), ("elmp", 10, 2400, 2400), ("chp", 10, 2400, 2400)],
)
def test_pricing_takes_the_requirement_that_held(tmp_path, rule, price, uplift, lost):
    """BIG is kept off. At $30 it would gain 200 x $20, and at $10 the others lose 120 x $20."""
    market, db = at_25([120], BIG, *SMALL), tmp_path / "a.db"
    direct = mss.replay(market, db=db, pricing=rule)
    again = mss.reprice(mss.replay(market, db=db, name="first"), pricing=rule)
    for replay in direct, again:
        assert replay.prices.set_index("product").price.to_dict() == {"energy": price, "spin": 25}
        assert replay.view("agent_totals", system="two").uplift_credit.sum() == uplift
        assert replay.view("lost_opportunity").amount.sum() == lost
        assert replay.audit().empty


def test_a_column_is_a_floor_and_may_have_blanks():
    series = {"LOAD": [50] * 3, "spin": [20, 70, None]}
    assert required(case(series, *SMALL, settings=reserve(largest_unit_pct=50))) == [[50, 70, 50]]


def test_it_follows_a_self_schedule_and_a_derate():
    nuclear = unit("NUCLEAR", 0, 400, self_schedule_mw=150)
    market = case(
        {"LOAD": [160] * 4, "NUCLEAR": [None, 120, 0, None]},
        nuclear,
        *SMALL,
        outages=[{"agent": "NUCLEAR", "start": "2026-06-01 03:00", "available_mw": 110}],
        settings=reserve(),
    )
    assert required(market) == [[150, 120, 100, 110]]


def test_after_a_trip_the_spare_reserve_is_bought_back(tmp_path):
    trip = {"agent": "BIG", "start": "2026-06-01 00:30", "known_at": "2026-06-01 00:30"}
    market = at_25([130], BIG, *SMALL, outages=[trip], design=design(dispatch(30, 30)))
    replay = mss.replay(market, db=tmp_path / "a.db")
    assert replay.view("reserve_requirements").requirement_mw.tolist() == [200, 200, 100]
    paid = replay.view("charges", system="two", charge_type="reserve_charge")
    assert paid.groupby("settlement").amount.sum().to_dict() == {"DA": -5000, "RT": 100 * 25 / 2}
    assert replay.audit().empty


def test_a_released_product_is_required_only_ahead():
    later = design(commitment(every_minutes=120), dispatch(60, 60))
    walked = walk(case([50, 50], *SMALL, settings=reserve(released=True), design=later))
    by_kind = {each.run.kind: each.schedule.requirement_mw.tolist() for each in walked.runs}
    assert by_kind == {"day-ahead": [[100, 100]], "commitment": [[0, 100]], "dispatch": [[0]]}


def test_a_unit_counts_only_in_its_zone_and_while_it_is_on_the_main_grid(tmp_path):
    """From 01:00 the east is an island, on which BIG serves TOWN."""
    products = [{"name": z, "requirement": "largest-unit", "zone": z} for z in "WE"]
    market = case(
        {"LOAD": [100, 100], "TOWN": [20, 20]},
        BIG | ON | {"bus": "east"},
        *(each | {"bus": "west"} for each in SMALL),
        loads=[{"name": "LOAD", "bus": "west"}, {"name": "TOWN", "bus": "east"}],
        buses=[{"name": "west", "zone": "W"}, {"name": "east", "zone": "E"}],
        lines=[{"name": "tie", "from_bus": "west", "to_bus": "east", "reactance": 1}],
        outages=[{"agent": "tie", "start": "2026-06-01 01:00"}],
        settings={"reserve": products + reserve()["reserve"]},
    )
    replay = mss.replay(market, db=tmp_path / "a.db")
    mw = replay.view("reserve_requirements").groupby("product").requirement_mw.agg(list)
    assert mw.to_dict() == {"E": [200, 0], "W": [100, 100], "spin": [200, 100]}
    assert replay.audit().empty


@pytest.mark.parametrize(("pct", "cause"), [(100, "cost"), (200, "capacity")])
def test_an_idle_unit_is_no_cure_if_it_needs_more_reserve_than_it_brings(tmp_path, pct, cause):
    idle = unit("BIG", 10, 500, startup_cost=10**6, initial_status_h=-9)
    market = case([80], SMALL[0], idle, settings=reserve(largest_unit_pct=pct))
    (scarce,) = mss.replay(market, db=tmp_path / "a.db").view("scarcity").itertuples()
    assert (scarce.cause, scarce.reserve_short_mw) == (cause, pct - 20)


@pytest.mark.parametrize(("secures", "shed_mwh"), [(False, 5), (True, 0)])
def test_an_operator_starts_the_largest_unit_sooner_than_shed_load(tmp_path, secures, shed_mwh):
    """5 MW shed and 200 short cost $250,000. With BIG on, 505 MW short cost twice that."""
    idle = unit("BIG", 40, 500, initial_status_h=-9)
    later = design(commitment(every_minutes=60, secures_load=secures), dispatch(60, 60))
    parts = {"updates": [("2026-05-31 23:00", {"LOAD": [105]})], "design": later}
    market = case([80], SMALL[0], idle, settings=reserve(largest_unit_pct=200), **parts)
    replay = mss.replay(market, db=tmp_path / "a.db")
    assert replay.day_totals.unserved_mwh.item() == shed_mwh
    assert replay.view("scarcity", delivered=True).cause.item() == (
        "capacity" if secures else "cost"
    )


def test_the_audit_finds_a_requirement_that_ignores_the_largest_unit(tmp_path):
    mss.replay(at_25([130], BIG, *SMALL), db=(path := tmp_path / "a.db"))
    lowered = "UPDATE mss_product_step SET requirement_mw = 100"
    findings = mss.open_replay(db=changed_copy(unpack(path), tmp_path / "b.db", [lowered])).audit()
    assert "requirement is 100 MW from" in findings[findings.check == "knowledge"].problem.item()


@pytest.mark.parametrize(
    ("setting", "problem"),
    [
        ({"direction": "down"}, "Only upward reserve"),
        ({"flexible_ramp": True}, "covers forecast errors"),
        ({"headroom": True}, "covers forecast errors"),
    ],
)
def test_a_product_that_cannot_replace_a_unit_is_refused(setting, problem):
    with pytest.raises(mss.InputError, match=problem):
        case([50], *SMALL, settings=reserve(**setting))


def test_settings_that_cannot_act_get_a_warning(tmp_path):
    products = [{"name": "given", "largest_unit_pct": 50}, *reserve(zone="E")["reserve"]]
    idle = market(
        {"LOAD": [50], "given": [5]},
        units=[SMALL[0] | {"bus": "west"}],
        loads=[{"name": "LOAD", "bus": "east"}],
        buses=[{"name": "west"}, {"name": "east", "zone": "E"}],
        lines=[{"name": "tie", "from_bus": "west", "to_bus": "east", "reactance": 1}],
        settings={"reserve": products},
    )
    with pytest.warns(mss.MssWarning) as said:
        mss.replay(idle, db=tmp_path / "a.db")
    text = " ".join(str(each.message) for each in said)
    assert "largest_unit_pct of 'given' has no effect" in text
    assert "only in a zone that has units" in text


def on_the_largest_unit(market, seed):
    """Its upward products follow the largest unit above their columns, as does a new one."""
    draw = Draw(f"largest unit {seed}")
    steps = (ShortfallStep(up_to_pct=30, price=15),) * draw.chance(0.5)
    new = Reserve(name="loss", offline=draw.chance(0.5), shortfall_price=60, shortfall_steps=steps)
    products = [
        each.model_copy(
            update={"requirement": "largest-unit", "largest_unit_pct": draw.choice([10, 50, 100])}
        )
        if each.direction == "up" and not (each.flexible_ramp or each.headroom)
        else each
        for each in (*market.own_reserves, new)
    ]
    return replace(market, reserves=tuple(products))


@pytest.mark.filterwarnings("ignore::mss.MssWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_market_passes_the_audit(tmp_path, seed):
    market = on_the_largest_unit(random_market(seed, conduct=seed % 2), seed)
    replay = mss.replay(market, db=tmp_path / "a.db")
    assert set(replay.runs.status) == {"optimal"}
    assert replay.view("lost_opportunity").query("agent != 'operator'").amount.min() > -0.01
    findings = replay.audit()
    assert findings.empty, findings.to_string()


@pytest.mark.parametrize("rule", RULES + ONTARIO)
def test_repricing_gives_what_a_replay_would(tmp_path, rule):
    trip = {"agent": "BIG", "start": "2026-06-01 02:00", "known_at": "2026-06-01 02:00"}
    big = BIG | {"pmin_mw": 50, "startup_cost": 300, "initial_status_h": -9}
    later = design(commitment(every_minutes=60), dispatch(60, 120))
    market, db = at_25([90, 190, 160], big, *SMALL, outages=[trip], design=later), tmp_path / "a.db"
    direct = mss.replay(market, db=db, pricing=rule)
    again = mss.reprice(mss.replay(market, db=db, name="first"), pricing=rule)
    assert direct.view("reserve_requirements", run=1).requirement_mw.tolist() == [100, 200, 200]
    assert again.agent_totals.net.tolist() == direct.agent_totals.net.tolist()
    assert direct.audit().empty
