"""Average incremental cost prices (O'Neill, Chen and Whitman, 2023).

The prices are the duals of an LP in which a committed unit's status u may fall below 1, and its
start and no-load costs in proportion. A capped unit also has the row

    output[t] + up reserve[t] <= u[t] (scheduled output and up reserve[t] + epsilon)

so one more MW from it costs its offer plus its fixed costs per scheduled MWh. `aic` caps the
commitment cycles that lose money, and `aic-all` every cycle.
"""

from dataclasses import replace

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.dispatch import solve_within_limits
from mss.clearing.duals import PricedProgram
from mss.clearing.model import Model
from mss.clearing.readout import schedule_of
from mss.clearing.slacks import SlackUse
from mss.market.arrays import Bools, Floats, Ints
from mss.market.costs import switches
from mss.market.results import Prices, Pricing
from mss.pricing.inputs import Dispatched
from mss.pricing.profit import profits


def price(run: Dispatched) -> Pricing:
    market, on = run.window.case.market, run.schedule.committed
    cycles = Cycles(run, whole_unit=market.aic_single_pass)
    pinned, whole = np.zeros_like(on), cycles.including(run.window.takes_price)
    capped = (on if run.window.case.pricing_rule.caps_all else cycles.losing(run.marginal)) & ~whole
    model = Model(replace(run.window, commitment_bounds=None))
    while True:
        solved = shrink(model, run, capped, pinned, whole)
        model = solved.model
        # If the LP would rather pay a penalty than run a cycle, the penalty would set the price.
        # Such a cycle is kept fully on instead.
        if (dearer := _replaced_by_slack(solved, run, cycles, capped) & ~whole).any():
            whole |= dearer
            capped, pinned = capped & ~whole, pinned & ~whole
            continue
        prices = solved.prices()
        # A cycle that loses is capped, and then, if it still loses, pinned to its dispatch.
        losing = cycles.losing(prices) & ~whole
        if market.aic_single_pass or not (losing & ~pinned).any():
            return Pricing(prices, residual_uplift=Cycles(run).loss(prices))
        capped, pinned = capped | losing, pinned | (losing & capped)


def _replaced_by_slack(
    solved: PricedProgram, run: Dispatched, cycles: "Cycles", capped: Bools
) -> Bools:
    """[unit, interval]: the cycles that shrank to let in a slack that the schedule does without."""
    model, on = solved.model, run.schedule.committed
    in_lp = SlackUse.within(run.window, schedule_of(model, solved.x))
    needless = in_lp.beyond(SlackUse.within(run.window, run.schedule)).by_interval()
    if not needless.any():
        return np.zeros_like(on)
    shrunk = on & (model.units["on"].value(solved.x) < 1 - 1e-9)
    suspects = (shrunk & needless & capped, shrunk & needless, shrunk)
    return cycles.including(next(filter(np.any, suspects), shrunk))


def shrink(
    model: Model, run: Dispatched, capped: Bools, pinned: Bools, whole: Bools
) -> PricedProgram:
    """Solve the pricing LP, given the [unit, interval] cells capped, pinned and kept whole."""
    market = run.window.case.market
    epsilon = market.aic_epsilon_mw
    output_mw, award_mw = run.schedule.produced_mw, run.schedule.unit_reserve_mw
    x = np.zeros(len(model.program.cost))
    x[model.units.columns("award")] = award_mw
    cap_mw = output_mw + model.units["up_reserve"].value(x) + epsilon
    today = _intervals_today(run)

    def formulate(model: Model) -> Program:
        units, on = model.units, model.units["on"]
        inherited = capped[:, 0] & (not market.aic_single_pass)
        program = model.scalable(np.ones_like(inherited), inherited)
        program = program.fixed(units.columns("on")[whole], 1)
        if today < len(run.window.grid):
            split = capped[:, today - 1 : today + 1].any(axis=1)
            for link in ("logic", "ramp_up", "ramp_down"):
                program = program.without_rows(units.rows(link)[split, today])
        if run.window.case.pricing_rule.caps_all:
            program = _with_renewables_capped(program, model, run)
        for replaced in ("capacity", "capacity_at_stop"):
            program = program.without_rows(units.rows(replaced)[capped])
        over_cap = units["online"] + units["up_reserve"] - on * cap_mw
        program = program.with_rows(over_cap[capped], upper=0)
        products = range(award_mw.shape[1])
        held = [
            (units["online"], output_mw),
            *((units["award"][:, p], award_mw[:, p]) for p in products),
        ]
        for expressions, mw in held:
            program = program.with_rows((expressions - on * (mw + epsilon))[pinned], upper=0)
            program = program.with_rows(
                (expressions - on * (mw - epsilon))[pinned & (mw > 0)], lower=0
            )
        return program

    return solve_within_limits(model, formulate, run.schedule)


