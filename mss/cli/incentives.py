"""`mss incentives`."""

import shlex
import textwrap
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mss
from mss.cli import app as arg
from mss.cli.app import Format, app, text_option
from mss.cli.case_options import with_case_options
from mss.cli.terminal import notice, progress, say, show

if TYPE_CHECKING:
    import pandas as pd


@app.command()
@with_case_options
def incentives(
    case: arg.CaseArgument = "two-pv",
    agent: Annotated[
        list[str] | None, text_option("A renewable; by default each that corrects a forecast.")
    ] = None,
    at: Annotated[
        list[str] | None,
        text_option("A local time, or a range such as 04:00..08:00.", metavar="HH:MM"),
    ] = None,
    delay: Annotated[
        list[int] | None, text_option("Derived forecasts: how late they are.", metavar="MINUTES")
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
    placebo: Annotated[
        bool | None, text_option("Measure the solver's noise; by default over several days.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list the replays.")] = False,
    name: arg.NameOption = None,
    *,
    options: dict[str, Any],
    replace: arg.OverwriteOption = False,
    workers: arg.WorkersOption = None,
    scheduler: arg.SchedulerOption = None,
    db: arg.DbOption = None,
    form: arg.FormatOption = Format.table,
) -> None:
    """Show what a renewable earns by a sooner, better or slanted forecast."""
    from mss.api.replaying import case_with
    from mss.market.issues import origin_note
    from mss.report.effects import MADE_UP
    from mss.report.wording import counted

    checked = case_with(case, options)
    levers: dict[str, Any] = {
        "at": at,
        "delay": delay,
        "every": every,
        "skill": skill,
        "bias": bias,
    }
    study = partial(mss.incentives, checked, agent=agent, placebo=placebo, name=name, **levers)
    replays = study(dry_run=True)
    notice(f"This needs {counted(len(replays), 'replay')} of {counted(checked.days, 'day')}.")
    if dry_run:
        show(replays, form)
        return
    with progress() as advance:
        table = study(
            db=db, replace=replace, workers=workers, scheduler=scheduler, progress=advance
        )
    if form != Format.table:
        show(table, form)
        return
    if checked.days > 1:
        _show_effects(table[table.variant != table.replay])
    else:
        _show_day(table)
    if note := origin_note(checked):
        _explain(note)
    if skill or bias:
        _explain(MADE_UP)
    say(f"\nNext: mss report {shlex.quote(table.replay[0])} -o report.html")


def _explain(text: str) -> None:
    say(f"\n{textwrap.fill(text, 100)}")


def _show_effects(table: "pd.DataFrame") -> None:
    from mss.report.effects import NOT_SHOWN, listed_effects, surety

    for agent, rows in table.groupby("agent", sort=False):
        title = f"{agent}: mean change from the base case over {rows.days.max()} days, $"
        show(listed_effects(rows).drop(columns="agent"), title=title)
    if len(table):
        _explain(f"{surety(table)} {NOT_SHOWN}")


def _show_day(table: "pd.DataFrame") -> None:
    from mss.market.ledger import in_order
    from mss.store.incentives import tracking

    for agent, rows in table.groupby("agent", sort=False):
        each = {name: rows[rows.system == name].reset_index() for name in in_order(rows.system)}
        figures = {
            f"{name}_{figure}": own[figure]
            for name, own in each.items()
            for figure in ("net", "change")
        }
        notes = zip(*(own.itertuples() for own in each.values()), strict=True)
        curve = each["two"][["corrected_at"]].assign(
            **figures,
            system_cost_change=each["two"].system_cost_change,
            note=list(map(_note, notes)),
        )
        under = "two- and multi-settlement" if len(each) == 2 else "each system"
        show(curve, title=f"{agent}: net revenue under {under}, $")
    signals = tracking(table)
    if signals.variants.any():
        show(signals, title="How well revenue tracks the cost caused")
        say("\nright_sign counts the variants in which the plant gains if the system saves, and")
        say("loses if it pays. passed_on is its gain per $1 saved, and 1 is ideal. mean_miss is")
        say("the mean distance between its gain and the saving, in $. Variants that change")
        say("nothing are left out. One day proves little: study many for error bars.")


def _note(rows: "tuple[pd.Series, ...]") -> str:
    """Of one variant, with a row for each system."""
    notes = ["base case"] if rows[0].variant == rows[0].replay else []
    if paying := [row.system for row in rows if row.delaying_pays]:
        notes.append(f"delaying pays ({', '.join(paying)})")
    if any(row.within_gap for row in rows):
        notes.append("within the gap")
    return "; ".join(notes)
