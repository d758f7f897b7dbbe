"""Among equally cheap solutions, choose the nearest to the plan, so that only news is traded."""

from collections.abc import Iterator

import numpy as np

from mss.clearing.algebra.presolve import Reduced, presolve
from mss.clearing.algebra.program import LinearExpressions
from mss.clearing.distance import Distance
from mss.clearing.duals import PricedProgram, linear_limits
from mss.clearing.model import Model
from mss.clearing.optimum import Optimum
from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats, Ints
from mss.market.noise import NOISE_MW
from mss.market.results import Schedule

# Weights per MW in the choice among equally cheap solutions. A MW of energy moved weighs 1.
_RESERVE_MOVED = _LINK_MOVED = 0.01
_RESERVE_HELD = _STORAGE_CYCLED = 0.02
_IN_TURN = 0.002
"""The most that a MW weighs for its place in the order of loading. It is the lightest."""
_DEFICIT = 1000.0
"""A bus is left short or out of balance only if nothing else is as cheap."""
_LOST_ON_LINK = 2.0
"""More than energy moved, or a link would lose what a plant could as well not produce."""
_SPILLED_AFAR = 1.0
"""Energy is spilled where it is produced, unless that costs more."""
SWITCH_DOLLARS = 1e-4
"""The least that a change to the standing plan must save."""


def nearest_dispatch(solved: PricedProgram) -> Floats:
    """An optimal x that moves the fewest MW, and holds no more reserve than is required."""
    if solved.optimum.is_the_only_vertex():
        return solved.x
    model, window = solved.model, solved.model.window
    distance = distance_from(window.standing, model, solved.reduced, solved.optimum)
    x = distance.nearest(window.case.solver, linear_limits(window))
    return solved.x if x is None else x


def distance_from(
    like: Schedule | None,
    model: Model,
    reduced: Reduced,
    optimum: Optimum,
    kept: Ints | None = None,
) -> Distance:
    """Over all that is as cheap as this optimum, vertex or not. `kept` rows can be shifted."""
    face = presolve(optimum.face(), kept)
    columns, rows = reduced.columns[face.columns], reduced.rows[face.rows]
    distance = Distance(Reduced(face.program, columns, rows, reduced.restore(face.decided)))
    distance.add_costs(_weights(model, distance))
    for expressions, mw, weight in _planned(model, like, distance):
        distance.add(expressions[..., : mw.shape[-1], :], mw, weight)
    return distance


def _weights(model: Model, distance: Distance) -> Floats:
    """[column]: those that do not depend on the plan."""
    units, storage, weights = model.units, model.storage, np.zeros(len(model.program.cost))
    # Later intervals weigh less, so that storage charges early and discharges late.
    by_time = 1 - np.arange(len(model.window.grid)) / (2 * len(model.window.grid))
    order = _order_of_loading(model)
    turns = np.arange(1, sum(map(len, order)) + 1)
    in_turn, first = _IN_TURN * turns[:, None, None] / len(turns) * by_time, 0
    for columns in order:
        weights[columns] = in_turn[first : (first := first + len(columns))]
    weights[storage.columns("charge")] = _STORAGE_CYCLED - weights[storage.columns("discharge")]
    weights[units.columns("award")] = weights[units.columns("standby")] = _RESERVE_HELD
    weights[storage.columns("award")] = _RESERVE_HELD
    weights[model.deficits.columns("supply")] = weights[model.imbalance.columns("step")] = _DEFICIT
    if model.tolled:
        weights[model.tolled.sent] = _LOST_ON_LINK * model.tolled.loss
    if distance.can_move(surplus := model.buses.columns("surplus")):
        weights[surplus[~_may_produce(model.window)]] = _SPILLED_AFAR
    return weights


def _order_of_loading(model: Model) -> list[Ints]:
    """Columns of supply, as [member, step, interval]. Turning a load down counts as supply."""
    offers, pmax_mw = model.window.offers, model.window.fleet.pmax_mw
    to_mw = np.minimum(offers.step_to_mw[..., 0], pmax_mw[:, None])
    width_mw = to_mw.copy()
    width_mw[:, 1:] -= to_mw[:, :-1]
    full_cost = offers.no_load_cost[:, 0] + (offers.step_price[..., 0] * width_mw).sum(axis=1)
    cheapest = (full_cost / np.maximum(to_mw[:, -1], NOISE_MW)).round(6).argsort(kind="stable")
    pools = {k: group["supply"].column.swapaxes(1, 2) for k, (_, group) in model.pools.items()}
    renewables, loads = pools.pop("renewable"), pools.pop("load")
    storage = model.storage.columns("discharge")[:, None]
    return [renewables, model.units.columns("step")[cheapest], *pools.values(), storage, loads]


def _may_produce(window: Window) -> Bools:
    """[bus, interval]: a unit is on there, or a renewable must be taken."""
    case, found = window.case, np.zeros(window.network.island.shape, dtype=bool)
    np.logical_or.at(found, case.bus_of("unit"), window.commitment)
    taken = window.outlook.renewable_min_mw > 0
    np.logical_or.at(found, case.bus_of("renewable"), taken)
    return found


def _planned(
    model: Model, standing: Schedule | None, distance: Distance
) -> Iterator[tuple[LinearExpressions, Floats, float]]:
    """Each quantity that is traded, its value in the standing plan, and its weight."""
    rows = model.window.case.rows
    if distance.can_move(links := model.links.columns("flow")):
        link_mw = np.zeros(links.shape)
        if standing is not None:
            link_mw[:, : len(standing.grid)] = standing.flow_mw[model.network.branches.is_link]
        yield model.links["flow"], link_mw, _LINK_MOVED
    if standing is None:
        return
    yield model.units["output"], standing.mw[rows["unit"]], 1.0
    yield model.units["held"], standing.unit_reserve_mw, _RESERVE_MOVED
    yield model.storage["output"], standing.mw[rows["storage"]], 1.0
    yield model.storage["award"], standing.reserve_mw[rows.providers["storage"]], _RESERVE_MOVED
    for kind, (own, group) in model.pools.items():
        if distance.can_move(group.columns()):
            yield group["supply"], own.supply_mw(standing.mw[rows[kind]]), 1.0
    if distance.can_move(model.buses.columns("surplus")):
        yield model.buses["surplus"], standing.spilled_mw, _LINK_MOVED
