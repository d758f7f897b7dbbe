"""What a renewable gains by a sooner, better or slanted forecast, and what the system saves."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mss.market.case import Case
from mss.market.errors import MssError, MssWarning
from mss.sequence.checks import check
from mss.store import StoredReplay
from mss.store.effects import effects
from mss.store.incentives import judged
from mss.studies.family import Family
from mss.studies.runner import Runner
from mss.studies.variants import Variant

_COLUMNS = [
    *("agent", "corrected_at", "system", "net", "change", "system_cost", "system_cost_change"),
    *("delay_minutes", "delaying_pays", "within_gap", "replay", "variant", "lever", "setting"),
]
_MOST_NAMED = 6


def compare(
    case: Case, name: str, variants: Sequence[Variant], runner: Runner, *, replace: bool
) -> pd.DataFrame:
    check(case)
    family = Family(runner.db, replace=replace)
    base = family.add(name, case)
    for variant in variants:
        stored = family.add(variant.name(name), variant.make()) if variant.make else base
        labels = variant.agent, variant.corrected_at, variant.delay_minutes
        base.add_variant(stored, *labels, variant.lever, variant.setting)
    failures: list[str] = []
    family.run(runner, lambda job, error: failures.append(f"{job.label} failed: {error}"))
    if failures:
        raise MssError("\n".join([*failures, "Whatever finished is stored."]))
    asked = pd.DataFrame([(v.agent, v.corrected_at) for v in variants], columns=_COLUMNS[:2])
    table = base.view("incentives").merge(asked)
    replays = {name: runner.db.open_replay(name) for name in table.variant.unique()}
    table = judged(table, lambda name: replays[name].view("runs"))
    days = base.view("incentive_days").merge(asked)
    if days.placebo_change.isna().any():
        _warn_of_gaps(table[table.within_gap])
    _check_delivery(table, replays)
    return table[_COLUMNS].merge(effects(days), "left")


def needed(case: Case, name: str, variants: Sequence[Variant]) -> pd.DataFrame:
    """A row for each replay."""
    others = ((each.name(name), each.lever) for each in variants if each.make)
    rows = pd.DataFrame([(name, "base"), *others], columns=["replay", "lever"])
    return rows.assign(days=case.days)


def _warn_of_gaps(rows: pd.DataFrame) -> None:
    if len(rows):
        widest = rows.gap.max()
        size = f"up to ${widest:,.0f}" if np.isfinite(widest) else "unknown, after a time limit"
        _warn(
            f"For {_named(rows)} a change is within the solver's gap ({size}), "
            "so it may be the solver's doing. Try a smaller --gap."
        )


def _check_delivery(table: pd.DataFrame, replays: dict[str, StoredReplay]) -> None:
    """Warn if a variant changed what the plant delivers, as when no run hears a correction."""

    def available_mwh(replay: str, agent: str) -> float:
        totals = replays[replay].view("agent_totals", agent=agent, system="two")
        return (totals.energy_mwh + totals.curtailed_mwh).sum()

    differs = [
        abs(available_mwh(row.variant, row.agent) - available_mwh(row.replay, row.agent)) > 1e-3
        for row in table.itertuples()
    ]
    if any(differs):
        _warn(
            f"For {_named(table[differs])} the plant's energy differs from the base case's, since "
            "in one of them no run acts on a correction in time. Add actuals, or change the design."
        )


def _named(rows: pd.DataFrame) -> str:
    names = (rows.agent + " (" + rows.corrected_at + ")").unique()
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _warn(text: str) -> None:
    warnings.warn(text, MssWarning, stacklevel=2)