def _with_renewables_capped(program: Program, model: Model, run: Dispatched) -> Program:
    """Cap renewables and imports too, or what they have left could replace a losing cycle."""
    case = run.window.case
    for kind, variable in ("renewable", "supply"), ("import", "traded"):
        if kind in model.pools:
            pools, group = model.pools[kind]
            columns = group.columns(variable)
            taken_mw = pools.supply_mw(run.schedule.mw[case.rows[kind]])
            least_mw, most_mw = program.lower[columns], program.upper[columns]
            most_mw = (taken_mw + case.market.aic_epsilon_mw).clip(least_mw, most_mw)
            program = program.bounded(columns, least_mw, most_mw)
    return program


def _first_climbing(run: Dispatched, starts: Bools) -> Bools:
    """[unit, interval]: where each start's climb begins, if the unit has one."""
    grid, (unit, interval) = run.window.grid, np.nonzero(starts)
    begins = grid.starts[interval] - run.window.fleet.climb_minutes[unit]
    first = np.zeros_like(starts)
    first[unit, grid.locate(np.floor(begins).astype(np.int64)).clip(0)] = True
    return first


def _intervals_today(run: Dispatched) -> int:
    grid = run.window.grid
    return grid.span(grid.start, run.day_end or grid.end).stop


class Cycles:
    """A schedule's unbroken runs of on-intervals. Each bears its own start and its own stop.

    The day's end splits a cycle, because today's uplift counts no revenue from tomorrow.
    """

    def __init__(self, run: Dispatched, whole_unit: bool = False) -> None:
        self._run = run
        self._on = on = run.schedule.committed
        self._today = today = _intervals_today(run)
        starts, _ = switches(on, run.window.opening)
        # A stop and its descent share their label with the cycle before them.
        first = np.zeros_like(on) if whole_unit else _first_climbing(run, starts)
        first[:, 0] = first[:, today : today + 1] = True
        self.label: Ints = np.cumsum(first).reshape(on.shape) - 1

    def total(self, amount: Floats | Bools) -> Floats:
        """[cycle]"""
        return np.bincount(self.label.ravel(), amount.ravel()).astype(float)

    def including(self, cells: Bools) -> Bools:
        """[unit, interval]: the cycles that have any of these cells."""
        return (self.total(cells) > 0)[self.label] & self._on

    def _profit(self, prices: Prices) -> Floats:
        """[cycle]. A self-scheduled unit is not made whole, so its profit counts as zero."""
        window = self._run.window
        profit = profits(window, self._run.schedule, prices)[window.case.rows["unit"]]
        return self.total(profit * ~window.fleet.self_scheduled[:, None])

    def losing(self, prices: Prices) -> Bools:
        """[unit, interval]: the cycles that lose more than epsilon can explain."""
        window = self._run.window
        price = np.abs(prices.energy[window.case.bus_of("unit")])
        at_stake = self.total(price * window.grid.hours * self._on)
        tolerance = 0.005 + 2 * window.case.market.aic_epsilon_mw * at_stake
        return (self._profit(prices) < -tolerance)[self.label] & self._on

    def loss(self, prices: Prices) -> float:
        """Today's, including the cost of stops at the opening, which no price can repay."""
        today = np.unique(self.label[:, : self._today])
        return float(np.maximum(-self._profit(prices)[today], 0).sum())
