"""A schedule's usual figures. Only those that differ are stored, and reading fills in the rest.

Each array may have a first axis of schedules.
"""

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.fleet import column
from mss.market.remembered import once_per_case


def overload_mw(case: Case, flow_mw: Floats) -> Floats:
    """[element, interval]: the flow above a line's own limit."""
    *schedules, lines, intervals = flow_mw.shape
    mw = np.zeros((*schedules, len(case.element_names), intervals))
    mw[..., :lines, :] = np.abs(flow_mw) - _limits_mw(case)[:, None]
    return mw.round(6).clip(0)


def available_mw(case: Case, mw: Floats) -> Floats:
    """[agent, interval]: with no outage, curtailment or shedding."""
    capacity_mw = _ratings_mw(case)[:, None]
    return np.where(np.isnan(capacity_mw), np.abs(mw), capacity_mw)


def firm_mw(case: Case, available_mw: Floats) -> Floats:
    """[load, interval]: all of its demand, or none for a load that bids."""
    return available_mw[..., case.rows["load"], :] * _is_firm(case)[:, None]


def fixed_mw(case: Case, available_mw: Floats) -> Floats:
    """[border agent, interval]: all of its MW, or none if it has a price."""
    return available_mw[..., case.rows.having("at_border"), :] * _is_fixed(case)[:, None]


@once_per_case
def _limits_mw(case: Case) -> Floats:
    return column(case.lines, "limit_mw", np.inf)


@once_per_case
def _is_firm(case: Case) -> Bools:
    return column(case.loads, "bid", np.inf) >= case.value_of_lost_load


@once_per_case
def _is_fixed(case: Case) -> Bools:
    return column(case.border, "is_fixed") > 0


@once_per_case
def _ratings_mw(case: Case) -> Floats:
    """[agent]: the rated output, or NaN for an agent that has a forecast or awards instead."""
    return column(case.agents, "rating_mw") * (np.nan if case.is_published else 1)
