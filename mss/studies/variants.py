"""Which variants of a case an incentive study compares."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from mss.formats.faults import Faults
from mss.market.case import Case
from mss.market.errors import Fault, InputError
from mss.market.resources import OPERATOR
from mss.studies.corrections import Corrections
from mss.studies.levers import FIELDS, label, renewable_named, setting_of, with_errors, with_lever
from mss.studies.times import ClockTime, read_times, time_text
from mss.studies.updates import Habit, habit_of, updaters, with_habit

_SHIFT_MINUTES = 120
"""How much sooner and later to try, where nothing in the case suggests a time."""


@dataclass(frozen=True)
class Variant:
    agent: str
    corrected_at: str
    """What sets it apart, in words: a time, or how good or slanted the forecast is."""
    delay_minutes: int
    make: Callable[[], Case] | None = None
    """None for the case as it is."""
    lever: str = "timing"
    setting: float | None = None

    def name(self, base: str) -> str:
        return f"{base}/{self.agent}@{self.corrected_at}" if self.make else base


def placebo_of(case: Case) -> Variant:
    """The same case with another solver seed, to measure the noise within the MIP gap."""
    solver = case.solver.model_copy(update={"seed": case.solver.seed ^ 1})
    return Variant(OPERATOR, "placebo", 0, partial(replace, case, solver=solver), "placebo")


def variants_of(
    case: Case,
    agents: Sequence[str],
    at: Sequence[object],
    delay: Sequence[int],
    every: Sequence[int],
    **levers: Sequence[object],
) -> list[Variant]:
    """For each agent the case as it is, and the variants asked for or else those it suggests."""
    if at and (delay or every):
        problem = "--at moves the corrections in forecasts.csv, --delay and --every derived ones"
        raise InputError([Fault(problem, "Compare one kind at a time.")])
    corrections, faults = Corrections(case), Faults()
    times: set[ClockTime] = set()
    for given in at:
        with faults.gathering():
            times.update(read_times(given))
    settings: list[tuple[str, float]] = []
    for lever, values in levers.items():
        for given in values:
            with faults.gathering():
                settings.append((lever, setting_of(lever, given)))
    is_timed = bool(at or delay or every or not any(levers.values()))
    if not agents:
        agents = _everyone(case, corrections, at, [*delay, *every]) if is_timed else _erring(case)
    variants: list[Variant] = []
    for agent in dict.fromkeys(agents):
        with faults.gathering():
            own = corrections.times(renewable_named(case, agent).name)
            if delay or every or (case.derived_forecasts and not own and not at):
                base, others = _with_other_habits(case, agent, delay, every)
            else:
                base, others = _at_other_times(case, corrections, agent, times)
            variants += [base, *(others if is_timed else ()), *_with_levers(case, agent, settings)]
    faults.raise_if_any()
    return variants


def _everyone(
    case: Case, corrections: Corrections, at: Sequence[object], minutes: Sequence[int]
) -> list[str]:
    names = [] if minutes else [r.name for r in case.renewables if corrections.times(r.name)]
    names += [] if at else updaters(case)
    if names:
        return sorted(names)
    problem = f"No renewable of {case.name} corrects a forecast"
    remedy = "Add rows with an issued_at to forecasts.csv, or actuals to derive them from."
    if at and case.derived_forecasts:
        problem, remedy = f"{problem} in forecasts.csv", "For derived ones, use --delay or --every."
    elif minutes and not case.derived_forecasts:
        problem, remedy = f"{case.name} has no derived forecasts", "Use --at."
    raise InputError([Fault(problem, remedy)])


def _erring(case: Case) -> list[str]:
    if not (names := with_errors(case, case.day_ahead_minutes, case.day_ahead_at)):
        problem = f"No renewable of {case.name} has a forecast error"
        raise InputError([Fault(problem, "Add actuals or later forecasts, or name an --agent.")])
    return names


def _with_levers(case: Case, agent: str, settings: list[tuple[str, float]]) -> Iterator[Variant]:
    for lever, setting in dict.fromkeys(settings):
        if setting != getattr(renewable_named(case, agent), FIELDS[lever]):
            make = partial(with_lever, case, agent, lever, setting)
            yield Variant(agent, label(lever, setting), 0, make, lever, setting)


def _at_other_times(
    case: Case, corrections: Corrections, agent: str, times: set[ClockTime]
) -> tuple[Variant, Iterator[Variant]]:
    firsts = {day[0] for day in corrections.times(agent).values()}
    own = min(firsts) if len(firsts) == 1 else None
    if not times:
        columns = (corrections.times(each.name) for each in case.forecasters)
        times = {at for column in columns for day in column.values() for at in day} - {own}
    if not times:
        usual = own or 0
        times = {max(usual - _SHIFT_MINUTES, min(usual, 0)), min(usual + _SHIFT_MINUTES, 23 * 60)}
    moved = (
        Variant(
            agent,
            time_text(at),
            corrections.delay_minutes(agent, at),
            partial(corrections.moved, agent, at),
        )
        for at in sorted(times - {own})
    )
    return Variant(agent, "as given" if own is None else time_text(own), 0), moved


def _with_other_habits(
    case: Case, agent: str, delay: Sequence[int], every: Sequence[int]
) -> tuple[Variant, Iterator[Variant]]:
    own = habit_of(case, agent)
    habits = [
        habit_of(case, agent, update_delay_minutes=late, update_every_minutes=often)
        for late in delay or [own.delay_minutes]
        for often in every or [own.every_minutes]
    ]
    if not (delay or every):
        twice_as_often = Habit(max(5, own.every_minutes // 10 * 5), 0)
        sooner = replace(own, delay_minutes=0) if own.delay_minutes else twice_as_often
        habits = [sooner, replace(own, delay_minutes=own.delay_minutes + _SHIFT_MINUTES)]
    others = (
        Variant(
            agent,
            str(habit),
            round(habit.age_minutes - own.age_minutes),
            partial(with_habit, case, agent, habit),
        )
        for habit in dict.fromkeys(habits)
        if habit != own
    )
    return Variant(agent, str(own), 0), others
