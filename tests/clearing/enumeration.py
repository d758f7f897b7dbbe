"""The optimum of a tiny market, found by trying every commitment in the textbook formulation."""

import itertools
import math

import numpy as np
from scipy.optimize import milp

LOST_LOAD, RESERVE_SHORT = 500.0, 100.0


def fixed_cost(unit, on, hours):
    """No-load, start and stop costs, or None if the unit cannot follow `on`."""
    was_on, for_h = unit["initial_status_h"] > 0, abs(unit["initial_status_h"])
    cost = 0.0
    for now in on:
        if now != was_on:
            if for_h < unit["min_up_h" if was_on else "min_down_h"]:
                return None
            starts = [c for offline_h, c in unit["starts"] if for_h >= offline_h]
            cost += unit["shutdown_cost"] if was_on else starts[-1]
            for_h = 0
        was_on, for_h = now, for_h + hours
        cost += now * unit["no_load_cost"] * hours
    stops_at_once = unit["initial_status_h"] > 0 and not on[0]
    return None if stops_at_once and unit["initial_mw"] > unit["shutdown_limit_mw"] else cost


def dispatch_cost(units, commitment, load_mw, reserve_mw, hours):
    """The least variable cost and penalties, or infinity."""
    costs, bounds, limits, balances = [], [], [], []

    def variable(price=0.0, low=0.0, high=math.inf):
        costs.append(price * hours)
        bounds.append((low, high))
        return len(costs) - 1

    supply = [{variable(LOST_LOAD): 1, variable(LOST_LOAD): -1} for _ in load_mw]
    held = [{variable(RESERVE_SHORT): -1} for _ in load_mw]
    for unit, on in zip(units, commitment, strict=True):
        before = variable(0, unit["initial_mw"], unit["initial_mw"])
        for t, was_on in enumerate([unit["initial_status_h"] > 0, *on[:-1]]):
            if not on[t]:
                continue
            output, reserve = variable(0, unit["pmin_mw"]), variable()
            edges = [0, *(up_to_mw for up_to_mw, _ in unit["steps"])]
            steps = {
                variable(price, 0, up_to_mw - from_mw): -1
                for from_mw, (up_to_mw, price) in zip(edges, unit["steps"], strict=False)
            }
            balances.append(({output: 1, **steps}, 0))
            limits.append(({output: 1, reserve: 1}, unit["pmax_mw"]))
            if was_on:
                limits.append(
                    ({output: 1, reserve: 1, before: -1}, unit["ramp_up_mw_per_h"] * hours)
                )
                limits.append(({before: 1, output: -1}, unit["ramp_down_mw_per_h"] * hours))
            else:
                limits.append(({output: 1, reserve: 1}, unit["startup_limit_mw"]))
            if on[t + 1 : t + 2] == (False,):
                limits.append(({output: 1, reserve: 1}, unit["shutdown_limit_mw"]))
            supply[t][output], held[t][reserve], before = 1, -1, output
    balances += zip(supply, load_mw, strict=True)
    limits += zip(held, [-mw for mw in reserve_mw], strict=True)

    rows = [*limits, *balances]
    matrix = np.zeros((len(rows), len(costs)))
    for row, (terms, _) in zip(matrix, rows, strict=True):
        row[list(terms)] = list(terms.values())
    most = [bound for _, bound in rows]
    least = [-math.inf] * len(limits) + most[len(limits) :]
    # With no integers this is linprog, less the checks that take longer than the solve.
    result = milp(costs, bounds=np.transpose(bounds), constraints=(matrix, least, most))
    return result.fun if result.status == 0 else math.inf


def least_cost(units, load_mw, reserve_mw, hours):
    patterns = list(itertools.product([False, True], repeat=len(load_mw)))
    choices = [
        [(on, cost) for on in patterns if (cost := fixed_cost(unit, on, hours)) is not None]
        for unit in units
    ]
    cheapest = min(price for unit in units for _, price in unit["steps"])

    def floor(choice):
        """Fixed costs, load that no committed unit can serve, and the rest at the best offer."""
        capacity_mw = np.dot([unit["pmax_mw"] for unit in units], [on for on, _ in choice])
        served_mw = np.minimum(load_mw, capacity_mw)
        per_h = LOST_LOAD * (load_mw - served_mw) + cheapest * served_mw
        return sum(cost for _, cost in choice) + per_h.sum() * hours

    least = math.inf
    for choice in sorted(itertools.product(*choices), key=floor):
        if floor(choice) < least:
            commitment, fixed = zip(*choice, strict=True)
            variable = dispatch_cost(units, commitment, load_mw, reserve_mw, hours)
            least = min(least, sum(fixed) + variable)
    return least
