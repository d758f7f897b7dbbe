"""Read a sweep's TOML file, and find all that is wrong with it before anything runs."""

import warnings
from collections import ChainMap, Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import chain, product
from math import prod
from pathlib import Path
from typing import Any, TypeGuard

from pydantic import Field

from mss.formats import bundled_cases, read_case, read_design
from mss.formats.cases.options import OPTIONS
from mss.formats.cases.records import build
from mss.formats.cells.files import fold, read_toml
from mss.formats.faults import Faults, Place, quoted
from mss.market.bundled import DATA
from mss.market.case import Case
from mss.market.errors import Fault, InputError, MssWarning, nearest
from mss.market.resources import Record
from mss.studies.members import CORRECTED_AT, MOST_SEED, NO_DRAWS, Member, check_key
from mss.studies.times import ClockTime, read_times, time_text

_MOST_MEMBERS = 100_000
_SECTIONS = ("name", "case", "options", "grid", "mode", "monte_carlo")
_SETTINGS = [*OPTIONS, "seed"]


class _Sampling(Record):
    draws: int = Field(1000, ge=2, le=10**6)
    first_seed: int = Field(0, ge=0, le=MOST_SEED)


@dataclass(frozen=True)
class MonteCarlo:
    seeds: range
    since: ClockTime | None
    """On the first day."""
    until: ClockTime | None
    """On the last day."""


@dataclass(frozen=True)
class Study:
    name: str
    members: tuple[Member, ...]
    monte_carlo: MonteCarlo | None


@dataclass(frozen=True)
class _Choice:
    """One value of one axis."""

    label: str
    parameters: dict[str, Any]
    place: Place


def read_study(source: str | Path, name: str | None = None) -> Study:
    """A file, or else a bundled study. `name` replaces its own."""
    path, bundled = Path(source), {path.stem: path for path in (DATA / "studies").glob("*.toml")}
    if not path.is_file() and str(source) not in bundled:
        remedy = f"Give a TOML file, or a bundled study's name. {nearest(path.stem[:200], bundled)}"
        raise InputError([Fault(f"There is no study {quoted(source)}", remedy)])
    return _StudyReader(path if path.is_file() else bundled[str(source)]).study(name)


