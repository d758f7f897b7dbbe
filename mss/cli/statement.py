"""`mss charges` for people: a table for each system, so that no two are added together."""

import shlex

import pandas as pd

from mss.cli.terminal import say, say_paragraph, show
from mss.market.ledger import system_title
from mss.report.hourly import BOTH_WAYS, LEFT_OUT, WHOLE_DAY, without_idle_markets
from mss.report.reader import ReplayReader
from mss.report.totals import by_agent, by_settlement

_NOTES = {
    BOTH_WAYS: "it bought and sold at different prices, and the MW partly cancel. The price is the "
    "mean over all the MWh traded, so the row does not multiply out.",
    LEFT_OUT: "a price, a meter or a forecast is missing, so nothing was settled in any market.",
    WHOLE_DAY: "amounts that belong to no one hour, such as an uplift credit.",
}


def show_totals(
    replay: ReplayReader, totals: pd.DataFrame, agent: str | None, owner: str | None
) -> None:
    """`totals` are the chosen rows of `agent_totals`."""
    case, is_lean = replay.case, replay.about.lean
    whom = "each agent" if owner is None else f"each agent of {owner}"
    for system, rows in totals.groupby("system", sort=False):
        table = by_agent(rows, case)
        if owner is not None:
            table.loc[len(table)] = ["owner", owner, *table.sum(numeric_only=True, min_count=1)]
        paid = f"{case.currency.in_words} paid to {whom}"
        show(table, title=f"{replay.name}, {system_title(system)}: {paid}")
        if (agent or owner) and not is_lean and len(settled := by_settlement(replay, rows)):
            show(settled, title="By settlement")
    if (agent or owner) and is_lean:
        say(f"\nIt is lean. For each settlement, first run: mss expand {shlex.quote(replay.name)}")
    if case.is_published and totals.uplift_charge.any():
        rate = case.currency.amount(case.market.deviation_charge, 2)
        say(f"\nuplift_charge is the deviation charge, of {rate}/MWh.")
    if case.is_published and agent is None and owner is None:
        say("\nThe operator is the rest of the market, which takes the other side of each trade.")


def show_hours(replay: ReplayReader, hours: pd.DataFrame) -> None:
    """`hours` is an hourly statement."""
    case, who = replay.case, hours.columns[1]
    for (party, system), rows in hours.groupby([who, "system"], sort=False):
        paid = f"{case.currency.in_words} paid to it; times in {case.timezone}"
        show(_readable(rows), title=f"{party} in {replay.name}, {system_title(system)}: {paid}")
    legend = ["MW are what each market traded, and sum to the meter. A purchase is negative."]
    if "id_mw" in hours and hours.id_mw.notna().any():
        legend.append("id is all of the intraday settlements together.")
    if case.is_published and hours.uplift.any():
        legend.append("uplift is the deviation charge.")
    notes = " ".join(hours.note.dropna().unique())
    say_paragraph(*legend, *(f"{word}: {text}" for word, text in _NOTES.items() if word in notes))


def _readable(rows: pd.DataFrame) -> pd.DataFrame:
    """With a last row of totals, and without the columns that hold nothing."""
    hour = rows.local_time.dt.strftime("%Y-%m-%d %H:%M")
    if rows.zone.nunique() > 1:  # On the day that clocks go back, 01:00 comes twice.
        hour += " " + rows.zone
    table = without_idle_markets(rows.loc[:, "interval_start":"note"].iloc[:, 1:])
    sparse = table.columns.intersection(["reserve", "uplift", "other", "note"])
    table = table.drop(columns=[name for name in sparse if not table[name].any()])
    summed = table.filter(regex="_amount$|^(reserve|uplift|other|net)$").sum()
    table.insert(0, "hour", hour.fillna(rows.trading_day.astype(str)))
    return pd.concat([table, pd.DataFrame([{"hour": "Total", **summed}])])
