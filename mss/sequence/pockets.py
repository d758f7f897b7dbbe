"""Load pockets: whether what is behind a full line can follow its load within an interval."""

import numpy as np

from mss.clearing.commit import Cleared
from mss.clearing.transmission import LIKELY_LOADING
from mss.clearing.window import Window
from mss.market.arrays import Floats
from mss.market.border import injection_range_mw
from mss.market.noise import NOISE_MW


def may_overload(cleared: Cleared, at_ticks: Window, least_mw: Floats, most_mw: Floats) -> bool:
    """Whether, in some tick, even the dispatch that most relieves a loaded limit breaks it.

    The figures are each unit's reach, as [unit, tick]. Storage and links stay as scheduled. Each
    limit is tested alone, so that no solve is needed.
    """
    network, schedule = cleared.window.network, cleared.schedule
    if not cleared.window.case.lines:
        return False
    loaded = network.loading(schedule.flow_mw, LIKELY_LOADING)
    if not (limits := loaded.limits):
        return False
    at_tick, origin = limits.resampled(schedule.grid.locate(at_ticks.grid.starts))
    factors = network.shift_factors(network.weights(limits), limits.step)[0][origin]
    low_mw, high_mw = _bus_moves_mw(cleared, at_ticks, least_mw, most_mw)[:, at_tick.step]
    # Every bus falls to its least, and those that load the limit least then restore the balance.
    order = factors.argsort(axis=1)
    room_mw = np.take_along_axis(high_mw - low_mw, order, axis=1)
    wanted_mw = -low_mw.sum(axis=1, keepdims=True) - (room_mw.cumsum(axis=1) - room_mw)
    raised = np.take_along_axis(factors, order, axis=1) * wanted_mw.clip(0, room_mw)
    rise_mw = (factors * low_mw + raised).sum(axis=1)
    return bool((loaded.excess_mw[origin] + rise_mw > NOISE_MW).any())


def _bus_moves_mw(cleared: Cleared, at_ticks: Window, least_mw: Floats, most_mw: Floats) -> Floats:
    """[least or most, tick, bus]: how its injection can differ from the schedule's."""
    case, fine, schedule = at_ticks.case, at_ticks.outlook, cleared.schedule
    rows, mw = case.rows, schedule.mw[:, schedule.grid.locate(fine.grid.starts)]
    ends_mw = np.array([mw, mw])
    ends_mw[:, rows["unit"]] = np.where(at_ticks.commitment, [least_mw, most_mw], mw[rows["unit"]])
    ends_mw[:, rows["renewable"]] = fine.renewable_min_mw, fine.renewable_max_mw
    ends_mw[:, rows["load"]] = -fine.available_mw[rows["load"]]
    ends_mw[:, rows.having("at_border")] = injection_range_mw(
        rows, fine.available_mw, fine.fixed_mw
    )
    ends_mw[0] = ends_mw.min(axis=0)
    by_bus = np.zeros((len(case.buses), 2, len(fine.grid)))
    np.add.at(by_bus, case.agent_bus, (ends_mw - mw).swapaxes(0, 1))
    return by_bus.transpose(1, 2, 0)
