"""Renewables' revenue, uplift, and every agent's statement."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mss.market.currency import Currency
from mss.market.ledger import CHARGE_TYPES
from mss.report import bidders, style
from mss.report.parts import Chart, Listing, Section
from mss.report.reader import ReplayReader
from mss.report.wording import selection, system_heading, under_each

_MOST_RENEWABLES = 8
_SOURCES = {
    "Day-ahead sales": style.DAY_AHEAD,
    "Intraday trades": style.INTRADAY,
    "Real-time trades": style.REAL_TIME,
    "Uplift charges": style.UPLIFT,
    "Congestion credits": style.UNITS[2],
}


def _by_system(replay: ReplayReader, column: str, kind: str | None = None) -> pd.DataFrame:
    totals = replay.totals if kind is None else replay.totals[replay.totals.agent_kind == kind]
    return totals.pivot(index="agent", columns="system", values=column)


def _revenue(replay: ReplayReader) -> pd.DataFrame:
    """Money by renewable and system, with a column for each origin."""
    case = replay.case
    plants = case.rows["renewable"]
    days = (replay.stored.charges_by_agent(day, plants) for day in case.trading_days())
    lines = pd.concat(days, ignore_index=True)
    traded = lines.settlement.map({"DA": "Day-ahead sales", "RT": "Real-time trades"})
    aside = lines.charge_type.map(
        {"uplift_charge": "Uplift charges", "cmsc_credit": "Congestion credits"}
    )
    origin = aside.astype(object).fillna(traded.astype(object)).fillna("Intraday trades")
    agent = lines.agent.map(dict(enumerate(each.name for each in case.agents)))
    return lines.cents.groupby([agent, lines.system, origin]).sum().unstack() / 100


def renewables(replay: ReplayReader) -> Section:
    found, currency = Section("Renewables"), replay.currency
    if not replay.case.renewables:
        return found
    net = _by_system(replay, "net", "renewable")
    gain = (net.multi - net.two).round(2)
    table = _revenue(replay)
    systems = replay.case.system_names
    every = pd.MultiIndex.from_product([net.index, systems], names=["agent", "system"])
    table = table.reindex(every, columns=[name for name in _SOURCES if name in table]).fillna(0.0)
    table["Net"] = net.stack()
    ranked = pd.DataFrame({"gain": gain, "net": net.two}).abs()
    shown = sorted(ranked.nlargest(_MOST_RENEWABLES, ["gain", "net"]).index)
    chosen = "for which the systems differ most" if gain.any() else "largest"
    which = selection(len(shown), len(net), chosen)

    bars = style.system_bars(net.loc[shown], f"Net revenue ({currency})", "Renewable")
    for trace in bars.data:
        amounts = [style.text(currency.amount(amount, 0)) for amount in trace.x]
        trace.update(text=amounts, textposition="outside", cliponaxis=False)
    low, high = min(net.loc[shown].min(axis=None), 0), max(net.loc[shown].max(axis=None), 0)
    room = 0.3 * (high - low) or 1
    bars.update_xaxes(range=[low - room * (low < 0), high + room])
    bars.update_layout(height=130 + 28 * len(systems) * max(len(shown), 2))
    caption = f"Sales, less buy-backs and its share of uplift.{which}"
    rows = table.rename(index=system_heading, level="system").reset_index()
    rows = rows.rename(columns=str.capitalize)
    found.parts = [
        Chart("renewable_net", "What each renewable nets", caption, bars),
        _sources(table.loc[shown], which, currency),
        Listing("Revenue of every renewable", f"In {currency.in_words}.", rows),
    ]
    found.findings = [_who_gains(replay, net, gain)]
    return found


def _who_gains(replay: ReplayReader, net: pd.DataFrame, gain: pd.Series) -> str:
    """`gain` is each renewable's net under multi-settlement, less that under two-settlement."""
    systems, money = replay.case.system_names, replay.currency.amount

    def change(agent: str) -> str:
        return (
            f"{agent} nets {money(net.multi[agent])} under multi-settlement against "
            f"{money(net.two[agent])} under two-settlement"
        ) + "".join(f", and {money(net[name][agent])} under {name}" for name in systems[2:])

    if not gain.any():
        traded = (replay.runs.kind == "commitment") & replay.runs.settlement.notna()
        both = "both systems" if len(systems) == 2 else "two- and multi-settlement"
        why = "" if traded.any() else ", since no intraday run settled anything"
        return f"Each renewable nets the same under {both}{why}."
    winners, losers = gain[gain > 0], -gain[gain < 0]
    extremes = [change(side.idxmax()) for side in (winners, losers) if len(side)]
    finding = "; ".join(extremes) + "."
    if len(net) == len(extremes):
        return finding
    more, less = (f"{len(side):,}" if len(side) else "none" for side in (winners, losers))
    return (
        f"Of {len(net):,} renewables, multi-settlement leaves {more} better off and {less} "
        f"worse off. At the extreme, {finding}"
    )


