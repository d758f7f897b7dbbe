"""Lost opportunity cost: what each agent would gain by scheduling itself at the prices."""

from dataclasses import replace

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.model import Model
from mss.clearing.responses import best_responses
from mss.clearing.window import Window
from mss.market.arrays import Floats
from mss.market.costs import worth_per_h
from mss.market.limits import LimitSet
from mss.market.results import Prices, Schedule
from mss.pricing.profit import profits


def lost_opportunity(
    window: Window, schedule: Schedule, prices: Prices, objective: float
) -> Floats:
    """Dollars over the window by agent, and last the operator's, on lines and reserve.

    Together they are the gap between the run's objective and the Lagrangian value of the prices.
    """
    case, outlook, rows = window.case, window.outlook, window.case.rows
    model = Model(replace(window, monitored=LimitSet(), priced=schedule))
    model.program = _with_flows_fixed(model, schedule)
    responses = best_responses(model, prices)
    # The most that the network can earn is what it does, and the room left at each priced limit.
    priced, network = prices.limits, window.network
    limits = priced.limits
    room_mw = network.limit_mw(limits) - network.limited_mw(limits, schedule.flow_mw)
    value = (
        responses.value
        - (priced.price * np.nan_to_num(room_mw, posinf=0)) @ window.grid.hours[limits.step]
    )
    lost = np.zeros(len(case.agents))
    providers = slice(len(case.providers))
    lost[providers] = responses.profit - profits(window, schedule, prices)[providers].sum(axis=1)

    price, plants, loads = prices.energy[case.agent_bus], rows["renewable"], rows["load"]
    margin = price[plants] - window.offers.renewable_offer
    wanted_mw = np.where(margin > 0, outlook.renewable_max_mw, outlook.renewable_min_mw)
    lost[plants] = (margin * (wanted_mw - schedule.mw[plants]) * window.grid.hours).sum(axis=1)

    def surplus_per_h(served_mw: Floats) -> Floats:
        worth = worth_per_h(case, window.offers, outlook.firm_mw, served_mw)
        return worth - price[loads] * served_mw

    choices = outlook.firm_mw.clip(max=0), outlook.firm_mw, outlook.available_mw[loads]
    best = np.max([surplus_per_h(mw) for mw in choices], axis=0)
    lost[loads] = (best - surplus_per_h(-schedule.mw[loads])) @ window.grid.hours
    return np.append(lost, objective - value - lost.sum()).round(4) + 0.0


def _with_flows_fixed(model: Model, schedule: Schedule) -> Program:
    case, branches = model.window.case, model.network.branches
    link_mw = schedule.flow_mw * branches.is_link[:, None]
    export_mw = -schedule.surplus_mw - branches.incidence.T @ link_mw
    np.add.at(export_mw, case.agent_bus, schedule.mw)
    program = model.program.fixed(model.buses.columns("export"), export_mw)
    program = program.fixed(model.links.columns("flow"), link_mw[branches.is_link])
    program = program.bounded(model.buses.columns("surplus"), 0, schedule.spilled_mw)
    return program.without_rows(model.islands.rows())
