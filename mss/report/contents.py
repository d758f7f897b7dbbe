"""The report's sections in order, and their charts for a notebook."""

from plotly.graph_objects import Figure

from mss.market.issues import overall_origin
from mss.report import style
from mss.report.company.contents import CompanyReport
from mss.report.history import History
from mss.report.parts import Chart, Section
from mss.report.reader import ReplayReader
from mss.report.sections import (
    causes,
    constraints,
    dispatch,
    incentives,
    money,
    prices,
    ramping,
    rules,
    scarcity,
    solving,
    tracking,
)


def sections(replay: ReplayReader) -> list[Section]:
    """One that has nothing to show has no parts."""
    history = History(replay)
    return [
        causes.section(replay),
        *incentives.sections(replay, replay.view("incentives")),
        dispatch.section(replay, history),
        prices.section(replay, history),
        constraints.section(replay),
        tracking.section(replay, history.axis),
        scarcity.section(replay),
        money.renewables(replay),
        money.bidding(replay),
        money.uplift(replay),
        rules.section(replay),
        ramping.section(replay, history.axis),
        dispatch.emissions_and_curtailment(history),
        money.statements(replay),
        solving.section(replay),
    ]


def company_report(replay: ReplayReader, owner: str | None) -> CompanyReport | None:
    """With published prices there is no market to report on, only those who trade in it."""
    return CompanyReport(replay, owner) if owner is not None or replay.case.is_published else None


def figures(replay: ReplayReader, owner: str | None = None) -> dict[str, Figure]:
    """Each carries its title, since it will be seen without the page around it."""
    company = company_report(replay, owner)
    every = company.sections() if company else sections(replay)
    charts = [part for each in every for part in each.parts if isinstance(part, Chart)]
    made = overall_origin(replay.case)
    derived = f" (intraday forecasts {made})" * (made != "given")
    for chart in charts:
        title = {"text": style.text(chart.title + derived), "x": 0.01, "y": 1, "yanchor": "top"}
        layout = chart.figure.layout
        layout.update(title=title | {"pad": {"t": 14}}, margin_t=80, height=layout.height + 50)
    return {chart.name: chart.figure for chart in charts}
