"""Which variants of a case an incentive study compares, and why it leaves any out."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

from mss.forecasting.obstacles import limitation, obstacle
from mss.forecasting.what_if import revisers, with_plants
from mss.formats.faults import Faults, Place, listing, show_warning
from mss.market.case import Case
from mss.market.errors import Fault, InputError
from mss.market.resources import OPERATOR
from mss.market.subjects import Subject, company, plant, portfolio
from mss.sequence.hindsight import with_perfect_forecasts
from mss.studies.corrections import Corrections
from mss.studies.levers import FIELDS, label, minutes_of, renewable_named, setting_of, with_errors
from mss.studies.times import ClockTime, read_times
from mss.studies.timing import TimingVariants
from mss.studies.updates import updaters
from mss.studies.variant import Variant
from mss.studies.vendors import Comparison, Vendor

_NAMES = {"timing": "A change of timing", "forecast": "Another forecast"}


@dataclass(frozen=True)
class Request:
    """The subjects and levers of a study, as the user gave them."""

    agent: Sequence[str]
    owner: Sequence[str]
    at: Sequence[object]
    delay: Sequence[object]
    every: Sequence[object]
    skill: Sequence[object]
    bias: Sequence[object]
    vendors: Sequence[Vendor]


@dataclass(frozen=True)
class _Levers:
    times: set[ClockTime]
    delay: list[int]
    every: list[int]
    settings: list[tuple[str, float]]
    vendors: Sequence[Vendor]

    @property
    def is_timed(self) -> bool:
        return bool(self.times or self.delay or self.every)

    def __bool__(self) -> bool:
        return self.is_timed or bool(self.settings or self.vendors)


_USEFUL = _Levers(set(), [-60], [], [("skill", 0.1), ("skill", 1.0)], ())


def placebo_of(case: Case) -> Variant:
    """The same case with another solver seed, to measure the noise within the MIP gap."""
    solver = case.solver.model_copy(update={"seed": case.solver.seed ^ 1})
    return Variant(plant(OPERATOR), "placebo", 0, partial(replace, case, solver=solver), "placebo")


def variants_of(case: Case, asked: Request) -> tuple[Case, list[Variant]]:
    """The base case, and each subject's variants, of which the first is the base case itself.

    The base case is `case`, unless it must leave out hours that another vendor lacks.
    """
    if asked.at and (asked.delay or asked.every):
        problem = "--at sets the time of a correction, and --delay and --every change it"
        raise InputError([Fault(problem, "Compare one kind at a time.")])
    faults = Faults()
    levers = _levers(asked, faults)
    subjects = _named(case, asked, faults)
    faults.raise_if_any()
    subjects = subjects or _unnamed(case, levers)
    if levers.vendors:
        plants = sorted({name for each in subjects for name in each.plants})
        case = Comparison(case, plants, levers.vendors).on_common_hours(levers.vendors)
    variants: list[Variant] = []
    obstacles = Faults()
    for subject in subjects:
        with faults.gathering():
            variants += _Variants(case, subject, obstacles).of(levers)
    faults.raise_if_any()
    if not any(variant.make for variant in variants):
        obstacles.raise_if_any()
    for each in obstacles.listed():
        show_warning(each)
    return case, variants


def _levers(asked: Request, faults: Faults) -> _Levers:
    levers = _Levers(set(), [], [], [], asked.vendors)
    for given in asked.at:
        with faults.gathering():
            levers.times.update(read_times(given))
    for given, found in ((asked.delay, levers.delay), (asked.every, levers.every)):
        with faults.gathering():
            found += dict.fromkeys(map(minutes_of, given))
    for lever in FIELDS:
        for given in getattr(asked, lever):
            with faults.gathering():
                levers.settings.append((lever, setting_of(lever, given)))
    return levers


def _named(case: Case, asked: Request, faults: Faults) -> list[Subject]:
    subjects = []
    for name in asked.agent:
        with faults.gathering():
            subjects.append(plant(renewable_named(case, name).name))
    for name in asked.owner:
        with faults.gathering():
            subjects.append(company(case, name))
    return list(dict.fromkeys(subjects))


def _unnamed(case: Case, levers: _Levers) -> list[Subject]:
    """A published case is one portfolio. In a simulated one, each plant that a lever suits."""
    if case.is_published:
        return [portfolio(case)]
    plants = [each.name for each in case.renewables]
    if levers.vendors:
        names = [name for name in plants if name in levers.vendors[0].forecasts.position] or plants
        problem, remedy = f"{case.name} has no renewable", "Only their forecasts can be compared."
    elif levers and not levers.is_timed:
        names = with_errors(case, case.day_ahead_minutes, case.day_ahead_at)
        problem = f"No renewable of {case.name} has a forecast error"
        remedy = "Add actuals or later forecasts, or name an --agent."
    else:
        names = [] if levers.every else revisers(case, plants)
        names = Corrections(case).correctors(names) if names and not levers.delay else names
        names += [] if levers.times else updaters(case)
        problem = f"No renewable of {case.name} corrects a forecast"
        remedy = "Add rows with an issued_at to forecasts.csv, or actuals to derive them from."
        if levers.times and case.derived_forecasts:
            problem, remedy = f"{problem} in forecasts.csv", "For derived ones, use --delay."
        elif levers.every and not case.derived_forecasts:
            problem, remedy = f"{case.name} has no derived forecasts", "Use --delay or --at."
    if not names:
        raise InputError([Fault(problem, remedy)])
    return [plant(name) for name in sorted(set(names))]


class _Variants:
    """One subject's. A lever that cannot act makes none, and is added to `obstacles`."""

    def __init__(self, case: Case, subject: Subject, obstacles: Faults) -> None:
        self._case, self._subject, self._obstacles = case, subject, obstacles
        self._timing = TimingVariants(case, subject)

    def of(self, levers: _Levers) -> list[Variant]:
        case, subject, timing = self._case, self._subject, self._timing
        if not (levers or case.is_published or subject.is_group):
            return [timing.base(), *timing.suggested()]
        self._warn_of_netting()
        chosen, found = levers or _USEFUL, [timing.base()]
        if chosen.is_timed and self._can_act("timing"):
            found += self._at(chosen.times) if chosen.times else self._delayed(chosen)
        for lever in dict.fromkeys(lever for lever, _ in chosen.settings):
            settings = dict.fromkeys(setting for own, setting in chosen.settings if own == lever)
            found += self._with_settings(lever, settings) if self._can_act(lever) else ()
        if chosen.vendors and self._can_act("forecast"):
            comparison = Comparison(case, subject.plants, chosen.vendors)
            for vendor in chosen.vendors:
                make, errors = partial(comparison.with_vendor, vendor), comparison.errors_mw(vendor)
                found.append(Variant(subject, vendor.name, 0, make, "forecast", None, errors))
        if not levers and limitation(case, subject.plants, "skill"):
            make = partial(with_perfect_forecasts, case, subject.plants)
            found.append(Variant(subject, "perfect, awards scaled", 0, make, "skill", 1.0))
        return found

    def _can_act(self, lever: str) -> bool:
        case, plants, timing = self._case, self._subject.plants, self._timing
        reason, limits = obstacle(case, plants, lever), [limitation(case, plants, lever)]
        if lever == "timing" and not reason:
            still = [name for name in plants if name not in (*timing.issuers, *timing.habits)]
            lack = f"no issue after the day-ahead gate changes the forecast of {listing(still)}"
            reason = lack if len(still) == len(plants) else None
            limits.append(lack if still else None)
        what = _NAMES.get(lever, f"A change of {lever}")
        if reason:
            self._refuse(what, reason)
            return False
        for limit in filter(None, limits):
            Place().warn(None, f"{what} acts only in part for {self._subject.name}: {limit}")
        return True

    def _at(self, times: set[ClockTime]) -> Iterator[Variant]:
        timing = self._timing
        if timing.correctors and (derived := sorted(timing.habits.keys() - timing.correctors)):
            problem = f"--at does not move the derived forecasts of {listing(derived)}"
            Place().warn(None, problem, "--delay moves those too.")
        return timing.at(times)

    def _delayed(self, levers: _Levers) -> Iterator[Variant]:
        found: dict[str, Variant] = {}
        unset: Sequence[int | None] = [None]
        for delay, every in product(levers.delay or unset, levers.every or unset):
            if variant := self._timing.delayed(delay, every):
                found[variant.corrected_at] = variant
            else:
                what = f"An update every {every} min" if delay is None else f"A delay of {delay}"
                self._refuse(what, self._why_unmoved(delay, every))
        return iter(found.values())

    def _why_unmoved(self, delay: int | None, every: int | None) -> str:
        if delay is not None and self._timing.issuers:
            if delay == 0:
                return "it moves no issue, and -60 would be an hour sooner"
            limit = "just after the day-ahead gate" if delay < 0 else "as their intervals start"
            return f"its issues already come {limit}, and can move no further"
        if delay is not None and delay < 0:
            return "its derived forecasts are not late"
        habit = [f"every {every} min"] * (every is not None)
        habit += [f"{delay} min late"] * (delay is not None)
        return f"its derived forecasts already come {' and '.join(habit)}, so it makes no variant"

    def _with_settings(self, lever: str, settings: Iterable[float]) -> Iterator[Variant]:
        case, plants, field = self._case, self._subject.plants, FIELDS[lever]
        own = {getattr(renewable_named(case, name), field) for name in plants}
        for setting in (setting for setting in settings if {setting} != own):
            make = partial(with_plants, case, plants, **{field: setting})
            yield Variant(self._subject, label(lever, setting), 0, make, lever, setting)

    def _warn_of_netting(self) -> None:
        case, name = self._case, self._subject.name
        if case.market.netting == "owner" and not self._subject.is_group:
            owner = renewable_named(case, name).owner or name
            if len(case.owners[owner]) > 1:
                problem = f"{name}'s deviations net within {owner}, so others' charges change too"
                Place().warn(None, problem, "--owner counts the whole company.")

    def _refuse(self, what: str, reason: str) -> None:
        self._obstacles.add(Place(), None, f"{what} cannot act for {self._subject.name}: {reason}")
