"""Import the RTS-GMLC test system, or a system in Prescient's variant of its format."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np

from mss.formats.cases.designs import DEFAULT_DESIGN, read_design
from mss.formats.cases.system import System
from mss.formats.cells.files import find, fold, read_text
from mss.formats.faults import Place, quoted, refusal
from mss.formats.series import SeriesFile
from mss.importers.imported import Imported, calendar, checked_case
from mss.importers.rts_folder import RtsFolder
from mss.importers.rts_reserves import add_reserves
from mss.importers.rts_series import Column, RtsSeries
from mss.importers.rts_simulation import Simulations
from mss.importers.rts_units import add_units, technology
from mss.importers.source_table import SourceRow
from mss.market import timing
from mss.market.resources import STANDARD_HEADROOM
from mss.market.series import Series
from mss.market.settings import DerivedForecasts, MarketSettings

_MUST_TAKE = ("hydro", "ror", "rtpv")
_RENEWABLE = (*_MUST_TAKE, "wind", "pv", "csp")
_SURPLUS_PRICE = 1000
_WIND_HALF_LIFE_H = 2
_CREDIT = (
    "The RTS-GMLC test system and its format are by DOE/NREL/ALLIANCE. Credit them in any "
    "publication that uses their data, and keep their notice with every copy."
)


def import_rts_gmlc(
    source: str | Path,
    start: date | str | None = None,
    days: int | None = None,
    notice_times: str | Path | None = None,
) -> Imported:
    """Read `days` (1) from `start` (the data's first day).

    `notice_times` is a CSV file of technology and notice_h, whose rows go before the defaults.
    """
    with timing.phase("reading"):
        folder = RtsFolder(Path(source))
        with folder.faults.gathering():
            importer = _Importer(folder, Path(notice_times) if notice_times else None)
            folder.faults.raise_if_any()
            return importer.imported(start, days)
        raise folder.faults.error()


class _Importer:
    def __init__(self, folder: RtsFolder, notice_times: Path | None) -> None:
        self._folder = folder
        self._system = System(folder.faults)
        simulations = Simulations(folder)
        self._series = RtsSeries(folder, simulations.step_minutes)
        self._columns: dict[str, Column] = {}
        buses = folder.rows("bus.csv", "Bus ID", "MW Load", "Area")
        self._stores = folder.optional_rows("storage.csv", "GEN UID")
        self._add_network(buses)
        self._add_loads(buses)
        generators = defaultdict(list)
        for row in folder.rows("gen.csv", "GEN UID", "Bus ID", "Unit Type", "PMax MW", "PMin MW"):
            generators[_kind(row)].append(row)
        add_units(folder, self._system, generators["unit"], notice_times)
        self._add_renewables(generators["renewable"])
        self._add_storage(generators["storage"])
        areas = {row.text("Bus ID"): row.text("Area") for row in buses}
        self._columns |= add_reserves(folder, self._system, simulations, generators["unit"], areas)
        folder.note("These produce no power, and are left out: {}.", _names(generators["idle"]))

    def imported(self, start: date | str | None, days: int | None) -> Imported:
        general = calendar("rts-gmlc", start or self._series.first_day(self._columns), days)
        generators = self._system.names("units", "storage", "renewables")
        self._series.account_for_unused(self._columns, generators)
        forecasts, actuals = self._series.read(self._columns, general.start, general.days)
        self._add_capacities(forecasts, actuals)
        if actuals:
            self._add_headroom()
        notes = self._folder.notes
        notes.append(f"Times are taken as UTC. Surplus energy costs {_SURPLUS_PRICE} $/MWh.")
        if actuals:
            notes.append(
                "Day-ahead series are the forecasts and real-time series the actuals. The data "
                "has no intraday forecasts, so they are derived from the errors seen so far. "
                f"Wind's last output fades from them with a half-life of {_WIND_HALF_LIFE_H} hours."
            )
        case = checked_case(
            self._system,
            SeriesFile(forecasts, "timeseries_pointers.csv"),
            **dict(general) | {"name": f"rts-gmlc-{general.start}"},
            design=read_design(DEFAULT_DESIGN),
            market=MarketSettings(surplus_price=_SURPLUS_PRICE),
            derived_forecasts=DerivedForecasts() if actuals else None,
            actuals=actuals,
        )
        return Imported(case, tuple(notes), _credit(self._folder.path))

    def _add_network(self, buses: Sequence[SourceRow]) -> None:
        folder, add = self._folder, self._system.add
        for row in buses:
            add("buses", row.place, name=row.text("Bus ID"), zone=row.text("Area"))
        ends = ("UID", "From Bus", "To Bus")

        def named(row: SourceRow) -> dict[str, str]:
            return dict(zip(("name", "from_bus", "to_bus"), map(row.text, ends), strict=True))

        for row in folder.rows("branch.csv", *ends, "X", "Cont Rating"):
            reactance = round(row.number("X") * (row.number("Tr Ratio", 0) or 1), 12)
            figures = {
                "limit_mw": row.number("Cont Rating", 0) or None,
                "emergency_limit_mw": row.number("LTE Rating", 0) or None,
                "resistance": max(row.number("R", 0), 0),
            }
            add("lines", row.place, **named(row), reactance=reactance, **figures)
        links = folder.optional_rows("dc_branch.csv", *ends, "MW Load")
        for row in links:
            add("links", row.place, **named(row), limit_mw=row.number("MW Load"))
        folder.notes.append(
            "Zones are the areas. Lines have their continuous rating, and a transformer's "
            "reactance is X times its ratio. Set losses = true for losses, and security = 'n-1' "
            "to hold each line to its long-term emergency rating after the loss of any other."
        )
        names = [row.text("UID") for row in links]
        folder.note("The market chooses the flow, up to MW Load either way, on: {}.", names)

    def _add_loads(self, buses: Sequence[SourceRow]) -> None:
        loaded = [(row, mw) for row in buses if (mw := row.number("MW Load", 0))]
        if not loaded:
            raise refusal("bus.csv", "No bus has any MW Load", "Give each its share of its area.")
        area_mw: defaultdict[str, float] = defaultdict(float)
        for row, mw in loaded:
            area_mw[row.text("Area")] += abs(mw)
            if mw < 0:
                self._folder.faults.add(row.place, "MW Load", "It is negative", "Write 0 or more.")
        for row, mw in loaded:
            bus, area = row.text("Bus ID"), row.text("Area")
            name = f"{bus}_LOAD"
            self._system.add("loads", row.place, name=name, bus=bus)
            self._columns[name] = Column(("area", area, "mw_load"), area, share=mw / area_mw[area])
        self._folder.notes.append("Each bus's load is its share, by MW Load, of its area's series.")

    def _add_renewables(self, rows: Sequence[SourceRow]) -> None:
        solar_thermal = []
        for row in rows:
            name, kind = row.text("GEN UID"), fold(row.text("Unit Type"))
            pmax_mw = row.number("PMax MW") if row.has("PMax MW") else None
            maximum, minimum = (("generator", name, what) for what in ("pmax_mw", "pmin_mw"))
            self._columns[name] = Column(maximum, name, constant_mw=pmax_mw)
            floor = self._series.file_of(minimum)
            must_take = floor == self._series.file_of(maximum) if floor else kind in _MUST_TAKE
            if floor and not must_take:
                self._columns[f"{name}:min"] = Column(minimum, name)
            if kind == "csp" and not self._series.file_of(maximum):
                # Its pointer names its heat store, but its column has the plant's name.
                store = self._store_of(name)
                inflow = ("generator", store.text("Storage") if store else name, "natural_inflow")
                self._columns[name] = Column(inflow, name, cap_mw=row.number("PMax MW", np.inf))
                solar_thermal.append(name)
            self._system.add(
                "renewables",
                row.place,
                name=name,
                bus=row.text("Bus ID"),
                must_take=must_take,
                capacity_mw=pmax_mw,
                output_half_life_h=_WIND_HALF_LIFE_H if kind == "wind" else None,
                technology=technology(row),
            )
        must_take_kinds = [
            row.record.technology for row in self._system.rows("renewables") if row.record.must_take
        ]
        self._folder.note("Renewables offer at 0 $/MWh. These are must-take: {}.", must_take_kinds)
        self._folder.note(
            "Solar thermal is a curtailable renewable whose output is its inflow, capped at PMax, "
            "with no heat store or commitment: {}.",
            solar_thermal,
        )

    def _add_capacities(self, forecasts: Series, actuals: Series | None) -> None:
        """A capacity caps derived forecasts, so it must not be below the data itself."""
        raised, unsized, rows = [], [], self._system.tables["renewables"]
        for index, row in enumerate(rows):
            name, both = row.record.name, filter(None, (forecasts, actuals))
            peak = max(np.nanmax(s.mw[:, s.position[name]]) for s in both if name in s.position)
            if row.record.capacity_mw is None:
                unsized.append(name)
            elif peak > row.record.capacity_mw:
                rows[index] = row.with_values(capacity_mw=float(peak))
                raised.append(name)
        self._folder.note("Capacity is the series' peak, which is above PMax, for: {}.", raised)
        self._folder.note("With no PMax, nothing caps the derived forecasts of: {}.", unsized)

    def _store_of(self, name: str) -> SourceRow | None:
        heads = (row for row in self._stores if fold(row.text("position")) != "tail")
        return next((row for row in heads if row.text("GEN UID") == name), None)

    def _add_storage(self, rows: Sequence[SourceRow]) -> None:
        stores = {name: store for name in _names(rows) if (store := self._store_of(name))}
        for row in rows:
            if store := stores.get(row.text("GEN UID")):
                round_trip = row.number("Storage Roundtrip Efficiency", 100) / 100
                self._system.add(
                    "storage",
                    row.place,
                    name=row.text("GEN UID"),
                    bus=row.text("Bus ID"),
                    capacity_mwh=1000 * store.number("Max Volume GWh"),
                    initial_mwh=1000 * store.number("Initial Volume GWh", 0),
                    discharge_mw=row.number("PMax MW"),
                    charge_mw=row.number("Pump Load MW", row.number("PMax MW")),
                    charge_efficiency=math.sqrt(max(round_trip, 0)),
                    discharge_efficiency=math.sqrt(max(round_trip, 0)),
                )
        note = self._folder.note
        note("Round-trip loss is split evenly between charge and discharge for: {}.", stores)
        unsized = [row for row in rows if row.text("GEN UID") not in stores]
        if not self._stores:
            note("There is no storage.csv, so these are left out: {}.", _names(unsized))
            return
        for row in unsized:
            problem = f"{quoted(row.text('GEN UID'))} has no row in storage.csv"
            self._folder.faults.add(row.place, "GEN UID", problem, "Add one, or remove this row.")

    def _add_headroom(self) -> None:
        fields = STANDARD_HEADROOM.model_dump(exclude_defaults=True)
        if fields["name"] not in self._system.names("units", "storage", "renewables", "reserves"):
            self._system.add("reserves", Place("reserves.csv"), **fields)
            self._folder.notes.append(
                "The product headroom is not in the data. Commitment runs after the day-ahead "
                "market hold it against the forecast errors seen so far."
            )


def _kind(generator: SourceRow) -> str:
    kind = fold(generator.text("Unit Type"))
    if "storage" in (kind, fold(generator.text("Fuel"))):
        return "storage"
    if kind in _RENEWABLE:
        return "renewable"
    return "unit" if generator.number("PMax MW") else "idle"


def _names(generators: Sequence[SourceRow]) -> list[str]:
    return [row.text("GEN UID") for row in generators]


def _credit(folder: Path) -> str:
    """With the data's own notice, where the source has it as a file."""
    notices = (find(home, "NOTICE.md") for home in (folder, folder.resolve().parent))
    return "\n\n".join([_CREDIT, *(read_text(path) for path in notices if path)])
