"""Keep links from losing power on purpose, which pays wherever the price is not above zero.

A linear program would then send power both ways at once, take the lossiest way round a loop, or
send a surplus away so that less of it is spilled. It is solved again with two rules:

1. A link on a loop, or beside a spill, is charged for each MWh lost what losing it would earn. The
   charge steers the program, and is no part of a run's cost or of any bill.
2. A corridor that went both ways gets one way. If it then stands idle, and the other way would
   gain, it is turned. Branching on the ways would take for ever when both ends have too much.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.duals import PricedProgram
from mss.clearing.model import Model
from mss.clearing.tolled_links import TolledLinks
from mss.market.arrays import Bools, Floats
from mss.market.errors import SolveError
from mss.market.noise import NOISE_DOLLARS, NOISE_MW
from mss.market.results import Prices, Schedule
from mss.network.tolls import sent_mw

_SLIGHT = 0.01
"""$/MWh lost: enough to settle a tie."""
_MOST_CHANGES = 3
"""To one link's charge, or one corridor's way. With prices that are not unique, they may cycle."""


class LinkRules:
    """A corridor's first way is that of the schedule `like`, so that only news changes it."""

    def __init__(self, links: TolledLinks, like: Schedule | None) -> None:
        self._links = links
        self._is_back, self._is_one_way = np.zeros((2, *links.modes.shape), dtype=bool)
        self._turns, self._like_mw = np.zeros((2, *links.modes.shape))
        """[corridor, interval]"""
        if like is not None:
            like_mw = sent_mw(like.flow_mw[links.lines])
            self._like_mw[:, : len(like.grid)] = links.corridor_mw(like_mw)
        self._charge = np.zeros(links.sent.shape)
        """[way, link, interval]: $/MWh lost."""
        self._is_penalty = np.zeros(links.sent.shape, dtype=bool)
        """The charge is a price that a penalty set."""
        self._charged = np.zeros(links.sent.shape[1:])
        """[link, interval]: how many times."""
        self.was_lifted = np.zeros(links.sent.shape[2], dtype=bool)
        """[interval]: its charges were found needless."""

    @classmethod
    def of(cls, model: Model, like: Schedule | None) -> "LinkRules | None":
        """None if no link loses power."""
        return cls(model.tolled, like) if model.tolled and len(model.tolled.modes) else None

    def applied(self, program: Program) -> Program:
        links, one_way = self._links, self._is_one_way
        if self._charge.any():
            program = self._with_charge(program, self._charge)
        if one_way.any():
            program = program.fixed(links.modes[one_way], self._is_back[one_way])
        return program

    def tighten(self, solved: PricedProgram, x: Floats) -> bool:
        """False if this optimum needs no change to the rules."""
        prices, solved.penalised = solved.solvers_prices(), self._links.sent[self._is_penalty]
        is_charged_anew = self._charge_more(solved, x, prices) or self._lift_charges(prices)
        return is_charged_anew or self._direct(solved.program, x, prices)

    def _lift_charges(self, prices: Prices) -> bool:
        """Storage's modes may since have lifted every price above zero, where no loss pays."""
        needless = self._charge.any(axis=(0, 1)) & (prices.energy.min(axis=0) > NOISE_DOLLARS)
        needless &= ~self.was_lifted
        self._charge[..., needless] = self._charged[:, needless] = 0
        self.was_lifted |= needless
        return bool(needless.any())

    def _direct(self, program: Program, x: Floats, prices: Prices) -> bool:
        links = self._links
        if (both_ways := links.both_ways(x) & ~self._is_one_way).any():
            mw = np.where(self._like_mw != 0, self._like_mw, links.corridor_mw(x[links.sent]))
            self._is_back[both_ways] = mw[both_ways] < 0
            self._is_one_way |= both_ways
            return True
        gains = (links.gains(prices, program) > NOISE_DOLLARS) & (program.upper[links.sent] > 0)
        forward, back = links.by_corridor(gains)
        closed_way_gains = np.where(self._is_back, forward, back) > 0
        is_idle = links.by_corridor(x[links.sent]).sum(axis=0) <= NOISE_MW
        turned = self._is_one_way & is_idle & closed_way_gains & (self._turns < _MOST_CHANGES)
        self._is_back ^= turned
        self._turns += turned
        return bool(turned.any())

    def _charge_more(self, solved: PricedProgram, x: Floats, prices: Prices) -> bool:
        links, window, times = self._links, solved.model.window, self._charged
        earned, loses = -prices.energy[links.receiving_bus], links.loss * x[links.sent] > NOISE_MW
        spills = x[solved.model.buses.columns("surplus")].sum(axis=0) > NOISE_MW
        is_at_spill = spills & (earned > window.case.surplus_price * window.penalty_factor / 2)
        may_waste = (links.is_on_a_loop | is_at_spill).any(axis=0) & (links.loss > 0)
        # A loss that just breaks even may be what sets the price, so it is looked into once.
        pays = earned - self._charge > np.where(times, NOISE_DOLLARS, -NOISE_DOLLARS)
        steps = (loses & pays & may_waste & (times < _MOST_CHANGES)).any(axis=(0, 1))
        if not (cells := may_waste & steps).any():
            return False
        fair = self._prices_without_waste(solved, cells)
        wanted = (-fair.energy[links.receiving_bus]).clip(0)
        wanted = np.where(pays & (times > 0), np.maximum(wanted, earned + _SLIGHT), wanted)
        is_raised = cells & (wanted > self._charge + NOISE_DOLLARS)
        self._charge[is_raised] = wanted[is_raised]
        self._charged += cells
        if part := fair.penalty_part:
            self._is_penalty |= is_raised & (part.energy[links.receiving_bus] < -_SLIGHT)
        return bool(is_raised.any())

    def _prices_without_waste(self, solved: PricedProgram, cells: Bools) -> Prices:
        """If these links' losses were a fixed load, which is what their least flows lose."""
        links, model = self._links, solved.model
        balances = model.buses.rows("balance")
        program = self._with_charge(solved.program, (_SLIGHT - self._charge) * cells)
        program = links.without_losses(program, cells, balances)
        freed = links.by_corridor(np.stack([cells, cells]))[0] > 0
        program = program.bounded(links.modes[freed], 0, 1)
        lossless = PricedProgram(model, program)
        mw = lossless.x[links.sent]
        lost_mw = np.zeros(len(program.row_lower))
        np.add.at(lost_mw, balances[links.receiving_bus], links.loss * mw * cells)
        lower, upper = program.row_lower + lost_mw, program.row_upper + lost_mw
        program = self._with_charge(program, np.where(cells, -_SLIGHT, 0))
        program = replace(program, row_lower=lower, row_upper=upper)
        with suppress(SolveError):  # Such a load may be more than the agents can supply.
            return PricedProgram(model, program).prices()
        return lossless.prices()

    def _with_charge(self, program: Program, charge: Floats) -> Program:
        links, cost = self._links, program.cost.copy()
        cost[links.sent] += charge * links.loss * links.hours
        return replace(program, cost=cost)


def rewarded_steps(model: Model, price: Floats) -> Bools:
    """[interval]: a lossy link has an end at which losing power would cost nothing, or pay."""
    if not (links := model.tolled):
        return np.zeros(price.shape[1], dtype=bool)
    return np.any((price[links.receiving_bus] < NOISE_DOLLARS) & (links.loss > 0), axis=(0, 1))
