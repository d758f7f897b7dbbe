"""What the runs planned, what they changed, and what that cost."""

from typing import Any

import numpy as np
import pandas as pd

from mss.market.clock import local_text
from mss.report import style
from mss.report.blocks import (
    MOST_TABLE_ROWS,
    Block,
    Chart,
    Section,
    Table,
    counted,
    dollars,
    selection,
)
from mss.report.history import History, Stack
from mss.report.source import Source

_MOST_RUN_BARS = 30
_FULL_HEIGHT = {"yref": "paper", "y0": 0, "y1": 1}
_STATES = {
    "Off": "#f4f6f8",
    "On as planned": "#c3cad1",
    "Added": style.MORE,
    "Cancelled": style.LESS,
}


def section(source: Source, history: History) -> Section:
    runs = source.runs
    changes = runs.groupby("trading_day")[["plan_cost", "plan_fixed_cost"]].diff()
    later = runs.assign(fixed=changes.plan_fixed_cost, total=changes.plan_cost).dropna(
        subset="total"
    )
    planned, added = runs.plan_cost[runs.kind == "day-ahead"].sum(), later.total.sum()
    finding = f"The day-ahead plan cost {dollars(planned)}"
    blocks: list[Block] = [_stacks(source, history), _commitments(source, history)]
    if history.switches:
        blocks.append(_switches(source, history))
    if later[["total", "fixed"]].abs().gt(0.005).any(axis=None):
        fixed = later.fixed.sum()
        share = f" ({abs(added / planned):.1%})" if planned > 0 else ""
        finding += (
            f". The {counted(len(later), 'later run')} {'added' if added >= 0 else 'saved'} "
            f"{dollars(abs(added))}{share}: variable cost {_moved(added - fixed)}, and no-load, "
            f"start and stop cost {_moved(fixed)}."
        )
        blocks.append(_redispatch(source, later))
    else:
        finding += ", and no later run changed that."
    return Section("Dispatch", blocks, [finding])


def _moved(change: float) -> str:
    if abs(change) < 0.005:
        return "did not change"
    return f"{'rose' if change > 0 else 'fell'} by {dollars(abs(change))}"


def _stacks(source: Source, history: History) -> Chart:
    stacks, zone = history.stacks, source.case.timezone
    area = {"stackgroup": "supply", "line_width": 0}
    traces: list[dict[str, Any]] = [
        {"name": style.short(layer.name), "fillcolor": layer.colour, **area}
        for layer in history.layers
    ]
    traces += [
        {"name": "Curtailed", "fillcolor": "#c3cad1", **area},
        {"name": "Charging", "fillcolor": "#f7c3a3", **area, "stackgroup": "charging"},
        {"name": "Demand", "line": {"color": style.INK, "width": 1.5}},
    ]
    used = np.any([np.abs(stack.mw).max(axis=1) > 1e-3 for stack in stacks], axis=0)
    used[-1] = True
    last = stacks[-1]
    chart = last.axis.figure("Power (MW)", height=500)
    for row in np.flatnonzero(used):
        last.axis.add_steps(chart, last.mw[row], **traces[row])
    top = max(max(s.mw[:-2].sum(axis=0).max(), s.mw[-1].max()) for s in stacks)
    bottom = min(stack.mw[-2].min() for stack in stacks)

    def decided(stack: Stack) -> list[dict[str, Any]]:
        if stack.run.decided_at < stack.axis.grid.start:
            return []
        at, line = stack.axis.clock(stack.run.decided_at), {"dash": "dot", "width": 1.5}
        return [{"type": "line", "x0": at, "x1": at, "line": line, **_FULL_HEIGHT}]

    def step(stack: Stack) -> dict[str, Any]:
        axis, run = stack.axis, stack.run
        mw = stack.mw[used].round(0 if top > 1000 else 2)
        data = {
            "y": np.hstack([mw, mw[:, -1:]]).tolist(),
            "x0": axis.clock(axis.grid.start),
        }
        layout = {
            "xaxis.range": [axis.clock(axis.grid.start), axis.clock(axis.grid.end)],
            "xaxis.title.text": axis.title,
            "shapes": decided(stack),
        }
        when = local_text(run.decided_at, zone)[5:]
        label = f"After run {stack.number}: {style.short(run.process)}, {when}"
        return {"method": "update", "label": label, "args": [data, layout]}

    chart.update_layout(
        yaxis_range=[1.1 * bottom, 1.05 * top or 1],
        legend_traceorder="normal",
        shapes=decided(last),
    )
    if len(stacks) > 1:
        slider = {
            "active": len(stacks) - 1,
            "steps": [step(stack) for stack in stacks],
            "pad": {"t": 70},
            "font": {"color": "rgba(0,0,0,0)", "size": 1},
            "currentvalue": {"font": {"color": style.INK, "size": 13}},
            "ticklen": 0,
            "minorticklen": 0,
            "bgcolor": style.PALE,
        }
        chart.update_layout(sliders=[slider])
    caption = (
        "The trading day as it stood after a run: delivered to the left of the dotted line, "
        "planned to the right. Move the slider to choose the run."
        if len(stacks) > 1
        else "The day-ahead plan, which was also delivered."
    )
    if any((s.mw[-1] - s.mw[:-3].sum(axis=0) - s.mw[-2]).max() > 1e-3 for s in stacks):
        caption += " A gap below demand is load that was shed, or priced out by its bid."
    caption += selection(len(stacks), len(source.runs), "runs that changed the cost most")
    return Chart("dispatch", "Dispatch after each run", caption, chart)


