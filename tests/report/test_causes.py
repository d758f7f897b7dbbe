"""The report's answer: who caused what, and why."""

from pytest import approx

from tests.report.test_figures import traces, words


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
