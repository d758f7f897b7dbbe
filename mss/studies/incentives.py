"""What plants gain by a sooner, better or slanted forecast, and what the system saves."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import pandas as pd

from mss.formats.faults import listing
from mss.market.case import Case
from mss.market.errors import Fault, InputError, MssError, MssWarning
from mss.sequence.checks import check
from mss.sequence.unused_settings import with_rule_warnings
from mss.store import StoredReplay
from mss.store.effects import KEYS, effects
from mss.store.incentives import ERRORS, judged
from mss.studies.family import Family
from mss.studies.runner import Runner
from mss.studies.variant import Variant
from mss.studies.variants import Request, placebo_of, variants_of

_COLUMNS = [
    *(*KEYS, "net", "change", "system_cost", "system_cost_change", "delay_minutes"),
    *("delaying_pays", "within_gap", "replay", "variant", "lever", "setting"),
]
_PER_MWH = ["gain_per_mwh", "gain_per_mwh_low", "gain_per_mwh_high"]
_MOST_NAMED = 6


@dataclass(frozen=True)
class IncentiveStudy:
    case: Case
    name: str
    variants: Sequence[Variant]

    @classmethod
    def of(cls, case: Case, name: str | None, asked: Request, placebo: bool | None) -> Self:
        if case.is_published and placebo:
            problem = "Nothing is solved against published prices, so there is no solver's noise"
            raise InputError([Fault(problem, "Leave out --placebo.")])
        base, variants = variants_of(case, asked)
        if case.days > 1 and not case.is_published if placebo is None else placebo:
            variants.append(placebo_of(base))
        if base is case:
            return cls(case, case.name if name is None else name, variants)
        # It settles fewer hours than the case's own replay, which keeps its name.
        name = f"{case.name}-common" if name is None else name
        return cls(with_rule_warnings(base), name, variants)

    def needed(self) -> pd.DataFrame:
        """A row for each replay."""
        others = ((each.name(self.name), each.lever) for each in self.variants if each.make)
        rows = pd.DataFrame([(self.name, "base"), *others], columns=["replay", "lever"])
        return rows.assign(days=self.case.days)

    def run(self, runner: Runner, *, replace: bool, full: bool = False) -> pd.DataFrame:
        base = self._replayed(runner, Family(runner.db, replace=replace, full=full))
        asked = pd.DataFrame([(v.subject.name, v.corrected_at) for v in self.variants])
        asked = asked.set_axis(KEYS[:2], axis=1)
        table, days = (base.view(name).merge(asked) for name in ("incentives", "incentive_days"))
        if unsettled := sorted({*table.agent} - {*days.agent}):
            problem = f"Every interval of {listing(unsettled)} is left out, so it has no gain"
            raise InputError([Fault(problem, "Mend the gaps that mss check lists.")])
        replays = {name: runner.db.open_replay(name) for name in table.variant.unique()}
        table = judged(table, runner.db)
        self._warn_of_no_change(days)
        if not self.case.is_published:
            if days.placebo_change.isna().any():
                _warn_of_gaps(table[table.within_gap], self.case)
            self._check_delivery(table, replays)
        found = table[_COLUMNS].merge(effects(days), "left").join(table[["owner", *ERRORS]])
        first = [*KEYS, *_PER_MWH] if self.case.is_published else []
        return found[[*first, *found.columns.drop(first)]]

    def _replayed(self, runner: Runner, family: Family) -> StoredReplay:
        check(self.case)
        base = family.add(self.name, self.case)
        for each in self.variants:
            stored = family.add(each.name(self.name), each.make(), base) if each.make else base
            labels = {"delay_minutes": each.delay_minutes, "lever": each.lever}
            base.add_variant(
                stored,
                each.subject,
                each.corrected_at,
                setting=each.setting,
                **labels,
                **each.errors_mw,
            )
        failures: list[str] = []
        family.run(runner, lambda job, error: failures.append(f"{job.label} failed: {error}"))
        if failures:
            raise MssError("\n".join([*failures, "Whatever finished is stored."]))
        return base

    def _warn_of_no_change(self, days: pd.DataFrame) -> None:
        """Where an exact zero says more about the market's rules than about the forecast."""
        idle = days[(days.change == 0).groupby(days.variant).transform("all")]
        idle = idle[idle.variant != idle.replay]
        if not self.case.is_published:
            idle = idle[idle.corrected_at.str.startswith("issues")]
        if len(timed := idle[idle.lever == "timing"]):
            _warn(
                f"For {_named(timed)} no money changes: no moved figure crosses the gate of a "
                "market where it would matter."
            )
        if len(other := idle[idle.lever != "timing"]):
            _warn(
                f"For {_named(other)} no money changes: either the positions stay as they were, "
                "or every market has the same price."
            )

    def _check_delivery(self, table: pd.DataFrame, replays: dict[str, StoredReplay]) -> None:
        """Warn if a variant changed what is delivered, as when no run hears a correction."""
        plants = {each.subject.name: each.subject.plants for each in self.variants}

        @cache
        def available_mwh(replay: str) -> pd.Series:
            totals = replays[replay].view("agent_totals", system="two", agent_kind="renewable")
            return (totals.energy_mwh + totals.curtailed_mwh).groupby(totals.agent).sum()

        differs = [
            (available_mwh(row.variant) - available_mwh(row.replay))[[*plants[row.agent]]]
            .abs()
            .max()
            > 1e-3
            for row in table.itertuples()
        ]
        if any(differs):
            _warn(
                f"For {_named(table[differs])} the plant's energy differs from the base case's, "
                "since in one of them no run acts on a correction in time. Add actuals, or change "
                "the design."
            )


def _warn_of_gaps(rows: pd.DataFrame, case: Case) -> None:
    if len(rows):
        widest = rows.gap.max()
        size = "unknown, after a time limit"
        if np.isfinite(widest):
            size = f"up to {case.currency.amount(widest, 0)}"
        _warn(
            f"For {_named(rows)} a change is within the solver's gap ({size}), "
            "so it may be the solver's doing. Try a smaller --gap."
        )


def _named(rows: pd.DataFrame) -> str:
    names = (rows.agent + " (" + rows.corrected_at + ")").unique()
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _warn(text: str) -> None:
    warnings.warn(text, MssWarning, stacklevel=2)
