"""A replay's days as equal steps, and how charts draw them."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import plotly.graph_objects as go

from mss.market.arrays import Bools, Floats
from mss.market.clock import Grid, Minute, to_datetime
from mss.report import style

_MOST_POINTS, _MOST_BOLD_POINTS = 2400, 300


@dataclass(frozen=True)
class TimeAxis:
    grid: Grid
    """Equal steps, no longer than any run's."""
    timezone: str

    @property
    def step_minutes(self) -> int:
        return int(self.grid.minutes[0])

    @cached_property
    def steps_per_point(self) -> int:
        """More than one if there are too many steps to draw."""
        lengths = (self.step_minutes, 60, 180, 360, 720, 1440)
        span = self.grid.end - self.grid.start
        minutes = next((length for length in lengths if span / length <= _MOST_POINTS), 1440)
        return minutes // self.step_minutes

    @cached_property
    def title(self) -> str:
        zone = self.timezone
        days = range(self.grid.start, self.grid.end + 1440, 1440)
        if len({to_datetime(min(at, self.grid.end - 1), zone).utcoffset() for at in days}) > 1:
            zone = f"{self._origin:%Z} throughout"
        minutes = self.steps_per_point * self.step_minutes
        return f"Time ({zone})" + (f", {minutes // 60} h means" if self.steps_per_point > 1 else "")

    @cached_property
    def _origin(self) -> datetime:
        return to_datetime(self.grid.start, self.timezone)

    def clock(self, at: float) -> str:
        """Local time at the first step's UTC offset, since Plotly has no time zones."""
        moment = self._origin.replace(tzinfo=None) + timedelta(minutes=at - self.grid.start)
        return f"{moment:%Y-%m-%d %H:%M:%S}"

    def points(self, values: Floats | Bools) -> Floats:
        """The mean over each point's steps, of the values that are known."""
        first = np.arange(0, len(self.grid), self.steps_per_point)
        total = np.add.reduceat(np.nan_to_num(values.astype(float)), first, axis=-1)
        count = np.add.reduceat(np.isfinite(values).astype(int), first, axis=-1)
        return np.divide(total, count, out=np.full(total.shape, np.nan), where=count > 0)

    def figure(self, y_title: str, height: int = 360) -> go.Figure:
        return self.dated(style.figure(self.title, y_title, height, hovermode="x unified"))

    def dated(self, chart: go.Figure) -> go.Figure:
        span = [self.clock(self.grid.start), self.clock(self.grid.end)]
        return chart.update_xaxes(type="date", range=span, showgrid=False, ticks="outside")

    def add_steps(self, chart: go.Figure, values: Floats, name: str, **trace: Any) -> None:
        """A line that is flat over each interval, the last one included."""
        points = self.points(values)
        ends = np.isnan(np.append(points, np.nan))
        points = np.where(ends, np.append(np.nan, points), np.append(points, np.nan))
        trace = {"mode": "lines", "line_shape": "hv", "yhoverformat": ",.2f"} | trace
        chart.add_scatter(y=points.astype(np.float32), name=name, **self._spacing(0), **trace)

    def legible(self, chart: go.Figure) -> go.Figure:
        """With thin, solid lines if there are so many points that bold ones would run together."""
        if len(self.grid) > _MOST_BOLD_POINTS * self.steps_per_point:
            for trace in chart.data:
                trace.line.update(width=max(1, 0.4 * trace.line.width), dash="solid")
        return chart

    def heatmap(self, names: list[str], y_title: str, points: Floats, **trace: Any) -> go.Figure:
        chart = self.dated(style.row_figure(names, self.title, y_title, row_px=20))
        return chart.add_heatmap(z=points.astype(np.float32), ygap=1, **self._spacing(0.5), **trace)

    def _spacing(self, offset: float) -> dict[str, Any]:
        minutes = self.steps_per_point * self.step_minutes
        return {"x0": self.clock(self.grid.start + offset * minutes), "dx": minutes * 60_000}

    def day(self, start: Minute, end: Minute) -> "TimeAxis":
        return TimeAxis(self.grid.between(start, end), self.timezone)
