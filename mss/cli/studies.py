"""`mss incentives` and `mss sweep`."""

import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

import mss
from mss.cli import app as arg
from mss.cli.app import Format, app, text_option
from mss.cli.case_options import with_case_options
from mss.cli.terminal import notice, progress, show
from mss.market.errors import MssError

_FullOption = Annotated[
    bool, typer.Option("--full", help="Store every replay in full, even over more than 31 days.")
]


@app.command()
@with_case_options()
def incentives(
    case: arg.CaseArgument = "two-pv",
    agent: Annotated[
        list[str] | None, text_option("A renewable; by default each that corrects a forecast.")
    ] = None,
    owner: Annotated[
        list[str] | None, text_option("A company, whose plants change together.", metavar="NAME")
    ] = None,
    at: Annotated[
        list[str] | None,
        text_option("A local time, or a range such as 04:00..08:00.", metavar="HH:MM"),
    ] = None,
    delay: Annotated[
        list[int] | None,
        text_option(
            "How much later its issues come; below zero is sooner. If it has only derived "
            "forecasts, zero or more is how late they are in all.",
            metavar="MINUTES",
        ),
    ] = None,
    every: Annotated[
        list[int] | None, text_option("Derived forecasts: how often they come.", metavar="MINUTES")
    ] = None,
    skill: Annotated[
        list[float] | None,
        text_option("The share of its error to remove: 0.1 is 10% better.", metavar="S"),
    ] = None,
    bias: Annotated[
        list[float] | None,
        text_option("What it adds to its day-ahead forecast; may be negative.", metavar="PCT"),
    ] = None,
    forecast: Annotated[
        list[str] | None,
        text_option("Another vendor's forecasts: a file, or a case.", metavar="PATH"),
    ] = None,
    placebo: Annotated[
        bool | None, text_option("Measure the solver's noise; by default over several days.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list the replays.")] = False,
    full: _FullOption = False,
    name: arg.NameOption = None,
    *,
    options: dict[str, Any],
    replace: arg.OverwriteOption = False,
    workers: arg.WorkersOption = None,
    scheduler: arg.SchedulerOption = None,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Show what a plant or a company earns by a sooner, better or other forecast."""
    from mss.api.studies import incentive_study
    from mss.cli.study_summary import show_incentives
    from mss.report.effects import FIXED_PRICES
    from mss.report.wording import counted
    from mss.store import Database
    from mss.studies.runner import Runner

    levers = {"at": at, "delay": delay, "every": every, "skill": skill, "bias": bias}
    study = incentive_study(
        case, options, name, placebo, forecast, agent=agent, owner=owner, **levers
    )
    replays = study.needed()
    notice(f"This needs {counted(len(replays), 'replay')} of {counted(study.case.days, 'day')}.")
    if dry_run:
        show(replays, form)
        return
    with progress() as advance, Database(db) as database:
        runner = Runner(database, workers, scheduler, advance)
        table = study.run(runner, replace=replace, full=full)
    _say_if_lean(table.variant, db)
    if form == Format.table:
        show_incentives(study.case, table)
        return
    show(table, form)
    if study.case.is_published:
        notice(FIXED_PRICES)


@app.command()
def sweep(
    study: Annotated[
        str, typer.Argument(metavar="STUDY.toml", help="A file, or a bundled study's name.")
    ],
    full: _FullOption = False,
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
    from mss.cli.study_summary import show_sweep

    with progress() as advance:
        table = mss.sweep(
            study,
            full=full,
            db=db,
            name=name,
            replace=replace,
            workers=workers,
            scheduler=scheduler,
            chart=chart,
            progress=advance,
        )
    _say_if_lean(table.get("replay", ()), db)
    if form == Format.table:
        show_sweep(table)
    else:
        show(table, form)
    if chart is not None:
        notice(f"Wrote {chart}")
    if failed := table[table.status != "complete"].member.nunique():
        raise MssError(
            f"{failed} of {table.member.nunique()} members failed. The others are stored, "
            "and the same command tries these again."
        )


def _say_if_lean(replays: Iterable[str], db: str | None) -> None:
    if lean := {*mss.sql("SELECT replay FROM replays WHERE lean", db=db).replay} & {*replays}:
        notice(
            "Only daily totals are kept for the lean replays, which `mss list` shows. To "
            f"store one in full, run: mss expand {shlex.quote(min(lean))}"
        )
