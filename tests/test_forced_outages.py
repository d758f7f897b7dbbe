"""Outages drawn from units' rates."""

import hashlib
from dataclasses import replace
from datetime import timedelta
from random import Random

import numpy as np
import pandas as pd
import pytest

import mss
from mss.audit import audit
from mss.formats import with_options
from mss.formats.writing.writer import write_case
from mss.market import forced_outages
from mss.market.clock import local_minute
from mss.market.resources import Unit
from mss.market.settings import MarketSettings
from mss.store import Database
from tests.markets import START, market, walk, write_market
from tests.random_markets import ONTARIO, RULES, random_market

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

MIDNIGHT = local_minute(START, "UTC")
FRAIL = {"name": "FRAIL", "pmax_mw": 100, "variable_cost": 10, "forced_outage_pct": 30}
FRAIL |= {"repair_h": 4}
SPARE = {"name": "SPARE", "pmax_mw": 100, "variable_cost": 50, "must_run": True}


def town(days=1, *, frail=FRAIL, **parts):
    """Each hour in which FRAIL is out costs 80 MWh x $50, and each other 80 x $10."""
    parts["settings"] = {"days": days} | parts.get("settings", {})
    return {"series": {"LOAD": [80] * 24 * days}, "units": [frail, SPARE], **parts}


