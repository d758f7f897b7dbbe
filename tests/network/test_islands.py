"""What an outage cuts off, against hand calculation.

Unless a test says otherwise, GAS offers at $30 beside CITY's 200 MW at A. TOWN takes 100 MW at B,
and the line between them is out, without notice, for the second and third of four hours.
"""

import pytest

import mss
from tests.network.grids import FAULTS, ON, by, line, replayed
from tests.sequence.cases import case, design, dispatch, unit
from tests.sequence.test_days import interrupted_replay

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

ONE, TWO, THREE = (f"2026-06-01 0{hour}:00" for hour in (1, 2, 3))
TRIP = {"agent": "AB", "start": ONE, "end": THREE, "known_at": ONE}
GAS = unit("GAS", 30, 500, bus="A", **ON)
LOADS = [{"name": "CITY", "bus": "A"}, {"name": "TOWN", "bus": "B"}]
ROOF = [{"name": "ROOF", "bus": "B"}]


def feeder(*units, series=None, gas=GAS, **parts):
    series = {"CITY": [200] * 4, "TOWN": [100] * 4} | (series or {})
    return case(
        series, gas, *units, **{"loads": LOADS, "lines": [line("AB")], "outages": [TRIP]} | parts
    )


def local(price, pmax=150, pmin=0, **more):
    return unit("LOCAL", price, pmax, pmin, bus="B", **ON | more)


def nets(result, system="multi"):
    totals = result.view("agent_totals", system=system)
    return dict(zip(totals.agent, totals.net.astype(float), strict=True))


def mw(result, agent):
    return pytest.approx(result.view("delivered", agent=agent).mw.tolist(), abs=1e-6)


def prices(result, bus):
    rows = result.view("real_time_prices", location=bus, product="energy")
    return pytest.approx(rows.price.tolist(), abs=1e-6)


def test_a_town_with_a_rooftop_at_night_pays_only_for_what_it_got(any_db):
    result = replayed(mss.read_case(FAULTS / "feeder-solar-night"), any_db)
    for system in ("two", "multi"):
        expected = {"CITY": -24_000, "TOWN": -6000, "GAS": 30_000, "ROOF": 0, "operator": 0}
        assert nets(result, system) == expected


@pytest.mark.parametrize(("name", "start_cost"), [("generator", 5000), ("must-run", 50_000)])
def test_a_plant_that_cannot_turn_down_to_its_own_load_trips(name, start_cost, tmp_path):
    """Its 600 MWh cost $20 more to replace. The hour of its restart is shared 400 to 1."""
    result = replayed(mss.read_case(FAULTS / f"{name}-pocket"), tmp_path / "a.db")
    assert prices(result, "B") == [30] * 4
    assert mw(result, "AUX") == [-1, 0, 0, -1]
    paid = 1600 * 30 + 600 * 20 + start_cost * 400 / 401
    assert nets(result)["CITY"] == pytest.approx(-paid, abs=0.01)
    assert nets(result)["operator"] == 0


def test_a_link_that_trips_earns_no_rent(tmp_path):
    result = replayed(mss.read_case(FAULTS / "link-trip"), tmp_path / "a.db")
    assert by(result.view("congestion_rents"), ["line", "in_service"], "rent") == {("DC", False): 0}
    assert set(result.scarcity.cause) == {"line"}
    assert nets(result) == {"CITY": -6000, "ISLE": -2400, "G": 8400, "operator": 0}


def test_a_phase_shifter_drives_no_flow_in_a_dead_island(tmp_path):
    flows = replayed(mss.read_case(FAULTS / "dead-shifter"), tmp_path / "a.db").delivered_flows
    dead = flows[flows.interval_start.dt.hour == 1]
    assert dead[["mw", "loss_mw"]].values.tolist() == [[0, 0]] * 3


@pytest.mark.parametrize(
    "parts",
    [
        {"renewables": ROOF, "series": {"ROOF": [0, 1, 1, 0]}},
        {"units": [local(80, 99)]},
        {"units": [local(80, ramp_up_mw_per_h=40, initial_mw=0, min_down_h=3)]},
        {"units": [local(80, 150, 10, must_run=False, initial_status_h=-9, notice_h=5)]},
        {"units": [local(80, 150, 120, must_run=False, initial_status_h=-9)]},
    ],
    ids=["rooftop", "1 MW short", "too slow", "off", "too large"],
)
def test_an_island_that_cannot_balance_is_dead(parts, tmp_path):
    parts = dict(parts)
    result = replayed(feeder(*parts.pop("units", ()), **parts), tmp_path / "a.db")
    assert mw(result, "TOWN") == [-100, 0, 0, -100]
    assert prices(result, "B") == [30] * 4
    assert [nets(result)[name] for name in ("CITY", "TOWN", "operator")] == [-24_000, -6000, 0]


