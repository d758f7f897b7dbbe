"""`mss charges`, `sql`, `list` and `audit`, which only read a database."""

from typing import Annotated

import typer

import mss
from mss.cli import app as arg
from mss.cli.app import Format, app
from mss.cli.terminal import notice, progress, say, show
from mss.market.errors import check_name

_MOST_FINDINGS = 50
_LISTED = "replay, case_name, design, pricing, solver, status, first_day, days"


@app.command()
def charges(
    replay: arg.ReplayArgument = None,
    agent: Annotated[str | None, arg.text_option("One agent, settlement by settlement.")] = None,
    system: arg.OneSystemOption = None,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Print each agent's statement, in dollars paid to it."""
    from mss.market.ledger import CHARGE_TYPES, in_order, system_title
    from mss.market.resources import OPERATOR

    result = mss.open_replay(replay, db=db)
    systems = in_order(result.view("agent_totals", agent=OPERATOR).system)
    check_name("system", system, systems, result.name)
    check_name("agent", agent, [*result.agents.agent, OPERATOR], result.name)
    only = {key: name for key, name in (("system", system), ("agent", agent)) if name is not None}
    totals = result.view("agent_totals", **only)
    if form != Format.table:
        show(totals, form)
        return
    for name in [system] if system else systems:
        rows = totals[totals.system == name]
        used = [charge for charge in CHARGE_TYPES if rows[charge].any()]
        title = f"{result.name}, {system_title(name)}: dollars paid to each agent"
        agents = rows.groupby(["agent_kind", "agent"], as_index=False)
        show(agents[[*used, "net", "cost", "profit"]].sum(), title=title)
        if agent is not None and used:
            lines = result.view("charges", agent=agent, system=name)
            order = ["trading_day", "settlement_number", "settlement"]
            table = lines.pivot_table("amount", order, "charge_type", "sum", fill_value=0.0)
            table["net"] = table.sum(axis=1)
            show(table.reset_index().drop(columns="settlement_number"), title="By settlement")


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
    show(mss.sql(f"SELECT {_LISTED} FROM replays ORDER BY number", db=db), form)


@app.command()
def audit(
    replay: arg.ReplayArgument = None,
    workers: arg.WorkersOption = None,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Check a replay's schedules and money from what is stored. Exits with 1 on any finding."""
    from mss.audit.unchecked import unchecked
    from mss.report.wording import counted

    result = mss.open_replay(replay, db=db)
    with progress() as shown:
        findings = result.audit(workers=workers, progress=shown)
    if form != Format.table:
        show(findings, form)
    elif findings.empty:
        rest = ", but for what a plugin's rule returned" * bool(unchecked(result.case))
        say(f"{result.name} passes the audit: every run, delivered day and settlement{rest}.")
    else:
        show(findings.head(_MOST_FINDINGS).dropna(axis="columns", how="all"))
    if not findings.empty:
        verdict = f"{result.name} fails the audit with {counted(len(findings), 'finding')}."
        if form == Format.table and len(findings) > _MOST_FINDINGS:
            verdict += " --format csv lists them all."
        notice(verdict, style="red")
        raise typer.Exit(1)
