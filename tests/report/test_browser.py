"""The report as a reader sees it, in headless Chromium."""

import shutil
from types import SimpleNamespace

import pytest

import mss
from tests.report.cases import HTML_NAME


@pytest.fixture(scope="module")
def opened(triangle, tmp_path_factory):
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (chromium := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("there is no chromium on PATH")
    path = tmp_path_factory.mktemp("browser") / "report.html"
    triangle.report(path)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page, problems, requests = browser.new_page(), [], []
        page.on("console", lambda said: said.type == "error" and problems.append(said.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: (problems.append("a script ran"), dialog.dismiss()))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri(), timeout=120_000)
        yield SimpleNamespace(page=page, problems=problems, requests=requests, url=path.as_uri())
        browser.close()


def test_every_chart_is_drawn_offline_and_without_an_error(opened, triangle):
    marks = ".barlayer .point path, .scatterlayer path[d], .heatmaplayer image"
    charts = opened.page.locator(".chart").all()
    assert [chart.get_attribute("data-name") for chart in charts] == list(triangle.figures())
    assert all(chart.locator(marks).count() for chart in charts)
    assert opened.problems == []
    assert [url for url in opened.requests if not url.startswith(("data:", "blob:"))] == [
        opened.url
    ]


def test_a_name_made_of_html_is_shown_as_text(opened):
    page = opened.page
    assert HTML_NAME in page.locator("#findings").inner_text()
    assert page.get_by_role("cell", name=HTML_NAME, exact=True).count() >= 2
    # Long names lose their middle on an axis.
    tick = page.locator('[data-name="renewable_net"] .ytick').text_content()
    assert tick.startswith("<img src=") and tick.endswith("<b>&amp;")
    page.locator('[data-name="renewable_net"] .barlayer .point path').first.hover(force=True)
    assert HTML_NAME in page.locator('[data-name="renewable_net"] .hovertext').text_content()
    assert page.locator("img, b").count() == 0
    assert opened.problems == []


def test_the_slider_shows_another_run(opened):
    chart = opened.page.locator('[data-name="dispatch"]')
    assert "Nov 1" in chart.locator("g.xtick").first.text_content()
    chart.locator(".slider-rail-touch-rect").click(position={"x": 2, "y": 10}, force=True)
    chart.get_by_text("After run 1:").first.wait_for()
    chart.locator("g.xtick", has_text="Oct 31").wait_for()
    assert opened.problems == []


def test_the_statements_sort_by_value(opened):
    table = opened.page.locator("figure", has_text="Statement of every agent")
    for descending in (True, False):
        table.get_by_role("button", name="Net").click()
        cells = table.locator("td:nth-child(4)").all_inner_texts()
        net = [float(cell.replace(",", "")) for cell in cells]
        assert len(net) == 12 and net == sorted(net, reverse=descending)


def test_it_fits_a_phone(opened):
    opened.page.set_viewport_size({"width": 390, "height": 800})
    opened.page.wait_for_function("() => document.documentElement.scrollWidth <= 390")
    assert opened.problems == []


def test_a_companys_questions_are_answered_on_the_first_screen(opened, tmp_path):
    mss.replay("portfolio", db=tmp_path / "x.db").report(tmp_path / "company.html")
    page = opened.page.context.browser.new_page(viewport={"width": 1280, "height": 720})
    page.goto((tmp_path / "company.html").as_uri(), timeout=120_000)
    boxes = [card.bounding_box() for card in page.locator(".card").all()]
    assert len(boxes) == 5 and max(box["y"] + box["height"] for box in boxes) <= 720
    assert page.locator(".chart").count() == page.locator(".chart .cartesianlayer").count() > 0
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390")
