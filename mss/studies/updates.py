"""A renewable whose derived forecasts come sooner or later."""

from dataclasses import dataclass, replace

from mss.forecasting.what_if import with_plants
from mss.formats.cases.records import build
from mss.formats.faults import Faults, Place
from mss.market.case import Case
from mss.market.errors import Fault, InputError
from mss.market.settings import DerivedForecasts
from mss.studies.levers import renewable_named, with_errors


@dataclass(frozen=True)
class Habit:
    """How often a plant updates its forecast, and how late each update reaches the market."""

    every_minutes: int
    delay_minutes: int

    def __str__(self) -> str:
        late = f" and {self.delay_minutes} min late" if self.delay_minutes else ""
        return f"every {self.every_minutes} min{late}"

    @property
    def age_minutes(self) -> float:
        """How old, on average, the newest error behind its forecast is."""
        return self.delay_minutes + self.every_minutes / 2


def habit_of(case: Case, agent: str, **changes: object) -> Habit:
    """With `changes` to its `update_every_minutes` or `update_delay_minutes`."""
    renewable, defaults = renewable_named(case, agent), case.derived_forecasts
    if defaults is None or case.actuals is None:
        remedy = "They need actuals, and no derived_forecasts = false."
        raise InputError([Fault(f"{case.name} has no derived forecasts", remedy)])
    own = renewable.model_dump(include=set(DerivedForecasts.model_fields), exclude_none=True)
    faults = Faults()
    values = defaults.model_dump() | own | changes
    habit = build(DerivedForecasts, values, Place(section=""), faults).record
    faults.raise_if_any()
    every = habit.update_every_minutes or case.actuals.step_minutes
    return Habit(every, habit.update_delay_minutes)


def with_habit(case: Case, agent: str, habit: Habit) -> Case:
    own = habit_of(case, agent)
    if habit == own:
        return case
    fields = {"update_delay_minutes": habit.delay_minutes}
    # An explicit spacing also triggers a run at each update, so set it only if it changes.
    if habit.every_minutes != own.every_minutes:
        fields["update_every_minutes"] = habit.every_minutes
    return with_plants(case, [agent], **fields)


def updaters(case: Case) -> list[str]:
    """The renewables that have an error to derive forecasts from."""
    if case.derived_forecasts is None or case.actuals is None:
        return []
    given = replace(case, derived_forecasts=None)
    return with_errors(given, case.actuals.step_minutes, lambda day: case.day_span(day)[1])
