"""Whole replays of the examples in docs/settlement.md. Every figure is worked by hand."""

import shutil
from pathlib import Path

import pytest
from pytest import approx

import mss
from tests.sequence.cases import case, commitment, design, dispatch, unit

ON = {"initial_status_h": 9}
SPARE = unit("B", 50, 150, no_load_cost=100)
RULES = ["lmp", "aic", "aic-all", "elmp", "chp"]

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


def at(clock):
    return f"2026-06-01 {clock}"


def outage(clock="01:00", **more):
    return [{"agent": "A", "start": at(clock), "known_at": at(clock)} | more]


def totals(replay, system, column="net"):
    rows = replay.view("agent_totals", system=system).query("agent != 'operator'")
    return rows.groupby("agent")[column].sum().to_dict()


def uplift_charges(replay, system="multi"):
    lines = replay.view("charges", system=system, charge_type="uplift_charge")
    return lines.groupby(["settlement", "agent"]).amount.sum().to_dict()


@pytest.fixture
def audited(tmp_path):
    def replay(market, db=tmp_path / "x.db", **options):
        result = mss.replay(market, db=db, **options)
        assert (findings := result.audit()).empty, findings.to_string()
        return result

    return replay


def own_outage(**more):
    return case([100, 100], unit("A", 20, 150), SPARE, outages=outage(), **more)


def test_a_unit_that_trips_pays_for_its_replacement(audited, any_db):
    replay = audited(own_outage(), db=any_db)
    for system in ("two", "multi"):
        assert totals(replay, system) == {"A": -1100, "B": 5100, "LOAD": -4000}
        own = replay.view("shortfalls", system=system, agent="A")
        assert (own.own_loss.sum(), own.own_mwh.max()) == (3000, 100)
    why = replay.explain("A", "two")["deviations"]
    assert why[["cause", "own_mwh"]].values.tolist() == [["outage without notice", 100]]


@pytest.mark.parametrize("cost_basis", ["delivered", "incremental"])
@pytest.mark.parametrize("pricing", RULES)
def test_load_pays_nothing_for_a_trip_under_any_rule(audited, pricing, cost_basis):
    replay = audited(own_outage(), pricing=pricing, cost_basis=cost_basis)
    for system in ("two", "multi"):
        assert totals(replay, system) == approx({"A": -1100, "B": 5100, "LOAD": -4000}, abs=0.02)


def test_a_trip_within_the_hour_in_five_minute_steps(audited):
    """A buys back 100 MW for half an hour at $50."""
    units = unit("A", 20, 150, **ON), unit("B", 50, 150, must_run=True, **ON)
    replay = audited(case([100] * 2, *units, outages=outage("01:30"), design=design(dispatch(5))))
    assert totals(replay, "two") == {"A": 1500, "B": 2500, "LOAD": -4000}


def slow_replacement(known_at, **more):
    """A trips at 01:00. The hourly run sells B 100 MW at $30, but by 01:30 it reaches only 60.

    C makes up the 20 MWh at $90, so B buys them back at a loss of $1,200.
    """
    held = {"must_run": True, **ON}
    return case(
        {"LOAD": [110] * 2, "SUN": [10] * 2},
        unit("A", 20, 150, **ON),
        unit("B", 30, 150, ramp_up_mw_per_h=120, initial_mw=0, **held),
        unit("C", 90, **held),
        renewables=[{"name": "SUN"}],
        outages=outage(known_at=at(known_at)),
        design=design(commitment(at=["01:00"]), dispatch(30, 30)),
        rules={"uplift_allocation": "two-tier", "cost_basis": "incremental"},
        **more,
    )


def test_a_trip_without_notice_pays_for_the_ramp_to_replace_it(audited, any_db):
    replay = audited(slow_replacement("01:00"), db=any_db)
    assert uplift_charges(replay) == {("RT", "A"): -1200}
    assert totals(replay, "multi")["A"] == 4000 - 100 * 30 - 1200
    assert totals(replay, "multi")["LOAD"] == totals(replay, "two")["LOAD"] == -4400
    why = replay.explain("A", "multi")["deviations"].query("settlement == 'RT'")
    assert why[["cause", "own_mwh"]].values.tolist() == [["outage without notice", 100]]


