"""A run's agents, and the balances and requirements that they meet: its model less the network.

A run builds several models that differ only in their network and their penalties. They share this.
"""

from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache, partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from mss.clearing.algebra.assembly import Group
from mss.clearing.algebra.program import LinearExpressions, Program
from mss.clearing.algebra.template import Values
from mss.clearing.building import Builder, EquationFamily
from mss.clearing.formulation import (
    adequacy,
    ending,
    imbalance,
    largest_unit,
    minimum_times,
    network,
    offline,
    output,
    pools,
    ramping,
    reserves,
    slow_ramps,
    status,
    storage,
    trajectories,
    warm_starts,
)
from mss.clearing.formulation.shape import Shape
from mss.clearing.given_output import with_meters, with_self_schedules
from mss.clearing.window import Window
from mss.market.arrays import Ints
from mss.market.case import Case
from mss.market.products import counts_toward, step_prices
from mss.market.remembered import once_per_case


def _awards(kind: str) -> EquationFamily:
    values, steady_values = reserves.award_values, reserves.steady_award_values
    return EquationFamily(
        reserves.declare_awards, partial(values, kind=kind), partial(steady_values, kind=kind)
    )


UNIT = [
    EquationFamily(status.declare, status.values, status.steady_values),
    _awards("unit"),
    EquationFamily(reserves.declare_unit_limits, steady_values=reserves.unit_limit_values),
    EquationFamily(trajectories.declare, trajectories.values, trajectories.steady_values),
    EquationFamily(output.declare, output.values, output.steady_values),
    EquationFamily(ramping.declare, ramping.values, ramping.steady_values),
    EquationFamily(ending.declare, ending.values),
]
COMMITTING = [
    EquationFamily(minimum_times.declare, steady_values=minimum_times.steady_values),
    EquationFamily(slow_ramps.declare, steady_values=slow_ramps.steady_values),
]
"""What a unit has besides, in a run that may change its commitment."""
_WARM_STARTS = EquationFamily(warm_starts.declare, warm_starts.values, warm_starts.steady_values)
_OFFLINE = EquationFamily(offline.declare, offline.values, offline.steady_values)
_LARGEST_UNIT = EquationFamily(largest_unit.declare_unit, largest_unit.unit_values)
_REQUIREMENT = EquationFamily(reserves.declare_requirement, reserves.requirement_values)
_RISE = EquationFamily(largest_unit.declare_rise, largest_unit.rise_values)
_STORAGE = [
    EquationFamily(storage.declare_flows, storage.values, storage.steady_values),
    _awards("storage"),
    EquationFamily(storage.declare_reserve_limits),
]


class Imbalance(NamedTuple):
    group: Group
    at_buses: LinearExpressions | None
    """[bus, interval]: its share."""
    additions: list[Program]


