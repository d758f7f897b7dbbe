"""How the solver did, and wherever a run could not meet a requirement."""

import pandas as pd

from mss.report.parts import MOST_TABLE_ROWS, Listing, Section, headed
from mss.report.reader import ReplayReader
from mss.report.wording import counted, selection

_SLACKS = {
    "unserved": "Load unserved",
    "unsupplied": "Station service unsupplied",
    "surplus": "Energy spilled",
    "cut": "Fixed imports and exports cut",
    "imbalance_short": "Imbalance with supply short",
    "imbalance_long": "Imbalance with supply long",
    "reserve_short": "Reserve short",
    "overload": "Flow over a line's limit",
    "over_limit": "Sum over a constraint's limit",
    "storage_short": "Storage below its target",
}


def section(replay: ReplayReader) -> Section:
    found = Section("Solver and shortfalls")
    runs = replay.runs.assign(gap_pct=100 * replay.runs.gap)
    runs["late"] = runs.status == "time_limit"
    processes = runs.groupby(runs.process.rename("Process"), sort=False).agg(
        **{
            "Runs": ("run", "size"),
            "At the time limit": ("late", "sum"),
            "Widest gap, %": ("gap_pct", lambda gaps: gaps.max(skipna=False)),
            "Solving, s": ("solve_s", "sum"),
        }
    )
    caption = (
        f"The gap asked of {replay.about.solver} was {100 * replay.case.solver.gap:g}%. A blank "
        "gap is unknown: the time limit came before any bound, or losses had a negative price."
    )
    found.parts = [Listing("Processes", caption, processes.reset_index(), 3), _runs(replay, runs)]
    if late := int(runs.late.sum()):
        widest = runs.gap_pct.max(skipna=False)
        gap = "an unknown gap" if pd.isna(widest) else f"a gap of up to {widest:.2f}%"
        found.cautions.append(f"{counted(late, 'run')} stopped at the time limit, with {gap}.")
    if len(unproven := runs[runs.status == "unproven"]):
        widest = unproven.gap_pct.max(skipna=False)
        found.cautions.append(
            f"{counted(len(unproven), 'run')} could not be proved within the gap asked for; the "
            f"widest is {'unknown' if pd.isna(widest) else f'{widest:.2f}%'}."
        )
    if runs.dual_gap.max() > 0:
        short = replay.currency.amount(runs.dual_gap.max())
        found.cautions.append(f"Convex hull pricing stopped up to {short} short of its bound.")
    _add_slacks(replay, found)
    if len(repairs := replay.view("repairs")):
        found.parts.append(
            f"In {counted(repairs.run.nunique(), 'run')}, the standing plan of a unit had to be "
            "moved before the run could meet it. The repairs view lists them."
        )
    return found


def _runs(replay: ReplayReader, runs: pd.DataFrame) -> Listing:
    worst = runs.sort_values(["late", "gap_pct"], ascending=False, kind="stable")
    shown = worst.head(MOST_TABLE_ROWS).sort_index()
    shown["decided_at"] = replay.local(shown.decided_at).dt.strftime("%Y-%m-%d %H:%M %Z")
    headings = {
        "run": "Run",
        "process": "Process",
        "decided_at": "Decided at",
        "settlement": "Settlement",
        "status": "Status",
        "gap_pct": "Gap, %",
        "objective": f"Objective, {replay.currency}",
        "plan_cost": f"Day's cost, {replay.currency}",
        "solve_s": "Solving, s",
    }
    caption = "The objective covers the run's window; the day's cost is that of the plan after it."
    caption += selection(len(shown), len(runs), "with the widest gaps")
    return Listing("Runs", caption, headed(shown, headings))


def _add_slacks(replay: ReplayReader, found: Section) -> None:
    slacks = replay.slacks
    runs = replay.runs[["run", "kind", "settles_until"]]
    settled = slacks.merge(runs, on="run", suffixes=("", "_of_run"))
    settled = settled[settled.interval_start < settled.settles_until]
    parts = {
        "Day-ahead, MWh": settled[settled.kind_of_run == "day-ahead"],
        "Intraday, MWh": settled[settled.kind_of_run == "commitment"],
        "Delivered, MWh": replay.as_delivered(slacks),
    }
    table = pd.DataFrame(
        {
            heading: (rows.mw * rows.minutes / 60).groupby([rows.kind, rows["name"]]).sum()
            for heading, rows in parts.items()
        }
    ).fillna(0.0)
    if table.empty:
        found.parts.append(
            "In every settlement, load was served, no energy was spilled or out of balance, "
            "reserves were held in full and no limit was exceeded."
        )
        return
    rows = table.rename_axis(["Shortfall", "Of"]).reset_index().replace({"Shortfall": _SLACKS})
    caption = "What runs could not meet in the intervals that they settled, summed over the runs."
    found.parts.append(Listing("Shortfalls", caption, rows, decimals=3))
    delivered = parts["Delivered, MWh"].query("~precaution")
    totals = (delivered.mw * delivered.minutes / 60).groupby(delivered.kind.map(_SLACKS)).sum()
    if listed := [f"{kind.lower()}, {mwh:,.3f} MWh" for kind, mwh in totals.items() if mwh]:
        found.cautions.append(f"The delivered schedule has shortfalls: {'; '.join(listed)}.")
