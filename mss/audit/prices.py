"""A run's prices against its renewables, loads and requirements, and paid against marginal."""

import numpy as np

from mss.audit.border import check_border_prices
from mss.audit.dead_buses import paid_prices
from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, StackedNotes
from mss.audit.network import shortfall_prices
from mss.audit.news import Dispatchable
from mss.audit.parameters import ResourceParameters
from mss.audit.stack import Runs
from mss.market.noise import NOISE_DOLLARS
from mss.market.results import Prices
from mss.market.settings import MarketSettings


def check_prices(notes: StackedNotes, runs: Runs, dispatchable: Dispatchable) -> None:
    parameters, schedule = runs.parameters, runs.schedule
    marginal, offers = runs.marginal, runs.offers
    case = parameters.case
    _check_bounds(notes, parameters, runs.paid)
    if runs.kind in case.pricing_rule.marginal_in:
        _check_paid(notes, runs)

    # Any further kind of agent may move between nothing and its available MW.
    rows, names = parameters.other_than("unit", "storage", "load")
    is_plant = case.rows.of_kind("renewable")[rows]
    may_rise, may_fall = np.zeros((2, len(rows), len(runs.windows)), dtype=bool)
    may_rise[is_plant], may_fall[is_plant] = (
        dispatchable.renewables_up,
        dispatchable.renewables_down,
    )
    mw, most_mw = schedule.mw[rows[~is_plant]], schedule.available_mw[rows[~is_plant]]
    end_mw = case.rows.sign[rows[~is_plant]] * most_mw
    may_rise[~is_plant] = (most_mw > 0) & (mw < end_mw.clip(0) - TOLERANCE_MW)
    may_fall[~is_plant] = (most_mw > 0) & (mw > end_mw.clip(max=0) + TOLERANCE_MW)
    margin = runs.worth[rows] - offers.flat_price[rows]
    excess = np.maximum(margin * may_rise, -margin * may_fall)
    problem = "the price is ${} from its offer, on a side to which it is free to move"
    notes.at_most("energy_price", problem, names, excess, TOLERANCE_PRICE)

    check_border_prices(notes, runs)

    served_mw = -schedule.mw[case.rows["load"]]
    bidding = served_mw > schedule.firm_mw + TOLERANCE_MW
    bid = np.where(bidding, offers.bid, offers.bid.clip(case.value_of_lost_load))
    excess = (runs.worth[case.rows["load"]] - bid) * (served_mw > TOLERANCE_MW)
    problem = "it is served at a price ${} above its bid"
    notes.at_most("energy_price", problem, parameters.loads, excess, TOLERANCE_PRICE)
    # Where a surplus arrives, its price is lower still by the losses on the way.
    at_source = marginal.energy.max(axis=0) if case.market.losses else -np.inf
    excess = -case.surplus_price - np.maximum(marginal.energy, at_source)
    problem = "its price is ${} below that of spilling"
    notes.at_most("energy_price", problem, parameters.buses, excess, TOLERANCE_PRICE)
    if case.reserves:
        _check_requirements(notes, runs)


def _bounds(market: MarketSettings) -> tuple[float, float]:
    floor, cap = market.price_floor, market.price_cap
    return -np.inf if floor is None else floor, np.inf if cap is None else cap


def _check_bounds(notes: StackedNotes, parameters: ResourceParameters, paid: Prices) -> None:
    """Under any rule. The floor does not apply to reserve."""
    floor, cap = _bounds(parameters.case.market)
    for names, excess, problem in (
        (parameters.buses, paid.energy - cap, "its price is ${} above the cap"),
        (parameters.products, paid.reserve - cap, "its price is ${} above the cap"),
        (parameters.buses, floor - paid.energy, "its price is ${} below the floor"),
    ):
        notes.at_most("paid_price", problem, names, excess, NOISE_DOLLARS)


def _check_paid(notes: StackedNotes, runs: Runs) -> None:
    """Where the rule pays marginal prices, only a dead bus, the cap or the floor may move one."""
    parameters, case = runs.parameters, runs.parameters.case
    paid, marginal = runs.paid, runs.marginal
    floor, cap = _bounds(case.market)
    energy = paid_prices(case, runs.windows, runs.schedule, runs.offers, marginal.energy)
    # Where a bound acts, the limits' prices are checked by the rent that they must add up to.
    free = np.asarray(((floor <= energy) & (energy <= cap)).all(axis=0))
    for names, error in (
        (parameters.buses, paid.energy - np.clip(energy, floor, cap)),
        (parameters.products, paid.reserve - np.minimum(marginal.reserve, cap)),
        (parameters.lines, (paid.line - marginal.line) * free),
    ):
        problem = "its price is ${} from the marginal one"
        notes.zero("paid_price", problem, names, error, NOISE_DOLLARS)
    apart, most = paid.further - marginal.further, np.zeros(len(runs.results))
    steps = apart.limits.step
    np.maximum.at(most, runs.windows.window[steps], np.abs(apart.price * free[steps]))
    problem = "a limit's price is ${} from the marginal one"
    notes.overall("paid_price", problem, [], [most], NOISE_DOLLARS)


def _check_requirements(notes: StackedNotes, runs: Runs) -> None:
    parameters, schedule, names = runs.parameters, runs.schedule, runs.parameters.products
    # A product's price is the sum of those of the requirements that it counts toward.
    own = np.linalg.inv(parameters.counts_toward) @ runs.marginal.reserve
    held_mw = parameters.counts_toward.T @ schedule.reserve_mw.sum(axis=0)
    spare_mw = held_mw - schedule.requirement_mw
    most = shortfall_prices(parameters.case, schedule, TOLERANCE_MW) * (spare_mw < TOLERANCE_MW)
    problem = "its requirement has a price ${} beyond what its awards and its demand curve allow"
    notes.at_most("reserve_price", problem, names, np.maximum(own - most, -own), TOLERANCE_PRICE)

    loss = np.zeros((len(parameters.providers), len(runs.windows)))
    for index, price in enumerate(runs.marginal.reserve):
        offer = parameters.reserve_price[:, index, None]
        if not (price >= offer.max(initial=-np.inf)).all():
            loss = np.maximum(
                loss, (offer - price) * (schedule.reserve_mw[:, index] > TOLERANCE_MW)
            )
    problem = "it holds reserve at a price ${} below its offer"
    notes.at_most("reserve_price", problem, parameters.providers, loss, TOLERANCE_PRICE)
