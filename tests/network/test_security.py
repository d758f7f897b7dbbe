"""Contingencies, interfaces and odd lines, against hand calculation."""

import math

import pytest

import mss
from mss.market.errors import InputError, MssWarning
from tests.markets import walk
from tests.network.grids import by, line, mean, replayed, two_units
from tests.real_time.test_false_scarcity import PRESETS
from tests.sequence.cases import design, dispatch

TRIANGLE = [line("AB"), line("BC"), line("AC", limit_mw=100, emergency_limit_mw=110)]
LOSE_AB = [{"name": "lose AB", "line": "AB"}]


def test_a_line_binds_after_another_trips(any_db):
    """Without AB, all of FAR's output takes AC, and B is on the load's side."""
    result = replayed(two_units([150], TRIANGLE, contingencies=LOSE_AB), any_db)
    assert by(result.delivered, "agent", "mw") == {"FAR": 110, "NEAR": 40, "LOAD": -150}
    assert by(result.real_time_prices, "location", "price") == {"A": 10, "B": 40, "C": 40}
    assert by(result.delivered_flows, "line", "mw") == {"AB": 110 / 3, "BC": 110 / 3, "AC": 220 / 3}
    columns = ["line", "contingency", "mw", "limit_mw", "price"]
    for rows in result.binding_limits, result.real_time_limits:
        assert rows[columns].values.tolist() == [["AC", "lose AB", 110, 110, 30]]
    rents = result.view("congestion_rents", system="two")
    assert rents[["line", "contingency", "quantity_mwh", "rent"]].values.tolist() == [
        ["AC", "lose AB", pytest.approx(110), pytest.approx(3300)]
    ]
    assert by(result.agent_totals, "system", "congestion_rent") == {"two": 3300, "multi": 3300}


@pytest.mark.parametrize("preset", PRESETS)
def test_every_kind_of_run_is_secure(preset, tmp_path):
    actuals = {"minutes": 5, "LOAD": [100] * 6 + [150] * 6}
    market = two_units([100], TRIANGLE, contingencies=LOSE_AB, actuals=actuals, design=preset)
    result = replayed(market, tmp_path / "test.db")
    assert result.view("schedules", agent="FAR").mw.max() == pytest.approx(110)
    assert result.real_time_limits.price.tolist() == [30] * 6


@pytest.mark.parametrize(
    ("rule", "load_price"),
    [
        ("aic", 40),
        ("aic-all", 40),
        ("elmp", 40),
        ("chp", 40),
        ("ontario-12x", 10),
        ("ontario-mio", 10),
    ],
)
def test_every_pricing_rule_sees_the_contingency_or_ignores_the_network(rule, load_price, tmp_path):
    rules = {"pricing": rule}
    market = two_units(
        [150], TRIANGLE, contingencies=LOSE_AB, design=design(dispatch(30)), rules=rules
    )
    result = replayed(market, tmp_path / "test.db")
    prices = {"A": 10, "B": load_price, "C": load_price}
    assert mean(result.real_time_prices, "location", "price") == prices
    assert result.real_time_limits.price.sum() == pytest.approx(2 * (load_price - 10))
    assert result.lost_opportunity.amount.abs().max() < 0.01


@pytest.mark.parametrize(("security", "far_mw"), [("none", 150), ("listed", 50), ("n-1", 50)])
def test_lines_that_trip_together(security, far_mw):
    lines = [line(f"AC{n}", limit_mw=50) for n in range(3)]
    both = [{"name": "tower", "line": name} for name in ("AC0", "AC1")]
    market = two_units([200], lines, contingencies=both, rules={"security": security})
    assert walk(market).mw("FAR") == [pytest.approx(far_mw)]


def test_an_overload_is_paid_for_once_however_many_contingencies_cause_it(tmp_path):
    """Nothing else can serve the load, and each line carries 60 MW if one of the others trips."""
    lines = [line("AC0", limit_mw=50), line("AC1"), line("AC2")]
    market = two_units([120], lines, near=9000, rules={"security": "n-1"})
    result = replayed(market, tmp_path / "test.db")
    assert result.slacks[["kind", "name", "mw"]].values.tolist() == [["overload", "AC0", 10]]
    assert by(result.real_time_prices, "location", "price") == {"A": 10, "C": 10 + 5000 / 2}


def test_a_contingency_that_splits_the_network_is_named_and_skipped():
    radial = [{"name": "spur", "line": "CD"}]
    with pytest.warns(MssWarning, match=r"contingencies.csv, row 3.*splits the network.*'spur'"):
        market = two_units([150], [*TRIANGLE, line("CD")], at="D", contingencies=LOSE_AB + radial)
    assert walk(market).mw("FAR") == [pytest.approx(110)]


def test_the_flow_of_a_link_that_trips_moves_to_the_lines(tmp_path):
    link = {"name": "DC", "from_bus": "A", "to_bus": "C", "limit_mw": 100}
    lines, lost = [line("AC", limit_mw=50, emergency_limit_mw=80)], [{"name": "pole", "line": "DC"}]
    result = replayed(two_units([200], lines, links=[link], contingencies=lost), tmp_path / "a.db")
    assert by(result.delivered, "agent", "mw") == {"FAR": 80, "NEAR": 120, "LOAD": -200}


