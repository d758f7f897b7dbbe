"""Lay the snapshots on trading days, and choose those to import."""

import math
import re
from dataclasses import dataclass
from datetime import date

import numpy as np

from mss.formats import limits
from mss.formats.faults import Faults, Place, quoted
from mss.formats.settings import CaseSettings
from mss.importers.draft import calendar
from mss.importers.pypsa.stored import StoredTable, parse_times, texts
from mss.market.arrays import Floats, Ints
from mss.market.clock import Minute, local_minute, local_text, to_datetime, to_minute
from mss.market.errors import InputError

_WEIGHTINGS = ("objective", "stores", "weightings")
"""Early releases have only the last."""
_DATE = re.compile(r"\d[-/. ]+\w+[-/., ]+\d|\d:\d\d")
_DAY_MINUTES = 24 * 60
_LONGEST_RUN_DAYS = 7


@dataclass(frozen=True)
class Horizon:
    general: CaseSettings
    step_minutes: int
    snapshots: range
    """The positions of those that are imported."""
    count: int
    """How many the network has in all."""
    edges: Ints
    notes: tuple[str, ...]
    generator_weightings: Floats
    """[snapshot]: the hours that it counts for in generators' totals."""

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def hours(self) -> float:
        return float(self.edges[-1] - self.edges[0]) / 60

    @property
    def hours_by_snapshot(self) -> Floats:
        return np.diff(self.edges) / 60

    @property
    def is_one_run(self) -> bool:
        """Whether the first day-ahead run can be PyPSA's whole problem."""
        return len(self.snapshots) == self.count and self.hours <= 24 * _LONGEST_RUN_DAYS


def horizon_of(
    name: str, snapshots: StoredTable | None, start: date | str | None, days: int | None
) -> Horizon:
    places, starts, weightings, notes = [Place(name)], None, {}, []
    if snapshots:
        snapshots.check_headings(("snapshot", "generators", *_WEIGHTINGS))
        places = [snapshots.place(at) for at in range(len(snapshots.cells))]
        weightings = snapshots.numbers(("generators", *_WEIGHTINGS))
        starts = _starts(texts(snapshots.cells.index), places)
    step, count = _step_minutes(places, starts, weightings), len(places)
    general = calendar(name, start, days)
    if starts is None:
        first = local_minute(general.start, "UTC")
        notes.append(f"The snapshots have no dates. They begin at {general.start} 00:00 UTC.")
    else:
        first = starts[0]
        notes.append("Snapshots are taken as the starts of their intervals, in UTC.")
        if first % _DAY_MINUTES and count * step <= _DAY_MINUTES:
            notes.append(f"They were moved back from {local_text(first, 'UTC')} to midnight.")
            first -= first % _DAY_MINUTES
        elif first % 5:
            problem = "The snapshots do not begin on a multiple of 5 minutes"
            raise _error(places[0], "snapshot", problem, "Move them.")
    end = first + count * step
    begin = local_minute(general.start, "UTC") if start else first + -first % _DAY_MINUTES
    days_left = math.ceil((end - begin) / _DAY_MINUTES)
    days = general.days if days else min(days_left, _LONGEST_RUN_DAYS)
    if begin < first or not 1 <= days <= days_left:
        problem = f"The snapshots run from {local_text(first, 'UTC')} to {local_text(end, 'UTC')}"
        raise _error(Place(section="Option"), None, problem, "Keep start and days within them.")
    until = min(end, begin + (days + 1) * _DAY_MINUTES)  # With a day to look ahead into.
    kept = range((begin - first) // step, math.ceil((until - first) / step))
    edges = np.clip(first + step * np.arange(kept.start, kept.stop + 1), begin, until)
    if len(kept) < count:
        notes.append(
            f"Of {count:,} snapshots, {len(kept):,} were imported, from {local_text(begin, 'UTC')}."
            " The units' initial state applies there."
        )
    if 60 % step:
        notes.append(f"Snapshots last {step} minutes, but runs take steps of {math.gcd(step, 60)}.")
    general = calendar(name, to_datetime(begin).date(), days)
    counted_h = weightings.get("generators", weightings.get("weightings", np.ones(count)))
    counted_h = np.nan_to_num(counted_h[kept], nan=1)
    return Horizon(general, step, kept, count, edges, tuple(notes), counted_h)


def _starts(labels: list[str], places: list[Place]) -> list[Minute] | None:
    """None if the snapshots are only labels, such as 0, 1, 2 or `now`."""
    if not any(map(_DATE.search, labels)):
        return None
    times, faults = parse_times(labels), Faults()
    for at in np.flatnonzero(~times.year.isin(limits.YEARS) | (times.second != 0)).tolist():
        problem = f"{quoted(labels[at])} is not a time that mss can take"
        remedy = f"Write whole minutes from {limits.YEARS[0]} on, as 2030-03-04 17:00."
        faults.add(places[at], "snapshot", problem, remedy)
    faults.raise_if_any()
    return [to_minute(time) for time in times.to_pydatetime()]


def _step_minutes(
    places: list[Place], starts: list[Minute] | None, weightings: dict[str, Floats]
) -> int:
    """From the times if they show it, or else from the weighting, which is in hours."""
    if not places:
        raise _error(Place(), None, "The network has no snapshots", "Give it at least one.")
    if starts is not None and len(starts) > 1:
        steps, column = np.diff(starts), "snapshot"
        for at in np.flatnonzero((steps != steps[0]) | (steps <= 0))[:1]:
            problem = f"It is {steps[at]} minutes after the last, so the step is not regular"
            remedy = "Give the snapshots in order, one step apart, with no gaps."
            raise _error(places[at + 1], column, problem, remedy)
        minutes = float(steps[0])
    else:
        column = next((name for name in _WEIGHTINGS if name in weightings), "objective")
        minutes = 60 * float(np.nan_to_num(weightings.get(column, [1])[0], nan=1, posinf=0))
    step = 5 * round(min(max(minutes, 5), _DAY_MINUTES) / 5)
    if not math.isclose(minutes, step, rel_tol=1e-3):
        problem = f"A snapshot lasts {minutes:g} minutes"
        raise _error(places[0], column, problem, "Use a multiple of 5 minutes, up to a day.")
    faults = Faults()
    for column in ("weightings",) if "weightings" in weightings else ("objective", "stores"):
        hours = np.nan_to_num(weightings.get(column, np.ones(1)), nan=1, posinf=np.inf)
        for at in np.flatnonzero(~np.isclose(hours, step / 60, rtol=1e-3))[:1]:
            problem = f"The weighting is {hours[at]:g}, but a snapshot lasts {step / 60:g} h"
            remedy = f"mss counts each for its length. Set the weightings to {step / 60:g}."
            faults.add(places[at], column, problem, remedy)
    faults.raise_if_any()
    return step


def _error(place: Place, column: str | None, problem: str, remedy: str) -> InputError:
    return InputError([place.fault(column, problem, remedy)])
