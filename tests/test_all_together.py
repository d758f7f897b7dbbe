"""Random markets in which constraints, borders, tolls, reservoirs, carbon and outages all meet.

However one is replayed, it must pass the audit and give the same charges.
MSS_RANDOM_SEEDS=100:200 tries other seeds.
"""

import os
from dataclasses import replace

import pandas as pd
import pytest

import mss
from mss.formats import with_options, write_case
from mss.market.resources import Outage
from mss.market.transmission import Line
from mss.sequence import lean
from mss.store import Database
from mss.studies import family
from tests.bidding.random_bidders import with_bidders
from tests.border.test_random import with_border
from tests.constraints.test_random_budgets import with_budgets
from tests.constraints.test_random_markets import constrained
from tests.network.test_random_links import random_link
from tests.network.test_random_networks import on_a_mesh
from tests.random_markets import (
    ONTARIO,
    RULES,
    Draw,
    below_zero,
    random_market,
    with_gates_and_owners,
)
from tests.random_reservoirs import with_reservoirs
from tests.sequence.test_days import interrupted_replay
from tests.studies.test_lean import assert_same, stopped_after_each_day
from tests.studies.test_random_blocks import in_blocks, sparse, unbroken_like
from tests.test_largest_unit import on_the_largest_unit

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


def seeds(*quick):
    given = os.environ.get("MSS_RANDOM_SEEDS")
    return pytest.mark.parametrize("seed", range(*map(int, given.split(":"))) if given else quick)


def with_tolls(case, seed):
    draw, buses = Draw(f"tolls {seed}"), list(case.bus_index)
    if len(buses) == 1:
        return case
    links = [Line(reactance=None, **random_link(draw, f"K{at}", buses)) for at in range(2)]
    start = case.first_minute + draw.choice([40, 60, 95])
    outage = Outage(agent="K0", start=start, known_at=start, available_mw=draw.choice([0, 8]))
    outages = case.outages + (outage,) * draw.chance(0.4)
    return replace(case, lines=(*case.lines, *links), outages=outages)


def with_carbon_and_outage_rates(case, seed):
    draw = Draw(f"carbon and outage rates {seed}")
    units = [
        unit.model_copy(
            update={
                "emission_t_per_mwh": draw.choice([0, 0.4, 1]),
                "forced_outage_pct": draw.choice([0, 10, 35]),
                "repair_h": 2,
            }
        )
        for unit in case.units
    ]
    how = draw.choice(["surprise", "surprise", "known"])
    options = {"carbon_price": 16, "forced_outages": how, "outage_seed": seed}
    return with_options(replace(case, units=units), **options)


def with_everything(case, seed):
    """Each part is sometimes left out, so that none always hides another."""
    draw = Draw(f"everything {seed}")
    for add in (
        with_tolls,
        with_border,
        with_reservoirs,
        with_carbon_and_outage_rates,
        on_the_largest_unit,
        constrained,
    ):
        case = add(case, seed) if draw.chance(0.8) else case
    if draw.chance(0.8):
        case = replace(case, constraints=case.constraints + with_budgets(case, seed).constraints)
    return case


def drawn(seed):
    draw = Draw(f"together {seed}")
    case = on_a_mesh(seed) if draw.chance(0.35) else random_market(seed, conduct=draw.chance(0.5))
    case = with_bidders(seed) if Draw(f"bidders {seed}").chance(0.15) else case
    if case.days > 1:  # So that a day is quick.
        processes = tuple(map(sparse, case.design.processes))
        design = case.design.model_copy(update={"processes": processes})
        case = with_options(case, design=design, pricing="lmp")
    case = below_zero(case, seed) if draw.chance(0.15) else case
    case = with_everything(case, seed)
    case = with_gates_and_owners(case, seed) if draw.chance(0.25) else case
    last, rules = case.processes[-1], ["lmp", "lmp", *RULES[: 2 if case.days > 1 else 4]]
    if last.kind == "dispatch" and last.every_minutes == last.step_minutes:
        rules += [] if case.market.losses else draw.sample(ONTARIO, 2)
    rule, cap = draw.choice(rules), draw.maybe(0.15, 60, 500)
    return with_options(case, pricing=rule, polish=False, price_cap=cap)


def of_four_days(seed):
    case = with_options(in_blocks(seed)[0], gap=0.3, day_ahead_hours=(24, 28)[seed % 2])
    return with_everything(case, seed)


