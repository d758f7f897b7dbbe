"""A network's components, with PyPSA's defaults filled in and every figure checked."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from mss.formats import limits
from mss.formats.faults import Faults, Place, quoted, refusal
from mss.importers.pypsa import attributes
from mss.importers.pypsa.attributes import Figure
from mss.importers.pypsa.csv_folder import CsvFolder
from mss.importers.pypsa.horizon import Horizon
from mss.importers.pypsa.releases import Release
from mss.importers.pypsa.source import Sheet, Source
from mss.market.arrays import Bools, Floats
from mss.market.bundled import DATA

_NOT_IMPORTED = ("shunt_impedances", "processes", "global_constraints")
_SOLVED_LEVELS = {"storage_units": "state_of_charge", "stores": "e"}


@dataclass(eq=False)
class Component:
    name: str
    place: Place
    texts: dict[str, str]
    figures: dict[str, float]
    snapshot_count: int
    faults: Faults
    series: dict[str, Floats] = field(default_factory=dict)
    series_places: dict[str, Place] = field(default_factory=dict)
    solved_level_mwh: float | None = None
    """In a solved network, its level before the first imported snapshot, taking them as a cycle."""

    def text(self, attribute: str) -> str:
        return self.texts.get(attribute, "")

    def profile(self, attribute: str) -> Floats:
        """[snapshot]"""
        if attribute in self.series:
            return self.series[attribute]
        return np.full(self.snapshot_count, self.figures[attribute], dtype=float)

    def number(self, attribute: str) -> float:
        """A figure that mss holds constant."""
        if attribute not in self.series:
            return self.figures[attribute]
        values = self.series[attribute]
        if _differs(values, values[0]).any():
            self.refuse(attribute, "varies over time, which it cannot in mss", "Give one figure.")
        return float(values[0])

    def refuse(self, attribute: str, problem: str, remedy: str) -> None:
        """`problem` goes on from "The p_nom of 'G' "."""
        place = self.series_places.get(attribute, self.place)
        column = self.name if attribute in self.series else attribute
        self.faults.add(place, column, f"The {attribute} of {quoted(self.name)} {problem}", remedy)


class Network:
    def __init__(self, source: Source, horizon: Horizon, faults: Faults) -> None:
        self._source, self._horizon, self._faults = source, horizon, faults
        self.release = Release.of(source)
        self._active: dict[str, list[Component]] = defaultdict(list)
        self.inactive: list[str] = []
        self.unknown_attributes: list[str] = []
        self.ignored_attributes: list[str] = []
        for kind in attributes.FIGURES:
            with faults.gathering():
                self._read(kind)
        faults.raise_if_any()
        if not self["buses"]:
            remedy = "Name what n.export_to_csv_folder() or n.export_to_netcdf() wrote."
            raise refusal(source.name, "It has no buses", remedy)
        self.buses = {bus.name: bus for bus in self["buses"]}
        self._check_buses()
        faults.raise_if_any()

    def __getitem__(self, kind: str) -> list[Component]:
        """The active ones."""
        return self._active[kind]

    def types(self, kind: str) -> dict[str, Component]:
        """Of lines or transformers. As in PyPSA, a network cannot redefine a standard one."""
        sheet = CsvFolder(DATA / "pypsa").sheet(kind)
        assert sheet is not None
        return {each.name: each for each in self[kind]} | self._components(kind, sheet)

    def _components(self, kind: str, sheet: Sheet) -> dict[str, Component]:
        read = {
            attribute: values
            for attribute, values in sheet.figures.items()
            if not self.release.ignores(kind, attribute, is_series=False)
        }
        if not kind.endswith("_types"):
            self.ignored_attributes += (f"{kind}.{a}" for a in sheet.figures if a not in read)
        count = len(self._horizon.snapshots)
        return _components_of(kind, sheet._replace(figures=read), count, self._faults)

    def _read(self, kind: str) -> None:
        if (sheet := self._source.sheet(kind)) is None:
            return
        if len(sheet.names) > limits.RESOURCES:
            problem = f"It has {len(sheet.names):,} {kind}, and the limit is {limits.RESOURCES:,}"
            raise refusal(sheet.places[0].file, problem, "Cluster the network.")
        figures, found = attributes.figures_of(kind), self._components(kind, sheet)
        active = {name: each for name, each in found.items() if each.figures.get("active", 1)}
        self.inactive += (name for name in found if name not in active)
        self._active[kind] = list(active.values())
        if kind in _NOT_IMPORTED:
            return
        varying = self._source.varying(kind)
        for attribute in (name for name in varying if name in figures):
            if self.release.ignores(kind, attribute, is_series=True):
                self.ignored_attributes.append(f"{kind}.{attribute}")
            else:
                self._add_series(kind, attribute, figures[attribute], active, found)
        if kind == "stores" and "p" in self._source.varying("generators"):
            for store in active.values():  # PyPSA writes no level for one that stays empty.
                store.solved_level_mwh = 0
        if _SOLVED_LEVELS.get(kind) in varying:
            self._add_solved_levels(kind, active)
        unread = (*sheet.unread, *(name for name in varying if name not in figures))
        self.unknown_attributes += (f"{kind}.{a}" for a in unread if not attributes.is_idle(a))
        for component in active.values():
            _refuse_what_is_lacking(kind, component)
        for attribute, kinds in attributes.CURVES.items():
            if kind in kinds and (place := self._source.has_curves(kind, attribute)):
                remedy = "Give one figure. After the import, a unit can have steps in offers.csv."
                self._faults.add(place, None, f"A piecewise {attribute} is not imported", remedy)

    def _add_series(
        self,
        kind: str,
        attribute: str,
        figure: Figure,
        active: dict[str, Component],
        known: Collection[str],
    ) -> None:
        profiles = self._source.profiles(kind, attribute, self._horizon.snapshots)
        for name, values in profiles.values.items():
            if name not in known:
                self._faults.unknown(profiles.place(None), name, "component", name, known)
            elif name in active:
                active[name].series[attribute] = values
                active[name].series_places[attribute] = profiles.place(None)
                is_gap = np.isnan(values) & ~np.isnan(figure.default)
                for at in np.flatnonzero(_is_outside(values, figure) | is_gap)[:1].tolist():
                    self._faults.add(profiles.place(at), name, *_unusable(values[at], figure))

    def _add_solved_levels(self, kind: str, active: dict[str, Component]) -> None:
        before = (self._horizon.snapshots.start - 1) % self._horizon.count
        levels = self._source.profiles(kind, _SOLVED_LEVELS[kind], range(before, before + 1))
        for name, (mwh,) in levels.values.items():
            if name in active and math.isfinite(mwh):
                active[name].solved_level_mwh = float(mwh)

    def _check_buses(self) -> None:
        for kind, texts in attributes.TEXTS.items():
            for end in (text for text in texts if text.startswith("bus")):
                for each in self[kind]:
                    if not each.text(end):
                        each.refuse(end, "is missing", "Name its bus, under that heading.")
                    elif each.text(end) not in self.buses:
                        self._faults.unknown(each.place, end, "bus", each.text(end), self.buses)


def _components_of(
    kind: str, sheet: Sheet, snapshot_count: int, faults: Faults
) -> dict[str, Component]:
    figures = attributes.figures_of(kind)
    may_be_nameless = kind == "carriers"  # PyPSA lists the blank carrier among the others.
    defaults = {name: figure.default for name, figure in figures.items()}
    columns = {name: values.tolist() for name, values in sheet.figures.items()}
    found: dict[str, Component] = {}
    for at, (name, place) in enumerate(zip(sheet.names, sheet.places, strict=True)):
        if name in found or not (name or may_be_nameless):
            problem = f"{quoted(name)} appears twice" if name else "It has no name"
            faults.add(place, "name", problem, "Give each a name of its own.")
        given = {key: values[at] for key, values in columns.items() if not math.isnan(values[at])}
        for key, value in given.items():
            if given.get("active", 1) and not figures[key].least <= value <= figures[key].most:
                faults.add(place, key, *_unusable(value, figures[key]))
        texts = {key: values[at] for key, values in sheet.texts.items()}
        found[name] = Component(name, place, texts, defaults | given, snapshot_count, faults)
    return found


def _refuse_what_is_lacking(kind: str, component: Component) -> None:
    for attribute, (default, what, remedy) in attributes.lacking_of(kind).items():
        if _differs(component.profile(attribute), default).any():
            plain = f"Set it to {default:g}." if math.isfinite(default) else "Leave it blank."
            component.refuse(attribute, f"is set, but mss has no {what}", remedy or plain)


def _differs(values: Floats, value: float) -> Bools:
    return ~np.isnan(values) if math.isnan(value) else values != value


def _is_outside(values: Floats, figure: Figure) -> Bools:
    return (values < figure.least) | (values > figure.most)


def _unusable(value: float, figure: Figure) -> tuple[str, str]:
    if math.isnan(value):
        return "It is blank", "Give a figure for every snapshot."
    bound = f"at least {figure.least:g}" if value < figure.least else f"at most {figure.most:g}"
    return f"mss cannot take {value:g} here", f"Give {bound}."
