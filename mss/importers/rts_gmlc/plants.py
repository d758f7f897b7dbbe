"""RTS-GMLC's renewables and storage."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mss.formats.cells.files import fold
from mss.formats.faults import quoted
from mss.importers.draft import Draft
from mss.importers.rts_gmlc.folder import RtsRow
from mss.importers.rts_gmlc.series import Recipe, RtsSeries
from mss.importers.rts_gmlc.units import technology
from mss.market.series import Series

_MUST_TAKE = ("hydro", "ror", "rtpv")
RENEWABLE = (*_MUST_TAKE, "wind", "pv", "csp")
WIND_HALF_LIFE_H = 2


def add_renewable(
    draft: Draft, row: RtsRow, series: RtsSeries, stores: Mapping[str, RtsRow]
) -> None:
    name, kind = row.text("GEN UID"), fold(row.text("Unit Type"))
    pmax_mw = row.optional("PMax MW")
    maximum, minimum = (("generator", name, what) for what in ("pmax_mw", "pmin_mw"))
    series.recipes[name] = Recipe(maximum, name, constant_mw=pmax_mw)
    floor = series.file_of(minimum)
    must_take = floor == series.file_of(maximum) if floor else kind in _MUST_TAKE
    if floor and not must_take:
        series.recipes[f"{name}:min"] = Recipe(minimum, name)
    if kind == "csp" and not series.file_of(maximum):
        # Its pointer names its heat store, but its column has the plant's name.
        store = stores[name].text("Storage") if name in stores else name
        inflow = "generator", store, "natural_inflow"
        if name in stores and pmax_mw and stores[name].number("Max Volume GWh", 0):
            del series.recipes[name]
            series.recipes[f"{name}:inflow"] = Recipe(inflow, name)
            _add_store(draft, row, stores[name], charge_mw=0)
            draft.note(
                "Solar thermal is a reservoir that its inflow fills, "
                "with no minimum output or start cost",
                name,
            )
            return
        series.recipes[name] = Recipe(inflow, name, cap_mw=row.number("PMax MW", np.inf))
        draft.note(
            "Solar thermal is a curtailable renewable whose output is its inflow, capped at PMax, "
            "with no heat store or commitment",
            name,
        )
    if must_take:
        draft.note("Renewables offer at 0 $/MWh. These are must-take", technology(row))
    draft.add(
        "renewables",
        row.place,
        name=name,
        bus=row.text("Bus ID"),
        must_take=must_take,
        capacity_mw=pmax_mw,
        output_half_life_h=WIND_HALF_LIFE_H if kind == "wind" else None,
        technology=technology(row),
    )


def _add_store(draft: Draft, row: RtsRow, store: RtsRow, **charging: float) -> None:
    draft.add(
        "storage",
        row.place,
        name=row.text("GEN UID"),
        bus=row.text("Bus ID"),
        capacity_mwh=1000 * store.number("Max Volume GWh"),
        initial_mwh=1000 * store.number("Initial Volume GWh", 0),
        discharge_mw=row.number("PMax MW"),
        **charging,
    )


def raise_capacities(draft: Draft, actuals: Series | None) -> None:
    """A capacity caps the derived forecasts, so it must not be below the data itself."""
    rows = draft.tables["renewables"]
    for index, row in enumerate(rows):
        name = row.record.name
        peak_mw = np.nanmax(draft.mw[name])
        if actuals and name in actuals.position:
            peak_mw = max(peak_mw, np.nanmax(actuals.mw_of(name)))
        if row.record.capacity_mw is None:
            draft.note("With no PMax, nothing caps the derived forecasts of", name)
        elif peak_mw > row.record.capacity_mw:
            rows[index] = row.with_values(capacity_mw=float(peak_mw))
            draft.note("Capacity is the series' peak, which is above PMax, for", name)


def heads_of(stores: Sequence[RtsRow]) -> dict[str, RtsRow]:
    """By generator, its first row of storage.csv that is not a tail reservoir."""
    heads = (row for row in reversed(stores) if fold(row.text("position")) != "tail")
    return {row.text("GEN UID"): row for row in heads}


def add_storage(draft: Draft, row: RtsRow, store: RtsRow | None) -> None:
    name = row.text("GEN UID")
    if store is None:
        problem = f"{quoted(name)} has no row in storage.csv"
        row.refuse("GEN UID", problem, "Add one, or remove this row.")
        return
    one_way = math.sqrt(max(row.number("Storage Roundtrip Efficiency", 100) / 100, 0))
    _add_store(
        draft,
        row,
        store,
        charge_mw=row.number("Pump Load MW", row.number("PMax MW")),
        charge_efficiency=one_way,
        discharge_efficiency=one_way,
    )
    draft.note("Round-trip loss is split evenly between charge and discharge for", name)
