"""The manual's tutorial and examples work as printed, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import mss
from tests.formats.town import read

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def follow(run, tutorial, folder):
    """Write the files that a page shows, and run its commands."""
    Path(folder).mkdir()
    file, command = (
        rf"^`({folder}/\S+)`(?s:.*?)```\w+\n((?s:.*?))```",
        r"^\$ mss (.*)\n((?:[^$`].*\n)*)",
    )
    for name, text, line, shown in re.findall(f"{file}|{command}", page(tutorial), re.M):
        if name:
            with Path(name).open("a") as stream:
                stream.write(text)
            continue
        ran = run(*shlex.split(line))
        assert ran.status == (2 if "Error" in shown else 0)
        assert all(part.strip() in ran.out + ran.err for part in shown.split("..."))


@pytest.mark.filterwarnings("always::mss.MssWarning")
def test_the_tutorial(run):
    follow(run, "tutorial", "valley")
    assert "Incentives to correct" in Path("valley.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("always::mss.MssWarning")
def test_the_tutorial_of_a_portfolio(run):
    follow(run, "portfolio", "mesa")
    assert "What forecast error cost" in Path("northwind.html").read_text(encoding="utf-8")
    assert mss.open_replay("mesa").incentives.net.tolist() == [-500, -3000, -1500, -3000]


def test_the_example_of_frames():
    names = {}
    exec(re.search(r"```python\n(.*?)```", page("data"), re.S)[1], names)
    assert read(names["case"], lambda case: case)[1] == []
    assert names["case"].timezone == "America/Denver"


def test_the_example_of_pricing_rules(tmp_path):
    units = [
        {"name": "BASE", "pmax_mw": 100, "variable_cost": 20},
        {"name": "PEAK", "pmin_mw": 40, "pmax_mw": 100, "variable_cost": 50}
        | {"startup_cost": 1000, "initial_status_h": -9},
    ]
    forecasts = {"interval_start": ["2026-06-01 00:00"], "L": [120]}
    case = mss.make_case(start="2026-06-01", units=units, loads=["L"], forecasts=forecasts)
    rows = re.findall(
        r"^\| (`.*`) \|[^|]*\| (\d+) \| ([\d,]+) \| ([\d,]+) \|$", page("pricing"), re.M
    )
    assert len(rows) == 3
    for rules, *figures in rows:
        for rule in re.findall("`(.+?)`", rules):
            result = mss.replay(case, pricing=rule, name=rule, db=tmp_path / "a.db")
            totals = mss.compare(result).iloc[0]
            found = result.prices.price[0], totals.uplift, totals.load_pays
            assert found == pytest.approx([float(f.replace(",", "")) for f in figures], abs=0.02)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_link_leads_somewhere(path):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        target = path.parent / file if file else path
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{file}#{anchor}"
