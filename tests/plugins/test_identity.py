"""A replay knows its rules by name and digest, and needs their code only to apply them."""

import sys
from unittest.mock import patch

import pytest

import mss
from mss.market.rules import PRICING
from mss.plugins.digest import digest
from tests.markets import write_market
from tests.plugins.rules import BY_OUTPUT, CAPPED, SOURCE, define, uplift_charges

BOTH = {"pricing": "capped", "uplift_allocation": "by-output"}
RULE = '@mss.pricing_rule("own")\ndef own(run):\n    return helper(run)\n'


def digest_of(source):
    define(f"import mss, functools, numpy as np, pandas as pd\n{source}\n{RULE}")
    return digest(PRICING["own"])


@pytest.mark.parametrize(
    "source",
    [
        "def helper(run): return {}",
        "CAP = {}\ndef helper(run): return CAP",
        "def helper(run, cap={}): return cap",
        "import types\nCAPS = types.MappingProxyType(dict(a={}))\ndef helper(run): return CAPS",
        "helper = np.frompyfunc(lambda run: {}, 1, 1)",
        "def helper(run): return helper.cap\nhelper.cap = {}",
        "helper = functools.singledispatch(print)\nhelper.register(int, lambda run: {})",
        "CAP = {}\ndef helper(run): return run.prices.query('price > @CAP')",
        "CAP, WHERE = {}, 'price > @CAP'\ndef helper(run): return run.prices.query(WHERE)",
        "CAPS = dict(north=[{}])\ndef helper(run): return [CAPS[z] for z in run]",
        "CAPS = pd.DataFrame(dict(cap=[1.0, {}]))\ndef helper(run): return CAPS",
        "CAPS = np.full(5000, 1.0); CAPS[2500] = {}\ndef helper(run): return CAPS",
        "def made(cap): return lambda run: cap\nhelper = made({})",
        "helper = functools.partial(min, {})",
        "@functools.cache\ndef helper(run): return {}",
        "class Cap:\n    def of(self): return {}\ndef helper(run): return Cap().of()",
        "class Cap: pass\nCAP = Cap(); CAP.level = {}\ndef helper(run): return CAP.level",
    ],
)
def test_the_digest_covers_what_the_rule_reaches(source):
    assert digest_of(source.format(50)) == digest_of(f"# A note\nOTHER = 1\n{source.format(50)}")
    assert digest_of(source.format(50)) != digest_of(source.format(60))


def test_a_variable_that_only_shares_a_columns_name_does_not_count():
    source = "prices = {}\ndef helper(run): return run.prices"
    assert digest_of(source.format(50)) == digest_of(source.format(60))


@pytest.mark.parametrize("line", ["import my_caps.north", "from my_caps import north"])
def test_the_digest_covers_a_module_that_is_imported_within_the_rule(tmp_path, line):
    (tmp_path / "my_caps").mkdir()
    sys.path.append(str(tmp_path))
    digests = []
    for cap in (5, 5, 500):
        (tmp_path / "my_caps/north.py").write_text(f"CAP = {cap}")
        with patch.dict(sys.modules):
            digests.append(digest_of(f"def helper(run):\n    {line}\n    return north.CAP"))
    assert digests[0] == digests[1] != digests[2]


def test_rules_that_a_loop_left_alike_get_a_warning(db):
    define(
        "import mss\nfor cap in (30, 60):\n"
        "    mss.pricing_rule(f'cap-{cap}')(lambda run: run.prices.assign(price=cap))"
    )
    with pytest.warns(mss.MssWarning, match="'cap-30' has the same code and values as 'cap-60'"):
        mss.replay("four-hours", db=db, pricing="cap-30")


def test_what_a_plugin_prints_stays_out_of_the_data(run, tmp_path):
    noisy = "print('loaded')\n" + SOURCE.replace(
        "    return run", "    print('run')\n    return run"
    )
    (tmp_path / "mine.py").write_text(noisy)
    ran = run("replay", "four-hours", "--plugin=mine.py", "--pricing=capped", "--format=csv")
    assert ran.out.startswith("replay,") and "loaded" in ran.err


