"""The first screen: revenue, price captured, the cost of error, the worst days and the levers."""

import shlex
from datetime import date

import pandas as pd

from mss.forecasting.what_if import revisers
from mss.market.currency import Currency
from mss.market.ledger import system_title
from mss.report.company.accounts import FORECASTERS, PRODUCERS, CompanyAccounts, Estimate
from mss.report.company.levers import CompanyLevers, Lever
from mss.report.company.trading import Trading
from mss.report.effects import FIXED_PRICES
from mss.report.parts import Card, Cell
from mss.report.sections.prices import DAY_AHEAD, REAL_TIME
from mss.report.wording import listed, system_heading

_MOST_DAYS, _MOST_LEVERS = 5, 6


def cards(accounts: CompanyAccounts, trading: Trading, levers: CompanyLevers) -> list[Card]:
    """Without those that mean nothing for a company of its kinds."""
    if accounts.settled_days(accounts.agents).empty:
        return []
    every = (
        _revenue(accounts),
        _price(accounts, trading, "Price captured", accounts.of_kind(*PRODUCERS)),
        _price(accounts, trading, "Price paid", accounts.of_kind("load")),
        _error(accounts, levers),
        _charged(accounts),
        _worst_days(accounts, levers),
        _levers(accounts, levers),
    )
    return [card for card in every if card]


def daily_cost(accounts: CompanyAccounts, levers: CompanyLevers) -> tuple[str, pd.DataFrame] | None:
    """What days are judged by: the cost of error or, if that needs a solve, the later charges."""
    if levers.perfect:
        return "Cost of forecast error", levers.perfect.gain
    if accounts.case.is_published or accounts.causes.empty:
        return None
    charged = accounts.daily(accounts.caused("charged"), accounts.of_kind(*FORECASTERS))
    return "Charged after the day-ahead market", charged


def worst_days(cost: pd.DataFrame) -> list[date]:
    """Those that cost anything, by the most that they cost under any system."""
    most = cost.max(axis=1)
    return list(most[most >= 0.005].sort_values(ascending=False, kind="stable").index)