class _StudyReader:
    def __init__(self, path: Path) -> None:
        self._path, self._faults = path, Faults()
        self._document = {fold(key): value for key, value in read_toml(path).items()}

    def study(self, given_name: str | None) -> Study:
        document, faults, top = self._document, self._faults, self._place("")
        for key in document:
            if key in _SETTINGS:
                faults.add(top, key, "It is in no table", "Put it under [grid] or [options].")
            elif key not in _SECTIONS:
                faults.unknown(top, None, "option", key, _SECTIONS)
        name = document.get("name", self._path.stem) if given_name is None else given_name
        if not _is_a_name(name):
            faults.add(top, None, f"{quoted(name)} cannot name a study", "Use plain text.")
        cases = self._cases()
        fixed = self._settings(self._table("options"), self._place("[options]"))
        modes, grid = self._modes(), list(self._grid())
        axes = [modes, *grid] if modes else grid
        monte_carlo = self._monte_carlo() if "monte_carlo" in document else None
        if monte_carlo and any(case.is_published for case in cases.values()):
            faults.add(self._place("[monte_carlo]"), None, NO_DRAWS.problem, NO_DRAWS.remedy)
        self._check_overlap(fixed, modes, grid)
        if (size := len(cases) * prod(map(len, axes))) > _MOST_MEMBERS:
            remedy = f"Split it into studies of at most {_MOST_MEMBERS:,}."
            faults.add(top, None, f"The grid has {size:,} members", remedy)
        elif cases:
            self._check_values(list(cases.values()), fixed, axes)
        faults.raise_if_any()
        members = (
            self._member(label if len(cases) > 1 else None, case, fixed, point)
            for label, case in cases.items()
            for point in product(*axes)
        )
        return Study(name, tuple(members), monte_carlo)

    def _place(self, section: str) -> Place:
        return Place(self._path.name, section=section)

    @contextmanager
    def _at(self, place: Place, key: str | None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            for fault in error.faults:
                problem = fault.problem.removeprefix(f"Option {key}: ").strip()
                self._faults.add(place, key, problem, fault.remedy)

    def _table(self, name: str) -> dict[str, Any]:
        if isinstance(table := self._document.get(name, {}), dict):
            return table
        self._faults.add(self._place(""), name, "It is not a table", f"Begin it with [{name}].")
        return {}

    def _cases(self) -> dict[str, Case]:
        given, cases = _listed(self._document.get("case", [])), {}
        if not given or not all(map(_is_a_name, given)):
            self._faults.add(self._place(""), None, "It names no case", 'Write case = "my-case".')
            return {}
        for each in given:
            beside = self._path.parent / each
            with self._faults.gathering(self._path.name):
                if each in bundled_cases() and not (beside / "case.toml").exists():
                    beside = DATA / "cases" / each
                elif not beside.exists():
                    remedy = f"Paths start at the study's folder. {nearest(each, bundled_cases())}"
                    raise InputError([Fault(f"There is no case {quoted(each)}", remedy)])
                cases[each] = read_case(beside)
        return cases

    def _settings(self, table: Mapping[str, Any], place: Place) -> dict[str, Any]:
        flat: dict[str, Any] = {}
        for key, value in table.items():
            if isinstance(value, dict):
                flat |= {f"{fold(key)}.{agent}": each for agent, each in value.items()}
            else:
                flat[key if "." in key else fold(key)] = value
        return {key: v for key, v in flat.items() if check_key(key, _SETTINGS, place, self._faults)}

    def _grid(self) -> Iterator[list[_Choice]]:
        place = self._place("[grid]")
        for key, given in self._settings(self._table("grid"), place).items():
            values = _listed(given)
            if not values:
                self._faults.add(place, key, "It has no values", "List some, or leave it out.")
            elif key == "days" and any(isinstance(value, date) for value in values):
                self._faults.add(place, key, "It counts days", "List dates under start.")
                continue
            if key.startswith(f"{CORRECTED_AT}."):
                times: list[ClockTime] = []
                for value in values:
                    with self._at(place, key):
                        times += read_times(value)
                values = [time_text(at) for at in dict.fromkeys(times)]
            yield self._distinct([_Choice(f"{key}={v}", {key: v}, place) for v in values])

    def _modes(self) -> list[_Choice]:
        tables, choices = _listed(self._document.get("mode", [])), []
        for number, table in enumerate(tables, 1):
            place = self._place(f"[[mode]] {number}")
            if not isinstance(table, dict) or not _is_a_name(name := table.pop("name", None)):
                self._faults.add(place, None, "It has no name", 'Write name = "..." under it.')
            else:
                choices.append(_Choice(name, {"mode": name} | self._settings(table, place), place))
        return self._distinct(choices)

    def _distinct(self, choices: list[_Choice]) -> list[_Choice]:
        counts = Counter(choice.label for choice in choices)
        for choice in {c.label: c for c in choices if counts[c.label] > 1}.values():
            problem = f"{quoted(choice.label)} is given twice"
            self._faults.add(choice.place, None, problem, "Remove one.")
        return choices

    def _monte_carlo(self) -> MonteCarlo:
        table = {fold(key): value for key, value in self._table("monte_carlo").items()}
        place, before = self._place("[monte_carlo]"), len(self._faults)
        times: dict[str, ClockTime] = {}
        for key in filter(table.__contains__, ("from", "until")):
            with self._at(place, key):
                times[key], *others = read_times(table.pop(key))
                if others or times[key] < 0:
                    raise InputError([Fault("It is not one time of the day", "Write 07:00.")])
        given = build(_Sampling, table, place, self._faults, also=("from", "until")).record
        sound = len(self._faults) == before
        seeds = range(given.first_seed, given.first_seed + given.draws) if sound else range(0)
        return MonteCarlo(seeds, times.get("from"), times.get("until"))

    def _check_overlap(
        self, fixed: dict[str, Any], modes: list[_Choice], grid: list[list[_Choice]]
    ) -> None:
        """A mode may override [options], but nothing overrides the grid, or the draws' seeds."""
        gridded = [key for axis in grid if axis for key in axis[0].parameters]
        elsewhere = {*fixed, *(key for mode in modes for key in mode.parameters)}
        for key in gridded:
            if key in elsewhere:
                self._faults.add(
                    self._place("[grid]"), key, "It is also set elsewhere", "Keep one."
                )
        keys, is_sampled = {*gridded, *elsewhere}, "monte_carlo" in self._document
        if is_sampled and "seed" in keys:
            problem = "The draws have their own seeds"
            self._faults.add(self._place("[monte_carlo]"), None, problem, "Leave out seed.")
        if "outage_seed" in keys and (is_sampled or "seed" in keys):
            problem = "A draw's seed is also that of its outages"
            self._faults.add(Place(self._path.name), None, problem, "Leave out outage_seed.")

    def _check_values(
        self, cases: list[Case], fixed: dict[str, Any], axes: list[list[_Choice]]
    ) -> None:
        """Refuse a value that no case accepts. A bad combination fails only its own member."""
        common: dict[str, Any] = {}
        # The days go first, since what else is right depends on them.
        for key in sorted(fixed, key=lambda key: key not in ("days", "start")):
            if self._is_accepted(cases, common, key, fixed[key], self._place("[options]")):
                common[key] = fixed[key]
        for choice in chain.from_iterable(axes):
            for key, value in choice.parameters.items():
                # A later start may need fewer days than the case has.
                others = {"days": 1} | common if key == "start" else common
                if key != "mode":
                    self._is_accepted(cases, others, key, value, choice.place)

    def _is_accepted(
        self, cases: list[Case], common: dict[str, Any], key: str, value: object, place: Place
    ) -> bool:
        if isinstance(value, list | dict):
            self._faults.add(place, key, "It takes one value", "A list of them belongs in [grid].")
            return False
        refusals = []
        for case in cases:
            try:
                with warnings.catch_warnings(action="ignore", category=MssWarning):
                    self._member(None, case, common | {key: value}, []).case()
                return True
            except InputError as error:
                refusals.append(error)
        with self._at(place, key):
            raise refusals[0]
        return False

    def _member(
        self, label: str | None, case: Case, fixed: dict[str, Any], point: Sequence[_Choice]
    ) -> Member:
        if label is not None:
            point = [_Choice(label, {"case": label}, self._place("")), *point]
        parameters = dict(ChainMap(*(choice.parameters for choice in reversed(point))))
        settings = {k: v for k, v in (fixed | parameters).items() if k not in ("mode", "case")}
        if "design" in settings:
            settings["design"] = read_design(str(settings["design"]), self._path.parent)
        name = ", ".join(choice.label for choice in point) or case.name
        return Member(name, case, settings, parameters)


def _is_a_name(value: object) -> TypeGuard[str]:
    return isinstance(value, str) and value.isprintable() and bool(value.strip())


def _listed(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]
