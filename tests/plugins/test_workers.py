"""Rules reach other processes: workers by value, and commands through an entry point."""

import os
import threading

import pytest
from pytest import approx

import mss
from tests.commands import count, started
from tests.markets import market
from tests.plugins.rules import BOTH, BY_OUTPUT, CAPPED, SOURCE, define, uplift_charges

G = {"name": "G", "pmax_mw": 100, "variable_cost": 20}
GRID = """
case = "four-hours"
grid.pricing = ["lmp", "capped"]
grid.uplift_allocation = ["deviations", "by-output"]
"""


def check_sweep(db, folder, **where):
    (folder / "study.toml").write_text(GRID)
    names = mss.sweep(folder / "study.toml", db=db, **where).replay.unique()
    found = [uplift_charges(mss.open_replay(name, db=db)) for name in names]
    assert found == [{"EARLY": -400, "LATE": -800}, BY_OUTPUT, CAPPED, approx(BOTH, abs=0.011)]


def test_a_notebooks_rules_on_local_workers(db, tmp_path):
    # pandas finds @CAP by itself, so the function's code never names it.
    in_text = 'run.prices.eval("price - (price > @CAP) * (price - @CAP)")'
    define(SOURCE.replace("run.prices.price.clip(upper=CAP)", in_text))
    check_sweep(db, tmp_path, workers=2)


def test_a_notebooks_rules_on_a_cluster(postgres_db, tmp_path):
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    private["worker_dashboard_address"] = "127.0.0.1:0"
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **private) as cluster:
        define()
        check_sweep(postgres_db, tmp_path, scheduler=cluster.scheduler_address)


def test_blocks_take_a_plugins_own_modules_with_them(run, tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/my_caps.py").write_text("import functools\ncap = functools.cache(lambda: 15)")
    (tmp_path / "own/my_floors.py").write_text("FLOOR = 0\n")
    source = "import my_caps\n" + SOURCE.replace("=CAP", "=my_caps.cap(), lower=FLOOR")
    source = source.replace("    return run", "    from my_floors import FLOOR\n    return run")
    (tmp_path / "own/mine.py").write_text(source)
    assert run("replay", "four-hours", "--plugin=own/mine.py", "--pricing=capped").status == 0
    for module in ("my_caps", "my_floors"):
        (tmp_path / f"own/{module}.py").unlink()
    case = market({"LOAD": [50] * 48}, units=[G], settings={"days": 2})
    replay = mss.replay(case, pricing="capped", block_days=1, workers=2)
    assert set(replay.prices.price) == {15}


def test_a_rule_that_cannot_be_sent_says_so(db):
    lock = threading.Lock()
    mss.pricing_rule("locked")(lambda run: lock and run.prices)
    case = market({"LOAD": [50] * 48}, units=[G], settings={"days": 2})
    with pytest.raises(mss.InputError, match="'locked' uses something that cannot be sent"):
        mss.replay(case, db=db, pricing="locked", block_days=1, workers=2)
    assert count(db, "replays") == 0


@pytest.mark.filterwarnings("ignore::mss.MssWarning")
def test_incentives_under_a_rule(db):
    define()
    table = mss.incentives("four-hours", agent="LATE", db=db, workers=1, pricing="capped")
    own = table[(table.variant == table.replay) & (table.system == "two")]
    # It sold 60 MWh at $20, bought them back at $50, and paid $1,400 of uplift.
    assert own.net.tolist() == [60 * (20 - 50) - 1400]


def test_an_installed_plugin_needs_no_flag(db, tmp_path):
    (tmp_path / "my_rules.py").write_text(SOURCE)
    (info := tmp_path / "my_rules-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my-rules\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[mss.plugins]\nmine = my_rules\nbroken = absent\n")
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    command = "-m", "mss", "replay", "four-hours", "--pricing", "capped", "--db", db
    with started(*command, env=os.environ | {"PYTHONPATH": path}) as process:
        assert "'broken' failed to load" in process.communicate()[1]
    assert uplift_charges(mss.open_replay(db=db)) == CAPPED
