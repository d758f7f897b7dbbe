"""Read a file of any version into one checked instance."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mss.formats import limits
from mss.formats.faults import Faults, Place, printable, quoted, refusal
from mss.importers.draft import Draft
from mss.importers.json_file import read_json, validated
from mss.importers.uc_jl import schema
from mss.importers.uc_jl.entry import JsonObject, Origin, is_constant

E = TypeVar("E", bound=JsonObject)

_STEPS_MINUTES = (5, 10, 15, 20, 30, 60)
_LONGEST_H = 168
_MOST_CELLS = 30_000_000
"""Entries times steps. One figure expands to a whole series, so the file's size is no guide."""


class Instance:
    def __init__(self, path: Path, draft: Draft) -> None:
        self._draft, file = draft, draft.file
        self.steps, self.steps_per_h = 0, 1  # Until the parameters have been read.
        if isinstance(content := read_json(path), list):
            problem = "It is a list, and mss reads one deterministic instance"
            raise refusal(file, problem, "If these are scenarios, give each a file and import one.")
        given = self._required(schema.Sections, content)
        timing = self._required(schema.Timing, given.parameters, "Parameters")
        self.names_reserves = _names_reserves(timing.version, given.reserves, file)
        self.steps, self.step_minutes = _count_steps(timing, file), int(timing.step_minutes)
        self.steps_per_h = 60 // self.step_minutes
        self.hours = self.steps * self.step_minutes / 60
        _check_size(given, self.steps, file)
        self.parameters = self._required(schema.Parameters, given.parameters, "Parameters")
        self.reserves = self._read_reserves(given.reserves)
        thermal, profiled = _by_type(given.generators, file, draft.faults)
        self.buses = self._entries(schema.BusEntry, "Buses", given.buses)
        self.thermal = self._entries(schema.Thermal, "Generators", thermal)
        self.profiled = self._entries(schema.Profiled, "Generators", profiled)
        self.storage = self._entries(schema.StorageEntry, "Storage units", given.storage)
        self.bids = self._entries(schema.Bid, "Price-sensitive loads", given.bids)
        self.lines = self._entries(schema.LineEntry, "Transmission lines", given.lines)
        self.contingencies = self._entries(schema.Affected, "Contingencies", given.contingencies)
        notice = f"{given.source}\n\n{given.licence}".strip()
        self.notice = "\n".join(map(printable, notice.splitlines()))
        draft.faults.raise_if_any()
        _check_references(self, draft.faults)
        _check_scope(self, file, draft.faults)
        draft.faults.raise_if_any()
        if not self.lines:
            for agent in self.agents:
                agent.bus = None

    @property
    def agents(self) -> list[schema.AtBus]:
        sections = self.thermal, self.profiled, self.storage, self.bids
        return [agent for section in sections for agent in section.values()]

    def reserves_of(self, unit: schema.Thermal) -> Collection[str]:
        if self.names_reserves:
            return unit.reserves
        return () if (unit.spins == 0).all() else self.reserves

    def _located(self, found: E, *at: str) -> E:
        place = Place(self._draft.file, section=quoted("/".join(at)))
        found._origin = Origin(at[-1] if at else "", place, self._draft.faults, self.steps_per_h)
        return found

    def _entry(self, model: type[E], value: Any, *at: str) -> E | None:
        found = validated(self._draft, model, value, "UnitCommitment.jl", at, self.steps)
        return None if found is None else self._located(found, *at)

    def _required(self, model: type[E], value: Any, *at: str) -> E:
        if (found := self._entry(model, value, *at)) is None:
            raise self._draft.faults.error()
        return found

    def _entries(self, model: type[E], section: str, given: schema.Section) -> dict[str, E]:
        found = {name: self._entry(model, value, section, name) for name, value in given.items()}
        return {name: each for name, each in found.items() if each is not None}

    def _read_reserves(self, given: schema.Section) -> dict[str, schema.ReserveEntry]:
        if self.names_reserves:
            return self._entries(schema.ReserveEntry, "Reserves", given)
        mw = self._required(schema.OldReserves, given, "Reserves").spinning_mw
        if (penalty := self.parameters.reserve_penalty) is None:
            penalty = np.full(self.steps, -1.0)
        only = schema.ReserveEntry.model_construct(kind="spinning", amount_mw=mw, penalty=penalty)
        return {"spinning": self._located(only, "Reserves", "spinning")} if mw.any() else {}


def _names_reserves(version: str | None, reserves: schema.Section, file: str) -> bool:
    """True from version 0.3 on. Earlier, there is one product, and each unit has a flag for it."""
    if version is None:
        return any(isinstance(product, dict) for product in reserves.values())
    if not (number := re.fullmatch(r"v?0\.([1-4])(\.\d+)?", version)):
        problem = f"'Parameters/Version' is {quoted(version)}, and mss reads up to 0.4"
        raise refusal(file, problem, "Use the instance as it was published for 0.4.")
    if int(number[1]) >= 3 and "Spinning (MW)" in reserves:
        problem = f"'Reserves/Spinning (MW)' is of versions before 0.3, and this is {version}"
        raise refusal(file, problem, 'Give the reserve a name, or set "Version" to "0.2".')
    return int(number[1]) >= 3


