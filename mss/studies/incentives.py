"""What a renewable gains by correcting its forecast sooner or later, and what the system saves."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mss.market.case import Case
from mss.market.errors import MssError, MssWarning
from mss.market.ledger import SYSTEMS
from mss.sequence.replay import check
from mss.store import Database, StoredReplay
from mss.studies.family import Family
from mss.studies.runner import Runner
from mss.studies.variants import Variant

COLUMNS = ("agent", "corrected_at", "system", "net", "change", "system_cost", "system_cost_change")
_HALF_CENT = 0.005
_MOST_NAMED = 6


def compare(
    case: Case, name: str, variants: Sequence[Variant], runner: Runner, *, replace: bool
) -> pd.DataFrame:
    check(case)
    family = Family(runner.db, replace=replace)
    base = family.add(name, case)
    for variant in variants:
        stored = base
        if variant.make:
            stored = family.add(f"{name}/{variant.agent}@{variant.corrected_at}", variant.make())
        base.add_variant(stored, variant.agent, variant.corrected_at, variant.delay_minutes)
    failures: list[str] = []
    runner.run(
        family.jobs(),
        lambda job, error: failures.append(f"{job.label} failed: {error}"),
        case.solver.threads or 1,
    )
    if failures:
        raise MssError("\n".join([*failures, "Whatever finished is stored."]))
    asked = pd.DataFrame([(v.agent, v.corrected_at) for v in variants], columns=COLUMNS[:2])
    return _judged(base.view("incentives").merge(asked), base, runner.db)


def tracking(table: pd.DataFrame) -> pd.DataFrame:
    """By system, how well the changes in revenue mirror those in system cost, over the variants.

    A perfect signal has the right sign in each, passes on $1 per $1 of cost, and misses by $0.
    """
    rows = []
    for system in SYSTEMS:
        moved = table[(table.system == system) & (table.variant != table.replay)]
        gain, saving = moved.change.to_numpy(), -moved.system_cost_change.to_numpy().round(2)
        rows.append(
            {
                "system": system,
                "variants": len(moved),
                "right_sign": int((np.sign(gain) == np.sign(saving)).sum()),
                "passed_on": gain @ saving / (saving @ saving) if saving.any() else np.nan,
                "mean_miss": pd.Series(np.abs(gain - saving)).mean(),
            }
        )
    return pd.DataFrame(rows)


def _judged(table: pd.DataFrame, base: StoredReplay, db: Database) -> pd.DataFrame:
    table = table.sort_values(
        ["agent", "delay_minutes", "corrected_at", "system"],
        ascending=[True, True, True, False],
        ignore_index=True,
    )
    least_so_far = table.groupby(["agent", "system"]).net.cummin()
    table["delaying_pays"] = table.net > least_so_far + _HALF_CENT

    replays = {name: db.open_replay(name) for name in table.variant.unique()}
    gaps = {name: _gap_dollars(replay) for name, replay in replays.items()}
    gap = table.variant.map(gaps).clip(lower=gaps[base.name])
    least_change = table[["change", "system_cost_change"]].abs().min(axis=1)
    table["within_gap"] = (table.variant != base.name) & (gap > _HALF_CENT) & (least_change <= gap)
    if table.within_gap.any():
        widest = gap[table.within_gap].max()
        size = f"up to ${widest:,.0f}" if np.isfinite(widest) else "unknown, after a time limit"
        _warn(
            f"For {_named(table[table.within_gap])} a change is within the solver's gap ({size}), "
            "so it may be the solver's doing. Try a smaller --gap."
        )
    _check_delivery(table, replays)
    return table[[*COLUMNS, "delay_minutes", "delaying_pays", "within_gap", "replay", "variant"]]


def _gap_dollars(replay: StoredReplay) -> float:
    """Each day's widest, since each run solves again what the one before it left open."""
    runs = replay.view("runs")
    return (runs.objective - runs.bound).fillna(np.inf).groupby(runs.trading_day).max().sum()


def _check_delivery(table: pd.DataFrame, replays: dict[str, StoredReplay]) -> None:
    """A plan that no run corrects in time is taken as delivered, and is paid for."""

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
