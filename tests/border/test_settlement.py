"""What imports and exports are paid and charged. Figures are worked out by hand."""

import re

import pytest

import mss
from tests.border.test_clearing import BASE, PEAK
from tests.markets import market

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

EVENING = "2026-05-31 20:00"
DEVIATORS_PAY = {"market": {"uplift_allocation": "deviations"}}


@pytest.fixture
def replayed(tmp_path):
    def replay(series, db=tmp_path / "a.db", **parts):
        found = mss.replay(market(series, **parts), db=db)
        assert found.audit().empty
        return found

    return replay


def amounts(replay, charge_type, system="multi"):
    lines = replay.view("charges", system=system, charge_type=charge_type)
    return lines.groupby(["agent", "settlement"]).amount.sum().round(2).to_dict()


def totals(replay, column):
    return replay.view("agent_totals", system="two").set_index("agent")[column].to_dict()


def test_an_export_pays_day_ahead_uplift_but_not_for_reserve(replayed, any_db):
    """PEAK's $120 of no-load cost falls on 90 MWh of load and 30 exported."""
    replay = replayed(
        {"LOAD": [90], "spin": [10]},
        db=any_db,
        settings={"reserve": [{"name": "spin"}]},
        units=[BASE, PEAK],
        exports=[{"name": "OUT", "mw": 30, "price": 80}],
        imports=[{"name": "IN", "mw": 5}],
        reserve_offers=[{"agent": "PEAK", "product": "spin", "price": 2}],
    )
    assert amounts(replay, "uplift_charge") == {("LOAD", "DA"): -90, ("OUT", "DA"): -30}
    assert amounts(replay, "reserve_charge") == {("LOAD", "DA"): -20}
    assert (totals(replay, "net")["OUT"], totals(replay, "net")["IN"]) == (-1530, 250)
    assert (totals(replay, "cost")["OUT"], totals(replay, "cost")["IN"]) == (-2400, 0)
    assert totals(replay, "profit")["OUT"] == 870
    assert replay.view("day_totals").system_cost.item() == 2000 + 750 + 120 + 20 - 2400
    assert replay.view("hourly_prices").load_mwh.tolist() == [90]
    assert set(replay.view("agents").kind) == {"unit", "load", "import", "export"}


def test_an_export_has_no_share_of_the_surplus_on_losses(replayed):
    replay = replayed(
        {"LOAD": [40]},
        settings={"market": {"losses": True}},
        units=[BASE | {"bus": "A"}],
        loads=[{"name": "LOAD", "bus": "B"}],
        exports=[{"name": "OUT", "bus": "B", "mw": 40}],
        lines=[{"name": "L", "from_bus": "A", "to_bus": "B", "reactance": 1, "resistance": 0.02}],
    )
    assert list(amounts(replay, "loss_surplus")) == [("LOAD", "DA")]


def test_deviations_owe_uplift_and_following_the_dispatch_does_not(replayed):
    """FIRM loses 30 MW and SALE's fixed part takes 10 more, so PEAK starts, and SPOT is priced
    out of its 10 MW. Each MW lost costs PEAK's $50, less what SALE bids for it.
    """
    replay = replayed(
        {"LOAD": [130], "FIRM": [40], "SALE:min": [0]},
        updates=[(EVENING, {"FIRM": [10], "SALE:min": [10]})],
        settings=DEVIATORS_PAY,
        units=[BASE, PEAK],
        imports=[{"name": "FIRM"}],
        exports=[{"name": "SALE", "mw": 25, "price": 5}, {"name": "SPOT", "mw": 10, "price": 25}],
    )
    assert amounts(replay, "uplift_charge") == {("FIRM", "ID1"): -90, ("SALE", "ID1"): -30}
    assert amounts(replay, "energy")["SPOT", "ID1"] == 500
    caused = replay.view("cost_caused", system="multi").set_index("agent").cost_caused
    # The plan's cost rose by 30 x $50 + $120 + 10 x ($25 - $5), and is shared from the margin.
    rest = 1820 - 30 * 50 - 10 * 45
    expected = {"FIRM": 1500 + rest * 3 / 4, "SALE": 450 + rest / 4}
    assert caused[caused != 0].to_dict() == pytest.approx(expected)
    offers = replay.view("offers", run=2).set_index("agent")
    assert "FIRM" not in offers.index
    assert offers.loc["SALE", ["from_mw", "up_to_mw", "price"]].tolist() == [10, 25, 5]


def test_a_limit_that_was_never_used_causes_and_owes_nothing(replayed):
    replay = replayed(
        {"LOAD": [90], "IN": [50], "OUT": [10]},
        updates=[(EVENING, {"LOAD": [110], "IN": [0], "OUT": [60]})],
        settings=DEVIATORS_PAY,
        units=[BASE, PEAK],
        imports=[{"name": "IN", "price": 200}],
        exports=[{"name": "OUT", "price": 5}],
    )
    assert amounts(replay, "uplift_charge") == {("LOAD", "ID1"): -120}
    assert replay.view("cost_caused").query("cost_caused != 0").agent.unique().tolist() == ["LOAD"]
    assert not replay.view("day_totals").unserved_mwh.item()
    assert replay.view("slacks").empty


