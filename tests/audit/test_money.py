"""Each kind of fault in a stored ledger is caught, even where the settlement still sums to zero."""

import pytest

import mss
from tests.audit.test_schedules import BASE, LOAD, MID, WIND

OPERATOR = 6
ID1 = "(SELECT id FROM mss_settlement WHERE name = 'ID1')"
DA = "(SELECT id FROM mss_settlement WHERE name = 'DA' AND system = 'multi')"


def posting(charge_type, settlement=ID1):
    where = f"settlement_id = {settlement} AND charge_type = '{charge_type}'"
    return f"(SELECT MAX(id) FROM mss_posting WHERE {where})"


def edit(charge_type, agent, values, step=4, settlement=ID1):
    where = f"posting_id = {posting(charge_type, settlement)} AND agent = {agent} AND step = {step}"
    return [f"UPDATE mss_ledger SET {values} WHERE {where}"]


def pay(charge_type, agent, cents, **where):
    return edit(charge_type, agent, f"cents = cents + {cents}", **where)


def new(charge_type, agent, cents):
    columns = "(settlement_id, charge_type, product)"
    return [
        f"INSERT INTO mss_posting {columns} VALUES ({ID1}, '{charge_type}', -1)",
        "INSERT INTO mss_ledger (posting_id, agent, step, cents) "
        f"VALUES ({posting(charge_type)}, {agent}, -1, {cents})",
    ]


def shortfall(values):
    return [f"UPDATE mss_shortfall SET {values} WHERE settlement_id = {ID1} AND agent = {MID}"]


FAULTS = [
    ("zero_sum", "$0.01", pay("energy", LOAD, 1)),
    ("energy_payment", "$0.03", pay("energy", MID, 3) + pay("energy", LOAD, -3)),
    ("energy_payment", "over the day", pay("energy", MID, 1) + pay("energy", MID, 1, step=5)),
    ("energy_payment", "quantity", edit("energy", MID, "quantity_mwh = 90, price = 15")),
    ("ledger_line", "energy is $45", edit("energy", MID, "price = price + 1")),
    ("reserve_payment", "$1 ", pay("reserve", BASE, 100, settlement=DA)),
    ("congestion_rent", "$5", pay("congestion_rent", OPERATOR, 500) + pay("energy", LOAD, -500)),
    ("surplus_energy", "$2", new("surplus_energy", OPERATOR, 200)),
    ("rounding", "$0.09", new("rounding", OPERATOR, 9) + pay("energy", LOAD, -9)),
    ("funding", "reserve_charge", pay("reserve_charge", LOAD, 1, settlement=DA)),
    ("funding", "its share", pay("reserve_charge", LOAD, 9, settlement=DA)),
    ("funding", "uplift_charge", pay("uplift_charge", LOAD, 1) + new("rounding", OPERATOR, -1)),
    ("funding", "cmsc", new("cmsc_credit", BASE, 5) + new("rounding", OPERATOR, -5)),
    ("funding", "reallocation", new("reallocation_credit", LOAD, 5)),
    ("uplift", "$1 from its shortfall", pay("uplift_credit", MID, 100, step=-1)),
    ("uplift", "than it owes", edit("uplift_charge", WIND, "quantity_mwh = 20")),
    ("uplift", "its share", ["UPDATE mss_uplift_share SET uplift = uplift + 1"]),
    ("ledger_line", "uplift", pay("uplift_charge", WIND, 99) + pay("uplift_charge", LOAD, -99)),
    ("shortfall", "variable", shortfall("eligible_variable = eligible_variable + 1")),
    ("shortfall", "no-load", shortfall("eligible_no_load = 0")),
    ("shortfall", "revenue", shortfall("revenue = 0")),
    ("start_cost", "$300", shortfall("eligible_commitment = 0")),
    ("make_whole", "loses $700", pay("uplift_credit", MID, -70_000, step=-1)),
    ("totals", "stored total", ["UPDATE mss_agent_total SET net = net + 1 WHERE agent = 0"]),
    ("totals", "stored cost", ["UPDATE mss_agent_day SET cost = cost + 1 WHERE agent = 0"]),
    ("totals", "DA, ID1, RT", ["DELETE FROM mss_settlement WHERE name = 'ID1'"]),
]


@pytest.mark.parametrize(("check", "text", "statements"), FAULTS, ids=[f[0] for f in FAULTS])
def test_a_fault_is_caught(corrupted, check, text, statements):
    findings = mss.open_replay(db=corrupted(*statements)).audit()
    problems = findings[findings.check == check].problem
    assert any(text in problem for problem in problems), findings.to_string()
    assert findings.run.isna().all()


def test_a_finding_says_where_it_is(corrupted):
    findings = mss.open_replay(db=corrupted(*pay("energy", MID, 700))).audit()
    found = findings[findings.check == "energy_payment"].iloc[0]
    assert (found.system, found.settlement, found["name"]) == ("multi", "ID1", "MID")
    assert found.interval_start.isoformat() == "2026-06-01T02:00:00+00:00"