def _commitments(source: Source, history: History) -> Chart | str:
    axis, planned, on = history.axis, history.day_ahead.committed, history.delivered.committed
    changed_steps = (planned != on).sum(axis=1)
    if not (changed := np.count_nonzero(changed_steps)):
        return "Every unit was on and off as the day-ahead run had planned."
    units = np.argsort(-changed_steps, kind="stable")[: min(changed, style.MOST_HEATMAP_ROWS)]
    added, cancelled = axis.points((on & ~planned)[units]), axis.points((planned & ~on)[units])
    state = np.select([added > cancelled, cancelled > 0, axis.points(on[units]) >= 0.5], [2, 3, 1])
    colours = list(_STATES.values())
    scale = [[(i + edge) / 4, colour] for i, colour in enumerate(colours) for edge in (0, 1)]
    chart = axis.heatmap(
        [source.case.units[unit].name for unit in units],
        "Unit",
        state,
        colorscale=scale,
        zmin=-0.5,
        zmax=3.5,
        showscale=False,
        hovertemplate="%{y}, %{x}<extra></extra>",
    )
    for name, colour in _STATES.items():
        marker = {"symbol": "square", "size": 12, "color": colour}
        chart.add_scatter(x=[None], y=[None], mode="markers", name=name, marker=marker)
    hours = axis.step_minutes / 60
    caption = (
        "Delivered against the day-ahead plan. In all, later runs added "
        f"{(on & ~planned).sum() * hours:,.1f}"
        f" unit-hours and cancelled {(planned & ~on).sum() * hours:,.1f}, on "
        f"{counted(int(changed), 'unit')} of {len(on):,}."
    ) + selection(len(units), int(changed), "that changed most")
    return Chart("commitments", "How commitments changed", caption, chart)


def _switches(source: Source, history: History) -> Table:
    rows = pd.DataFrame(history.switches, columns=["Run", "Unit", "Added, h", "Cancelled, h"])
    runs = source.runs.set_index("run").loc[rows.Run].reset_index()
    rows.insert(1, "Process", runs.process)
    rows.insert(2, "Decided at", source.local(runs.decided_at).dt.strftime("%Y-%m-%d %H:%M"))
    largest = (rows["Added, h"] + rows["Cancelled, h"]).nlargest(MOST_TABLE_ROWS).index
    caption = "Hours on in the trading day, against the plan that the run found."
    caption += selection(len(largest), len(rows), "largest changes")
    return Table("Which run changed which unit", caption, rows.loc[largest].sort_index())


def _redispatch(source: Source, later: pd.DataFrame) -> Chart:
    decided = source.local(later.decided_at)
    days = later.trading_day.nunique()
    stamp = "%b %d %H:%M" if decided.dt.date.nunique() > 1 else "%H:%M"
    zone = source.case.timezone
    if len(later) <= _MOST_RUN_BARS:
        labels = decided.dt.strftime(stamp) + " (run " + later.run.astype(str) + ")"
        x_title = f"Decided at ({zone})"
    elif days <= 2:
        labels, x_title = decided.dt.strftime(stamp[:-2] + "00"), f"Hour of decision ({zone})"
    else:
        labels, x_title = later.trading_day.astype(str), "Trading day"
    bars = later.groupby(labels, sort=False)[["total", "fixed"]].sum()
    chart = style.figure(x_title, "Change in offered cost ($)", barmode="relative")
    chart.update_xaxes(type="category", nticks=12)
    chart.update_layout(hovermode="x unified", yaxis_hoverformat=",.2f")
    width = min(0.8, 0.16 * len(bars))
    for name, values, colour in (
        ("Variable", bars.total - bars.fixed, style.UNITS[1]),
        ("Fixed: no-load, start and stop", bars.fixed, style.UNITS[0]),
    ):
        chart.add_bar(x=bars.index, y=values, name=name, marker_color=colour, width=width)
    chart.add_scatter(x=bars.index, y=bars.total, name="Total", **style.NET_MARKER)
    caption = "What later runs added to the offered cost of their trading day."
    return Chart("redispatch_cost", "Cost of redispatch", caption, chart)
