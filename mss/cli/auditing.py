"""`mss audit`."""

import typer

import mss
from mss.cli import app as arg
from mss.cli.app import Format, app
from mss.cli.terminal import notice, progress, say, show

_SHOWN = 50


@app.command()
def audit(
    replay: arg.ReplayArgument = None,
    workers: arg.WorkersOption = None,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Check a replay's schedules and money from what is stored. Exits with 1 on any finding."""
    from mss.audit.unchecked import unchecked

    result = mss.open_replay(replay, db=db)
    with progress() as shown:
        findings = result.audit(workers=workers, progress=shown)
    if form != Format.table:
        show(findings, form)
    elif findings.empty:
        rest = ", but for what a plugin's rule returned" * bool(unchecked(result.case))
        say(f"{result.name} passes the audit: every run, delivered day and settlement{rest}.")
    else:
        show(findings.head(_SHOWN).dropna(axis="columns", how="all"))
    if not findings.empty:
        rest = " --format csv lists them all." * (form == Format.table and len(findings) > _SHOWN)
        count = f"{len(findings):,} finding{'s' * (len(findings) > 1)}"
        notice(f"{result.name} fails the audit with {count}.{rest}", style="red")
        raise typer.Exit(1)
