"""A company's forecast error: its cost by day, the worst day, and forecasts against meters."""

from datetime import date

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from mss.market.arrays import Floats
from mss.report import style
from mss.report.company.accounts import FORECASTERS, CompanyAccounts
from mss.report.company.levers import CompanyLevers
from mss.report.company.opening import daily_cost, day_text, worst_days
from mss.report.company.trading import Trading, mean, total
from mss.report.parts import Chart, Listing, Section
from mss.report.sections.prices import by_market
from mss.report.timeaxis import TimeAxis
from mss.report.wording import selection, system_heading

_MOST_BARS, _MOST_CHARTS = 45, 6


def by_day(accounts: CompanyAccounts, trading: Trading, levers: CompanyLevers) -> Section:
    found = Section("Day by day")
    if accounts.case.days == 1:
        return found
    net = accounts.daily(accounts.net, accounts.agents)
    table = net.rename(columns=lambda system: f"Net, {system}")
    caption = f"In {accounts.currency.in_words}."
    if judged := daily_cost(accounts, levers):
        measure, cost = judged
        found.parts.append(_daily_chart(accounts, measure, cost))
        for day in worst_days(cost)[:1]:
            found.parts += _worst_day(accounts, trading, day)
        short = "Cost of error" if levers.perfect else "Charged"
        table = table.join(cost.rename(columns=lambda system: f"{short}, {system}"))
    found.parts.append(Listing("Every day", caption, table.rename_axis("Day").reset_index(), 0))
    return found


def _daily_chart(accounts: CompanyAccounts, measure: str, cost: pd.DataFrame) -> Chart:
    few = len(cost) <= _MOST_BARS
    y_title = f"{'On the day' if few else 'So far'} ({accounts.currency})"
    chart = style.figure("Trading day", y_title, 340, hovermode="x unified", showlegend=True)
    chart.update_xaxes(type="date", showgrid=False, ticks="outside", hoverformat="%e %b %Y")
    chart.update_yaxes(hoverformat=",.0f")
    colours = style.system_colours(cost)
    for system, daily in cost.items():
        trace = {"x": cost.index, "name": style.text(system_heading(system))}
        if few:
            chart.add_bar(y=daily, marker_color=colours[system], **trace)
        else:
            chart.add_scatter(y=daily.cumsum(), mode="lines", line_color=colours[system], **trace)
    if len(cost) <= 7:
        chart.update_xaxes(dtick="D1", tickformat="%e %b")
    caption = "Below zero is a gain." if few else "A running total. It falls on a day of gain."
    return Chart("daily_cost", measure, caption, chart)


def _worst_day(accounts: CompanyAccounts, trading: Trading, day: date) -> list[Chart]:
    axis, span = _day(accounts, trading, day)
    when = f"{day_text(day)}, the worst day"
    prices = {market: mean(each[:, span]) for market, each in trading.prices.items()}
    caption = "The mean over its locations." if len(trading.buses) > 1 else "In each market."
    chart = by_market(axis, prices, accounts.currency, height=340)
    agents = accounts.of_kind("renewable") or accounts.of_kind("load")
    whose = (
        f"Of its {accounts.kinds[agents[0]]}s together." if len(agents) > 1 else f"Of {agents[0]}."
    )
    forecasts = _forecasts(accounts, trading, agents, day)
    return [
        Chart("worst_day", f"Forecasts on {when}", whose, forecasts, half=True),
        Chart("worst_day_prices", f"Prices on {day_text(day)}", caption, chart, half=True),
    ]


def against_meters(accounts: CompanyAccounts, trading: Trading) -> Section:
    found, case = Section("Forecasts against meters"), accounts.case
    if not (agents := accounts.of_kind(*FORECASTERS)):
        return found
    awards = " An award stands in place of a forecast, where there is one." * bool(
        _awarded(accounts, agents)
    )
    for kind in FORECASTERS:
        if len(own := accounts.of_kind(kind)) > 1 or (own and case.days > 1):
            chart = _forecasts(accounts, trading, own, None)
            title = own[0] if len(own) == 1 else f"All {len(own):,} {kind}s"
            caption = "Over the whole period." + awards * bool(_awarded(accounts, own))
            found.parts.append(Chart(f"metered:{kind}s", title, caption, chart))

    cost = accounts.error_cost if case.is_published else accounts.caused("charged")
    assert cost is not None
    cost = cost.T.groupby(level="agent").max().T[agents].dropna(axis=1, how="all")
    shown = cost.sum().abs().nlargest(_MOST_CHARTS).index
    which = selection(len(shown), len(agents), "whose errors moved the most money")
    for agent in shown if len(agents) > 1 or case.days == 1 else ():
        day = cost[agent].idxmax()
        chart = _forecasts(accounts, trading, [agent], day)
        caption = f"On {day_text(day)}{', its worst day' * (case.days > 1)}."
        caption += which * (agent == shown[0])
        found.parts.append(Chart(f"metered:{agent}", agent, caption, chart, len(shown) > 1))

    caption = (
        f"As a percentage of its energy, over {trading.axis.step_minutes}-minute intervals. Error "
        f"is the mean absolute error. A bias above zero is a forecast that ran high.{awards}"
    )
    found.parts.append(Listing("Accuracy", caption, _accuracy(trading, agents), 1))
    return found


def _awarded(accounts: CompanyAccounts, agents: list[str]) -> bool:
    return any(set(agents) & set(awards.columns) for awards in accounts.case.awards.values())


def _day(accounts: CompanyAccounts, trading: Trading, day: date | None) -> tuple[TimeAxis, slice]:
    """Or the whole period, for None."""
    if day is None:
        return trading.axis, slice(None)
    ends = accounts.case.day_span(day)
    return trading.axis.day(*ends), trading.axis.grid.span(*ends)


def _forecasts(
    accounts: CompanyAccounts, trading: Trading, agents: list[str], day: date | None
) -> Figure:
    (axis, span), rows = _day(accounts, trading, day), trading.rows(agents)
    chart = axis.figure("Power (MW)", height=340).update_yaxes(rangemode="tozero")

    def add(mw: Floats, name: str, line: dict[str, object]) -> None:
        axis.add_steps(chart, total(mw[rows, span]), name, line=line)

    add(trading.day_ahead_mw, "Day-ahead", style.DAY_AHEAD_LINE)
    if trading.intraday:
        add(trading.last_mw, "Last intraday", {"color": style.INTRADAY, "width": 3})
    add(
        trading.came_mw,
        "Meter" if accounts.case.is_published else "What came",
        style.REAL_TIME_LINE,
    )
    return axis.legible(chart)


def _accuracy(trading: Trading, agents: list[str]) -> pd.DataFrame:
    rows = trading.rows(agents)
    came_mw, table = trading.came_mw[rows], pd.DataFrame({"Agent": agents})
    size = pd.Series(np.nansum(np.abs(came_mw), axis=1)).where(lambda each: each > 0)
    forecasts = {"Day-ahead": trading.day_ahead_mw}
    if trading.intraday:
        forecasts["Last intraday"] = trading.last_mw
    for name, mw in forecasts.items():
        error_mw = mw[rows] - came_mw
        table[f"{name} error, %"] = 100 * np.nansum(np.abs(error_mw), axis=1) / size
        table[f"{name} bias, %"] = 100 * np.nansum(error_mw, axis=1) / size
    return table