def test_an_hours_notice_ends_the_obligation_with_the_buy_back(audited):
    assert uplift_charges(audited(slow_replacement("00:00"))) == {("RT", "LOAD"): -1200}


def test_the_rate_is_capped_where_uplift_is_for_a_fall(audited):
    """SUN is 0.5 MWh short, and pays the $60 a MWh that B lost."""
    replay = audited(slow_replacement("00:00", actuals={"SUN": [None, 9]}))
    assert uplift_charges(replay) == {("RT", "SUN"): -30, ("RT", "LOAD"): -1170}


def test_a_derate_is_owed_only_for_what_it_takes(audited):
    replay = audited(case([100, 100], unit("A", 20, 150), SPARE, outages=outage(available_mw=70)))
    assert totals(replay, "multi") == {"A": 4000 - 1500 - 100, "B": 1600, "LOAD": -4000}
    assert replay.view("shortfalls", system="multi", agent="A").own_mwh.max() == 30


def test_reserve_that_a_trip_takes_is_bought_back_at_the_units_own_cost(audited):
    """A holds 10 MW of spin at its $1. B offers it at $7."""
    offers = [{"agent": name, "product": "spin", "price": p} for name, p in (("A", 1), ("B", 7))]
    replay = audited(
        case(
            {"LOAD": [100] * 2, "spin": [10] * 2},
            unit("A", 20, 150),
            SPARE,
            outages=outage(),
            settings={"reserve": [{"name": "spin"}]},
            reserve_offers=offers,
        )
    )
    assert totals(replay, "two") == {"A": -1100 + 20 - 70, "B": 5170, "LOAD": -4020}


@pytest.mark.parametrize(
    ("metered_mw", "price", "nets"),
    [
        # B makes up 30 MW, and sets the price.
        (70, 50, {"A": 2000 - 30 * 50, "B": 1500, "C": 200}),
        # C backs down 4 MW, and buys them back at its own $10.
        (104, 10, {"A": 2000 + 4 * 10, "B": 0, "C": 200 - 40}),
    ],
)
def test_a_meter_sets_the_price_ex_post_and_earns_no_uplift(audited, metered_mw, price, nets):
    held = {"must_run": True, **ON}
    units = unit("A", 20, 150, **held), unit("B", 50, **held), unit("C", 10, 10, **held)
    replay = audited(case([110], *units, actuals={"A": [metered_mw]}), cost_basis="incremental")
    delivered = replay.view("delivered", agent="A")
    assert (delivered.instructed_mw[0], delivered.mw[0]) == (100, metered_mw)
    assert replay.real_time_prices.price.tolist() == [price]
    assert totals(replay, "two") == nets | {"LOAD": -2200}


def test_the_next_run_starts_from_the_meter(audited):
    a = unit("A", 20, 150, ramp_up_mw_per_h=20, initial_mw=100, must_run=True, **ON)
    b = unit("B", 50, must_run=True, **ON)
    market = case([100] * 3, a, b, actuals={"A": [50, None, None]}, design=design(dispatch(60)))
    assert audited(market).view("delivered", agent="A").mw.tolist() == [50, 70, 90]


