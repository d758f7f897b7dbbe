"""The part of a constraint's rent that falls on its agents.

    rent = the constraint's price * the agent's weight * the MWh that the trade adds

The MWh include any reserve that the constraint counts.

An agent is paid its bus's price whatever holds it, so no money moves here. A capped unit keeps this
rent within its energy payment, and one that a floor holds up loses it. The part that falls on lines
is congestion rent, which the operator collects.

A price at the penalty says nothing of an agent's margin: a unit that is at pmax under a floor that
it cannot reach loses its offer less its bus's price, and not the penalty. So there is no figure.
"""

import numpy as np

from mss.market.arrays import Floats
from mss.market.called_reserve import terms_mw
from mss.market.case import Case
from mss.market.fleet import column
from mss.market.ledger import NO_AGENT_RENTS, AgentRents
from mss.market.noise import NOISE_DOLLARS
from mss.settlement.positions import Move


class RentsOnAgents:
    """Of one settlement."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._rows: list[Floats] = []

    def add(self, move: Move) -> None:
        case, priced = self._case, move.prices.further
        if not (priced and move.constraints and move.constraints.members.agent_terms):
            return
        terms = move.constraints.agents
        price = priced.by_element(len(case.element_names), len(move.hours))[terms.element]
        before, after, is_paid = move.before, move.after, column(case.reserves, "settled")[:, None]
        added_mw = after.mw - before.mw, (after.reserve_mw - before.reserve_mw) * is_paid
        mwh = terms_mw(case, move.constraints, *added_mw) * move.hours
        dollars = price * mwh
        term, t = earned = np.nonzero(dollars)
        dollars[abs(price) > case.overload_price - NOISE_DOLLARS] = np.nan
        keys = terms.member[term], terms.element[term], t + move.span.start
        self._rows.append(np.array([*keys, mwh[earned], dollars[earned]]))

    def rows(self) -> AgentRents:
        if not self._rows:
            return NO_AGENT_RENTS
        rows = np.hstack(self._rows)
        (agent, element, interval), at = np.unique(
            rows[:3].astype(np.int64), axis=1, return_inverse=True
        )
        mwh, dollars = (np.bincount(at.ravel(), figures).astype(float) for figures in rows[3:])
        return AgentRents(agent, element, interval, mwh.round(9), dollars.round(6))
