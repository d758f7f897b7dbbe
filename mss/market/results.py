"""What a run decides, and what a trading day hands to settlement."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal, Self

import numpy as np

from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import ALWAYS, Grid, Minute
from mss.market.constraint_table import InForce, Members
from mss.market.design import RunKind
from mss.market.limits import LimitPrices
from mss.market.rows import AgentRows
from mss.market.scarcity import ScarceInterval
from mss.market.setters import Margin, Setter

DECIMALS = 10
"""A schedule's MW and its prices are rounded to this many."""

Status = Literal["optimal", "time_limit", "unproven", "steered", "given"]
"""Unproven: the solver's tolerances kept it from closing the gap. Steered: it took a commitment
beyond the gap, so that its block could meet the next. Given: its prices are published."""


@dataclass(frozen=True, eq=False)
class OverTime:
    """Arrays whose last axis is the intervals of `grid`."""

    grid: Grid

    def arrays(self) -> dict[str, Floats]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def on(self, grid: Grid) -> Self:
        """The same figures on a part of this grid, or a finer one: flat within each interval."""
        return self._taken(grid, self.grid.locate(grid.starts))

    def during(self, span: slice) -> Self:
        """A view of some of its intervals."""
        return self._taken(self.grid.part(span), span)

    def overwrite(self, later: Self) -> None:
        """Take a later run's figures, in place, in the intervals that it covers.

        This is the rule of the standing plan, for a schedule and for all that follows from one.
        """
        span = self.grid.span(later.grid.start, later.grid.end)
        is_alike = self.grid.edges[span.start : span.stop + 1] == later.grid.edges
        source = ... if is_alike else (..., later.grid.locate(self.grid.starts[span]))
        for name, figures in later.arrays().items():
            getattr(self, name)[..., span] = figures[source]

    def _taken(self, grid: Grid, steps: Ints | slice) -> Self:
        taken = {name: array[..., steps] for name, array in self.arrays().items()}
        return replace(self, grid=grid, **taken)


@dataclass(frozen=True, eq=False)
class Schedule(OverTime):
    committed: Bools
    """[unit, interval]"""
    mw: Floats
    """[agent, interval]; positive for injection, so negative for loads. As metered, if it was."""
    available_mw: Floats
    """[agent, interval], as the run knew it: a unit's capacity after outages (or its
    self-schedule), a storage's discharge rating and a renewable's forecast after theirs, a load's
    demand. A forecast may be negative, and is then fixed. An agent that is not physical has none
    after the day-ahead run."""
    reserve_mw: Floats
    """[provider, product, interval]"""
    requirement_mw: Floats
    """[product, interval]"""
    reserve_short_mw: Floats
    """[product, interval]"""
    level_mwh: Floats
    """[storage, interval], at the interval's end."""
    flow_mw: Floats
    """[line, interval], DC links included."""
    surplus_mw: Floats
    """[bus, interval]: energy spilled; negative for station service that nothing could supply."""
    imbalance_mw: Floats
    """[bus, interval]: its share of the load that supply misses, or if negative exceeds."""
    instructed_mw: Floats
    """[unit, interval]: what it was told to produce, which is `mw` unless its meter differs."""
    firm_mw: Floats
    """[load, interval]: the part of its demand that is served at any price; all, if negative."""
    fixed_mw: Floats
    """[border agent, interval]: the part of its available MW that flows at any price."""
    line_available_mw: Floats
    """[line, interval]: what the outages that the run knew of leave; infinite if there is none."""
    overload_mw: Floats
    """[element, interval]: above the worst of its limits, those after contingencies included."""
    rows: AgentRows
    members: Members | None = None
    """This and the next two make up `constraints`. As arrays, they follow it to any grid."""
    constraint_limit_mw: Floats | None = None
    constraint_weight: Floats | None = None
    inflow_mw: Floats | float = 0.0
    """[storage, interval], as the run knew it. A plain zero if no storage of the case has any."""
    overflow_mw: Floats | float = 0.0
    """Likewise: the part of that which a full reservoir spills."""
    water_value: Floats | float = 0.0
    """Likewise: the $/MWh that the plan would save with more in store in that interval."""

    def under(self, constraints: InForce | None) -> Self:
        """With the constraints of its run."""
        if constraints is None:
            return self
        return replace(
            self,
            members=constraints.members,
            constraint_limit_mw=constraints.limit_mw,
            constraint_weight=constraints.weight,
        )

    @property
    def constraints(self) -> InForce | None:
        """As its run took them, even on another grid. None if the case has none."""
        limit_mw, weight = self.constraint_limit_mw, self.constraint_weight
        if self.members is None or limit_mw is None or weight is None:
            return None
        return InForce(self.members, limit_mw, weight)

    def shadow_costs(self, priced: LimitPrices) -> Floats:
        """[agent, interval]: what these prices of its constraints add to each offer."""
        if not priced or (constraints := self.constraints) is None:
            return np.zeros(self.mw.shape)
        return constraints.shadow_costs(priced, len(self.mw))

    def water_value_at(self, edge: Minute, *, of_less: bool = False) -> Floats:
        """[storage]: of one more MWh at an edge of the grid, or else of one less.

        They differ where a reservoir is full or empty, and its value steps.
        """
        after = self.grid.span(edge, edge).start
        value = np.broadcast_to(self.water_value, self.level_mwh.shape)
        around = value[:, max(after - 1, 0) : after + 1]
        return around.max(axis=1) if of_less else around.min(axis=1)

    @property
    def unit_mw(self) -> Floats:
        return self.mw[self.rows["unit"]]

    @property
    def unit_available_mw(self) -> Floats:
        return self.available_mw[self.rows["unit"]]

    @property
    def unit_reserve_mw(self) -> Floats:
        return self.reserve_mw[self.rows.providers["unit"]]

    @property
    def produced_mw(self) -> Floats:
        """[unit, interval]: its output, which is zero where its meter reads below zero."""
        return np.maximum(self.unit_mw, self.instructed_mw.clip(max=0))

    @property
    def station_service_mw(self) -> Floats:
        """[unit, interval]: how far below zero its meter is."""
        return self.produced_mw - self.unit_mw

    @property
    def shed_mw(self) -> Floats:
        """[load, interval]: firm demand less what is served; negative if its bid clears too."""
        return self.firm_mw + self.mw[self.rows["load"]]

    @property
    def cut_mw(self) -> Floats:
        """[border agent, interval]: cut from a fixed withdrawal; negative if from an injection."""
        if not len(self.fixed_mw):
            return self.fixed_mw
        border = self.rows.having("at_border")
        fixed_mw = self.rows.sign[border] * self.fixed_mw
        return self.mw[border].clip(fixed_mw.clip(max=0), fixed_mw.clip(0)) - fixed_mw

    @property
    def spilled_mw(self) -> Floats:
        return self.surplus_mw.clip(0)

    @property
    def unmatched_mw(self) -> Floats:
        """[bus, interval]: what no agent takes or, if negative, what no agent supplies."""
        return self.surplus_mw - self.imbalance_mw

    @property
    def deficit_mw(self) -> Floats:
        return self.spilled_mw - self.surplus_mw