@pytest.mark.parametrize("preset", ["on-update", "caiso"])
def test_a_low_meter_costs_what_the_same_derate_would(audited, preset):
    """A sold 90 MW, and is stuck at 10 from 23:30 to 00:30. It then regains 10 MW each 5 minutes.

    So it buys back 80 MW for an hour, and 70 + 60 + ... + 10 for 5 minutes each, from B at $200.
    """
    a = unit("A", 20, 100, 10, ramp_up_mw_per_h=120, must_run=True, **ON)
    market = case(
        [90] * 26,
        a,
        unit("B", 200, 200, must_run=True, **ON),
        actuals={"minutes": 5, "A": [None] * 282 + [10] * 12 + [None] * 18},
        settings={"days": 2},
    )
    replay = audited(market, design=preset, uplift_allocation="two-tier", cost_basis="incremental")
    for system in ("two", "multi"):
        assert totals(replay, system, "profit")["A"] == approx(-180 * (80 + 280 / 12), abs=0.5)
        assert totals(replay, system)["LOAD"] == approx(-26 * 90 * 20, abs=0.5)
    assert set(replay.explain("A", "two")["deviations"].cause) == {
        "below instruction",
        "ramping from a low meter",
    }


def test_a_meter_just_below_its_instruction_owes_no_more_than_that(audited):
    """A is backed down to 20 MW, and makes 19. When the sun fails it can reach 39 of its 90."""
    a = unit("A", 20, 100, 10, ramp_up_mw_per_h=20, must_run=True, **ON)
    market = case(
        {"LOAD": [90] * 2, "SUN": [0] * 2},
        a,
        unit("B", 200, 200, must_run=True, **ON),
        renewables=[{"name": "SUN"}],
        actuals={"SUN": [70, 0], "A": [19, None]},
        design=design(dispatch(60, 60)),
    )
    rows = audited(market).view("shortfalls", system="two", agent="A", settlement="RT")
    assert rows.own_mwh.tolist() == [1, 1]


def test_an_hourly_run_counts_on_a_start_that_the_next_run_can_order_at_once(audited):
    """Only the quarter-hourly run of `caiso` commits B, and it follows at the same instant."""
    units = unit("A", 20, 150, **ON), unit("B", 50, 150, 10, initial_status_h=-9)
    replay = audited(case([100] * 3, *units, outages=outage()), design="caiso")
    assert replay.slacks.query("kind == 'unserved'").empty
    assert totals(replay, "multi") == approx({"A": -4000, "B": 10_000, "LOAD": -6000}, abs=0.5)


def test_shedding_that_was_settled_but_never_happened_is_reported(audited, tmp_path):
    """The hourly run may not start B, and sheds 100 MW. The next run starts it."""
    units = unit("A", 20, 150, **ON), unit("B", 50, 150, 10, initial_status_h=-9)
    slow, fast = commitment("slow", at=["01:00"], commits=["long"]), commitment(at=["01:00"])
    market = case([100] * 2, *units, outages=outage(), design=design(slow, fast, dispatch(60)))
    (replay := audited(market)).report(page := tmp_path / "report.html")
    assert replay.scarcity[["cause", "unserved_mw"]].values.tolist() == [["class", 100]]
    assert "the price in 1 interval of 1 intraday settlement" in page.read_text("utf-8")


def test_the_derate_in_three_zones_is_not_refunded(three_zones):
    """CC_CITY had sold energy and reserve above the 200 MW that it keeps from 16:00."""
    at_its_limit = three_zones.view("delivered", agent="CC_CITY").query("mw == available_mw == 200")
    rows = three_zones.view("shortfalls", system="two", agent="CC_CITY", settlement="RT")
    rows = rows[rows.interval_start.isin(at_its_limit.interval_start)]
    assert rows.revenue.sum() < -10_000
    assert rows.shortfall.sum() == approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("allocation", "multi"),
    [
        ("deviations", {("ID1", "EARLY"): -1100, ("ID2", "LATE"): -1200}),
        ("two-tier", {("ID1", "EARLY"): -825, ("ID1", "LOAD"): -275, ("ID2", "LATE"): -1200}),
        ("load", {("ID1", "LOAD"): -1100, ("ID2", "LOAD"): -1200}),
    ],
)
def test_four_hours_under_each_allocation(audited, any_db, allocation, multi):
    replay = audited("four-hours", db=any_db, uplift_allocation=allocation)
    assert uplift_charges(replay) == multi
    # In one settlement the plants owe 90 MWh, and PEAK, the only unit with uplift, rises 30.
    two = {("RT", "EARLY"): -400, ("RT", "LATE"): -800}
    assert uplift_charges(replay, "two") == (
        {("RT", "LOAD"): -1200} if allocation == "load" else two
    )


