"""A daily budget, which a window shares with the rest of the day.

    sum over t of hours[t] sum[t] + sum over k of spared[k] - overload <= allowance

It is in MWh, and its dual is the constraint's price in each of those intervals. spared[k] is a step
of the rest of the day's demand curve, and is negative where the window borrows. A start also
counts what its minimum up time adds to the plan beyond the window.
"""

import pyomo.core as pyo

from mss.clearing.algebra.template import Block, given
from mss.clearing.formulation.shape import Shape


def declare_rest_of_day(m: Block, shape: Shape) -> None:
    """`network.declare_limit` has the row itself."""
    m.K = pyo.RangeSet(0, shape.curve_steps - 1)
    m.least_mwh, m.most_mwh, m.price = given(m.K), given(m.K), given(m.K)
    m.overload_price = given()
    m.spared = pyo.Var(m.K, bounds=lambda m, k: (m.least_mwh[k], m.most_mwh[k]))
    m.overload = pyo.Var(bounds=(0, None))

    m.costs += [m.overload_price * m.overload, *(-m.price[k] * m.spared[k] for k in m.K)]
