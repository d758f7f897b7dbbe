"""What a replay came to, for someone who has not seen one before."""

import shlex

import pandas as pd

from mss.cli.app import Format
from mss.cli.constraints import show_constraint_prices
from mss.cli.portfolio_summary import summarise_portfolio
from mss.cli.terminal import notice, say, say_paragraph, show
from mss.market.currency import Currency
from mss.market.issues import origin_note
from mss.report import bidders
from mss.report.border import border_trade
from mss.report.causes import Causers
from mss.report.constraints import overload_note
from mss.report.reader import ReplayReader, blocks_note
from mss.report.scarcity import ScarcityAccount
from mss.report.totals import by_system
from mss.report.tracking import Tracking
from mss.report.wording import outages_note, price_bounds

_MOST_ROWS = 12

_SLACK_NAMES = {
    "unserved": "load went unserved",
    "unsupplied": "station service went unsupplied",
    "surplus": "energy was spilled",
    "cut": "fixed imports and exports were cut",
    "imbalance_short": "imbalance, with supply short of demand, was covered without shedding",
    "imbalance_long": "imbalance, with supply above demand, was absorbed without spilling",
    "reserve_short": "reserve fell short",
    "overload": "flow was over line limits",
    "storage_short": "storage's targets went unmet",
}


def summarise(replay: ReplayReader, form: Format) -> None:
    slacks = replay.as_delivered(replay.slacks[~replay.slacks.precaution])
    slacks = slacks[slacks.kind != "over_limit"]
    for kind, mwh in (slacks.mw * slacks.minutes / 60).groupby(slacks.kind).sum().items():
        notice(f"Warning: {mwh:,.3f} MWh of {_SLACK_NAMES[kind]}; see the slacks view.", "yellow")
    if note := replay.case.constraints and overload_note(replay):
        notice(f"Warning: {note}; see the slacks view.", "yellow")
    totals = replay.view("agent_totals")
    if form != Format.table:
        show(totals, form)
        return
    if replay.case.is_published:
        summarise_portfolio(replay)
        return
    currency = replay.case.currency
    say(f"Replay {replay.name}: {len(replay.runs)} runs, stored in {replay.database.label}")
    if note := blocks_note(replay):
        say(note)
    _show_runs(replay.runs, replay.case.timezone, currency)
    _show_prices(replay)
    show_constraint_prices(replay)
    _say_emissions(replay)
    _say_scarcity(replay)
    title = f"Uplift, {currency}: what units are paid on top of prices to cover their costs"
    show(by_system(totals.assign(total="all units"), "total", "uplift_credit"), title=title)
    if totals.system.nunique() > 2:
        paid = totals[totals.agent_kind == "load"].assign(total="all loads", pay=-totals.net)
        show(by_system(paid, "total", "pay"), title=f"What loads pay in all, {currency}")
    _show_renewables(totals[totals.agent_kind == "renewable"], currency)
    _show_border(replay, totals)
    _show_bidders(replay)
    _show_causes(Causers(replay), currency)
    for note in filter(None, [origin_note(replay.case), outages_note(replay.case)]):
        say_paragraph(note)
    name = shlex.quote(replay.name)
    say(f"\nNext: mss charges {name} | mss report {name} -o report.html | mss audit {name}")


def _show_runs(runs: pd.DataFrame, timezone: str, currency: Currency) -> None:
    runs = runs.assign(change=runs.groupby("trading_day").plan_cost.diff())
    title = f"Offered cost of the day's plan after each run, {currency}"
    if len(runs) <= _MOST_ROWS:
        table = runs[["run", "process", "decided_at", "plan_cost", "change"]].assign(
            decided_at=runs.decided_at.dt.tz_convert(timezone),
            gap=runs.gap.map("{:.3%}".format).where(runs.gap.notna(), "unknown"),
            status=runs.status,
        )
        show(table, title=f"{title} (times in {timezone})")
        return
    runs["cost"] = runs.change.fillna(runs.plan_cost)
    table = runs.groupby("process", sort=False, as_index=False).agg(
        runs=("run", "size"),
        cost_added=("cost", "sum"),
        widest_gap=("gap", lambda gap: "unknown" if gap.isna().any() else f"{gap.max():.3%}"),
        at_time_limit=("status", lambda status: int((status == "time_limit").sum())),
    )
    cost = currency.amount(runs.cost.sum(), 2)
    show(table, title=f"What each process added to the offered cost of {cost}")


