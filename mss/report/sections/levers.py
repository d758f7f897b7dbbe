"""What a sooner, better or slanted forecast is worth, with its interval."""

from typing import Any

import numpy as np
import pandas as pd

from mss.market.currency import Currency
from mss.market.ledger import system_title
from mss.report import style
from mss.report.effects import MADE_UP, NOT_SHOWN, described, each_effect, listed_effects, surety
from mss.report.parts import Chart, Listing, Section
from mss.report.reader import ReplayReader
from mss.report.reasons import largest_day
from mss.report.wording import counted, listed, selection, system_heading
from mss.store.effects import effects
from mss.store.incentives import changing

_MOST_ROWS, _MOST_ANSWERS = 16, 2
_VERBS = {
    "timing": "reported",
    "skill": "forecast",
    "bias": "bid its day-ahead forecast",
    "forecast": "used",
}
_HEADINGS = {
    "agent": "Agent",
    "forecast": "Forecast",
    "who": "Who",
    "gains_a_day": "Gains a day",
    "+/-": "±",
    "per_mwh": "Per MWh",
    "+/- ": "± ",
    "placebo": "Placebo",
    "verdict": "Verdict",
}


def section(replay: ReplayReader, variants: pd.DataFrame) -> Section:
    """From the sorted `incentives` view. In a one-day study, timing has a section of its own."""
    found, days = Section("What a forecast is worth"), replay.case.days
    variants = variants[variants.variant != replay.name]
    if days == 1:
        variants = variants[variants.lever != "timing"]
    if variants.empty:
        return found
    daily = replay.view("incentive_days")
    table = variants.merge(effects(daily))
    size = table[["gain_per_day", "saving_per_day"]].abs().max(axis=1).groupby(table.variant).max()
    drawn = table[table.variant.isin(size.nlargest(_MOST_ROWS).index)]
    which = selection(drawn.variant.nunique(), len(size), "largest")
    found.parts = [_chart(drawn, days, which, replay.currency)]
    if variants.lever.isin(["skill", "bias"]).any():
        found.cautions.append(MADE_UP)
    if days == 1:
        return found
    caption = f"Mean changes from the base case, in {replay.currency.in_words}."
    caption += f" {surety(table)} {NOT_SHOWN}"
    rows = listed_effects(table).rename(columns=_HEADINGS)
    found.parts.append(Listing("Every variant", caption, rows))

    shown = table[table.gain_shown | table.saving_shown].variant.unique()
    for variant in size[shown].nlargest(_MOST_ANSWERS).index:
        found.answers.append(_answer(table[table.variant == variant], replay.currency))
        if reason := largest_day(replay, daily[daily.variant == variant]):
            row = table[table.variant == variant].iloc[0]
            found.findings.append(f"{_premise(row)}: {reason[0].lower()}{reason[1:]}")
    tried = changing(table).variant.nunique()
    tally = (
        f"Of {counted(tried, 'variant')} that changed anything, {len(shown) or 'none'} showed an "
        f"effect over these {days} days."
    )
    (found.findings if len(shown) else found.answers).append(tally)
    return found


def _premise(row: pd.Series) -> str:
    return f"If {row.agent} {_VERBS[row.lever]} {described(row).removeprefix('issues ')}"


def _answer(rows: pd.DataFrame, currency: Currency) -> str:
    def amount(effect: dict[str, Any], more: str, less: str) -> str:
        way, half = more if effect["per_day"] > 0 else less, effect["high"] - effect["per_day"]
        return f"{way} {currency.amount(abs(effect['per_day']))} ± {currency.amount(half)} a day"

    saving, *gains = each_effect(rows)
    claims, unsure = [], []
    if saving["shown"]:
        claims.append(f"the system would {amount(saving, 'save', 'lose')}")
    else:
        unsure.append("for the system")
    own = []
    for gain in gains:
        under = f"under {system_title(gain['system'])}"
        if gain["shown"]:
            own.append(f"{amount(gain, 'gain', 'lose')} {under}")
        else:
            unsure.append(under)
    if own:
        gainer = "plant" if rows.owner.isna().all() else "company"
        claims.append(f"the {gainer} would {listed(own)}")
    text = f"{_premise(rows.iloc[0])}, {', and '.join(claims)}."
    return f"{text} No effect is shown {' or '.join(unsure)}." if unsure else text


def _chart(table: pd.DataFrame, days: int, which: str, currency: Currency) -> Chart:
    each = pd.DataFrame(each_effect(table)).fillna({"system": ""})
    variants = table.drop_duplicates("variant")
    colours = {"": style.INK} | style.system_colours(table.system)
    agents = variants.agent.tolist()
    ticks = [
        f"{name}<br>{style.text(described(row).partition(' (')[0])}"
        for name, row in zip(style.labels(agents), variants.to_dict("records"), strict=True)
    ]
    chart = style.row_figure(
        agents, f"Gain ({currency} a day)", "Plant and forecast", 20 * len(colours)
    )
    chart.update_yaxes(ticktext=ticks)
    offsets = np.linspace(-0.25, 0.25, len(colours))
    for (system, colour), offset in zip(colours.items(), offsets, strict=True):
        own, symbol = each[each.system == system], style.system_symbol(system)
        chart.add_scatter(
            x=own.per_day,
            y=np.arange(len(own)) + offset,
            name=style.text(system_heading(system)) if system else "System's saving",
            mode="markers",
            marker={
                "symbol": symbol,
                "size": 9,
                "color": np.where(own.shown | (days == 1), colour, "white"),
                "line": {"color": colour, "width": 2},
            },
            error_x={"array": (own.high - own.per_day).fillna(0), "color": colour, "width": 0},
            hovertemplate="%{x:,.0f}",
        )
    caption = "Under a perfect signal, the plant gains what the system saves."
    if days > 1:
        caption += (
            " Bars are 95% confidence intervals. A hollow mark is an effect that is not shown."
        )
    return Chart("levers", "The value of each lever", caption + which, chart)
