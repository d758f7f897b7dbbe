"""Each kind of fault in a stored run or delivered day is caught, and named."""

import pytest

import mss

# Positions in the case of `busy_market`.
BASE, MID, SLOW, STORE, WIND, LOAD = range(6)
QUICK, SPIN = range(2)
AB, AC, BC, CD = range(4)
DELIVERED = None


def schedule(run):
    if run is DELIVERED:
        return "(SELECT schedule_id FROM mss_day)"
    return f"(SELECT schedule_id FROM mss_run WHERE number = {run})"


def change(run, position, step, values, kind="agent"):
    where = f"schedule_id = {schedule(run)} AND {kind} = {position} AND step = {step}"
    return f"UPDATE mss_{kind}_step SET {values} WHERE {where}"


def award(run, agent, product, step, mw):
    values = f"{schedule(run)}, {agent}, {product}, {step}, {mw}"
    return f"INSERT OR REPLACE INTO mss_award VALUES ({values}, 0)"


def header(run, values):
    return f"UPDATE mss_run SET {values} WHERE number = {run}"


# Run 3 commits from 01:00 by the hour. Run 5 dispatches from 01:00, with MID on in steps 2 and 3.
FAULTS = [
    (change(1, BASE, 1, "mw = mw + 0.01"), 1, "balance", "A", "by 0.01 MW"),
    (change(1, 3, 0, "surplus_mw = -2", "bus"), 1, "balance", "D", "spills 2"),
    (change(1, BASE, 3, "mw = 155"), 1, "limits", "BASE", "5 MW above its capacity"),
    (change(5, MID, 2, "mw = 19"), 5, "limits", "MID", "1 MW below its minimum"),
    (change(1, SLOW, 2, "mw = 3"), 1, "trajectory", "SLOW", "3 MW from"),
    (change(1, WIND, 0, "mw = 41"), 1, "limits", "WIND", "1 MW outside"),
    (change(1, WIND, 0, "mw = 38"), 1, "limits", "WIND", "2 MW curtailed"),
    (change(1, LOAD, 0, "mw = -151"), 1, "limits", "LOAD", "1 MW outside"),
    (change(5, MID, 2, "mw = 144"), 5, "start_limit", "MID", "4 MW above"),
    (change(5, MID, 3, "mw = 134"), 5, "stop_limit", "MID", "4 MW above"),
    (change(8, MID, 0, "mw = 134"), 9, "stop_limit", "MID", "4 MW above"),
    (change(2, BASE, 0, "mw = 141"), 2, "ramp", "BASE", "rises 1 MW"),
    (change(2, BASE, 2, "mw = 60"), 2, "ramp", "BASE", "falls 5 MW"),
    (change(5, MID, 3, "committed = 0"), 5, "minimum_up", "MID", "30 minutes"),
    (change(8, MID, 0, "committed = 0"), 8, "minimum_up", "MID", "30 minutes"),
    (change(5, MID, 5, "committed = 1"), 5, "minimum_down", "MID", "30 minutes"),
    (change(1, BASE, 2, "committed = 0"), 1, "must_run", "BASE", "off"),
    (change(3, SLOW, 2, "committed = 1"), 3, "notice", "SLOW", "starts"),
    (change(5, MID, 4, "committed = 1"), 5, "commitment_class", "MID", "may not"),
    (change(1, BASE, 3, "available_mw = 200"), 1, "outage", "BASE", "40 MW"),
    (change(1, BASE, 3, "available_mw = 0"), 1, "outage", "BASE", "on during"),
    (change(1, WIND, 2, "available_mw = 10"), 1, "knowledge", "WIND", "50 MW"),
    (change(2, WIND, 1, "available_mw = 35"), 2, "knowledge", "WIND", "5 MW"),
    (header(3, "decided_at = decided_at - 1"), 3, "knowledge", "WIND", "50 MW"),
    (change(1, SPIN, 0, "requirement_mw = 9", "product"), 1, "knowledge", "spin", "1 MW"),
    (change(1, STORE, 0, "mw = 12"), 1, "storage", "STORE", "2 MW beyond its rating"),
    (change(1, STORE, 3, "level_mwh = 21"), 1, "storage", "STORE", "1 MWh beyond"),
    (change(3, STORE, 2, "level_mwh = 11"), 3, "storage", "STORE", "1 MWh from"),
    (change(1, STORE, 3, "level_mwh = 9.5"), 1, "storage", "STORE", "one way only"),
    (change(1, STORE, 3, "level_mwh = NULL"), 1, "storage", "STORE", "nan MWh"),
    (award(3, MID, SPIN, 1, 2), 3, "reserve", "MID", "2 MW of reserve outside"),
    (award(3, MID, QUICK, 1, 3), 3, "reserve", "MID", "3 MW of reserve outside"),
    (award(1, BASE, QUICK, 1, 16), 1, "reserve", "BASE", "1 MW more reserve"),
    (award(1, BASE, SPIN, 1, 4), 1, "reserve", "spin", "1 MW from the requirement"),
    (change(1, SPIN, 0, "short_mw = 1", "product"), 1, "slack", "spin", "1 MW short"),
    (change(1, LOAD, 0, "mw = -149"), 1, "slack", "LOAD", "1 MW unserved"),
    (change(1, 0, 0, "surplus_mw = 1", "bus"), 1, "slack", "A", "1 MW spilled"),
    (change(1, AB, 0, "mw = mw + 1", "line"), 1, "flow", "AB", "1 MW"),
    (change(3, AC, 1, "mw = 92", "line"), 3, "line_limit", "AC", "2 MW overloaded"),
    (change(1, CD, 0, "mw = -6", "line"), 1, "line_limit", "CD", "1 MW above"),
    (header(4, "plan_cost = plan_cost + 0.05"), 4, "plan_cost", "plan_cost", "$0.05"),
    (header(4, "plan_fixed_cost = 0"), 4, "plan_cost", "plan_fixed_cost", "$700"),
    ("DELETE FROM mss_run WHERE number = 6", 7, "sequence", None, "missing"),
    (header(6, "decided_at = decided_at + 5"), 6, "sequence", None, "had begun"),
    (header(6, "decided_at = decided_at - 35"), 6, "sequence", None, "decided before"),
    (change(DELIVERED, MID, 4, "mw = 91"), DELIVERED, "delivery", None, "mw is 1 from"),
    (change(DELIVERED, 1, 4, "price = 0", "bus"), DELIVERED, "delivery", None, "energy price"),
    (change(DELIVERED, BASE, 1, "mw = 160"), DELIVERED, "ramp", "BASE", "rises 10 MW"),
    ("UPDATE mss_interval SET delivered_by = 1", DELIVERED, "delivery", None, "wrong run"),
]


