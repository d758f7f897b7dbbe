"""Commands that write or check a case, and solve nothing."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mss.cli import app as arg
from mss.cli.app import Format, app, settings
from mss.cli.terminal import say, show

if TYPE_CHECKING:
    import pandas as pd

    from mss.importers import Imported
    from mss.sequence.timeline import Timeline

_MOST_RUNS_LISTED = 30
_Target = Annotated[Path, typer.Argument(help="A new folder, or a workbook ending in .xlsx.")]
_Start = Annotated[str | None, arg.text_option("The first trading day, as 2020-07-06.")]
# Every command takes it, so that a script can pass the same options to all.
_UnusedDb = Annotated[str | None, typer.Option("--db", hidden=True)]


@app.command()
def init(target: _Target, _: _UnusedDb = None) -> None:
    """Write a small case to begin your own from."""
    from mss.formats import init_case

    init_case(target)
    say(f"Wrote {target}. Edit it, then run: mss replay {shlex.quote(str(target))}")
    say("It allocates uplift in two tiers, on the incremental cost basis, much as ISOs do.")


@app.command()
def check(
    case: arg.CaseArgument = "two-pv",
    design: arg.DesignOption = None,
    pricing: arg.PricingOption = None,
    days: arg.DaysOption = None,
    others: arg.SetOption = None,
    form: arg.FormatOption = Format.table,
    _: _UnusedDb = None,
) -> None:
    """Validate a case and print its timeline. With --format, every run is listed."""
    from mss.api.replaying import case_with
    from mss.market.issues import origin_note
    from mss.sequence.checks import check as timeline_of

    checked = case_with(case, settings(others, design=design, pricing=pricing, days=days))
    runs = _runs(timeline_of(checked))
    if form != Format.table:
        show(runs, form)
        return
    tables = (*checked.agent_tables(), "buses", "lines", "reserves")
    counts = ", ".join(f"{name} {len(rows)}" for name in tables if (rows := getattr(checked, name)))
    say(f"{checked.name} is valid: {counts}.")
    say(f"{checked.days} day(s) from {checked.start}; times are in {checked.timezone}.")
    if note := origin_note(checked):
        say(note)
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


@importing.command("matpower")
def matpower(
    source: Annotated[Path, typer.Argument(help="A case's .m file, which is read and never run.")],
    out: _Target,
    start: _Start = None,
    days: arg.DaysOption = None,
    _: _UnusedDb = None,
) -> None:
    """A MATPOWER case, as a flat day with every unit on."""
    from mss.importers import import_matpower

    _write(import_matpower(source, start, days), out)


@importing.command("pglib-uc")
def pglib_uc(
    source: Annotated[Path, typer.Argument(help="An instance's JSON file.")],
    out: _Target,
    start: _Start = None,
    days: arg.DaysOption = None,
    _: _UnusedDb = None,
) -> None:
    """A Power Grid Lib unit commitment instance, as one day-ahead run."""
    from mss.importers import import_pglib_uc

    _write(import_pglib_uc(source, start, days), out)


@importing.command("pypsa")
def pypsa(
    source: Annotated[Path, typer.Argument(help="A network's CSV folder or netCDF file.")],
    out: _Target,
    start: _Start = None,
    days: arg.DaysOption = None,
    _: _UnusedDb = None,
) -> None:
    """A PyPSA network whose capacities are fixed."""
    from mss.importers import import_pypsa

    _write(import_pypsa(source, start, days), out)


@importing.command("rts-gmlc")
def rts_gmlc(
    source: Annotated[Path, typer.Argument(help="The folder that holds SourceData.")],
    out: _Target,
    start: _Start = None,
    days: arg.DaysOption = None,
    notice_times: Annotated[Path | None, arg.text_option("Your own, by technology.")] = None,
    _: _UnusedDb = None,
) -> None:
    """The RTS-GMLC test system, or Prescient's variant of its format."""
    from mss.importers import import_rts_gmlc

    _write(import_rts_gmlc(source, start, days, notice_times), out)


@importing.command("uc-jl")
def uc_jl(
    source: Annotated[Path, typer.Argument(help="An instance's .json or .json.gz file.")],
    out: _Target,
    start: _Start = None,
    days: arg.DaysOption = None,
    _: _UnusedDb = None,
) -> None:
    """A UnitCommitment.jl instance, as one day-ahead run."""
    from mss.importers import import_uc_jl

    _write(import_uc_jl(source, start, days), out)


def _write(imported: "Imported", out: Path) -> None:
    imported.write(out)
    say(f"Wrote {out}. Assumed or left out:")
    for note in imported.notes:
        say(f"- {note}")
