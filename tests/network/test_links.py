"""Links' losses and hurdle rates, against hand calculation. The link loses 4% and charges $2."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from itertools import cycle

import pytest

import mss
from mss.audit import audit
from mss.market.blocks import blocks_of
from mss.market.errors import InputError
from mss.store import Database
from tests.network.grids import ON, by, line, mean, replayed, two_units
from tests.network.test_audit import ledger
from tests.network.test_outages import HALF_PAST, outage
from tests.random_markets import ONTARIO, RULES
from tests.sequence.cases import case, design, dispatch, unit

pytestmark = pytest.mark.filterwarnings("ignore::mss.market.errors.MssWarning")
AT_C = [{"name": "LOAD", "bus": "C"}]


def link(name="AC", **more):
    usual = {"name": name, "from_bus": name[0], "to_bus": name[1]}
    return usual | {"loss_pct": 4, "hurdle_rate": 2} | more


def linked(load, *links, **parts):
    return two_units(load, parts.pop("lines", []), links=list(links), **parts)


def money(result, system="two"):
    """The network's lines of the ledger that are not zero."""
    names = ["congestion_rent", "hurdle_revenue", "congestion_shortfall", "loss_surplus"]
    totals = result.view("agent_totals", system=system)
    assert totals.net.sum() == pytest.approx(0, abs=1e-9)
    return pytest.approx({name: d for name, d in totals[names].sum().items() if abs(d) > 0.001})


@pytest.mark.parametrize(
    ("own", "mw"), [(link(), 100), (link("CA", hurdle_rate=50, reverse_hurdle_rate=2), -100)]
)
def test_prices_differ_by_the_loss_and_the_hurdle_which_earn_no_rent(own, mw, any_db):
    """A MWh at C takes 1 / 0.96 at A, at $10 + $2."""
    result = replayed(linked([96], own), any_db)
    assert by(result.delivered, "agent", "mw") == {"FAR": 100, "NEAR": 0, "LOAD": -96}
    flows = result.delivered_flows[["mw", "loss_mw", "price"]]
    assert flows.values.tolist() == [pytest.approx([mw, 4, 0])]
    assert mean(result.real_time_prices, "location", "price") == {"A": 10, "C": 12.5}
    assert money(result) == {"hurdle_revenue": 200}
    assert set(result.view("price_setters").agent) == {"FAR"}
    costs = result.view("day_totals")[["offered_cost", "system_cost"]].values.tolist()
    assert [*costs[0], *result.runs.plan_cost] == pytest.approx([1200] * (2 + len(result.runs)))


def test_the_limit_is_on_what_is_sent_and_earns_what_the_toll_leaves(tmp_path):
    """One more MW of limit saves 0.96 x $40, and costs $10 + $2."""
    result = replayed(linked([96], link(limit_mw=50)), tmp_path / "test.db")
    assert by(result.delivered, "agent", "mw") == {"FAR": 50, "NEAR": 48, "LOAD": -96}
    assert by(result.binding_limits, "line", "price") == {"AC": 26.4}
    assert money(result) == {"congestion_rent": 1320, "hurdle_revenue": 100}


def test_a_high_toll_is_no_scarcity(tmp_path):
    far, links = unit("FAR", 10, 300, bus="A"), [link(loss_pct=50, hurdle_rate=90)]
    result = replayed(case([96], far, loads=AT_C, links=links), tmp_path / "test.db")
    assert mean(result.real_time_prices, "location", "price") == {"A": 10, "C": 200}
    assert result.view("scarcity").empty


def test_a_link_stands_idle_while_the_spread_is_within_its_toll(tmp_path):
    result = replayed(linked([96], link(), near=12.4), tmp_path / "test.db")
    assert result.delivered_flows[["mw", "price"]].values.tolist() == [[0, 0]]
    assert money(result) == {}


def test_an_interface_counts_what_is_sent(tmp_path):
    cut = [{"name": "cut", "line": "AC", "weight": 2, "limit_mw": 100}]
    result = replayed(linked([96], link(), interfaces=cut), tmp_path / "test.db")
    assert by(result.binding_limits, "line", "price") == {"cut": 13.2}
    assert money(result) == {"congestion_rent": 1320, "hurdle_revenue": 100}


def test_links_that_a_constraint_weighs_unequally_may_flow_against_each_other(tmp_path):
    """Each MW that comes back by the second lets two more go out by the first."""
    links = link("AC1", limit_mw=100), link("AC2")
    cut = [{"name": "cut", "line": f"AC{n}", "weight": n, "limit_mw": 10} for n in (1, 2)]
    result = replayed(linked([96], *links, interfaces=cut), tmp_path / "test.db")
    assert by(result.delivered_flows, "line", "mw") == {"AC1": 100, "AC2": -45}


def test_the_line_beside_a_link_must_take_what_it_sent_if_it_trips(tmp_path):
    """The line carries 20 MW, and may carry 68. A trip leaves losses as they were."""
    lines = [line("AC0", limit_mw=20, emergency_limit_mw=68)]
    trip = [{"name": "trip", "line": "AC"}]
    result = replayed(linked([96], link(), lines=lines, contingencies=trip), tmp_path / "test.db")
    assert by(result.delivered_flows, "line", "mw") == {"AC0": 20, "AC": 48}


