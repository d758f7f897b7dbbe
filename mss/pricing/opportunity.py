"""Lost opportunity cost: what each agent would gain by scheduling itself at the prices."""

from dataclasses import replace

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.model import Model
from mss.clearing.responses import Responder
from mss.clearing.window import Window
from mss.market.arrays import Floats
from mss.market.called_reserve import shadow_cost_per_h
from mss.market.costs import prices_faced
from mss.market.limits import LimitSet
from mss.market.results import Prices, Schedule
from mss.network.tolls import sent_mw, tolls_of
from mss.pricing.profit import profits


def lost_opportunity(
    window: Window, schedule: Schedule, prices: Prices, objective: float
) -> Floats:
    """Dollars over the window by agent, and last the operator's, on lines and reserve.

    Together they are the gap between the run's objective and the Lagrangian value of the prices.
    An agent faces its bus's price less its constraints' shadow cost, so it loses nothing by keeping
    to a limit that it shares. Priced room that is left unused is the operator's.
    """
    case, rows = window.case, window.case.rows
    model = Model(replace(window, monitored=LimitSet(), priced=schedule))
    model.program = _with_flows_fixed(model, schedule)
    model.program = _with_shortfalls_bounded(model)
    responses = Responder(model).to(prices)
    # At these prices the network could earn its rent, plus the unused room at each priced limit.
    # The responses' value already has that of the constraints that are always in the model.
    priced, network = prices.limits, window.network
    priced = priced[~np.isin(priced.limits.codes, model.transmission.limits.codes)]
    limits = priced.limits
    room_mw = network.limit_mw(limits) - network.limited_mw(limits, schedule.flow_mw)
    value = (
        responses.value
        - (priced.price * np.nan_to_num(room_mw, posinf=0)) @ window.grid.hours[limits.step]
    )
    lost, price = np.zeros(len(rows)), prices_faced(case, schedule, prices)
    chosen_mw = schedule.mw.copy()
    chosen_mw[rows["unit"]] = schedule.produced_mw
    profit = profits(window, schedule, prices)
    profit -= shadow_cost_per_h(case, schedule, chosen_mw, prices.further) * window.grid.hours
    members = np.concatenate([rows.numbers(rows[kind]) for kind in ("unit", "storage")])
    lost[members] = responses.profit - profit[members].sum(axis=1)
    for kind, (pools, _) in model.pools.items():
        own = rows[kind]
        lost[own] = pools.forgone_per_h(price[own], schedule.mw[own]) @ window.grid.hours
    return np.append(lost, objective - value - lost.sum()).round(4) + 0.0


def _with_shortfalls_bounded(model: Model) -> Program:
    """By their requirements. A price above the penalty would otherwise make endless ones pay."""
    program, steps = model.program, model.requirements.columns("step")
    left_mw = model.window.outlook.requirement_mw - program.upper[steps[:, :-1]].sum(axis=1)
    return program.bounded(steps[:, -1], 0, left_mw.clip(0))


def _with_flows_fixed(model: Model, schedule: Schedule) -> Program:
    case, branches = model.window.case, model.network.branches
    link_mw = schedule.flow_mw * branches.is_link[:, None]
    export_mw = -schedule.unmatched_mw - branches.incidence.T @ link_mw
    np.add.at(export_mw, case.agent_bus, schedule.mw)
    program = model.program
    if model.tolled:
        tolls = tolls_of(case)
        export_mw -= tolls.at_receiving_end(tolls.lost_mw(link_mw), link_mw)
        program = program.fixed(model.tolled.sent, sent_mw(link_mw[model.tolled.lines]))
    program = program.fixed(model.buses.columns("export"), export_mw)
    program = program.fixed(model.links.columns("flow"), link_mw[branches.is_link])
    program = program.bounded(model.buses.columns("surplus"), 0, schedule.spilled_mw)
    return program.without_rows(model.islands.rows())