def test_explain_gives_the_rate_and_the_share_of_each_tier(audited):
    replay = audited("four-hours", uplift_allocation="two-tier")
    first = replay.explain("EARLY", "multi")["first_tier"]
    assert first[["own_mwh", "moved_mwh", "rate", "amount"]].values.tolist() == [
        [30, 40, 27.5, -825]
    ]
    second = replay.explain("LOAD", "multi")["second_tier"]
    assert second[["left", "share_pct", "amount"]].values.tolist() == [approx([275, 100, -275])]


def test_a_small_deviation_pays_a_small_part(audited):
    """SUN loses 1 MW, and B starts at its 40 MW: $600 + 40 x ($40 - $20) short."""
    market = case(
        {"LOAD": [200] * 2, "SUN": [100] * 2},
        unit("A", 20, **ON),
        unit("B", 40, 100, 40, startup_cost=600, initial_status_h=-9),
        renewables=[{"name": "SUN"}],
        updates=[(at("00:30"), {"SUN": [None, 99]})],
    )
    replay = audited(market, uplift_allocation="two-tier", cost_basis="incremental")
    assert uplift_charges(replay) == {("ID1", "SUN"): -35, ("ID1", "LOAD"): -1365}


def test_four_hours_in_real_time_only(audited, any_db):
    replay = audited("four-hours", db=any_db, systems={"real-time": []})
    nets = totals(replay, "real-time")
    assert (nets["EARLY"], nets["LATE"], nets["LOAD"]) == (2400, 0, -36_800)
    assert uplift_charges(replay, "real-time") == {("RT", "LOAD"): -1200}
    assert totals(replay, "real-time", "uplift_credit")["PEAK"] == 1200


def test_further_systems_can_repeat_the_two_that_are_built_in(audited):
    names = [each.name for each in mss.read_case("four-hours").design.processes]
    replay = audited("four-hours", systems={"first": names[:1], "all": names})
    assert totals(replay, "first") == totals(replay, "two") != totals(replay, "multi")
    assert totals(replay, "all") == totals(replay, "multi")


@pytest.mark.parametrize(
    ("rule", "prices", "credits", "load_pays"),
    [
        ("12x", [45, 45, 60], 800 + 550 + 150, 2294),
        ("1x", [20, 60, 200], 325 + 325 - 1475, 4206),
        ("mio", [20, 20, 60], 0, 1492),
        ("modified-mio", [20, 20, 95], 0, 2046),
        ("high-slice", [45, 45, 60], 0, 2169),
    ],
)
def test_ontario_in_real_time_only_gives_its_table_17(audited, rule, prices, credits, load_pays):
    replay = audited("ontario-rising", pricing=f"ontario-{rule}", systems={"real-time": []})
    load = replay.view("agent_totals", system="real-time", agent="LOAD").iloc[0]
    published = (155 * prices[0] + 170 * prices[1] + 190 * prices[2] + credits) / 12
    assert -(load.energy + load.cmsc_charge) == approx(published, abs=0.03)
    assert round(published) == load_pays


@pytest.mark.parametrize(("cost_basis", "gain"), [("delivered", 12_360), ("incremental", 934)])
def test_the_papers_cost_basis_rewards_a_delay(tmp_path, cost_basis, gain):
    """Only PV1 is in error. The figures are from an independent implementation.

    It loads equal offers in another order, which moves the gain but not the cost.
    """
    folder = shutil.copytree(Path(__file__).parents[2] / "data/cases/two-pv", tmp_path / "case")
    rows = (folder / "forecasts.csv").read_text().splitlines(keepends=True)
    kept = [row for row in rows if not row.startswith("2016-05-02 07:00")]
    (folder / "forecasts.csv").write_text("".join(kept))
    table = mss.incentives(
        folder, agent="PV1", at=["05:00"], cost_basis=cost_basis, db=tmp_path / "x.db"
    )
    later = table.query("system == 'multi' and corrected_at == '05:00'").iloc[0]
    assert later.system_cost_change == approx(983, abs=1)
    assert later.change == approx(gain, rel=0.15)


