"""The variants in which plants report sooner or later."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from statistics import mean

import numpy as np

from mss.forecasting.what_if import LaterIssues, with_issues_moved
from mss.market.case import Case
from mss.market.subjects import Subject
from mss.studies.corrections import Corrections
from mss.studies.times import ClockTime, time_text
from mss.studies.updates import Habit, habit_of, with_habit
from mss.studies.variant import Variant

_SHIFT_MINUTES = 120
"""How much sooner and later to try, where nothing in the case suggests a time."""


class TimingVariants:
    def __init__(self, case: Case, subject: Subject) -> None:
        self._case, self._subject = case, subject
        self._issues = LaterIssues(case, subject.plants)
        self.issuers = self._issues.revisers
        """The plants that have later issues of their own."""
        metered = case.actuals.position if case.derived_forecasts and case.actuals else {}
        self.habits = {name: habit_of(case, name) for name in subject.plants if name in metered}
        """Of the plants that have derived forecasts."""

    @cached_property
    def correctors(self) -> list[str]:
        """Those of the issuers that `at` can move."""
        return self._corrections.correctors(self.issuers) if self.issuers else []

    def base(self) -> Variant:
        if self.habits and not self.correctors:
            return Variant(self._subject, _shared(self.habits) or "as given")
        own = self._own_time
        return Variant(self._subject, "as given" if own is None else time_text(own))

    def suggested(self) -> Iterator[Variant]:
        """For one plant of a simulated case: others' times of correction, or other habits."""
        if self.habits and not self.correctors:
            ((name, own),) = self.habits.items()
            twice_as_often = Habit(max(5, own.every_minutes // 10 * 5), 0)
            sooner = replace(own, delay_minutes=0) if own.delay_minutes else twice_as_often
            later = replace(own, delay_minutes=own.delay_minutes + _SHIFT_MINUTES)
            return filter(None, (self._variant(0, {name: each}) for each in (sooner, later)))
        columns = (self._corrections.times(each.name) for each in self._case.forecasters)
        times = {at for column in columns for day in column.values() for at in day}
        usual = self._own_time or 0
        around = {max(usual - _SHIFT_MINUTES, min(usual, 0)), min(usual + _SHIFT_MINUTES, 23 * 60)}
        return self.at(times - {self._own_time} or around)

    def at(self, times: set[ClockTime]) -> Iterator[Variant]:
        plants, corrections = self.correctors or self._subject.plants, self._corrections
        for at in sorted(times - {self._own_time}):
            delay, make = corrections.delay_minutes(plants, at), corrections.moved
            yield Variant(self._subject, time_text(at), delay, partial(make, plants, at))

    def delayed(self, delay: int | None, every: int | None) -> Variant | None:
        """None if it changes nothing.

        `delay` moves given issues, and any derived updates with them. Where there are only derived
        ones it is how late they are or, below zero, how much sooner they come.
        """
        case, habits = self._case, dict(self.habits)
        if every is not None:
            habit_of(case, self._subject.plants[0])  # It refuses a case with no derived forecasts.
        for name, own in self.habits.items():
            late = own.delay_minutes if delay is None else delay
            if delay is not None and (self.issuers or delay < 0):
                late = max(0, own.delay_minutes + delay)
            often = own.every_minutes if every is None else every
            changes = {"update_delay_minutes": late, "update_every_minutes": often}
            habits[name] = habit_of(case, name, **changes)
        return self._variant(delay if delay and self.issuers else 0, habits)

    def _variant(self, minutes: int, habits: Mapping[str, Habit]) -> Variant | None:
        shifts = self._issues.shifts(minutes)
        # No issue moves further than the label says, so that one label is one case.
        minutes = int(shifts[np.abs(shifts).argmax()]) if len(shifts) else 0
        if not minutes and habits == self.habits:
            return None
        make = partial(_retimed, self._case, self.issuers, minutes, habits)
        if not minutes:
            older = mean(
                habits[name].age_minutes - h.age_minutes for name, h in self.habits.items()
            )
            label = _shared(habits) or f"updates {self._change(habits)}"
            return Variant(self._subject, label, round(older), make)
        moved = "up to " * bool((shifts != minutes).any()) + _moved(minutes)
        updates = self._change(habits)
        label = f"issues {moved}" + f", updates {updates}" * bool(updates)
        label = f"issues and updates {moved}" if updates == moved else label
        return Variant(self._subject, label, round(shifts.mean()), make)

    def _change(self, habits: Mapping[str, Habit]) -> str:
        """How the derived updates differ from the plants' own, in words."""
        pairs = [(own, habits[name]) for name, own in self.habits.items()]
        often = {new.every_minutes for own, new in pairs if new.every_minutes != own.every_minutes}
        shifts = sorted({new.delay_minutes - own.delay_minutes for own, new in pairs})
        words = [f"every {minutes} min" for minutes in often]
        if any(shifts):
            words.append(" to ".join(dict.fromkeys(map(_moved, (shifts[0], shifts[-1])))))
        return " and ".join(words)

    @cached_property
    def _corrections(self) -> Corrections:
        return Corrections(self._case)

    @cached_property
    def _own_time(self) -> ClockTime | None:
        """When a simulated plant first corrects its forecast, if that is the same every day."""
        if self._subject.is_group or self._case.is_published:
            return None
        firsts = {day[0] for day in self._corrections.times(self._subject.name).values()}
        return min(firsts) if len(firsts) == 1 else None


def _retimed(case: Case, issuers: Sequence[str], minutes: int, habits: Mapping[str, Habit]) -> Case:
    for name, habit in habits.items():
        case = with_habit(case, name, habit)
    return with_issues_moved(case, issuers, minutes)


def _shared(habits: Mapping[str, Habit]) -> str | None:
    first, *others = set(habits.values())
    return None if others else str(first)


def _moved(minutes: int) -> str:
    return f"{abs(minutes)} min {'sooner' if minutes < 0 else 'later'}"
