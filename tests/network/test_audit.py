"""The audit's checks of the network fail when they should."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

import mss
from mss.audit import audit
from mss.market.blocks import blocks_of
from mss.market.constraints import Timed
from mss.market.resources import Outage
from mss.market.transmission import ContingencyLine
from mss.network.islands import Islands
from mss.network.ties import Ties
from mss.store import Database
from tests.network.grids import FAULTS, line, replayed, two_units
from tests.network.test_islands import feeder, local
from tests.network.test_outages import HALF_PAST, PAIR, outage
from tests.network.test_security import LOSE_AB, TRIANGLE
from tests.sequence.cases import design, dispatch

LOSSY = [line("AC", resistance=0.05)]


def with_a_tighter_interface(case):
    return {"constraints": (case.constraints[0].model_copy(update={"limit": Timed.always(9)}),)}


def with_losses(case):
    return {"market": case.market.model_copy(update={"losses": True})}


@pytest.mark.parametrize(
    ("unheeded", "check"),
    [
        (lambda _: {"contingencies": (ContingencyLine(**LOSE_AB[0]),)}, "line_limit"),
        (lambda c: {"outages": (Outage(agent="AB", start=c.first_minute),)}, "outage"),
        (with_a_tighter_interface, "constraint"),
        (with_losses, "balance"),
    ],
)
def test_a_schedule_that_ignores_part_of_the_case_is_found_out(unheeded, check, tmp_path):
    loose = [{"name": "i", "line": "AC", "limit_mw": 999}]
    market = two_units([140], [each | {"resistance": 0.01} for each in TRIANGLE], interfaces=loose)
    replayed(market, tmp_path / "test.db")
    (block,) = blocks_of(replace(market, **unheeded(market)))
    with Database(tmp_path / "test.db") as db:
        stored = db.open_replay()
        assert check in {each.check for each in audit(block, stored.runs(), stored.settled_day)}


def ledger(charge_type):
    posting = f"SELECT id FROM mss_posting WHERE charge_type = '{charge_type}'"
    return f"UPDATE mss_ledger SET cents = cents + 500 WHERE posting_id IN ({posting})"


@pytest.mark.parametrize(
    ("parts", "change", "check"),
    [
        ({"contingencies": LOSE_AB}, "UPDATE mss_limit SET marginal_price = 29", "line_price"),
        ({"contingencies": LOSE_AB}, "UPDATE mss_limit SET price = 29", "paid_price"),
        ({"contingencies": LOSE_AB}, "UPDATE mss_rent SET dollars = 3299", "congestion_rent"),
        ({"lines": LOSSY, "rules": {"losses": True}}, ledger("loss_surplus"), "loss_surplus"),
        (
            {
                "lines": PAIR,
                "outages": [outage("AC0", known_at=HALF_PAST)],
                "design": design(dispatch(30)),
            },
            ledger("congestion_shortfall"),
            "congestion_rent",
        ),
    ],
)
def test_a_changed_figure_is_found_out(parts, change, check, tmp_path):
    result = mss.replay(two_units([150], **{"lines": TRIANGLE} | parts), db=tmp_path / "test.db")
    with closing(sqlite3.connect(tmp_path / "test.db")) as connection, connection:
        assert connection.execute(change).rowcount
    assert check in set(result.audit().check)


def pooling_all_costs(patch):
    patch.setattr(Ties, "account", property(lambda ties: -1 - ties.grid))


def paying_each_bus_its_own_price(patch):
    pooling_all_costs(patch)
    patch.setattr("mss.sequence.prices.with_dead_buses_priced", lambda *given: given[-1])


def letting_every_island_live(patch):
    pooling_all_costs(patch)
    patch.setattr(Islands, "plainly_unable", lambda islands, _: islands.dead)
    patch.setattr("mss.sequence.operator.wider_blackout", lambda _: None)


def leaving_dead_lines_closed(patch):
    patch.setattr("mss.sequence.outlooks.with_islands", lambda _, outlook, __: outlook)


def keeping_the_rent_on_ties(patch):
    patch.setattr(Ties, "is_split", property(lambda ties: ties.grid < 0))


STARTED = local(80, 150, 10, must_run=False, initial_status_h=-9, startup_cost=700)
MAIN_IS_SHORT = [
    outage(name, known_at=HALF_PAST, available_mw=mw) for name, mw in (("AB", 0), ("GAS", 150))
]


@pytest.mark.filterwarnings("ignore::mss.MssWarning")
@pytest.mark.parametrize(
    ("mistake", "market", "problem"),
    [
        (paying_each_bus_its_own_price, "feeder-solar-night", "than its own prices can explain"),
        (letting_every_island_live, "generator-pocket", "than its own prices can explain"),
        (letting_every_island_live, "must-run-pocket", "out of balance, but is not dead"),
        (leaving_dead_lines_closed, "dead-shifter", "although its island is dead"),
        (pooling_all_costs, lambda: feeder(local(80)), "than its own prices can explain"),
        (pooling_all_costs, lambda: feeder(STARTED), "more uplift than its own units lost"),
        (keeping_the_rent_on_ties, lambda: feeder(outages=MAIN_IS_SHORT), "the operator keeps"),
    ],
)
def test_a_mistake_about_islands_is_found_out(mistake, market, problem, monkeypatch, tmp_path):
    mistake(monkeypatch)
    market = market() if callable(market) else mss.read_case(FAULTS / market)
    findings = mss.replay(market, db=tmp_path / "test.db").audit()
    assert findings[findings.check.str.startswith("island")].problem.str.contains(problem).any()
