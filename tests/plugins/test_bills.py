"""What users' rules are given, and the bills that follow from what they return."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import mss
from tests.markets import market, walk
from tests.plugins.rules import BOTH, BY_OUTPUT, CAPPED, define, uplift_charges
from tests.random_markets import random_market

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


def test_both_kinds_of_rule_give_the_bills_worked_out_by_hand(any_db):
    define()
    base = mss.replay("four-hours", db=any_db)
    assert uplift_charges(mss.resettle(base, uplift_allocation="by-output")) == BY_OUTPUT
    assert uplift_charges(mss.reprice(base, pricing="capped")) == CAPPED
    both = mss.replay(
        "four-hours", db=any_db, name="both", pricing="Capped", uplift_allocation="by_output"
    )
    assert uplift_charges(both) == approx(BOTH, abs=0.011)
    assert both.charges.groupby(["system", "settlement"]).amount.sum().abs().max() < 1e-6
    assert both.audit().empty


def test_the_shares_of_a_settlement(db):
    seen = []
    mss.allocation_rule("spy")(lambda shares: seen.append(shares) or shares.obligation_mwh)
    mss.replay("four-hours", db=db, uplift_allocation="spy")
    columns = ["agent", "agent_kind", "owner", "interval_start", "obligation_mwh", "energy_mwh"]
    assert list(seen[0].columns) == columns
    last = seen[0][seen[0].interval_start == pd.Timestamp("2026-06-01 03:00Z")].set_index("agent")
    assert last.obligation_mwh[last.obligation_mwh != 0].to_dict() == {"EARLY": 30, "LATE": 60}
    delivered = {"BASE": 200, "MID": 50, "PEAK": 30, "EARLY": 30, "LATE": 0, "LOAD": -310}
    assert last.energy_mwh.to_dict() == delivered


@pytest.mark.parametrize(
    "weigh",
    [
        lambda s: s.energy_mwh.clip(lower=0).sample(frac=1, random_state=1),
        lambda s: s.merge(pd.DataFrame({"agent": ["LOAD"]}), how="left").energy_mwh.clip(lower=0),
        lambda s: np.maximum(s.energy_mwh.to_numpy(), 0),
        lambda s: [max(mwh, 0) for mwh in s.energy_mwh],
        lambda s: s.energy_mwh.clip(lower=0) * 1e300,
        lambda s: s.energy_mwh.clip(lower=0) * 1e-300,
    ],
    ids=["shuffled", "merged", "array", "list", "huge", "tiny"],
)
def test_weights_may_come_in_any_order_or_scale(db, weigh):
    mss.allocation_rule("own")(weigh)
    replay = mss.replay("four-hours", db=db, uplift_allocation="own")
    assert uplift_charges(replay) == BY_OUTPUT
    assert replay.audit().empty


def test_loads_pay_when_nobody_has_a_weight(db):
    mss.allocation_rule("nobody")(lambda shares: shares.agent == "")
    replay = mss.replay("four-hours", db=db, uplift_allocation="nobody")
    assert uplift_charges(replay) == {"LOAD": -1200}


def test_prices_are_matched_by_their_labels_and_not_their_order(db):
    @mss.pricing_rule("sorted")
    def backwards(run):
        prices = run.prices.iloc[::-1].reset_index(drop=True)
        utc = prices.interval_start.dt.tz_convert("Asia/Tokyo")
        return prices.assign(price=prices.price.clip(upper=50), interval_start=utc)

    assert uplift_charges(mss.replay("four-hours", db=db, pricing="sorted")) == CAPPED


SIDES = ["AB", "BC", "CA"]
SLOW = {"name": "SLOW", "pmax_mw": 200, "variable_cost": 20, "ramp_up_mw_per_h": 10}
PEAK = {"name": "PEAK", "pmin_mw": 40, "pmax_mw": 100, "variable_cost": 50}
PEAK |= {"startup_cost": 1000, "initial_status_h": -9}
BASE = {"name": "BASE", "pmax_mw": 100, "variable_cost": 20}
DEAR = {"name": "DEAR", "pmax_mw": 200, "variable_cost": 50, "must_run": True}


def prices_under(rule, series, bus=0, **parts):
    mss.pricing_rule("own")(rule)
    case = market(series, settings={"market": {"pricing": "own"}} | parts.pop("more", {}), **parts)
    return walk(case).prices(bus=bus)


def test_a_run_solved_without_ramps():
    parts = {"series": {"LOAD": [50, 100]}, "units": [SLOW, DEAR]}
    # A MW more in the first hour would displace one of DEAR's in the second.
    assert prices_under(lambda run: run.solve(), **parts) == [20 - 30, 50]
    assert prices_under(lambda run: run.solve(without="ramps"), **parts) == [20, 20]


def test_a_run_solved_with_commitments_relaxed():
    parts = {"series": {"LOAD": [120]}, "units": [BASE, PEAK]}
    assert prices_under(lambda run: run.solve(relax="BASE"), **parts) == [20]
    # A fifth of PEAK serves the last 20 MW, and bears a fifth of its start.
    assert prices_under(lambda run: run.solve(relax=True), **parts) == [50 + 1000 / 100]


def test_a_run_solved_without_line_limits():
    parts = {
        "series": {"LOAD": [80]},
        "units": [BASE | {"bus": "A"}, DEAR | {"bus": "B"}],
        "loads": [{"name": "LOAD", "bus": "B"}],
        "buses": [{"name": "A"}, {"name": "B"}],
        "lines": [{"name": "AB", "from_bus": "A", "to_bus": "B", "reactance": 0.1, "limit_mw": 30}],
    }
    assert prices_under(lambda run: run.prices, bus=1, **parts) == [50]
    assert prices_under(lambda run: run.solve(without=["line_limits"]), bus=1, **parts) == [20]


def test_an_adder_or_a_multiple_leaves_the_rent_on_the_line_that_binds(db):
    mss.pricing_rule("own")(lambda run: run.prices.assign(price=5 + 2 * run.prices.price))
    lines = [{"name": a + b, "from_bus": a, "to_bus": b, "reactance": 0.1} for a, b in SIDES]
    lines[0]["limit_mw"] = 30
    units, loads = [BASE | {"bus": "A"}, DEAR | {"bus": "B"}], [{"name": "LOAD", "bus": "B"}]
    buses = [{"name": name} for name in "ABC"]
    case = market({"LOAD": [80]}, units=units, loads=loads, buses=buses, lines=lines)
    rents = mss.replay(case, db=db, pricing="own").view("congestion_rents", system="two")
    # AB carries two thirds of the 45 MW from A to B, between prices of 5 + 40 and 5 + 100.
    assert rents.groupby("line").rent.sum().to_dict() == approx({"AB": 45 * 60})


def test_a_run_solved_without_reserves():
    spin = {"reserve": [{"name": "spin", "direction": "up"}]}
    offers = [{"agent": "BASE", "product": "spin"}]
    parts = {"series": {"LOAD": [90], "spin": [30]}, "units": [BASE, DEAR], "more": spin}
    # Only BASE may hold reserve, so it leaves 20 MW of the load to DEAR.
    assert prices_under(lambda run: run.prices, reserve_offers=offers, **parts) == [50]
    unreserved = prices_under(lambda r: r.solve(without="reserves"), reserve_offers=offers, **parts)
    assert unreserved == [20]


def test_storage_does_not_burn_energy_unless_something_is_relaxed():
    full = {"name": "S", "capacity_mwh": 10, "initial_mwh": 10, "discharge_mw": 50}
    full |= {"charge_mw": 50, "charge_efficiency": 0.5}
    parts = {"series": {"LOAD": [38]}, "units": [PEAK | {"must_run": True}], "storage": [full]}
    parts["more"] = {"market": {"pricing": "own", "surplus_price": 300}}
    # PEAK's minimum leaves 2 MW to spill. Charging while discharging would lose them for nothing.
    assert prices_under(lambda run: run.solve(), **parts) == [-300]


def test_a_reserve_may_be_priced_above_its_penalty(db):
    mss.pricing_rule("adder")(lambda run: run.prices.assign(price=run.prices.price + 50_000))
    settings = {"reserve": [{"name": "spin", "direction": "up"}]}
    case = market({"LOAD": [50], "spin": [30]}, units=[BASE], settings=settings)
    totals = mss.replay(case, db=db, pricing="adder").view("agent_totals", agent="BASE")
    assert totals.reserve.tolist() == [30 * 50_000] * 2


def test_a_shortage_stays_scarce_at_a_cap_that_a_unit_also_offers(db):
    mss.pricing_rule("cap")(lambda run: run.prices.assign(price=run.prices.price.clip(upper=50)))
    replay = mss.replay(market({"LOAD": [90, 320]}, units=[BASE, DEAR]), db=db, pricing="cap")
    # 20 MW are shed, and the 300 MW that are served are paid the cap.
    assert replay.scarcity.paid_two.max() == 300 * 50
    assert replay.audit().empty


def test_the_schedules_and_offers_of_a_run():
    runs = []
    prices_under(lambda run: runs.append(run) or run.prices, {"LOAD": [120]}, units=[BASE, PEAK])
    schedules, offers = runs[0].schedules.set_index("agent"), runs[0].offers.set_index("agent")
    assert schedules.mw.to_dict() == {"BASE": 80, "PEAK": 40, "LOAD": -120}
    assert schedules.committed.to_dict() == {"BASE": True, "PEAK": True, "LOAD": False}
    columns = ["from_mw", "to_mw", "price", "startup_cost"]
    assert offers.loc["PEAK", columns].tolist() == [0, 100, 50, 1000]
    assert (runs[0].process, runs[0].kind) == ("day-ahead", "day-ahead")


def ledger(replay):
    return replay.charges.drop(columns="replay")


@pytest.mark.parametrize("seed", [3, 6])
def test_rules_that_copy_ours_give_the_same_ledger(db, seed):
    mss.pricing_rule("marginal")(lambda run: run.prices)
    mss.allocation_rule("obliged")(lambda shares: shares.obligation_mwh)
    ours = mss.replay(random_market(seed), db=db, pricing="lmp", uplift_allocation="deviations")
    theirs = mss.reprice(ours, pricing="marginal", uplift_allocation="obliged")
    pd.testing.assert_frame_equal(ledger(theirs), ledger(ours))
    assert len(theirs.scarcity) == len(ours.scarcity)


@pytest.mark.parametrize("seed", [4, 5, 9])
def test_any_prices_and_weights_sum_to_zero_and_pass_the_audit(db, seed):
    draw = np.random.default_rng(seed).uniform

    @mss.pricing_rule("noise")
    def noise(run):
        return run.prices.assign(price=run.prices.price * draw(0, 2, len(run.prices)))

    mss.allocation_rule("lottery")(lambda shares: draw(-1, 1, len(shares)).clip(0))
    case = random_market(seed, conduct=True)
    replay = mss.replay(case, db=db, pricing="noise", uplift_allocation="lottery")
    assert replay.charges.groupby(["system", "settlement"]).amount.sum().abs().max() < 1e-6
    findings = replay.audit()
    assert findings.empty, findings.to_string()
