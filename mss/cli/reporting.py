"""`mss explain`, `compare`, `report` and `export`."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import mss
from mss.cli import app as arg
from mss.cli.app import Format, app
from mss.cli.terminal import progress, say, show


class Detail(StrEnum):
    interval = "interval"
    hour = "hour"
    settlement = "settlement"
    day = "day"
    replay = "replay"


_MOST_BILLS = 12
_TARGETS = "An .xlsx file, a .csv file or a folder."


@app.command()
def explain(
    replay: arg.ReplayArgument = None,
    agent: Annotated[str | None, arg.text_option("Whose statement.")] = None,
    owner: arg.OwnerOption = None,
    system: arg.OneSystemOption = None,
    day: arg.DayOption = None,
    settlement: Annotated[str | None, arg.text_option("One of DA, ID1, ID2, ..., RT.")] = None,
    by: Annotated[
        Detail | None, arg.text_option("What a row covers; by default whatever fits a screen.")
    ] = None,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Show how each amount on an agent's or an owner's statement arose."""
    from mss.cli.explanation import as_one_table, show_explanation
    from mss.report.explain import explain

    with mss.open_replay(replay, db=db)._reader() as reader:
        tables = partial(explain, reader, agent, owner, system, day, settlement)
        if form == Format.table:
            show_explanation(reader, tables, agent, owner, day, by)
        else:
            show(as_one_table(tables(by or Detail.interval)), form)


@app.command()
def compare(
    replays: Annotated[
        list[str] | None,
        typer.Argument(metavar="REPLAY...", help="By default the latest, with its repricings."),
    ] = None,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Set replays side by side, under each system."""
    import pandas as pd

    from mss.market.ledger import in_order
    from mss.market.resources import OPERATOR
    from mss.report.comparison import MONEY, PORTFOLIO, SHARED, bills, settings_of, worth_showing
    from mss.report.wording import system_heading

    table = mss.compare(*dict.fromkeys(replays or []), db=db)
    if form != Format.table:
        show(table, form)
        return

    def side_by_side(rows: pd.DataFrame, heading: str, labels: dict[str, str]) -> None:
        turned = rows.set_index("replay")[worth_showing(table, labels)].T.rename(index=labels)
        show(turned.rename_axis(heading).reset_index(allow_duplicates=True))
        say()

    once = table.drop_duplicates("replay")
    currency, is_published = " or ".join(table.currency.unique()), "load_pays" not in table
    show(settings_of(once))
    say()
    nets = "SELECT replay, system, agent, net FROM agent_totals WHERE replay = :name"
    totals = pd.concat(mss.sql(nets, {"name": name}, db=db) for name in once.replay)
    if is_published:  # The operator is the rest of the market.
        totals = totals[totals.agent != OPERATOR]
    for system in in_order(table.system):
        heading = f"{system_heading(system)}, {currency}"
        side_by_side(table[table.system == system], heading, PORTFOLIO if is_published else MONEY)
        if len(differing := bills(totals[totals.system == system], _MOST_BILLS)):
            heading = f"Net to the agents that differ most, {currency}"
            show(differing.rename_axis(heading).reset_index(allow_duplicates=True))
            say()
    if is_published:
        side_by_side(once, "Under either system", {"energy_mwh": "Net energy delivered, MWh"})
        return
    shared = {name: label.replace("$", currency) for name, label in SHARED.items()}
    side_by_side(once, "Under either system", shared)
    say("Load pays the offered cost, the profits and the operator's lines. Profits include uplift.")


@app.command()
def report(
    replay: arg.ReplayArgument = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The HTML file to write.")
    ] = Path("report.html"),
    owner: arg.OwnerOption = None,
    db: arg.DbOption = None,
) -> None:
    """Write a replay's findings, charts and statements as one HTML file that works offline."""
    result = mss.open_replay(replay, db=db)
    result.report(output, owner=owner)
    say(f"Wrote the report on {owner or result.name} to {output}. Open it in a browser.")


@app.command()
def export(
    output: Annotated[Path, arg.text_option(_TARGETS, "--output", "-o", metavar="PATH")],
    replay: arg.ReplayArgument = None,
    views: Annotated[
        list[str] | None, arg.text_option("A view, by default all; may be repeated.", "--view")
    ] = None,
    replace: arg.ReplaceOption = False,
    db: arg.DbOption = None,
) -> None:
    """Write a replay's views to Excel or CSV."""
    result = mss.open_replay(replay, db=db)
    with progress() as advance:
        result.export(output, views or (), replace=replace, progress=advance)
    say(f"Wrote {result.name} to {output}. Times are in UTC.")
