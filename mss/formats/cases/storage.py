"""Check that a storage's levels agree with each other."""

from mss.formats.cases.records import Row
from mss.market.resources import Storage


def check_storage(row: Row[Storage]) -> None:
    storage, capacity = row.record, row.record.capacity_mwh
    for column in ("initial_mwh", "final_mwh", "final_max_mwh", "min_mwh"):
        if (level := getattr(storage, column) or 0) > capacity:
            problem = f"{level:.12g} MWh is more than {storage.name!r} can hold"
            row.refuse(column, problem, f"Keep it within capacity_mwh, {capacity:.12g}.")
    for column in ("initial_mwh", "final_max_mwh"):
        if (level := getattr(storage, column)) is not None and level < storage.min_mwh <= capacity:
            problem = f"{level:.12g} MWh is below the lowest level of {storage.name!r}"
            row.refuse(column, problem, f"Give at least its min_mwh, {storage.min_mwh:.12g}.")
    wanted_mwh = storage.initial_mwh if storage.final_mwh is None else storage.final_mwh
    if storage.final_max_mwh is not None and storage.final_max_mwh < wanted_mwh:
        problem = f"It is below the {wanted_mwh:.12g} MWh that {storage.name!r} aims to end with"
        row.refuse("final_max_mwh", problem, "Raise it, or lower final_mwh.")
