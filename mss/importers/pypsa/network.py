"""A network's components, with PyPSA's defaults filled in and every figure checked."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from mss.formats import limits
from mss.formats.faults import Place, quoted, refusal
from mss.importers.pypsa import attributes
from mss.importers.pypsa.attributes import Figure
from mss.importers.pypsa.csv_folder import CsvFolder
from mss.importers.pypsa.draft import PypsaDraft
from mss.importers.pypsa.netcdf import NetCdf
from mss.importers.pypsa.stored import StoredTable, texts
from mss.market.arrays import Bools, Floats
from mss.market.bundled import DATA

_WITHOUT_SERIES = ("shunt_impedances", "processes", "global_constraints")
_SOLVED_LEVELS = {"storage_units": "state_of_charge", "stores": "e"}


@dataclass(eq=False)
class Component:
    draft: PypsaDraft
    name: str
    place: Place
    texts: dict[str, str]
    figures: dict[str, float]
    series: dict[str, Floats] = field(default_factory=dict)
    series_places: dict[str, Place] = field(default_factory=dict)
    solved_level_mwh: float | None = None
    """Its level in PyPSA's solution just before the first imported snapshot, wrapping round."""

    def text(self, attribute: str) -> str:
        return self.texts.get(attribute, "")

    def profile(self, attribute: str) -> Floats:
        """[snapshot]"""
        if attribute in self.series:
            return self.series[attribute]
        return np.full(len(self.draft.horizon.snapshots), self.figures[attribute], dtype=float)

    def __getitem__(self, attribute: str) -> float:
        """A figure that must not vary over time."""
        if attribute not in self.series:
            return self.figures[attribute]
        values = self.series[attribute]
        if _differs(values, values[0]).any():
            self.refuse(attribute, "varies over time, which it cannot in mss", "Give one figure.")
        return float(values[0])

    def refuse(self, attribute: str, problem: str, remedy: str) -> None:
        """`problem` continues the sentence "The p_nom of 'G' ..."."""
        place = self.series_places.get(attribute, self.place)
        column = self.name if attribute in self.series else attribute
        subject = f"The {attribute} of {quoted(self.name)}"
        self.draft.faults.add(place, column, f"{subject} {problem}", remedy)


