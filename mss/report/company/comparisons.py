"""A portfolio's companies, a company's plants, and its levers, each side by side."""

from collections.abc import Iterable, Mapping, Sequence
from heapq import nlargest

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from mss.report import style
from mss.report.company.accounts import FORECASTERS, PRODUCERS, CompanyAccounts, Estimate
from mss.report.company.levers import CompanyLevers, Lever
from mss.report.effects import FIXED_PRICES, MADE_UP
from mss.report.parts import Chart, Listing, Section, headed
from mss.report.wording import selection, system_heading

_MOST_ROWS = 20
_VENDORS = {
    "agent": "For",
    "corrected_at": "Forecast",
    "mae_mw": "Day-ahead",
    "base_mae_mw": "Day-ahead, own",
    "intraday_mae_mw": "Intraday",
    "base_intraday_mae_mw": "Intraday, own",
}
_A_BET = "A bias is a bet on later prices, which a market's rules may forbid."
_INTERVALS = " Bars are 95% intervals, and a hollow mark may be chance."


def companies(accounts: CompanyAccounts) -> Section:
    found, case = Section("Companies"), accounts.case
    if accounts.owner is None:
        groups = {owner: case.agents_of(owner) for owner in case.owners}
        table = _table(accounts, groups, "Company")
        caption = f"{_caption(accounts)} For one company's own report, add --owner NAME."
        found.parts.append(Listing("Each company", caption, table))
    return found


def plants(accounts: CompanyAccounts) -> Section:
    found, currency = Section("Plants side by side"), accounts.currency
    if len(accounts.agents) < 2:
        return found
    producers = accounts.of_kind(*PRODUCERS)
    prices = pd.DataFrame({name: accounts.price([name]) for name in producers}).T.dropna()
    if len(prices) > 1:
        shown = _largest(accounts, prices.index)
        chart = style.system_bars(prices.loc[shown], f"Price captured ({currency}/MWh)", "Plant")
        caption = "Net revenue per MWh metered." + selection(len(shown), len(prices), "largest")
        found.parts.append(Chart("price_captured", "Price captured", caption, chart, half=True))
    own = [name for name in accounts.of_kind(*FORECASTERS) if accounts.metered_mwh([name])]
    if (cost := accounts.error_cost) is not None and len(own) > 1:
        shown = _largest(accounts, own)
        each = [Lever.of(n, accounts.daily(cost, [n]), accounts.settled_days([n])) for n in shown]
        chart = _intervals(each, f"Cost of error ({currency}/MWh)", "Plant")
        caption = "Below zero, its errors earned money." + _INTERVALS * (accounts.case.days > 1)
        caption += selection(len(shown), len(own), "largest")
        found.parts.append(Chart("error_cost", "Cost of forecast error", caption, chart, half=True))
    table = _table(accounts, {name: [name] for name in accounts.agents}, "Agent")
    table.insert(1, "Kind", table.Agent.map(accounts.kinds))
    found.parts.append(Listing("Each plant", _caption(accounts), table))
    return found


def _largest(accounts: CompanyAccounts, agents: Iterable[str]) -> list[str]:
    """In order of name."""
    return sorted(nlargest(_MOST_ROWS, agents, key=lambda name: abs(accounts.metered_mwh([name]))))


def _caption(accounts: CompanyAccounts) -> str:
    caption = (
        f"In {accounts.currency.in_words}. The price is the net per MWh of renewables and units"
    )
    caption += ", or else what loads paid" * bool(accounts.of_kind("load")) + "."
    caption += " Storage has none, and forecasts nothing." * bool(accounts.of_kind("storage"))
    if accounts.error_cost is None:
        return caption
    caption += " ± is a 95% interval." * (accounts.case.days > 1)
    market = accounts.case.market
    if market.netting == "owner" and market.deviation_charge:
        caption += " Deviations net within a company, so one plant's charge depends on the others."
    return caption


def _table(
    accounts: CompanyAccounts, groups: Mapping[str, list[str]], heading: str
) -> pd.DataFrame:
    rows = []
    for name, agents in groups.items():
        priced = accounts.of_kind(*PRODUCERS, among=agents) or accounts.of_kind(
            "load", among=agents
        )
        figures = {
            "Net MWh": accounts.metered_mwh(agents),
            "Net": accounts.daily(accounts.net, agents).sum(min_count=1),
            "Price": accounts.price(priced) if priced else np.nan,
        }
        own = pd.DataFrame(figures)
        own["Net MWh"] = own["Net MWh"].where(own.Net.notna())
        if forecasters := accounts.of_kind(*FORECASTERS, among=agents):
            own = own.join(_errors(accounts, agents, forecasters))
        own.insert(0, "System", own.index.map(system_heading))
        own.insert(0, heading, name)
        rows.append(own)
    return pd.concat(rows, ignore_index=True).dropna(axis=1, how="all")


