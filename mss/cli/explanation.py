"""`mss explain` for people: each table with its rule, at the finest detail that fits a screen."""

import textwrap
from collections.abc import Callable, Collection
from functools import cache

import pandas as pd

from mss.cli.constraints import show_constraint_prices
from mss.cli.terminal import say, say_paragraph, show
from mss.market.case import Case
from mss.report import border
from mss.report.bidders import how_they_bid
from mss.report.reader import ReplayReader
from mss.report.rollup import LEVELS
from mss.report.wording import system_heading

_MOST_ROWS = 36
_DATED = ("first_at", "issued_at", "gate")
_TIMES = ("start", "end", *_DATED)

_RULES = {
    "statement": "Statement. Cost is the true cost as delivered; profit is net less cost.",
    "agents": "Amounts by agent.",
    "settlements": "Amounts by when they were settled.",
    "cost_caused": "What its forecast changes and outages cost the system, and what it was "
    "charged: its day-ahead net less its final net. The operator's is the change that no "
    "agent caused.",
    "trades": "Trades. A settlement moves the position from was_mw to now_mw, and pays for the "
    "difference at its own price: amount = mwh x price. A purchase is negative.",
    "limits": "The limits that set its price. Each moved the price at its bus by effect, which is "
    "the limit's own price times a shift factor. Of the trades above, worth = mwh x effect.",
    "constraints": "The constraints that held it. It was dispatched as if it offered weight x "
    "limit_price more, but is paid its bus's price. So rent = mwh x weight x limit_price is no "
    "payment, but the part of its margin that it keeps under a cap, or loses under a floor. It "
    "leaves out a price that is the penalty. With no price, the constraint could not have been met "
    "with this unit off.",
    "cmsc": "Congestion management credits. They make up the profit on the market schedule: "
    "amount = lost_revenue - saved_cost.",
    "offers": "Revised offers, as the mean price of its output. Its eligible cost is at the lesser "
    "of the offer that it was committed on and its final one.",
    "deviations": "Its own deviations. What it loses on them (own_loss) is not made whole, and "
    "what it fails to deliver (own_mwh) obliges it to share in uplift. An outage lasts until the "
    "unit has restarted and ramped back, and a low meter until it has caught up. "
    "What an outage takes without notice obliges the unit in each "
    "later settlement of that interval too, since others are still replacing it. A unit that buys "
    "back part of a daily budget bears that budget's day-ahead value, as it may sell it again.",
    "shortfalls": "Shortfalls. The costs that each settlement recognises, less its revenue and any "
    "loss on its own deviations.",
    "make_whole": "Uplift credit. A settlement's shortfall over the day is paid if it is positive; "
    "a profit in one settlement does not offset a loss in another.",
    "uplift_shares": "Share of uplift: amount = -uplift x share. Basis interval: the share is its "
    "own obligation over everyone's. A load owes for buying more, and any seller for "
    "output that it sold and cannot deliver. Where nobody owes, the basis is the settlement's "
    "obligations over the day. Failing that, or if loads pay all uplift, it is delivered_load.",
    "rule_shares": "Share of uplift under a plugin's rule: amount = -uplift x share. The share is "
    "the weight that the rule gave it, over everyone's. Basis day: nobody had a weight in the "
    "interval, so the weights are those of the whole settlement.",
    "first_tier": "Uplift, first tier: amount = -own_mwh x rate. It pays because it bought more, "
    "or sold what it could not deliver. The rate is the uplift over the larger of everyone's "
    "obligations (all_mwh) and how far the units that receive it were moved (moved_mwh).",
    "second_tier": "Uplift, second tier: amount = -left x share. What deviators do not pay is left "
    "to loads, and the share is its part of the energy delivered to them.",
    "load_shares": "What loads share by delivered energy, such as reserves, a shortfall in rent "
    "and the surplus on losses: amount = -mwh x price.",
    "reallocations": "Reallocation. A load that buys above its bid is credited the excess, which "
    "the loads with the most surplus pay.",
    "operator": "The operator's lines. surplus_energy is for spilled energy and for imbalance: "
    "where supply is short, loads pay for energy that nobody was paid to make.",
    "rents": "Congestion rent and its shortfall, by limit: its price times the flow that each "
    "settlement added. A line that is out of service buys back what it carried.",
}
_PUBLISHED_RULES = {
    "statement": "Statement.",
    "agents": _RULES["agents"],
    "settlements": _RULES["settlements"],
    "trades": "Trades. A market moves the position from was_mw to now_mw, and pays for the "
    "difference at its published price: amount = mwh x price. A purchase is negative. The position "
    "is the award, or else the latest forecast issued by the gate, and in real time the meter. "
    "A forecast with no issued_at was known from the start.",
    "deviation_charges": "Deviation charges (uplift_charge): amount = -own_mwh x rate. An agent "
    "owes for what it sold and can no longer deliver, and a load for buying more.",
    "left_out": "Left out of every market, for a missing price, meter or day-ahead forecast.",
    "operator": "The operator stands for the rest of the market, and takes the other side.",
}
_BIDDING = {
    "virtual": "A virtual trades in DA what clears of its bid. It delivers nothing, so the next "
    "settlement of each interval closes it out, and it keeps the difference in price. Supply that "
    "it buys back is an obligation to share in uplift, as is demand that it buys in DA. The cost "
    "that it causes is the change in the plan's offered cost when its trades are taken out.",
    "unit": "A unit is cleared and made whole on its offer, so its eligible costs are offered "
    "ones. Its profit is over its true cost.",
}
_OWING = ("uplift_shares", "first_tier", "deviation_charges")


