"""The examples for contributors work as printed."""

import re
from pathlib import Path
from types import SimpleNamespace

from mss.clearing import agents
from mss.clearing.building import EquationFamily
from mss.market.rules import PRICING, PricingRule
from tests.markets import market, walk

PAGE = (Path(__file__).parents[1] / "docs" / "contributing.md").read_text(encoding="utf-8")
DEAR = {"name": "DEAR", "pmax_mw": 200, "variable_cost": 50, "must_run": True}


def example(number):
    names = {}
    exec(re.findall(r"```python\n(.*?)```", PAGE, re.S)[number], names)
    return SimpleNamespace(**names)


def test_the_pricing_rule_ignores_ramps():
    slow = {"name": "SLOW", "pmax_mw": 200, "variable_cost": 20, "ramp_up_mw_per_h": 10}
    case = market({"LOAD": [50, 100]}, units=[slow, DEAR])
    # A MW more in the first hour would displace one of DEAR's in the second.
    assert walk(case).prices() == [20 - 30, 50]
    with PRICING.lent(PricingRule(name="lmp", apply=example(0).price)):
        assert walk(case).prices() == [20, 20]


def test_the_constraint_allows_one_start(monkeypatch):
    family = EquationFamily(example(1).declare, example(1).values)
    cheap = {"name": "CHEAP", "pmin_mw": 40, "pmax_mw": 200, "initial_status_h": -9}
    case = market({"LOAD": [50, 0, 100]}, units=[cheap, DEAR])
    assert walk(case).mw("CHEAP") == [50, 0, 100]
    monkeypatch.setattr(agents, "UNIT", [*agents.UNIT, family])
    assert walk(case).mw("CHEAP") == [0, 0, 100]