@pytest.mark.parametrize(
    ("statement", "run", "check", "name", "text"), FAULTS, ids=[fault[2] for fault in FAULTS]
)
def test_a_fault_is_caught(corrupted, statement, run, check, name, text):
    findings = mss.open_replay(db=corrupted(statement)).audit()
    found = findings[(findings.check == check) & (findings.run.fillna(0) == (run or 0))]
    named = found[found.name.fillna("") == (name or "")]
    assert any(text in problem for problem in named.problem), findings.to_string()


def test_a_loop_flow_balances_at_every_bus_and_is_still_caught(corrupted):
    loop = [
        change(1, line, 0, f"mw = mw + {mw}", "line") for line, mw in ((AB, 1), (BC, 1), (AC, -1))
    ]
    findings = mss.open_replay(db=corrupted(*loop)).audit()
    assert findings[["check", "run", "occurrences"]].values.tolist() == [["flow", 1, 3]]


@pytest.mark.parametrize(("rule", "caught"), [("starts", False), ("status", True)])
def test_only_the_status_rule_forbids_cancelling_a_start(corrupted, rule, caught):
    planned = change(2, SLOW, 4, "committed = 1")
    findings = mss.open_replay(db=corrupted(planned, notice_rule=rule)).audit()
    assert ((findings.check == "notice") & (findings.run == 3)).any() == caught


def test_a_repair_is_no_excuse_for_a_new_start(corrupted):
    listed = f"INSERT INTO mss_repair VALUES ({schedule(3)}, 0, {SLOW})"
    findings = mss.open_replay(db=corrupted(change(3, SLOW, 2, "committed = 1"), listed)).audit()
    assert "notice" in findings[findings.run == 3].check.tolist()
