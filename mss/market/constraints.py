"""General constraints: limits on weighted sums of agents' MW and lines' flows."""

from collections.abc import Container, Iterable, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator

from mss.market.arrays import Floats, Ints
from mss.market.clock import ALWAYS, NEVER, Minute
from mss.market.resources import Record
from mss.market.transmission import InterfaceLine

Per = Literal["interval", "day"]
Span = tuple[Minute | None, Minute | None, float]
"""A start, an end and a figure. With neither time, it is the standing figure."""


class ConstraintRow(Record):
    """A row of constraints.csv. It gives a member's weight, the limit, or both."""

    name: str = Field(description="The constraint. Rows of one name are summed")
    member: str | None = Field(None, description="An agent, a line or a link")
    weight: float = Field(1, description="Multiplies the member's MW")
    limit: float | None = Field(None, description="The most that the sum may be")
    per: Per | None = Field(
        None, description="interval, if blank, for a limit in MW; or day, for one in MWh"
    )
    start: Minute | None = Field(None, description="When the row begins to apply")
    end: Minute | None = Field(None, description="When it ceases to")


class Timed(Record):
    """A weight or a limit over time. Each figure holds until the next, and None is no figure.

    A year of hourly limits is thus two tuples, which are quick to store and to send to a worker.
    """

    since: tuple[Minute, ...] = (ALWAYS,)
    figures: tuple[float | None, ...] = (None,)

    @classmethod
    def always(cls, figure: float | None) -> Self:
        return cls(figures=(figure,))

    @classmethod
    def of(cls, spans: Iterable[Span]) -> Self:
        """A span with a time replaces the standing figure. Any that overlap must agree."""
        standing, timed = np.nan, [(ALWAYS, ALWAYS, np.nan)]
        for first, last, figure in spans:
            if first is None and last is None:
                standing = figure
            else:
                timed.append(
                    (ALWAYS if first is None else first, NEVER if last is None else last, figure)
                )
        start, end, given = np.array(sorted(timed)).T
        since = np.setdiff1d(np.append(start, end), NEVER)
        latest = start.searchsorted(since, side="right") - 1
        figures = np.where(since < np.maximum.accumulate(end)[latest], given[latest], standing)
        comparable = np.nan_to_num(figures, nan=np.inf)
        changes = np.append(True, comparable[1:] != comparable[:-1])
        return cls(
            since=since[changes].astype(np.int64).tolist(),
            figures=np.where(np.isnan(figures), None, figures)[changes].tolist(),  # type: ignore[call-overload]
        )


class Constraint(Record):
    """-reverse_limit <= sum over members of weight * MW <= limit

    An agent's MW is positive for injection, and a line's flow is positive from its from_bus. Where
    there is no limit the constraint is absent, and where a member has no weight it does not count.
    """

    name: str
    per: Per = "interval"
    agents: dict[str, Timed] = Field(default_factory=dict)
    """Each one's weight."""
    lines: dict[str, Timed] = Field(default_factory=dict)
    limit: Timed = Field(default_factory=Timed)
    """In MW, or in MWh if it is per day."""
    reverse_limit: float | None = None
    """Only interfaces.csv gives one."""

    @field_validator("agents", "lines")
    @classmethod
    def _by_name(cls, weights: dict[str, Timed]) -> dict[str, Timed]:
        """The order of a row's entries can break a tie, so equal constraints must have one."""
        return dict(sorted(weights.items()))

    @property
    def is_interface(self) -> bool:
        """It limits only flows, in each interval, whichever table states it."""
        return self.per == "interval" and not self.agents

    @classmethod
    def of(cls, rows: Sequence[ConstraintRow], agents: Container[str]) -> Self:
        """From the rows of one name. A name that an agent and a line share means the agent."""
        spans: dict[str, list[Span]] = {}
        for row in rows:
            if row.member is not None:
                spans.setdefault(row.member, []).append((row.start, row.end, row.weight))
        weights = {member: Timed.of(spans[member]) for member in spans}
        return cls(
            name=rows[0].name,
            per=next((row.per for row in rows if row.per), "interval"),
            agents={name: own for name, own in weights.items() if name in agents},
            lines={name: own for name, own in weights.items() if name not in agents},
            limit=Timed.of((r.start, r.end, r.limit) for r in rows if r.limit is not None),
        )

    @classmethod
    def of_interface(cls, rows: Sequence[InterfaceLine]) -> Self:
        """From the rows of one name, the first of which has its limits."""
        forward_mw, back_mw = rows[0].limit_mw, rows[0].reverse_limit_mw
        return cls(
            name=rows[0].name,
            lines={row.line: Timed.always(row.weight) for row in rows},
            limit=Timed.always(forward_mw),
            reverse_limit=forward_mw if back_mw is None else back_mw,
        )


class TimedLookup:
    """Several weights or limits, to be looked up together."""

    def __init__(self, timed: Sequence[Timed], blank: float) -> None:
        since = np.array([minute for each in timed for minute in each.since], dtype=np.int64)
        self.changes: Ints = np.unique(since)
        """When any of them does."""
        # Each has a stretch of the number line to itself, so one search serves them all.
        self._offset = np.arange(len(timed)) * 2 * (NEVER - ALWAYS)
        self._keys = since + self._offset.repeat([len(each.since) for each in timed])
        figures = np.array([figure for each in timed for figure in each.figures], dtype=float)
        self._figures = np.where(np.isnan(figures), blank, figures)

    def at(self, instants: Ints) -> Floats:
        """[figure, instant]"""
        return self._figures[self._keys.searchsorted(self._offset[:, None] + instants, "right") - 1]