def _errors(accounts: CompanyAccounts, agents: list[str], forecasters: list[str]) -> pd.DataFrame:
    """By system."""
    if accounts.error_cost is None:
        headings = {"charged": "Charged after day-ahead", "cost_caused": "Cost caused"}
        sums = (accounts.daily(accounts.caused(name), forecasters).sum() for name in headings)
        return pd.DataFrame(dict(zip(headings.values(), sums, strict=True)))
    cost, days = accounts.daily(accounts.error_cost, agents), accounts.settled_days(forecasters)
    rows = [_columns(Estimate.of(cost[system], days), "Cost of error") for system in cost]
    return pd.DataFrame(rows, cost.columns)


def _columns(each: Estimate, heading: str) -> dict[str, float]:
    return {
        heading: each.total,
        "±": each.margin,
        "Per MWh": each.per_mwh,
        "± ": each.per_mwh_margin,
    }


def published_levers(accounts: CompanyAccounts, levers: CompanyLevers) -> Section:
    """A simulated replay's levers are drawn beside the system's saving, as in its own report."""
    found, currency = Section("What a forecast is worth"), accounts.currency
    notes = " ± is a 95% interval." * (accounts.case.days > 1)
    groups = {
        "levers": ("The usual levers", levers.usual, f"{MADE_UP} {_A_BET}"),
        "studies": ("Stored studies", list(levers.stored.values()), "From mss incentives."),
    }
    for name, (title, each, origin) in groups.items():
        if drawn := [lever for lever in each if lever.mwh > 0][:_MOST_ROWS]:
            chart = _intervals(drawn, f"Gain ({currency}/MWh)", "Lever")
            caption = origin + _INTERVALS * bool(notes) + selection(len(drawn), len(each), "first")
            found.parts.append(Chart(name, title, caption, chart, half=True))
    rows = [
        {"Lever": lever.label, "From": "a study" if name == "studies" else "this report"}
        | {"System": system_heading(system), **_columns(lever.under(system), "Gain")}
        for name, (_, each, _) in groups.items()
        for lever in each
        for system in lever.gain
    ]
    if rows:
        table = pd.DataFrame(rows).dropna(axis=1, how="all")
        table = table if levers.stored else table.drop(columns="From")
        caption = f"The change in net revenue, in {currency.in_words}.{notes} {FIXED_PRICES}"
        found.parts.append(Listing("Every lever", caption, table))
    vendors = levers.variants[levers.variants.lever == "forecast"].drop_duplicates("variant")
    if len(vendors):
        table = headed(vendors, _VENDORS).dropna(axis=1, how="all")
        caption = "Mean absolute error in MW, beside that of the case's own forecasts."
        found.parts.append(Listing("Other vendors' accuracy", caption, table))
    return found


def _intervals(levers: Sequence[Lever], x_title: str, y_title: str) -> Figure:
    """Money per MWh, with a row for each lever and a mark for each system."""
    systems, names = list(levers[0].gain), [lever.label for lever in levers]
    chart = style.row_figure(names, x_title, y_title, 17 * max(len(systems), 2))
    chart.update_xaxes(rangemode="tozero").update_layout(showlegend=True)
    colours = style.system_colours(systems)
    for index, system in enumerate(systems):
        each, colour = [lever.under(system) for lever in levers], colours[system]
        chart.add_scatter(
            x=[estimate.per_mwh for estimate in each],
            y=np.arange(len(each)) + 0.7 * ((index + 0.5) / len(systems) - 0.5),
            name=style.text(system_heading(system)),
            mode="markers",
            marker={
                "symbol": style.system_symbol(system),
                "size": 9,
                "color": ["white" if lever.may_be_zero(system) else colour for lever in levers],
                "line": {"color": colour, "width": 2},
            },
            error_x={
                "array": np.nan_to_num([estimate.per_mwh_margin for estimate in each]),
                "color": colour,
                "width": 0,
            },
            hovertext=[style.text(name) for name in names],
            hovertemplate="%{hovertext}: %{x:,.2f}",
        )
    return chart