def windy(wind_mw, *links, offer=-24, must_take=False, **parts):
    wind = [{"name": "WIND", "bus": "A", "offer": offer, "must_take": must_take}]
    near = unit("NEAR", 40, 300, bus="C", **ON)
    series = {"LOAD": [48], "WIND": [wind_mw]}
    return case(series, near, loads=AT_C, renewables=wind, links=list(links), **parts)


FREE = {"hurdle_rate": 0}
ONE_WAY = FREE | {"limit_mw": 500, "reverse_limit_mw": 0}
CORRIDORS = {
    "one link": [link(**FREE)],
    "two poles": [link("AC1", limit_mw=500, **FREE), link("CA2", limit_mw=500, **FREE)],
    "one each way": [link(**ONE_WAY), link("CA", **ONE_WAY)],
}


@pytest.mark.parametrize(
    ("corridor", "rule"), [*zip(cycle(CORRIDORS), ["lmp"] * 3 + RULES + ONTARIO, strict=False)]
)
def test_a_negative_price_sends_no_power_both_ways(corridor, rule, tmp_path):
    links = CORRIDORS[corridor]
    market = windy(200, *links, rules={"pricing": rule}, design=design(dispatch(60)))
    result = replayed(market, tmp_path / "test.db")
    assert by(result.delivered, "agent", "mw") == {"NEAR": 0, "WIND": 50, "LOAD": -48}
    assert result.delivered_flows.mw.abs().sum() == pytest.approx(50)
    assert mean(result.view("prices"), "location", "price") == {"A": -24, "C": -25}
    assert money(result) == {}


@pytest.mark.parametrize("offer", [0, -24])
@pytest.mark.parametrize("limit_mw", [None, 100])
def test_a_negative_price_drives_no_power_round_a_loop(offer, limit_mw, tmp_path):
    market = windy(200, link(limit_mw=limit_mw, **FREE), offer=offer, lines=[line("AC0")])
    result = replayed(market, tmp_path / "test.db")
    assert by(result.delivered_flows, "line", "mw") == {"AC0": 48, "AC": 0}
    assert mean(result.real_time_prices, "location", "price") == {"A": offer, "C": offer}


@pytest.mark.parametrize("links", CORRIDORS.values(), ids=CORRIDORS)
@pytest.mark.parametrize("wind_mw", [51, 200])
def test_a_surplus_is_spilled_where_it_arises(links, wind_mw, tmp_path):
    result = replayed(windy(wind_mw, *links, must_take=True), tmp_path / "test.db")
    assert result.delivered_flows.loss_mw.sum() == pytest.approx(2)
    assert result.view("day_totals").surplus_mwh.tolist() == pytest.approx([wind_mw - 50])
    assert mean(result.real_time_prices, "location", "price") == {"A": -10_000, "C": -10_000}


@pytest.mark.parametrize("limit_mw", [None, 100])
def test_a_loop_burns_no_surplus(limit_mw, tmp_path):
    market = windy(49, link(limit_mw=limit_mw, **FREE), must_take=True, lines=[line("AC0")])
    result = replayed(market, tmp_path / "test.db")
    assert by(result.delivered_flows, "line", "mw") == {"AC0": 48, "AC": 0}


def test_a_link_is_turned_toward_the_end_that_can_take_a_surplus(tmp_path):
    """Going both ways burns A's 2 MW, and on balance sends C's wind to A."""
    wind = [{"name": "W", "bus": "A", "must_take": True}, {"name": "V", "bus": "C", "offer": -24}]
    series, links = {"LOAD": [48], "W": [2], "V": [200]}, [link(limit_mw=500, **FREE)]
    market = case(series, unit("G", 40, bus="C"), loads=AT_C, renewables=wind, links=links)
    assert replayed(market, tmp_path / "test.db").delivered_flows.mw.tolist() == pytest.approx([2])


def test_a_commitment_does_not_count_on_burning_its_minimum_output(tmp_path):
    units = unit("BIG", 10, 100, 51, bus="A"), unit("NEAR", 40, 300, bus="C")
    result = replayed(case([48], *units, loads=AT_C, links=[link(**FREE)]), tmp_path / "test.db")
    assert by(result.delivered, "agent", "mw") == {"BIG": 0, "NEAR": 48, "LOAD": -48}


def test_more_load_pays_the_toll_and_causes_its_cost(tmp_path):
    market = linked([48], link(), actuals={"LOAD": [96]})
    result = replayed(market, tmp_path / "test.db")
    assert money(result) == {"hurdle_revenue": 200}
    caused = result.view("cost_caused", system="two")
    assert by(caused, "agent", "cost_caused") == {"FAR": 0, "NEAR": 0, "LOAD": 600, "operator": 0}


