"""The network over some intervals: what is in service, its limits, and how near flows come."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.constraint_table import InForce
from mss.market.limits import BASE_CASE, LimitPrices, LimitSet
from mss.market.noise import NOISE_MW
from mss.market.remembered import once_per_case
from mss.market.results import Schedule
from mss.network.branches import branches_of
from mss.network.contingencies import OutageFactors
from mss.network.islands import by_topology
from mss.network.power_flow import PowerFlow, Topology


class _Switching(Topology):
    @cached_property
    def outage_factors(self) -> OutageFactors:
        return OutageFactors(self)


@once_per_case
def _topologies(case: Case) -> Callable[[bytes], _Switching]:
    branches = branches_of(case)
    return lru_cache(8)(lambda in_service: _Switching(branches, np.frombuffer(in_service, bool)))


@lru_cache(maxsize=2)
def _lossy(topology: Topology, around_mw: bytes) -> PowerFlow:
    """A run's search, its dispatch and its prices have their tangents at the same flows."""
    return PowerFlow(topology, np.frombuffer(around_mw).reshape(len(topology.closed), -1))


@dataclass(frozen=True, eq=False)
class Loading:
    """For each element, way and interval, the limit with the least room."""

    limits: LimitSet
    excess_mw: Floats
    """[limit]: negative while there is room."""

    @property
    def full(self) -> LimitSet:
        return self.limits[self.excess_mw > -NOISE_MW]

    def worst(self, count: int) -> LimitSet:
        """The `count` limits with the least room in each interval."""
        order = np.lexsort((-self.excess_mw, self.limits.step))
        step = self.limits.step[order]
        return self.limits[order[np.arange(len(step)) - np.searchsorted(step, step) < count]]

    def without(self, known: LimitSet) -> "Loading":
        new = ~np.isin(self.limits.codes, known.codes)
        return Loading(self.limits[new], self.excess_mw[new])

    @property
    def broken(self) -> LimitSet:
        return self.limits[self.excess_mw > NOISE_MW]


