"""What a schedule costs at the agents' own offers, in dollars."""

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.fleet import Fleet, fleet_of
from mss.market.results import Schedule, State


def offer_cost_per_h(fleet: Fleet, output_mw: Floats) -> Floats:
    """[unit, interval]: the area under each unit's offer curve up to its output."""
    cost = np.zeros(output_mw.shape)
    for low, high, price in zip(
        fleet.step_from_mw.T, fleet.step_to_mw.T, fleet.step_price.T, strict=True
    ):
        cost += price[:, None] * (np.clip(output_mw, low[:, None], high[:, None]) - low[:, None])
    return cost


def variable_cost_per_h(case: Case, mw: Floats, reserve_mw: Floats) -> Floats:
    """[agent, interval]: the offered cost of energy and reserve. A load has none."""
    fleet, rows = fleet_of(case), case.rows
    cost = np.zeros(mw.shape)
    cost[rows["unit"]] = offer_cost_per_h(fleet, mw[rows["unit"]])
    cost[rows["storage"]] = fleet.storage_cost[:, None] * np.maximum(mw[rows["storage"]], 0)
    cost[rows["renewable"]] = fleet.renewable_offer[:, None] * mw[rows["renewable"]]
    cost[: len(reserve_mw)] += np.einsum("ap,apt->at", fleet.reserve_price, reserve_mw)
    return cost


def switches(committed: Bools, opening: State) -> tuple[Bools, Bools]:
    """[unit, interval]: the starts and the stops."""
    first = np.where(opening.undecided, committed[:, 0], opening.on)
    before = np.column_stack([first, committed[:, :-1]])
    return committed & ~before, before & ~committed


def start_costs(fleet: Fleet, committed: Bools, grid: Grid, opening: State) -> Floats:
    """[unit, interval]: what each start costs, given how long the unit had been off."""
    starts, stops = switches(committed, opening)
    stopped_at = np.where(stops, grid.starts, (grid.start - opening.status_minutes)[:, None])
    offline_minutes = grid.starts - np.maximum.accumulate(stopped_at, axis=1)
    unit, interval = np.nonzero(starts)
    reached = offline_minutes[unit, interval, None] >= fleet.tier_offline_minutes[unit]
    cost = np.zeros(committed.shape)
    cost[unit, interval] = fleet.tier_cost[unit, reached.sum(axis=1) - 1]
    return cost


def fixed_costs(fleet: Fleet, committed: Bools, grid: Grid, opening: State) -> Floats:
    """[unit, interval]: no-load, start and stop costs."""
    _, stops = switches(committed, opening)
    return (
        fleet.no_load_cost[:, None] * grid.hours * committed
        + start_costs(fleet, committed, grid, opening)
        + fleet.shutdown_cost[:, None] * stops
    )


def offered_costs(case: Case, schedule: Schedule, opening: State) -> Floats:
    """[agent, interval]: every offered cost. Penalties for slack are no part of it."""
    grid = schedule.grid
    cost = variable_cost_per_h(case, schedule.mw, schedule.reserve_mw) * grid.hours
    cost[case.rows["unit"]] += fixed_costs(fleet_of(case), schedule.committed, grid, opening)
    return cost
