"""An island that is cut off is blacked out, or dead, in each interval that it cannot balance."""

from dataclasses import dataclass, replace

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.commit import Cleared
from mss.clearing.dispatch import solve_within_limits
from mss.clearing.model import Model
from mss.clearing.readout import schedule_of
from mss.clearing.slacks import shed_mw
from mss.clearing.window import Outlook, Window
from mss.market.arrays import Bools
from mss.market.case import Case
from mss.market.fleet import fleet_of
from mss.market.noise import NOISE_MW
from mss.market.results import OverTime, Schedule
from mss.network.branches import branches_of
from mss.network.islands import Islands, total

_DELIVERED_WEIGHT = 100.0
"""Delivered intervals weigh more, so that no island is dropped now for a forecast shortage."""


@dataclass(frozen=True, eq=False)
class Blackout(OverTime):
    dead: Bools
    """[bus, interval]"""

    @classmethod
    def of(cls, case: Case, schedule: Schedule) -> "Blackout":
        return cls(schedule.grid, Islands.of(case, schedule).dead)


def with_islands(case: Case, outlook: Outlook, found: Blackout | None) -> Outlook:
    """The outlook with dead islands: those `found`, and after that any that plainly lack supply.

    Nothing is produced or metered in a dead island, and its lines carry nothing. No virtual trades
    in any that is cut off, since it could keep one alive that will be dead in real time. Nor is
    any import or export fixed there: the island takes of each what suits it.
    """
    islands, grid = Islands(case, outlook.available_mw, outlook.line_available_mw), outlook.grid
    if not islands.cut_off.any():
        return outlook
    dead = islands.plainly_unable(outlook.firm_mw)
    if found is not None:
        within = found.on(grid).dead & islands.cut_off
        dead = np.where(grid.starts < found.grid.end, within | islands.dead, dead)
    off, rows = dead[case.agent_bus], case.rows
    off |= islands.cut_off[case.agent_bus] & ~rows.mask("physical")[:, None]
    lifted, share = _is_lifted(case, islands), outlook.largest_unit_share
    is_free = islands.cut_off[case.agent_bus[rows.having("at_border")]]
    left_mw = np.zeros(off.shape)
    left_mw[rows["load"]] = outlook.available_mw[rows["load"]].clip(0)
    return replace(
        outlook,
        available_mw=np.where(off, left_mw, outlook.available_mw),
        renewable_min_mw=np.where(off[rows["renewable"]], 0.0, outlook.renewable_min_mw),
        renewable_max_mw=np.where(off[rows["renewable"]], 0.0, outlook.renewable_max_mw),
        requirement_mw=np.where(lifted, 0.0, outlook.requirement_mw),
        largest_unit_share=None if share is None else share * ~lifted,
        firm_mw=np.where(off[rows["load"]], outlook.firm_mw.clip(0), outlook.firm_mw),
        fixed_mw=np.where(is_free, 0.0, outlook.fixed_mw),
        metered_mw=np.where(off[rows["unit"]], np.nan, outlook.metered_mw),
        station_service_mw=np.where(off[rows["unit"]], 0.0, outlook.station_service_mw),
        line_available_mw=np.where(dead[branches_of(case).from_bus], 0, outlook.line_available_mw),
    )


def wider_blackout(cleared: Cleared) -> Blackout | None:
    """The blackout that adds each live island that sheds or spills. None if there is none."""
    window = cleared.window
    if not (unbalanced := _unbalanced(window, cleared.schedule)).any():
        return None
    solved = solve_within_limits(cleared.dispatch.model, _failing_late)
    late = _unbalanced(window, schedule_of(solved.model, solved.x))
    return Blackout(window.grid, window.islands.dead | (late if late.any() else unbalanced))


def _unbalanced(window: Window, schedule: Schedule) -> Bools:
    case, islands = window.case, window.islands
    if not (alive := islands.cut_off & ~islands.dead).any():
        return alive
    return alive & (total(shed_mw(case, schedule) + schedule.spilled_mw, islands.part) > NOISE_MW)


def _failing_late(model: Model) -> Program:
    """Make early shortages dearer, so that a battery carries its island until it is empty."""
    window, program = model.window, model.program.relaxed()
    weight = np.linspace(2, 1, len(window.grid))
    weight[: window.delivers] *= _DELIVERED_WEIGHT
    weight = np.where(window.islands.cut_off & ~window.islands.dead, weight, 1)
    firm = model.load_pools.price >= window.case.value_of_lost_load
    cost = program.cost.copy()
    cost[model.unserved.columns("supply")] *= np.where(firm, weight[model.load_pools.bus], 1)
    cost[model.deficits.columns("supply")] *= weight[model.deficit_buses]
    cost[model.buses.columns("surplus")] *= weight
    return replace(program, cost=cost)


def _is_lifted(case: Case, islands: Islands) -> Bools:
    """[product, interval]: not required, because every load of its zone is cut off."""
    in_zone, cut_off = fleet_of(case).in_zone.T, islands.cut_off[case.agent_bus]
    loads = case.rows["load"]
    return (in_zone @ cut_off) & ~(in_zone[:, loads] @ ~cut_off[loads])