def day_text(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def _with_margin(amount: float, margin: float, currency: Currency, decimals: int | None) -> str:
    parts = currency.amount(amount, decimals), _margin(margin, decimals)
    return "\N{NO-BREAK SPACE}".join(filter(None, parts))


def _margin(margin: float, decimals: int | None = None) -> str:
    """Blank for one day, or for days that are all alike."""
    decimals = (2 if margin < 100 else 0) if decimals is None else decimals
    return f"±\N{NO-BREAK SPACE}{margin:,.{decimals}f}" if margin >= 1e-6 else ""


def _whose(accounts: CompanyAccounts, agents: list[str]) -> str:
    kinds = dict.fromkeys(accounts.kinds[name] for name in agents)
    plurals = [kind if kind == "storage" else f"{kind}s" for kind in kinds]
    return f"its {listed(plurals)}" if len(agents) > 2 else listed(agents)


def _revenue(accounts: CompanyAccounts) -> Card:
    currency, net = accounts.currency, accounts.daily(accounts.net, accounts.agents)
    buys = accounts.of_kind("load") == accounts.agents
    rows = {
        system_heading(system): [Cell(currency.amount(-amount if buys else amount))]
        for system, amount in net.sum().items()
    }
    verbs = {"produced": (1, PRODUCERS), "used": (-1, ("load",))}
    energy = [
        f"{way * accounts.metered_mwh(own):,.0f} MWh {verb}"
        for verb, (way, kinds) in verbs.items()
        if (own := accounts.of_kind(*kinds))
    ]
    notes = [f"For {listed(energy)}."] if energy else []
    if energy and (traders := accounts.of_kind("storage", "virtual", "import", "export")):
        notes = [f"For {listed(energy)}, and the trades of {_whose(accounts, traders)}."]
    if not buys and accounts.of_kind("unit"):
        notes.append("Before fuel and other costs.")
    days = accounts.settled_days(accounts.agents)
    if "multi" in net and abs((more := Estimate.of(net.multi - net.two, days)).total) > 0:
        amount = _with_margin(abs(more.total), more.margin, currency, None)
        way = "better" if more.total > 0 else "worse"
        chance = ", which may be chance" * more.may_be_zero
        notes.append(f"Multi-settlement leaves it {amount} {way} off{chance}.")
    return Card("Net cost" if buys else "Net revenue", rows, " ".join(notes))


def _price(
    accounts: CompanyAccounts, trading: Trading, title: str, agents: list[str]
) -> Card | None:
    """Storage has none: it buys about as much as it sells."""
    if not agents or (price := accounts.price(agents)).isna().any():
        return None
    currency = accounts.currency
    rows = {system_heading(name): [Cell(currency.amount(each, 2))] for name, each in price.items()}
    day_ahead, real_time = (
        currency.amount(trading.mean_price(market, agents), 2) for market in (DAY_AHEAD, REAL_TIME)
    )
    note = f"The market's time-weighted price: {day_ahead} day-ahead, {real_time} in real time."
    if agents != accounts.agents:
        note = f"By {_whose(accounts, agents)} alone. {note}"
    return Card(f"{title}, per MWh", rows, note)


def _cell(lever: Lever, system: str, currency: Currency, *, signed: bool = False) -> Cell:
    each = lever.under(system)
    sign = "+" * (signed and each.total >= 0.005)
    per_mwh = ""
    if lever.mwh > 0 and not signed:
        per_mwh = f"{_with_margin(each.per_mwh, each.per_mwh_margin, currency, 2)} per MWh"
    text = sign + currency.amount(each.total)
    return Cell(text, _margin(each.margin), per_mwh, faint=lever.may_be_zero(system))


def _error(accounts: CompanyAccounts, levers: CompanyLevers) -> Card | None:
    if (perfect := levers.perfect) is None:
        return None
    case, currency = accounts.case, accounts.currency
    rows = {system_heading(name): [_cell(perfect, name, currency)] for name in perfect.gain}
    own = accounts.of_kind(*FORECASTERS if case.is_published else ["renewable"])
    whose = f" for {_whose(accounts, own)}" * (own != accounts.agents)
    notes = [f"What perfect forecasts{whose} would have been worth."]
    awarded = {name for awards in case.awards.values() for name in awards.columns}
    if bidders := [name for name in own if name in awarded]:
        notes.append(
            f"Each award of {_whose(accounts, bidders)} would move toward the meter, by its share "
            "of the error."
        )
    if earned := [name for name, cost in perfect.gain.sum().items() if cost <= -0.005]:
        under = f"under {listed([system_title(name) for name in earned])} "
        under *= len(earned) < len(rows)
        notes.append(f"Below zero, it is a gain: {under}the errors happened to earn money.")
    if case.is_published and not (levers.usual or levers.stored):
        notes.append(FIXED_PRICES)
    return Card("What forecast error cost", rows, " ".join(notes))


def _charged(accounts: CompanyAccounts) -> Card | None:
    """In a simulated replay."""
    if accounts.case.is_published or not (own := accounts.of_kind(*FORECASTERS)):
        return None
    money = accounts.currency.amount
    charged = accounts.daily(accounts.caused("charged"), own).sum()
    caused = accounts.daily(accounts.caused("cost_caused"), own).two.sum()
    note = (
        f"The day-ahead net{f' of {_whose(accounts, own)}' * (own != accounts.agents)} less the "
        "final net. That includes the energy itself, so it is not the cost of error. "
        f"Its news {'cost' if caused >= 0 else 'saved'} the system {money(abs(caused))}."
    )
    rows = {system_heading(name): [Cell(money(amount))] for name, amount in charged.items()}
    return Card("Charged after the day-ahead market", rows, note)


def _worst_days(accounts: CompanyAccounts, levers: CompanyLevers) -> Card | None:
    if accounts.case.days == 1 or (judged := daily_cost(accounts, levers)) is None:
        return None
    (measure, cost), money = judged, accounts.currency.amount
    if not (days := worst_days(cost)[: min(_MOST_DAYS, len(cost) - 1)]):
        return None
    rows = {day_text(day): [Cell(money(amount)) for amount in cost.loc[day]] for day in days}
    rest = cost.drop(days)
    others = f"The other {len(rest):,} days" if len(rest) > 1 else "The other day"
    rows[others] = [Cell(money(amount)) for amount in rest.sum()]
    return Card("The worst days", rows, f"{measure}.", [system_heading(name) for name in cost])


def _levers(accounts: CompanyAccounts, levers: CompanyLevers) -> Card | None:
    case = accounts.case
    if not accounts.of_kind("renewable"):
        return None
    known = [each for each in (*levers.usual, levers.perfect) if each]
    stored = [each for each in levers.stored.values() if not any(map(each.repeats, known))]
    stored.sort(key=lambda lever: (lever.kind != "forecast", -lever.gain.sum().abs().max()))
    every = [*levers.usual, *stored]
    rows = {
        lever.label: [_cell(lever, name, accounts.currency, signed=True) for name in lever.gain]
        for lever in every[:_MOST_LEVERS]
    }
    notes = [f"All {len(every):,} are listed below."] * (len(every) > len(rows)) + levers.obstacles
    command = ""
    if case.is_published:
        notes += [FIXED_PRICES] * bool(rows)
    elif not (rows and levers.perfect):
        wanted = "The cost of error needs" if rows else "The levers and the cost of error need"
        wanted = "The levers need" if levers.perfect else wanted
        notes.append(
            f"{wanted} the market solved again. Run this with the replay's case and options, and "
            "then write the report again."
        )
        command = _study_command(accounts)
    headings = [system_heading(name) for name in accounts.systems]
    return Card("What each lever would save", rows, " ".join(notes), headings, command)


def _study_command(accounts: CompanyAccounts) -> str:
    words = ["--name", accounts.replay.name, "--owner", str(accounts.owner)]
    case, plants = accounts.case, accounts.of_kind("renewable")
    derived = case.derived_forecasts
    delays = (each.update_delay_minutes for each in case.renewables if each.name in plants)
    late = derived and any(derived.update_delay_minutes if own is None else own for own in delays)
    sooner = " --delay -60" if late or revisers(case, plants) else ""
    levers = f"{sooner} --skill 0.1 --skill 1 --bias 10 --bias -10"
    return f"mss incentives CASE {shlex.join(words)}{levers}"
