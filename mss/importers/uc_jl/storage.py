"""Storage units, whose model in UnitCommitment.jl is richer than a case's."""

import numpy as np

from mss.formats.cells.numbers import exceeds
from mss.importers.bounds import HELD_BY_CONSTRAINTS, Bounds
from mss.importers.draft import Draft
from mss.importers.leakage import Leakage
from mss.importers.uc_jl import schema
from mss.importers.uc_jl.entry import is_constant

_LACKING = {
    "min_charge_mw": ("minimum rate", "Write 0."),
    "min_discharge_mw": ("minimum rate", "Write 0."),
    "charge_cost": ("cost of charging", "Write 0, and add it to 'Discharge cost ($/MW)'."),
}


def add_storage(draft: Draft, store: schema.StorageEntry) -> None:
    for field, (what, remedy) in _LACKING.items():
        if getattr(store, field).any():
            store.refuse(field, f"is set, but storage in mss has no {what}", remedy)
    if (cost := store.steps_per_h * store.constant("discharge_cost")) < 0:
        store.refuse("discharge_cost", "is negative", "Write 0 or more.")
    into, out_of = store.constant("charge_efficiency"), store.constant("discharge_efficiency")
    floor_mwh, top_mwh = store.constant("min_mwh"), store.constant("max_mwh")
    least_mwh, most_mwh = max(store.final_min_mwh, floor_mwh), min(store.final_max_mwh, top_mwh)
    leakage = Leakage(1 - store.constant("loss"), 1 / store.steps_per_h)
    if leakage.pct_per_h >= 100:
        store.refuse("loss", "leaves nothing stored", "Lower it.")
    elif least_mwh > most_mwh:
        store.refuse(None, "A minimum level is above its maximum", "Lower it.")
    elif exceeds(floor_mwh, store.initial_mwh) or exceeds(store.initial_mwh, top_mwh):
        remedy = f"Write from {floor_mwh:g} to {top_mwh:g}."
        store.refuse("initial_mwh", "is outside what it can hold", remedy)
    elif floor_mwh == top_mwh and not (top_mwh and leakage.pct_per_h):
        draft.note("Storage with no room between its levels is left out", store.name)
    else:
        name = draft.free_name(store.name, "storage")
        levels = leakage.in_case(
            draft,
            name,
            capacity_mwh=top_mwh,
            min_mwh=floor_mwh,
            initial_mwh=min(max(store.initial_mwh, floor_mwh), top_mwh),
            final_mwh=least_mwh,
            final_max_mwh=most_mwh if most_mwh < top_mwh else None,
        )
        draft.add(
            "storage",
            store.place,
            name=name,
            bus=store.bus,
            **levels,
            charge_efficiency=into,
            discharge_efficiency=out_of,
            variable_cost=max(cost, 0),
            **_ratings(draft, name, store),
        )
        if into * out_of < 1 and (store.both_at_once != 0).any():
            text = (
                "Storage never charges while it discharges. UnitCommitment.jl may do both, to "
                "waste energy at a price below zero, and then costs less"
            )
            draft.note(text, name)


def _ratings(draft: Draft, name: str, store: schema.StorageEntry) -> dict[str, float]:
    """An outage scales both ratings alike, so those that vary apart need constraints."""
    charge_mw, discharge_mw = store.charge_mw.max(), store.discharge_mw.max()
    if discharge_mw and np.allclose(store.charge_mw, store.discharge_mw * charge_mw / discharge_mw):
        draft.add_outages(store.place, name, store.discharge_mw, discharge_mw)
    elif not (is_constant(store.charge_mw) and is_constant(store.discharge_mw)):
        least_mw = np.where(store.charge_mw < charge_mw, -store.charge_mw, -np.inf)
        most_mw = np.where(store.discharge_mw < discharge_mw, store.discharge_mw, np.inf)
        draft.bounds.append(Bounds(store.place, name, {name: 1}, least_mw, most_mw))
        draft.note(HELD_BY_CONSTRAINTS, name)
    return {"charge_mw": charge_mw, "discharge_mw": discharge_mw}
