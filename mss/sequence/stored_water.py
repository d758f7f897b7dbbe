"""What the water in a reservoir is worth, for the short windows that cannot see its later use.

If water above the planned level were worth nothing to such a window, it would release an unexpected
inflow at any price, and a reservoir at the margin would set a price of zero.
"""

from dataclasses import replace

import numpy as np

from mss.clearing.commit import Cleared
from mss.clearing.dispatch import Dispatch, dispatch
from mss.clearing.solvers import load
from mss.clearing.storage_levels import storage_short_mwh, unpledged_mwh
from mss.market.arrays import Floats
from mss.market.balance import dearest_offer
from mss.market.levels import levels_of
from mss.market.noise import NOISE_MW
from mss.market.results import DECIMALS, Run, Schedule
from mss.sequence.plan import Plan
from mss.sequence.prices import as_cleared


def with_water_values(cleared: Cleared, run: Run, plan: Plan | None) -> Schedule:
    """A dispatch keeps the plan's. Any other run finds its own, with no penalty in them."""
    window, schedule, levels = cleared.window, cleared.schedule, levels_of(cleared.window.case)
    if not levels.any_inflow:
        return schedule
    if run.kind == "dispatch" and plan is not None:
        return replace(schedule, water_value=plan.schedule.on(run.grid).water_value)
    solved = cleared.dispatch
    if storage_short_mwh(window, schedule).any():
        solved = dispatch(as_cleared(window, schedule), ties_matter=False, stored=schedule)
    # Leakage makes it worth less early in a step, where a finer run may end and would then hoard.
    kept, _ = levels.carry(window.grid.hours)
    value = _saved_by_a_mwh(solved) * kept * levels.has_inflow
    # If the last MWh backs reserve, its dual includes the reserve's price. A later run earns that
    # price itself, so it must not find it in the water value too.
    left_mwh = unpledged_mwh(window.case, schedule)[:, -1] + NOISE_MW / 2
    is_pledged = left_mwh < np.minimum(schedule.level_mwh[:, -1], levels.min_mwh[:, 0] + NOISE_MW)
    value[:, -1] = np.where(
        is_pledged, np.minimum(value[:, -1], window.ending.water_value), value[:, -1]
    )
    most = dearest_offer(window.case, window.offers) * levels.e_out
    return replace(schedule, water_value=value.clip(0, most).round(DECIMALS) + 0.0)


def _saved_by_a_mwh(found: Dispatch) -> Floats:
    """[storage, interval]: the dollars that one more MWh of inflow would save.

    The duals of the `carry` rows are seldom unique. To find the least, offer a free MWh at each row
    of the program over directions, and take that program's duals.
    """
    reduced, storage = found.solved.reduced, found.model.storage
    rows = storage.rows("carry")
    is_open = np.isin(rows, reduced.rows)
    own = reduced.rows.searchsorted(rows[is_open])
    gifts = found.solved.optimum.directions().with_slacks(own, np.full(len(own), -1), 0)
    gifts.upper[len(reduced.columns) :] = 1
    saved = np.zeros(rows.shape)
    if (moved := load(gifts, found.model.window.case.solver).solve()).found:
        saved[is_open] = -moved.row_dual[own]
    return saved
