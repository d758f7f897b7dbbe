"""`mss charges`, `sql`, `list` and `audit`, which only read a database."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import mss
from mss.cli import app as arg
from mss.cli.app import Format, app
from mss.cli.start_up import importing
from mss.cli.terminal import notice, progress, say, show

_MOST_FINDINGS = 50
_BY_HELP = "With hour: each market's MW, price and money, the meter and the net."
_APART = " Each system is a whole statement, so do not add them together."
_LISTED = "replay, case_name, design, pricing, solver, status, first_day, days"


class RowPer(StrEnum):
    agent = "agent"
    hour = "hour"


@app.command()
def charges(
    replay: arg.ReplayArgument = None,
    agent: Annotated[str | None, arg.text_option("One agent, settlement by settlement.")] = None,
    owner: arg.OwnerOption = None,
    system: arg.OneSystemOption = None,
    day: arg.DayOption = None,
    by: Annotated[RowPer, typer.Option(help=_BY_HELP)] = RowPer.agent,
    output: Annotated[
        Path | None, arg.text_option("An .xlsx or .csv file.", "--output", "-o", metavar="FILE")
    ] = None,
    replace: arg.ReplaceOption = False,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Print what each agent or owner is paid, in all or hour by hour."""
    from mss.cli.statement import show_hours, show_totals
    from mss.formats.faults import show_warning
    from mss.report.export import export_statement
    from mss.report.hourly import hourly_statement
    from mss.report.totals import chosen_totals

    with mss.open_replay(replay, db=db)._reader(may_be_lean=by == RowPer.agent) as reader:
        read = hourly_statement if by == RowPer.hour else chosen_totals
        table = read(reader, agent, owner, system, day)
        # With no solve to fail, a slip in the inputs goes straight to the bill.
        for warning in reader.case.warnings if reader.case.is_published else ():
            show_warning(warning)
        if output is not None:
            export_statement(table, reader.case, output, replace)
            say(f"Wrote {len(table):,} rows to {output}.{_APART * (table.system.nunique() > 1)}")
        elif form != Format.table:
            show(table, form)
        elif by == RowPer.hour:
            show_hours(reader, table)
        else:
            show_totals(reader, table, agent, owner)


@app.command()
def sql(
    query: Annotated[str, typer.Argument(help="One statement; the database keeps it read-only.")],
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Run a read-only query on the views."""
    show(mss.sql(query, db=db), form)


@app.command("list")
def list_replays(db: arg.DbOption = None, form: arg.FormatOption = Format.table) -> None:
    """List the stored replays."""
    rows = mss.sql(f"SELECT {_LISTED}, lean FROM replays ORDER BY number", db=db)
    lean = rows.pop("lean").astype(bool)
    if form == Format.table:  # No rule set the prices, so the view has none.
        rows = rows.assign(pricing=rows.pricing.fillna("published"))
        rows = rows.assign(status=rows.status.mask(lean, rows.status + ", lean"))
    show(rows, form)


@app.command()
def audit(
    replay: arg.ReplayArgument = None,
    workers: arg.WorkersOption = None,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Check a replay's schedules and money from what is stored. Exits with 1 on any finding."""
    with importing():
        from mss.api.auditing import as_frame, broken_rules
        from mss.api.results import finished, opened
        from mss.audit.unchecked import unchecked
        from mss.store import Database
        from mss.store.lean import in_full
        from mss.studies.runner import Runner

    with Database(db, create=False) as database:
        result = opened(stored := in_full(finished(database.open_replay(replay))), database)
        with progress() as shown:
            case = stored.case
            findings = broken_rules(stored, Runner(database, workers, None, shown))
    if form != Format.table:
        show(as_frame(findings), form)
    elif not findings and case.is_published:
        rest = ", but for which updates called a run" * bool(unchecked(case))
        say(
            f"{result.name} passes the audit: every price, gate, position, meter and ledger line "
            f"follows from its inputs{rest}. Those were taken as given, and no fleet was modelled."
        )
    elif not findings:
        rest = ", but for what a plugin's rule returned" * bool(unchecked(case))
        say(f"{result.name} passes the audit: every run, delivered day and settlement{rest}.")
    else:
        show(as_frame(findings[:_MOST_FINDINGS]).dropna(axis="columns", how="all"))
    if findings:
        from mss.report.wording import counted

        verdict = f"{result.name} fails the audit with {counted(len(findings), 'finding')}."
        if form == Format.table and len(findings) > _MOST_FINDINGS:
            verdict += " --format csv lists them all."
        notice(verdict, style="red")
        raise typer.Exit(1)
