"""The soft limits of a run: their columns, and which of them a schedule leans on."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.fleet import column
from mss.market.results import Schedule
from mss.network.state import NetworkState

if TYPE_CHECKING:
    from mss.clearing.model import Model

NOISE_MW = 1e-6


@dataclass(frozen=True, eq=False)
class SlackUse:
    """MW as [island, product or element, interval]. Turning down a load's own bid is no slack."""

    unserved_mw: Floats
    surplus_mw: Floats
    reserve_short_mw: Floats
    overload_mw: Floats
    storage_short_mwh: Floats
    """[storage]: below its target at the window's end."""

    @classmethod
    def within(cls, window: Window, schedule: Schedule) -> "SlackUse":
        return cls.of(window.case, schedule, window.ending.level_mwh, window.network)

    @classmethod
    def of(
        cls, case: Case, schedule: Schedule, target_mwh: Floats, network: NetworkState
    ) -> "SlackUse":
        figures = (
            network.by_island(shed_mw(case, schedule)),
            network.by_island(schedule.spilled_mw),
            schedule.reserve_short_mw,
            schedule.overload_mw,
            storage_short_mwh(case, schedule, target_mwh),
        )
        return cls(*(np.where(mw > NOISE_MW, mw, 0.0) for mw in figures))

    def beyond(self, other: "SlackUse") -> "SlackUse":
        """Its use of the slacks that the other leaves idle."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return SlackUse(*(own * (theirs == 0) for own, theirs in pairs))

    def by_interval(self) -> Bools:
        *timed, storage_mwh = vars(self).values()
        used = np.vstack(timed).sum(axis=0) > 0
        used[-1] |= storage_mwh.any()
        return used


def storage_short_mwh(case: Case, schedule: Schedule, target_mwh: Floats) -> Floats:
    """[storage]: below its target at the window's end."""
    mwh = np.minimum(target_mwh, column(case.storage, "capacity_mwh")) - schedule.level_mwh[:, -1]
    return np.where(mwh > NOISE_MW, mwh, 0.0)


def shed_mw(case: Case, schedule: Schedule) -> Floats:
    """[bus, interval]: firm demand and station service that go unserved."""
    mw, loads = schedule.deficit_mw, case.rows["load"]
    np.add.at(mw, case.agent_bus[loads], (schedule.firm_mw + schedule.mw[loads]).clip(0))
    return mw


def slack_columns(model: "Model", use: SlackUse | None = None) -> Ints:
    """All of them or, given a use, those that it leaves idle. An island counts as one place."""
    window, pools, limits = model.window, model.load_pools, model.transmission.limits
    firm = pools.price >= window.case.value_of_lost_load
    groups = [
        model.unserved.columns("supply")[firm],
        model.deficits.columns("supply"),
        model.buses.columns("surplus"),
        model.requirements.columns("step").swapaxes(0, 1),
        model.transmission.overloads,
        model.storage.columns("drained"),
    ]
    if use is not None:
        unserved_mw = model.network.at_buses(use.unserved_mw)
        used = (
            unserved_mw[pools.bus][firm],
            unserved_mw[model.deficit_pools.bus],
            model.network.at_buses(use.surplus_mw),
            use.reserve_short_mw,
            use.overload_mw[limits.element, limits.step],
            use.storage_short_mwh,
        )
        groups = [columns[..., mw == 0] for columns, mw in zip(groups, used, strict=True)]
    return np.concatenate([*map(np.ravel, groups), model.storage.columns("overfilled")])
