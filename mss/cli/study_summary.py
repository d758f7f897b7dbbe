"""What a study came to, for the terminal."""

import shlex

import pandas as pd

from mss.cli.terminal import say, say_paragraph, show
from mss.market.case import Case
from mss.market.issues import origin_note
from mss.market.ledger import in_order
from mss.report.effects import MADE_UP, NOT_SHOWN, listed_effects, surety
from mss.store.incentives import tracking

_HEADLINES = [
    "member",
    "status",
    "system_cost",
    "uplift_two",
    "uplift_multi",
    "renewables_net_two",
    "renewables_net_multi",
]


def show_incentives(case: Case, table: pd.DataFrame, *, synthetic: bool) -> None:
    if case.days > 1:
        _show_effects(table[table.variant != table.replay])
    else:
        _show_day(table)
    if note := origin_note(case):
        say_paragraph(note)
    if synthetic:
        say_paragraph(MADE_UP)
    say(f"\nNext: mss report {shlex.quote(table.replay[0])} -o report.html")


def _show_effects(table: pd.DataFrame) -> None:
    for agent, rows in table.groupby("agent", sort=False):
        title = f"{agent}: mean change from the base case over {rows.days.max()} days, $"
        show(listed_effects(rows).drop(columns="agent"), title=title)
    if len(table):
        say_paragraph(f"{surety(table)} {NOT_SHOWN}")


def _show_day(table: pd.DataFrame) -> None:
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


def _note(rows: tuple[pd.Series, ...]) -> str:
    """Of one variant, with a row for each system."""
    notes = ["base case"] if rows[0].variant == rows[0].replay else []
    if paying := [row.system for row in rows if row.delaying_pays]:
        notes.append(f"delaying pays ({', '.join(paying)})")
    if any(row.within_gap for row in rows):
        notes.append("within the gap")
    return "; ".join(notes)


def show_sweep(table: pd.DataFrame) -> None:
    if "measure" not in table:
        show(table[_HEADLINES], title="In $, under two- and multi-settlement; see the sweeps view")
        return
    from mss.report.monte_carlo import MEASURES, decimals, worth_showing

    for measure, rows in worth_showing(table):
        figure = f"{{:z,.{decimals(rows)}f}}".format
        shown = rows[["member"]].assign(
            mean=rows["mean"].map(figure) + " +/- " + (rows.high - rows["mean"]).map(figure),
            change=rows.change.map(figure) + " +/- " + (rows.change_high - rows.change).map(figure),
        )
        show(shown, title=MEASURES[measure])
    if table.draws.any():
        say(f"\nMeans of {table.draws.max():,} draws, with 95% confidence intervals.")
        say("A change is from the first member, draw by draw.")
