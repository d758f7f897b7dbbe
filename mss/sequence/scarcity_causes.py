"""Why a run was short in an interval. docs/real-time.md defines each cause."""

from dataclasses import replace

import numpy as np

from mss.clearing.formulation.largest_unit import cover_mw
from mss.clearing.formulation.offline import free_to_start
from mss.clearing.slacks import SlackUse
from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats
from mss.market.border import injection_range_mw
from mss.market.costs import prices_faced
from mss.market.fleet import column
from mss.market.noise import NOISE_DOLLARS, NOISE_MW
from mss.market.products import counts_toward, is_headroom, is_released, is_up
from mss.market.results import Prices, Schedule
from mss.sequence.scarcity_log import LastChances


class Supply:
    """What units, renewables and priced imports and exports had left, as [agent, interval]."""

    def __init__(self, window: Window, schedule: Schedule, marginal: Prices) -> None:
        case, fleet = window.case, window.fleet
        self._window, self._schedule, self._marginal = window, schedule, marginal
        units, plants = case.rows["unit"], case.rows["renewable"]
        on, mw, up = schedule.committed, schedule.produced_mw, is_up(case)
        up_mw, down_mw = (schedule.unit_reserve_mw[:, way].sum(axis=1) for way in (up, ~up))

        def stacked(of_units: Floats, of_renewables: Floats) -> Floats:
            spread = case.rows.spread
            return (spread(units, of_units) + spread(plants, of_renewables)).clip(0)

        curtailed_mw = window.outlook.renewable_max_mw - schedule.mw[plants]
        left_mw = window.capacity_mw - mw
        free = on & ~window.takes_price
        self.spare_mw = stacked((left_mw - up_mw) * free, curtailed_mw)
        self.idle_mw = stacked(window.capacity_mw * ~on * ~window.forced_off, 0 * curtailed_mw)
        self._standby_mw = stacked(up_mw * ~on, 0 * curtailed_mw)
        self._footroom_mw = stacked(
            (mw - fleet.pmin_mw[:, None] - down_mw) * free,
            schedule.mw[plants] - window.outlook.renewable_min_mw,
        )
        border, outlook = case.rows.having("at_border"), window.outlook
        least_mw, most_mw = injection_range_mw(case.rows, outlook.available_mw, outlook.fixed_mw)
        traded_mw = schedule.mw[border].clip(least_mw, most_mw)
        self.spare_mw[border], self._footroom_mw[border] = most_mw - traded_mw, traded_mw - least_mw
        before_mw = np.column_stack([window.opening.output_mw, mw[:, :-1]])
        ramp_mw = before_mw + fleet.ramp_up_mw_per_h[:, None] * window.grid.hours - mw
        self._reachable_mw = np.fmin(self.spare_mw, stacked(ramp_mw, curtailed_mw))
        self._reachable_mw[border] = self.spare_mw[border]
        self._cover_mw = cover_mw(window)
        self._free = free_to_start(replace(window, commitment_bounds=None))
        self._offer = window.offers.flat_price.copy()
        self._offer[units] = window.offers.step_price[:, -1]
        self._price = prices_faced(case, schedule, marginal)

    def drained_mw(self, use: SlackUse) -> Floats:
        """[interval]: a missed storage target counts in the window's last."""
        grid = self._window.grid
        mw = np.zeros(len(grid))
        mw[-1] = use.storage_short_mwh.sum() / grid.hours[-1]
        return mw

    def cause(self, use: SlackUse, chances: LastChances, t: int) -> str:
        up = is_up(self._window.case)
        is_dead = self._window.network.by_island(self._window.islands.dead.astype(float))[:, t] > 0
        unserved_mw = use.unserved_mw[:, t] * ~is_dead + use.short_mw[:, t] + use.cut_mw[0, :, t]
        excess_mw = use.surplus_mw[:, t] + use.long_mw[:, t] + use.cut_mw[1, :, t]
        # Storage drained below its target to serve load is part of the shortage.
        energy_mw = unserved_mw.sum() + self.drained_mw(use)[t] * unserved_mw.any()
        short_mw = use.reserve_short_mw[:, t]
        overloaded = use.overload_mw[:, t].any()
        if energy_mw or short_mw[up].any():
            able = self._in_islands(unserved_mw, t) if energy_mw else self._eligible(short_mw * up)
            cause = self._upward(able, energy_mw, short_mw * up, chances, t)
            cut_off = cause == "capacity" and self._is_cut_off(energy_mw, t)
            if overloaded and cause != "capacity":
                return self._dearest_limit(t)
            return "line" if cut_off else cause
        if not (excess_mw.any() or short_mw.any()) and use.unserved_mw[:, t].any():
            return "line"  # The only load that is shed is in a dead island.
        return self._dearest_limit(t) if overloaded else self._downward(excess_mw, short_mw, t)

    def _downward(self, excess_mw: Floats, short_mw: Floats, t: int) -> str:
        case, footroom_mw = self._window.case, self._footroom_mw[:, t]
        able = self._in_islands(excess_mw, t) if excess_mw.any() else self._eligible(short_mw)
        room_mw = footroom_mw[able].sum()
        if not excess_mw.any():
            # A unit gains room for down reserve by taking over the output of those that hold none.
            room_mw += min(footroom_mw[~able].sum(), self.spare_mw[able, t].sum())
        if room_mw < excess_mw.sum() + short_mw.max(initial=0) - NOISE_MW:
            return "surplus"
        if excess_mw.any():
            stranded = footroom_mw[able & (self._price[:, t] > -case.surplus_price / 2)].sum()
            is_held = self._congested(t) and stranded >= excess_mw.sum()
            return self._dearest_limit(t) if is_held else "ramp"
        return "cost" if self._could_respond(short_mw, t) else "ramp"

    def _upward(
        self, able: Bools, energy_mw: float, short_mw: Floats, chances: LastChances, t: int
    ) -> str:
        case = self._window.case
        need_mw = (energy_mw or short_mw.max()) - NOISE_MW
        price = self._price[:, t]
        # Behind a full line or under a cap: the price that it faces is no higher than its offer.
        stranded = (
            (price <= self._offer[:, t] + NOISE_DOLLARS) & self._congested(t) & (energy_mw > 0)
        )
        spare_mw, idle_mw = self.spare_mw[:, t] * able, self.idle_mw[:, t] * able
        rise_mw = 0.0 if energy_mw else self._rise_mw(int(short_mw.argmax()), t)
        if not energy_mw:  # What an idle unit holds as offline reserve is counted already.
            idle_mw = (idle_mw - self._standby_mw[:, t] - rise_mw).clip(0)
        if (spare_mw + idle_mw).sum() < need_mw:
            return "capacity"
        if spare_mw[stranded].sum() >= need_mw or (spare_mw + idle_mw)[~stranded].sum() < need_mw:
            return self._dearest_limit(t)
        if spare_mw[~stranded].sum() >= need_mw:
            reachable = self._reachable_mw[able, t].sum() >= need_mw
            affordable = not energy_mw and reachable and self._could_respond(short_mw, t)
            return "cost" if affordable else "ramp"
        units = case.rows["unit"]
        # A unit that may hold no reserve can still take over the output of one that may.
        helps = able | (not energy_mw and self._footroom_mw[able, t].any())
        unused = (helps & ~stranded & (self.idle_mw[:, t] > rise_mw))[units]
        return self._why_idle(unused, energy_mw, short_mw, chances, t)

    def _rise_mw(self, product: int, t: int) -> Floats:
        """[agent]: how far it would raise the requirement, as the largest unit that is on."""
        rows, held_mw = self._window.case.rows, self._schedule.requirement_mw[product, t]
        return rows.spread(rows["unit"], (self._cover_mw[:, product, t] - held_mw).clip(0))

    def _why_idle(
        self, unused: Bools, energy_mw: float, short_mw: Floats, chances: LastChances, t: int
    ) -> str:
        """`unused` marks the idle units that would have helped."""
        if (unused & self._is_own_choice(t)).any():
            return "cost"
        window, case, free = self._window, self._window.case, unused & self._free[:, t]
        # Headroom is released to serve load and reserve, so being short of it is no warning.
        alike = is_up(case) & (~is_released(case) | (short_mw > 0))
        foreseen_mw = chances.unserved_mw[:, t] + chances.reserve_short_mw[alike, :, t].sum(axis=0)
        if (free & (foreseen_mw >= (energy_mw + short_mw.sum()) / 2)).any():
            return "cost"
        lead_minutes = max(window.grid.starts[t] - window.outlook.known_at, 0)
        in_time = window.fleet.notice_minutes <= lead_minutes
        if window.commitment_bounds is not None and (free & in_time).any():
            return "class"
        return "forecast" if (free & chances.prompt[:, t]).any() else "notice"

    def _is_own_choice(self, t: int) -> Bools:
        """[unit]: this run could have had it on, by starting it or by not stopping it."""
        window, opening = self._window, self._window.opening
        if (bounds := window.commitment_bounds) is None:
            return np.zeros(len(opening.on), dtype=bool)
        within_reach = (bounds.may_start | window.commitment)[:, : t + 1].any(axis=1)
        return bounds.may_be_on[:, t] & (within_reach | opening.on | opening.undecided)

    def _is_cut_off(self, energy_mw: float, t: int) -> bool:
        """Whether there would have been enough, but for a line that is out."""
        enough = (self.spare_mw + self.idle_mw)[:, t].sum() >= energy_mw - NOISE_MW
        return bool(energy_mw and enough and not self._window.network.available_mw[:, t].all())

    def _congested(self, t: int) -> bool:
        return t in self._marginal.limits.limits.step

    def _dearest_limit(self, t: int) -> str:
        """As a cause. One on flows alone counts as a line."""
        priced, members = self._marginal.limits, self._window.case.constraint_table.members
        own = priced[priced.limits.step == t]
        on_agents = own and members.has_agents[own.limits.element[own.price.argmax()]]
        return "constraint" if on_agents else "line"

    def _in_islands(self, mw: Floats, t: int) -> Bools:
        """[agent]: in an island that has some of these MW, or linked to one; all if none has."""
        case, network = self._window.case, self._window.network
        everywhere = not mw.any() or network.branches.is_link.any()
        return (mw > 0)[network.island[case.agent_bus, t]] | everywhere

    def _eligible(self, short_mw: Floats) -> Bools:
        """[agent]: may hold a product that meets one of the requirements that are short."""
        helps = counts_toward(self._window.case) @ (short_mw > 0)
        rows, most_mw = self._window.case.rows, self._window.fleet.reserve_max_mw[:, helps]
        return rows.spread(rows.having("holds_reserve"), most_mw.sum(axis=1)) > 0

    def _could_respond(self, short_mw: Floats, t: int) -> bool:
        """Whether the units that are on are quick enough to hold the shortest product in full."""
        window, product = self._window, int(short_mw.argmax())
        case, fleet, up = window.case, window.fleet, is_up(window.case)
        default_minutes = np.full(len(up), float(case.day_ahead_minutes))
        if window.next_call_at is not None:
            default_minutes[is_headroom(case)] = window.grid.ends[t] - window.outlook.known_at
        minutes = column(case.reserves, "response_minutes", default_minutes)
        as_fast = (minutes <= minutes[product]) & (up == up[product])
        rate = fleet.ramp_up_mw_per_h if up[product] else fleet.ramp_down_mw_per_h
        held_mw = self._schedule.unit_reserve_mw[:, as_fast, t].sum(axis=1)
        room_mw = rate * minutes[product] / 60 - held_mw
        able = self._schedule.committed[:, t] & self._eligible(short_mw)[case.rows["unit"]]
        return bool(room_mw[able].sum() >= short_mw[product] - NOISE_MW)
