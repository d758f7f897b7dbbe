"""What the charts hold, against hand calculation or the SQL views."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import mss
from mss.market.settings import DerivedForecasts
from mss.report import history, style, timeaxis
from mss.report.layers import layers_of
from tests.markets import market
from tests.report import cases


def traces(figure, axis="y"):
    return {html.unescape(trace.name): list(trace[axis]) for trace in figure.data}


def words(replay, tmp_path):
    """The report's text."""
    replay.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    return html.unescape(page[page.index("<body>") : page.index("</main>")])


@pytest.fixture(scope="module")
def four(four_hours):
    return four_hours.figures()


@pytest.fixture(scope="module")
def networked(triangle):
    return triangle.figures()


def test_the_stack_after_each_run(four):
    names = [trace.name for trace in four["dispatch"].data]
    after = [
        {name: mw[3] for name, mw in zip(names, step.args[0]["y"], strict=True) if mw[3]}
        for step in four["dispatch"].layout.sliders[0].steps
    ]
    assert after == [
        {"BASE": 190, "EARLY": 60, "LATE": 60, "Demand": 310},
        {"BASE": 180, "MID": 40, "EARLY": 30, "LATE": 60, "Demand": 310},
        {"BASE": 200, "MID": 50, "PEAK": 30, "EARLY": 30, "Demand": 310},
    ]


def test_commitments_costs_and_prices(four):
    assert four["commitments"].layout.yaxis.ticktext == ("MID", "PEAK")
    assert four["commitments"].data[0].z.tolist() == [[0, 0, 0, 2]] * 2
    assert list(traces(four["redispatch_cost"]).values()) == [
        approx([1000, 3100]),
        approx([700, 1200]),
        approx([1700, 4300]),
    ]
    prices = traces(four["prices"])
    assert [each[3] for each in prices.values()] == [20, 20, 80, 80]
    assert np.isnan(prices["Intraday ID2"][:2]).all()


def test_revenue_and_uplift(four):
    assert traces(four["renewable_revenue"], "x") == {
        "Day-ahead sales": [1200] * 4,
        "Intraday trades": [0, -600, 0, -4800],
        "Real-time trades": [-2400, 0, -4800, 0],
        "Uplift charges": [-400, -1100, -800, -1200],
        "Net": [-1600, -500, -4400, -4800],
    }
    assert list(traces(four["uplift_received"], "x").values()) == [[1200, 0], [1200, 1100]]
    assert list(traces(four["uplift_paid"], "x").values()) == [[800, 400], [1200, 1100]]


def test_the_findings(four_hours, tmp_path):
    text = words(four_hours, tmp_path)
    assert "cost was $14,600. The 2 later runs added $6,000 (41.1%)" in text
    assert "EARLY nets \u2212$500 under multi-settlement against \u2212$1,600" in text
    assert (
        "Uplift to units was $1,200 under two-settlement and $2,300 under multi-settlement" in text
    )
    assert "derived" not in text and text.count('class="caution"') == 1  # The one for no script.
    assert '<td>2026-06-01 01:00</td><td>MID</td><td class="n">1.00</td>' in text


def test_long_names_stay_apart():
    names = [f"Wind farm number {n} of the northern plains" for n in (1, 2)]
    assert [label.replace("<br>", " ") for label in style.labels(names)] == names


def test_every_axis_is_labelled(four, networked):
    for figure in [*four.values(), *networked.values()]:
        x, y = figure.layout.xaxis.title.text, figure.layout.yaxis.title.text
        assert figure.layout.title.text and x and y and re.search(r"\(.+\)", x + y)


def test_two_days_with_a_clock_change_agree_with_the_views(triangle, networked):
    real_time = triangle.view("real_time_prices", product="energy")
    at_the_load = real_time[real_time.location == "3"].price.tolist()
    assert len(at_the_load) == 2 * 49
    assert traces(networked["prices"])["Real time"][:-1] == approx(at_the_load)
    assert "EDT throughout" in networked["prices"].layout.xaxis.title.text

    heatmap = networked["prices_by_location"]
    for bus, prices in zip(heatmap.layout.yaxis.ticktext, heatmap.data[0].customdata, strict=True):
        assert prices == approx(real_time[real_time.location == bus].price.tolist())
    cheap_mw = triangle.view("delivered", agent="CHEAP").mw.tolist()
    assert traces(networked["delivered"])["CHEAP"][:-1] == approx(cheap_mw)
    assert traces(networked["dispatch"])["CHEAP"][:-1] == approx(cheap_mw[48:])
    emitted = sum(traces(networked["emissions"])["Delivered"][:-1]) / 2
    assert emitted == approx(triangle.day_totals.emissions_t.sum())

    flows = triangle.view("delivered_flows", line="1-3")
    assert traces(networked["congested_lines"], "x")["Real time"] == [(flows.mw > 79.999).sum() / 2]


