"""The limits and reserve offers that a case sets, read from its records."""

from collections.abc import Sequence
from functools import cache, cached_property
from math import gcd
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mss.audit.graphs import matrix
from mss.audit.windows import Windows
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.resources import OPERATOR, Record, Trait
from mss.market.results import Schedule, State

ROUNDING_MINUTES = 1e-3
_Scalar = TypeVar("_Scalar", bound=np.generic)


def given(records: Sequence[Record], name: str, blank: float | Floats = np.inf) -> Floats:
    """[record, 1]: one field of each, with `blank` where it is not given."""
    values = np.array([getattr(record, name) for record in records], float).reshape(-1, 1)
    return np.where(np.isnan(values), blank, values)


def previous(opening: NDArray[_Scalar], figures: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """[row, interval]: the figure of the interval before, and `opening` for the first."""
    return np.column_stack([opening, figures[:, :-1]])


def overlay(fine: Grid, run: Grid) -> tuple[slice, Ints]:
    """The intervals of `fine` that a run covers, and the run's interval that holds each."""
    span = fine.span(run.start, run.end)
    return span, run.starts.searchsorted(fine.starts[span], "right") - 1


def stretches(flags: Bools) -> list[list[int]]:
    """The first interval and the end of each unbroken stretch."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())


def or_zero(figures: Floats) -> Floats:
    """With zero in place of NaN."""
    return np.where(np.isnan(figures), 0, figures)


def with_operator(by_agent: Floats) -> Floats:
    """[agent or operator, ...], with zeros for the operator."""
    return np.concatenate([by_agent, np.zeros((1, *by_agent.shape[1:]))])


def output_mw(schedule: Schedule) -> Floats:
    """[unit, interval]: as metered, but nothing where the meter is below zero."""
    mw = schedule.unit_mw
    return np.where((mw < 0) & (mw != schedule.instructed_mw), 0, mw)


def withdrawn_mw(case: Case, schedule: Schedule) -> Floats:
    """[agent, interval]: the station service of units and renewables."""
    mw, units, plants = np.zeros(schedule.mw.shape), case.rows["unit"], case.rows["renewable"]
    mw[units] = output_mw(schedule) - schedule.mw[units]
    mw[plants] = (-schedule.available_mw[plants]).clip(0)
    return mw


def shed_mw(schedule: Schedule) -> Floats:
    """[load, interval]: firm demand less what is served. Negative if it is served more."""
    return schedule.firm_mw + schedule.mw[schedule.rows["load"]]


def border_range_mw(schedule: Schedule) -> tuple[Floats, Floats]:
    """[border agent, interval]: the least and the most that it injects if it is not cut."""
    border = schedule.rows.having("at_border")
    sign, free_mw = schedule.rows.sign[border], schedule.available_mw[border] - schedule.fixed_mw
    fixed_mw = sign * schedule.fixed_mw
    return fixed_mw + (sign * free_mw).clip(max=0), fixed_mw + (sign * free_mw).clip(0)


def border_cut_mw(schedule: Schedule) -> Floats:
    """[border agent, interval]: how far above that range it injects, or if negative below."""
    mw = schedule.mw[schedule.rows.having("at_border")]
    return mw - mw.clip(*border_range_mw(schedule))


class SwitchingLimits(NamedTuple):
    """[unit, 1]"""

    climb_minutes: Floats
    descent_minutes: Floats
    rest_minutes: Floats
    """The minimum down time, lengthened to hold a whole descent and a whole climb."""
    start_mw: Floats
    """The most output in its first interval on, and then in its last."""
    stop_mw: Floats


class ResourceParameters:
    """Limits are [unit, 1], and infinite where the case has none."""

    def __init__(self, case: Case) -> None:
        self.case, units = case, case.units
        self.agents = [agent.name for agent in case.agents] + [OPERATOR]
        self.units, self.storage, self.renewables, self.loads = (
            self.agents[case.rows[kind]] for kind in ("unit", "storage", "renewable", "load")
        )
        self.border = [agent.name for agent in case.border]
        self.providers = [agent.name for agent in case.providers]
        self.products = [product.name for product in case.reserves]
        self.buses, self.lines = list(case.bus_index), list(case.line_index)
        self.pmin_mw, self.pmax_mw = given(units, "pmin_mw"), given(units, "pmax_mw")
        self.start_mw = given(units, "startup_limit_mw")
        self.up_mw_per_h = given(units, "ramp_up_mw_per_h")
        self.down_mw_per_h = given(units, "ramp_down_mw_per_h")
        self.min_up_minutes = 60 * given(units, "min_up_h")
        self.min_down_minutes = 60 * given(units, "min_down_h")
        self.notice_minutes = 60 * given(units, "notice_h").clip(given(units, "startup_h", 0))
        self.must_run = given(units, "must_run") > 0
        self.self_scheduled = np.isfinite(given(units, "self_schedule_mw"))
        self.up = np.array([product.direction == "up" for product in case.reserves], dtype=bool)
        self.uses_ramp = given(case.reserves, "uses_ramp")[:, 0] > 0
        self.flexible = given(case.reserves, "flexible_ramp")[:, 0] > 0
        self.settled = given(case.reserves, "settled")[:, 0] > 0
        self.made_whole = self.having("made_whole")
        """A self-scheduled unit is not made whole, since it chose its own output."""
        self.made_whole[case.rows["unit"]] &= ~self.self_scheduled
        agents = np.arange(len(case.agents))
        self.at_bus = matrix(1, case.agent_bus, agents, (len(case.buses), len(agents)))
        """[bus, agent]: 1 where it is."""
        self._by_step = cache(self._at_step)
        self._read_reserve_offers()

    def having(self, trait: Trait) -> Bools:
        """[agent or operator, 1]"""
        return np.append(self.case.rows.mask(trait), False)[:, None]

    def other_than(self, *kinds: str) -> tuple[Ints, list[str]]:
        """The rows and names of the agents of none of these kinds, and not at the border."""
        kinds = (*kinds, *self.case.rows.among("at_border").kinds)
        rows = [row for row, agent in enumerate(self.case.agents) if agent.kind not in kinds]
        return np.array(rows, dtype=np.int64), [self.agents[row] for row in rows]

    def initial_state(self, first: Schedule) -> State:
        """A unit with no initial status has always had the one that `first` begins with."""
        units = self.case.units
        status_h = given(units, "initial_status_h", np.nan)[:, 0]
        blank = np.isnan(status_h)
        return State(
            on=np.where(blank, first.committed[:, 0], status_h > 0),
            status_minutes=np.where(blank, np.inf, 60 * np.abs(status_h)),
            output_mw=np.where(status_h > 0, given(units, "initial_mw", np.nan)[:, 0], np.nan),
            undecided=blank,
            level_mwh=given(self.case.storage, "initial_mwh")[:, 0],
        )

    def state_after(self, schedule: Schedule, opening: State) -> State:
        grid, on = schedule.grid, schedule.committed
        began_at = grid.start - opening.status_minutes[:, None]
        switched_at = np.where(on != previous(opening.on, on), grid.starts, began_at)
        return State(
            on=on[:, -1].copy(),
            status_minutes=grid.end - switched_at.max(axis=1),
            output_mw=self.left_at_mw(schedule.during(slice(len(grid) - 1, len(grid))))[:, 0],
            undecided=np.zeros_like(opening.undecided),
            level_mwh=schedule.level_mwh[:, -1].copy(),
        )

    def _read_reserve_offers(self) -> None:
        """[provider, product]: the price, and the most MW, which is none unless eligible."""
        case = self.case
        zone = {bus.name: bus.zone for bus in case.buses}
        offers = {(offer.agent, offer.product): offer for offer in case.reserve_offers}
        by_offer_only = {offer.product for offer in case.reserve_offers}
        self.reserve_price, self.reserve_mw = np.zeros((2, len(case.providers), len(case.reserves)))
        for row, agent in enumerate(case.providers):
            for index, product in enumerate(case.reserves):
                if product.zone not in (None, zone[agent.bus]):
                    continue
                if offer := offers.get((agent.name, product.name)):
                    self.reserve_price[row, index] = offer.price
                    self.reserve_mw[row, index] = np.inf if offer.max_mw is None else offer.max_mw
                elif product.name not in by_offer_only and agent.kind == "unit":
                    self.reserve_mw[row, index] = np.inf
        units = case.rows.providers["unit"]
        self.unit_reserve_price = self.reserve_price[units]
        self.unit_reserve_mw = self.reserve_mw[units]
        self.unit_reserve_mw[self.self_scheduled[:, 0]] = 0

    @cached_property
    def finest_minutes(self) -> int:
        """The step on which days are delivered."""
        case = self.case
        if not case.dispatches:
            return case.day_ahead_minutes
        *earlier, dispatch = case.processes
        steps = [p.step_minutes or case.forecasts.step_minutes for p in earlier if not p.optional]
        return dispatch.step_minutes or gcd(
            *steps, case.actuals.step_minutes if case.actuals else 0
        )

    @cached_property
    def counts_toward(self) -> Floats:
        """[product, requirement]: 1 where its awards meet that requirement."""
        products = self.case.reserves
        meets = np.eye(len(products))
        for index, product in enumerate(products):
            meets[index, [self.products.index(name) for name in product.counts_toward]] = 1
        for _ in products:
            meets = (meets @ meets).clip(max=1)
        return meets

    def switching(self, grid: Grid | Windows) -> SwitchingLimits:
        """The limits on starts and stops, which depend on a run's step."""
        return self._by_step(grid.step_minutes)

    def _at_step(self, step: int) -> SwitchingLimits:
        case, units, step_h = self.case, self.case.units, step / 60
        is_fine = case.market.trajectories and step < case.day_ahead_minutes
        longest = np.clip(self.min_down_minutes, 60, 120) / 2 * is_fine
        notice = np.where(self.notice_minutes > 0, self.notice_minutes, longest)
        is_free = given(units, "restarts_free") > 0
        off_h = (self.min_down_minutes / 60).clip(step_h)

        def minutes_and_mw(event: str, rate: Floats, most: Floats) -> tuple[Floats, Floats]:
            default = np.minimum(60 * self.pmin_mw / np.where(rate > 0, rate, np.inf), most)
            stated = 60 * given(units, f"{event}_h", np.nan)
            minutes = np.where(np.isnan(stated), default, stated).round(3)
            blank_mw = np.where(is_free, self.pmin_mw + rate * off_h, np.inf)
            mw = given(units, f"{event}_limit_mw", blank_mw).clip(max=self.pmax_mw)
            # A trajectory meets the interval's edge at pmin.
            return minutes, np.where(minutes > 0, mw.clip(max=self.pmin_mw + rate * step_h / 2), mw)

        climb, start_mw = minutes_and_mw("startup", self.up_mw_per_h, np.minimum(longest, notice))
        descent, stop_mw = minutes_and_mw("shutdown", self.down_mw_per_h, longest)
        rest = np.maximum(self.min_down_minutes, climb + descent)
        return SwitchingLimits(climb, descent, rest, start_mw, stop_mw)

    def left_at_mw(self, schedule: Schedule) -> Floats:
        """[unit, interval]: what the next run ramps from: its meter, clipped to pmin and pmax."""
        metered_mw, told_mw = schedule.unit_mw, schedule.instructed_mw
        moved = schedule.committed & (metered_mw != told_mw)
        return np.where(moved, metered_mw.clip(self.pmin_mw, self.pmax_mw), told_mw)

    def ramp_shares(self, windows: Windows) -> Floats:
        """[product]: how much of an award counts against one interval's ramp."""
        case, step = self.case, windows.step_minutes
        response = given(case.reserves, "response_minutes").clip(max=case.day_ahead_minutes)
        whole = self.flexible[:, None] | (response <= step)
        return np.where(self.uses_ramp[:, None], np.where(whole, 1, step / response), 0.0)[:, 0]

    def out_of_service(self, schedule: Schedule) -> Bools:
        """[unit, interval]: an outage leaves nothing, or less than pmin."""
        left_mw = schedule.unit_available_mw
        return (left_mw < self.pmax_mw) & ((left_mw < self.pmin_mw) | (left_mw == 0))
