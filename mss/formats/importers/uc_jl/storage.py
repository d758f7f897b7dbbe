"""Storage units, whose model in UnitCommitment.jl is richer than a case's."""

import numpy as np

from mss.formats.faults import Place
from mss.formats.importers.uc_jl import schema
from mss.formats.importers.uc_jl.draft import Draft, extent, is_constant


def add_storage(draft: Draft) -> None:
    for given_name, store in draft.instance.storage.items():
        place = draft.instance.place("Storage units", given_name)
        if (store.min_mwh > store.max_mwh).any() or store.final_min_mwh > store.max_mwh[-1]:
            draft.faults.add(place, None, "A minimum level is above its maximum", "Lower it.")
            continue
        name = draft.own_name(given_name, "storage")
        if not (levels := _levels(draft, name, store)):
            draft.note("Storage with no room between its levels is left out", name)
            continue
        draft.system.add(
            "storage",
            place,
            name=name,
            bus=draft.bus(store.bus),
            **levels,
            **_ratings(draft, place, name, store),
            **_cycling(draft, name, store),
        )
        _note_what_is_left_out(draft, name, store)


def _levels(draft: Draft, name: str, store: schema.Storage) -> dict[str, float]:
    """Measured from the minimum level, so that a case's empty is the instance's lowest."""
    floor_mwh = min(store.min_mwh.min(), store.initial_mwh)
    ceiling_mwh = max(store.max_mwh.max(), store.initial_mwh)
    if ceiling_mwh == floor_mwh:
        return {}
    if floor_mwh:
        draft.note("Storage levels are counted from the minimum level", name, f"{floor_mwh:g} MWh")
    if (store.min_mwh > floor_mwh).any() or (store.max_mwh < ceiling_mwh).any():
        text = "Storage has one range of levels, the widest, which takes in its initial level"
        given = f"minimum {extent(store.min_mwh)}, maximum {extent(store.max_mwh)}"
        draft.note(text, name, f"{floor_mwh:g} to {ceiling_mwh:g} MWh for {given}")
    final_mwh = max(store.final_min_mwh, store.min_mwh[-1])
    if final_mwh > floor_mwh:
        text = "A last minimum level is a target, which gives way at storage_target_price"
        draft.note(text, name, f"{final_mwh:g} MWh")
    return {
        "capacity_mwh": ceiling_mwh - floor_mwh,
        "initial_mwh": store.initial_mwh - floor_mwh,
        "final_mwh": final_mwh - floor_mwh,
    }


def _ratings(draft: Draft, place: Place, name: str, store: schema.Storage) -> dict[str, float]:
    """An outage leaves the same share of both ratings, so it is exact if they vary together."""
    charge_mw, discharge_mw = store.charge_mw.max(), store.discharge_mw.max()
    if discharge_mw and np.allclose(store.charge_mw, store.discharge_mw * charge_mw / discharge_mw):
        draft.add_derates(place, name, store.discharge_mw, discharge_mw)
    elif not (is_constant(store.charge_mw) and is_constant(store.discharge_mw)):
        text = "Storage ratings that do not vary together are taken at their highest"
        given = f"charge {extent(store.charge_mw)} MW, discharge {extent(store.discharge_mw)} MW"
        draft.note(text, name, given)
    return {"charge_mw": charge_mw, "discharge_mw": discharge_mw}


def _cycling(draft: Draft, name: str, store: schema.Storage) -> dict[str, float]:
    def mean(field: str) -> float:
        if is_constant(values := getattr(store, field)):
            return float(values[0])
        text = "Storage costs and efficiencies that vary are taken at their mean"
        draft.note(text, name, f"{field.replace('_', ' ')} {extent(values)}")
        return float(values.mean())

    into, out_of = mean("charge_efficiency"), mean("discharge_efficiency")
    cost_per_mwh_stored = draft.steps_per_h * mean("charge_cost") / into
    if cost_per_mwh_stored:
        text = (
            "A charging cost is paid when the energy is discharged, so the objective lacks it for "
            "each MWh by which the level ends higher"
        )
        draft.note(text, name, f"{cost_per_mwh_stored:,.4g} $/MWh")
    cost = draft.steps_per_h * mean("discharge_cost") + cost_per_mwh_stored / out_of
    if cost < 0:
        draft.note("Storage that is paid to cycle does so for nothing", name, f"{cost:,.4g} $/MWh")
    return {
        "charge_efficiency": into,
        "discharge_efficiency": out_of,
        "variable_cost": max(cost, 0),
    }


def _note_what_is_left_out(draft: Draft, name: str, store: schema.Storage) -> None:
    left_out = [
        f"{what} {extent(values)}{unit}"
        for what, values, unit in (
            ("loss factor", store.loss, ""),
            ("minimum charge rate", store.min_charge_mw, " MW"),
            ("minimum discharge rate", store.min_discharge_mw, " MW"),
        )
        if values.any()
    ]
    if store.final_max_mwh < store.max_mwh[-1]:
        left_out.append(f"last maximum level {store.final_max_mwh:g} MWh")
    # Without losses, doing both at once achieves nothing.
    loses = store.charge_efficiency * store.discharge_efficiency < 1
    if (loses & (store.both_at_once != 0)).any():
        left_out.append("charging while discharging")
    if left_out:
        draft.note("A case's storage lacks these, so they are left out", name, "; ".join(left_out))
