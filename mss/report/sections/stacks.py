"""The dispatch stack after each run."""

from typing import Any

import numpy as np
from plotly.graph_objects import Figure

from mss.market.arrays import Bools, Floats
from mss.market.clock import local_text
from mss.report import style
from mss.report.history import History, Stack
from mss.report.parts import Chart
from mss.report.reader import ReplayReader
from mss.report.timeaxis import TimeAxis
from mss.report.wording import selection

_CURTAILED, _CHARGING, _DEMAND = -5, -4, -1
_AREA = {"stackgroup": "supply", "line_width": 0}
_SLIDER = {
    "pad": {"t": 70},
    # Hundreds of steps leave no room for their labels; only the current one is shown.
    "font": {"color": "rgba(0,0,0,0)", "size": 1},
    "currentvalue": {"font": {"color": style.INK, "size": 13}},
    "ticklen": 0,
    "minorticklen": 0,
    "bgcolor": style.PALE,
}


def charts(replay: ReplayReader, history: History) -> list[Chart]:
    stacks, whole = history.stacks, history.stack_mw(slice(None))
    every = np.hstack([whole, *(stack.mw for stack in stacks)])
    used = np.abs(every).max(axis=1) > 1e-3
    used[_DEMAND] = True
    top = max(every[:_CHARGING].sum(axis=0).max(), every[_DEMAND].max())
    last, taken = stacks[-1], every[_CHARGING:_DEMAND].sum(axis=0)
    chart = _stacked(history, last.axis, last.mw, used).update_layout(
        height=500,
        yaxis_range=[1.1 * taken.min(), 1.05 * top or 1],
        shapes=_decision_line(last),
    )
    caption = "The day-ahead plan, which was also delivered."
    if len(stacks) > 1:
        steps = [_step(replay, stack, used, decimals=0 if top > 1000 else 2) for stack in stacks]
        chart.update_layout(sliders=[{"active": len(stacks) - 1, "steps": steps, **_SLIDER}])
        caption = (
            "The trading day as it stood after a run: delivered to the left of the dotted line, "
            "planned to the right. Move the slider to choose the run."
        )
    served = every[:_CURTAILED].sum(axis=0) + taken
    if (every[_DEMAND] - served).max() > 1e-3:
        caption += " A gap below demand is imbalance, or load that was shed or priced out."
    if replay.case.virtuals:
        caption += " Virtuals are only in the day-ahead run."
    caption += selection(len(stacks), len(replay.runs), "runs that changed the cost most")
    caption += history.detail_note
    found = [Chart("dispatch", "Dispatch after each run", caption, chart)]
    if replay.case.days > 1:
        delivered = _stacked(history, history.axis, whole, used)
        found.append(Chart("delivered", "Dispatch as delivered", "Over all days.", delivered))
    return found


def _stacked(history: History, axis: TimeAxis, mw: Floats, used: Bools) -> Figure:
    names = style.labels([layer.name for layer in history.layers])
    traces: list[dict[str, Any]] = [
        {"name": name, "fillcolor": layer.colour, **_AREA}
        for name, layer in zip(names, history.layers, strict=True)
    ]
    traces += [
        {"name": "Curtailed", "fillcolor": "#d5dae0", **_AREA},
        {"name": "Charging", "fillcolor": "#f7c3a3", **_AREA, "stackgroup": "charging"},
        {"name": "Exports", "fillcolor": "#d9c7ad", **_AREA, "stackgroup": "charging"},
        {"name": "Virtual demand", "fillcolor": "#dcd0f2", **_AREA, "stackgroup": "charging"},
        {"name": "Demand", "line": {"color": style.INK, "width": 1.5}},
    ]
    chart = axis.figure("Power (MW)", height=420)
    for row in np.flatnonzero(used):
        axis.add_steps(chart, mw[row], **traces[row])
    return chart.update_layout(legend_traceorder="normal")


def _decision_line(stack: Stack) -> list[dict[str, Any]]:
    if stack.run.decided_at < stack.axis.grid.start:
        return []
    at, line = stack.axis.clock(stack.run.decided_at), {"dash": "dot", "width": 1.5}
    return [{"type": "line", "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1, "line": line}]


def _step(replay: ReplayReader, stack: Stack, used: Bools, decimals: int) -> dict[str, Any]:
    axis, run, mw = stack.axis, stack.run, stack.mw[used].round(decimals)
    span = [axis.clock(axis.grid.start), axis.clock(axis.grid.end)]
    data = {"y": np.hstack([mw, mw[:, -1:]]).tolist(), "x0": span[0]}
    layout = {"xaxis.range": span, "xaxis.title.text": axis.title, "shapes": _decision_line(stack)}
    when = local_text(run.decided_at, replay.case.timezone)
    label = f"After run {stack.number}: {style.text(run.process)}, {when}"
    return {"method": "update", "label": label, "args": [data, layout]}
