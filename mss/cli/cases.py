"""Commands that write or check a case, and solve nothing."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mss.cli import app as arg
from mss.cli.app import Format, app
from mss.cli.case_options import DAYS_HELP, with_case_options
from mss.cli.terminal import say, show

if TYPE_CHECKING:
    import pandas as pd

    from mss.sequence.timeline import Timeline

_MOST_RUNS_LISTED, _MOST_BIDDERS_LISTED = 30, 5
_Target = Annotated[Path, typer.Argument(help="A new folder, or a workbook ending in .xlsx.")]
_Start = Annotated[str | None, arg.text_option("The first trading day, as 2020-07-06.")]
_Days = Annotated[int | None, arg.text_option(DAYS_HELP)]
# Every command takes it, so that a script can pass the same options to all.
_UnusedDb = Annotated[str | None, typer.Option("--db", hidden=True)]


@app.command()
def init(
    target: _Target,
    source: Annotated[
        str | None,
        arg.text_option("A bundled case to copy, such as portfolio.", "--from", metavar="CASE"),
    ] = None,
    _: _UnusedDb = None,
) -> None:
    """Write a small case to begin your own from."""
    from mss.formats import init_case

    init_case(target, source)
    say(f"Wrote {target}. Edit it, then run: mss replay {shlex.quote(str(target))}")
    if source is None:
        say("It allocates uplift in two tiers, on the incremental cost basis, much as ISOs do.")
        say("To settle your own plants at published prices, begin with --from portfolio instead.")


@app.command()
@with_case_options("design", "pricing", "price_cap", "price_floor", "days", "virtuals", "others")
def check(
    case: arg.CaseArgument = "two-pv",
    *,
    options: dict[str, Any],
    form: arg.FormatOption = Format.table,
    _: _UnusedDb = None,
) -> None:
    """Validate a case and print its timeline. With --format, every run is listed."""
    from mss.api.replaying import case_with
    from mss.cli.constraints import describe_constraints
    from mss.market.issues import origin_note
    from mss.report.bidders import how_they_bid
    from mss.report.wording import outages_note, price_bounds
    from mss.sequence.checks import check as timeline_of

    checked = case_with(case, options)
    timeline = timeline_of(checked)
    if form != Format.table:
        show(_runs(timeline).drop(columns=["commits"] * checked.is_published), form)
        return
    tables = (*checked.agent_tables(), "buses", "lines", "constraints", "reserves")
    counts = ", ".join(f"{name} {len(rows)}" for name in tables if (rows := getattr(checked, name)))
    say(f"{checked.name} is valid: {counts}.")
    say(f"{checked.days} day(s) from {checked.start}; times are in {checked.timezone}.")
    if note := origin_note(checked):
        say(note)
    if checked.is_published:
        from mss.cli.portfolio_check import describe

        describe(checked)
        return
    if bounds := price_bounds(checked):
        say(f"Prices have {bounds}.")
    if note := outages_note(checked):
        say(note)
    describe_constraints(checked)
    bids = [f"{name} bids with {how}." for name, how in how_they_bid(checked).items()]
    if len(bids) > _MOST_BIDDERS_LISTED + 1:
        bids[_MOST_BIDDERS_LISTED:] = [f"{len(bids) - _MOST_BIDDERS_LISTED:,} more agents bid."]
    for line in bids:
        say(line)
    runs = _runs(timeline)
    for name in ("decided_at", "window_start", "window_end", "settles_until"):
        runs[name] = runs[name].dt.tz_convert(checked.timezone)
    title = f"Timeline of the design {checked.design.name}: {len(runs)} runs"
    if len(runs) > _MOST_RUNS_LISTED:
        title += "; the first of each process"
        counted = runs.assign(runs=runs.groupby("process").process.transform("size"))
        runs = counted.drop_duplicates("process")
    show(runs, title=title)


def _runs(timeline: "Timeline") -> "pd.DataFrame":
    import pandas as pd

    from mss.market.clock import to_datetime
    from mss.sequence.timeline import Step

    return pd.DataFrame(
        {
            "process": step.run.process + (" (if the state changed)" if step.handover else ""),
            "kind": step.run.kind,
            "decided_at": to_datetime(step.run.decided_at),
            "window_start": to_datetime(step.run.grid.start),
            "window_end": to_datetime(step.run.grid.end),
            "settles_until": to_datetime(step.run.settles_until),
            "minutes": step.process.step_minutes,
            "commits": "" if step.run.kind == "dispatch" else " ".join(step.process.commits),
        }
        for step in timeline
        if isinstance(step, Step)
    )


importing = typer.Typer(
    no_args_is_help=True, help="Write a case from public data.", rich_markup_mode=None
)
app.add_typer(importing, name="import")


def _add_importer(form: str, what: str, source_help: str) -> None:
    @importing.command(form, help=what)
    def command(
        source: Annotated[Path, typer.Argument(help=source_help)],
        out: _Target,
        start: _Start = None,
        days: _Days = None,
        _: _UnusedDb = None,
    ) -> None:
        _import(form, source, out, start=start, days=days)


_add_importer(
    "matpower",
    "A MATPOWER case, as a flat day with every unit on.",
    "A case's .m file, which is read and never run.",
)
_add_importer(
    "pglib-uc",
    "A Power Grid Lib unit commitment instance, as one day-ahead run.",
    "An instance's JSON file.",
)
_add_importer(
    "pypsa", "A PyPSA network whose capacities are fixed.", "A network's CSV folder or netCDF file."
)


@importing.command("rts-gmlc")
def rts_gmlc(
    source: Annotated[Path, typer.Argument(help="The folder that holds SourceData.")],
    out: _Target,
    start: _Start = None,
    days: _Days = None,
    notice_times: Annotated[Path | None, arg.text_option("Your own, by technology.")] = None,
    _: _UnusedDb = None,
) -> None:
    """The RTS-GMLC test system, or Prescient's variant of its format."""
    _import("rts-gmlc", source, out, start=start, days=days, notice_times=notice_times)


_add_importer(
    "uc-jl",
    "A UnitCommitment.jl instance, as one day-ahead run.",
    "An instance's .json or .json.gz file.",
)


def _import(form: str, source: Path, out: Path, **options: object) -> None:
    from mss.importers import IMPORTERS

    imported = IMPORTERS[form](source, **options)
    imported.write(out)
    say(f"Wrote {out}. Assumed or left out:")
    for note in imported.notes:
        say(f"- {note}")
