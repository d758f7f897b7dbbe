"""Zhao, Guo, Lin and Xu's Figure 6: net-load errors, with the ramp requirements marked."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import mss
from mss.report import ramp_errors as drawing
from mss.report.parts import Chart
from mss.studies.ramp_errors import ramp_errors
from mss.studies.study_file import read_study
from tests.markets import write_market
from tests.studies.helpers import study_file

TOTAL = stats.norm(0, 8**0.5)
"""Two independent errors of 2 MW."""
MARGINS_MW = {"Cap-0": 0, "Cap-1": 2, "Cap-2": 4}
DRAWN = 'case = "flexible-ramp"\nmonte_carlo = {draws = 2, from = "00:05", until = "00:10"}\n'


def errors_of(source):
    study = read_study(source)
    table = pd.DataFrame({"member": [each.name for each in study.members], "status": "complete"})
    return dict(ramp_errors(study, table))


def charts(section):
    return {part.title: part for part in section.parts if isinstance(part, Chart)}


def solar_study(folder, product, text=""):
    """Errors of 10% on 0, 10, 30 and 20 MW, in an hourly dispatch."""
    series = {"LOAD": [90] * 4, "SUN": [0, 10, 30, 20]}
    write_market(
        folder / "solar",
        series if "requirement" in product else series | {"up": [1, 2, 3, 4]},
        units=[{"name": "GAS", "pmax_mw": 200}],
        renewables=[{"name": "SUN", "error_sd_pct": 10}],
        settings={"reserve": [{"name": "up"} | product]},
    )
    return study_file(folder, f'case = "solar"\nmonte_carlo.draws = 2\n{text}')


def test_the_papers_errors_and_its_two_properties():
    errors = errors_of("flexible-ramp")
    fbd = errors["FBD"]
    assert len(fbd.error_mw) == 1000 and stats.kstest(fbd.error_mw, TOTAL.cdf).pvalue > 0.01
    exact_mw = TOTAL.ppf(0.975)
    assert fbd.requirement_mw == approx({"ramp_up": exact_mw, "ramp_down": exact_mw}, abs=0.75)
    for mode, margin_mw in MARGINS_MW.items():
        assert errors[mode].error_mw == approx(np.maximum(fbd.error_mw - margin_mw, 0))
        up_mw = fbd.requirement_mw["ramp_up"] - margin_mw
        assert errors[mode].requirement_mw == approx({"ramp_up": up_mw, "ramp_down": 0})


def test_the_lines_are_the_requirements_that_the_dispatch_held(db):
    held = mss.replay("flexible-ramp", db=db).view("reserve_requirements", run=2)
    held_mw = held.groupby("product").requirement_mw.max()
    chart = charts(drawing.section(errors_of("flexible-ramp").items()))["FBD"]
    _, down, up = chart.figure.data
    assert [*down.x, *up.x] == approx([-held_mw.ramp_down] * 2 + [held_mw.ramp_up] * 2)
    assert down.name == f"ramp_down: {held_mw.ramp_down:.2f} MW"


def test_the_histograms_have_the_papers_bins_and_account_for_every_sample():
    section = drawing.section(errors_of("flexible-ramp").items())
    drawn = charts(section)
    assert list(drawn) == ["FBD", *MARGINS_MW]
    for mode, chart in drawn.items():
        mw, share = np.array(chart.figure.data[0].x), np.array(chart.figure.data[0].y) / 100
        assert np.diff(mw) == approx(0.5) and 0.25 in mw
        shifted_mw = mw + MARGINS_MW.get(mode, 0)
        exact = TOTAL.cdf(shifted_mw + 0.25) - TOTAL.cdf(shifted_mw - 0.25)
        assert share == approx(exact * ((mw > 0) | (mode == "FBD")), abs=0.025)
        if mode == "FBD":
            assert share.sum() == approx(1) and "zero" not in chart.caption
        else:
            assert chart.figure.layout.annotations[0].text.startswith(f"{1 - share.sum():.1%} are")
    assert section.parts[-1].rows["Exceeded, %"].tolist() == [2.5, 2.5, *[0, 2.5] * 3]


@pytest.mark.parametrize(
    ("text", "hour", "sd_mw"),
    [("", 2, 3), ('monte_carlo.until = "02:00"', 1, 1), ('monte_carlo.from = "03:00"', 3, 2)],
)
def test_the_widest_drawn_interval_is_shown(tmp_path, text, hour, sd_mw):
    (errors,) = errors_of(solar_study(tmp_path, {"flexible_ramp": True}, text)).values()
    assert errors.start == errors.case.first_minute + 60 * hour
    assert errors.error_mw.std() == approx(sd_mw, rel=0.1)
    assert errors.requirement_mw == {"up": hour + 1}


def test_a_requirement_from_past_errors_is_said_to_be_one_draws(tmp_path):
    errors = errors_of(solar_study(tmp_path, {"flexible_ramp": True, "requirement": "history"}))
    section = drawing.section(errors.items())
    assert "the first draw" in section.parts[1].caption
    # With fewer than ten past errors it is zero, which every shortfall exceeds.
    assert section.parts[-1].rows.iloc[0, 2:].tolist() == approx([0, 50], abs=5)


def test_there_is_no_section_without_flexible_ramp_in_a_drawn_interval(tmp_path):
    assert errors_of(solar_study(tmp_path, {})) == {}
    first_only = 'case = "flexible-ramp"\nmonte_carlo = {draws = 2, until = "00:05"}'
    assert errors_of(study_file(tmp_path, first_only)) == {}
    assert drawing.section([]).parts == []


def test_a_margin_that_absorbs_every_error(tmp_path):
    text = DRAWN + 'options = {renewable_mode = "regulated", cap_margin_mw = 20}'
    section = drawing.section(errors_of(study_file(tmp_path, text)).items())
    (chart,) = charts(section).values()
    assert "100.0%" in chart.figure.layout.annotations[0].text and not any(chart.figure.data[0].y)


def test_a_large_study_shows_its_first_members(tmp_path):
    errors = errors_of(study_file(tmp_path, DRAWN + f"grid.error_seed = {list(range(13))}"))
    section = drawing.section(errors.items())
    assert len(charts(section)) == 12 and "the first 12 members" in section.parts[0]


def test_the_page_has_a_histogram_for_each_member_that_finished(tmp_path, db):
    path = study_file(tmp_path, DRAWN + 'grid.design = ["day-ahead", "on-update"]')
    chart = tmp_path / "chart.html"
    with pytest.warns(mss.MssWarning, match="design=day-ahead failed"):
        mss.sweep(path, db=db, workers=1, chart=chart)
    page = chart.read_text(encoding="utf-8")
    assert page.count('data-name="ramp_errors_') == 1 and "<h3>design=on-update</h3>" in page
