"""A long study's variants keep only their totals, and nothing passes them off as whole."""

import sqlite3
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from sqlalchemy.exc import DBAPIError

import mss
from mss.formats import with_options
from mss.market.rules import STRATEGIES
from mss.report.reasons import largest_day
from mss.sequence import lean
from mss.store import VIEWS, Database
from mss.store.lean import LeanReplay
from mss.studies import family
from tests.commands import count
from tests.markets import market
from tests.store.example import direct
from tests.studies.helpers import study_file
from tests.studies.test_blocks import COAL, CT, misled, town
from tests.studies.test_random_blocks import SEEDS, in_blocks

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

VARIANT = "test/WIND@14:00"
TOTALS = "agent_totals", "day_totals", "blocks"
KEPT = {"replays", "agents", "units", "input_warnings", "totals_so_far", *TOTALS}
KEPT |= {"incentives", "incentive_days", "drawn_outages"}


@pytest.fixture
def short_month(monkeypatch):
    """Any study is long."""
    monkeypatch.setattr(family, "_MOST_DAYS_IN_FULL", 0)


def study(db, case=None, **options):
    options = {"name": "test", "placebo": False, "workers": 1} | options
    return mss.incentives(case or town(), db=db, agent="WIND", at="14:00", **options)


def assert_same(db, one, other, views=TOTALS):
    for view in views:
        left, right = (mss.open_replay(name, db=db).view(view) for name in (one, other))
        pd.testing.assert_frame_equal(left.iloc[:, 1:], right.iloc[:, 1:], check_exact=True)


def replay_lean(db, case, name="lean"):
    with Database(db) as database:
        studied = family.Family(database, replace=False)
        studied.add(name, case, base=database.open_replay("full"))
        studied.run(family.Runner(database, workers=1), lambda _, error: pytest.fail(error))
        assert isinstance(database.open_replay(name), LeanReplay)


def lean_ones(db):
    return mss.sql("SELECT replay FROM replays WHERE lean ORDER BY number", db=db).replay.tolist()


def test_a_variant_is_lean_only_beyond_a_month(db):
    """On the first afternoon WIND falls from 10 to 4 MW, and COAL makes up 72 MWh at $20."""
    updates = [("2026-06-01 09:00", {"WIND": [None] * 12 + [4] * 12})]
    case = market(
        {"LOAD": [70] * 24 * 32, "WIND": [10] * 24 * 32},
        updates=updates,
        settings={"days": 32},
        units=[COAL | {"initial_status_h": 9}, CT | {"initial_status_h": -9}],
        renewables=[{"name": "WIND"}],
    )
    assert not family.is_lean(with_options(case, days=31))
    assert not family.is_lean(with_options(case, time_limit=600))
    study(db, case)
    assert lean_ones(db) == [VARIANT]
    cost = mss.open_replay(VARIANT, db=db).day_totals.system_cost
    assert cost.tolist() == pytest.approx([20 * (24 * 60 + 72)] + [20 * 24 * 60] * 31)
    own = "replay_id IN (SELECT id FROM mss_replay WHERE lean)"
    assert count(db, f"mss_schedule WHERE {own}") == 32
    assert count(db, f"mss_run WHERE {own}") == count(db, "mss_midnight") == 0


def test_a_study_is_the_same_from_lean_variants(any_db, short_month):
    """Offering 40 MW of wind leaves CT off, and by midnight it is too late to start it."""
    coal, ct = town().units
    case = replace(town(), units=(coal, ct.model_copy(update={"notice_h": 20.0})))
    options = {"placebo": True, "bias": 300, "gap": 0.2}
    options |= {"block_days": 3, "workers": 2} if "://" in any_db else {}
    tables = [study(any_db, case, name="lean", **options)]
    tables += [study(any_db, case, name="full", full=True, **options | {"workers": 1})]
    assert len(lean_ones(any_db)) == 3 and tables[0].change.any()
    one, other = (table.drop(columns=["replay", "variant"]) for table in tables)
    pd.testing.assert_frame_equal(one, other, check_exact=True)
    assert_same(any_db, "lean/WIND@300% high", "full/WIND@300% high")
    for name in "lean", "full":
        with mss.open_replay(name, db=any_db)._reader() as reader:
            said = largest_day(reader, reader.view("incentive_days"))
        assert said.endswith("when CT ran 3 h less and 90 MWh more load went unserved.")


@pytest.mark.parametrize("seed", SEEDS)
def test_random_markets_have_the_same_totals_when_lean(db, short_month, seed):
    case, block_days = in_blocks(seed)
    case = with_options(case, block_days=block_days if seed % 2 else None)
    mss.replay(case, db=db, name="full", workers=1)
    replay_lean(db, case)
    assert_same(db, "full", "lean")


