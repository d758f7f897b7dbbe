"""Ontario's market schedule, and the congestion management credits that follow from it."""

from dataclasses import replace

import numpy as np

from mss.audit.eligible import Eligible
from mss.audit.findings import Notes
from mss.audit.imbalance import most_imbalance_mw
from mss.audit.parameters import (
    ResourceParameters,
    border_cut_mw,
    output_mw,
    with_operator,
    withdrawn_mw,
)
from mss.market.arrays import Floats
from mss.market.ledger import NONE
from mss.market.noise import NOISE_MW
from mss.market.results import MarketSchedule, Prices, RunResult


def check_market_schedule(notes: Notes, parameters: ResourceParameters, result: RunResult) -> None:
    """A dispatch's may ignore lines and some ramps, but must keep capacity and balance."""
    case, market, run = parameters.case, result.pricing.market_schedule, result.run
    if market is None or market.grid != run.grid.between(run.grid.start, run.settles_until):
        notes.add("market_schedule", "it has none for the interval that it delivers")
        return
    physical = result.schedule.during(slice(len(market.grid)))
    units, storage, buyers = case.rows["unit"], case.rows["storage"], case.rows.sign[:, 0] < 0
    # Station service and negative forecasts are fixed, so each range is measured from there.
    drawn_mw, most_mw = withdrawn_mw(case, physical), physical.available_mw.clip(0)
    mw = market.mw + drawn_mw
    mw[buyers] = -mw[buyers] - physical.available_mw[buyers].clip(max=0)
    border = case.rows.having("at_border")  # Either way, it may be cut to nothing.
    most_mw[border] = abs(physical.available_mw[border])
    mw[border] = (case.rows.sign * np.copysign(1, physical.available_mw) * market.mw)[border]
    mw[storage] = mw[storage].clip(0)
    most_mw[units] = np.maximum(most_mw[units] * physical.committed, physical.mw[units])
    problem = "it is {} MW outside the range from zero to what was available"
    notes.at_most("market_schedule", problem, parameters.agents, np.maximum(-mw, mw - most_mw))
    # A market schedule's spill is not stored, so only too little supply can be detected.
    problem = "supply is {} MW short of the load that it serves"
    unsupplied_mw = drawn_mw.sum(axis=0) * (physical.surplus_mw < 0).any(axis=0)
    unsupplied_mw += most_imbalance_mw(parameters, physical) * (physical.imbalance_mw > 0).any(
        axis=0
    )
    notes.at_most("market_schedule", problem, [], [-market.mw.sum(axis=0) - unsupplied_mw])


def credits(eligible: Eligible, market: MarketSchedule, prices: Prices) -> dict[int, Floats]:
    """By product, or NONE for energy: dollars as [agent or operator, interval]."""
    parameters, delivered, hours = eligible.parameters, eligible.delivered, market.grid.hours
    rows, price = parameters.case.rows, prices.energy[parameters.case.agent_bus]
    units, providers = rows["unit"], rows.having("holds_reserve")
    gap_mw = market.mw - delivered.mw
    in_market = replace(delivered, mw=market.mw)
    gap_mw[rows.having("at_border")] -= border_cut_mw(in_market) - border_cut_mw(delivered)
    gap_mw[np.abs(gap_mw) < NOISE_MW] = 0
    energy_per_h = (price - eligible.final.flat_price) * gap_mw
    forgone, made_mw = [], output_mw(delivered)
    for cost_per_h in eligible.all_day.energy_per_h, eligible.final.energy_per_h:
        wanted, got = (
            price[units] * mw - cost_per_h(mw) for mw in (made_mw + gap_mw[units], made_mw)
        )
        forgone.append(wanted - got)
    energy_per_h[units] = np.min(forgone, axis=0)

    per_h = {NONE: energy_per_h}
    for index in np.flatnonzero(parameters.settled & ~parameters.flexible).tolist():
        margin = prices.reserve[index] - parameters.reserve_price[:, index, None]
        gap_mw = (market.reserve_mw - delivered.reserve_mw)[:, index]
        per_h[index] = rows.spread(providers, margin * gap_mw)
    earns = parameters.having("earns_cmsc")
    return {key: with_operator(each) * earns * hours for key, each in per_h.items()}
