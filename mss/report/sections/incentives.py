"""Revenue against the time of a forecast's correction, where `mss incentives` has been run."""

import math

import numpy as np
import pandas as pd

from mss.report import style
from mss.report.parts import Chart, Listing, Section, headed
from mss.report.reader import ReplayReader
from mss.report.sections import levers
from mss.report.wording import selection, system_heading
from mss.store.incentives import changing, judged, tracking

_MOST_CHARTS = 12
_MOST_TICKS = 9
_HEADINGS = {
    "agent": "Agent",
    "corrected_at": "Corrected",
    "system": "System",
    "net": "Net",
    "change": "Change in net",
    "system_cost_change": "Change in system cost",
}


def sections(replay: ReplayReader, table: pd.DataFrame) -> list[Section]:
    """From rows of the `incentives` view."""
    if (table.variant == replay.name).all():
        return []
    table = judged(table, replay.database)
    timed = table[table.lever == "timing"]
    # Over several days the levers' chart shows each variant, so a curve needs three points.
    points = timed.groupby("agent").variant.transform("nunique")
    timed = timed[points > (1 if replay.case.days == 1 else 2)]
    return [levers.section(replay, table), _timing(replay, timed)]


def _timing(replay: ReplayReader, table: pd.DataFrame) -> Section:
    found, money = Section("Incentives to correct a forecast early"), replay.currency.amount
    if table.empty:
        return found
    reach = table.change.abs().groupby(table.agent).max()
    shown = sorted(reach.nlargest(_MOST_CHARTS).index)
    found.parts = [
        _curve(replay, agent, table[table.agent == agent], len(shown)) for agent in shown
    ]
    caption = f"In {replay.currency.in_words}. Changes are from the base case."
    caption += selection(len(shown), len(reach), "whose revenue moves most, in the charts above")
    found.parts.append(Listing("Every correction time", caption, headed(table, _HEADINGS)))

    if replay.case.days > 1 or changing(table).empty:  # The levers' section has the findings.
        return found
    moved = table[table.variant != replay.name]
    miss, pays = tracking(table).set_index("system").mean_miss, table.delaying_pays
    delaying = {
        system: table.agent[pays & (table.system == system)].unique() for system in miss.index
    }
    found.findings.append(
        f"When a correction is moved, the plant's gain misses the system's saving by "
        f"{money(miss['two'])} on average under two-settlement and by {money(miss['multi'])} "
        f"under multi-settlement. A delay can pay {_named(delaying['two'])} under two-settlement, "
        f"and {_named(delaying['multi'])} under multi-settlement."
        + "".join(
            f" Under {system} the miss is {money(miss[system])}, and a delay can pay "
            f"{_named(delaying[system])}."
            for system in miss.index[2:]
        )
    )
    if (close := moved.within_gap).any():
        widest = moved.gap[close].max()
        size = f"up to {money(widest)}" if np.isfinite(widest) else "unknown, after a time limit"
        found.cautions.append(
            f"For {moved.variant[close].nunique()} of the {moved.variant.nunique()} moved "
            "corrections, a change is within the solver's gap "
            f"({size}), so it may be the solver's doing."
        )
    return found


def _named(agents: list[str]) -> str:
    if len(agents) > 2:
        return f"{len(agents)} plants"
    return " and ".join(agents) or "no plant"


def _curve(replay: ReplayReader, agent: str, rows: pd.DataFrame, charts: int) -> Chart:
    two = rows[rows.system == "two"]
    labels = [style.text(label).replace(" and ", "<br>and ") for label in two.corrected_at]
    # Derived forecasts can differ in how often they come, at one delay.
    x = two.delay_minutes.to_numpy() if two.delay_minutes.is_unique else np.arange(len(two))
    x_title = f"Corrected at ({replay.case.timezone})"
    if replay.case.derived_forecasts is not None:
        x_title = "Updates of the derived forecast"
    chart = style.figure(x_title, f"Change from the base case ({replay.currency})", height=400)
    every = math.ceil(len(x) / _MOST_TICKS)
    chart.update_xaxes(
        tickvals=x[::every], ticktext=labels[::every], showgrid=False, zeroline=False
    )
    hover = {"hovertext": labels, "hovertemplate": "%{hovertext}: %{y:,.2f}"}
    for system, colour in style.system_colours(rows.system).items():
        chart.add_scatter(
            x=x,
            y=rows.change[rows.system == system],
            name=style.text(system_heading(system)),
            mode="lines+markers",
            line={"color": colour, "width": 2.5},
            marker={"symbol": style.system_symbol(system), "size": 8},
            **hover,
        )
    chart.add_scatter(
        x=x,
        y=-two.system_cost_change,
        name="System's saving",
        mode="lines",
        line=style.REFERENCE_LINE,
        **hover,
    )
    caption = "A perfect signal follows the dotted line."
    if len(base := two.corrected_at[two.variant == replay.name]):
        caption += f" Base case: {base.iloc[0]}."
    title = f"{agent}: net revenue by correction time"
    return Chart(f"incentives:{agent}", title, caption, chart, half=charts > 1)
