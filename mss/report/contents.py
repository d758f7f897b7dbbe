"""The report's sections in order, and their charts for a notebook."""

from plotly.graph_objects import Figure

from mss.market.issues import overall_origin
from mss.report import style
from mss.report.blocks import Chart, Section
from mss.report.history import History
from mss.report.sections import (
    causes,
    dispatch,
    environment,
    incentives,
    money,
    prices,
    ramping,
    rules,
    scarcity,
    solving,
)
from mss.report.source import Source


def sections(source: Source) -> list[Section]:
    history = History(source)
    every = [
        causes.section(source),
        *incentives.sections(source),
        dispatch.section(source, history),
        prices.section(source, history),
        scarcity.section(source),
        money.renewables(source),
        money.uplift(source),
        rules.section(source),
        ramping.section(source, history.axis),
        environment.section(history),
        money.statements(source),
        solving.section(source),
    ]
    return [section for section in every if section.blocks or section.cautions]


def figures(source: Source) -> dict[str, Figure]:
    """Each carries its title, since it will be seen without the page around it."""
    charts = [b for section in sections(source) for b in section.blocks if isinstance(b, Chart)]
    made = overall_origin(source.case)
    derived = f" (intraday forecasts {made})" * (made != "given")
    for chart in charts:
        title = {"text": style.text(chart.title + derived), "x": 0.01, "y": 1, "yanchor": "top"}
        layout = chart.figure.layout
        layout.update(title=title | {"pad": {"t": 14}}, margin_t=80, height=layout.height + 50)
    return {chart.name: chart.figure for chart in charts}
