"""A market design: the processes that run, as data."""

from collections.abc import Collection
from datetime import time
from functools import lru_cache
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mss.market.arrays import Bools
from mss.market.resources import Record, StartClass

RunKind = Literal["day-ahead", "commitment", "dispatch"]
StartClasses = bool | tuple[StartClass, ...]
"""All of them, none, or those listed."""


class Permissions(NamedTuple):
    """[unit]: how a process may change the standing commitment, within the unit's own limits."""

    commit: Bools
    """Start it and stop it."""
    keep_on: Bools
    """Delay its planned stop."""
    plan_on: Bools
    """Put it on in the intervals that a later run can still decide."""


@lru_cache(maxsize=32)
def _permissions(rows: tuple[StartClasses, ...], classes: tuple[str, ...]) -> Permissions:
    cells = [[row if isinstance(row, bool) else c in row for c in classes] for row in rows]
    table = np.array(cells, dtype=bool)
    table.flags.writeable = False
    return Permissions(*table)


class Process(Record):
    name: str = Field(description="Shown in the `runs` view")
    kind: RunKind = Field(description="A dispatch commits nothing and delivers its first intervals")
    step_minutes: Literal[5, 10, 15, 20, 30, 60] | None = Field(
        None, description="If blank the forecasts' step, or for a dispatch the finest in the case"
    )
    every_minutes: int | None = Field(
        None, ge=5, description="Runs at this spacing from midnight; a dispatch, at each step"
    )
    at: tuple[time, ...] = Field((), description="Runs at these local times")
    day_before: bool = Field(False, description="Those times fall on the eve of the trading day")
    on_update: bool = Field(False, description="Runs when a forecast or an outage is announced")
    threshold_pct: float = Field(
        0, ge=0, description="Only if that moves an interval's net load by this % of its load"
    )
    lead_minutes: int | None = Field(
        None,
        ge=0,
        le=1440,
        description="Gate closure: it decides this long before the first interval that it settles",
    )
    look_ahead_minutes: int | None = Field(
        None, ge=5, description="Its window; if blank, to the day's end (a dispatch: 12 steps)"
    )
    settles_minutes: int | None = Field(
        None, ge=0, description="A commitment run settles this much; the rest is advisory"
    )
    commits: tuple[StartClass, ...] = Field(
        ("fast", "short", "medium", "long"), description="The classes it may start and stop"
    )
    pooled: bool = Field(False, description="A day's runs form one settlement")
    optional: bool = Field(
        False, description="Held only if the case has something for it to act on"
    )
    leads_in: bool = Field(
        False, description="It also runs on the first day's eve, if there are actuals by then"
    )
    anticipates: StartClasses = Field(
        False, description="The classes it may plan on, where a later run can undo that"
    )
    delays_stops: StartClasses = Field(False, description="The classes it may keep on for longer")
    secures_load: bool = Field(
        False, description="It commits enough to serve load in every dispatch interval"
    )
    postures: bool = Field(
        False, description="A dispatch moves slow units ahead of a ramp that they could not follow"
    )

    @property
    def is_scheduled(self) -> bool:
        """Whether it says when it runs. If not, its gate closes before every step."""
        return bool(self.every_minutes or self.at or self.on_update)

    @property
    def has_gate(self) -> bool:
        """Whether it is an intraday market that closes before its intervals begin."""
        return self.kind == "commitment" and self.lead_minutes is not None

    def permissions(self, classes: Collection[str]) -> Permissions:
        """For units of these start classes. The arrays are read-only."""
        commits = self.kind != "dispatch" and self.commits
        rows = commits, self.delays_stops, self.anticipates
        return _permissions(rows, tuple(np.asarray(classes).tolist()))

    @model_validator(mode="after")
    def _has_a_schedule(self) -> Self:
        given = {
            name
            for name, field in type(self).model_fields.items()
            if getattr(self, name) != field.default
        }
        if unused := given - {"name", "kind", "step_minutes"} - _SETTINGS[self.kind]:
            raise ValueError(f"a {self.kind} process takes no {', '.join(sorted(unused))}")
        if self.kind == "commitment" and not (self.is_scheduled or self.has_gate):
            raise ValueError("it never runs; give it every_minutes, at, on_update or lead_minutes")
        if self.kind == "day-ahead" and len(self.at) > 1:
            raise ValueError("the day-ahead process runs once a day; give it one time")
        if self.kind == "day-ahead" and self.lead_minutes is not None:
            if self.at:
                raise ValueError("at and lead_minutes both say when it decides; remove one")
            if not self.lead_minutes:
                raise ValueError("it decides before its day begins; give lead_minutes above 0")
        if self.leads_in and not (self.every_minutes and self.look_ahead_minutes):
            raise ValueError("leads_in needs every_minutes and look_ahead_minutes")
        if self.day_before and not self.at:
            raise ValueError("day_before needs the times in `at`")
        return self


class Residual(Process):
    """The residual commitment, which a case with virtual bids adds to its design.

    It solves the day-ahead run's window again at once, without them, and settles nothing.
    """


_SETTINGS: dict[RunKind, set[str]] = {
    "day-ahead": {"at", "lead_minutes"},
    "commitment": set(Process.model_fields) - {"postures"},
    "dispatch": {"every_minutes", "look_ahead_minutes", "optional", "postures"},
}


class Design(Record):
    name: str
    description: str = ""
    processes: tuple[Process, ...]
    headroom: bool = False
    """A case with errors to cover, and no headroom product of its own, gets the standard one."""
    flexible_ramp: bool = False
    """Likewise for flexible ramp, if its errors are seen at the step of the dispatch."""

    @property
    def day_ahead_time(self) -> time:
        """When the day-ahead run decides, on the eve of its day."""
        if lead_minutes := self.processes[0].lead_minutes:
            return time(*divmod(24 * 60 - lead_minutes, 60))
        (at,) = self.processes[0].at or (time(12),)
        return at

    @model_validator(mode="after")
    def _is_a_sequence(self) -> Self:
        kinds = [process.kind for process in self.processes]
        if kinds.count("day-ahead") != 1 or kinds[0] != "day-ahead":
            raise ValueError("a design begins with its one day-ahead process")
        if "dispatch" in kinds[:-1]:
            raise ValueError("a design has at most one dispatch process, listed last")
        if len({process.name for process in self.processes}) < len(kinds):
            raise ValueError("two processes have the same name")
        return self
