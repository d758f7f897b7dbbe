"""What a company would gain by other forecasts: from stored studies, or settled on the spot."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from mss.forecasting.obstacles import limitation, obstacle
from mss.forecasting.what_if import LaterIssues, revisers, with_issues_moved, with_plants
from mss.market.case import Case
from mss.report.company.accounts import FORECASTERS, CompanyAccounts, Estimate
from mss.report.effects import described
from mss.report.wording import listed
from mss.store.effects import effects

_Change = Callable[[Case, list[str]], Case]


@dataclass(frozen=True, eq=False)
class Lever:
    label: str
    gain: pd.DataFrame
    """A row for each day, and a column for each system."""
    days: pd.DataFrame
    """The `settled_share` and `energy_mwh` of the agents whose forecasts it changes, by day."""
    kind: str = "skill"
    """As in the `lever` column of `incentives`."""
    within_noise: frozenset[str] = frozenset()
    """The systems under which a placebo moved as much."""

    @classmethod
    def of(cls, label: str, gain: pd.DataFrame, days: pd.DataFrame, kind: str = "skill") -> "Lever":
        """Without the days on which none of those agents is settled."""
        return cls(label, gain.loc[days.index], days, kind)

    @property
    def mwh(self) -> float:
        return float(self.days.energy_mwh.sum())

    def under(self, system: str) -> Estimate:
        return Estimate.of(self.gain[system], self.days)

    def repeats(self, other: "Lever") -> bool:
        return self.kind == other.kind and self.gain.equals(other.gain)

    def may_be_zero(self, system: str) -> bool:
        return self.under(system).may_be_zero or system in self.within_noise


class CompanyLevers:
    def __init__(self, accounts: CompanyAccounts) -> None:
        self._accounts, replay = accounts, accounts.replay
        rows = replay.view("incentives")
        if accounts.owner is not None:
            of_a_plant = rows.owner.isna() & rows.agent.isin(accounts.agents)
            rows = rows[of_a_plant | (rows.owner == accounts.owner)]
        self.variants = rows
        """The company's rows of `incentives`."""
        self.usual: list[Lever] = []
        self.obstacles: list[str] = []
        """Why each of the usual levers that is missing cannot act."""
        if accounts.case.is_published and accounts.of_kind("renewable"):
            self._try_the_usual()

    @cached_property
    def stored(self) -> dict[str, Lever]:
        """By variant."""
        accounts, replay = self._accounts, self._accounts.replay
        variants = self.variants[self.variants.variant != replay.name].drop_duplicates("variant")
        if variants.empty:
            return {}
        every_day, levers = replay.view("incentive_days"), {}
        for row in variants[variants.variant.isin(every_day.variant)].to_dict("records"):
            days = every_day[every_day.variant == row["variant"]]
            gain = days.pivot(index="trading_day", columns="system", values="change")
            sizes = days[days.system == "two"].set_index("trading_day")
            noisy = effects(days).query("0 < abs(gain_per_day) <= gain_noise").system
            who = "" if self._is_of_all(row) else f"{row['agent']}: "
            label = f"{who}{'with ' * (row['lever'] == 'forecast')}{described(row)}"
            label = label if who else label[0].upper() + label[1:]
            figures = gain[accounts.systems].round(2), sizes, row["lever"], frozenset(noisy)
            levers[row["variant"]] = Lever(label, *figures)
        return levers

    @cached_property
    def perfect(self) -> Lever | None:
        """What perfect forecasts would gain, which is what forecast error cost."""
        accounts, rows = self._accounts, self.variants
        if accounts.error_cost is not None:
            gain = accounts.daily(accounts.error_cost, accounts.agents)
            days = accounts.settled_days(accounts.of_kind(*FORECASTERS))
            return Lever.of("Perfect forecasts", gain, days) if len(days) else None
        rows = rows[(rows.lever == "skill") & (rows.setting == 1)].to_dict("records")
        return next((self.stored[row["variant"]] for row in rows if self._is_of_all(row)), None)

    def _is_of_all(self, variant: Mapping[str, Any]) -> bool:
        """Whether it changes every renewable that the report covers."""
        if pd.notna(variant["owner"]):
            return bool(variant["owner"] == self._accounts.owner)
        name = variant["agent"]
        return name not in self._accounts.agents or self._accounts.of_kind("renewable") == [name]

    def _try_the_usual(self) -> None:
        accounts = self._accounts
        case, plants = accounts.case, accounts.of_kind("renewable")
        unable: dict[str, list[str]] = {}
        for kind, (name, changes) in _USUAL.items():
            reason = obstacle(case, plants, kind)
            if not reason and kind == "timing" and not revisers(case, plants):
                reason = "no forecast is revised after the day-ahead market"
            if not reason:
                tried = [self._tried(kind, *each) for each in changes.items()]
                if any(lever.gain.any(axis=None) for lever in tried):
                    self.usual += tried
                    continue
                reason = "no day's revenue would change"
            unable.setdefault(reason, []).append(name)
        self.obstacles = [
            f"{listed(each).capitalize()} cannot act, as {why}." for why, each in unable.items()
        ]
        if self.usual and (limit := limitation(case, plants, "skill")):
            self.obstacles.append(f"{limit[0].upper()}{limit[1:]}.")

    def _tried(self, kind: str, label: str, change: _Change) -> Lever:
        accounts, plants = self._accounts, self._accounts.of_kind("renewable")
        if kind == "timing" and (LaterIssues(accounts.case, plants).shifts(-60) != -60).any():
            label = label.replace("an hour", "up to an hour")  # The day-ahead gate holds some.
        gain = accounts.daily(accounts.gain(change(accounts.case, plants)), accounts.agents)
        return Lever.of(label, gain, accounts.settled_days(plants), kind)


def _better(case: Case, plants: list[str]) -> Case:
    """A tenth of the error that is left, whatever skill the case already gives a plant."""
    for plant in (each for each in case.renewables if each.name in plants):
        skill = plant.forecast_skill + 0.1 * (1 - plant.forecast_skill)
        case = with_plants(case, [plant.name], forecast_skill=skill)
    return case


def _slanted(case: Case, plants: list[str], pct: float) -> Case:
    for plant in (each for each in case.renewables if each.name in plants):
        bias_pct = (100 + plant.forecast_bias_pct) * (100 + pct) / 100 - 100
        case = with_plants(case, [plant.name], forecast_bias_pct=bias_pct)
    return case


_USUAL: dict[str, tuple[str, dict[str, _Change]]] = {
    "timing": (
        "reporting sooner",
        {"Updates an hour sooner": partial(with_issues_moved, minutes=-60)},
    ),
    "skill": ("a better forecast", {"10% less error": _better}),
    "bias": (
        "a day-ahead bias",
        {
            "Day-ahead 10% high": partial(_slanted, pct=10),
            "Day-ahead 10% low": partial(_slanted, pct=-10),
        },
    ),
}
