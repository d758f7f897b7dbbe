"""Read a file of any version into one checked instance."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mss.formats import limits
from mss.formats.faults import Faults, Place, printable, quoted, refusal
from mss.importers.json_file import checked, read_json
from mss.importers.uc_jl import schema

E = TypeVar("E", bound=schema.Entry)

_STEPS_MINUTES = (5, 10, 15, 20, 30, 60)
_LONGEST_H = 168
_MOST_CELLS = 30_000_000
"""Entries times steps. A single figure stands for a whole series, so a small file can be vast."""
_OLD_RESERVE = "spinning"


@dataclass(frozen=True)
class Instance:
    file: str
    steps: int
    step_minutes: int
    names_reserves: bool
    """From version 0.3 on. Before it, each unit says whether it holds the one product."""
    parameters: schema.Parameters
    buses: dict[str, schema.Bus]
    thermal: dict[str, schema.Thermal]
    profiled: dict[str, schema.Profiled]
    storage: dict[str, schema.Storage]
    bids: dict[str, schema.Bid]
    lines: dict[str, schema.Line]
    reserves: dict[str, schema.Reserve]
    contingencies: dict[str, schema.Contingency]
    notice: str
    """The file's own words on its source and licence."""

    @property
    def hours(self) -> float:
        return self.steps * self.step_minutes / 60

    def place(self, section: str, name: str) -> Place:
        return Place(self.file, section=quoted(f"{section}/{name}"))

    def reserves_of(self, unit: schema.Thermal) -> Collection[str]:
        if self.names_reserves:
            return unit.reserves
        return () if (unit.spins == 0).all() else self.reserves


def read_instance(path: Path) -> Instance:
    file, faults, steps = path.name, Faults(), 0

    def entry(model: type[E], value: Any, *at: str) -> E | None:
        return checked(model, value, "UnitCommitment.jl", file, faults, at, steps)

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
    document = required(schema.Document, content)
    timing = required(schema.Timing, document.parameters, "Parameters")
    names_reserves = _names_reserves(timing.version, document.reserves, file)
    steps = _count_steps(timing, file)
    _check_size(document, steps, file)
    parameters = required(schema.Parameters, document.parameters, "Parameters")
    if names_reserves:
        reserves = entries(schema.Reserve, "Reserves", document.reserves)
    else:
        reserves = _old_reserve(
            required(schema.OldReserves, document.reserves, "Reserves"), parameters
        )
    thermal, profiled = _by_type(document.generators, file, faults)
    notice = f"{document.source}\n\n{document.licence}".strip()
    instance = Instance(
        file=file,
        steps=steps,
        step_minutes=int(timing.step_minutes),
        names_reserves=names_reserves,
        parameters=parameters,
        buses=entries(schema.Bus, "Buses", document.buses),
        thermal=entries(schema.Thermal, "Generators", thermal),
        profiled=entries(schema.Profiled, "Generators", profiled),
        storage=entries(schema.Storage, "Storage units", document.storage),
        bids=entries(schema.Bid, "Price-sensitive loads", document.bids),
        lines=entries(schema.Line, "Transmission lines", document.lines),
        reserves=reserves,
        contingencies=entries(schema.Contingency, "Contingencies", document.contingencies),
        notice="\n".join(map(printable, notice.splitlines())),
    )
    faults.raise_if_any()
    _check_references(instance, faults)
    _check_scope(instance, faults)
    faults.raise_if_any()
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


def _check_size(document: schema.Document, steps: int, file: str) -> None:
    sections = {
        field.alias: getattr(document, name) for name, field in schema.Document.model_fields.items()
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


def _old_reserve(
    old: schema.OldReserves, parameters: schema.Parameters
) -> dict[str, schema.Reserve]:
    penalty = parameters.reserve_penalty
    product = schema.Reserve.model_construct(
        kind="spinning",
        amount_mw=old.spinning_mw,
        penalty=np.full(len(old.spinning_mw), -1.0) if penalty is None else penalty,
    )
    return {_OLD_RESERVE: product} if old.spinning_mw.any() else {}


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
    def refer(place: Place, what: str, names: Iterable[str], known: Collection[str]) -> None:
        for name in names:
            if name not in known:
                faults.unknown(place, None, what, name, known)

    for section, agents in (
        ("Generators", instance.thermal),
        ("Generators", instance.profiled),
        ("Storage units", instance.storage),
        ("Price-sensitive loads", instance.bids),
    ):
        for name, agent in agents.items():
            refer(instance.place(section, name), "bus", [agent.bus], instance.buses)
    for name, unit in instance.thermal.items():
        named = instance.reserves if instance.names_reserves else ()
        refer(instance.place("Generators", name), "reserve", unit.reserves, named)
    for name, line in instance.lines.items():
        ends = line.from_bus, line.to_bus
        refer(instance.place("Transmission lines", name), "bus", ends, instance.buses)
    for name, contingency in instance.contingencies.items():
        refer(instance.place("Contingencies", name), "line", contingency.lines, instance.lines)
    for name, product in instance.reserves.items():
        place = instance.place("Reserves", name)
        refer(place, "type of reserve", [product.kind.lower()], ("spinning", "flexiramp"))


def _check_scope(instance: Instance, faults: Faults) -> None:
    """What no case can come close to."""
    if (weight := instance.parameters.scenario_weight) != 1:
        problem = f"It is one of several scenarios, with a 'Scenario weight' of {weight:g}"
        remedy = "mss has no stochastic commitment. Remove the weight to take this one as certain."
        faults.add(Place(instance.file), None, problem, remedy)
    for name, contingency in instance.contingencies.items():
        if contingency.generators or contingency.units:
            problem = "It takes out a generator, and mss secures only the loss of lines"
            remedy = "Remove it, and cover that loss with a reserve."
            faults.add(instance.place("Contingencies", name), None, problem, remedy)
        if len(set(contingency.lines)) > 1:
            problem = "It takes out several lines, and UnitCommitment.jl secures the loss of one"
            remedy = "Name one. After the import, contingencies.csv can have the others."
            faults.add(instance.place("Contingencies", name), None, problem, remedy)
    varying = (unit for unit in instance.thermal.values() if _varies(unit))
    if (points := instance.steps * sum(len(u.curve_mw) for u in varying)) > limits.RECORD_ROWS:
        problem = f"Its time-varying cost curves have {points:,} points"
        remedy = f"Shorten the horizon, to stay within {limits.RECORD_ROWS:,}."
        faults.add(Place(instance.file), None, problem, remedy)


def _varies(unit: schema.Thermal) -> bool:
    return any((point != point[0]).any() for point in (*unit.curve_mw, *unit.curve_cost))
