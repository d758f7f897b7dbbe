"""Spinning reserve and flexiramp, and which units may hold them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mss.formats.faults import Place
from mss.importers.draft import Draft
from mss.importers.uc_jl import schema
from mss.importers.uc_jl.entry import extent
from mss.importers.uc_jl.instance import Instance
from mss.market.arrays import Floats


def add_reserves(
    draft: Draft, instance: Instance, units: Mapping[str, schema.Thermal], firm_price: float
) -> None:
    holders: dict[str, list[str]] = {name: [] for name in instance.reserves}
    for name, unit in units.items():
        for product in dict.fromkeys(instance.reserves_of(unit)):
            holders[product].append(name)
    for name, reserve in instance.reserves.items():
        place = reserve.place
        if not reserve.amount_mw.any() or not reserve.penalty.any():
            draft.note("A reserve with no amount, or whose shortfall is free, is left out", name)
            continue
        price = _shortfall_price(draft, reserve, firm_price)
        for wanted, mw, fields in _products(draft, reserve):
            product = draft.free_name(wanted, "reserve")
            draft.add("reserves", place, name=product, shortfall_price=price, **fields)
            draft.mw[product] = mw
            _add_holders(draft, place, product, holders[name], list(units))
    _note_eligibility(draft, instance, units)


def _shortfall_price(draft: Draft, reserve: schema.ReserveEntry, firm_price: float) -> float:
    if (penalty := reserve.constant("penalty")) >= 0:
        return reserve.steps_per_h * penalty
    text = (
        f"Reserve that may not fall short does so at {firm_price:,.0f} $/MWh, so load is shed "
        "first, in real time too. To release it instead, set its shortfall_price below "
        "value_of_lost_load"
    )
    draft.note(text, reserve.name)
    return firm_price


def _products(
    draft: Draft, reserve: schema.ReserveEntry
) -> list[tuple[str, Floats, dict[str, Any]]]:
    """Each one's name, requirement and settings."""
    name, step_minutes = reserve.name, 60 // reserve.steps_per_h
    if reserve.kind.lower() == "spinning":
        draft.notes.append(
            "Spinning reserve counts toward the stop limit here, and not in UnitCommitment.jl, "
            "whose later versions count it against the next ramp down instead."
        )
        return [(name, reserve.amount_mw, {})]
    text = (
        "Flexiramp is an up and a down product, of what units that are on can ramp in a step, and "
        "is released in dispatch. That is close to UnitCommitment.jl's WanHob2016 formulation, "
        "which also counts the next step's starts and stops; its others ignore flexiramp"
    )
    draft.note(text, name, figures=f"{extent(reserve.amount_mw)} MW")
    # Flexiramp is held for the next step, so the last step needs none.
    mw = np.append(reserve.amount_mw[:-1], 0)
    fields = {"response_minutes": step_minutes, "uses_ramp": False, "released": True}
    return [(f"{name}_{way}", mw, fields | {"direction": way}) for way in ("up", "down")]


def _add_holders(
    draft: Draft, place: Place, product: str, holders: list[str], units: list[str]
) -> None:
    """With no offers every unit may hold a product. To bar them all, one offers 0 MW."""
    if not holders:
        draft.note("No unit may hold these reserves, so all of each falls short", product)
    if holders != units:
        for name in holders or units[:1]:
            most_mw = None if holders else 0
            draft.add("reserve_offers", place, agent=name, product=product, max_mw=most_mw)


def _note_eligibility(
    draft: Draft, instance: Instance, units: Mapping[str, schema.Thermal]
) -> None:
    old_key = "'Provides spinning reserves?'"
    if instance.names_reserves and instance.parameters.reserve_penalty is not None:
        draft.notes.append(
            "'Reserve shortfall penalty ($/MW)' is ignored, as it is from version 0.3 on."
        )
    for name, unit in units.items():
        unsaid, barred = np.isnan(unit.spins), unit.spins == 0
        if instance.names_reserves:
            if not unsaid.all():
                draft.note(f"{old_key} is ignored, as it is from version 0.3 on", name)
        elif instance.reserves and unsaid.all():
            draft.notes.append(
                f"A unit without {old_key} may hold reserve, as it could up to version 0.2. Later "
                "versions bar it when they read the same file."
            )
        elif instance.reserves and barred.any() and not barred.all():
            unit.refuse("spins", "varies, which it cannot in mss", "Write true or false.")