class Agents:
    """Get one from `agents_of`. The groups say where each variable and row is in `program`."""

    def __init__(self, window: Window) -> None:
        self._window, builder = window, Builder(window)
        self._requirements_may_rise = largest_unit.may_rise(window)
        providing = builder.shape._replace(products=_product_kinds(window.case))
        self._add_units(builder, providing)
        loan = window.ending.loan
        borrowing = providing._replace(curve_steps=loan.mwh.shape[1] if loan else 0)
        self.storage = builder.families(len(window.case.storage), _STORAGE, borrowing)
        self._add_pools(builder)
        self._add_buses(builder)
        self._add_requirements(builder)
        self.adequacy_rows = self._add_adequacy(builder)
        program = with_self_schedules(builder.program(), self.units, window)
        self.program = with_meters(program, self.units, window)

    @cached_property
    def imbalance(self) -> Imbalance:
        """It is no part of `program`, since a firm window has none."""
        window, steps = self._window, len(self._window.case.balance_steps)
        if not steps:
            return self.no_imbalance
        builder, (values, share) = Builder(window, self.program), imbalance.values(window)
        shape, state = Shape(len(window.grid), curve_steps=steps), window.network
        group = builder.block(np.shape(values["width_mw"])[0], imbalance.declare, values, shape)
        columns = group.columns("imbalance")[state.island, np.arange(state.steps)]
        at_buses = LinearExpressions(columns[..., None], share[..., None])
        builder.connect(self.buses.inlet("supply"), at_buses)
        if len(self.adequacy_rows):
            builder.connect(self.adequacy_rows, group["imbalance"])
        return Imbalance(group, at_buses, [builder.addition()])

    @property
    def no_imbalance(self) -> Imbalance:
        window = self._window
        shape = Shape(len(window.grid), curve_steps=len(window.case.balance_steps) or 1)
        return Imbalance(Builder(window).block(0, imbalance.declare, {}, shape), None, [])

    def _add_units(self, builder: Builder, shape: Shape) -> None:
        window, offers = self._window, self._window.offers
        families, memory, tiers = UNIT.copy(), 0, 0
        if window.commitment_bounds is not None:
            memory, tiers = minimum_times.memory(window.conditions), offers.start_cost.shape[1]
            families += [*COMMITTING, _WARM_STARTS] if tiers > 1 else COMMITTING
        if self._requirements_may_rise:
            families.append(_LARGEST_UNIT)
        shape = shape._replace(
            offer_steps=offers.step_price.shape[1],
            memory=memory,
            start_tiers=tiers,
            offline=offline.products(window.case),
            trajectory=trajectories.reach(window),
        )
        self.units = builder.families(len(window.case.units), [*families, _OFFLINE], shape)

    def _add_pools(self, builder: Builder) -> None:
        window, outlook = self._window, self._window.outlook
        hours = window.grid.hours
        self.pools = {
            kind: (own, builder.block(len(own.bus), own.declare, own.values(hours)))
            for kind, own in pools.of_each_kind(window).items()
        }
        """By kind of agent: its block, and where that is in the program."""
        # Station service and standing losses cannot be shed. Without supply, a bus is left short.
        fixed_mw = window.station_service_mw + window.network.standing_losses_mw()
        self.deficit_buses = buses = np.flatnonzero(fixed_mw.any(axis=1))
        price = window.case.value_of_lost_load
        short: Values = {"hours": hours, "price": price, "min_mw": 0, "max_mw": fixed_mw[buses]}
        self.deficits = builder.block(len(buses), pools.declare, short)
        if outlook.renewable_cap_mw.min() < np.inf:
            cap = builder.block(1, pools.declare_cap, {"cap_mw": outlook.renewable_cap_mw})
            builder.connect(cap.inlet("total")[0], self.pools["renewable"][1]["supply"])

    def _add_buses(self, builder: Builder) -> None:
        window, case = self._window, self._window.case
        demand_mw = window.station_service_mw.copy()
        np.add.at(demand_mw, case.bus_of("load"), window.outlook.available_mw[case.rows["load"]])
        if window.meter is not None:
            np.subtract.at(demand_mw, case.bus_of("unit"), window.meter.deviation_mw)
        hours, price = window.grid.hours, case.surplus_price
        values: Values = {"hours": hours, "demand_mw": demand_mw, "surplus_price": price}
        self.buses = builder.block(len(case.buses), network.declare_bus, values)
        supply = self.buses.inlet("supply")
        for bus, group, name in (
            (case.bus_of("unit"), self.units, "output"),
            (case.bus_of("storage"), self.storage, "output"),
            *((own.bus, group, "supply") for own, group in self.pools.values()),
            (self.deficit_buses, self.deficits, "supply"),
        ):
            if group.members:
                builder.connect(supply.take(bus, axis=0), group[name])

    def _add_requirements(self, builder: Builder) -> None:
        case = self._window.case
        families = [_REQUIREMENT, _RISE] if self._requirements_may_rise else [_REQUIREMENT]
        shape = Shape(builder.shape.intervals, curve_steps=step_prices(case).shape[1])
        self.requirements = builder.families(len(case.reserves), families, shape)
        held, (product, requirement) = self.requirements.inlet("held"), _nested(case)
        for awards in (self.units["held"], self.storage["award"]):
            builder.connect(held, awards)
            if len(product):
                builder.connect(held[requirement], awards[:, product])
        if self._requirements_may_rise:
            rise, raises = self.requirements["rise"], largest_unit.excess_mw(self._window) > 0
            builder.connect(held, rise * -1.0)
            builder.connect(self.units.inlet("rise")[raises], rise[raises.nonzero()[1:]])

    def _add_adequacy(self, builder: Builder) -> Ints:
        window = self._window
        if window.commitment_bounds is None:
            return np.zeros(0, dtype=np.int64)
        cover = builder.block(1, adequacy.declare, adequacy.values(window)).inlet("cover")[0]
        short = self.requirements["short"][adequacy.separate_requirements(window.case)]
        # What renewables, storage and the border can give is already netted from the need.
        pooled = [
            group["cut"][:, 0] if isinstance(own, pools.BorderPools) else group["supply"]
            for kind, (own, group) in self.pools.items()
            if kind != "renewable"
        ]
        for expressions in (self.units["capability"], *pooled, self.deficits["supply"], short):
            builder.connect(cover, expressions)
        return cover


@once_per_case
def _product_kinds(case: Case) -> tuple[tuple[str, bool], ...]:
    return tuple((product.direction, product.uses_ramp) for product in case.reserves)


@once_per_case
def _nested(case: Case) -> tuple[Ints, ...]:
    """Each product that counts toward another's requirement, and that requirement."""
    return np.nonzero(counts_toward(case) & ~np.eye(len(case.reserves), dtype=bool))


_MOST_CELLS = 10_000
"""Beyond so many units times intervals, building is quick beside solving, and memory is dear."""
_MODELS_OWN = {"standing", "monitored", "loss_flow_mw", "held_link_mw", "priced", "is_firm"}
"""The fields of a window that bear only on the rest of a model."""
_agents_fields = attrgetter(*(each.name for each in fields(Window) if each.name not in _MODELS_OWN))


@dataclass(frozen=True)
class _Key:
    given: tuple[object, ...]
    has_losses: bool
    window: Window = field(compare=False)


def agents_of(window: Window) -> Agents:
    if window.commitment.size > _MOST_CELLS:
        return Agents(window)
    given = (v.tobytes() if isinstance(v, np.ndarray) else v for v in _agents_fields(window))
    return _latest(_Key(tuple(given), window.loss_flow_mw is not None, window))


@lru_cache(maxsize=3)
def _latest(key: _Key) -> Agents:
    return Agents(key.window)
