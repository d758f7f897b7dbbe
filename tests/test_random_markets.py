"""Whatever the market and its design, a replay ends in a schedule that passes the audit.

MSS_RANDOM_SEEDS=100:400 tries other seeds.
"""

import os
from dataclasses import replace

import numpy as np
import pytest

import mss
from mss.formats import with_options
from mss.market.clock import ALWAYS
from mss.market.series import Series
from mss.settlement import settle
from tests.markets import walk
from tests.random_markets import below_zero, random_market, with_gates_and_owners
from tests.sequence.cases import commitment, design, dispatch

SEEDS = range(*map(int, os.environ.get("MSS_RANDOM_SEEDS", "2:14").split(":")))

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    return tmp_path_factory.mktemp("random") / "random.db"


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_market_passes_the_audit(db, seed):
    findings = mss.replay(random_market(seed), db=db, name=f"seed-{seed}").audit()
    assert findings.empty, findings.to_string()


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_so_does_one_whose_loads_and_meters_go_below_zero(db, seed):
    case = below_zero(random_market(seed, conduct=seed % 4 == 0), seed)
    findings = mss.replay(case, db=db, name=f"below-zero-{seed}").audit()
    assert findings.empty, findings.to_string()


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_so_does_one_with_gates_and_companies(db, seed):
    case = with_gates_and_owners(random_market(seed, conduct=seed % 2 == 1), seed)
    findings = mss.replay(case, db=db, name=f"gates-{seed}").audit()
    assert findings.empty, findings.to_string()


@pytest.mark.parametrize(("seed", "conduct"), [(161, True), (21, True), (18, False)])
def test_repricing_keeps_the_storage_modes_that_were_stored(db, seed, conduct):
    """In one of each market's dispatches, another pattern of charging costs no more."""
    original = mss.replay(
        random_market(seed, conduct=conduct), db=db, name=f"tied-{seed}", pricing="lmp"
    )
    repriced = mss.reprice(original, pricing="lmp")
    assert repriced.prices.price.tolist() == pytest.approx(original.prices.price.tolist())
    assert repriced.audit().empty


def test_repricing_gives_no_price_of_a_storage_that_charges_while_it_discharges(db):
    """In a glut, what STORE takes now it cannot take later, when energy is spilled."""
    case, options = below_zero(random_market(0), 0), {"design": design(dispatch(15, 45))}
    original = mss.replay(case, db=db, name="glut", pricing="lmp", **options)
    repriced = mss.reprice(original, pricing="lmp")
    assert repriced.prices.price.tolist() == pytest.approx(original.prices.price.tolist())


def test_a_market_schedule_gives_no_descent_to_a_unit_that_has_none(db):
    """G0 has a shut-down trajectory, but it trips."""
    case = replace(random_market(10, conduct=True), systems=())
    options = {"design": "nyiso", "pricing": "ontario-high-slice"}
    findings = mss.replay(case, db=db, name="tripped", **options).audit()
    assert findings.empty, findings.to_string()


def without_news(case, design):
    """Its first day as first forecast, with each outage total and known from the outset."""
    given = case.forecasts
    first = given.issued_at == ALWAYS
    rows = (array[first] for array in (given.issued_at, given.start, given.minutes, given.mw))
    foreseen = {"known_at": ALWAYS, "available_mw": 0}
    case = replace(
        case,
        forecasts=Series.of(given.columns, *rows),
        actuals=None,
        derived_forecasts=None,
        outages=tuple(outage.model_copy(update=foreseen) for outage in case.outages),
        reserves=tuple(
            p for p in case.reserves if not (p.flexible_ramp or p.released or p.headroom)
        ),
        reserve_offers=tuple(offer for offer in case.reserve_offers if offer.product != "flex"),
    )
    options = {"pricing": "lmp", "polish": False, "renewable_mode": "forecast"}
    return with_options(case, design=design, days=1, **options)


# Ties that once moved: the hour in which storage absorbs a glut, and the bus that spills one.
@pytest.mark.parametrize("seed", [*SEEDS, 208, 371])
def test_without_news_later_settlements_are_empty(seed):
    rolling = design(commitment(every_minutes=120, look_ahead_minutes=120), dispatch(60, 60))
    case = without_news(random_market(seed), rolling if seed % 2 else "hourly")
    walked = walk(case)
    assert np.ptp([run.plan_cost for run in walked.runs]) < 1e-4
    planned = walked.runs[0].schedule.on(walked.days[0].delivered.grid)
    assert np.allclose(walked.days[0].delivered.flow_mw, planned.flow_mw)
    later = [each for each in settle(case, walked.days[0]) if each.name != "DA"]
    assert [each.name for each in later if each.charges] == []