@pytest.mark.parametrize("preset", ["hourly", design(dispatch(60, 180))])
def test_a_battery_carries_an_island_until_it_runs_out(preset, tmp_path):
    """It holds an hour and a half, and is too dear to use before the trip."""
    store = {"name": "STORE", "bus": "B", "capacity_mwh": 150, "discharge_mw": 100}
    store |= {"initial_mwh": 150, "final_mwh": 0, "variable_cost": 50}
    result = replayed(feeder(storage=[store], design=preset), tmp_path / "a.db")
    assert mw(result, "TOWN") == [-100, -100, 0, -100]
    assert nets(result)["CITY"] == -24_000


def test_an_island_comes_back_once_its_unit_has_started(tmp_path):
    slow = local(80, 150, 10, must_run=False, initial_status_h=-9, notice_h=1)
    result = replayed(feeder(slow), tmp_path / "a.db")
    assert mw(result, "TOWN") == [-100, 0, -100, -100]
    assert prices(result, "B") == [30, 30, 80, 30]


@pytest.mark.parametrize("known_at", [ONE, None])
def test_an_island_with_enough_lives_at_its_own_price_and_pays_its_own_way(known_at, tmp_path):
    """LOCAL's start is the island's too. It runs for just the two hours."""
    own = local(80, 150, 10, must_run=False, initial_status_h=-9, startup_cost=700)
    result = replayed(feeder(own, outages=[TRIP | {"known_at": known_at}]), tmp_path / "a.db")
    assert prices(result, "B") == [30, 80, 80, 30]
    town = 200 * 30 + 200 * 80 + 700
    expected = {"CITY": -24_000, "TOWN": -town, "GAS": 30_000, "LOCAL": 16_700, "operator": 0}
    assert nets(result) == nets(result, "two") == expected


@pytest.mark.parametrize("rule", ["aic", "elmp", "chp", "ontario-12x", "ontario-high-slice"])
def test_no_pricing_rule_carries_an_islands_price_to_the_main_grid(rule, tmp_path):
    """The island lives through the second hour, and is too short for the third."""
    series, rules = {"TOWN": [100, 100, 160, 100]}, {"pricing": rule}
    market = feeder(local(80), series=series, rules=rules, design=design(dispatch(60)))
    result = replayed(market, tmp_path / "a.db")
    assert prices(result, "B") == [30, 80, 30, 30]
    assert nets(result)["CITY"] == -24_000


def test_five_minute_runs_resume_and_reprice_to_the_same_bills(tmp_path):
    """LOCAL falls from 150 MW by 5 in an interval, so it trips, and stays off for an hour."""
    own = local(10, 150, 50, initial_mw=150, ramp_down_mw_per_h=60, min_down_h=1)
    trip = {"agent": "AB", "start": "2026-06-01 00:20", "end": "2026-06-01 00:40"}
    series = {"CITY": [200] * 2, "TOWN": [100] * 2}
    outages, db = [trip | {"known_at": trip["start"]}], tmp_path / "a.db"
    market = feeder(own, series=series, outages=outages, design=design(dispatch(5, 15)))
    result = replayed(market, db)
    assert mw(result, "TOWN") == [-100] * 4 + [0] * 4 + [-100] * 16
    assert mw(result, "LOCAL") == [150] * 4 + [0] * 12 + [150] * 8
    assert nets(result)["LOCAL"] == pytest.approx(300 * 30 - 150 * 10)
    assert nets(mss.reprice(result, pricing="lmp", db=db, name="again")) == nets(result)
    assert nets(interrupted_replay(market, db, "resumed", [5, 7])) == nets(result)


def test_a_main_grid_that_is_short_is_scarce_and_pays_for_that_itself(tmp_path):
    """It loses 50 MW from an island, which goes on at $10. CITY is shed by 20 MW."""
    result = replayed(feeder(local(10), gas=GAS | {"pmax_mw": 180}), tmp_path / "a.db")
    assert mw(result, "CITY") == [-200, -180, -180, -200]
    assert prices(result, "A") == [30, 10_000, 10_000, 30]
    assert [nets(result)[name] for name in ("TOWN", "operator")] == [-400 * 30, 0]


def test_a_dead_town_has_no_part_in_the_main_grids_scarcity(tmp_path):
    derate = TRIP | {"agent": "GAS", "available_mw": 150}
    result = replayed(feeder(outages=[TRIP, derate]), tmp_path / "a.db")
    assert prices(result, "A") == [30, 10_000, 10_000, 30]
    assert [nets(result)[name] for name in ("TOWN", "operator")] == [-6000, 0]