@dataclass(frozen=True, eq=False)
class Prices(OverTime):
    """In $/MWh."""

    energy: Floats
    """[bus, interval]"""
    reserve: Floats
    """[product, interval], including the requirements that the product counts toward."""
    line: Floats
    """[line, interval]: the saving from one more MW of limit, signed like the flow it binds."""
    further: LimitPrices = field(default_factory=LimitPrices)
    """The prices of constraints, and of lines' limits after contingencies."""
    penalty_part: "Prices | None" = None
    """The part of each price that penalties set, if any. It is dropped once scarcity is listed."""
    margin: Margin | None = None
    """The program that gave them. It is dropped once their setters are listed."""

    @property
    def limits(self) -> LimitPrices:
        """Every limit that has a price."""
        return LimitPrices.of_lines(self.line) + self.further

    def with_further(self, part: "Prices") -> Self:
        """With the `further` prices of `part`, in the intervals that it covers."""
        if not (self.further or part.further):
            return self
        span = self.grid.span(part.grid.start, part.grid.end)
        further = part.further.resampled(part.grid.locate(self.grid.starts[span]))
        return replace(self, further=self.further.with_part(span, further))

    def _taken(self, grid: Grid, steps: Ints | slice) -> Self:
        taken = super()._taken(grid, steps)
        if self.penalty_part is not None:
            taken = replace(taken, penalty_part=self.penalty_part._taken(grid, steps))
        if not self.further:
            return taken
        return replace(taken, further=self.further.resampled(np.arange(len(self.grid))[steps]))


@dataclass(frozen=True, eq=False)
class MarketSchedule(OverTime):
    """What an Ontario rule would have dispatched; congestion management credits pay the gap."""

    mw: Floats
    """[agent, interval]"""
    reserve_mw: Floats
    """[provider, product, interval]"""


@dataclass(frozen=True, eq=False)
class Bids(OverTime):
    """What strategies offer, with a row for each of `Case.bidders`.

    Where its price is NaN an agent has made no bid, and the case's own offer holds.
    """

    price: Floats
    """[bidder, step, interval]. Only a unit has several steps. A short curve repeats its last."""
    up_to_mw: Floats
    """[bidder, step, interval], for a unit or a virtual."""
    charge_price: Floats
    """[bidder, interval]: the most that a storage pays to charge."""
    known_at: Minute


