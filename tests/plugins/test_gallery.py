"""The page on extending and the gallery work as printed."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

import mss
from tests.plugins.rules import define

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
PLUGIN, IN_PYTHON, RELAXED = re.findall(r"```python\n(.*?)```", PAGE, re.S)


def test_the_pages_commands(run):
    Path("my_rules.py").write_text(PLUGIN)
    commands = re.findall(r"^\$ mss (.*)\n((?:[^$`].*\n)*)", PAGE, re.M)
    assert len(commands) == 6
    for line, shown in commands:
        ran = run(*shlex.split(line))
        assert ran.status == 0
        assert all(part.strip() in ran.out for part in shown.split("..."))
    assert "Bills under each rule" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("run")
def test_the_pages_python():
    bills = define(PLUGIN + IN_PYTHON + RELAXED)["bills"]
    # LATE sold 60 MWh at $20. It buys them back at $80 or $50, and pays 2/3 of the uplift or none.
    assert bills.loc["LATE"].tolist() == [-3600 - 800, -3600, -1800 - 1400]
    # Relaxed, 100 MW of PEAK cost $1,000 to start and $200 to run, on top of $80/MWh.
    assert mss.reprice("four-hours", pricing="relaxed").real_time_prices.price.max() == 92


def test_the_gallery(db, monkeypatch, capsys):
    sys.path.append(str(ROOT / "examples"))
    monkeypatch.setattr(sys, "argv", ["compare_rules.py", "four-hours", db])
    runpy.run_path(str(ROOT / "examples" / "compare_rules.py"), run_name="__main__")
    lines = capsys.readouterr().out.split("Net to each")[1].splitlines()[3:]
    nets = {rule: list(map(float, figures)) for rule, *figures in map(str.split, lines)}
    # Before uplift EARLY nets $600 and LATE -$3,600. Their settlements' is $1,100 and $1,200.
    assert nets["deviations"] == [600 - 1100, -3600 - 1200, -17_000]
    assert nets["half-and-half"] == [600 - 550, -3600 - 600, -17_000 - 1150]
    # EARLY buys 30 MWh back at MID's $30, and pays for 30 of the 40 MWh that leave MID $800 short.
    assert nets["dearest-offer"][0] == 1200 - 900 - 800 * 30 / 40