def test_a_portfolio_too(db, short_month):
    one, other = (
        mss.incentives("portfolio", days=2, delay=-60, db=db, name=name, full=name == "full")
        for name in ("lean", "full")
    )
    (variant,) = lean_ones(db)
    pd.testing.assert_frame_equal(*(t.drop(columns=["replay", "variant"]) for t in (one, other)))
    assert_same(db, variant, variant.replace("lean", "full", 1))
    assert mss.expand(variant, db=db).audit().empty


def test_a_sweep_keeps_its_first_member_in_full(tmp_path, db, short_month):
    text = 'case = "two-pv"\ngrid.cost_basis = ["delivered", "incremental"]\n'
    text += 'options = {gap = 0.2, design = "day-ahead"}'
    table = mss.sweep(path := study_file(tmp_path, text), db=db)
    assert lean_ones(db) == ["study/cost_basis=incremental"] and table.widest_gap[1] > 0
    pd.testing.assert_frame_equal(mss.sweep(path, db=db, full=True), table, check_exact=True)
    assert lean_ones(db) == []


def test_every_view_answers_in_full_or_refuses(any_db, short_month):
    study(any_db, name="it's")
    name, refusal = "it's/WIND@14:00", r"is lean.* mss expand 'it'\"'\"'s/WIND@14:00'"
    assert {view for view in VIEWS if not VIEWS[view].refuses_lean} == KEPT
    for view in VIEWS.keys() - KEPT:
        with pytest.raises(mss.InputError, match=refusal):
            mss.open_replay(name, db=any_db).view(view)
        if VIEWS[view].dense and "flows" in view:  # The case has no lines.
            continue
        with pytest.raises(mss.InputError, match=refusal):
            mss.sql(f"SELECT COUNT(*) FROM {view} WHERE replay = :name", {"name": name}, db=any_db)
        with direct(any_db) as client, pytest.raises(DBAPIError, match="mss expand"):
            client.exec_driver_sql(f"SELECT * FROM {view} WHERE replay = 'it''s/WIND@14:00'").all()
        mss.sql(f"SELECT COUNT(*) FROM {view} WHERE replay NOT LIKE '%@%'", db=any_db)
    for rows in (
        "charges",
        "charges WHERE charge_type = 'cmsc_credit' AND replay LIKE '%@%'",
        "slacks WHERE kind = 'unserved' AND mw > 1 AND replay LIKE '%@%'",
        "runs WHERE status = 'steered' AND replay LIKE '%@%'",
    ):
        with pytest.raises(mss.InputError, match=refusal):
            mss.sql(f"SELECT COUNT(*) FROM {rows}", db=any_db)
    for view in "schedules", "prices":
        assert count(any_db, f"runs JOIN {view} USING (replay, run) WHERE replay = 'it''s'")


def test_every_command_answers_or_names_the_one_that_expands(run, short_month):
    study("mss.db")
    for command in (
        ["explain", "--agent", "WIND"],
        ["report"],
        ["audit"],
        ["export", "-o", "all"],
        ["charges", "--by", "hour"],
        ["compare", "test"],
        ["reprice", "--pricing", "aic"],
        ["resettle", "--uplift-allocation", "load"],
    ):
        ran = run(command[0], VARIANT, *command[1:])
        assert (ran.status, ran.out) == (2, "") and f"mss expand {VARIANT}" in ran.err
    assert count("mss.db", "replays") == 2 and not Path("all").exists()

    def answers():
        run("export", VARIANT, "--view", "agent_totals", "-o", "a.csv", "--replace")
        compared = run("compare", "test", VARIANT, "--by", "agent")
        return run("charges", VARIANT).out, compared.out, Path("a.csv").read_text("utf-8")

    before = answers()
    assert "very totals" in run("expand", VARIANT).err
    assert all(before) and answers() == before
    assert run("audit", VARIANT).status == 0


def test_an_expanded_variant_stays_in_its_study(any_db, short_month, solved):
    table = study(any_db, block_days=3)
    study(any_db, name="full", full=True, block_days=3)
    mss.expand(VARIANT, db=any_db, workers=1)
    assert_same(any_db, VARIANT, "full/WIND@14:00", ["charges", "cost_caused", "schedules"])
    assert len(mss.open_replay("test", db=any_db).incentives) == len(table)
    solved.clear()
    pd.testing.assert_frame_equal(study(any_db, block_days=3), table)
    assert not solved and not lean_ones(any_db)


def tamper(db, statement):
    with closing(sqlite3.connect(db)) as connection, connection:
        connection.execute(statement)