def interrupted(db):
    def stop(done, _total, _what):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mss.replay("four-hours", db=db, pricing="capped", progress=stop)


def test_a_replay_resumes_under_the_same_code_and_no_other(any_db):
    define()
    interrupted(any_db)
    define(SOURCE.replace("CAP = 50", "CAP = 60"))
    with pytest.raises(mss.InputError, match="the code of the pricing rule 'capped' \\(was"):
        mss.replay("four-hours", db=any_db, pricing="capped")
    define()
    assert uplift_charges(mss.replay("four-hours", db=any_db, pricing="capped")) == CAPPED


def test_a_finished_replay_is_not_passed_off_as_that_of_other_code(db):
    define()
    first = mss.replay("four-hours", db=db, **BOTH).replays.iloc[0]
    define(SOURCE.replace("lower=0", "lower=1"))
    with pytest.raises(mss.InputError, match=r"allocation rule 'by-output'.*--replace"):
        mss.replay("four-hours", db=db, **BOTH)
    with pytest.raises(mss.InputError, match="'by-output' has changed"):
        mss.reprice("four-hours", db=db, pricing="lmp")
    second = mss.replay("four-hours", db=db, replace=True, **BOTH).replays.iloc[0]
    assert second.pricing_digest == first.pricing_digest
    assert second.allocation_digest != first.allocation_digest


def test_a_replay_is_read_without_its_plugin(run, tmp_path, forget_rules):
    (tmp_path / "mine.py").write_text(SOURCE)
    rules = "--pricing", "capped", "--uplift-allocation", "by-output"
    assert run("replay", "four-hours", "--plugin", "mine.py", *rules).status == 0
    forget_rules()
    about = mss.open_replay().replays.iloc[0]
    assert (about.pricing, about.uplift_allocation) == ("capped", "by-output")
    assert [run(*line).status for line in (["charges"], ["compare"], ["list"])] == [0, 0, 0]
    assert "by-output" in run("explain", "--agent", "BASE").out
    assert run("report").status == 0
    assert about.pricing_digest in (tmp_path / "report.html").read_text(encoding="utf-8")

    audit = run("audit")
    assert audit.status == 0
    assert "pricing rule 'capped'" in audit.err and "allocation rule 'by-output'" in audit.err

    # Its prices are stored, so only the allocation rule must be at hand to settle it again.
    refused = run("resettle", "--cost-basis", "incremental")
    assert refused.status == 2 and "--plugin" in refused.err
    again = mss.resettle(uplift_allocation="two-tier")
    assert again.replays.pricing_digest[0] == about.pricing_digest
    assert again.replays.allocation_digest.isna().all()


def test_compare_sets_the_bills_side_by_side(run, tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    run("replay", "four-hours")
    assert run("--plugin", "mine.py", "resettle", "--uplift-allocation", "by-output").status == 0
    assert uplift_charges(mss.open_replay()) == BY_OUTPUT
    # LATE's energy comes to -$3,600, and it paid $800 of uplift.
    assert ["LATE", "-4,400.00", "-3,600.00"] in map(str.split, run("compare").out.splitlines())


@pytest.mark.parametrize("name", ["trap", "trap.py", "trap:rule", "trap.rule"])
def test_a_case_names_a_rule_but_never_imports_it(run, tmp_path, name):
    (tmp_path / "trap.py").write_text("open('sprung', 'w').close()")
    sys.path.append(str(tmp_path))
    units = [{"name": "G", "pmax_mw": 100}]
    write_market(tmp_path, {"LOAD": [50]}, units=units, settings={"market": {"pricing": name}})
    ran = run("replay", ".")
    assert ran.status == 2 and "case.toml" in ran.err and "--plugin" in ran.err
    assert not (tmp_path / "sprung").exists()


def test_nor_does_a_database(run, tmp_path, forget_rules):
    mss.pricing_rule("trap")(lambda run: run.prices)
    mss.replay("four-hours", pricing="trap")
    forget_rules()
    (tmp_path / "trap.py").write_text("open('sprung', 'w').close()")
    sys.path.append(str(tmp_path))
    assert run("audit").status == 0
    assert run("reprice", "--pricing", "trap").status == 2
    assert not (tmp_path / "sprung").exists()
