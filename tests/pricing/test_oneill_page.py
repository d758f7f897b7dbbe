"""Replay the bundled examples against docs/validation.md, whose figures are the paper's."""

import re
import shlex
from pathlib import Path

import pytest
from pytest import approx

import mss
from mss.formats import bundled_cases

VALIDATION = (Path(__file__).parents[2] / "docs" / "validation.md").read_text(encoding="utf-8")
PAGE = VALIDATION.split("\n## Average incremental cost\n")[1].split("\n## ")[0]
ROWS = {
    (f"oneill-{number}", rule): figures
    for line in re.findall(r"^\| (\d \|.*) \|$", PAGE, re.M)
    for number, rules, *figures, _ in [[cell.strip() for cell in line.split("|")]]
    for rule in re.findall("`(.+?)`", rules)
}
CASES = [f"oneill-{number}" for number in range(1, 10)]
RULES = ("lmp", "aic", "aic-all")


def listed(cell):
    """To within a cent, as the page says."""
    return approx([float(each.replace(",", "")) for each in cell.split(", ") if each], abs=0.011)


def prices(replay, product):
    rows = replay.view("prices", product=product)
    return rows.sort_values(["location", "interval_start"]).price.tolist()


def profits(replay, system="two"):
    units = replay.view("agent_totals", system=system, agent_kind="unit").sort_values("agent")
    return (units.profit - units.uplift_credit).tolist()


def test_the_page_has_every_case_under_every_rule():
    assert [name for name in bundled_cases() if name.startswith("oneill")] == CASES
    assert set(ROWS) == {(case, rule) for case in CASES for rule in RULES}


@pytest.mark.parametrize(("case", "rule"), ROWS)
def test_a_row_of_the_results(tmp_path, case, rule):
    energy, reserve, profit, published = ROWS[case, rule]
    replay = mss.replay(case, db=tmp_path / "mss.db", pricing=rule)
    assert prices(replay, "energy") == listed(energy)
    assert prices(replay, "up") == listed(reserve)
    assert profits(replay, "two") == profits(replay, "multi") == listed(profit)
    assert replay.audit().empty
    if not published.startswith("The same"):
        peak, profit = re.fullmatch("A peak of (.*), and profits of (.*)", published).groups()
        other = mss.replay(case, db=tmp_path / "next.db", pricing=rule, price_tie="next")
        assert prices(other, "energy")[-1:] == listed(peak)
        assert profits(other) == listed(profit)


def test_an_unknown_name_lists_every_bundled_case(run):
    assert all(name in run("replay", "zzz").err for name in bundled_cases())


def test_the_commands_run_as_written(run):
    printed = ""
    for line in re.findall("^mss (.*)", PAGE, re.M):
        ran = run(*shlex.split(line))
        assert ran.status == 0, ran.err
        printed += ran.out
    assert "118.67" in printed and "-860" in printed
    assert run("audit", "oneill-1-aic").status == 0
