"""Everything that one run is given."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from mss.clearing.conditions import Conditions, conditions_of, forced_off
from mss.clearing.rest_of_plan import Budget, Loan
from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.clock import Grid, Minute
from mss.market.constraint_table import InForce
from mss.market.costs import switches
from mss.market.fleet import Fleet, fleet_of
from mss.market.limits import LimitSet
from mss.market.offers import Offers, offers_on
from mss.market.results import Bids, OverTime, Schedule, State
from mss.network.islands import Islands
from mss.network.state import NetworkState


@dataclass(frozen=True, eq=False)
class Outlook(OverTime):
    """What a run knows of its window."""

    available_mw: Floats
    """[agent, interval], as in a schedule."""
    renewable_min_mw: Floats
    """[renewable, interval]: what the operator must take."""
    renewable_max_mw: Floats
    """[renewable, interval]: what it may take, after any margin."""
    renewable_cap_mw: Floats
    """[interval]: a cap on their total, or infinity."""
    requirement_mw: Floats
    """[product, interval]. Where it follows the largest unit, this is only its floor."""
    firm_mw: Floats
    """[load, interval], as in a schedule."""
    fixed_mw: Floats
    """[border agent, interval], as in a schedule."""
    metered_mw: Floats
    """[unit, interval]: its output, in those that the run delivers; else NaN."""
    station_service_mw: Floats
    """[unit, interval]: how far below zero a meter reads. Its output is then zero."""
    line_available_mw: Floats
    """[line, interval], as in a schedule."""
    known_at: Minute
    """It sees the offers that were known by then."""
    bids: tuple[Bids, ...] = ()
    """What strategies have bid so far, in order."""
    largest_unit_share: Floats | None = None
    """[product, interval]: how much of the largest unit that is on it covers, if any does."""
    inflow_mw: Floats | float = 0.0
    """[storage, interval], as in a schedule."""
    min_mwh: Floats | float = np.inf
    """[storage, interval]: lowers its lowest level, to price a schedule that went below that."""


@dataclass(frozen=True, eq=False)
class Meter:
    """[unit, interval]: metered output, which the dispatch must take as given."""

    metered_mw: Floats
    """NaN where there is no reading."""
    instructed_mw: Floats
    keeps_ramps: bool = True
    """False if several runs gave the instructions, so that ramps need not link them."""

    @property
    def cells(self) -> Bools:
        return ~np.isnan(self.metered_mw)

    @property
    def deviation_mw(self) -> Floats:
        return np.nan_to_num(self.metered_mw - self.instructed_mw)


@dataclass(frozen=True, eq=False)
class CommitmentBounds:
    """[unit, interval]: what a commitment run may decide."""

    must_be_on: Bools
    may_be_on: Bools
    may_start: Bools
    may_stop: Bools


@dataclass(frozen=True, eq=False)
class Ending:
    """What the last interval must leave for the rest of the plan. MW apply to a unit that is on."""

    min_mw: Floats
    max_mw: Floats
    max_with_reserve_mw: Floats
    level_mwh: Floats
    restart_cost: Floats
    """What it costs to leave off a unit that the plan has on next."""
    start_at: Floats
    """When the plan starts a unit that it has off throughout the window; else infinite."""
    follows_plan: bool = False
    """The run has no news, so it ramps into the plan and leaves storage at exactly that level."""
    most_level_mwh: Floats | float = np.inf
    water_value: Floats | float = 0.0
    """[storage]: $/MWh for what a reservoir keeps above the planned level."""
    loan: Loan | None = None
    """It lies between the planned level and `level_mwh`, below which a penalty is due."""

    @classmethod
    def open(cls, case: Case, level_mwh: Floats) -> Self:
        """With no plan to follow."""
        zero = np.zeros(len(case.units))
        return cls(zero, zero + np.inf, zero + np.inf, level_mwh, zero, zero + np.inf)


class _Facts:
    """What follows from a case and an outlook alone. A run's many windows share it."""

    def __init__(self, case: Case, outlook: Outlook) -> None:
        self._case, self._outlook = case, outlook
        self.fleet = fleet_of(case, outlook.grid)
        self.capacity_mw = _capacity_mw(case, outlook, self.fleet)
        self.conditions: dict[int | None, Conditions] = {}
        """By `lead_minutes`."""

    @cached_property
    def forced_off(self) -> Bools:
        return forced_off(self.fleet, self.capacity_mw)

    @cached_property
    def lossless(self) -> NetworkState:
        line_mw = np.asarray(self._outlook.line_available_mw, float)
        constraints = self._case.constraints_on(self._outlook.grid)
        return _lossless(self._case, line_mw.tobytes(), line_mw.shape, constraints)

    @cached_property
    def islands(self) -> Islands:
        return Islands(self._case, self._outlook.available_mw, self._outlook.line_available_mw)

    @cached_property
    def offers(self) -> Offers:
        outlook = self._outlook
        return offers_on(self._case, outlook.grid, outlook.known_at, outlook.bids)

    @cached_property
    def station_service_mw(self) -> Floats:
        case, outlook = self._case, self._outlook
        mw = np.zeros((len(case.buses), len(outlook.grid)))
        for kind, own_mw in (
            ("unit", outlook.station_service_mw),
            ("renewable", -np.minimum(outlook.renewable_max_mw, 0)),
        ):
            if np.count_nonzero(own_mw):
                np.add.at(mw, case.bus_of(kind), own_mw)
        return mw


