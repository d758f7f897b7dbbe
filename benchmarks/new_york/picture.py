"""Simulated beside real prices: the city by day, and every zone in the months not calibrated on."""

import shutil
from pathlib import Path

import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from benchmarks.new_york.records import CALIBRATED, FRESH, Outcome
from benchmarks.new_york.scores import zone_means
from mss.report import style

_COLOURS = {"real": style.INK, "simulated": style.SYSTEM_COLOURS["two"]}
_WEST_TO_EAST = [
    *("WEST", "GENESE", "CENTRL", "NORTH", "MHK VL", "CAPITL"),
    *("HUD VL", "MILLWD", "DUNWOD", "N.Y.C.", "LONGIL"),
]


def figure(ours: Outcome, real: Outcome) -> go.Figure:
    months = [pd.Timestamp(2019, month, 1).month_name() for month in FRESH]
    titles = [
        "New York City's day-ahead price, by day. The shaded months were calibrated on",
        *(f"{month}: zones' means" for month in months),
    ]
    specs = [[{"colspan": 3}, None, None], [{}, {}, {}]]
    chart = make_subplots(2, 3, specs=specs, subplot_titles=titles, vertical_spacing=0.16)
    for name, outcome in ("simulated", ours), ("real", real):
        daily = outcome.city_day_ahead.resample("D").mean()
        line = {"color": _COLOURS[name], "width": 1.7}
        chart.add_scatter(x=daily.index, y=daily, name=name, line=line, row=1, col=1)
    for first in (pd.Timestamp(2019, month, 1) for month in CALIBRATED):
        shade = {"fillcolor": style.PALE, "line_width": 0, "layer": "below", "opacity": 0.6}
        chart.add_vrect(first, first + pd.offsets.MonthBegin(), **shade, row=1, col=1)
    for column, month in enumerate(FRESH, 1):
        means = zone_means(ours, real, (month,)).loc[_WEST_TO_EAST]
        for name, colour in _COLOURS.items():
            bar = go.Bar(x=means.index, y=means[name], marker_color=colour, showlegend=False)
            chart.add_trace(bar, row=2, col=column)
    chart.update_yaxes(rangemode="tozero").update_yaxes(matches="y2", row=2)
    chart.update_yaxes(title="$/MWh", col=1).update_xaxes(dtick="M1", tickformat="%b", row=1)
    legend = {"orientation": "h", "x": 1, "y": 0.99, "xanchor": "right"}
    margin = {"l": 60, "r": 10, "t": 35, "b": 70}
    chart.update_annotations(font_size=14)
    return chart.update_layout(
        template="simple_white", width=1000, height=620, legend=legend, margin=margin
    )


def save(chart: go.Figure, png: Path) -> None:
    """As a page, and if there is a browser to draw it, as a picture."""
    from playwright.sync_api import sync_playwright

    chart.write_html(page := png.with_suffix(".html"), config={"staticPlot": True})
    if chromium := shutil.which("chromium"):
        with sync_playwright() as driver:
            tab = driver.chromium.launch(executable_path=chromium).new_page(device_scale_factor=1.5)
            tab.goto(page.resolve().as_uri())
            tab.locator(".svg-container").screenshot(path=png)
