"""Outages of lines, renewables and storage, against hand calculation."""

import pytest

from mss.market.errors import MssWarning
from tests.network.grids import ON, by, line, replayed, two_units
from tests.sequence.cases import case, design, dispatch, unit

PAIR = [line("AC0", limit_mw=60), line("AC1", limit_mw=60)]
HALF_PAST = "2026-06-01 00:30"


def outage(agent, start=HALF_PAST, **more):
    return {"agent": agent, "start": start, **more}


def test_a_storage_a_renewable_and_a_line_go_out_together(tmp_path):
    market = case(
        {"LOAD": [100] * 3, "W": [5] * 3},
        unit("G", 20, 200, bus="A"),
        loads=[{"name": "LOAD", "bus": "C"}],
        lines=[line("AC0"), line("AC1")],
        renewables=[{"name": "W", "bus": "A"}],
        storage=[{"name": "B", "bus": "A", "capacity_mwh": 40, "discharge_mw": 20}],
        outages=[outage(name, "2026-06-01 01:00") for name in ("B", "W", "AC0")],
    )
    result = replayed(market, tmp_path / "test.db")
    assert result.view("delivered", agent="G").mw.tolist() == [95, 100, 100]
    assert result.view("delivered_flows", line="AC1").mw.tolist() == [50, 100, 100]


def test_loads_make_up_the_rent_that_a_trip_leaves_short(any_db):
    """100 MW were sold across the pair. For half an hour, 40 are bought back at $30 more."""
    market = two_units(
        [100], PAIR, outages=[outage("AC0", known_at=HALF_PAST)], design=design(dispatch(30))
    )
    result = replayed(market, any_db)
    totals = result.view("agent_totals", system="two")
    assert by(totals, "agent", "congestion_shortfall") == {
        "FAR": 0,
        "NEAR": 0,
        "LOAD": -600,
        "operator": 0,
    }
    assert float(totals.congestion_rent.sum()) == 0
    rents = result.view("congestion_rents", system="two")
    assert by(rents, ["line", "in_service"], "rent") == {("AC0", False): -750, ("AC1", True): 150}
    assert result.view("delivered_flows", line="AC0").limit_mw.tolist() == [60, 0]


@pytest.mark.parametrize("preset", ["caiso", "ercot", "nyiso"])
def test_a_derate_that_is_news_falls_short_in_both_systems(preset, tmp_path):
    """Each line carries half, so 20 MW less on one is 40 MW less from FAR, for an hour."""
    derate = outage("AC0", "2026-06-01 01:00", available_mw=30, known_at=HALF_PAST)
    result = replayed(
        two_units([100, 100], PAIR, outages=[derate], design=preset), tmp_path / "a.db"
    )
    assert by(result.agent_totals, "system", "congestion_shortfall") == {
        "two": -1200,
        "multi": -1200,
    }


def test_an_outage_that_the_day_ahead_run_knew_leaves_nothing_short(tmp_path):
    market = two_units([100], PAIR, outages=[outage("AC0", "2026-06-01 00:00")], design="caiso")
    totals = replayed(market, tmp_path / "test.db").view("agent_totals", system="multi")
    assert (totals.congestion_rent.sum(), totals.congestion_shortfall.sum()) == (60 * 30, 0)


def test_an_outage_can_part_the_network_for_a_while(tmp_path):
    out = outage("AC", "2026-06-01 01:00", end="2026-06-01 02:00")
    with pytest.warns(MssWarning, match="While 'AC' is out, the network is split at bus 'C'"):
        market = two_units([100] * 3, [line("AC")], outages=[out])
    prices = replayed(market, tmp_path / "test.db").view("real_time_prices", location="C")
    assert prices.price.tolist() == prices.energy_part.tolist() == [10, 40, 10]


def test_a_contingency_is_skipped_while_an_outage_makes_it_split_the_network(tmp_path):
    out, rules = outage("AC0", "2026-06-01 01:00"), {"security": "n-1"}
    lines = [line("AC0", limit_mw=90), line("AC1", limit_mw=100, emergency_limit_mw=120)]
    with pytest.warns(MssWarning, match="While 'AC0' is out, .* is skipped: 'AC1'"):
        market = two_units([150] * 2, lines, outages=[out], rules=rules)
    assert replayed(market, tmp_path / "a.db").view("delivered", agent="FAR").mw.tolist() == [
        90,
        100,
    ]


def test_a_derated_storage_charges_and_discharges_in_proportion(tmp_path):
    market = case(
        [50, 150],
        unit("BASE", 10, 100, **ON),
        unit("PEAK", 90, 100, **ON),
        storage=[{"name": "B", "capacity_mwh": 99, "discharge_mw": 40, "charge_mw": 20}],
        outages=[outage("B", "2026-06-01 00:00", available_mw=10)],
    )
    assert replayed(market, tmp_path / "test.db").view("delivered", agent="B").mw.tolist() == [
        -5,
        5,
    ]


def test_a_renewable_that_trips_buys_back_and_is_named_as_the_cause(tmp_path):
    market = case(
        {"LOAD": [100], "W": [40]},
        unit("G", 20, **ON),
        renewables=[{"name": "W"}],
        outages=[outage("W", available_mw=10, known_at=HALF_PAST)],
        design=design(dispatch(30)),
    )
    result = replayed(market, tmp_path / "test.db")
    assert result.view("delivered", agent="W").mw.tolist() == [40, 10]
    assert result.view("cost_caused", agent="W").cost_caused.tolist() == [15 * 20] * 2


@pytest.mark.filterwarnings("ignore::mss.market.errors.MssWarning")
@pytest.mark.parametrize("preset", ["caiso", "ercot"])
def test_a_unit_that_loses_its_only_line_trips_and_buys_back_next_door(preset, tmp_path):
    """For half an hour its 100 MW cost $40 to replace, and it saves $10. Loads make it whole."""
    market = case(
        [100],
        unit("FAR", 10, 300, 50, bus="A", **ON),
        unit("NEAR", 40, 300, bus="C", **ON),
        loads=[{"name": "LOAD", "bus": "C"}],
        lines=[line("AC")],
        outages=[outage("AC", known_at=HALF_PAST)],
        design=preset,
        rules={"cost_basis": "incremental"},
    )
    result = replayed(market, tmp_path / "test.db")
    assert result.slacks.empty
    assert result.view("real_time_prices", location="A").price.tolist() == [10] * 6 + [40] * 6
    totals = result.view("agent_totals", system="two")
    assert by(totals, "agent", "net") == {"FAR": 500, "NEAR": 2000, "LOAD": -2500, "operator": 0}


@pytest.mark.filterwarnings("ignore::mss.market.errors.MssWarning")
def test_a_load_that_loses_its_feeder_is_not_paid_the_value_of_lost_load(tmp_path):
    market = case(
        {"LOAD": [80], "SPUR": [20]},
        unit("G", 10, bus="A", **ON),
        loads=[{"name": "LOAD", "bus": "A"}, {"name": "SPUR", "bus": "C"}],
        lines=[line("AB"), line("BC")],
        outages=[outage("AB", known_at=HALF_PAST)],
        design=design(dispatch(30)),
        rules={"cost_basis": "incremental"},
    )
    result = replayed(market, tmp_path / "test.db")
    assert result.day_totals.unserved_mwh[0] == 10
    totals = result.view("agent_totals", system="two")
    assert by(totals, "agent", "net") == {"G": 900, "LOAD": -800, "SPUR": -100, "operator": 0}
