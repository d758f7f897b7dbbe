"""A case: everything that a replay depends on."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field, fields
from datetime import date, time, timedelta
from functools import cache, cached_property
from math import gcd
from operator import attrgetter
from typing import get_args, get_origin

import numpy as np

from mss.market import standards
from mss.market.arrays import Ints
from mss.market.border import CUT_SHARE, BorderAgent, Export, Import
from mss.market.clock import NEVER, Grid, Minute, local_minute, to_datetime
from mss.market.constraint_table import ConstraintTable, InForce
from mss.market.constraints import Constraint
from mss.market.currency import Currency
from mss.market.design import Design, Process, Residual
from mss.market.errors import Fault, InputError, check_name
from mss.market.forced_outages import DrawnOutages, drawn
from mss.market.ledger import SYSTEMS
from mss.market.reserves import Reserve, ReserveOffer, ShortfallStep
from mss.market.resources import (
    SYSTEM,
    Agent,
    Forecaster,
    FuelPrice,
    Load,
    Outage,
    Renewable,
    Storage,
    TimedOffer,
    Unit,
    Virtual,
)
from mss.market.rows import AgentRows
from mss.market.rules import (
    ALLOCATION,
    PRICING,
    STRATEGIES,
    AllocationRule,
    PricingRule,
    Rule,
    Strategy,
)
from mss.market.series import Series
from mss.market.settings import DerivedForecasts, MarketSettings, SettlementSystem, SolverSettings
from mss.market.transmission import Bus, ContingencyLine, Line


class _DesignsProduct(Reserve):
    """A product that the design added, and that is dropped if the design is changed."""


def _unused(name: str, taken: Container[str]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Case:
    """Arrays follow the order of these tuples, which is by name whatever the files' order."""

    name: str
    start: date
    days: int = 1
    timezone: str = "UTC"
    value_of_lost_load: float = 10_000.0
    design: Design
    market: MarketSettings = field(default_factory=MarketSettings)
    solver: SolverSettings = field(default_factory=SolverSettings)
    derived_forecasts: DerivedForecasts | None = None
    units: tuple[Unit, ...] = ()
    storage: tuple[Storage, ...] = ()
    renewables: tuple[Renewable, ...] = ()
    loads: tuple[Load, ...] = ()
    virtuals: tuple[Virtual, ...] = ()
    imports: tuple[Import, ...] = ()
    exports: tuple[Export, ...] = ()
    buses: tuple[Bus, ...] = (Bus(name=SYSTEM),)
    lines: tuple[Line, ...] = ()
    contingencies: tuple[ContingencyLine, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    reserves: tuple[Reserve, ...] = ()
    reserve_offers: tuple[ReserveOffer, ...] = ()
    outages: tuple[Outage, ...] = ()
    """Those that are listed. Runs meet `all_outages`."""
    drawn_outages: DrawnOutages | None = None
    offers: tuple[TimedOffer, ...] = ()
    fuel_prices: tuple[FuelPrice, ...] = ()
    systems: tuple[SettlementSystem, ...] = ()
    forecasts: Series
    actuals: Series | None = None
    prices: Mapping[str, Series] = field(default_factory=dict)
    """Published prices by process, with a column for each bus. With them, nothing is solved."""
    awards: Mapping[str, Series] = field(default_factory=dict)
    """The positions really taken, by process, with a column for each agent that has any."""
    warnings: tuple[Fault, ...] = ()
    """About its inputs. They play no part in telling whether two cases are the same."""

    @classmethod
    @cache
    def agent_tables(cls) -> dict[str, type[Agent]]:
        """The fields that hold a kind of agent, in the order of their rows.

        No charge depends on that order. But a stored replay knows its agents by row, so add a kind
        anywhere, and never reorder those that have been released.
        """
        tables = {f.name: get_args(f.type)[0] for f in fields(cls) if get_origin(f.type) is tuple}
        return {name: record for name, record in tables.items() if issubclass(record, Agent)}

    def __post_init__(self) -> None:
        if self.is_published:  # A bill rests on the figures that were issued and metered.
            flat = self.market.model_copy(update={"interpolation": "step"})
            object.__setattr__(self, "market", flat)
        if self.market.synthetic_forecasts and self.actuals and not self.derived_forecasts:
            object.__setattr__(self, "derived_forecasts", DerivedForecasts())
        object.__setattr__(self, "reserves", self.own_reserves + self._designs_products())
        object.__setattr__(self, "units", tuple(unit.as_operated() for unit in self.units))
        named = (*self.agent_tables(), "buses", "lines", "constraints", "reserves")
        keys = {
            **dict.fromkeys((*named, "systems"), attrgetter("name")),
            "contingencies": attrgetter("name", "line"),
            "reserve_offers": attrgetter("agent", "product"),
            "outages": attrgetter("agent", "start", "known_at", "available_mw"),
            "offers": attrgetter("known_at", "agent", "start"),
            "fuel_prices": attrgetter("fuel", "start", "known_at"),
        }
        for table, key in keys.items():
            object.__setattr__(self, table, tuple(sorted(getattr(self, table), key=key)))
        object.__setattr__(self, "drawn_outages", self._drawn_outages())

    def _drawn_outages(self) -> DrawnOutages | None:
        if not (units := self.units_at_risk):
            return None
        return drawn(units, self.market, self.outage_span, self.timezone, self.drawn_outages)

    @property
    def units_at_risk(self) -> list[Unit]:
        """Those whose outages are drawn. If a unit has a meter, that says what became of it."""
        if self.is_published or self.market.forced_outages == "none":
            return []
        metered = self.actuals.position if self.actuals else {}
        return [unit for unit in self.units if unit.forced_outage_pct and unit.name not in metered]

    @property
    def outage_span(self) -> tuple[Minute, Minute]:
        """Outages are drawn for its days, and for the week that a last window can look ahead."""
        return self.first_minute, local_minute(self.last_day + timedelta(days=8), self.timezone)

    @cached_property
    def all_outages(self) -> tuple[Outage, ...]:
        return self.outages + (self.drawn_outages.outages if self.drawn_outages else ())

    @property
    def is_published(self) -> bool:
        """Whether it settles against published prices, and so has no model of the fleet."""
        return bool(self.prices)

    @cached_property
    def owners(self) -> dict[str, list[int]]:
        """Each company, with its positions among `agents`. An agent with no owner is its own."""
        rows: dict[str, list[int]] = {}
        for row, agent in enumerate(self.agents):
            rows.setdefault(agent.owner or agent.name, []).append(row)
        return dict(sorted(rows.items()))

    def agents_of(self, owner: str) -> list[str]:
        """The names of a company's agents. An unknown company is refused."""
        for agent in self.agents:
            if agent.name == owner and owner not in self.owners:
                remedy = f"Its owner is {agent.owner!r}."
                raise InputError([Fault(f"{owner!r} is an agent, not an owner", remedy)])
        check_name("owner", owner, self.owners, self.name)
        return [self.agents[row].name for row in self.owners[owner]]

    @property
    def currency(self) -> Currency:
        return Currency(self.market.currency)

    @property
    def own_reserves(self) -> tuple[Reserve, ...]:
        """Those that the case states, without any that its design added."""
        return tuple(each for each in self.reserves if not isinstance(each, _DesignsProduct))

    def _designs_products(self) -> tuple[Reserve, ...]:
        own, design = self.own_reserves, self.design
        if self.is_published or self.actuals is None:
            return ()
        added: list[Reserve] = []
        finer, last = self.actuals.step_minutes < self.day_ahead_minutes, design.processes[-1]
        # An optional dispatch brings headroom only if the actuals are finer than the market.
        may_hold = not last.optional or (finer and self.derived_forecasts)
        if design.headroom and may_hold and not any(product.headroom for product in own):
            added.append(standards.HEADROOM)
        if design.flexible_ramp and finer and not any(product.flexible_ramp for product in own):
            added += standards.FLEXIBLE_RAMP
        agents = (agent for table in self.agent_tables() for agent in getattr(self, table))
        taken = {agent.name for agent in agents} | {product.name for product in own}
        return tuple(
            _DesignsProduct(**dict(each) | {"name": _unused(each.name, taken)}) for each in added
        )

    def __repr__(self) -> str:
        return f"<Case {self.name!r}: {len(self.agents)} agents, {self.days} d from {self.start}>"

    @cached_property
    def rows(self) -> AgentRows:
        """Where the agents of each kind, or with each trait, are among `agents`."""
        return AgentRows({kind: getattr(self, name) for name, kind in self.agent_tables().items()})

    @property
    def agents(self) -> tuple[Agent, ...]:
        """The rows of every [agent, ...] array."""
        return self.rows.agents

    @property
    def providers(self) -> tuple[Agent, ...]:
        """The agents that can hold reserve: the rows of every [provider, ...] array."""
        return self.rows.providers.agents

    @cached_property
    def border(self) -> tuple[BorderAgent, ...]:
        """The imports and exports: the rows of every [border agent, ...] array."""
        return tuple(agent for agent in self.agents if isinstance(agent, BorderAgent))

    @cached_property
    def forecasters(self) -> tuple[Forecaster, ...]:
        """In the order of forecasting's columns: the renewables, the loads, then any others."""
        unrated = (a for a in self.agents if a.rating_mw is None)
        others = (a for a in unrated if not isinstance(a, Renewable | Load))
        return (*self.renewables, *self.loads, *(a for a in others if isinstance(a, Forecaster)))

    @cached_property
    def forecaster_rows(self) -> Ints:
        """[forecaster]: its position among `agents`."""
        return np.array([self.agent_index[each.name] for each in self.forecasters], dtype=np.int64)

    @cached_property
    def bidders(self) -> dict[int, str]:
        """The agents that have a strategy: its name, by their position among `agents`."""
        named = (getattr(agent, "strategy", None) for agent in self.agents)
        return {row: name for row, name in enumerate(named) if name}

    @cached_property
    def agent_index(self) -> dict[str, int]:
        return {agent.name: index for index, agent in enumerate(self.agents)}

    @cached_property
    def index_in_kind(self) -> dict[str, int]:
        """An agent's position among its own kind, such as a unit's in a [unit, ...] array."""
        tables = (getattr(self, table) for table in self.agent_tables())
        return {agent.name: index for table in tables for index, agent in enumerate(table)}

    @property
    def system_names(self) -> tuple[str, ...]:
        return (*SYSTEMS, *(system.name for system in self.systems))

    @cached_property
    def bus_index(self) -> dict[str, int]:
        return {bus.name: index for index, bus in enumerate(self.buses)}

    @cached_property
    def line_index(self) -> dict[str, int]:
        return {line.name: index for index, line in enumerate(self.lines)}

    @cached_property
    def element_names(self) -> tuple[str, ...]:
        """All that may have a limit: the lines and links, then the constraints."""
        return (*self.line_index, *(each.name for each in self.constraints))

    @cached_property
    def constraint_table(self) -> ConstraintTable:
        return ConstraintTable(self.constraints, self.agent_index, self.line_index)

    def constraints_on(self, grid: Grid) -> InForce | None:
        """None if it has no constraints."""
        return self.constraint_table.on(grid) if self.constraints else None

    @cached_property
    def secured(self) -> dict[str, list[int]]:
        """The contingencies that every run is secured against, and the lines of each."""
        lines: dict[str, list[int]] = {}
        for row in self.contingencies if self.market.security != "none" else ():
            lines.setdefault(row.name, []).append(self.line_index[row.line])
        listed = {tuple(each) for each in lines.values()}
        for index, line in enumerate(self.lines if self.market.security == "n-1" else ()):
            if not line.is_link and (index,) not in listed:
                lines[_unused(line.name, lines)] = [index]
        return lines

    @cached_property
    def outages_of(self) -> dict[str, tuple[Outage, ...]]:
        """By the kind of agent, or "line". A name that both share means the agent."""
        records = self.agent_tables().values()
        may_fail = [each.kind for each in records if "has_outages" in each.traits]
        kinds = dict.fromkeys(self.line_index, "line")
        kinds |= {agent.name: agent.kind for agent in self.agents if agent.kind in may_fail}
        return {
            kind: tuple(outage for outage in self.all_outages if kinds[outage.agent] == kind)
            for kind in (*may_fail, "line")
        }

    @cached_property
    def agent_bus(self) -> Ints:
        return np.array([self.bus_index[agent.bus] for agent in self.agents], dtype=np.int64)

    def bus_of(self, kind: str) -> Ints:
        """[agent of that kind]"""
        return self.agent_bus[self.rows[kind]]

    @property
    def surplus_price(self) -> float:
        return self.market.surplus_price or self.value_of_lost_load

    @property
    def cut_prices(self) -> tuple[float, float]:
        """The penalties for cutting a fixed withdrawal, and a fixed injection, at the border."""
        return CUT_SHARE * self.value_of_lost_load, CUT_SHARE * self.surplus_price

    @cached_property
    def balance_steps(self) -> tuple[ShortfallStep, ...]:
        """Regulation can cover a few minutes, so only a 5-minute dispatch has them by default."""
        if self.market.balance_steps is not None:
            return self.market.balance_steps
        is_brief = self.dispatches and self.dispatch_minutes == 5
        return standards.BALANCE_STEPS if is_brief else ()

    @property
    def penalty_factor(self) -> float:
        """Without actuals, real time is as forecast, and a shortage that is planned does come."""
        return self.market.penalty_factor or (standards.PENALTY_FACTOR if self.actuals else 1.0)

    @property
    def overload_price(self) -> float:
        return self.market.overload_price or self.value_of_lost_load / 2

    @cached_property
    def processes(self) -> tuple[Process, ...]:
        """The design's, with a residual commitment and a dispatch if the case needs them."""
        day_ahead, *later = own = self._with_dispatch_as_needed()
        if self.rows.mask("physical").all():
            return own
        residual = Residual(
            name=_unused("physical", {each.name for each in (*own, *self.design.processes)}),
            kind="commitment",
            step_minutes=day_ahead.step_minutes,
            at=(self.day_ahead_time,),
            day_before=True,
            settles_minutes=0,
        )
        return day_ahead, residual, *later

    def is_residual(self, process: str) -> bool:
        return any(isinstance(each, Residual) and each.name == process for each in self.processes)

    def _with_dispatch_as_needed(self) -> tuple[Process, ...]:
        """The design's processes, with a dispatch added if needed, or dropped if optional."""
        *earlier, last = own = self.design.processes
        if self.is_published:
            return tuple(each for each in own if each.name in self.prices or not each.optional)
        if last.kind != "dispatch":
            name = _unused("dispatch", {process.name for process in own})
            return (*own, Process(name=name, kind="dispatch")) if self._needs_dispatch else own
        market = self.market
        wanted = (
            self.actuals is not None
            or market.renewable_mode == "regulated"
            or self.pricing_rule.market_schedule
            or any(each.flexible_ramp or each.released or each.headroom for each in self.reserves)
        )
        return own if wanted or not last.optional or self._needs_dispatch else tuple(earlier)

    @property
    def pricing_rule(self) -> PricingRule:
        return PRICING[self.market.pricing]

    @property
    def allocation_rule(self) -> AllocationRule:
        return ALLOCATION[self.market.uplift_allocation]

    @property
    def strategies(self) -> tuple[Strategy, ...]:
        return tuple(STRATEGIES[name] for name in sorted({*self.bidders.values()}))

    @property
    def rules(self) -> tuple[Rule, ...]:
        return self.pricing_rule, self.allocation_rule, *self.strategies

    @property
    def dispatches(self) -> bool:
        return self.processes[-1].kind == "dispatch"

    @property
    def _needs_dispatch(self) -> bool:
        """Real time closes a position that is not physical, and takes the news after a gate."""
        has_gate = any(each.has_gate and not each.optional for each in self.design.processes)
        return has_gate or not self.rows.mask("physical").all() or self._may_miss_news

    @property
    def _may_miss_news(self) -> bool:
        """Whether a plan could be delivered with no commitment run having heard of a change."""
        step = self.day_ahead_minutes
        later = [process for process in self.design.processes if process.kind == "commitment"]
        for process in (process for process in later if not process.optional):
            hears_all = process.on_update and not process.threshold_pct
            if hears_all or (process.every_minutes and step % process.every_minutes == 0):
                return False
        if self.drawn_outages and self.market.forced_outages == "surprise":
            return True  # Even if none is drawn, so that every seed has the same runs.
        times = [(outage.known_at, outage.start) for outage in self.outages]
        known_at, start = np.array(times, dtype=np.int64).reshape(-1, 2).T
        # A design with only a day-ahead run ignores later forecasts on purpose.
        if later:
            known_at = np.append(known_at, self.forecasts.issued_at)
            start = np.append(start, self.forecasts.start)
        _, end = self.day_span(self.last_day)
        known_at, start = known_at[start < end], start[start < end].clip(self.first_minute)
        return len(start) > 0 and bool((known_at > self.cleared_at(start)).any())

    def day_ahead_at(self, day: date) -> Minute:
        return local_minute(day - timedelta(days=1), self.timezone, self.day_ahead_time)

    def cleared_at(self, instants: Ints) -> Ints:
        """For each instant, when the day-ahead run of its day decides."""
        ends = instants.min(), instants.max()
        first, last = (to_datetime(at, self.timezone).date() for at in ends)
        days = [first + timedelta(days=offset) for offset in range((last - first).days + 1)]
        midnights = [local_minute(day, self.timezone) for day in days]
        times = np.array([self.day_ahead_at(day) for day in days])
        return times[np.searchsorted(midnights, instants, side="right") - 1]

    @property
    def day_ahead_time(self) -> time:
        """When the day-ahead run decides, on the eve of its day."""
        return self.market.day_ahead_at or self.design.day_ahead_time

    @property
    def day_ahead_minutes(self) -> int:
        """The day-ahead market's step."""
        return self.step_minutes(self.design.processes[0])

    def step_minutes(self, process: Process) -> int:
        """That of a day-ahead or a commitment process."""
        return process.step_minutes or self.prices.get(process.name, self.forecasts).step_minutes

    def always_holds(self, process: Process) -> bool:
        return not process.optional or process.name in self.prices

    @property
    def dispatch_minutes(self) -> int:
        """The step of its dispatch, if it has one."""
        *earlier, last = self.processes
        steps = [self.step_minutes(each) for each in earlier if self.always_holds(each)]
        settled_by = self.prices.get(last.name, self.actuals)
        return last.step_minutes or gcd(*steps, settled_by.step_minutes if settled_by else 0)

    @cached_property
    def first_minute(self) -> Minute:
        return local_minute(self.start, self.timezone)

    @property
    def updates_from(self) -> Minute:
        """The instant from which regular forecast updates are counted."""
        return self.first_minute

    @property
    def _own_series(self) -> list[Series]:
        own = (self.actuals, *self.awards.values()) if self.is_published else ()
        return [series for series in (self.forecasts, *own) if series]

    @cached_property
    def data_start(self) -> Minute:
        """Where the first of the forecasts, or of a portfolio's awards and meters, begins."""
        return min(int(series.start.min(initial=NEVER)) for series in self._own_series)

    @cached_property
    def data_end(self) -> Minute:
        """Where the last of them ends. No window goes further."""
        return max(series.end for series in self._own_series)

    @property
    def last_day(self) -> date:
        return self.start + timedelta(days=self.days - 1)

    def trading_days(self) -> Iterator[date]:
        return (self.start + timedelta(days=offset) for offset in range(self.days))

    def day_span(self, day: date) -> tuple[Minute, Minute]:
        """A trading day's first minute and its end, which comes early if the forecasts do."""
        midnight = local_minute(day + timedelta(days=1), self.timezone)
        return local_minute(day, self.timezone), min(midnight, self.data_end)
