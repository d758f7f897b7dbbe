"""How the solver did, and wherever a run could not meet a requirement."""

import pandas as pd

from mss.report.blocks import MOST_TABLE_ROWS, Section, Table, counted, dollars, selection
from mss.report.source import Source

_SLACKS = {
    "unserved": "Load unserved",
    "unsupplied": "Station service unsupplied",
    "surplus": "Energy spilled",
    "reserve_short": "Reserve short",
    "overload": "Flow over a line's limit",
    "storage_short": "Storage below its target",
}


def section(source: Source) -> Section:
    found = Section("Solver and shortfalls")
    runs = source.runs.assign(
        gap_pct=100 * source.runs.gap, late=source.runs.status == "time_limit"
    )
    processes = runs.groupby("process", sort=False, as_index=False).agg(
        **{
            "Runs": ("run", "size"),
            "At the time limit": ("late", "sum"),
            "Widest gap, %": ("gap_pct", lambda gaps: gaps.max(skipna=False)),
            "Solving, s": ("solve_s", "sum"),
        }
    )
    caption = (
        f"The gap asked of {source.about.solver} was {100 * source.case.solver.gap:g}%. A blank "
        "gap is unknown: the time limit came before any bound, or losses had a negative price."
    )
    found.blocks.append(
        Table("Processes", caption, processes.rename(columns={"process": "Process"}), 3)
    )
    found.blocks.append(_runs(source, runs))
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
        found.cautions.append(
            f"Convex hull pricing stopped up to {dollars(runs.dual_gap.max())} short of its bound."
        )
    _add_slacks(source, found)
    if len(repairs := source.view("repairs")):
        found.blocks.append(
            f"In {counted(repairs.run.nunique(), 'run')}, the standing plan of a unit had to be "
            "moved before the run could meet it. The repairs view lists them."
        )
    return found


def _runs(source: Source, runs: pd.DataFrame) -> Table:
    worst = runs.sort_values(["late", "gap_pct"], ascending=False, kind="stable")
    shown = worst.head(MOST_TABLE_ROWS).sort_index()
    shown["decided_at"] = source.local(shown.decided_at).dt.strftime("%Y-%m-%d %H:%M %Z")
    headings = {
        "run": "Run",
        "process": "Process",
        "decided_at": "Decided at",
        "settlement": "Settlement",
        "status": "Status",
        "gap_pct": "Gap, %",
        "objective": "Objective, $",
        "plan_cost": "Day's cost, $",
        "solve_s": "Solving, s",
    }
    caption = "The objective covers the run's window; the day's cost is that of the plan after it."
    caption += selection(len(shown), len(runs), "with the widest gaps")
    return Table("Runs", caption, shown[list(headings)].rename(columns=headings))


def _add_slacks(source: Source, found: Section) -> None:
    slacks = source.view("slacks")
    last = source.view("real_time_prices", product="energy", location=source.case.buses[0].name)
    settled = slacks.merge(
        source.runs[["run", "kind", "settles_until"]], on="run", suffixes=("", "_of_run")
    )
    settled = settled[settled.interval_start < settled.settles_until]
    # A run's interval may hold several delivered ones, of which it need not deliver all.
    delivered = slacks.merge(
        last[["run", "interval_start", "minutes"]], on="run", suffixes=("_of_run", "")
    )
    into = (delivered.interval_start - delivered.interval_start_of_run).dt.total_seconds() / 60
    parts = {
        "Day-ahead, MWh": settled[settled.kind_of_run == "day-ahead"],
        "Intraday, MWh": settled[settled.kind_of_run == "commitment"],
        "Delivered, MWh": delivered[(into >= 0) & (into < delivered.minutes_of_run)],
    }
    table = pd.DataFrame(
        {
            heading: (rows.mw * rows.minutes / 60).groupby([rows.kind, rows["name"]]).sum()
            for heading, rows in parts.items()
        }
    ).fillna(0.0)
    if table.empty:
        found.blocks.append(
            "In every settlement, load was served, no energy was spilled, reserves were held in "
            "full and no line was overloaded."
        )
        return
    rows = table.rename_axis(["Shortfall", "Of"]).reset_index().replace({"Shortfall": _SLACKS})
    caption = "What runs could not meet in the intervals that they settled, summed over the runs."
    found.blocks.append(Table("Shortfalls", caption, rows, decimals=3))
    totals = rows.groupby("Shortfall")["Delivered, MWh"].sum()
    if listed := [f"{kind.lower()}, {mwh:,.3f} MWh" for kind, mwh in totals.items() if mwh]:
        found.cautions.append(f"The delivered schedule has shortfalls: {'; '.join(listed)}.")