def offer(agent, price, start, end=None, known_at=None, **more):
    times = {"start": start, "end": end, "known_at": known_at}
    return {"agent": agent, "price": price, **{k: t and at(t) for k, t in times.items()}, **more}


def test_a_run_sees_only_the_offers_known_to_it(audited, any_db):
    offers = [offer("A", 30, "01:00", "02:00"), offer("A", 15, "02:00", known_at="00:30")]
    replay = audited(case([100] * 3, unit("A", 20, 150), SPARE, offers=offers), db=any_db)
    assert replay.view("prices", run=1).price.tolist() == [20, 30, 20]
    assert replay.real_time_prices.price.tolist() == [20, 30, 15]
    assert totals(replay, "two", "cost")["A"] == 100 * (20 + 30 + 15)


def test_a_revised_bid_is_news(audited):
    market = case(
        [100] * 2,
        unit("A", 20, 150),
        loads=[{"name": "LOAD", "bid": 60, "min_mw": 30}],
        offers=[offer("LOAD", 5, "01:00", known_at="00:30")],
    )
    replay = audited(market)
    assert replay.view("schedules", run=1, agent="LOAD").mw.tolist() == [-100, -100]
    assert replay.view("delivered", agent="LOAD").mw.tolist() == [-100, -30]


@pytest.mark.parametrize("cost_basis", ["delivered", "incremental"])
@pytest.mark.parametrize("raised_to", [40, 900])
def test_raising_an_offer_after_commitment_earns_no_uplift(audited, raised_to, cost_basis):
    """B must run at 40 MW. It is made whole from A's $20 to the $30 that it was committed on."""
    market = case(
        [100] * 2,
        unit("A", 20, 150, **ON),
        unit("B", 30, 100, 40, must_run=True, **ON),
        offers=[offer("B", raised_to, "01:00", known_at="00:30")],
    )
    replay = audited(market, cost_basis=cost_basis)
    for system in ("two", "multi"):
        assert totals(replay, system, "uplift_credit") == {"A": 0, "B": 800, "LOAD": 0}
    why = replay.explain("B", "two")["offers"]
    assert why[["committed_offer", "final_offer"]].values.tolist() == [[30, raised_to]]


def test_a_lowered_offer_lowers_the_uplift(audited):
    units = unit("A", 20, 150, **ON), unit("B", 30, 100, 40, must_run=True, **ON)
    market = case([100] * 2, *units, offers=[offer("B", 25, "01:00", known_at="00:30")])
    assert totals(audited(market), "two", "uplift_credit")["B"] == 400 + 200


def test_a_unit_that_prices_itself_out_bears_the_buy_back(audited):
    held = {"must_run": True, **ON}
    market = case(
        [100] * 2,
        unit("A", 20, 150, **held),
        unit("B", 50, 150, **held),
        offers=[offer("A", 90, "01:00", known_at="00:30")],
    )
    assert totals(audited(market), "multi") == {"A": -1000, "B": 5000, "LOAD": -4000}


PEAKER = unit("C", 60, 100, 50, startup_cost=3000, min_up_h=4, initial_status_h=-9)


@pytest.mark.parametrize("cost_basis", ["delivered", "incremental"])
def test_pricing_out_part_of_a_commitment_forfeits_uplift_on_all_of_it(audited, cost_basis):
    """C was to run four hours for the peak at 00:00. Its start is cancelled, and D steps in."""
    units = unit("A", 20, 200, **ON), PEAKER, unit("D", 500, **ON)
    market = case([260, 150, 150, 150], *units, offers=[offer("C", 900, "01:00", known_at="00:00")])
    replay = audited(market, cost_basis=cost_basis)
    for system in ("two", "multi"):
        assert totals(replay, system, "uplift_credit")["C"] == 0
        assert totals(replay, system)["C"] == 60 * (60 - 500)