def _sources(table: pd.DataFrame, which: str, currency: Currency) -> Chart:
    names = [f"{agent}, {system}" for agent, system in table.index]
    count = table.index.get_level_values("system").nunique()
    rows = np.arange(len(names)) + 0.1 - 0.2 * (np.arange(len(names)) % count) / (count - 1)
    chart = style.row_figure(names, f"Paid to the renewable ({currency})", "Renewable and system")
    agents, systems = zip(*table.index, strict=True)
    labels = [
        f"{agent}, {style.text(system)}"
        for agent, system in zip(style.labels(agents), systems, strict=True)
    ]
    chart.update_layout(barmode="relative").update_yaxes(tickvals=rows, ticktext=labels)
    for origin in table.columns.drop("Net"):
        style.row_bars(chart, names, table[origin], origin, _SOURCES[origin])
    chart.update_traces(y=rows, width=0.7)
    chart.add_scatter(
        x=table.Net, y=rows, name="Net", hovertemplate="%{x:,.2f}", **style.NET_MARKER
    )
    caption = (
        "Two-settlement (two) prices every change from the day-ahead plan in real time. "
        "Multi-settlement (multi) prices each change in the run that made it." + which
    )
    return Chart("renewable_revenue", "Renewables' revenue by source", caption, chart)


def bidding(replay: ReplayReader) -> Section:
    found, currency = Section("Bidding"), replay.currency
    if (table := bidders.results(replay)).empty:
        return found
    profit = table.pivot(index="agent", columns="system", values="profit").loc[table.agent.unique()]
    caption = "Net revenue less true cost."
    caption += selection(style.MOST_BARS, len(profit), "with the largest profit or loss")
    chart = style.system_bars(profit.head(style.MOST_BARS), f"Profit ({currency})", "Agent")
    rows = table.assign(system=table.system.map(system_heading))
    rows.columns = rows.columns.str.replace("_", " ").str.capitalize()
    note = (
        f"In {currency.in_words}. Uplift is what it received less what it paid, and is within its "
        "net. A unit is cleared and made whole on its offer, but its profit is over its true cost."
    )
    found.parts = [
        Chart("bidders_profit", "Profit of the agents that bid", caption, chart),
        Listing("Virtuals, markups and strategies", note, rows),
    ]
    how = bidders.how_they_bid(replay.case)
    found.findings = [
        f"{agent}, with {how[agent]}, made {under_each(own, currency)}."
        for agent, own in profit.head(2).iterrows()
    ]
    return found


def uplift(replay: ReplayReader) -> Section:
    credits, charges = _by_system(replay, "uplift_credit"), -_by_system(replay, "uplift_charge")
    total, currency = credits.sum(), replay.currency
    if not total.any():
        nothing = "Prices covered every unit's costs, so neither system paid uplift."
        return Section("Uplift", [nothing], [nothing])
    finding = f"Uplift to units was {under_each(total, currency)}."
    paid = charges.loc[[renewable.name for renewable in replay.case.renewables]].sum()
    if paid.any():
        finding += f" Of that, renewables paid {under_each(paid, currency)}."
    by_units = charges.loc[[unit.name for unit in replay.case.units]].sum()
    if by_units.any():
        finding += f" Units that failed to deliver paid {under_each(by_units, currency)}."
    by_virtuals = charges.loc[[virtual.name for virtual in replay.case.virtuals]].sum()
    if by_virtuals.any():
        finding += f" Virtual traders paid {under_each(by_virtuals, currency)}."
    at_border = charges.loc[[agent.name for agent in replay.case.border]].sum()
    if at_border.any():
        finding += f" Imports and exports paid {under_each(at_border, currency)}."
    receives = "A unit is made whole for any settlement in which its revenue is below its costs."
    rule = replay.case.allocation_rule
    pays = rule.description
    if not rule.built_in:
        pays = f"After the day-ahead settlement, by the weights of the {rule}. {pays}".strip()
    received = _largest(
        "uplift_received", "Who receives uplift", receives, credits, "Unit", currency
    )
    charged = _largest("uplift_paid", "Who pays uplift", pays, charges, "Agent", currency)
    return Section("Uplift", [received, charged], [finding])


def _largest(
    name: str, title: str, caption: str, amounts: pd.DataFrame, who: str, currency: Currency
) -> Chart:
    amounts = amounts[amounts.any(axis=1)]
    top = amounts.loc[amounts.max(axis=1).nlargest(style.MOST_BARS).index]
    if len(rest := amounts.drop(top.index)):
        caption += selection(len(top), len(amounts), "with the most")
        caption += f" The rest come to {under_each(rest.sum(), currency)}."
    return Chart(
        name, title, caption, style.system_bars(top, f"Uplift ({currency})", who), half=True
    )


def statements(
    replay: ReplayReader, agents: Sequence[str] = (), systems: Sequence[str] = ()
) -> Section:
    """By default of every agent, under every system."""
    totals, systems = replay.totals, systems or replay.case.system_names
    totals = totals[totals.system.isin(systems) & totals.agent.isin(agents or totals.agent)]
    totals = totals.assign(rank=totals.system.map(systems.index)).sort_values(["agent", "rank"])
    used = [name for name in CHARGE_TYPES if totals[name].any()]
    owned = totals.owner.notna() & (totals.owner != totals.agent)
    costs = [] if replay.case.is_published else ["cost", "profit"]
    table = totals[["agent", "agent_kind", "owner", "system", "net", *costs, *used]]
    if not owned.any() or totals.owner.nunique(dropna=False) == 1:
        table = table.drop(columns="owner")
    table = table.rename(columns={"agent_kind": "kind"})
    table.columns = table.columns.str.replace("_", " ").str.capitalize().str.replace("Cmsc", "CMSC")
    caption = f"Paid to each agent, in {replay.currency.in_words}."
    if costs:
        caption += " Net is the sum of the columns after profit, and cost is the true cost as"
        caption += " delivered."
    elif "uplift_charge" in used:
        caption += " The uplift charge is the deviation charge."
    caption += " The command mss explain shows how an amount arose."
    return Section("Statements", [Listing("Statement of every agent", caption, table)])