class Network:
    def __init__(self, files: CsvFolder | NetCdf, draft: PypsaDraft) -> None:
        self._files, self._draft, faults = files, draft, draft.faults
        self._active: dict[str, list[Component]] = defaultdict(list)
        for kind in attributes.FIGURES:
            with faults.gathering():
                self._read(kind)
        faults.raise_if_any()
        if not self["buses"]:
            remedy = "Name what n.export_to_csv_folder() or n.export_to_netcdf() wrote."
            raise refusal(files.name, "It has no buses", remedy)
        self.has_efficiency_curves = bool(files.curves("generators", "efficiency"))
        self.buses = {bus.name: bus for bus in self["buses"]}
        for kind, ends in attributes.ENDS.items():
            for end, component in product(ends, self[kind]):
                self._check_bus(component, end)
        faults.raise_if_any()

    def __getitem__(self, kind: str) -> list[Component]:
        """The active ones."""
        return self._active[kind]

    def types(self, kind: str) -> dict[str, Component]:
        """Of lines or transformers. As in PyPSA, a network cannot redefine a standard one."""
        standard = CsvFolder(DATA / "pypsa").table(kind)
        assert standard is not None
        return {each.name: each for each in self[kind]} | self._components(kind, standard)

    def _read(self, kind: str) -> None:
        if (table := self._files.table(kind)) is None:
            return
        if (count := len(table.cells)) > limits.RESOURCES:
            problem = f"It has {count:,} {kind}, and the limit is {limits.RESOURCES:,}"
            raise refusal(table.place(0).file, problem, "Cluster the network.")
        figures, found = attributes.figures_of(kind), self._components(kind, table)
        active = {name: each for name, each in found.items() if each.figures.get("active", 1)}
        self._draft.note("Left out, as they are not active", *(n for n in found if n not in active))
        self._active[kind] = list(active.values())
        if kind in _WITHOUT_SERIES:
            return
        varying = self._files.varying(kind)
        for attribute in varying:
            if attribute in figures and self._is_used(kind, attribute, is_series=True):
                self._add_series(kind, attribute, figures[attribute], found)
        self._add_solved_levels(kind, active)
        for name in (*(n for n in table.cells if not attributes.is_text(kind, n)), *varying):
            if name not in figures and not attributes.is_harmless(name):
                self._draft.note("Left out, as they are not PyPSA's attributes", f"{kind}.{name}")
        for component in active.values():
            _refuse_what_is_lacking(kind, component)
        for attribute, kinds in attributes.CURVES.items():
            if kind in kinds and (place := self._files.curves(kind, attribute)):
                problem = f"A piecewise {attribute} is not imported"
                remedy = "Give one figure. After the import, a unit can have steps in offers.csv."
                self._draft.faults.add(place, None, problem, remedy)

    def _is_used(self, kind: str, attribute: str, is_series: bool) -> bool:
        is_ignored = self._draft.release.ignores(kind, attribute, is_series)
        if is_ignored and not kind.endswith("_types"):
            text = f"Left out, as the optimisation of {self._draft.release} ignores them"
            self._draft.note(text, f"{kind}.{attribute}")
        return not is_ignored

    def _components(self, kind: str, table: StoredTable) -> dict[str, Component]:
        figures, faults = attributes.figures_of(kind), self._draft.faults
        defaults = {name: figure.default for name, figure in figures.items()}
        table.check_headings((*figures, *attributes.texts_of(kind)))
        numbers = table.numbers(figures, [name for name in figures if math.isnan(defaults[name])])
        columns = {n: mw.tolist() for n, mw in numbers.items() if self._is_used(kind, n, False)}
        words = {n: texts(table.cells[n]) for n in table.cells if attributes.is_text(kind, n)}
        found = {}
        for at, name in enumerate(texts(table.cells.index)):
            place = table.place(at)
            if name in found or not (name or kind == "carriers"):  # PyPSA lists a blank carrier.
                problem = f"{quoted(name)} appears twice" if name else "It has no name"
                faults.add(place, "name", problem, "Give each a name of its own.")
            given = {key: cells[at] for key, cells in columns.items() if not math.isnan(cells[at])}
            for key, value in given.items():
                if given.get("active", 1) and not figures[key].least <= value <= figures[key].most:
                    faults.add(place, key, *_unusable(value, figures[key]))
            own = {key: cells[at] for key, cells in words.items()}
            found[name] = Component(self._draft, name, place, own, defaults | given)
        return found

    def _add_series(
        self, kind: str, attribute: str, figure: Figure, found: dict[str, Component]
    ) -> None:
        table = self._files.series(kind, attribute, self._draft.horizon.snapshots)
        for name, values in table.profiles().items():
            if name not in found:
                self._draft.faults.unknown(table.place(None), name, "component", name, found)
            elif found[name].figures.get("active", 1):
                found[name].series[attribute] = values
                found[name].series_places[attribute] = table.place(None)
                is_bad = np.isnan(values) & ~np.isnan(figure.default)
                is_bad |= (values < figure.least) | (values > figure.most)
                for at in np.flatnonzero(is_bad)[:1].tolist():
                    self._draft.faults.add(table.place(at), name, *_unusable(values[at], figure))

    def _add_solved_levels(self, kind: str, active: dict[str, Component]) -> None:
        if kind == "stores" and "p" in self._files.varying("generators"):
            for store in active.values():  # In a solution, an empty store's level is left out.
                store.solved_level_mwh = 0
        if _SOLVED_LEVELS.get(kind) in self._files.varying(kind):
            before = (self._draft.horizon.snapshots.start - 1) % self._draft.horizon.count
            levels = self._files.series(kind, _SOLVED_LEVELS[kind], range(before, before + 1))
            for name, (mwh,) in levels.profiles().items():
                if name in active and math.isfinite(mwh):
                    active[name].solved_level_mwh = float(mwh)

    def _check_bus(self, component: Component, end: str) -> None:
        if not (bus := component.text(end)):
            component.refuse(end, "is missing", "Name its bus, under that heading.")
        elif bus not in self.buses:
            self._draft.faults.unknown(component.place, end, "bus", bus, self.buses)


def _refuse_what_is_lacking(kind: str, component: Component) -> None:
    for attribute, (default, what, remedy) in attributes.LACKING.get(kind, {}).items():
        if _differs(component.profile(attribute), default).any():
            plain = f"Set it to {default:g}." if math.isfinite(default) else "Leave it blank."
            component.refuse(attribute, f"is set, but mss has no {what}", remedy or plain)


def _differs(values: Floats, value: float) -> Bools:
    return ~np.isnan(values) if math.isnan(value) else values != value


def _unusable(value: float, figure: Figure) -> tuple[str, str]:
    if math.isnan(value):
        return "It is blank", "Give a figure for every snapshot."
    bound = f"at least {figure.least:g}" if value < figure.least else f"at most {figure.most:g}"
    return f"mss cannot take {value:g} here", f"Give {bound}."
