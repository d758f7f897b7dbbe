"""A wheel holds everything that a replay needs away from the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

SCRIPT = """
import mss
result = mss.replay("four-hours", design="hourly")
result.report("report.html")
print(mss.__file__, result.runs.plan_cost.iloc[-1])
"""


def test_a_wheel_replays_outside_the_checkout(tmp_path):
    builder = WheelBuilder(str(Path(__file__).parents[1]))
    (wheel,) = builder.build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "MSS_DB": "a.db"}
    printed = subprocess.check_output(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, text=True
    )
    assert printed.split() == [str(tmp_path / "site/mss/__init__.py"), "20600.0"]
    assert "EARLY" in (tmp_path / "report.html").read_text(encoding="utf-8")