def assert_sound(replay):
    findings = replay.audit(workers=1)
    assert findings.empty, findings.drop_duplicates("check").to_string()
    cents = replay.charges.assign(cents=lambda rows: (100 * rows.amount).round())
    assert not cents.groupby(["system", "trading_day", "settlement"]).cents.sum().any()


def assert_same_charges(one, other):
    left, right = (
        each.charges.drop(columns=["replay", "quantity_mwh", "price"]) for each in (one, other)
    )
    apart = left.merge(right, how="outer", indicator=True).query("_merge != 'both'")
    assert apart.empty, apart.head(4).to_string(header=False)


def resumed(case, whole, db, folder):
    runs = len(whole.runs)
    return interrupted_replay(case, db, "resumed", sorted({1, runs // 2, runs - 1} - {0, runs}))


def repriced(case, whole, db, folder):
    return mss.reprice(whole, pricing=case.market.pricing, name="repriced")


def resettled(case, whole, db, folder):
    return mss.resettle(whole, cost_basis=case.market.cost_basis, name="resettled")


def written_out(case, whole, db, folder):
    write_case(case, folder / "written")
    return mss.replay(folder / "written", db=db, name="written")


@seeds(4, 37)
def test_every_way_to_a_replay_gives_the_same_charges(tmp_path, seed):
    case, db = drawn(seed), tmp_path / "a.db"
    assert_sound(whole := mss.replay(case, db=db, name="whole"))
    for way in (resumed, repriced, resettled, written_out):
        assert_same_charges(whole, way(case, whole, db, tmp_path))


# A link's charge that storage's modes make needless; an export in an island with no load; and a
# link whose flow, were it lossless, would lose more than the agents can supply.
@seeds(174, 166, 189)
def test_the_audit_passes(tmp_path, seed):
    assert_sound(mss.replay(drawn(seed), db=tmp_path / "a.db"))


@seeds(27)
def test_postgresql_resumes_to_the_charges_of_sqlite(tmp_path, postgres_db, seed):
    case = drawn(seed)
    whole = mss.replay(case, db=tmp_path / "a.db")
    assert_sound(theirs := resumed(case, whole, postgres_db, tmp_path))
    assert_same_charges(whole, theirs)


@seeds(36)
def test_a_variant_that_borrows_runs_has_the_charges_of_one_alone(tmp_path, seed):
    """It differs only in the last hour's actuals, or in the last forecast, of one column."""
    draw, case, db = Draw(f"variant {seed}"), drawn(seed), str(tmp_path / "a.db")
    table = "actuals" if case.actuals else "forecasts"
    series = getattr(case, table)
    mw = series.mw.copy()
    late = (series.start >= series.end - 60) & (series.issued_at == series.issued_at.max())
    mw[late, draw.randrange(len(series.columns))] *= 0.5
    variant = replace(case, **{table: replace(series, mw=mw)})
    with Database(db) as database:
        both = family.Family(database, replace=False)
        both.add("variant", variant, base=both.add("base", case))
        both.run(family.Runner(database, workers=1), lambda _, error: pytest.fail(error))
    alone = mss.replay(variant, db=tmp_path / "b.db")
    assert_same_charges(alone, mss.open_replay("variant", db=db))


@seeds(7)
def test_blocks_are_an_unbroken_replay(tmp_path, seed):
    case, db = of_four_days(seed), str(tmp_path / "a.db")
    assert_sound(blocks := mss.replay(case, db=db, name="blocks", block_days=2, workers=1))
    with Database(db) as database:
        whole = mss.open_replay(
            unbroken_like(database, case, database.open_replay("blocks")), db=db
        )
    assert_sound(whole)
    totals = (each.agent_totals.drop(columns="replay") for each in (blocks, whole))
    pd.testing.assert_frame_equal(*totals, atol=0.02, rtol=0)


@seeds(10)
def test_a_lean_variant_that_resumes_each_day_has_the_same_totals(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(family, "_MOST_DAYS_IN_FULL", 0)
    monkeypatch.setattr(lean, "_DAYS_FOR_EACH_KEPT", 2)
    case, db = of_four_days(seed), str(tmp_path / "a.db")
    mss.replay(case, db=db, name="full")
    stopped_after_each_day(db, case, monkeypatch)
    assert_same(db, "full", "lean")
