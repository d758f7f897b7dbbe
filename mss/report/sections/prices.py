"""Prices by settlement and by location."""

from itertools import cycle

import numpy as np
import plotly.graph_objects as go

from mss.market.arrays import Floats
from mss.market.currency import Currency
from mss.market.issues import overall_origin
from mss.report import style
from mss.report.history import History
from mss.report.parts import Chart, Part, Section
from mss.report.reader import ReplayReader
from mss.report.sections.network import add_network
from mss.report.timeaxis import TimeAxis
from mss.report.wording import selection

DAY_AHEAD, REAL_TIME = "Day-ahead", "Real time"
_DASHES = ("dash", "dot", "dashdot", "longdash")


def section(replay: ReplayReader, history: History) -> Section:
    found = Section("Prices", [*_by_settlement(replay, history)])
    if len(replay.case.buses) > 1:
        found.parts += _by_location(replay, history)
    if replay.case.lines:
        add_network(replay, found)
    return found


def _by_settlement(replay: ReplayReader, history: History) -> list[Chart]:
    intraday = {f"Intraday {name}": each for name, each in history.intraday_prices.items()}
    prices = {DAY_AHEAD: history.day_ahead.mean_price, **intraday}
    prices[REAL_TIME] = history.delivered.mean_price
    caption = "Each settlement's price in the intervals that it settled."
    if len(history.delivered.price) > 1:
        caption += " Prices are means over the buses, weighted by demand."
    if intraday and (made := overall_origin(replay.case)) != "given":
        caption += f" Intraday runs used {made} forecasts."
    chart = by_market(history.axis, prices, replay.currency, last=history.last_intraday_price)
    return with_a_closer_look("Prices by settlement", caption, chart, prices, replay.currency)


def by_market(
    axis: TimeAxis,
    prices: dict[str, Floats],
    currency: Currency,
    height: int = 400,
    last: Floats | None = None,
) -> go.Figure:
    """Given the `last` intraday price of each step, many intraday markets are drawn as a band."""
    chart, day_ahead = axis.figure(f"Energy price ({currency}/MWh)", height), prices[DAY_AHEAD]
    intraday = {name: each for name, each in prices.items() if name not in (DAY_AHEAD, REAL_TIME)}
    axis.add_steps(chart, day_ahead, DAY_AHEAD, line=style.DAY_AHEAD_LINE)
    if last is not None and len(intraday) > len(_DASHES):
        every = np.array(list(intraday.values()))
        band = {"line_width": 0, "fillcolor": "rgba(68,170,153,0.25)", "legendgroup": "range"}
        # Where no intraday run settled, the band closes, since Plotly fills across gaps.
        low = np.where(np.isnan(last), day_ahead, np.fmin.reduce(every))
        high = np.where(np.isnan(last), day_ahead, np.fmax.reduce(every))
        axis.add_steps(chart, low, "Lowest intraday", showlegend=False, **band)
        axis.add_steps(chart, high, "Intraday range", fill="tonexty", **band)
        axis.add_steps(chart, last, "Last intraday", line={"color": style.INTRADAY, "width": 2})
    else:
        for (name, each), dash in zip(intraday.items(), cycle(_DASHES), strict=False):
            line = {"color": style.INTRADAY, "width": 3, "dash": dash}
            axis.add_steps(chart, each, style.text(name), line=line)
    axis.add_steps(chart, prices[REAL_TIME], REAL_TIME, line=style.REAL_TIME_LINE)
    return chart.update_layout(legend_traceorder="normal")


def with_a_closer_look(
    title: str, caption: str, chart: go.Figure, prices: dict[str, Floats], currency: Currency
) -> list[Chart]:
    """The chart of these prices and, if spikes flatten the rest, the same without them."""
    every = np.concatenate(list(prices.values()))
    least, most = _usual_range(np.concatenate([prices[DAY_AHEAD], prices[REAL_TIME]]), every)
    charts = [Chart("prices", title, caption, chart)]
    if least > np.nanmin(every) or most < np.nanmax(every):
        room = 0.05 * (most - least)
        closer = go.Figure(chart).update_yaxes(range=[least - room, most + room])
        caption = f"The same prices, from {currency.amount(least)} to {currency.amount(most)}/MWh."
        charts.append(Chart("prices_without_spikes", "Prices without the spikes", caption, closer))
        chart.update_layout(height=300)
    return charts


def _usual_range(typical: Floats, every: Floats) -> tuple[float, float]:
    """The range of `every`, less any spikes that would flatten the rest."""
    low, high = np.nanquantile(typical, [0.15, 0.85], method="nearest")
    reach = 4 * max(high - low, abs(high), 1)
    usual = every[(every >= low - reach) & (every <= high + reach)]
    return float(usual.min()), float(max(usual.max(), usual.min() + 1))


def _by_location(replay: ReplayReader, history: History) -> list[Part]:
    axis, real_time, day_ahead = history.axis, history.delivered, history.day_ahead
    if max(np.ptp(plan.price, axis=0).max() for plan in (real_time, day_ahead)) < 0.005:
        return ["Day-ahead and in real time, all buses had the same price."]
    apart = sum(np.abs(plan.price - plan.mean_price).mean(1) for plan in (real_time, day_ahead))
    buses = np.argsort(-np.asarray(apart), kind="stable")[: style.MOST_HEATMAP_ROWS]
    buses = buses[np.argsort(-real_time.price[buses].mean(axis=1), kind="stable")]
    names = [replay.case.buses[bus].name for bus in buses]
    which = selection(len(buses), len(replay.case.buses), "buses furthest from the mean price")

    currency = replay.currency
    unit = style.text(f"{currency}/MWh")
    above = axis.points(real_time.price[buses] - real_time.mean_price)
    size = np.abs(above[np.abs(above) > 0.005])
    reach = _usual_range(size, size)[1] if len(size) else 1.0
    heatmap = axis.heatmap(
        names,
        "Bus",
        above,
        customdata=axis.points(real_time.price[buses]).astype(np.float32),
        colorscale=[[0, style.LESS], [0.5, "#f4f6f8"], [1, style.UPLIFT]],
        zmin=-reach,
        zmax=reach,
        colorbar={"title": {"text": unit}, "thickness": 12, "outlinewidth": 0},
        hovertemplate="%{y}, %{x}: %{customdata:,.2f} " + unit + " (%{z:+,.2f})<extra></extra>",
    ).update_layout(height=max(260, 130 + 20 * len(names)))
    caption = "How far each bus's price was above or below the mean of all, weighted by demand."
    if size.max(initial=0) > reach:
        caption += f" The widest difference, {currency.amount(size.max())}/MWh, is off the scale."
    means = style.row_figure(names, f"Mean energy price ({currency}/MWh)", "Bus", row_px=20)
    for label, plan, colour, symbol, outline in (
        ("Day-ahead", day_ahead, style.DAY_AHEAD, "circle-open", 2),
        ("Real time", real_time, style.REAL_TIME, "diamond", 0),
    ):
        means.add_scatter(
            x=plan.price[buses].mean(axis=1),
            y=np.arange(len(buses)),
            name=label,
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 10, "line_width": outline},
            hovertemplate="%{y}: %{x:,.2f}",
        )
    means.update_yaxes(showgrid=True)
    return [
        Chart("prices_by_location", "Real-time prices by location", caption + which, heatmap),
        Chart("mean_prices", "Mean price by location", "Means over time." + which, means, True),
    ]
