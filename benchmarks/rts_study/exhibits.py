"""The tables of docs/rts-study.md in Markdown, and its picture."""

from collections.abc import Iterable, Sequence
from itertools import product

import pandas as pd
import plotly.graph_objects as go

from benchmarks.rts_study.measures import levers, passed_on, with_load_paying
from benchmarks.rts_study.replays import MAIN, SLOW, SOLAR, WEEKS, WIND
from mss.market.ledger import SYSTEMS
from mss.report import style
from mss.report.source import system_heading

_PLANTS = {WIND: "Wind", SOLAR: "Solar"}
_LEVERS = {"delay": "2 h later", "skill": "50% better", "bias": "20% high"}
_RULES = {
    MAIN: "`two-tier`, `incremental`",
    "deviations": "`deviations`, `incremental`",
    "delivered": "`two-tier`, `delivered`",
    "deviations, delivered": "`deviations`, `delivered`",
    "load": "`load`, either",
}


def tables(days: pd.DataFrame) -> list[str]:
    days = with_load_paying(days)
    main = days[days.assumption == MAIN]
    return [_passed_on(main), _weeks(main), _levers(main), _rules(days), _notice(days)]


def _passed_on(days: pd.DataFrame) -> str:
    table = passed_on(days).loc[MAIN]
    headings = "Caused", "Charged", "Mean miss", "Passed on", "By prices", "By uplift"
    rows = (
        [
            *(_PLANTS[plant], f"`{system}`"),
            *(f"{dollars:z,.0f}" for dollars in (row.caused, row.charged, row.mean_miss)),
            *(_slope(row), f"{row.by_prices:z.2f}", f"{row.by_uplift:z.2f}"),
        ]
        for plant, system in product(_PLANTS, SYSTEMS)
        for row in [table.loc[plant, system]]
    )
    return _markdown(["Plant", "System"], headings, rows)


def _weeks(days: pd.DataFrame) -> str:
    def row(start: pd.Timestamp) -> list[str]:
        week = days[pd.to_datetime(days.trading_day).dt.month == start.month]
        base, table = week.query("lever == 'base'"), passed_on(week).loc[MAIN]
        return [
            f"{start:%B}",
            f"{base.system_cost.mean():,.0f}",
            f"{base.drop_duplicates('trading_day').unserved_mwh.sum():,.1f}",
            *(f"{table.slope[each]:z.2f}" for each in product(_PLANTS, SYSTEMS)),
        ]

    slopes = (f"{plant}, `{system}`" for plant, system in product(_PLANTS.values(), SYSTEMS))
    headings = "System cost a day", "MWh shed", *slopes
    return _markdown(["Week"], headings, map(row, pd.to_datetime(list(WEEKS))))


def _levers(days: pd.DataFrame) -> str:
    table, rows = levers(days).loc[MAIN], []
    for plant in _PLANTS:
        for lever, label in _LEVERS.items():
            each = [table.loc[plant, lever, system] for system in SYSTEMS]
            cells = [_effect(each[0], "saving"), *map(_effect, each), *map(_per_mwh, each)]
            rows.append([_PLANTS[plant], label, *cells])
        noise = each[0].saving_noise, *(row.gain_noise for row in each)
        rows.append([_PLANTS[plant], "Placebo, up to", *(f"{x:,.0f}" for x in noise), "", ""])
    gains = (f"{what}, `{system}`" for what in ("Gain", "Per MWh") for system in SYSTEMS)
    return _markdown(["Plant", "Forecast"], ["System saves", *gains], rows)


def _rules(days: pd.DataFrame) -> str:
    slopes, gains = passed_on(days), levers(days)
    tried = list(product(_PLANTS, ("delay", "bias")))
    rows = (
        [
            *(label, f"`{system}`"),
            *(_slope(slopes.loc[rules, plant, system]) for plant in _PLANTS),
            *(_effect(gains.loc[rules, plant, lever, system]) for plant, lever in tried),
        ]
        for (rules, label), system in product(_RULES.items(), SYSTEMS)
    )
    headings = [f"{plant}, passed on" for plant in _PLANTS.values()]
    headings += [f"{_PLANTS[plant]}, {_LEVERS[lever]}" for plant, lever in tried]
    return _markdown(["Allocation, cost basis", "System"], headings, rows)


def _notice(days: pd.DataFrame) -> str:
    days = days[days.trading_day.isin(days.trading_day[days.assumption == SLOW])]
    slopes, gains = passed_on(days), levers(days)
    rows = (
        [
            *(label, f"`{system}`"),
            *(_slope(slopes.loc[notice, plant, system]) for plant in _PLANTS),
            *(_effect(gains.loc[notice, WIND, "delay", system], of) for of in ("gain", "saving")),
        ]
        for (notice, label), system in product(((MAIN, "Ours"), (SLOW, "Doubled")), SYSTEMS)
    )
    headings = [f"{plant}, passed on" for plant in _PLANTS.values()]
    return _markdown(["Notice", "System"], [*headings, "Wind, 2 h later", "System saves"], rows)


def _slope(row: pd.Series) -> str:
    return f"{row.slope:z.2f} ± {row.margin:.2f}"


def _effect(row: pd.Series, of: str = "gain") -> str:
    """In bold if it is shown."""
    mean = row[f"{of}_per_day"]
    text = f"{mean:+z,.0f} ± {row[f'{of}_high'] - mean:,.0f}"
    return f"**{text}**" if row[f"{of}_shown"] else text


def _per_mwh(row: pd.Series) -> str:
    return f"{row.gain_per_mwh:+z.2f} ± {row.gain_per_mwh_high - row.gain_per_mwh:.2f}"


def _markdown(labels: Sequence[str], figures: Sequence[str], rows: Iterable[list[str]]) -> str:
    heading, *lines = (f"| {' | '.join(row)} |" for row in ([*labels, *figures], *rows))
    return "\n".join([heading, "|" + "---|" * len(labels) + "--:|" * len(figures), *lines])


def picture(days: pd.DataFrame) -> go.Figure:
    table = passed_on(days).loc[MAIN]
    names = ["Wind, 847 MW", "Solar, 188 MW"]
    title = "Dollars charged for each dollar of cost caused, with 95% intervals"
    chart = style.row_figure(names, title, "", 70).update_layout(barmode="group", bargap=0.25)
    for system, colour in style.system_colours(SYSTEMS).items():
        own = table.xs(system, level="system").loc[list(_PLANTS)]
        error = {"array": own.margin, "color": style.INK, "thickness": 1.5}
        name = system_heading(system)
        chart.add_bar(x=own.slope, orientation="h", name=name, marker_color=colour, error_x=error)
    line = {"color": style.INK, "dash": "dot", "width": 1.5}
    return chart.add_vline(
        1, line=line, annotation_text="Perfect signal", annotation_position="right"
    )
