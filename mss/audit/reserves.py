"""Who holds reserve, how fast they can give it, and whether it is enough."""

import numpy as np

from mss.audit.dead_buses import CutOff
from mss.audit.findings import Notes
from mss.audit.parameters import ResourceParameters
from mss.market.results import Schedule


def check_reserves(notes: Notes, parameters: ResourceParameters, schedule: Schedule) -> None:
    products, awards = parameters.case.reserves, schedule.reserve_mw
    most_mw = np.where(
        CutOff.of(parameters.case, schedule).providers, 0, parameters.reserve_mw[..., None]
    )
    beyond_mw = np.maximum(awards - most_mw, -awards).max(axis=1, initial=0)
    problem = "holds {} MW of reserve outside its offer or the product's zone, or while cut off"
    notes.at_most("reserve", problem, parameters.providers, beyond_mw)

    for product in products:
        if minutes := product.response_minutes:
            as_fast = [
                other.direction == product.direction
                and (other.response_minutes or np.inf) <= minutes
                for other in products
            ]
            rate = parameters.up_mw_per_h if product.direction == "up" else parameters.down_mw_per_h
            online_mw = schedule.unit_reserve_mw[:, as_fast].sum(axis=1) * schedule.committed
            excess = online_mw - rate * minutes / 60
            problem = f"holds {{}} MW more reserve than it can give in {minutes:g} minutes"
            notes.at_most("reserve", problem, parameters.units, excess)

    held_mw = parameters.counts_toward.T @ awards.sum(axis=0)
    missing_mw = (schedule.requirement_mw - held_mw).clip(0)
    problem = "awards and the stored shortfall are {} MW from the requirement"
    notes.zero("reserve", problem, parameters.products, missing_mw - schedule.reserve_short_mw)
