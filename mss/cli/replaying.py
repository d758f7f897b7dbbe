"""`mss replay`, `reprice` and `resettle`."""

import json
from typing import Annotated, Any

import typer

import mss
from mss.cli import app as arg
from mss.cli.app import Format, app, settings
from mss.cli.case_options import with_case_options
from mss.cli.summary import summarise
from mss.cli.terminal import notice, progress
from mss.market import timing


@app.command()
@with_case_options
def replay(
    case: arg.CaseArgument = "two-pv",
    name: arg.NameOption = None,
    *,
    options: dict[str, Any],
    replace: arg.ReplaceOption = False,
    workers: arg.WorkersOption = None,
    scheduler: arg.SchedulerOption = None,
    timings: Annotated[bool, typer.Option("--timings", help="Say where the time went.")] = False,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Run a case, store it and settle it both ways. The same command resumes."""
    with progress() as advance:
        result = mss.replay(
            case,
            db=db,
            name=name,
            replace=replace,
            workers=workers,
            scheduler=scheduler,
            progress=advance,
            **options,
        )
    summarise(result, db, form)
    if timings:
        notice(f"Seconds: {json.dumps({k: round(s, 3) for k, s in timing.seconds.items()})}")


@app.command()
def reprice(
    pricing: Annotated[str, typer.Option(help=arg.PRICING_HELP)],
    replay: arg.ReplayArgument = None,
    name: arg.NameOption = None,
    cost_basis: arg.CostBasisOption = None,
    uplift_allocation: arg.AllocationOption = None,
    systems: arg.SystemsOption = None,
    solver: arg.SolverOption = None,
    time_limit: arg.TimeLimitOption = None,
    others: arg.SetOption = None,
    replace: arg.ReplaceOption = False,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Store a replay's dispatch again as REPLAY-RULE, under another pricing rule."""
    options = settings(
        others,
        pricing=pricing,
        cost_basis=cost_basis,
        uplift_allocation=uplift_allocation,
        systems=arg.systems(systems),
        solver=solver,
        time_limit=time_limit,
    )
    with progress() as advance:
        result = mss.reprice(replay, db=db, name=name, replace=replace, progress=advance, **options)
    summarise(result, db, form)


@app.command()
def resettle(
    replay: arg.ReplayArgument = None,
    name: arg.NameOption = None,
    uplift_allocation: arg.AllocationOption = None,
    cost_basis: arg.CostBasisOption = None,
    systems: arg.SystemsOption = None,
    replace: arg.ReplaceOption = False,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Store a replay's schedules and prices again, settled under other rules. Nothing is solved."""
    options = settings(
        None,
        uplift_allocation=uplift_allocation,
        cost_basis=cost_basis,
        systems=arg.systems(systems),
    )
    with progress() as advance:
        result = mss.resettle(
            replay, db=db, name=name, replace=replace, progress=advance, **options
        )
    summarise(result, db, form)