def test_a_long_replay_is_thinned_and_says_so(triangle, tmp_path, monkeypatch):
    monkeypatch.setattr(history, "MOST_STACK_VALUES", 1400)
    monkeypatch.setattr(timeaxis, "_MOST_POINTS", 50)
    figures = triangle.figures()
    half_hours = triangle.view("real_time_prices", product="energy", location="3").price.to_numpy()
    hours = half_hours.reshape(-1, 2).mean(axis=1)
    assert traces(figures["prices"])["Real time"][:-1] == approx(hours)
    assert figures["prices"].layout.xaxis.title.text.endswith("1 h means")
    assert f"Shown: the 4 of {len(triangle.runs)} runs" in words(triangle, tmp_path)


def test_a_thousand_units_make_a_few_layers_and_a_small_file(tmp_path):
    units = [
        {"name": f"{n}X", "pmax_mw": 10, "variable_cost": n, "no_load_cost": 1, "must_run": True}
        for n in range(1000)
    ]
    replay = mss.replay(market({"LOAD": [9995, 5]}, units=units), db=tmp_path / "x.db")
    figures = replay.figures()
    layers = traces(figures["dispatch"])
    assert layers.pop("Demand")[0] == sum(mw[0] for mw in layers.values()) == 9995
    assert len(layers) == 6 and len(figures["uplift_received"].layout.yaxis.ticktext) <= 12
    assert words(replay, tmp_path).count("<td>999X</td>") == 2
    assert (tmp_path / "report.html").stat().st_size < 6e6


def test_shortfalls_and_derived_forecasts_are_pointed_out(tmp_path):
    case = market(
        {"LOAD": [100, 130]},
        actuals={"minutes": 30, "LOAD": [100, 100, 130, 150]},
        units=[{"name": "G", "pmax_mw": 120}],
    )
    replay = mss.replay(replace(case, derived_forecasts=DerivedForecasts()), db=tmp_path / "x.db")
    text = words(replay, tmp_path)
    assert "load unserved, 20.000 MWh" in text
    assert '<td class="n">10.000</td>' in text and '<td class="n">20.000</td></tr>' in text
    assert "Intraday forecasts are derived" in text
    assert "derived" in replay.figures()["prices"].layout.title.text


def test_incentive_curves_and_pricing_rules(tmp_path):
    db = tmp_path / "x.db"
    mss.incentives("four-hours", agent="EARLY", at=["02:00"], db=db, workers=1)
    replay = mss.open_replay("four-hours", db=db)
    repriced = mss.reprice(replay, pricing="aic")
    figures = replay.figures()
    # At 02:00 only PEAK can start, for 80 MW; EARLY owes a third of its $1,200 of uplift.
    assert traces(figures["incentives:EARLY"]) == {
        "Two-settlement": [0, 0],
        "Multi-settlement": [0, -1100],
        "System's saving": approx([0, -1800]),
    }
    assert figures["rules:uplift"].layout.yaxis.ticktext == ("lmp", "aic")
    uplift = repriced.view("agent_totals", system="multi").uplift_credit.sum()
    assert traces(figures["rules:uplift"], "x")["Multi-settlement"] == approx([2300, uplift])


def test_where_flexible_ramp_moved_output(tmp_path):
    """Zhao, Guo, Lin and Xu's first window: the downward requirement moves from G1 to G2."""
    on = {"must_run": True, "initial_status_h": 24}
    dispatch = {"name": "rt", "kind": "dispatch", "look_ahead_minutes": 10}
    case = market(
        {"LOAD": [60, 45], "down": [0, 5.7503]},
        minutes=5,
        settings={
            "market": {"design": cases.design(tmp_path, dispatch)},
            "reserve": [{"name": "down", "direction": "down", "flexible_ramp": True}],
        },
        units=[
            {"name": "G1", "pmax_mw": 100, "variable_cost": 20, "initial_mw": 60, **on}
            | {"ramp_up_mw_per_h": 180, "ramp_down_mw_per_h": 180},
            {"name": "G2", "pmax_mw": 500, "variable_cost": 50, "initial_mw": 0, **on}
            | {"ramp_up_mw_per_h": 600, "ramp_down_mw_per_h": 600},
        ],
    )
    replay = mss.replay(case, db=tmp_path / "x.db")
    moved = traces(replay.figures()["ramp_transfers"])
    assert {name: mw[:2] for name, mw in moved.items()} == {
        "G1": approx([-5.7503, 0]),
        "G2": approx([5.7503, 0]),
    }
    assert "added $14.38" in words(replay, tmp_path)


def test_units_and_renewables_of_one_technology_have_distinct_layers():
    kinds = {f"{letter}{n}": kind for letter, kind in ("Hh", "Gg") for n in range(15)}
    units = [{"name": name, "pmax_mw": 9, "technology": kind} for name, kind in kinds.items()]
    plants = [{"name": f"R{name}", "technology": kind} for name, kind in kinds.items()]
    series = {"LOAD": [50]} | {plant["name"]: [1] for plant in plants}
    names = [layer.name for layer in layers_of(market(series, units=units, renewables=plants))]
    assert sorted(names) == ["g", "g (renewable)", "h", "h (renewable)"]
