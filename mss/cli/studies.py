"""`mss incentives` and `mss sweep`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mss
from mss.cli import app as arg
from mss.cli.app import Format, app, text_option
from mss.cli.case_options import with_case_options
from mss.cli.terminal import notice, progress, say, show
from mss.market.errors import MssError

if TYPE_CHECKING:
    import pandas as pd

_HEADLINES = [
    "member",
    "status",
    "system_cost",
    "uplift_two",
    "uplift_multi",
    "renewables_net_two",
    "renewables_net_multi",
]
_Replace = Annotated[
    bool, typer.Option("--replace", help="Overwrite what is stored with other inputs.")
]


@app.command()
@with_case_options
def incentives(
    case: arg.CaseArgument = "two-pv",
    agent: Annotated[
        list[str] | None, text_option("A renewable; by default each that corrects a forecast.")
    ] = None,
    at: Annotated[
        list[str] | None,
        text_option("A local time, or a range such as 04:00..08:00.", metavar="HH:MM"),
    ] = None,
    delay: Annotated[
        list[int] | None, text_option("Derived forecasts: how late they are.", metavar="MINUTES")
    ] = None,
    every: Annotated[
        list[int] | None, text_option("Derived forecasts: how often they come.", metavar="MINUTES")
    ] = None,
    name: arg.NameOption = None,
    *,
    options: dict[str, Any],
    replace: _Replace = False,
    workers: arg.WorkersOption = None,
    scheduler: arg.SchedulerOption = None,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Show what a renewable earns by correcting its forecast sooner or later."""
    from mss.api.replaying import case_with

    with progress() as advance:
        table = mss.incentives(
            case_with(case, options),
            agent=agent,
            at=at,
            delay=delay,
            every=every,
            db=db,
            name=name,
            replace=replace,
            workers=workers,
            scheduler=scheduler,
            progress=advance,
        )
    if form == Format.table:
        _show_incentives(table)
    else:
        show(table, form)


def _show_incentives(table: "pd.DataFrame") -> None:
    from mss.market.ledger import in_order
    from mss.store.incentives import tracking

    for agent, rows in table.groupby("agent", sort=False):
        each = {name: rows[rows.system == name].reset_index() for name in in_order(rows.system)}
        figures = {
            f"{name}_{figure}": own[figure]
            for name, own in each.items()
            for figure in ("net", "change")
        }
        notes = zip(*(own.itertuples() for own in each.values()), strict=True)
        curve = each["two"][["corrected_at"]].assign(
            **figures,
            system_cost_change=each["two"].system_cost_change,
            note=list(map(_note, notes)),
        )
        under = "two- and multi-settlement" if len(each) == 2 else "each system"
        show(curve, title=f"{agent}: net revenue under {under}, $")
    signals = tracking(table)
    if signals.variants.any():
        show(signals, title="How well revenue tracks the cost caused")
        say("\nright_sign counts the variants in which the plant gains if the system saves, and")
        say("loses if it pays. passed_on is its gain per $1 saved, and 1 is ideal. mean_miss is")
        say("the mean distance between its gain and the saving, in $.")
    say(f"\nNext: mss report {shlex.quote(table.replay[0])} -o report.html")


def _note(rows: "tuple[pd.Series, ...]") -> str:
    """Of one variant, with a row for each system."""
    notes = ["base case"] if rows[0].variant == rows[0].replay else []
    if paying := [row.system for row in rows if row.delaying_pays]:
        notes.append(f"delaying pays ({', '.join(paying)})")
    if any(row.within_gap for row in rows):
        notes.append("within the gap")
    return "; ".join(notes)


@app.command()
def sweep(
    study: Annotated[
        str, typer.Argument(metavar="STUDY.toml", help="A file, or a bundled study's name.")
    ],
    name: arg.NameOption = None,
    replace: _Replace = False,
    workers: arg.WorkersOption = None,
    scheduler: arg.SchedulerOption = None,
    chart: Annotated[
        Path | None, text_option("Draw a Monte Carlo study in this HTML file.", "--output", "-o")
    ] = None,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Run a grid of replays or a Monte Carlo study. The same command resumes."""
    with progress() as advance:
        table = mss.sweep(
            study,
            db=db,
            name=name,
            replace=replace,
            workers=workers,
            scheduler=scheduler,
            chart=chart,
            progress=advance,
        )
    if form != Format.table:
        show(table, form)
    elif "measure" in table:
        _show_means(table)
    else:
        show(table[_HEADLINES], title="In $, under two- and multi-settlement; see the sweeps view")
    if chart is not None:
        notice(f"Wrote {chart}")
    if failed := table[table.status != "complete"].member.nunique():
        raise MssError(
            f"{failed} of {table.member.nunique()} members failed. The others are stored, "
            "and the same command tries these again."
        )


def _show_means(table: "pd.DataFrame") -> None:
    from mss.report.monte_carlo import MEASURES, decimals, worth_showing

    for measure, rows in worth_showing(table):
        figure = f"{{:z,.{decimals(rows)}f}}".format
        shown = rows[["member"]].assign(
            mean=rows["mean"].map(figure) + " +/- " + (rows.high - rows["mean"]).map(figure),
            change=rows.change.map(figure) + " +/- " + (rows.change_high - rows.change).map(figure),
        )
        show(shown, title=MEASURES[measure])
    if table.draws.any():
        say(f"\nMeans of {table.draws.max():,} draws, with 95% confidence intervals.")
        say("A change is from the first member, draw by draw.")