def test_a_cut_is_a_slack_and_a_cost_but_no_shed_load_and_no_deviation(replayed):
    """OUT is cut by 20 MW a day ahead. Then the load falls by 45 MW, and BASE loses 30."""
    derate = {"agent": "BASE", "start": "2026-06-01 00:00", "available_mw": 70, "known_at": EVENING}
    replay = replayed(
        {"LOAD": [180]},
        updates=[(EVENING, {"LOAD": [135]})],
        units=[BASE, PEAK],
        outages=[derate],
        exports=[{"name": "OUT", "mw": 40}],
    )
    slacks = replay.view("slacks")[["run", "kind", "name", "mw"]]
    assert slacks.to_numpy().tolist() == [[1, "cut", "OUT", 20], [2, "cut", "OUT", 5]]
    scarce = replay.view("scarcity", run=2).iloc[0]
    assert (scarce.cause, scarce.cut_mw, scarce.unserved_mw) == ("capacity", 5, 0)
    assert set(replay.view("price_setters").penalty) == {"cut"}
    day = replay.view("day_totals").iloc[0]
    assert (day.unserved_mwh, day.system_cost) == (0, 1400 + 5000 + 120 + 5 * 9000)
    assert {agent for agent, _ in amounts(replay, "uplift_charge")} <= {"BASE"}


@pytest.mark.parametrize(
    ("left_mw", "net"),
    [
        (80, {"OUT": 20 * 9000 - 600, "LOAD": -1400, "BASE": 2000 - 20 * 9000}),
        (60, {"OUT": 300_000 - 600, "LOAD": 100_000 - 1400, "BASE": 2000 - 400_000}),
    ],
)
def test_a_cut_is_paid_as_shed_load_is_by_whoever_fell_short(replayed, left_mw, net):
    """BASE sells 100 MW at $20, and then has less."""
    derate = {"agent": "BASE", "start": "2026-06-01 00:00", "known_at": EVENING}
    replay = replayed(
        {"LOAD": [70]},
        units=[BASE],
        outages=[derate | {"available_mw": left_mw}],
        exports=[{"name": "OUT", "mw": 30}],
    )
    assert {agent: totals(replay, "net")[agent] for agent in net} == net


def test_the_end_of_a_cut_owes_nothing(replayed):
    """PEAK is out in the first hour, so OUT is cut there until the load's forecast falls."""
    replay = replayed(
        {"LOAD": [100, 90]},
        updates=[(EVENING, {"LOAD": [60, 110]})],
        settings=DEVIATORS_PAY,
        units=[BASE, PEAK],
        outages=[{"agent": "PEAK", "start": "2026-06-01 00:00", "end": "2026-06-01 01:00"}],
        exports=[{"name": "OUT", "mw": 10}],
    )
    assert replay.view("schedules", agent="OUT").mw.tolist() == [0, -10, -10, -10]
    shares = replay.view("charges", system="multi", settlement="ID1", charge_type="uplift_charge")
    assert shares[["agent", "amount"]].to_numpy().tolist() == [["LOAD", -120]]


def test_ontario_pays_a_priced_import_for_being_constrained_on(replayed):
    """The market schedule ignores the line, and serves all at $20. IN's 30 MW cost it $35."""
    replay = replayed(
        {"LOAD": [90]},
        settings={"market": {"pricing": "ontario-12x"}},
        units=[BASE | {"bus": "A"}],
        loads=[{"name": "LOAD", "bus": "B"}],
        imports=[{"name": "IN", "bus": "B", "mw": 50, "price": 35}],
        links=[{"name": "L", "from_bus": "A", "to_bus": "B", "limit_mw": 60}],
    )
    assert amounts(replay, "cmsc_credit") == {("IN", "RT"): 30 * 15}


def test_an_import_below_zero_is_billed_as_an_export(replayed, tmp_path):
    def charges(table, sign):
        replay = replayed(
            {"LOAD": [90, 120, 150], "TIE": [sign * mw for mw in (30, -20, -40)]},
            db=tmp_path / f"{table}.db",
            updates=[(EVENING, {"TIE": [sign * mw for mw in (-25, 10, -70)]})],
            units=[BASE, PEAK],
            **{table: [{"name": "TIE"}]},
        )
        return replay.view("charges").drop(columns="agent_kind")

    found = charges("imports", 1)
    assert "uplift_charge" in set(found.charge_type[found.agent == "TIE"])
    assert found.equals(charges("exports", -1))


def test_the_reports_show_the_border(replayed, tmp_path):
    replay = replayed(
        {"LOAD": [120]},
        units=[BASE],
        imports=[{"name": "IN", "mw": 50, "price": 35}],
        exports=[{"name": "OUT", "mw": 10}],
    )
    row = mss.compare(replay).iloc[0]
    assert (row.import_profit, row.export_profit, row.true_cost) == (0, -350, 3050)
    assert row.load_pays == row.true_cost + row.unit_profit + row.export_profit == 120 * 35
    replay.report(page := tmp_path / "report.html")
    traces = re.findall(r'"name": ?"(\w+)"', page.read_text(encoding="utf-8"))
    assert {"Imports", "Exports"} <= set(traces)