def _count_steps(timing: schema.Timing, file: str) -> int:
    horizons = {60 * hours for hours in (timing.time_h, timing.horizon_h) if hours is not None}
    horizons |= {timing.horizon_minutes} if timing.horizon_minutes is not None else set()
    if len(horizons) != 1:
        problem = f"'Parameters' has {'more than one' if horizons else 'no'} time horizon"
        raise refusal(file, problem, "Give either 'Time horizon (h)' or 'Time horizon (min)'.")
    if timing.step_minutes not in _STEPS_MINUTES:
        problem = f"'Parameters/Time step (min)' is {timing.step_minutes:g}"
        problem += ", but a step in mss is a multiple of 5 minutes that divides an hour"
        raise refusal(file, problem, "Use steps of 5, 10, 15, 20, 30 or 60 minutes.")
    (minutes,) = horizons
    steps = round(minutes / timing.step_minutes)
    if not steps or minutes > 60 * _LONGEST_H or abs(steps * timing.step_minutes - minutes) > 1e-6:
        problem = f"'Parameters' has a time horizon of {minutes / 60:g} h"
        raise refusal(file, problem, f"Make it a whole number of steps, up to {_LONGEST_H} h.")
    return steps


def _check_size(document: schema.Sections, steps: int, file: str) -> None:
    sections = {
        key.alias: getattr(document, name) for name, key in schema.Sections.model_fields.items()
    }
    counts = {f"entries in {k!r}": len(v) for k, v in sections.items() if isinstance(v, dict)}
    units = [unit for unit in document.generators.values() if isinstance(unit, dict)]
    for key in ("Production cost curve (MW)", "Production cost curve ($)"):
        curves = (unit[key] for unit in units if isinstance(unit.get(key), list))
        counts[f"points of {key!r}"] = sum(map(len, curves))
    most = min(limits.RESOURCES, _MOST_CELLS // steps)
    for what, count in counts.items():
        if count > most:
            problem = f"It has {count:,} {what}, and the limit for {steps:,} steps is {most:,}"
            raise refusal(file, problem, "Merge small ones, or shorten the horizon.")
    if not document.buses:
        raise refusal(file, "'Buses' is empty", "Add a bus with its 'Load (MW)'.")


def _by_type(
    generators: schema.Section, file: str, faults: Faults
) -> tuple[schema.Section, schema.Section]:
    kinds: dict[str, schema.Section] = {"thermal": {}, "profiled": {}}
    for name, generator in generators.items():
        kind = generator.get("Type") if isinstance(generator, dict) else None
        kind = kind.lower() if isinstance(kind, str) else "thermal"
        if kind in kinds:
            kinds[kind][name] = generator
        else:
            place = Place(file, section=quoted(f"Generators/{name}"))
            faults.unknown(place, "Type", "type of generator", kind, ("Thermal", "Profiled"))
    return kinds["thermal"], kinds["profiled"]


def _check_references(instance: Instance, faults: Faults) -> None:
    def refer(holder: JsonObject, what: str, names: Iterable[str], known: Collection[str]) -> None:
        for name in names:
            if name not in known:
                faults.unknown(holder.place, None, what, name, known)

    for agent in instance.agents:
        refer(agent, "bus", [agent.bus or ""], instance.buses)
    for unit in instance.thermal.values():
        refer(unit, "reserve", unit.reserves, instance.reserves if instance.names_reserves else ())
    for line in instance.lines.values():
        refer(line, "bus", (line.from_bus, line.to_bus), instance.buses)
    for contingency in instance.contingencies.values():
        refer(contingency, "line", contingency.lines, instance.lines)
    for product in instance.reserves.values():
        refer(product, "type of reserve", [product.kind.lower()], ("spinning", "flexiramp"))


def _check_scope(instance: Instance, file: str, faults: Faults) -> None:
    """Refuse scenarios, and the contingencies and sizes that mss cannot model."""
    if (weight := instance.parameters.scenario_weight) != 1:
        problem = f"It is one of several scenarios, with a 'Scenario weight' of {weight:g}"
        remedy = "mss has no stochastic commitment. Remove the weight to take this one as certain."
        faults.add(Place(file), None, problem, remedy)
    for contingency in instance.contingencies.values():
        if contingency.generators or contingency.units:
            problem = "It takes out a generator, and mss secures only the loss of lines"
            contingency.refuse(None, problem, "Remove it, and cover that loss with a reserve.")
        if len(set(contingency.lines)) > 1:
            problem = "It takes out several lines, and UnitCommitment.jl secures the loss of one"
            remedy = "Name one. After the import, contingencies.csv can have the others."
            contingency.refuse(None, problem, remedy)
    varying = (unit for unit in instance.thermal.values() if _varies(unit))
    points = instance.steps * sum(len(unit.curve_mw) for unit in varying)
    if points > limits.RECORD_ROWS:
        problem = f"Its time-varying cost curves have {points:,} points"
        remedy = f"Shorten the horizon, to stay within {limits.RECORD_ROWS:,}."
        faults.add(Place(file), None, problem, remedy)


def _varies(unit: schema.Thermal) -> bool:
    return not all(map(is_constant, (*unit.curve_mw, *unit.curve_cost)))
