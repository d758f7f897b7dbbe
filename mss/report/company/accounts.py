"""A company's money and energy by day, and what a change of its forecasts would do to them."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mss.market.case import Case
from mss.report.reader import ReplayReader
from mss.sequence.hindsight import with_perfect_forecasts
from mss.sequence.published import daily_totals
from mss.store.effects import margin, per_mwh

PRODUCERS = ("renewable", "unit")
FORECASTERS = ("renewable", "load")


@dataclass(frozen=True)
class Estimate:
    """Money over the replay's days."""

    total: float
    margin: float
    """Half the width of its 95% interval. NaN for one day."""
    per_mwh: float
    per_mwh_margin: float

    @classmethod
    def of(cls, daily: pd.Series, days: pd.DataFrame) -> "Estimate":
        """`days` has the `settled_share` and `energy_mwh` of each day that counts."""
        daily = daily[days.index]
        half = len(daily) * margin(daily, days.settled_share)
        rate = per_mwh(daily, days.energy_mwh, days.settled_share)
        return cls(float(daily.sum(min_count=1)), half, *rate)

    @property
    def may_be_zero(self) -> bool:
        return 0.005 <= abs(self.total) <= self.margin


class CompanyAccounts:
    """Money has a row for each day, and a column for each system and agent. NaN is left out."""

    def __init__(self, replay: ReplayReader, owner: str | None) -> None:
        case = self.case = replay.case
        self.replay, self.currency = replay, case.currency
        if owner is None and len(case.owners) == 1:
            (owner,) = case.owners
        self.owner = owner
        """None for a portfolio of several companies."""
        self.agents = list(case.agent_index) if owner is None else case.agents_of(owner)
        self.kinds = {name: case.agents[case.agent_index[name]].kind for name in self.agents}
        has_intraday = any(process.kind == "commitment" for process in case.processes)
        self.systems = [name for name in case.system_names if name != "multi" or has_intraday]
        """With no intraday market, multi-settlement is two-settlement."""
        rows = replay.view("agent_totals")
        rows = rows[rows.agent.isin(self.agents)]
        self.net = _by_day(rows, "net")
        self._energy_mwh = _by_day(rows, "energy_mwh")["two"]
        self._settled_share = _by_day(rows, "settled_share")["two"]

    def of_kind(self, *kinds: str, among: Collection[str] | None = None) -> list[str]:
        return [name for name in among or self.agents if self.kinds[name] in kinds]

    def daily(self, money: pd.DataFrame, agents: Collection[str]) -> pd.DataFrame:
        """These agents' sum, with a column for each system."""
        systems = [system for system in self.systems if system in money]
        sums = {system: money[system][list(agents)].sum(axis=1, min_count=1) for system in systems}
        return pd.DataFrame(sums).round(2)

    def metered_mwh(self, agents: Collection[str]) -> float:
        """Negative for loads."""
        return float(self._energy_mwh[list(agents)].sum().sum())

    def settled_days(self, agents: Collection[str]) -> pd.DataFrame:
        """Those on which any of them is settled, with what they produced or, as loads, used."""
        mwh = self._energy_mwh[list(agents)]
        days = {
            "settled_share": self._settled_share[list(agents)].max(axis=1),
            "energy_mwh": (mwh * np.sign(mwh.sum())).sum(axis=1),
        }
        return pd.DataFrame(days).query("settled_share > 0")

    def price(self, agents: Collection[str]) -> pd.Series:
        """By system, the net per MWh of producers, or of loads. NaN if they metered nothing."""
        mwh = self.metered_mwh(agents)
        way = -1 if self.of_kind("load", among=agents) else 1
        return self.daily(self.net, agents).sum() / (mwh if way * mwh > 0.001 else np.nan)

    def gain(self, changed: Case) -> pd.DataFrame:
        """What each agent would net in a changed case with published prices, less what it did."""
        names = self.case.system_names, list(self.case.agent_index)
        cents = daily_totals(changed).net_cents.reshape(-1, self.case.days).T
        columns = pd.MultiIndex.from_product(names, names=self.net.columns.names)
        net = pd.DataFrame(cents / 100, self.net.index, columns)
        return net[self.net.columns] - self.net

    @cached_property
    def error_cost(self) -> pd.DataFrame | None:
        """What perfect forecasts would gain. None if nothing is forecast, or it needs a solve."""
        if self.case.is_published and (forecasters := self.of_kind(*FORECASTERS)):
            return self.gain(with_perfect_forecasts(self.case, forecasters))
        return None

    @cached_property
    def causes(self) -> pd.DataFrame:
        """In a simulated replay, the `cost_caused` rows of its renewables and loads."""
        rows = self.replay.view("cost_caused")
        return rows[rows.agent.isin(self.of_kind(*FORECASTERS))]

    def caused(self, column: str) -> pd.DataFrame:
        """A column of those, under the systems with a day-ahead net to measure a charge from."""
        day_ahead = self.case.design.processes[0].name
        without = [each.name for each in self.case.systems if day_ahead not in each.settles]
        return _by_day(self.causes[~self.causes.system.isin(without)], column)


def _by_day(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    table = rows.pivot(index="trading_day", columns=["system", "agent"], values=column)
    return table.sort_index(axis=1)