def hours_out(name="FRAIL", seed=0, pct=30, repair_h=4, first=MIDNIGHT // 60, hours=24):
    """[hour], by stepping the chain from 3,000 hours before. It pins the random numbers too."""
    repair = 1 / repair_h
    failure, is_out, states = repair * pct / (100 - pct), False, []
    for hour in range(first - 3000, first + hours):
        page, place = divmod(hour, 1024)
        digest = hashlib.shake_128(f'[{seed}, "{name}", {page}]'.encode()).digest(4 * place + 4)
        number = int.from_bytes(digest[-4:], "little") / 2**32
        is_out = number < (1 - repair if is_out else failure)
        states.append(is_out)
    return np.array(states[3000:])


def draw(units, span, seed=0, zone="UTC"):
    settings = MarketSettings(outage_seed=seed)
    return forced_outages.drawn(units, settings, span, zone, None).outages


def rated(pct, repair_h, name="FRAIL"):
    return Unit(name=name, pmax_mw=1, forced_outage_pct=pct, repair_h=repair_h)


def covered(outages, first, hours):
    starts = first + 60 * np.arange(hours)
    return sum(((o.start <= starts) & (starts < o.end) for o in outages), np.zeros(hours))


@pytest.mark.parametrize("seed", range(8))
def test_any_span_has_the_outages_of_one_unbroken_chain(seed):
    random = Random(seed)
    pct, repair_h = random.choice([(5, 1.06), (30, 4), (60, 200), (90, 30)])
    first, hours = random.randrange(-100, 500_000), random.randint(1, 1500)
    others = [rated(20, 5, "A"), rated(pct, repair_h)]
    own = [o for o in draw(others, (60 * first, 60 * (first + hours)), seed) if o.agent == "FRAIL"]
    expected = hours_out("FRAIL", seed, pct, repair_h, first, hours)
    assert covered(own, 60 * first, hours).tolist() == expected.tolist()
    wider = draw([rated(pct, repair_h)], (60 * (first - 5000), 60 * (first + 9000)), seed)
    assert own == [o for o in wider if o.start < 60 * (first + hours) and o.end > 60 * first]


@pytest.mark.parametrize(("pct", "repair_h"), [(2, 1.5), (8, 40), (25, 150), (50, 2)])
def test_the_share_of_time_out_and_the_mean_repair_are_as_stated(pct, repair_h):
    hours = int(10_000 * repair_h * 100 / pct)  # For about 10,000 outages, so errors of about 1%.
    outages = draw([rated(pct, repair_h)], (0, 60 * hours))
    lengths_h = np.array([(o.end - o.start) / 60 for o in outages])
    assert 100 * lengths_h.sum() / hours == pytest.approx(pct, rel=0.04)
    assert lengths_h.mean() == pytest.approx(repair_h, rel=0.04)
    assert lengths_h.var() == pytest.approx(repair_h * (repair_h - 1), rel=0.12)  # Geometric.


def test_the_first_hour_is_in_the_steady_state():
    units = [rated(20, 300, f"U{number}") for number in range(2500)]
    out = len(draw(units, (MIDNIGHT, MIDNIGHT + 60)))
    assert out == pytest.approx(500, abs=3 * 20)  # The binomial's deviation is 20.


def test_a_higher_rate_only_adds_hours_out():
    low, high = (covered(draw([rated(pct, 10)], (0, 60 * 5000)), 0, 5000) for pct in (5, 9))
    assert (low <= high).all()
    assert low.sum() < high.sum()


def test_outages_take_whole_local_hours():
    outages = draw([rated(30, 4)], (MIDNIGHT, MIDNIGHT + 6000), zone="Asia/Kathmandu")
    assert {minute % 60 for o in outages for minute in (o.start, o.end)} == {15}


@pytest.mark.parametrize("design", ["day-ahead", "on-update", "hourly"])
@pytest.mark.parametrize("how", ["surprise", "known", "none"])
def test_every_design_delivers_around_the_same_outages(design, how):
    case = with_options(market(**town()), design=design, forced_outages=how)
    walked, is_out = walk(case), hours_out() & (how != "none")
    assert walked.days[0].delivered.mw[0].tolist() == pytest.approx(80.0 * ~is_out)
    sold_mw = walked.mw("FRAIL", run=0)[:24]
    assert sold_mw == pytest.approx(80.0 * ~(is_out & (how == "known")))
    assert case.dispatches == (design == "day-ahead" and how == "surprise")


def test_a_surprise_adds_a_dispatch_even_if_the_seed_draws_none():
    case = market(**town(frail=FRAIL | {"forced_outage_pct": 1e-6}))
    assert not case.all_outages
    assert with_options(case, design="day-ahead").dispatches


def test_they_are_billed_as_the_same_outages_are_when_listed(tmp_path):
    listed = {"agent": "FRAIL", "start": f"{START} 01:00", "end": f"{START} 03:00"}
    case = market(**town(outages=[listed | {"available_mw": 50}]))
    by_hand = replace(with_options(case, forced_outages="none"), outages=case.all_outages)
    both = [
        mss.replay(each, db=tmp_path / "a.db", name=name, design="hourly")
        for name, each in (("drawn", case), ("listed", by_hand))
    ]
    for view in ("charges", "cost_caused"):
        ours, theirs = (each.view(view).drop(columns="replay") for each in both)
        assert len(ours)
        assert ours.equals(theirs)


def test_a_unit_that_is_out_at_the_outset_is_off_whatever_its_initial_state(tmp_path):
    seed = next(
        seed for seed in range(99) if hours_out(seed=seed, first=MIDNIGHT // 60 - 1)[:2].all()
    )
    state = {"initial_status_h": 1, "initial_mw": 80, "pmin_mw": 50, "min_up_h": 5}
    case = with_options(market(**town(frail=FRAIL | state)), outage_seed=seed)
    assert walk(case).days[0].delivered.mw[0, 0] == 0
    assert mss.replay(case, db=tmp_path / "a.db").audit().empty


def test_other_days_and_a_written_case_have_the_same_outages(tmp_path):
    case = market(**town(3))
    later = with_options(case, start=START + timedelta(days=2), days=1)
    assert later.all_outages == tuple(o for o in case.all_outages if o.end > later.first_minute)
    write_case(case, tmp_path / "again")
    again = mss.read_case(tmp_path / "again")
    assert not again.outages
    assert again.all_outages == case.all_outages


def test_blocks_have_the_charges_of_an_unbroken_replay(tmp_path):
    case = market(**town(4))
    whole, cut = (
        mss.replay(case, db=tmp_path / "a.db", name=str(days), block_days=days, workers=1)
        for days in (None, 2)
    )
    assert cut.view("agent_totals").net.tolist() == whole.view("agent_totals").net.tolist()
    assert cut.audit().empty


def test_a_stored_replay_keeps_its_outages_if_the_generator_changes(tmp_path, monkeypatch):
    db, before = tmp_path / "a.db", market(**town())
    mss.replay(before, db=db)
    numbers = forced_outages._random_numbers
    monkeypatch.setattr(forced_outages, "_random_numbers", lambda *key: numbers(*key)[::-1])
    stored = mss.open_replay(db=db)
    assert stored.case.all_outages == before.all_outages != market(**town()).all_outages
    assert stored.audit().empty
    assert mss.reprice(stored, pricing="elmp").case.all_outages == before.all_outages
    with pytest.raises(mss.InputError, match="different inputs: the drawn outages"):
        mss.replay(market(**town()), db=db)
    with pytest.raises(mss.InputError, match=r"inputs: market.outage_seed \(was 0, now 1\)\."):
        mss.replay(before, db=db, outage_seed=1)


def test_the_audit_finds_runs_that_ignored_them(tmp_path):
    case = with_options(market(**town()), design="hourly")
    mss.replay(case, db=tmp_path / "a.db", forced_outages="none")
    with Database(tmp_path / "a.db") as db:
        stored = db.open_replay()
        block = replace(stored.blocks()[0], whole=case)
        found = audit(block, stored.runs_in(block.run_numbers), stored.settled_day)
        assert {"outage", "availability"} <= {finding.check for finding in found}


@pytest.mark.parametrize("seed", range(8))
def test_random_markets_pass_the_audit(tmp_path, seed):
    case = random_market(100 + seed, conduct=seed % 2 == 1)
    rate = {"forced_outage_pct": 35, "repair_h": 2}
    case = replace(case, units=tuple(unit.model_copy(update=rate) for unit in case.units))
    rules = ["lmp", *RULES, *(ONTARIO if case.market.pricing in ONTARIO else ())]
    options = {"outage_seed": seed, "forced_outages": "surprise" if seed % 4 else "known"}
    findings = mss.replay(
        case, db=tmp_path / "a.db", pricing=rules[seed % len(rules)], **options
    ).audit()
    assert findings.empty, findings.to_string()


@pytest.mark.parametrize(("design", "how"), [("day-ahead", "known"), ("on-update", "surprise")])
def test_each_draw_has_outages_of_its_own_which_its_members_share(tmp_path, design, how):
    write_market(tmp_path / "town", **town())
    (tmp_path / "s.toml").write_text(
        f'case = "town"\n[options]\ndesign = "{design}"\nforced_outages = "{how}"\n'
        '[monte_carlo]\ndraws = 3\n[grid]\npricing = ["lmp", "elmp"]\n'
    )
    mss.sweep(tmp_path / "s.toml", db=tmp_path / "a.db")
    draws = mss.sql("SELECT seed, system_cost FROM draws", db=tmp_path / "a.db")
    expected = [80 * (24 * 10 + 40 * hours_out(seed=seed).sum()) for seed in draws.seed]
    assert len(draws) == 6
    assert draws.system_cost.tolist() == pytest.approx(expected)


def test_a_sweep_takes_either_seed_but_not_both(tmp_path):
    write_market(tmp_path / "town", **town())
    study, expected = (
        tmp_path / "s.toml",
        [80 * (240 + 40 * hours_out(seed=n).sum()) for n in (1, 2)],
    )
    for key in ("seed", "outage_seed"):
        study.write_text(f'case = "town"\nname = "{key}"\n[grid]\n{key} = [1, 2]\n')
        assert mss.sweep(study, db=tmp_path / "a.db").system_cost.tolist() == pytest.approx(
            expected
        )
    study.write_text('case = "town"\n[grid]\nseed = [1, 2]\noutage_seed = [1, 2]\n')
    with pytest.raises(mss.InputError, match="Leave out outage_seed"):
        mss.sweep(study, db=tmp_path / "a.db")


@pytest.mark.parametrize("how", ["surprise", "known"])
def test_sql_lists_them(any_db, how):
    mss.replay(market(**town()), db=any_db, forced_outages=how)
    rows = mss.open_replay(db=any_db).view("drawn_outages")
    first, after = (
        (rows[name] - pd.Timestamp(START, tz="UTC")) / pd.Timedelta(hours=1)
        for name in ("starts_at", "ends_at")
    )
    listed = [((first <= hour) & (hour < after)).any() for hour in range(24)]
    assert listed == hours_out().tolist()
    assert (first < 24).all()
    assert rows.hours.tolist() == (after - first).tolist()
    assert (rows.known_at.isna() if how == "known" else rows.known_at == rows.starts_at).all()


def test_check_counts_them(run):
    is_out = hours_out(seed=3)
    count = (np.diff(is_out.astype(int), prepend=0) == 1).sum()
    out = run("check", write_market("town", **town()), "--set", "outage_seed=3").out
    assert f"draw {count} forced outages, taking {is_out.mean():.1%}" in " ".join(out.split())


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"repair_h": None}, "has a forced_outage_pct, but no repair_h"),
        ({"repair_h": 1.4}, "must be from 1.43 to 8760"),
        ({"repair_h": 1e9}, "must be from 1.43 to 8760"),
        ({"repair_h": "soon"}, "repair_h"),
        ({"forced_outage_pct": 100}, "forced_outage_pct"),
    ],
)
def test_a_rate_that_cannot_be_drawn_is_refused(given, words):
    with pytest.raises(mss.InputError, match=words) as refused:
        market(**town(frail=FRAIL | given))
    assert len(refused.value.faults) == 1


@pytest.mark.parametrize(("pct", "words"), [(0.05, "may be fractions"), (None, "never fails")])
def test_a_rate_that_looks_like_a_slip_gets_a_warning(pct, words):
    case = market(**town(frail=FRAIL | {"forced_outage_pct": pct}))
    assert any(words in warning.problem for warning in case.warnings)


def test_a_metered_unit_draws_none(tmp_path):
    case = market(**town(actuals={"FRAIL": [80] * 24}))
    assert not case.all_outages
    with pytest.warns(mss.MssWarning, match="forced_outage_pct of 'FRAIL' has no effect"):
        mss.replay(case, db=tmp_path / "a.db", design="day-ahead")
