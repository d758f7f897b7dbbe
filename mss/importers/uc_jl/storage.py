"""Storage units, whose model in UnitCommitment.jl is richer than a case's."""

import numpy as np

from mss.formats.cells.numbers import exceeds
from mss.formats.faults import Place
from mss.importers.uc_jl import schema
from mss.importers.uc_jl.draft import Draft, is_constant

_LACKING = {
    "loss": ("loss while idle", "Write 0."),
    "min_charge_mw": ("minimum rate", "Write 0."),
    "min_discharge_mw": ("minimum rate", "Write 0."),
    "charge_cost": ("cost of charging", "Write 0, and add it to 'Discharge cost ($/MW)'."),
}


def add_storage(draft: Draft) -> None:
    for given_name, store in draft.instance.storage.items():
        _add_store(draft, draft.instance.place("Storage units", given_name), given_name, store)


def _add_store(draft: Draft, place: Place, given_name: str, store: schema.Storage) -> None:
    def constant(field: str) -> float:
        return draft.constant(place, _key(field), getattr(store, field))

    for field, (what, remedy) in _LACKING.items():
        if getattr(store, field).any():
            draft.refuse(place, _key(field), f"is set, but storage in mss has no {what}", remedy)
    if (cost := draft.steps_per_h * constant("discharge_cost")) < 0:
        draft.refuse(place, _key("discharge_cost"), "is negative", "Write 0 or more.")
    into, out_of = constant("charge_efficiency"), constant("discharge_efficiency")
    floor_mwh, top_mwh = constant("min_mwh"), constant("max_mwh")
    least_mwh, most_mwh = max(store.final_min_mwh, floor_mwh), min(store.final_max_mwh, top_mwh)
    if least_mwh > most_mwh:
        draft.faults.add(place, None, "A minimum level is above its maximum", "Lower it.")
    elif exceeds(floor_mwh, store.initial_mwh) or exceeds(store.initial_mwh, top_mwh):
        remedy = f"Write from {floor_mwh:g} to {top_mwh:g}."
        draft.refuse(place, _key("initial_mwh"), "is outside what it can hold", remedy)
    elif floor_mwh == top_mwh:
        draft.note("Storage with no room between its levels is left out", given_name)
    else:
        name = draft.own_name(given_name, "storage")
        draft.system.add(
            "storage",
            place,
            name=name,
            bus=draft.bus(store.bus),
            capacity_mwh=top_mwh - floor_mwh,
            initial_mwh=min(max(store.initial_mwh, floor_mwh), top_mwh) - floor_mwh,
            final_mwh=least_mwh - floor_mwh,
            final_max_mwh=most_mwh - floor_mwh if most_mwh < top_mwh else None,
            charge_efficiency=into,
            discharge_efficiency=out_of,
            variable_cost=max(cost, 0),
            **_ratings(draft, place, name, store),
        )
        if floor_mwh:
            draft.note("Storage levels are counted from the minimum", name, f"{floor_mwh:g} MWh")
        if into * out_of < 1 and (store.both_at_once != 0).any():
            text = (
                "Storage never charges while it discharges. UnitCommitment.jl may do both, to "
                "waste energy at a price below zero, and then costs less"
            )
            draft.note(text, name)


def _ratings(draft: Draft, place: Place, name: str, store: schema.Storage) -> dict[str, float]:
    """An outage leaves the same share of both ratings, so they must vary together."""
    charge_mw, discharge_mw = store.charge_mw.max(), store.discharge_mw.max()
    if discharge_mw and np.allclose(store.charge_mw, store.discharge_mw * charge_mw / discharge_mw):
        draft.add_derates(place, name, store.discharge_mw, discharge_mw)
    elif not (is_constant(store.charge_mw) and is_constant(store.discharge_mw)):
        problem = f"varies out of step with {_key('discharge_mw')!r}"
        draft.refuse(place, _key("charge_mw"), problem, "Vary both in proportion, or neither.")
    return {"charge_mw": charge_mw, "discharge_mw": discharge_mw}


def _key(field: str) -> str:
    return schema.Storage.model_fields[field].alias or field
