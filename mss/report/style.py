"""One look for every chart. Colours follow the colour-blind-safe sets of Okabe-Ito and Tol."""

import html
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, cycle
from typing import Any

import plotly.graph_objects as go

from mss.market.ledger import in_order
from mss.report.wording import system_heading

INK, GREY, PALE = "#1f2933", "#8a949e", "#e4e8ec"
SYSTEM_COLOURS = {"two": "#E69F00", "multi": "#0072B2"}
_SYSTEM_SYMBOLS = {"two": "square", "multi": "circle"}
_FURTHER_COLOURS = ("#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#5f6b7a")
DAY_AHEAD, INTRADAY, REAL_TIME, UPLIFT = "#5f6b7a", "#44AA99", "#882255", "#D55E00"
MORE, LESS = "#CC6677", "#332288"
UNITS = ("#332288", "#6699CC", "#88CCEE", "#9aa0a6", "#CC6677", "#882255", "#AA4499", "#661100")
RENEWABLES = ("#DDCC77", "#117733", "#44AA99", "#999933", "#F0E442", "#225555")
STORAGE, VIRTUAL, IMPORTS = "#EE7733", "#b8a1e3", "#8c6d46"

DAY_AHEAD_LINE = {"color": "rgba(95,107,122,0.45)", "width": 5}
REAL_TIME_LINE = {"color": REAL_TIME, "width": 1.5}
REFERENCE_LINE = {"color": INK, "width": 1.5, "dash": "dot"}
NET_MARKER: dict[str, Any] = {
    "mode": "markers",
    "marker": {"symbol": "diamond", "size": 11, "color": "white"},
    "marker_line": {"color": INK, "width": 2},
}

MOST_BARS = 12
MOST_HEATMAP_ROWS = 30

_LONGEST_LABEL = 22
_AXIS = {
    "automargin": True,
    "gridcolor": PALE,
    "linecolor": GREY,
    "zerolinecolor": GREY,
    "zerolinewidth": 1,
    "title": {"standoff": 10, "font": {"size": 13}},
    "separatethousands": True,
    "ticklabelstandoff": 4,
}
_TEMPLATE = {
    "layout": {
        "font": {"family": "Helvetica Neue, Arial, sans-serif", "size": 13, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 10, "r": 16, "t": 30, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


def text(name: object) -> str:
    """Escape a label: Plotly reads HTML tags, %{fields} and, in a notebook, $TeX$."""
    return html.escape(str(name), quote=False).replace("$", "&#36;").replace("%", "&#37;")


def labels(names: Sequence[str]) -> list[str]:
    """Long names lose their middle, unless two would then look alike; those are wrapped."""
    half = _LONGEST_LABEL // 2
    cut = [n if len(n) <= _LONGEST_LABEL else f"{n[:half]}…{n[1 - half :]}" for n in names]
    if len(set(cut)) == len(set(names)):
        return [text(name) for name in cut]
    return ["<br>".join(map(text, textwrap.wrap(name, _LONGEST_LABEL + 6))) for name in names]


def figure(x_title: str, y_title: str, height: int = 360, **layout: Any) -> go.Figure:
    axes = {"xaxis_title_text": text(x_title), "yaxis_title_text": text(y_title)}
    return go.Figure(layout={"template": _TEMPLATE, "height": height}).update_layout(axes | layout)


def row_figure(names: Sequence[str], x_title: str, y_title: str, row_px: int = 34) -> go.Figure:
    """A row for each name, from the top. Traces give a row by its position."""
    ticks = labels(names)
    row_px = max([row_px, *(17 * (1 + tick.count("<br>")) for tick in ticks)])
    rows = {
        "tickvals": list(range(len(names))),
        "ticktext": ticks,
        "range": [len(names) - 0.5, -0.5],
        "showgrid": False,
        "zeroline": False,
        "ticks": "",
    }
    return figure(x_title, y_title, 130 + row_px * max(len(names), 2)).update_yaxes(rows)


def row_bars(
    chart: go.Figure, names: Iterable[str], values: Iterable[float], label: str, colour: str
) -> None:
    chart.add_bar(
        x=list(values),
        orientation="h",
        name=label,
        marker_color=colour,
        hovertext=[text(name) for name in names],
        hovertemplate="%{hovertext}: %{x:,.2f}",
    )


def system_bars(by_system: Mapping[str, Any], x_title: str, y_title: str) -> go.Figure:
    """A group of bars for each name. `by_system` gives each system a series by name."""
    names = list(by_system["two"].index)
    chart = row_figure(names, x_title, y_title).update_layout(barmode="group", bargap=0.25)
    for system, colour in system_colours(by_system).items():
        if system in by_system:
            row_bars(chart, names, by_system[system], text(system_heading(system)), colour)
    return chart.update_layout(height=130 + (chart.layout.height - 130) * len(chart.data) // 2)


def system_colours(systems: Iterable[str]) -> dict[str, str]:
    colours = chain(SYSTEM_COLOURS.values(), cycle(_FURTHER_COLOURS))
    return dict(zip(in_order(systems), colours, strict=False))


def system_symbol(system: str) -> str:
    return _SYSTEM_SYMBOLS.get(system, "diamond")
