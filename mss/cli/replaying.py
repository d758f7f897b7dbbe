"""`mss replay`, `expand`, `reprice` and `resettle`."""

import json
from typing import Annotated, Any

import typer

import mss
from mss.cli import app as arg
from mss.cli.app import Format, app
from mss.cli.case_options import with_case_options
from mss.cli.start_up import importing
from mss.cli.terminal import notice, progress
from mss.market import timing

_OF_PRICES = ("pricing", "price_cap", "price_floor")


@app.command()
@with_case_options()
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
    with importing():
        from mss.api import replaying  # noqa: F401
        from mss.studies import blocks  # noqa: F401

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
    _summarise(result, form)
    if timings:
        notice(f"Seconds: {json.dumps({k: round(s, 3) for k, s in timing.seconds.items()})}")


@app.command()
def expand(
    replay: Annotated[str, typer.Argument(metavar="REPLAY", help="A lean variant's name.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Keep the result even if its totals differ.")
    ] = False,
    workers: arg.WorkersOption = None,
    scheduler: arg.SchedulerOption = None,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Replay a long study's lean variant in full, and check it against the study's totals."""
    from mss.api.replaying import expand

    with progress() as advance:
        result = expand(
            replay, db=db, replace=replace, workers=workers, scheduler=scheduler, progress=advance
        )
    _summarise(result, form)
    if not replace:
        notice(f"{result.name} is stored in full, with the very totals that its study used.")


@app.command()
@with_case_options(
    *_OF_PRICES, "cost_basis", "uplift_allocation", "systems", "solver", "time_limit", "others"
)
def reprice(
    replay: arg.ReplayArgument = None,
    name: arg.NameOption = None,
    *,
    options: dict[str, Any],
    replace: arg.ReplaceOption = False,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Store a replay's dispatch again as REPLAY-RULE, under another pricing rule, cap or floor."""
    with progress() as advance:
        result = mss.reprice(replay, db=db, name=name, replace=replace, progress=advance, **options)
    _summarise(result, form)


@app.command()
@with_case_options("uplift_allocation", "cost_basis", "deviation_charge", "netting", "systems")
def resettle(
    replay: arg.ReplayArgument = None,
    name: arg.NameOption = None,
    *,
    options: dict[str, Any],
    replace: arg.ReplaceOption = False,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Store a replay's schedules and prices again, settled under other rules. Nothing is solved."""
    with progress() as advance:
        result = mss.resettle(
            replay, db=db, name=name, replace=replace, progress=advance, **options
        )
    _summarise(result, form)


def _summarise(result: "mss.Replay", form: Format) -> None:
    with importing():
        from mss.cli.summary import summarise

    with result._reader() as reader:
        summarise(reader, form)
