"""The report's answer: who caused what, and why."""

from pytest import approx

import mss
from tests.report.test_figures import traces, words
from tests.sequence.cases import case, unit


def test_it_opens_with_who_caused_what_and_names_the_unit(four_hours, tmp_path):
    text = words(four_hours, tmp_path)
    first = (
        "News from LATE cost the system $4,300. It was charged $5,600 under two-settlement ($800 "
        "of it uplift) and $6,000 under multi-settlement ($1,200 of it uplift)."
    )
    assert text.index("<li>") + len("<li>") == text.index(first)
    assert "60.0 MWh short of the plan, and the price for 03:00 was $80.00/MWh." in text
    assert "That run committed PEAK." in text
    assert "This is one day, which proves little." in text


def test_the_charts(four_hours):
    figures = four_hours.figures()
    signal = figures["cost_caused"]
    assert traces(signal, "x")["Multi-settlement"] == approx([1700, 4300])
    assert traces(signal)["Multi-settlement"] == approx([1700, 6000])
    at_three = {name: mw[3] for name, mw in traces(figures["forecasts:EARLY"]).items()}
    assert at_three == {"Day-ahead": 60, "01:00": 30, "What came": 30}


def test_explain_has_it_for_those_with_news(four_hours):
    row = four_hours.explain("EARLY", "two")["cost_caused"].iloc[0]
    assert (row.cost_caused, row.charged, row.charged_by_uplift) == (1700, 2800, 400)
    assert "cost_caused" not in four_hours.explain("MID")


def test_the_change_in_cost_has_its_parts_and_a_unit_no_charge(run, tmp_path):
    """G loses 10 MW. That saves $200 of fuel, and SMELTER goes without what it bid $600 for."""
    at = "2026-06-01 00:00"
    market = case(
        {"LOAD": [80], "SMELTER": [20]},
        unit("G", 20),
        loads=[{"name": "LOAD"}, {"name": "SMELTER", "bid": 60}],
        outages=[{"agent": "G", "start": at, "known_at": at, "available_mw": 90}],
    )
    text = words(mss.replay(market, db="mss.db"), tmp_path).replace("\N{MINUS SIGN}", "-")
    assert "<li>News from G cost the system $400.</li>" in text
    assert "changed by $400: -$200 in offered cost, and $600 in load that goes unserved" in text
    assert "The 1 later run saved $200" in text
    assert "<tr><td>G</td><td>400</td><td></td><td></td><td></td><td></td></tr>" in text
    summary = run("resettle", "--uplift-allocation", "load").out
    assert ["G", "two", "400.00"] in [line.split() for line in summary.splitlines()]
