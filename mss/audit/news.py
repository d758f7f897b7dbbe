"""A run must see every forecast, outage and meter known at its decision time, and nothing later."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from mss.audit.bids import most_virtual_mw
from mss.audit.border import check_fixed_parts
from mss.audit.dead_buses import CutOff, line_ends
from mss.audit.findings import TOLERANCE_MW, StackedNotes
from mss.audit.forecasts import Forecasts
from mss.audit.headroom import PastErrors
from mss.audit.parameters import ResourceParameters, given, or_zero, output_mw
from mss.audit.reserves import largest_units_mw
from mss.audit.stack import Runs
from mss.audit.standing import Planned
from mss.audit.windows import Windows
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import NEVER, Grid, Minute


class Dispatchable(NamedTuple):
    """By unit or renewable, and interval: whose output the run was free to move."""

    units: Bools
    renewables_up: Bools
    renewables_down: Bools


class News:
    def __init__(self, parameters: ResourceParameters) -> None:
        self._parameters, self._case = parameters, parameters.case
        self._forecasts = Forecasts(parameters)
        self._self_schedule_mw = given(self._case.units, "self_schedule_mw")
        self._rating_mw = given(self._case.agents, "rating_mw")
        self.past_errors = PastErrors(parameters, self._forecasts)

    def check(self, notes: StackedNotes, runs: Runs, plan: Planned) -> Dispatchable:
        parameters, case, schedule = self._parameters, self._case, runs.schedule
        dispatch = runs.kind == "dispatch"
        actual_until = runs.settles_until if dispatch else runs.windows.start
        seen = self._forecasts.expected(runs.windows, runs.decided_at, actual_until)
        edges = np.cumsum([len(case.forecasters), len(parameters.products)])
        forecast_mw, required_mw, minimum_mw = np.split(seen, edges)
        renewables = case.rows["renewable"]
        cut_off, dead = self._check_available(notes, runs, forecast_mw)
        self._check_load_minimums(notes, runs)
        inflow_mw = self._forecasts.inflow_mw(runs.windows, runs.decided_at, actual_until)
        problem = "its inflow is {} MW from what was known"
        notes.zero("knowledge", problem, parameters.storage, schedule.inflow_mw - inflow_mw)
        check_fixed_parts(notes, runs, self._forecasts)
        required_mw = np.maximum(or_zero(required_mw), largest_units_mw(runs, cut_off))
        self._check_requirements(notes, runs, required_mw, plan, cut_off)

        mw, available_mw = schedule.mw[renewables], schedule.available_mw[renewables]
        must_take = given(case.renewables, "must_take") > 0
        owed_mw = np.minimum(np.where(must_take, np.inf, or_zero(minimum_mw)), available_mw)
        room_mw = available_mw - mw
        if dispatch and case.market.renewable_mode == "regulated":
            room_mw = np.minimum(room_mw, self._room_under_caps_mw(notes, runs, mw, available_mw))
        else:
            problem = "{} MW curtailed that must be taken"
            notes.at_most("limits", problem, parameters.renewables, owed_mw - mw)
        given_output = self._check_meters(notes, runs, dead) | parameters.self_scheduled
        return Dispatchable(~given_output, room_mw > TOLERANCE_MW, mw - owed_mw > TOLERANCE_MW)

    def _check_meters(self, notes: StackedNotes, runs: Runs, dead: Bools) -> Bools:
        """Returns where output was fixed. If any unit deviates, all are fixed at their meters."""
        names, windows, schedule = self._parameters.units, runs.windows, runs.schedule
        mw, blank = schedule.unit_mw, np.full((len(names), 1), np.nan)
        actuals = self._case.actuals if runs.kind == "dispatch" else None
        read_mw = self._forecasts.stated(actuals, names, blank, windows, runs.settles_until)
        metered = ~np.isnan(read_mw) & ~runs.advisory & ~dead[schedule.rows["unit"]]
        problem = "its output is {} MW from its meter"
        notes.zero("meter", problem, names, np.where(metered, mw - read_mw, 0))
        deviation_mw = mw - schedule.instructed_mw
        problem = "its output is {} MW from its instruction, where no meter was read"
        notes.zero("meter", problem, names, deviation_mw * ~metered)
        deviates = (output_mw(schedule) != schedule.instructed_mw).any(axis=0)
        return metered & windows.spread(windows.any(deviates))

    def _check_load_minimums(self, notes: StackedNotes, runs: Runs) -> None:
        case, schedule = self._case, runs.schedule
        names, blank = [load.minimum_column for load in case.loads], given(case.loads, "min_mw")
        least_mw = self._forecasts.stated(
            case.forecasts, names, blank, runs.windows, runs.decided_at
        )
        least_mw = np.where(runs.offers.bid >= case.value_of_lost_load, np.inf, least_mw)
        error = schedule.firm_mw - np.minimum(least_mw, schedule.available_mw[case.rows["load"]])
        problem = "its firm demand is {} MW from what was known"
        notes.zero("knowledge", problem, self._parameters.loads, error)

    def _check_requirements(
        self, notes: StackedNotes, runs: Runs, given_mw: Floats, plan: Planned, cut_off: Bools
    ) -> None:
        windows, mw = runs.windows, runs.schedule.requirement_mw
        error = mw.copy()
        advisory = runs.advisory & (runs.kind == "dispatch")
        kind = "day-ahead" if runs.is_residual else runs.kind
        ahead = (runs.lead_minutes >= windows.step_minutes) & (kind == "commitment")
        for index, product in enumerate(self._case.reserves):
            if product.flexible_ramp:
                need_mw = given_mw[index] if product.requirement == "given" else mw[index]
                error[index] -= advisory * need_mw
            elif product.headroom and product.requirement != "given" and ahead.any():
                times = windows.spread(runs.decided_at)[ahead], windows.ends[ahead]
                need_mw = self.past_errors.requirement_mw(product, *times)
                if product.direction == "up":
                    need_mw = (need_mw - plan.curtailed_mw[ahead]).clip(0)
                error[index, ahead] -= need_mw
            elif product.headroom or (product.released and kind != "day-ahead"):
                error[index] -= ahead * given_mw[index]
            else:
                error[index] -= given_mw[index]
        # A requirement is lifted once outages have cut off all the loads of its zone.
        for index, product in enumerate(self._case.reserves if cut_off.any() else ()):
            zone = np.array([product.zone in (None, bus.zone) for bus in self._case.buses])
            own = zone[self._case.agent_bus]
            is_load = own & self._case.rows.of_kind("load")
            lifted = cut_off[own].any(axis=0) & cut_off[is_load].all(axis=0)
            error[index, lifted] = mw[index, lifted]
        problem = "requirement is {} MW from what was known"
        notes.zero("knowledge", problem, self._parameters.products, error)

    def _room_under_caps_mw(
        self, notes: StackedNotes, runs: Runs, mw: Floats, available_mw: Floats
    ) -> Floats:
        """Checks regulated dispatch's margins and cap, and returns the room left under them."""
        case, market, windows, advisory = self._case, self._case.market, runs.windows, runs.advisory

        def capped(forecast_mw: Floats) -> Floats:
            return (forecast_mw * (1 - market.cap_margin_pct / 100) - market.cap_margin_mw).clip(0)

        mw = mw.clip(0)
        excess = (mw - capped(available_mw)) * advisory
        problem = "planned {} MW into its margin"
        notes.at_most("limits", problem, self._parameters.renewables, excess)
        every = case.processes[-1].every_minutes or windows.minutes[windows.first]
        announced_mw = self._forecasts.expected(windows, windows.start - every, windows.start)
        has_cap = ~advisory & windows.spread(windows.start > case.first_minute)
        over_mw = (mw - capped(announced_mw[: len(mw)])).sum(axis=0, keepdims=True)
        problem = "renewables are {} MW above their announced cap"
        notes.at_most("limits", problem, [], np.where(has_cap, over_mw, 0))
        return np.where(advisory, -excess, np.where(has_cap, -over_mw, np.inf))

    def _known_mw(self, runs: Runs, forecast_mw: Floats) -> Floats:
        """[agent, interval]: each forecast or rating, within self-schedules and known outages."""
        case, names, units = self._case, self._parameters.agents, self._case.rows["unit"]
        windows, at = runs.windows, runs.decided_at
        mw = self._rating_mw.repeat(len(windows), axis=1)
        mw[case.forecaster_rows] = forecast_mw
        stated_mw = self._forecasts.stated(
            case.forecasts, names[units], self._self_schedule_mw, windows, at
        )
        mw[units] = np.minimum(mw[units], stated_mw)
        for kind, outages in case.outages_of.items():
            if outages and kind != "line":
                own = case.rows[kind]
                most_mw = left_mw(case, kind, names[own], windows.spread(at), windows)
                both_ways = kind in case.rows.among("at_border").kinds
                mw[own] = mw[own].clip(-most_mw if both_ways else None, most_mw)
        return mw if case.rows.mask("physical").all() else np.minimum(mw, most_virtual_mw(runs))

    def _check_available(
        self, notes: StackedNotes, runs: Runs, forecast_mw: Floats
    ) -> tuple[Bools, Bools]:
        """Returns who is cut off, and who is dead, as [agent, interval]."""
        case, parameters, lines = self._case, self._parameters, self._parameters.lines
        windows, schedule = runs.windows, runs.schedule
        known_mw = self._known_mw(runs, forecast_mw)
        line_mw = left_mw(case, "line", lines, windows.spread(runs.decided_at), windows)
        cut_off = CutOff(case, known_mw, line_mw).buses
        dead = cut_off & runs.cut_off.dead
        if cut_off.any():
            line_mw[dead[line_ends(case)].any(axis=1)] = 0
            known_mw[cut_off[case.agent_bus] & ~case.rows.mask("physical")[:, None]] = 0
            is_demand = case.rows.of_kind("load")[:, None] & (known_mw > 0)
            known_mw *= is_demand | ~dead[case.agent_bus]
        error, is_forecast = schedule.available_mw - known_mw, np.isinf(self._rating_mw[:, 0])
        for check, problem, rows in (
            ("knowledge", "saw {} MW more or less than was known", is_forecast),
            (
                "outage",
                "capacity is {} MW from what known outages and self-schedules leave",
                ~is_forecast,
            ),
        ):
            notes.zero(check, problem, [*compress(parameters.agents, rows)], error[rows])
        if (schedule.line_available_mw != line_mw).any():
            error = schedule.line_available_mw.clip(max=1e30) - line_mw.clip(max=1e30)
            problem = "its capacity is not what known outages leave"
            notes.never("outage", problem, lines, np.abs(error) > TOLERANCE_MW)
        return cut_off[case.agent_bus], dead[case.agent_bus]


def left_mw(
    case: Case, kind: str, names: list[str], at: Minute | Ints, grid: Grid | Windows
) -> Floats:
    """[name, interval]: what the outages known by `at` leave; infinite if none."""
    mw = np.full((len(names), len(grid)), np.inf)
    first, last = int(grid.starts.min()), int(grid.ends.max())
    for outage in case.outages_of[kind]:
        end = NEVER if outage.end is None else outage.end
        if outage.start < last and first < end:
            during = (outage.start < grid.ends) & (grid.starts < end) & (outage.known_at <= at)
            row = mw[names.index(outage.agent)]
            row[during] = row[during].clip(max=outage.available_mw)
    return mw