def test_nor_in_its_surplus(tmp_path):
    result = replayed(feeder(gas=GAS | {"pmin_mw": 250}), tmp_path / "a.db")
    assert prices(result, "A") == [30, -10_000, -10_000, 30]
    assert prices(result, "B") == [30, 0, 0, 30]


def test_the_larger_load_is_not_the_main_grid_if_nothing_can_serve_it(tmp_path):
    series = {"TOWN": [250] * 4, "ROOF": [0, 1, 1, 0]}
    result = replayed(feeder(series=series, renewables=ROOF), tmp_path / "a.db")
    assert [nets(result)[name] for name in ("CITY", "TOWN")] == [-24_000, -500 * 30]


def test_in_an_even_split_each_half_lives_and_pays_its_own_way(tmp_path):
    result = replayed(feeder(local(80, 500), series={"TOWN": [200] * 4}), tmp_path / "a.db")
    assert [nets(result)[name] for name in ("CITY", "TOWN")] == [-24_000, -400 * (30 + 80)]


def test_a_grid_that_collapses_settles_only_what_was_delivered(tmp_path):
    result = replayed(feeder(series={"CITY": [0] * 4}), tmp_path / "a.db")
    assert nets(result) == {"CITY": 0, "TOWN": -6000, "GAS": 6000, "operator": 0}


def test_an_island_that_a_link_still_feeds_is_scarce_at_its_own_expense(tmp_path):
    link = {"name": "DC", "from_bus": "A", "to_bus": "B", "limit_mw": 10}
    result = replayed(feeder(links=[link]), tmp_path / "a.db")
    assert prices(result, "B") == [30, 10_000, 10_000, 30]
    assert nets(result) == {"CITY": -24_000, "TOWN": -220 * 30, "GAS": 1020 * 30, "operator": 0}


def test_grids_that_were_never_joined_keep_their_scarcity_and_uplift_apart(tmp_path):
    own = local(80, 90, 10, must_run=False, initial_status_h=-9, startup_cost=700)
    series, buses = {"TOWN": [50] * 4}, [{"name": "A"}, {"name": "B"}]
    apart = {"lines": [], "outages": [], "buses": buses}
    assert nets(replayed(feeder(own, series=series, **apart), tmp_path / "a.db"))["CITY"] == -24_000
    assert mw(replayed(feeder(own, **apart), tmp_path / "b.db"), "TOWN") == [-90] * 4


def test_an_island_holds_no_reserve_and_pays_for_no_more(tmp_path):
    """A day ahead, 30 MW cost $3 from LOCAL, shared 2 to 1. Then GAS takes over at $5."""
    offers = [{"agent": a, "product": "spin", "price": p} for a, p in (("LOCAL", 3), ("GAS", 5))]
    reserve = {"settings": {"reserve": [{"name": "spin"}]}, "reserve_offers": offers}
    result = replayed(
        feeder(local(80, 50), series={"spin": [30] * 4}, **reserve), tmp_path / "a.db"
    )
    charges = result.view("charges", system="multi", charge_type="reserve_charge")
    assert by(charges, "agent", "amount") == {"CITY": -240 - 300, "TOWN": -120}


def test_a_zone_that_is_cut_off_needs_no_reserve(tmp_path):
    buses = [{"name": "A", "zone": "main"}, {"name": "B", "zone": "spur"}]
    reserve = {"settings": {"reserve": [{"name": "spin", "zone": "spur"}]}, "buses": buses}
    result = replayed(feeder(local(80), series={"spin": [30] * 4}, **reserve), tmp_path / "a.db")
    assert result.slacks.empty


def test_a_dead_load_does_not_widen_the_gap_of_the_main_grids_commitment(tmp_path):
    """TOWN's 400 MWh are worth $4 million, beside which the start that saves $3,000 is little."""
    cheap = unit("CHEAP", 20, 300, 100, bus="A", startup_cost=5000, initial_status_h=-9)
    out = [{"agent": "AB", "start": "2026-06-01 00:00"}]
    result = replayed(feeder(cheap, outages=out, rules={"gap": 0.01}), tmp_path / "a.db")
    assert mw(result, "CHEAP") == [200] * 4


def test_nobody_in_a_dead_island_is_charged_as_a_cause(tmp_path):
    series = {"ROOF": [20] * 4}
    result = replayed(feeder(series=series, renewables=ROOF), tmp_path / "a.db")
    assert not result.view("cost_caused", agent="ROOF").cost_caused.any()
    assert nets(result)["ROOF"] == 40 * 30
