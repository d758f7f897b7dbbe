"""Constraints in the views, the commands and the report, against hand calculation."""

import pytest

import mss
from tests.constraints.test_by_interval import rows
from tests.markets import write_market
from tests.network.grids import ON, by, line, replayed, two_units
from tests.sequence.cases import case, design, dispatch, unit

approx = pytest.approx
COAL, GAS = unit("COAL", 10, 200, **ON), unit("GAS", 40, 200, **ON)
SECOND_HOUR = {"start": "2026-06-01 01:00", "end": "2026-06-01 02:00"}


def capped(**parts):
    """In the second hour COAL is held to 80 MW, and GAS sets $40: (40 - 10) / 2 for the cap."""
    return case([50, 150], COAL, GAS, constraints=rows("cap", 160, COAL=2), **parts)


def figures(table, *columns):
    return table[list(columns)].fillna(-1).round(6).values.tolist()


def test_a_capped_unit_keeps_the_price_less_its_offer(any_db):
    result = replayed(capped(), any_db)
    for table in result.constraints, result.delivered_constraints:
        shown = figures(table, "mw", "limit_mw", "limit_mwh", "overload_mw", "price")
        assert shown == [[100, 160, -1, 0, 0], [160, 160, -1, 0, 15]]
    assert figures(result.binding_limits, "mw", "limit_mw", "price") == [[160, 160, 15]]
    rents = result.view("constraint_rents", system="two")
    assert rents[["name", "agent", "settlement"]].values.tolist() == [["cap", "COAL", "DA"]]
    assert figures(rents, "quantity_mwh", "rent") == [[160, 80 * 30]]
    assert result.view("agent_totals", system="two", agent="COAL").profit.tolist() == [80 * 30]
    assert result.congestion_rents.empty and result.interface_flows.empty


def test_rent_on_a_line_is_the_operators_and_rent_on_an_agent_is_its_own(any_db):
    """FAR's MW count twice, as its own and as the line's: 100 / 2 MW, at (40 - 10) / 2."""
    market = two_units([150], [line("AC")], constraints=rows("both", 100, FAR=1, AC=1))
    result = replayed(market, any_db)
    rents = result.view("constraint_rents", system="multi")
    assert by(rents, "agent", "rent") == {"FAR": 750, "operator": 750}
    totals = result.view("agent_totals", system="multi").set_index("agent")
    assert (totals.profit["FAR"], totals.congestion_rent["operator"]) == approx((750, 750))


def test_an_interface_shows_the_limit_of_each_hour(any_db):
    stated = [{"name": "east", "member": "AC"}, {"name": "east", "limit": 70, **SECOND_HOUR}]
    result = replayed(two_units([100] * 3, [line("AC")], constraints=stated), any_db)
    for table in result.interface_flows, result.delivered_interface_flows:
        shown = figures(table, "mw", "limit_mw", "reverse_limit_mw")
        assert shown == [[100, -1, -1], [70, 70, -1], [100, -1, -1]]


def test_a_budget_shows_its_days_limit_and_price_in_each_interval(any_db):
    stated = [{"name": "water", "member": "COAL", "limit": 120, "per": "day"}]
    result = replayed(case([100, 100], COAL, GAS, constraints=stated), any_db)
    table = result.delivered_constraints
    assert figures(table, "limit_mw", "limit_mwh", "price") == [[-1, 120, 30]] * 2
    assert table.mw.sum() == approx(120)
    assert result.binding_limits.limit_mw.isna().tolist() == [True, True]
    assert by(result.view("constraint_rents", system="two"), "agent", "rent") == {"COAL": 3600}


def test_a_later_settlement_earns_rent_only_on_what_it_adds(tmp_path):
    """Load rises to 150 MW in the first hour too, so real time adds 30 MW of COAL at the cap."""
    market = capped(actuals={"LOAD": [150, 150]}, design=design(dispatch(60)))
    result = replayed(market, tmp_path / "a.db")
    rents = result.view("constraint_rents", system="two")
    assert by(rents, "settlement", "rent") == {"DA": 80 * 30, "RT": 30 * 30}
    held = result.explain("COAL", "two")["constraints"]
    assert held.settlement.tolist() == ["DA", "RT", "RT"]
    shown = figures(held, "limit_price", "weight", "mwh", "rent")
    assert shown == [[15, 2, 80, 2400], [15, 2, 30, 900], [15, 2, 0, 0]]
    assert len(result.explain("COAL", "two", settlement="RT")["constraints"]) == 2
    assert "constraints" not in result.explain("GAS")


@pytest.mark.parametrize(("pmin", "price", "uplift"), [(0, 30, 30 * 30), (50, 0, 50 * 30)])
def test_a_unit_that_a_floor_holds_up_is_told_why_it_gets_uplift(pmin, price, uplift, tmp_path):
    """With a minimum above the floor, the floor is slack, but is still why the unit runs."""
    local = unit("LOCAL", 40, 100, pmin, initial_status_h=-9)
    result = replayed(
        case([100], COAL, local, constraints=rows("need", -30, LOCAL=-1)), tmp_path / "a.db"
    )
    tables = result.explain("LOCAL", "two", settlement="DA")
    assert tables["constraints"].constraint.tolist() == ["need"]
    assert figures(tables["constraints"], "limit_price", "rent") == [[price, -30 * price]]
    assert tables["make_whole"].amount.tolist() == [uplift]


def test_the_commands_name_a_constraint_that_gives_way(tmp_path, any_db, run):
    """Breaking the cap at $5,000 is cheaper than shedding, so 20 MW of it go, at $5,010."""
    stated = [*rows("<b>cap", 80, COAL=1), {"name": "need", "member": "COAL", "weight": -0.5}]
    stated.append({"name": "need", "limit": -5, **SECOND_HOUR})
    folder = write_market(tmp_path / "case", {"LOAD": [50, 100]}, units=[COAL], constraints=stated)
    checked, db = run("check", folder).out, ("--db", any_db)
    assert "<b>cap: COAL is at most 80 MW." in checked
    assert "need: - 0.5 x COAL is at most -5 MW, at some times only." in checked
    ran = run("replay", folder, *db)
    assert "1 constraint gave way at $5,000/MWh: <b>cap by 20.000 MWh" in ran.err
    assert "line limits" not in ran.err
    assert "<b>cap in 1 interval, at up to $5,000/MWh" in " ".join(ran.out.split())
    assert "<b>cap" in run("explain", "--agent", "LOAD", *db).out
    result = mss.open_replay(db=any_db)
    setters = result.real_time_setters[["price", "binding"]].fillna("")
    assert setters.values.tolist() == [[10, ""], [5010, "<b>cap"]]
    assert figures(result.view("constraint_rents", system="two"), "quantity_mwh", "rent") == [
        [100, -1]
    ]
    assert figures(result.explain("COAL", "two")["constraints"], "rent") == [[-1], [0]]
    assert result.audit().empty
    result.report(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "&lt;b&gt;cap by 20.000 MWh" in page and "<b>cap" not in page