def test_an_expansion_that_differs_by_a_cent_says_so(db, short_month, solved):
    study(db)
    last = "(SELECT MAX(schedule_id) FROM mss_day)"
    tamper(db, f"UPDATE mss_agent_total SET energy = energy + 1 WHERE schedule_id = {last}")
    with pytest.raises(mss.MssError, match=r"1 of its 5 days, first on 2026-06-05.* --replace"):
        mss.expand(VARIANT, db=db)
    assert lean_ones(db) == [VARIANT]
    solved.clear()
    assert len(mss.expand(VARIANT, db=db, replace=True).charges) and not solved
    assert VARIANT in set(mss.open_replay("test", db=db).incentives.variant)


def test_a_variant_keeps_its_inputs_when_its_base_is_replaced(db, short_month):
    study(db, bias=50)
    name = "test/WIND@50% high"
    sizes = "SELECT LENGTH(content) AS n FROM mss_case_piece ORDER BY replay_id"
    base, *_, borrower = mss.sql(sizes, db=db).n
    assert borrower < base - 4 * 128 / 2  # It lacks four arrays, each with a header of 128 bytes.
    mss.replay("four-hours", name="test", replace=True, db=db)
    assert mss.expand(name, db=db).audit().empty


def stopped_after_each_day(db, case, monkeypatch):
    add_totals = LeanReplay.add_totals

    def stop_after(*arguments):
        add_totals(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(LeanReplay, "add_totals", stop_after)
    for _ in range(2 * case.days):
        with suppress(KeyboardInterrupt):
            return replay_lean(db, case)
    pytest.fail("It never finished.")


def test_blocks_resume_to_the_same_totals(db, short_month, monkeypatch):
    mss.replay(misled(), db=db, name="full", workers=1)
    stopped_after_each_day(db, misled(), monkeypatch)
    assert_same(db, "full", "lean")


@pytest.mark.parametrize("seed", SEEDS[1:3])
def test_random_markets_resume_to_the_same_totals(db, short_month, monkeypatch, seed):
    monkeypatch.setattr(lean, "_DAYS_FOR_EACH_KEPT", 2)
    case, _ = in_blocks(seed)
    mss.replay(case, db=db, name="full")
    stopped_after_each_day(db, case, monkeypatch)
    assert_same(db, "full", "lean")


def test_a_restart_gives_a_strategy_its_history(db, short_month, monkeypatch, solved):
    monkeypatch.setattr(lean, "_DAYS_FOR_EACH_KEPT", 2)
    monkeypatch.setattr(STRATEGIES, "_rules", dict(STRATEGIES._rules))

    @mss.bidder("rising", history_days=1)
    def rising(run):
        """A dollar above the day before's mean price."""
        past = run.history.price.mean() if len(run.history) else 20
        return run.offers.assign(price=past + 1)

    case = with_options(town(), **{"COAL.strategy": "rising"})
    mss.replay(case, db=db, name="full")
    solved.clear()
    stopped_after_each_day(db, case, monkeypatch)
    assert_same(db, "full", "lean")
    # It keeps the third and fourth days, so of its five passes the last need not begin afresh.
    assert sum(window.grid.start == case.first_minute for window in solved) == 4


def interrupted_on_the_last_day(db, monkeypatch):
    """Of five. The third day's runs are kept."""
    monkeypatch.setattr(lean, "_DAYS_FOR_EACH_KEPT", 3)
    mss.replay(town(), db=db, name="full", gap=0)
    add_totals = LeanReplay.add_totals

    def stop_before(stored, day, *arguments):
        if day.day.day == 5:
            raise KeyboardInterrupt
        add_totals(stored, day, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(LeanReplay, "add_totals", stop_before)
        replay_lean(db, with_options(town(), gap=0, solver_seed=1))
    return with_options(town(), gap=0, solver_seed=1)


def test_an_unbroken_one_restarts_after_the_day_that_it_kept(db, short_month, monkeypatch, solved):
    case = interrupted_on_the_last_day(db, monkeypatch)
    solved.clear()
    replay_lean(db, case)
    # The fourth day's intraday run, and both of the fifth day's.
    assert len(solved) == 3
    assert_same(db, "full", "lean")


def test_a_second_pass_that_ends_a_day_otherwise_is_refused(db, short_month, monkeypatch):
    case = interrupted_on_the_last_day(db, monkeypatch)
    tamper(db, "UPDATE mss_midnight SET digest = 'other' WHERE trading_day = '2026-06-04'")
    with pytest.raises(pytest.fail.Exception, match=r"ends 2026-06-04 in another state.* --full"):
        replay_lean(db, case)
