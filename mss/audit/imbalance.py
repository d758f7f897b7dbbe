"""Imbalance is spread like the load, stays on its curve, and has the price of its step."""

import numpy as np

from mss.audit.dead_buses import CutOff
from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, StackedNotes
from mss.audit.graphs import matrix
from mss.audit.limits import spells
from mss.audit.network import shortfall_prices
from mss.audit.offers import OffersInForce
from mss.audit.parameters import ResourceParameters
from mss.audit.power_flow import LineData
from mss.audit.stack import Runs
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.results import Schedule


def check_imbalance(notes: StackedNotes, runs: Runs, lines: LineData) -> None:
    """Arrays are [bus or 1, interval], with each island's figure at all of its buses."""
    parameters, schedule = runs.parameters, runs.schedule
    marginal, offers = runs.marginal, runs.offers
    case, buses, own_mw = parameters.case, parameters.buses, schedule.imbalance_mw
    if not case.balance_steps:
        notes.zero("imbalance", "{} MW of imbalance, which has no curve", buses, own_mw)
        return

    def of_island(figures: Floats) -> Floats:
        if not any(island.any() for island, _ in islands):
            return figures.sum(axis=0, keepdims=True)
        totals = np.zeros(figures.shape)
        for island, steps in islands:
            own = matrix(1, island, np.arange(len(buses)), (len(buses), len(buses)))
            totals[:, steps] = (own @ figures[:, steps])[island]
        return totals

    def at_most(problem: str, excess: Floats, tolerance: float) -> None:
        if not (excess <= tolerance).all():
            notes.at_most("imbalance", problem, buses, excess + 0 * own_mw, tolerance)

    islands = [(lines.circuit(in_service).island, steps) for in_service, steps in spells(schedule)]
    load_mw = _load_mw(parameters, schedule)
    island_mw = of_island(load_mw)
    weight, mw = load_mw / island_mw.clip(1e-9), of_island(own_mw)
    notes.zero("imbalance", "it is {} MW from its load's share", buses, own_mw - weight * mw)

    share, price = island_mw / load_mw.sum(axis=0).clip(1e-9), of_island(weight * marginal.energy)
    for way, last_resort in (1, case.value_of_lost_load), (-1, case.surplus_price):
        least, most = _default_floor(parameters, schedule, offers, way)
        depth_mw, reached_mw = way * mw, np.zeros(mw.shape)
        for step, end_mw in zip(case.balance_steps, _ends_mw(case, load_mw), strict=True):
            low, high = np.maximum(step.price, least), np.maximum(step.price, most)
            is_used = depth_mw > reached_mw + TOLERANCE_MW
            problem = "its imbalance is on a step that is ${} beyond the mean price"
            at_most(problem, (low - way * price) * is_used, TOLERANCE_PRICE)
            reached_mw = np.where(low < last_resort, share * end_mw, reached_mw)
            has_room = (
                (depth_mw < reached_mw - TOLERANCE_MW) & (island_mw > 0) & (high < last_resort)
            )
            problem = "the mean price is ${} beyond a step of imbalance that has room"
            at_most(problem, np.where(has_room, way * price - high, 0), TOLERANCE_PRICE)
        at_most("it is {} MW beyond the curve", depth_mw - reached_mw, TOLERANCE_MW)


def most_imbalance_mw(parameters: ResourceParameters, schedule: Schedule) -> Floats:
    """[interval]"""
    ends_mw = _ends_mw(parameters.case, _load_mw(parameters, schedule))
    return np.max([np.zeros(len(schedule.grid)), *ends_mw], axis=0)


def _load_mw(parameters: ResourceParameters, schedule: Schedule) -> Floats:
    mw = parameters.at_bus[:, parameters.case.rows["load"]] @ schedule.firm_mw.clip(0)
    return np.where(CutOff.of(parameters.case, schedule).buses, 0, mw)


def _ends_mw(case: Case, load_mw: Floats) -> list[Floats]:
    """By step, for the whole system."""
    total_mw = load_mw.sum(axis=0)
    return [
        np.minimum(step.up_to_mw or np.inf, total_mw * (step.up_to_pct or 100) / 100)
        for step in case.balance_steps
    ]


def _default_floor(
    parameters: ResourceParameters, schedule: Schedule, offers: OffersInForce, way: int
) -> tuple[Floats, Floats]:
    """[interval]: bounds on the price to which the default curve is raised, to clear the offers."""
    case, zero = parameters.case, np.zeros(len(schedule.grid))
    if case.market.balance_steps is not None:
        return zero, zero
    of_units = (way * offers.step_price).max(axis=1, initial=0) * schedule.committed
    of_others = way * offers.flat_price * (offers.flat_price < case.value_of_lost_load)
    of_others = of_others * (schedule.available_mw > 0)
    dearest = np.maximum(of_units.max(axis=0, initial=0), of_others.max(axis=0, initial=0))
    top = shortfall_prices(case, schedule, np.inf)[:, 0]
    nested = parameters.counts_toward @ (top * (top < case.value_of_lost_load))
    taken = dearest + nested.max(initial=0, where=parameters.up == (way > 0))
    last_resort = case.value_of_lost_load if way > 0 else case.surplus_price
    floor = taken + np.minimum(0.2 * dearest, (last_resort - taken) / 2)
    # It must also clear the cost of draining storage, which depends on offers at other times.
    return floor, floor + (np.inf if way > 0 and case.storage else 0)