@dataclass(frozen=True, eq=False)
class State:
    """Units and storage at an instant."""

    on: Bools
    status_minutes: Floats
    """How long each unit has been on, or off; infinite if for as long as anyone knows."""
    output_mw: Floats
    """NaN where there is no ramp link to the past."""
    undecided: Bools
    """Units whose first status the first run chooses."""
    level_mwh: Floats


@dataclass(frozen=True)
class Run:
    """One entry of a timeline."""

    process: str
    kind: RunKind
    trading_day: date
    decided_at: Minute
    grid: Grid
    settles_until: Minute
    """Intervals from here on are advisory. A dispatch delivers those before it."""
    gates: tuple[Minute, ...] = ()
    """With published prices a run is a process's whole day, and each interval has its own gate
    closure. `decided_at` is then the last of them."""


@dataclass(frozen=True)
class Outcome:
    """How a run's optimisation ended. Objective and bound are dollars over its window."""

    status: Status
    objective: float
    bound: float | None
    """None if the time limit came before any bound."""
    solve_s: float
    commitment: Literal["solved", "kept", "fixed"]
    """Kept: there was no news, so the standing plan holds. Fixed: a dispatch run."""

    @property
    def gap(self) -> float | None:
        if self.bound is None:
            return None
        return max(0.0, self.objective - self.bound) / max(abs(self.objective), 1e-9)


@dataclass(frozen=True, eq=False)
class Pricing:
    """A pricing rule's answer."""

    prices: Prices
    market_schedule: MarketSchedule | None = None
    """Ontario rules, dispatch runs: over the delivered intervals only."""
    residual_uplift: float | None = None
    """aic rules: the dollars that commitment cycles still lose at these prices."""
    dual_bound: float | None = None
    """chp: the Lagrangian value of these prices, in dollars."""
    dual_gap: float | None = None
    """chp: the most by which other prices could raise that value."""
    scarcity: tuple[ScarceInterval, ...] = ()
    """The intervals that may be settled, and in which a slack is used or a penalty sets a price."""
    setters: tuple[Setter, ...] = ()
    """Who or what set the prices of energy, in those that may be settled."""


@dataclass(frozen=True, eq=False)
class RunResult:
    number: int
    """1, 2, ... in decision order."""
    run: Run
    settlement: str | None
    """DA, ID1, ID2, ... or RT; None for a run that is wholly advisory."""
    outcome: Outcome
    schedule: Schedule
    marginal: Prices
    pricing: Pricing
    plan_cost: float
    """The offered cost of the whole trading day as it stands after the run."""
    plan_fixed_cost: float
    """The no-load, start and stop costs within it."""
    had_news: bool
    repaired: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """Units whose standing plan had to be moved before the run could meet it."""
    lost_opportunity: Floats | None = None
    """Day-ahead runs: dollars over the window by agent, then the operator's."""
    storage_short_mwh: Floats | None = None
    """[storage]: how far each is below its target or its lowest level. None if none is."""
    bids: Bids | None = None
    """All that strategies offered to it, whether they did so at this run or an earlier one."""


@dataclass(frozen=True, eq=False)
class Trade:
    """The intervals that one run settles, on the run's own grid."""

    settlement: str
    schedule: Schedule
    prices: Prices
    process: str = ""
    decided_at: Minute = ALWAYS
    scarcity: tuple[ScarceInterval, ...] = ()


@dataclass(frozen=True, eq=False)
class Lag:
    """[unit, interval], as each interval begins."""

    from_mw: Floats
    """The output from which the unit ramps."""
    behind_mw: Floats
    """How much higher that would be, had it never been metered below its instruction."""


@dataclass(frozen=True, eq=False)
class TradingDay:
    """A delivered day. Everything but the trades is on the day's finest grid."""

    day: date
    opening: State
    """As delivered at the day's first minute."""
    trades: tuple[Trade, ...]
    """The day-ahead run, then the commitment runs in decision order. Pooled ones share a name."""
    delivered: Schedule
    """A flexible ramp award here is the one made while the interval was first advisory."""
    delivered_by: Ints
    """[interval]: the number of the last run that covered it."""
    real_time: Prices
    market_schedule: MarketSchedule | None = None
    committed_at: Ints | None = None
    """[unit, interval]: when a run first had it on, from the day's day-ahead run onward; NEVER if
    none did. A start commits its whole minimum up time. It matters only if offers are revised."""
    lag: Lag | None = None
    scarcity: tuple[ScarceInterval, ...] = ()
    """The scarce intervals of real time."""
    bids: tuple[Bids, ...] = ()
    """Those of every run that covered a part of it, in order."""