def test_a_minimum_up_time_is_made_whole_on_the_offer_of_its_start(audited):
    """C starts at 23:00. It raises its offer for the next day before that day's market."""
    units = unit("A", 20, 200, **ON), PEAKER, unit("D", 500, **ON)
    raised = {"agent": "C", "price": 900, "start": "2026-06-02 00:00", "known_at": at("11:00")}
    market = case(
        [30] * 23 + [260] + [150] * 6,
        *units,
        offers=[raised],
        settings={"days": 2},
        design=design(commitment(at=["23:00"])),
    )
    replay = audited(market, cost_basis="incremental")
    assert totals(replay, "two", "uplift_credit")["C"] == 3000 + 3 * 50 * (60 - 20)
    why = replay.explain("C", "two", day="2026-06-02")["offers"]
    assert why[["committed_offer", "final_offer"]].values.tolist() == [[60, 900]]


def test_a_daily_fuel_price_moves_the_merit_order(audited):
    """GAS burns 8 MMBtu a MWh on top of $2, and 10 an hour for no load. COAL asks $30."""
    gas = {"fuel": "gas", "heat_rate_mmbtu_per_mwh": 8, "no_load_mmbtu_per_h": 10}
    prices = [{"fuel": "gas", "start": f"2026-06-0{d}", "price": p} for d, p in ((1, 2), (2, 5))]
    market = case(
        [100] * 48,
        unit("GAS", 2, 150, **gas),
        unit("COAL", 30, 150),
        fuel_prices=prices,
        settings={"days": 2},
        design=design(commitment(at=["12:00"])),
    )
    replay = audited(market)
    assert replay.real_time_prices.price.tolist() == [18] * 24 + [30] * 24
    assert replay.day_totals.offered_cost.tolist() == [24 * (1800 + 20), 24 * 3000]


@pytest.mark.parametrize("pricing", RULES)
def test_a_self_scheduled_unit_takes_the_price_and_gets_no_uplift(audited, pricing):
    dear = unit("DEAR", 80, startup_cost=900, initial_status_h=-9, self_schedule_mw=40)
    market = case({"LOAD": [100] * 3, "DEAR": [None, 0, 70]}, unit("A", 20, 150), dear)
    replay = audited(market, pricing=pricing)
    assert replay.view("delivered", agent="DEAR").mw.tolist() == [40, 0, 70]
    assert totals(replay, "two") == approx({"A": 3800, "DEAR": 2200, "LOAD": -6000}, abs=0.02)
    assert totals(replay, "two", "cost")["DEAR"] == 110 * 80 + 2 * 900


@pytest.mark.parametrize("pricing", RULES)
def test_a_self_scheduled_unit_can_be_metered(audited, pricing):
    stated = unit("S", 45, 40, 10, self_schedule_mw=30)
    market = case([100] * 2, unit("A", 20, 200), stated, actuals={"S": [30, 22]})
    assert totals(audited(market, pricing=pricing), "two")["S"] == approx(52 * 20, abs=0.02)


def test_a_self_scheduled_unit_derated_below_its_minimum_owes_all_that_it_sold(audited):
    stated = unit("A", 20, 120, 30, self_schedule_mw=40, **ON)
    replay = audited(case([100] * 2, stated, SPARE, outages=outage(available_mw=20)))
    assert replay.view("shortfalls", system="two", agent="A").own_mwh.tolist() == [40]


def test_a_loads_minimum_is_served_above_its_bid(audited):
    market = case(
        {"LOAD": [100] * 2, "LOAD:min": [None, 80]},
        unit("A", 50, 150),
        loads=[{"name": "LOAD", "bid": 30, "min_mw": 60}],
    )
    replay = audited(market)
    assert replay.view("delivered", agent="LOAD").mw.tolist() == [-60, -80]
    assert totals(replay, "two") == {"A": 7000, "LOAD": -7000}
    assert replay.slacks.empty
