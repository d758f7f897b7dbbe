"""Committed capacity covers net load and up reserve.

    sum of units' capability + unserved load + exports cut + reserve shortfall
        >= load + online up reserve requirements - renewables - storage's rating - most net import

The balance, capacity and requirement rows imply this one, but it hands the solver a knapsack to cut
on. It stays out of every pricing problem, where it could take a share of the dual.
"""

import numpy as np

from mss.clearing.algebra.template import Block, Values, for_all, given, inlet
from mss.clearing.formulation.largest_unit import least_requirement_mw
from mss.clearing.formulation.shape import Shape
from mss.clearing.window import Window
from mss.market.arrays import Bools
from mss.market.border import injection_range_mw
from mss.market.case import Case
from mss.market.fleet import column
from mss.market.products import counts_toward, is_up
from mss.market.remembered import once_per_case


def declare(m: Block, shape: Shape) -> None:
    m.need_mw, m.cover = given(m.T), inlet(m.T)
    m.adequacy = for_all(m.T, lambda t: m.cover[t] >= m.need_mw[t])


@once_per_case
def separate_requirements(case: Case) -> Bools:
    """[product]: online up requirements whose MW add up, because no award counts toward two.

    Of nested ones, it takes the one that the most products meet.
    """
    meets = counts_toward(case)
    online = is_up(case) & ~meets[column(case.reserves, "offline") > 0].any(axis=0)
    chosen = np.zeros(len(meets), dtype=bool)
    for requirement in np.argsort(-meets.sum(axis=0), kind="stable"):
        shared = meets[meets[:, requirement]][:, chosen].any()
        chosen[requirement] = online[requirement] and not shared
    return chosen


def values(window: Window) -> Values:
    outlook, rows = window.outlook, window.case.rows
    return {
        "need_mw": outlook.available_mw[rows["load"]].sum(axis=0)
        + least_requirement_mw(window)[separate_requirements(window.case)].sum(axis=0)
        - outlook.renewable_max_mw.sum(axis=0)
        - outlook.available_mw[rows["storage"]].sum(axis=0)
        - injection_range_mw(rows, outlook.available_mw, outlook.fixed_mw)[1].sum(axis=0)
    }
