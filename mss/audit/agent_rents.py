"""The rent that a settlement shows on constraints' agents, against its changes of position."""

import numpy as np

from mss.audit.changes import Changes
from mss.audit.constraints import constraints_of
from mss.audit.findings import LINE_DOLLARS, Notes
from mss.audit.parameters import given
from mss.market.case import Case
from mss.market.ledger import Settlement
from mss.market.noise import NOISE_DOLLARS, NOISE_MW


def check_agent_rents(notes: Notes, case: Case, changes: Changes, settlement: Settlement) -> None:
    constraints, stored = constraints_of(case), settlement.agent_rents
    own = changes.of_settlement.get((settlement.system, settlement.name), [])
    priced = [change for change in own if change.trade.prices.further]
    if not (len(stored.agent) or (priced and constraints.is_member.any())):
        return
    shown, due = np.zeros((2, len(constraints.names), len(case.agents), len(notes.grid)))
    shown[stored.element - len(case.lines), stored.agent, stored.interval] = stored.dollars
    of_agents = constraints.member < len(case.agents)
    constraint, agent = constraints.constraint[of_agents], constraints.member[of_agents]
    tolerance, at_penalty = np.full(len(notes.grid), LINE_DOLLARS), np.zeros(due.shape, bool)
    is_paid = given(case.reserves, "settled")
    for change in priced:
        old, new, prices, _, hours, _ = changes.one(change)
        assert new.constraint_weight is not None
        price = np.subtract(*constraints.prices(prices))[constraint]
        per_mw = price * new.constraint_weight[of_agents] * hours
        due[constraint, agent, change.span] += per_mw * (new.mw - old.mw)[agent]
        called_mw = constraints.called_mw(new, (new.reserve_mw - old.reserve_mw) * is_paid)
        due[constraint, agent, change.span] += price * called_mw[of_agents] * hours
        at_penalty[constraint, agent, change.span] |= (
            abs(price) > case.overload_price - NOISE_DOLLARS
        )
        tolerance[change.span] += NOISE_MW * np.abs(per_mw).max(axis=0)
    error = np.where(at_penalty & np.isnan(shown), 0, abs(shown - due)).max(axis=1)
    problem = "an agent's rent is ${} from the price times the weighted MWh that it traded"
    notes.at_most("constraint_rent", problem, constraints.names, error, tolerance)
