"""What each settlement should hold, from the changes of position that its runs made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mss.audit.network import Wires
from mss.audit.terms import Terms
from mss.market.arrays import Floats, Ints
from mss.market.ledger import NONE
from mss.market.results import Schedule, Trade

_IGNORED_MW = 2e-6
"""Settlement ignores a change below half of this."""


@dataclass(eq=False)
class Due:
    """Over the day's intervals. `mwh` and `dollars` are [agent or operator, interval]."""

    mwh: dict[tuple[str, int], Floats]
    dollars: dict[tuple[str, int], Floats]
    """By charge type and product."""
    variable_cost: Floats
    no_load_cost: Floats
    obligation_mwh: Floats
    leeway: Floats
    """[interval]: the dollars that the ignored changes of one agent or line can come to."""


def due(
    terms: Terms, wires: Wires, trades: Sequence[Trade], settlement: str, delivered: Schedule
) -> Due:
    case, grid = terms.case, delivered.grid
    units, renewables, loads = (case.rows[kind] for kind in ("unit", "renewable", "load"))
    products = [index for index, product in enumerate(case.reserves) if product.settled]
    sold = [("energy", NONE), ("surplus_energy", NONE), *(("reserve", index) for index in products)]
    shape = len(terms.agents), len(grid)
    owed = Due(
        {key: np.zeros(shape) for key in sold},
        {key: np.zeros(shape) for key in (*sold, ("congestion_rent", NONE))},
        np.zeros((units.stop, len(grid))),
        np.zeros((units.stop, len(grid))),
        np.zeros(shape),
        np.zeros(len(grid)),
    )
    holder = np.full(len(grid), -1)
    for number, trade in enumerate(trades):
        span = grid.span(trade.schedule.grid.start, trade.schedule.grid.end)
        if trade.settlement == settlement:
            part = grid.between(trade.schedule.grid.start, trade.schedule.grid.end)
            new, prices, hours = trade.schedule.on(part), trade.prices.on(part), part.hours
            old = _held(trades, holder[span], new)
            mwh = (new.mw - old.mw) * hours
            owed.mwh["energy", NONE][:-1, span] += mwh
            owed.dollars["energy", NONE][:-1, span] += mwh * prices.energy[case.agent_bus]
            for index in products:
                mwh = (new.reserve_mw[:, index] - old.reserve_mw[:, index]) * hours
                owed.mwh["reserve", index][: len(mwh), span] += mwh
                owed.dollars["reserve", index][: len(mwh), span] += mwh * prices.reserve[index]
            mwh = (old.surplus_mw - new.surplus_mw) * hours
            owed.mwh["surplus_energy", NONE][-1, span] += mwh.sum(axis=0)
            owed.dollars["surplus_energy", NONE][-1, span] += (mwh * prices.energy).sum(axis=0)
            rent = (old.flow_mw - new.flow_mw) * (wires.ends @ prices.energy) * hours
            owed.dollars["congestion_rent", NONE][-1, span] += rent.sum(axis=0)
            dearest = np.abs(np.vstack([prices.energy, prices.reserve])).max(axis=0)
            owed.leeway[span] += _IGNORED_MW * dearest * hours

            taken = delivered.on(part)
            for sign, position in ((1, new), (-1, old)):
                variable, no_load = _eligible_per_h(terms, position, taken)
                owed.variable_cost[:, span] += sign * variable * hours
                owed.no_load_cost[:, span] += sign * no_load * hours
            lost_mw = (old.mw - new.available_mw)[renewables]
            owed.obligation_mwh[renewables, span] += lost_mw.clip(0) * hours
            owed.obligation_mwh[loads, span] += (old.mw - new.mw)[loads].clip(0) * hours
        holder[span] = number
    return owed


def _held(trades: Sequence[Trade], holder: Ints, like: Schedule) -> Schedule:
    """On the grid of `like`: the schedule of the trade that holds each interval, or nothing."""
    held: dict[str, Any] = {name: np.zeros_like(array) for name, array in like.arrays().items()}
    for number in np.unique(holder[holder >= 0]).tolist():
        schedule, own = trades[number].schedule, holder == number
        source = schedule.grid.locate(like.grid.starts[own])
        for name, array in schedule.arrays().items():
            held[name][..., own] = array[..., source]
    return replace(like, **held)


def _eligible_per_h(terms: Terms, position: Schedule, delivered: Schedule) -> tuple[Floats, Floats]:
    on, mw, reserve_mw = position.committed, position.mw, position.reserve_mw
    if terms.case.market.cost_basis == "delivered":
        on, mw = on & delivered.committed, np.minimum(mw, delivered.mw)
        reserve_mw = np.minimum(reserve_mw, delivered.reserve_mw)
    return terms.variable_cost_per_h(mw, reserve_mw)[: len(on)], terms.no_load_cost * on