def test_a_reversal_refunds_the_hurdle_and_loads_get_what_it_saves(tmp_path):
    """100 MW were sold to C. Then wind there sends 50 back, at $7.60 = 0.96 x $10 - $2.

    Undoing the sale earns 100 x $10 - 96 x $7.60, and saves $200 of hurdles.
    """
    series = {"LOAD": [96], "TOWN": [100], "WIND": [0]}
    tables = {
        "loads": [*AT_C, {"name": "TOWN", "bus": "A"}],
        "renewables": [{"name": "WIND", "bus": "C"}],
    }
    far = unit("FAR", 10, 300, bus="A", **ON)
    market = case(series, far, links=[link()], actuals={"WIND": [146]}, **tables)
    result = replayed(market, tmp_path / "test.db")
    assert result.delivered_flows.mw.tolist() == pytest.approx([-50])
    assert mean(result.real_time_prices, "location", "price") == {"A": 10, "C": 7.6}
    assert money(result) == {"hurdle_revenue": 100, "loss_surplus": 470.4}


@pytest.mark.parametrize(("left_mw", "lost_mwh"), [(0, 50), (60, 20)])
def test_the_importer_makes_up_the_shortfall_net_of_the_toll(left_mw, lost_mwh, tmp_path):
    """Each MWh that can no longer be sent costs 0.96 x $40, and saves $10 + $2."""
    trip = [outage("AC", known_at=HALF_PAST, available_mw=left_mw)]
    units = unit("FAR", 10, 300, bus="A", **ON), unit("NEAR", 40, 300, bus="C", **ON)
    tables = {"loads": [*AT_C, {"name": "TOWN", "bus": "A"}], "links": [link()], "outages": trip}
    market = case({"LOAD": [96], "TOWN": [150]}, *units, design=design(dispatch(30)), **tables)
    result = replayed(market, tmp_path / "test.db")
    short = -26.4 * lost_mwh
    assert money(result) == {"hurdle_revenue": 200 - 2 * lost_mwh, "congestion_shortfall": short}
    paid = result.view("agent_totals", system="two", agent="LOAD").congestion_shortfall
    assert paid.tolist() == pytest.approx([short])


def test_the_report_and_explain_show_the_loss_and_the_hurdles(tmp_path):
    result = replayed(linked([96], link()), tmp_path / "test.db")
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Links lost 4.0 MWh" in page and "hurdles of $200" in page
    assert "hurdle_revenue" in str(result.explain("operator"))
    compared = mss.compare(result)
    assert compared[["load_pays", "true_cost", "operator_other"]].values[0].tolist() == [
        1200,
        1200,
        0,
    ]


def test_under_a_cap_loads_pay_for_the_toll_that_prices_no_longer_cover(tmp_path):
    result = replayed(linked([96], link(), rules={"price_cap": 11}), tmp_path / "test.db")
    assert money(result) == {"hurdle_revenue": 200, "loss_surplus": 96 * 11 - 1200}


@pytest.mark.parametrize(
    ("fields", "column"),
    [
        ({"loss_pct": 100}, "loss_pct"),
        ({"loss_pct": -1}, "loss_pct"),
        ({"hurdle_rate": -1, "limit_mw": 9}, "hurdle_rate"),
        ({"reverse_hurdle_rate": -3, "limit_mw": 9}, "reverse_hurdle_rate"),
        ({"reverse_hurdle_rate": -1}, "limit_mw"),
    ],
)
def test_a_link_that_would_make_power_or_money_is_refused(fields, column):
    with pytest.raises(InputError, match=rf"links\.csv.*row 2.*{column}"):
        linked([96], link(**fields))


@pytest.mark.parametrize(
    ("unheeded", "checks"),
    [
        ({"loss_pct": 5}, {"balance", "line_price"}),
        ({"hurdle_rate": 3}, {"line_price", "hurdle_revenue", "plan_cost", "totals"}),
    ],
)
def test_the_audit_finds_a_schedule_that_had_another_toll(unheeded, checks, tmp_path):
    replayed(market := linked([96], link()), tmp_path / "test.db")
    (block,) = blocks_of(replace(market, lines=(market.lines[0].model_copy(update=unheeded),)))
    with Database(tmp_path / "test.db") as db:
        stored = db.open_replay()
        assert checks <= {each.check for each in audit(block, stored.runs(), stored.settled_day)}


def test_the_audit_finds_changed_hurdle_revenue(tmp_path):
    result = mss.replay(linked([96], link()), db=tmp_path / "test.db")
    with closing(sqlite3.connect(tmp_path / "test.db")) as connection, connection:
        assert connection.execute(ledger("hurdle_revenue")).rowcount
    assert "hurdle_revenue" in set(result.audit().check)


def test_the_audit_finds_two_links_that_flow_against_each_other(tmp_path, monkeypatch):
    monkeypatch.setattr("mss.clearing.link_waste.LinkRules.tighten", lambda *_: False)
    result = mss.replay(windy(200, *CORRIDORS["one each way"]), db=tmp_path / "test.db")
    assert result.audit().problem.str.contains("both ways at once").any()
