"""A rule that goes wrong is named in a clear error, and leaves nothing half stored."""

import sys

import numpy as np
import pandas as pd
import pytest

import mss
from mss.store import schema
from tests.commands import count
from tests.markets import market
from tests.plugins.rules import BY_OUTPUT, SOURCE, define, uplift_charges


def with_price(price):
    return lambda run: run.prices.assign(price=price)


BAD_WEIGHTS = {
    "raised AttributeError.*mwh.*test_errors.py, line": lambda shares: shares.mwh,
    "raised SystemExit": lambda shares: sys.exit(),
    "returned nothing": lambda shares: None,
    "returned an object of the type DataFrame": lambda shares: shares,
    "returned an object of the type int": lambda shares: 1,
    "returned 6 weights for 24 rows": lambda s: s.groupby("agent").obligation_mwh.sum(),
    "returned 24 by 2 weights": lambda shares: np.ones((len(shares), 2)),
    "index is not that of shares": lambda shares: shares.set_index("agent").obligation_mwh,
    "change with the order of the rows": lambda shares: (
        shares.groupby(["owner", "interval_start"], as_index=False).obligation_mwh.sum().iloc[:, -1]
    ),
    "weights that are string values": lambda shares: shares.agent,
    "a weight of NaN for BASE": lambda shares: shares.obligation_mwh / shares.obligation_mwh,
    "a weight of inf for BASE": lambda shares: 1 / shares.obligation_mwh,
    "a weight of -180 for LOAD in the interval from 2026-06-01 00:00": lambda s: s.energy_mwh,
}
BAD_PRICES = {
    "raised ZeroDivisionError": lambda run: 1 / 0,
    "no constraint 'ramp'. Did you mean 'ramps'": lambda run: run.solve(without="ramp"),
    "no unit 'PEEK'": lambda run: run.solve(relax="PEEK"),
    "an object of the type Series": lambda run: run.prices.price,
    "without exactly one column 'location'": lambda run: run.prices.drop(columns="location"),
    "no price for energy at system in the interval from": lambda run: run.prices[1:],
    "two prices for energy": lambda run: pd.concat([run.prices, run.prices]),
    "a row that run.prices lacks": lambda run: run.prices.assign(location="north"),
    "a price of NaN": with_price(np.nan),
    "a price of 1e\\+20": with_price(1e20),
    "prices that are string values": with_price("20"),
    "intraday run at 2026-06-01 02:00.*NaN": lambda run: run.prices.assign(
        price=run.prices.price.where(run.prices.price < 80)
    ),
}


@pytest.mark.parametrize(
    "setting, decorator, message, rule",
    [("uplift_allocation", mss.allocation_rule, *each) for each in BAD_WEIGHTS.items()]
    + [("pricing", mss.pricing_rule, *each) for each in BAD_PRICES.items()],
)
def test_a_bad_rule_is_named_and_stores_nothing(db, setting, decorator, message, rule):
    decorator("mine")(rule)
    with pytest.raises(mss.InputError, match=message) as caught:
        mss.replay("four-hours", db=db, **{setting: "mine"})
    assert "rule 'mine'" in str(caught.value)
    assert [count(db, view) for view in ("replays", "runs", "charges")] == [0, 0, 0]


def test_a_failed_replacement_leaves_the_old_replay_and_the_mended_rule_runs(any_db):
    define()
    base = mss.replay("four-hours", db=any_db)
    old = mss.resettle(base, uplift_allocation="by-output", name="mine")
    mss.allocation_rule("mine")(lambda shares: -shares.obligation_mwh)
    with pytest.raises(mss.InputError, match="cannot be negative"):
        mss.resettle(base, uplift_allocation="mine", name="mine", replace=True)
    assert uplift_charges(old) == BY_OUTPUT
    mss.allocation_rule("mine")(lambda shares: shares.agent == "LATE")
    mended = mss.resettle(base, uplift_allocation="mine", name="mine", replace=True)
    assert uplift_charges(mended) == {"LATE": -1200}


@pytest.mark.parametrize("options", [{}, {"block_days": 1, "workers": 1}])
def test_days_that_were_settled_before_the_error_stay(db, options):
    units = [{"name": "G", "pmax_mw": 100, "variable_cost": 20}]
    settings = {"days": 3, "market": {"design": "day-ahead", "day_ahead_at": "23:00"}}
    case = market({"LOAD": [50] * 72}, units=units, settings=settings)

    @mss.pricing_rule("two-days")
    def two_days(run):
        assert run.prices.interval_start.min().day < 3
        return run.prices

    with pytest.raises(mss.InputError, match="keeps the days that it has settled"):
        mss.replay(case, db=db, pricing="two-days", **options)
    assert count(db, "totals_so_far") > 0
    assert count(db, "replays WHERE status = 'complete'") == 0

    mss.replay(case, db=db, replace=True, **options)
    with pytest.raises(mss.InputError) as caught:
        mss.replay(case, db=db, pricing="two-days", replace=True, **options)
    assert "unfinished" not in str(caught.value)
    assert (count(db, schema.replay.name), count(db, "replays WHERE pricing = 'lmp'")) == (1, 1)


def test_a_sweep_goes_on_without_the_member_whose_rule_fails(db, tmp_path):
    mss.allocation_rule("mine")(lambda shares: None)
    study = tmp_path / "study.toml"
    study.write_text('case = "four-hours"\ngrid.uplift_allocation = ["mine", "load"]\n')
    with pytest.warns(mss.MssWarning, match="rule 'mine' returned nothing"):
        table = mss.sweep(study, db=db, workers=1)
    assert list(table.drop_duplicates("member").status) == ["failed", "complete"]


@pytest.mark.parametrize(
    "name, message",
    [("lmp", "already defined by mss"), ("AIC_all", "already defined"), ("a b", "cannot name")],
)
def test_a_name_that_is_taken_or_unusable(name, message):
    with pytest.raises(mss.InputError, match=message):
        mss.pricing_rule(name)(lambda run: run.prices)


def test_a_decorator_without_a_name():
    with pytest.raises(mss.InputError, match=r'@mss.allocation_rule\("NAME"\)'):
        mss.allocation_rule(lambda shares: shares.obligation_mwh)


@pytest.mark.parametrize(
    "source, message",
    [
        (None, "mine.py: There is no such file"),
        (SOURCE * 2, "defines the allocation rule 'by-output' twice"),
        ("def f(:\n", "mine.py raised SyntaxError"),
        ("\nimport no_such_library\n", "No module named 'no_such_library' (mine.py, line 2)"),
    ],
)
def test_a_plugin_that_cannot_be_run(run, tmp_path, source, message):
    if source:
        (tmp_path / "mine.py").write_text(source)
    ran = run("replay", "four-hours", "--plugin", "mine.py")
    assert (ran.status, message in ran.err, "Traceback" in ran.err) == (2, True, False)
