"""A one-bus market's convex hull, from every commitment of every unit, without mss's model."""

from itertools import groupby, product

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog


def commitments(unit, hours):
    """For each that keeps the minimum times: its fixed cost, and `rows @ output <= limits`."""
    was_on = unit.initial_status_h > 0
    for on in product((False, True), repeat=hours):
        history = (*[was_on] * int(abs(unit.initial_status_h)), *on)
        ended = [(status, len(list(spell))) for status, spell in groupby(history)][:-1]
        if all(h >= (unit.min_up_h if status else unit.min_down_h) for status, h in ended):
            yield _commitment(unit, was_on, on)


def _limit_mw(unit, stated_mw, ramp_mw_per_h):
    if stated_mw or not ramp_mw_per_h or unit.startup_cost or unit.shutdown_cost:
        return stated_mw or unit.pmax_mw
    return unit.pmin_mw + ramp_mw_per_h * max(unit.min_down_h, 1)


def _commitment(unit, was_on, on):
    each = np.eye(len(on))
    cost, rows = unit.no_load_cost * sum(on), []
    for t, (before, now) in enumerate(zip((was_on, *on), on, strict=False)):
        rows += [(each[t], unit.pmax_mw * now), (-each[t], -unit.pmin_mw * now)]
        earlier, opening_mw = (each[t - 1], 0) if t else (0 * each[t], unit.initial_mw)
        if now and not before:
            cost += unit.startup_cost
            rows += [(each[t], _limit_mw(unit, unit.startup_limit_mw, unit.ramp_up_mw_per_h))]
        elif before and not now:
            cost += unit.shutdown_cost
            stop_mw = _limit_mw(unit, unit.shutdown_limit_mw, unit.ramp_down_mw_per_h)
            rows += [(earlier, stop_mw - opening_mw)]
        elif now:
            rows += [(each[t] - earlier, (unit.ramp_up_mw_per_h or unit.pmax_mw) + opening_mw)]
            rows += [(earlier - each[t], (unit.ramp_down_mw_per_h or unit.pmax_mw) - opening_mw)]
    return cost, *map(np.array, zip(*rows, strict=True))


def _mix(unit, hours):
    """Weights on the unit's commitments, each after its own weighted output."""
    listed = list(commitments(unit, hours))
    cost = np.concatenate([[*[unit.variable_cost] * hours, fixed] for fixed, _, _ in listed])
    rows = block_diag(*(np.column_stack([rows, -limits]) for _, rows, limits in listed))
    output_and_weight = np.tile(np.eye(hours + 1), len(listed))
    return cost, rows, output_and_weight[:-1], output_and_weight[-1:]


def hull(case, load_mw):
    """The least cost of any mix of commitments, and its balance duals."""
    hours = len(load_mw)
    cost, rows, output, weight = zip(*(_mix(unit, hours) for unit in case.units), strict=True)
    slack, rows = np.hstack([np.eye(hours), -np.eye(hours)]), block_diag(*rows)
    best = linprog(
        np.concatenate([*cost, np.full(2 * hours, case.value_of_lost_load)]),
        A_ub=np.pad(rows, ((0, 0), (0, 2 * hours))),
        b_ub=np.zeros(len(rows)),
        A_eq=np.vstack(
            [np.hstack([*output, slack]), np.pad(block_diag(*weight), ((0, 0), (0, 2 * hours)))]
        ),
        b_eq=[*load_mw, *[1] * len(case.units)],
    )
    return best.fun, best.eqlin.marginals[:hours]


def best_profit(unit, prices):
    cost, rows, output, weight = _mix(unit, len(prices))
    return -linprog(cost - prices @ output, rows, np.zeros(len(rows)), weight, [1]).fun