def test_an_interface_limits_a_weighted_sum(any_db):
    """A third of FAR's output takes BC, and two thirds take CA backward: half of it counts."""
    terms = [
        {"name": "east", "line": "BC", "weight": 0.5, "limit_mw": 50},
        {"name": "east", "line": "CA", "weight": -0.5},
    ]
    market = two_units([150], [line("AB"), line("BC"), line("CA")], interfaces=terms)
    result = replayed(market, any_db)
    assert by(result.delivered, "agent", "mw") == {"FAR": 100, "NEAR": 50, "LOAD": -150}
    assert by(result.real_time_prices, "location", "price") == {"A": 10, "B": 10, "C": 40}
    assert by(result.binding_limits, "line", "price") == {"east": 60}
    for rows in result.interface_flows, result.delivered_interface_flows:
        assert by(rows, "interface", "mw") == {"east": 50}
    assert by(result.view("congestion_rents", system="multi"), "line", "rent") == {"east": 3000}


def test_a_link_may_carry_less_one_way(tmp_path):
    link = {"name": "DC", "from_bus": "C", "to_bus": "A", "limit_mw": 100, "reverse_limit_mw": 30}
    result = replayed(two_units([100], [], links=[link]), tmp_path / "test.db")
    assert result.binding_limits[["mw", "limit_mw", "price"]].values.tolist() == [[-30, 30, -30]]


@pytest.mark.parametrize(("ab", "bc", "price_b"), [(0.3, -0.1, 55), (0.2, 0, 40)])
def test_negative_and_zero_reactance(ab, bc, price_b, tmp_path):
    lines = [line("AB", ab), line("BC", bc), line("AC", 0.2, limit_mw=40)]
    result = replayed(two_units([100], lines), tmp_path / "test.db")
    assert by(result.delivered, "agent", "mw") == {"FAR": 80, "NEAR": 20, "LOAD": -100}
    assert by(result.real_time_prices, "location", "price") == {"A": 10, "B": price_b, "C": 40}


def test_lines_of_no_reactance_share_their_flow_and_can_trip(tmp_path):
    lines = [line("AB0", 0), line("AB1", 0), line("BC", 0), line("AC", 1, limit_mw=70)]
    result = replayed(two_units([100], lines, rules={"security": "n-1"}), tmp_path / "test.db")
    assert by(result.delivered_flows, "line", "mw") == {"AB0": 35, "AB1": 35, "BC": 70, "AC": 0}


def test_reactances_that_cancel_out_are_refused(tmp_path):
    market = two_units([100], [line("AB", 0.3), line("BC", -0.1), line("AC", -0.2)])
    with pytest.raises(InputError, match="cancel out"):
        mss.replay(market, db=tmp_path / "test.db")


def test_a_phase_shifter_pushes_flow_onto_the_other_line(tmp_path):
    """0.04 radians across 0.2 per unit drive 20 MW round the loop."""
    shifter = line("AC0", 0.1, limit_mw=40, phase_shift_deg=math.degrees(0.04))
    result = replayed(two_units([200], [shifter, line("AC1", 0.1)]), tmp_path / "test.db")
    assert by(result.delivered_flows, "line", "mw") == {"AC0": 40, "AC1": 80}
    assert by(result.view("congestion_rents", system="two"), "line", "rent") == {"AC0": 120 * 30}


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"contingencies": [{"name": "x", "line": "AX"}]}, "row 2, column line: There is no line"),
        ({"contingencies": LOSE_AB * 2}, "row 3, column name: .* appears twice"),
        ({"interfaces": [{"name": "i", "line": "AB"}]}, "row 2, column limit_mw: .* has no limit"),
        ({"interfaces": [{"name": "AB", "line": "AB", "limit_mw": 1}]}, "'AB' appears twice"),
        (
            {
                "interfaces": [
                    {"name": "i", "line": n, "limit_mw": mw} for n, mw in (("AB", 1), ("BC", 2))
                ]
            },
            "row 3, column limit_mw: An earlier row gives 'i' 1 MW",
        ),
        (
            {"outages": [{"agent": "LOAD", "start": "2026-06-01 00:00"}]},
            "no unit, storage, renewable",
        ),
    ],
)
def test_faults_in_the_tables_are_named(tables, said):
    with pytest.raises(InputError, match=said):
        two_units([100], TRIANGLE, **tables)


def test_explain_and_the_report_name_the_line_and_its_contingency(run, tmp_path):
    result = mss.replay(two_units([150], TRIANGLE, contingencies=LOSE_AB), db="mss.db")
    (row,) = result.explain("FAR", "two")["limits"].itertuples()
    assert (row.line, row.contingency) == ("AC", "lose AB")
    assert (row.limit_price, row.effect, row.worth) == pytest.approx((30, -30, -3300))
    assert "AC lose AB 110.00 3,300.00" in " ".join(run("explain", "operator").out.split())
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "AC after lose AB was the line longest at its limit, for 1.0 h" in page
    assert "Congestion rent by limit" in page