_facts = lru_cache(maxsize=4)(_Facts)


def _capacity_mw(case: Case, outlook: Outlook, fleet: Fleet) -> Floats:
    return np.minimum(outlook.available_mw[case.rows["unit"]], fleet.pmax_mw[:, None])


@lru_cache(maxsize=16)
def _lossless(
    case: Case, line_available_mw: bytes, shape: tuple[int, ...], constraints: InForce | None
) -> NetworkState:
    return NetworkState(case, np.frombuffer(line_available_mw).reshape(shape), None, constraints)


@dataclass(frozen=True, eq=False)
class Window:
    """Its arrays, and those of its parts, are shared with other windows and must not change."""

    case: Case
    opening: State
    outlook: Outlook
    ending: Ending
    commitment: Bools
    """[unit, interval]: a feasible one. It is the standing plan's until a run chooses another."""
    commitment_bounds: CommitmentBounds | None = None
    """None if the commitment is not this run's to change."""
    standing: Schedule | None = None
    """The standing plan over as much of the window as it covers."""
    monitored: LimitSet = field(default_factory=LimitSet)
    """The limits that are in the model. Others are added once they are violated."""
    loss_flow_mw: Floats | None = None
    """[line, interval]: the flows at which losses follow their tangent. None without losses."""
    held_link_mw: Floats | None = None
    """[line, interval]: the flows of links that are not the dispatch's to choose; else NaN."""
    delivers: int = 0
    """How many intervals a dispatch run delivers."""
    loose_ending: Ending | None = None
    """The ending without the limits that `linked_to` added, if it added any."""
    next_call_at: Floats | None = None
    """[unit]: by when a later run can start it; infinite if none may. None without headroom."""
    trajectory_mw: Floats | None = None
    """[unit, interval]: the output of units that are off, if it is given and not worked out."""
    priced: Schedule | None = None
    """A schedule that is being priced. Slacks that it does not use are made far dearer."""
    is_firm: bool = False
    """A commitment is being chosen. Every slack is dearer, and there is no imbalance to lean on."""
    ceiling_mw: Floats | None = None
    """[unit]: a smaller big M for a huge capacity. It is still more than the run can use."""
    meter: Meter | None = None
    """Given once a dispatch's instructions are known, if a unit has not followed its own."""
    budgets: tuple[Budget, ...] = ()

    @property
    def grid(self) -> Grid:
        return self.outlook.grid

    @property
    def _facts(self) -> _Facts:
        return _facts(self.case, self.outlook)

    @cached_property
    def fleet(self) -> Fleet:
        fleet = self._facts.fleet
        return fleet if self.ceiling_mw is None else fleet.capped(self.ceiling_mw)

    @cached_property
    def network(self) -> NetworkState:
        lossless = self._facts.lossless
        if self.loss_flow_mw is None:
            return lossless
        available_mw = self.outlook.line_available_mw
        return NetworkState(self.case, available_mw, self.loss_flow_mw, lossless.constraints)

    @cached_property
    def islands(self) -> Islands:
        return self._facts.islands

    @cached_property
    def offers(self) -> Offers:
        return self._facts.offers

    @cached_property
    def conditions(self) -> Conditions:
        outlook, known = self.outlook, self._facts.conditions
        lead = None if self.next_call_at is None else int(outlook.grid.start - outlook.known_at)
        if lead not in known:
            known[lead] = conditions_of(self.case, self.offers, outlook.available_mw, lead)
        return known[lead] if self.ceiling_mw is None else replace(known[lead], fleet=self.fleet)

    @cached_property
    def switches(self) -> tuple[Bools, Bools]:
        """[unit, interval]: the starts and the stops of `commitment`."""
        return switches(self.commitment, self.opening)

    @property
    def penalty_factor(self) -> float:
        return self.case.penalty_factor if self.is_firm else 1.0

    @property
    def may_be_on(self) -> Bools:
        bounds = self.commitment_bounds
        return self.commitment if bounds is None else bounds.may_be_on

    @property
    def takes_price(self) -> Bools:
        """[unit, interval]: self-scheduled or metered, and so unable to set a price."""
        takes = self.fleet.self_scheduled[:, None] & self.commitment
        return takes if self.meter is None else takes | self.meter.cells

    @cached_property
    def capacity_mw(self) -> Floats:
        """[unit, interval], after outages."""
        if self.ceiling_mw is None:
            return self._facts.capacity_mw
        return _capacity_mw(self.case, self.outlook, self.fleet)

    @property
    def station_service_mw(self) -> Floats:
        """[bus, interval]: what units and renewables that are below zero withdraw."""
        return self._facts.station_service_mw

    @cached_property
    def forced_off(self) -> Bools:
        """[unit, interval]: where an outage leaves a unit nothing that it can run at."""
        if self.ceiling_mw is None:
            return self._facts.forced_off
        return forced_off(self.fleet, self.capacity_mw)