def _show_prices(replay: ReplayReader) -> None:
    ranges = replay.stored.price_ranges()
    table = pd.DataFrame(ranges, index=["day-ahead", "real-time"], columns=["lowest", "highest"])
    table.insert(1, "mean", Tracking(replay).mean_prices)
    title = f"Energy prices, {replay.currency}/MWh"
    if len(replay.case.buses) > 1:
        title += ": the range at any bus, and the mean over time of the load-weighted price"
    show(table.rename_axis("market").reset_index(), title=title)
    if bounds := price_bounds(replay.case):
        say(f"Prices have {bounds}.")


def _say_emissions(replay: ReplayReader) -> None:
    if tonnes := replay.view("day_totals").emissions_t.sum():
        dollars = tonnes * replay.case.market.carbon_price
        priced = f", which adds {replay.currency.amount(dollars)} to their costs" if dollars else ""
        say(f"Units emitted {tonnes:,.1f} t of CO2{priced}.")


def _say_scarcity(replay: ReplayReader) -> None:
    account, case = ScarcityAccount(replay), replay.case
    sentences = account.sentences()
    if len(account.by_agent):
        sentences.append("See the views scarcity, by interval, and scarcity_charges, by agent.")
    say_paragraph(*sentences)
    if account.intervals.delivered.any() and case.actuals and not case.derived_forecasts:
        say("No run learned from the actuals, since derived_forecasts is off.")


def _show_renewables(totals: pd.DataFrame, currency: Currency) -> None:
    if totals.empty:
        return
    table = by_system(totals, "agent", "net")
    table["difference"] = table["multi-settlement"] - table["two-settlement"]
    title = f"Renewables' net revenue, {currency}: sales, less buy-backs and their share of uplift"
    if len(table) > _MOST_ROWS:
        title += f"\n(the {_MOST_ROWS} of {len(table)} for which the systems differ most)"
        table = table.loc[table.difference.abs().nlargest(_MOST_ROWS).index]
    show(table, title=title)
    say("\nTwo-settlement settles every change from the day-ahead plan at the real-time price.")
    say("Multi-settlement settles each intraday run at its own prices, with its own uplift.")


def _show_border(replay: ReplayReader, totals: pd.DataFrame) -> None:
    if not (count := len(replay.case.border)):
        return
    table = border_trade(replay.case, totals)
    title = f"Imports and exports: MWh brought in, and net revenue in {replay.currency}"
    if count > _MOST_ROWS:
        title += f"\n(the {_MOST_ROWS} of {count} with the most MWh)"
        table = table.loc[table.energy_mwh.abs().nlargest(_MOST_ROWS).index]
    show(table, title=title)


def _show_bidders(replay: ReplayReader) -> None:
    if not bidders.how_they_bid(replay.case):
        return
    table = bidders.results(replay)
    title = f"Agents that bid, {replay.currency}: net includes uplift, and profit is less true cost"
    if len(agents := table.agent.unique()) > (most := _MOST_ROWS // 2):
        title += f"\n(the {most} of {len(agents)} with the largest profit or loss)"
    show(table[table.agent.isin(agents[:most])], title=title)


def _show_causes(causers: Causers, currency: Currency) -> None:
    if not causers.any_news:
        return
    agents = causers.agents[: _MOST_ROWS // 2]
    title = "What forecast changes and outages cost the system, and what was charged for them"
    title += f", {currency}"
    if len(agents) < len(causers.agents):
        title += f"\n(the {len(agents)} of {len(causers.agents)} that moved the cost most)"
    show(causers.shown.loc[agents].reset_index(), title=title)
    say_paragraph(*causers.notes(agents), causers.surety())
