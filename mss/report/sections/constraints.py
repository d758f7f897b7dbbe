"""Constraints on agents or on whole days: their prices, and who has their rent."""

from mss.report.constraints import overload_note, priced
from mss.report.parts import MOST_TABLE_ROWS, Listing, Section, in_currency
from mss.report.reader import ReplayReader
from mss.report.wording import selection, system_heading

_RENTS = """
SELECT system, name, agent, SUM(rent) AS rent FROM constraint_rents
WHERE replay = :replay AND rent IS NOT NULL GROUP BY 1, 2, 3
"""
_HEADINGS = {
    "constraint": "Constraint",
    "market": "Market",
    "hours": "With a price, h",
    "mean_price": "Mean price, $/MWh",
    "top_price": "Highest, $/MWh",
}


def section(replay: ReplayReader) -> Section:
    """Interfaces are shown with the lines."""
    found, currency = Section("Constraints"), replay.currency
    names = [each.name for each in replay.case.constraints if not each.is_interface]
    if not names:
        return found
    rows = priced(replay)
    if len(rows := rows[rows.constraint.isin(names)]):
        caption = (
            "A constraint's price is what one more MWh of its limit would save. One that only "
            "needs a unit to be on has none, and its cost shows as uplift."
        )
        shown = rows.rename(columns=in_currency(_HEADINGS, currency))
        found.parts.append(Listing("Constraints with a price", caption, shown))
        name, market, hours, mean_price, _ = rows.iloc[0]
        found.findings.append(
            f"The constraint {name} had a {market} price for {hours:,.1f} h, of "
            f"{currency.amount(mean_price, 2)}/MWh on average."
        )
    else:
        found.parts.append("No constraint on agents or on a whole day had a price.")
    found.parts += _rents(replay, names)
    if note := overload_note(replay):
        found.cautions.append(f"As delivered, {note}.")
    return found


def _rents(replay: ReplayReader, names: list[str]) -> list[Listing]:
    rows = replay.query(_RENTS)
    if (rows := rows[rows["name"].isin(names)]).empty:
        return []
    table = rows.pivot_table("rent", ["name", "agent"], "system", "sum", fill_value=0.0)
    table = table.reindex(columns=replay.case.system_names, fill_value=0.0)
    table = table.loc[table.abs().max(axis=1).sort_values(ascending=False, kind="stable").index]
    caption = (
        f"In {replay.currency.in_words}: the price times the weighted MWh that the settlements "
        "added. An agent is paid its bus's price, so it keeps the rent of a cap, and loses that of "
        "a floor, leaving out any price that is the penalty. The operator's part is on lines, and "
        "is congestion rent."
    ) + selection(MOST_TABLE_ROWS, len(table), "with the most")
    shown = table.head(MOST_TABLE_ROWS).rename(columns=system_heading)
    shown = shown.rename_axis(index=["Constraint", "Agent"], columns=None)
    return [Listing("Who has constraints' rent", caption, shown.reset_index(allow_duplicates=True))]
