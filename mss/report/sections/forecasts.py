"""A plant's forecasts as they changed, against what came."""

from datetime import date

import numpy as np
import pandas as pd
from plotly.colors import sample_colorscale

from mss.market.arrays import Floats
from mss.market.clock import Grid
from mss.report import style
from mss.report.parts import Chart
from mss.report.reader import ReplayReader, to_minutes
from mss.report.timeaxis import TimeAxis
from mss.report.wording import selection

_MOST_CHARTS, _MOST_ISSUES = 8, 6
_ORIGINS = {
    "given": "",
    "derived": " These are derived: mss made them from the errors seen so far.",
    "synthetic": " These are synthetic: mss made them up.",
}


def charts(replay: ReplayReader, days: pd.DataFrame) -> list[Chart]:
    """From the renewables' rows of `cost_caused` under one system: each on its costliest day."""
    moved = days.cost_caused.abs().groupby(days.agent).sum()
    moved = moved[moved >= 0.005]
    shown = moved.nlargest(_MOST_CHARTS).index
    which = selection(len(shown), len(moved), "plants that moved the cost most")
    worst = days.loc[days.groupby("agent").cost_caused.idxmax()].set_index("agent").trading_day
    return [
        _chart(replay, agent, worst[agent], which * (agent == shown[0]), half=len(shown) > 1)
        for agent in shown
    ]


def _chart(replay: ReplayReader, agent: str, day: date, which: str, *, half: bool) -> Chart:
    case, only = replay.case, {"agent": agent, "trading_day": day}
    came, issues = replay.view("delivered", **only), replay.view("forecasts", **only)
    origin = next(iter(set(issues.origin) - {"given"}), "given")
    issues = issues[issues.origin == origin]
    step = int(np.gcd.reduce([*came.minutes.unique(), *issues.minutes.unique()]))
    axis = TimeAxis(Grid.regular(*case.day_span(day), step), case.timezone)

    issued_at = to_minutes(issues.issued_at.fillna(pd.Timestamp(0, tz="UTC")))
    runs = replay.runs[(replay.runs.kind == "day-ahead") & (replay.runs.trading_day == day)]
    is_later = issued_at > to_minutes(runs.decided_at)[0]
    chart = axis.figure("MW", height=380)
    first = issues[~is_later].sort_values("issued_at", na_position="first", kind="stable")
    axis.add_steps(chart, _on(axis.grid, first, "mw"), "Day-ahead", line=style.DAY_AHEAD_LINE)
    later = _spread(issues[is_later])
    colours = sample_colorscale("Viridis", np.linspace(0.85, 0.25, len(later)).tolist())
    for rows, colour in zip(later, colours, strict=True):
        at = replay.local(rows.issued_at).iloc[0]
        name = f"{'eve ' * (at.date() < day)}{at:%H:%M}"
        line = {"color": colour, "width": 2}
        axis.add_steps(chart, _on(axis.grid, rows, "mw"), name, line=line)
    available_mw = _on(axis.grid, came, "available_mw")
    axis.add_steps(chart, available_mw, "What came", line=style.REFERENCE_LINE)

    caption = "Each line is the forecast issued at that time." + _ORIGINS[origin] + which
    when = f" on {day.day} {day:%B}, its costliest day" * (case.days > 1)
    title = f"{agent}: {'synthetic ' * (origin == 'synthetic')}forecasts{when}"
    return Chart(f"forecasts:{agent}", title, caption, chart, half)


def _spread(issues: pd.DataFrame) -> list[pd.DataFrame]:
    """A few issues to draw: from each part of the day, the one that looks furthest ahead."""
    each = [rows.sort_values("minutes", ascending=False) for _, rows in issues.groupby("issued_at")]
    parts = np.array_split(np.arange(len(each)), _MOST_ISSUES)
    return [
        max((each[at] for at in p), key=lambda rows: rows.minutes.sum()) for p in parts if len(p)
    ]


def _on(grid: Grid, rows: pd.DataFrame, column: str) -> Floats:
    """A column on the grid. A later row overwrites an earlier one, and gaps are NaN."""
    figures = np.full(len(grid), np.nan)
    starts = to_minutes(rows.interval_start)
    for start, end, mw in zip(starts, starts + rows.minutes, rows[column], strict=True):
        figures[grid.span(start, end)] = mw
    return figures