class NetworkState:
    def __init__(
        self,
        case: Case,
        available_mw: Floats,
        around_mw: Floats | None = None,
        constraints: InForce | None = None,
    ) -> None:
        """`available_mw` is as in a schedule. Losses follow their tangent at `around_mw`.

        Without the case's `constraints`, it knows only the lines' own limits.
        """
        self.branches = branches = branches_of(case)
        self.constraints = constraints
        self.available_mw, self._around_mw = available_mw, around_mw
        self.steps = available_mw.shape[1]
        in_service = available_mw > 0
        spells = by_topology(in_service)
        self._spells = [(_topologies(case)(key), np.array(at)) for key, at in spells.items()]
        self.island: Ints = np.empty((branches.buses, self.steps), dtype=np.int64)
        """[bus, interval]: joined by AC lines."""
        for topology, steps in self._spells:
            self.island[:, steps] = topology.island[:, None]
        self.rating_mw = np.minimum(branches.limit_mw[..., None], available_mw)
        """[way, element, interval]"""
        if constraints is not None:
            self.rating_mw = np.concatenate([self.rating_mw, constraints.limit_mw], axis=1)
        self.is_open: Bools = ~in_service & ~branches.is_link[:, None]
        """[line, interval]: an AC line that is out."""
        self.is_closed: Bools = in_service & ~branches.is_link[:, None]
        self.is_lossy: Bools = self.is_closed & (branches.loss_per_mw2 > 0)[:, None]

    @classmethod
    def of(cls, case: Case, schedule: Schedule) -> "NetworkState":
        around_mw = schedule.flow_mw if case.market.losses else None
        return cls(case, schedule.line_available_mw, around_mw, schedule.constraints)

    @cached_property
    def _power_flows(self) -> list[tuple[PowerFlow, Ints]]:
        if (around_mw := self._around_mw) is None or not len(around_mw):
            return [(topology.lossless, steps) for topology, steps in self._spells]
        return [
            (_lossy(each, around_mw[:, steps].tobytes()), steps) for each, steps in self._spells
        ]

    @cached_property
    def delivery(self) -> Floats:
        """[bus, interval]: how much of one more MW from there reaches its island's reference."""
        factors = np.empty(self.island.shape)
        for power_flow, steps in self._power_flows:
            factors[:, steps] = power_flow.delivery
        return factors

    def balanced_mw(self) -> Floats:
        """[island, interval]: the sum of its exports, each times its `delivery`."""
        mw = np.zeros(self.island.shape)
        for power_flow, steps in self._power_flows if self._around_mw is not None else ():
            mw[:, steps] = power_flow.delivery * power_flow.idle_export_mw
        return self.by_island(mw)

    def by_island(self, by_bus: Floats) -> Floats:
        islands = self.island.max() + 1
        cell = self.island * self.steps + np.arange(self.steps)
        total = np.bincount(cell.ravel(), by_bus.ravel(), islands * self.steps)
        return total.reshape(islands, self.steps).astype(float)

    def at_buses(self, by_island: Floats) -> Floats:
        return by_island[self.island, np.arange(self.steps)]

    def island_total(self, by_bus: Floats) -> Floats:
        """[bus, interval]: the sum over each bus's island."""
        return self.at_buses(self.by_island(by_bus))

    def flows_mw(self, export_mw: Floats, link_mw: Floats | float) -> Floats:
        """[line, interval], given what each bus sends into the AC network and each link carries."""
        flow_mw = np.empty(self.available_mw.shape)
        for power_flow, steps in self._power_flows:
            flow_mw[:, steps] = power_flow.flows_mw(export_mw[:, steps])
        flow_mw[self.branches.is_link] = link_mw
        return flow_mw

    def per_export(self, per_flow: Floats) -> Floats:
        """[bus, interval]: a figure per MW exported, from the same per MW of each line's flow."""
        figures = np.empty(self.island.shape)
        for power_flow, steps in self._power_flows:
            figures[:, steps] = power_flow.per_export(per_flow[:, steps])
        return figures

    def exports_mw(self, flow_mw: Floats) -> Floats:
        """[bus, interval]: its export into the AC network, for these flows and their losses."""
        branches = self.branches
        flow_mw = flow_mw * self.is_closed
        return branches.leaving(flow_mw) + branches.halves(branches.losses_mw(flow_mw))

    def lossless_flows(self) -> tuple[tuple[PowerFlow, ...], Ints]:
        """Each topology's power flow without losses, and by interval, which of them applies."""
        spell = np.empty(self.steps, dtype=np.int64)
        for number, (_, steps) in enumerate(self._spells):
            spell[steps] = number
        return tuple(topology.lossless for topology, _ in self._spells), spell

    def standing_losses_mw(self) -> Floats:
        """[bus, interval]: its share of what is lost as phase shifters drive flows round loops."""
        mw, branches = np.zeros(self.island.shape), self.branches
        if self._around_mw is not None and branches.shift_radians.any():
            for topology, steps in self._spells:
                lost_mw = branches.losses_mw(topology.lossless.flows_mw(mw[:, steps]))
                mw[:, steps] = branches.halves(lost_mw)
        return mw

    def response_mw(self, export_mw: Floats) -> Floats:
        """[line, interval]: how AC flows follow a change in exports, if nothing is lost."""
        mw = np.empty(self.available_mw.shape)
        for topology, steps in self._spells:
            mw[:, steps] = topology.lossless.response_mw(export_mw[:, steps])
        return mw

    def rerouted_mw(self, flow_mw: Floats) -> Floats:
        """Flows with the same injections as these, but over only the lines that are in service."""
        is_link, kept_mw = self.branches.is_link[:, None], flow_mw * (self.available_mw > 0)
        export_mw = self.branches.leaving(kept_mw * ~is_link)
        return kept_mw * is_link + self.response_mw(export_mw)

    def shift_factors(self, weights: sparse.csr_array, step: Ints) -> tuple[Floats, Floats]:
        """As `PowerFlow.shift_factors`, with each sum of flows in its own interval."""
        factors, idle_mw = np.empty((len(step), self.branches.buses)), np.empty(len(step))
        for power_flow, steps in self._power_flows:
            if len(own := np.flatnonzero(np.isin(step, steps))):
                rows = weights if len(own) == len(step) else weights[own]
                factors[own], idle_mw[own] = power_flow.shift_factors(
                    rows, steps.searchsorted(step[own])
                )
        return factors, idle_mw

    def in_force(self, limits: LimitSet) -> LimitSet:
        """The limits that still apply: an open line has none, and cannot trip."""
        kept = np.isfinite(self.limit_mw(limits))
        line = np.flatnonzero(limits.element < len(self.is_open))
        kept[line] &= ~self.is_open[limits.element[line], limits.step[line]]
        for factors, own in self._after_contingencies(limits):
            kept[own] &= factors.applies[limits.contingency[own]]
        return limits[kept]

    def limit_mw(self, limits: LimitSet) -> Floats:
        element, step, after = limits.element, limits.step, limits.contingency != BASE_CASE
        mw = self.rating_mw[(limits.sign < 0).astype(int), element, step]
        mw[after] = self._emergency_mw[element[after], step[after]]
        return mw

    def weights(self, limits: LimitSet) -> sparse.csr_array:
        """[limit, line]: the flow that it limits, as a sum of those before any contingency."""
        own: Ints = np.flatnonzero(limits.element < len(self.is_open))
        sign = limits.sign.astype(float)
        terms: list[tuple[Ints, Ints, Floats]] = [(own, limits.element[own], sign[own])]
        if len(own) < len(limits):
            assert self.constraints is not None
            terms.append(self.constraints.lines.of(limits))
        limit, line, weight = map(np.concatenate, zip(*terms, strict=True))
        weights = sparse.csr_array((weight, (limit, line)), (len(limits), len(self.is_open)))
        for factors, own in self._after_contingencies(limits):
            moved = factors.moved_onto(limits.element[own], limits.contingency[own]).tocoo()
            limit = own[moved.row]
            entries = moved.data * sign[limit], (limit, moved.col)
            weights += sparse.csr_array(entries, weights.shape)
        return weights

    def limited_mw(self, limits: LimitSet, flow_mw: Floats) -> Floats:
        """[limit]: the flow that it limits, positive toward the limit. Agents do not count."""
        if not len(limits):
            return np.zeros(0)
        terms = self.weights(limits).tocoo()
        mw = terms.data * flow_mw[terms.col, limits.step[terms.row]]
        return np.bincount(terms.row, mw, len(limits)).astype(float)

    def line_prices(self, priced: LimitPrices) -> Floats:
        """[line, interval]: what one more MW of its flow costs at these limits."""
        terms, price = self.weights(priced.limits).tocoo(), np.zeros(self.available_mw.shape)
        at = terms.col, priced.limits.step[terms.row]
        np.add.at(price, at, terms.data * priced.price[terms.row])
        return price

    def loading(self, flow_mw: Floats, share: float = 1.0) -> Loading:
        """The limits that are loaded to at least `share`, of AC lines and of sums of flows."""
        branches, lines, constraints = self.branches, len(flow_mw), self.constraints
        sums_mw = [] if constraints is None else [constraints.sums_mw(None, flow_mw)]
        mw = np.multiply.outer([1, -1], np.concatenate([flow_mw, *sums_mw]))
        limit_mw, contingency = self.rating_mw.copy(), np.full(mw.shape, BASE_CASE)
        for topology, steps in self._spells if branches.contingencies else ():
            emergency_mw = self._emergency_mw[:, steps]
            near_mw = np.where(topology.closed[:, None], share * emergency_mw - NOISE_MW, np.inf)
            for line, after_mw, worst in topology.outage_factors.worst(flow_mw[:, steps], near_mw):
                at = slice(None), line[:, None], steps
                tighter = after_mw - emergency_mw[line] > mw[at] - limit_mw[at] + NOISE_MW / 10
                mw[at] = np.where(tighter, after_mw, mw[at])
                limit_mw[at] = np.where(tighter, emergency_mw[line], limit_mw[at])
                contingency[at] = np.where(tighter, worst, contingency[at])
        near = mw > np.where(limit_mw < 0, 2 - share, share) * limit_mw - NOISE_MW
        near[:, :lines] &= self.is_closed
        if constraints is not None:
            near[:, constraints.members.has_agents] = False
        way, element, step = np.nonzero(near)
        limits = LimitSet.of(contingency[near], element, -way, step)
        return Loading(limits, mw[near] - limit_mw[near])

    def overload_mw(self, loading: Loading) -> Floats:
        """[element, interval]: by how much it breaks the worst of its limits."""
        mw, broken = np.zeros(self.rating_mw.shape[1:]), loading.broken
        excess_mw = loading.excess_mw[loading.excess_mw > NOISE_MW]
        np.maximum.at(mw, (broken.element, broken.step), excess_mw)
        return mw

    @cached_property
    def _emergency_mw(self) -> Floats:
        return np.minimum(self.branches.emergency_mw[:, None], self.available_mw)

    def _after_contingencies(self, limits: LimitSet) -> Iterator[tuple[OutageFactors, Ints]]:
        """Each topology's factors, and which of these limits need them."""
        if (after := limits.contingency != BASE_CASE).any():
            for topology, steps in self._spells:
                if len(own := np.flatnonzero(after & np.isin(limits.step, steps))):
                    yield topology.outage_factors, own
