"""Read a file of any version into one checked instance."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mss.formats import limits
from mss.formats.faults import Faults, Place, printable, quoted, refusal
from mss.importers.json_file import read_json, validated
from mss.importers.uc_jl import schema
from mss.importers.uc_jl.entry import JsonObject, Origin, is_constant

E = TypeVar("E", bound=JsonObject)

_STEPS_MINUTES = (5, 10, 15, 20, 30, 60)
_LONGEST_H = 168
_MOST_CELLS = 30_000_000
"""Entries times steps. One figure expands to a whole series, so the file's size is no guide."""


@dataclass(frozen=True)
class Instance:
    steps: int
    step_minutes: int
    names_reserves: bool
    """True from version 0.3 on. Earlier, there is one product, and each unit has a flag for it."""
    parameters: schema.Parameters
    buses: dict[str, schema.BusEntry]
    thermal: dict[str, schema.Thermal]
    profiled: dict[str, schema.Profiled]
    storage: dict[str, schema.StorageEntry]
    bids: dict[str, schema.Bid]
    lines: dict[str, schema.LineEntry]
    reserves: dict[str, schema.ReserveEntry]
    contingencies: dict[str, schema.ContingencyEntry]
    notice: str
    """The file's own words on its source and licence."""

    @property
    def hours(self) -> float:
        return self.steps * self.step_minutes / 60

    @property
    def agents(self) -> list[schema.AtBus]:
        sections = self.thermal, self.profiled, self.storage, self.bids
        return [agent for section in sections for agent in section.values()]

    def reserves_of(self, unit: schema.Thermal) -> Collection[str]:
        if self.names_reserves:
            return unit.reserves
        return () if (unit.spins == 0).all() else self.reserves


def read_instance(path: Path, faults: Faults) -> Instance:
    file, steps, steps_per_h = path.name, 0, 1

    def located(found: E, *at: str) -> E:
        place = Place(file, section=quoted("/".join(at)))
        found._origin = Origin(at[-1] if at else "", place, faults, steps_per_h)
        return found

    def entry(model: type[E], value: Any, *at: str) -> E | None:
        found = validated(model, value, "UnitCommitment.jl", file, faults, at, steps)
        return None if found is None else located(found, *at)

    def required(model: type[E], value: Any, *at: str) -> E:
        if (found := entry(model, value, *at)) is None:
            raise faults.error()
        return found

    def entries(model: type[E], section: str, given: schema.Section) -> dict[str, E]:
        found = {name: entry(model, value, section, name) for name, value in given.items()}
        return {name: each for name, each in found.items() if each is not None}

    content = read_json(path)
    if isinstance(content, list):
        problem = "It is a list, and mss reads one deterministic instance"
        raise refusal(file, problem, "If these are scenarios, give each a file and import one.")
    document = required(schema.Sections, content)
    timing = required(schema.Timing, document.parameters, "Parameters")
    names_reserves = _names_reserves(timing.version, document.reserves, file)
    steps, steps_per_h = _count_steps(timing, file), 60 // int(timing.step_minutes)
    _check_size(document, steps, file)
    parameters = required(schema.Parameters, document.parameters, "Parameters")
    if names_reserves:
        reserves = entries(schema.ReserveEntry, "Reserves", document.reserves)
    else:
        mw = required(schema.OldReserves, document.reserves, "Reserves").spinning_mw
        given = parameters.reserve_penalty
        penalty = np.full(steps, -1.0) if given is None else given
        only = schema.ReserveEntry.model_construct(kind="spinning", amount_mw=mw, penalty=penalty)
        reserves = {"spinning": located(only, "Reserves", "spinning")} if mw.any() else {}
    thermal, profiled = _by_type(document.generators, file, faults)
    notice = f"{document.source}\n\n{document.licence}".strip()
    instance = Instance(
        steps=steps,
        step_minutes=int(timing.step_minutes),
        names_reserves=names_reserves,
        parameters=parameters,
        buses=entries(schema.BusEntry, "Buses", document.buses),
        thermal=entries(schema.Thermal, "Generators", thermal),
        profiled=entries(schema.Profiled, "Generators", profiled),
        storage=entries(schema.StorageEntry, "Storage units", document.storage),
        bids=entries(schema.Bid, "Price-sensitive loads", document.bids),
        lines=entries(schema.LineEntry, "Transmission lines", document.lines),
        reserves=reserves,
        contingencies=entries(schema.ContingencyEntry, "Contingencies", document.contingencies),
        notice="\n".join(map(printable, notice.splitlines())),
    )
    faults.raise_if_any()
    _check_references(instance, faults)
    _check_scope(instance, file, faults)
    faults.raise_if_any()
    for agent in () if instance.lines else instance.agents:
        agent.bus = None
    return instance


def _names_reserves(version: str | None, reserves: schema.Section, file: str) -> bool:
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
    if (points := instance.steps * sum(len(u.curve_mw) for u in varying)) > limits.RECORD_ROWS:
        problem = f"Its time-varying cost curves have {points:,} points"
        remedy = f"Shorten the horizon, to stay within {limits.RECORD_ROWS:,}."
        faults.add(Place(file), None, problem, remedy)


def _varies(unit: schema.Thermal) -> bool:
    return not all(map(is_constant, (*unit.curve_mw, *unit.curve_cost)))