def show_explanation(
    replay: ReplayReader,
    tables: Callable[[str], dict[str, pd.DataFrame]],
    agent: str | None,
    owner: str | None,
    day: str | None,
    by: str | None,
) -> None:
    """`tables` gives them at a level of detail. Without `by`, each is as fine as fits."""
    case, tables = replay.case, cache(tables)
    days = 1 if day else case.days
    levels = [by] if by else [*LEVELS] if days > 1 else [*LEVELS[:-1]]
    if days * (len(case.agents_of(owner)) if owner else 1) > _MOST_ROWS and days > 1:
        levels = levels[-1:]  # Finer ones would not fit, and take long to find.
    # A published market's hours differ in their gates, so a day needs a screen for each market.
    most_rows = _MOST_ROWS * (len(case.processes) if case.is_published and days == 1 else 1)
    finest, money = tables(levels[0]), case.currency.in_words
    say(f"{owner or agent} in {replay.name}: {money} paid to it; times in {case.timezone}.")
    _say_how_they_bid(case, case.agents_of(owner) if owner else [agent])
    show_constraint_prices(replay, day)
    shortened = False
    for system in finest["statement"].system.unique():
        say(f"\n=== {system_heading(system)} ===")
        for title, rule in _rules(case).items():
            if title not in finest:
                continue
            for level in levels:
                rows = tables(level).get(title, finest[title][:0])
                rows = rows[rows.system == system]
                if len(rows) <= most_rows:
                    break
            if rows.empty:
                continue
            is_summed = level != (by or LEVELS[0]) and title not in ("statement", "agents")
            shortened |= is_summed
            summed = " Summed over all days." if level == "replay" else f" Summed by {level}."
            show(_readable(rows, days), title=textwrap.fill(rule + summed * is_summed, 100))
            if "amount" in rows and len(rows) > 1:
                say(f"Total: {round(rows.amount.sum(), 2) + 0.0:,.2f}")
    if shortened:
        say("\nIn summed rows MW, prices and shares are means; sales and purchases stay apart.")
        if "gate" in finest.get("trades", ()):
            say("issued_at and gate are those of a row's first interval.")
        say("For more detail add --day, --settlement, or --by hour or interval.")


def _say_how_they_bid(case: Case, agents: Collection[str | None]) -> None:
    how = {name: words for name, words in how_they_bid(case).items() if name in agents}
    kinds = {case.agents[case.agent_index[name]].kind for name in how}
    notes = [note for kind, note in _BIDDING.items() if kind in kinds]
    if how:
        say_paragraph(" ".join(f"{name} bids with {words}." for name, words in how.items()), *notes)
    if any(agent.name in agents for agent in case.border):
        say_paragraph(border.NOTE)


def _rules(case: Case) -> dict[str, str]:
    rules = dict(_PUBLISHED_RULES if case.is_published else _RULES)
    for title in rules.keys() & _OWING if case.market.netting == "owner" else ():
        rules[title] += " Obligations are net of its company's surplus in the same interval."
    return rules


def as_one_table(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """For CSV or JSON: a column names each row's table, and times are in UTC."""
    rows = pd.concat(tables, names=["table"]).reset_index("table")
    for column in rows.columns.intersection(_TIMES):
        rows[column] = pd.to_datetime(rows[column], utc=True)
    return rows


def _readable(rows: pd.DataFrame, days: int) -> pd.DataFrame:
    dropped = ["system"] if days > 1 else ["system", "trading_day"]
    rows = rows.drop(columns=dropped, errors="ignore").dropna(axis=1, how="all")
    if {"settlement", "process", "start"} <= set(rows):
        del rows["process"]
    times = [column for column in _TIMES if column in rows]
    # On the day that clocks go back, 01:00 comes twice.
    zones = {moment.tzname() for column in times for moment in rows[column].dropna()}
    for column in times:
        form = ("%b %d " if column in _DATED else "") + "%H:%M" + " %Z" * (len(zones) > 1)
        rows[column] = rows[column].dt.strftime(form)
    if "end" in rows:
        rows["end"] = rows.end.str.replace("^00:00", "24:00", regex=True)
    for column in {"minutes", "runs"} & set(rows):
        rows[column] = rows[column].astype(int)
    if "offered_mw" in rows and rows.offered_mw.equals(rows.now_mw):
        del rows["offered_mw"]
    if "product" in rows and (rows["product"] == "energy").all():
        return rows.drop(columns="product")
    return rows
