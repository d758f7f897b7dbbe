"""docs/timelines.md keeps up with designs."""

import re
from pathlib import Path

from mss.formats.cases.designs import bundled_designs
from mss.market.design import Process
from tests.markets import walk
from tests.sequence.cases import BACKUP, case

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "timelines.md").read_text(encoding="utf-8")


def test_every_setting_and_preset_has_a_row():
    real_time = (DOCS / "real-time.md").read_text(encoding="utf-8")
    operator = real_time.split("# The operator steps in")[1].split("\n#")[0]
    rows = set(re.findall(r"^\| `([\w-]+)` \|", PAGE + operator, flags=re.MULTILINE))
    assert rows == {*Process.model_fields, *bundled_designs()}


def test_the_example_design_runs(tmp_path):
    path = tmp_path / "own.toml"
    path.write_text(re.search(r"```toml\n(.*?)```", PAGE, flags=re.DOTALL)[1])
    runs = walk(case([50, 50], BACKUP, design=path)).runs
    assert [run.settlement for run in runs] == ["DA", *["RT"] * 4, "ID1", *["RT"] * 4]
