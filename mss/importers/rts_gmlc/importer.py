"""Put RTS-GMLC's network, loads, generators and reserves together as a case."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from mss.formats.cases.designs import DEFAULT_DESIGN
from mss.formats.cells.files import find, fold, read_text
from mss.formats.faults import Place, refusal
from mss.formats.settings import CaseSettings
from mss.importers.draft import Draft, Imported, calendar
from mss.importers.rts_gmlc import plants
from mss.importers.rts_gmlc.folder import RtsFolder, RtsRow
from mss.importers.rts_gmlc.reserves import add_reserves
from mss.importers.rts_gmlc.series import POINTERS, Recipe, RtsSeries
from mss.importers.rts_gmlc.units import add_units
from mss.market import timing
from mss.market.series import Series
from mss.market.settings import DerivedForecasts, MarketSettings
from mss.market.standards import HEADROOM

_BRANCH = {"name": "UID", "from_bus": "From Bus", "to_bus": "To Bus"}
_SURPLUS_PRICE = 1000
_CREDIT = (
    "The RTS-GMLC test system and its format are by DOE/NREL/ALLIANCE. Credit them in any "
    "publication that uses their data, and keep their notice with every copy."
)


@timing.phase("reading")
def import_rts_gmlc(
    source: str | Path,
    start: date | str | None = None,
    days: int | None = None,
    notice_times: str | Path | None = None,
) -> Imported:
    """Read `days` (1) from `start` (the data's first day).

    `notice_times` is a CSV file of technology and notice_h, whose rows go before the defaults.
    """
    draft = Draft(POINTERS)
    folder = RtsFolder(Path(source), draft.faults)
    with draft.faults.gathering():
        series = RtsSeries(folder, draft)
        buses = folder.rows("bus.csv", "Bus ID", "MW Load", "Area")
        stores = folder.optional_rows("storage.csv", "GEN UID")
        _add_network(folder, draft, buses)
        _add_loads(draft, series, buses)
        heads = plants.heads_of(stores)
        generators = defaultdict(list)
        for row in folder.rows("gen.csv", "GEN UID", "Bus ID", "Unit Type", "PMax MW", "PMin MW"):
            generators[_kind(row)].append(row)
        add_units(folder, draft, generators["unit"], Path(notice_times) if notice_times else None)
        for row in generators["renewable"]:
            plants.add_renewable(draft, row, series, heads)
        for row in generators["storage"]:
            if stores:
                plants.add_storage(draft, row, heads.get(row.text("GEN UID")))
            else:
                draft.note("There is no storage.csv, so these are left out", row.text("GEN UID"))
        for row in generators["idle"]:
            draft.note("These produce no power, and are left out", row.text("GEN UID"))
        areas = {row.text("Bus ID"): row.text("Area") for row in buses}
        add_reserves(folder, draft, series, generators["unit"], areas)
        draft.faults.raise_if_any()
        general = calendar("rts-gmlc", start or series.first_day(), days)
        series.account_for_unused()
        actuals = series.read(general.start, general.days)
        return _finish(draft, general, actuals, _credit(folder.path))
    raise draft.faults.error()


def _finish(draft: Draft, general: CaseSettings, actuals: Series | None, credit: str) -> Imported:
    plants.raise_capacities(draft, actuals)
    draft.notes.append(f"Times are taken as UTC. Surplus energy costs {_SURPLUS_PRICE} $/MWh.")
    if actuals:
        _add_headroom(draft)
        draft.notes.append(
            "Day-ahead series are the forecasts and real-time series the actuals. The data has no "
            "intraday forecasts, so they are derived from the errors seen so far. Wind's last "
            f"output fades from them with a half-life of {plants.WIND_HALF_LIFE_H} hours."
        )
    has_rates = any(unit.forced_outage_pct for unit in draft.records("units"))
    outages = {"forced_outages": "none"} if has_rates else {}
    return draft.finish(
        general,
        credit,
        DEFAULT_DESIGN,
        name=f"rts-gmlc-{general.start}",
        market=MarketSettings.model_validate({"surplus_price": _SURPLUS_PRICE} | outages),
        derived_forecasts=DerivedForecasts() if actuals else None,
        actuals=actuals,
    )


def _add_network(folder: RtsFolder, draft: Draft, buses: Sequence[RtsRow]) -> None:
    for row in buses:
        draft.add("buses", row.place, name=row.text("Bus ID"), zone=row.text("Area"))
    for row in folder.rows("branch.csv", *_BRANCH.values(), "X", "Cont Rating"):
        draft.add(
            "lines",
            row.place,
            **{field: row.text(column) for field, column in _BRANCH.items()},
            reactance=round(row.number("X") * (row.number("Tr Ratio", 0) or 1), 12),
            limit_mw=row.number("Cont Rating", 0) or None,
            emergency_limit_mw=row.number("LTE Rating", 0) or None,
            resistance=max(row.number("R", 0), 0),
        )
    for row in folder.optional_rows("dc_branch.csv", *_BRANCH.values(), "MW Load"):
        names = {field: row.text(column) for field, column in _BRANCH.items()}
        draft.add("links", row.place, **names, limit_mw=row.number("MW Load"))
        draft.note("The market chooses the flow, up to MW Load either way, on", names["name"])
    draft.notes.append(
        "Zones are the areas. Lines have their continuous rating, and a transformer's "
        "reactance is X times its ratio. Set losses = true for losses, and security = 'n-1' "
        "to hold each line to its long-term emergency rating after the loss of any other."
    )


def _add_loads(draft: Draft, series: RtsSeries, buses: Sequence[RtsRow]) -> None:
    loaded = [(row, mw) for row in buses if (mw := row.number("MW Load", 0))]
    if not loaded:
        raise refusal("bus.csv", "No bus has any MW Load", "Give each its share of its area.")
    area_mw: defaultdict[str, float] = defaultdict(float)
    for row, mw in loaded:
        area_mw[row.text("Area")] += abs(mw)
        if mw < 0:
            row.refuse("MW Load", "It is negative", "Write 0 or more.")
    for row, mw in loaded:
        bus, area = row.text("Bus ID"), row.text("Area")
        draft.add("loads", row.place, name=f"{bus}_LOAD", bus=bus)
        series.recipes[f"{bus}_LOAD"] = Recipe(("area", area, "mw_load"), area, mw / area_mw[area])
    draft.notes.append("Each bus's load is its share, by MW Load, of its area's series.")


def _add_headroom(draft: Draft) -> None:
    fields = HEADROOM.model_dump(exclude_defaults=True)
    if fields["name"] not in draft.names("units", "storage", "renewables", "reserves"):
        draft.add("reserves", Place("reserves.csv"), **fields)
        draft.notes.append(
            "The product headroom is not in the data. Commitment runs after the day-ahead "
            "market hold it against the forecast errors seen so far."
        )


def _kind(generator: RtsRow) -> str:
    kind = fold(generator.text("Unit Type"))
    if "storage" in (kind, fold(generator.text("Fuel"))):
        return "storage"
    if kind in plants.RENEWABLE:
        return "renewable"
    return "unit" if generator.number("PMax MW") else "idle"


def _credit(folder: Path) -> str:
    """With the data's own notice, where the source has it as a file."""
    notices = (find(home, "NOTICE.md") for home in (folder, folder.resolve().parent))
    return "\n\n".join([_CREDIT, *(read_text(path) for path in notices if path)])
