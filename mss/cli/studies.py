"""`mss sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import mss
from mss.cli import app as arg
from mss.cli.app import Format, app, text_option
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


@app.command()
def sweep(
    study: Annotated[
        str, typer.Argument(metavar="STUDY.toml", help="A file, or a bundled study's name.")
    ],
    name: arg.NameOption = None,
    replace: arg.OverwriteOption = False,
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
