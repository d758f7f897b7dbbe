"""How far a schedule breaks the soft constraints of its run."""

from dataclasses import dataclass

import numpy as np

from mss.clearing.storage_levels import storage_short_mwh
from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.noise import NOISE_MW
from mss.market.results import Schedule
from mss.network.state import NetworkState


@dataclass(frozen=True, eq=False)
class SlackUse:
    """MW as [island, product or element, interval]. Turning down a load's own bid is no slack."""

    unserved_mw: Floats
    surplus_mw: Floats
    reserve_short_mw: Floats
    overload_mw: Floats
    short_mw: Floats
    """Imbalance, like the next."""
    long_mw: Floats
    cut_mw: Floats
    """[way, island, interval]: cut from fixed withdrawals at the border, and from injections."""
    storage_short_mwh: Floats
    """[storage]: below its target at the window's end, or below its lowest level."""

    @classmethod
    def within(cls, window: Window, schedule: Schedule) -> "SlackUse":
        return cls.of(window.case, schedule, storage_short_mwh(window, schedule), window.network)

    @classmethod
    def of(
        cls, case: Case, schedule: Schedule, short_mwh: Floats, network: NetworkState
    ) -> "SlackUse":
        figures = (
            network.by_island(shed_mw(case, schedule)),
            network.by_island(schedule.spilled_mw),
            schedule.reserve_short_mw,
            schedule.overload_mw,
            network.by_island(schedule.imbalance_mw),
            -network.by_island(schedule.imbalance_mw),
            np.array([*map(network.by_island, cut_mw(case, schedule))]),
            short_mwh,
        )
        return cls(*(np.where(mw > NOISE_MW, mw, 0.0) for mw in figures))

    def beyond(self, other: "SlackUse") -> "SlackUse":
        """This use, in the slacks that are zero in the other."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return SlackUse(*(own * (theirs == 0) for own, theirs in pairs))

    def by_interval(self) -> Bools:
        *timed, cuts_mw, storage_mwh = vars(self).values()
        used = np.vstack([*timed, *cuts_mw]).sum(axis=0) > 0
        used[-1] |= storage_mwh.any()
        return used


def may_use_slack(schedule: Schedule) -> bool:
    """Storage targets aside. It is quicker than a `SlackUse`, and errs toward yes."""
    slacks = (
        schedule.reserve_short_mw,
        schedule.imbalance_mw,
        schedule.surplus_mw,
        schedule.overload_mw,
        schedule.cut_mw,
    )
    return any(map(np.count_nonzero, slacks)) or np.maximum(schedule.shed_mw, 0).sum() > NOISE_MW


def shed_mw(case: Case, schedule: Schedule) -> Floats:
    """[bus, interval]: firm demand and station service that go unserved."""
    mw = schedule.deficit_mw
    np.add.at(mw, case.bus_of("load"), schedule.shed_mw.clip(0))
    return mw


def cut_mw(case: Case, schedule: Schedule) -> Floats:
    """[way, bus, interval]: cut from fixed withdrawals at the border, and from injections."""
    mw = np.zeros((2, *schedule.surplus_mw.shape))
    if len(own_mw := schedule.cut_mw):
        bus = case.agent_bus[case.rows.having("at_border")]
        np.add.at(mw[0], bus, own_mw.clip(0))
        np.add.at(mw[1], bus, -own_mw.clip(max=0))
    return mw


def lacking_mw(case: Case, schedule: Schedule) -> Floats:
    """[bus, interval]: firm demand that no agent supplies: it is shed, cut or in imbalance."""
    return shed_mw(case, schedule) + cut_mw(case, schedule)[0] + schedule.imbalance_mw.clip(0)


def excess_mw(schedule: Schedule) -> Floats:
    """[bus and then border agent, interval]: supply that is spilled, in imbalance or cut."""
    unmatched_mw = schedule.spilled_mw - schedule.imbalance_mw.clip(max=0)
    return np.vstack([unmatched_mw, -schedule.cut_mw.clip(max=0)])
