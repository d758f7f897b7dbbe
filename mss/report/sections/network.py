"""The limits that set locations apart, the rent that each earned, and losses."""

import pandas as pd

from mss.report import style
from mss.report.congestion import OUT_OF_SERVICE
from mss.report.parts import MOST_TABLE_ROWS, Chart, Listing, Section, in_currency
from mss.report.reader import ReplayReader
from mss.report.wording import selection, system_heading, under_each

_KEYS = ["line", "contingency"]
_FULL = """
SELECT f.line, {contingency} AS contingency, MAX(f.limit_mw) AS limit_mw,
  SUM(f.minutes) / 60.0 AS hours, SUM(ABS(f.price) * f.minutes) / SUM(f.minutes) AS mean_price,
  MAX(ABS(f.price)) AS top_price
FROM {view} f WHERE f.replay = :replay AND {when} AND {full}
GROUP BY 1, 2
"""
_AT_LIMIT = "ABS(f.mw) >= f.limit_mw - 1e-4 AND (f.limit_mw > 0 OR f.price <> 0)"
_DAY_AHEAD = "f.run = :run AND f.interval_start < :until"
_RENTS = """
SELECT system, line, CASE WHEN in_service THEN contingency ELSE :out END AS contingency,
  SUM(rent) AS rent
FROM congestion_rents WHERE replay = :replay GROUP BY 1, 2, 3
"""
_LOST = "SELECT SUM(loss_mw * minutes) / 60 AS mwh FROM delivered_flows WHERE replay = :replay"
_HEADINGS = {
    "line": "Line",
    "contingency": "Contingency",
    "from_bus": "From",
    "to_bus": "To",
    "limit_mw": "Limit, MW",
    "planned": "Day-ahead, h",
    "hours": "Real time, h",
    "mean_price": "Mean price, $/MWh",
    "top_price": "Highest, $/MWh",
}


def add_network(replay: ReplayReader, found: Section) -> None:
    if len(limits := _full_limits(replay)):
        _add_limits(replay, found, limits)
    else:
        found.parts.append("No line reached its limit, day-ahead or as delivered.")
    _add_rents(replay, found)
    names = ["congestion_shortfall", "loss_surplus", "hurdle_revenue"]
    totals, has_losses = replay.totals.groupby("system")[names].sum(), replay.case.market.losses
    if totals.congestion_shortfall.any():
        short = under_each(-totals.congestion_shortfall, replay.currency)
        found.findings.append(
            f"After outages of lines, loads made up a shortfall in rent of {short}."
        )
    if has_losses:
        found.findings.append(
            f"Lines lost {replay.query(_LOST).mwh[0]:,.1f} MWh. Marginal loss prices left a "
            f"surplus of {under_each(totals.loss_surplus, replay.currency)}, which went back to "
            "loads."
        )
    elif any(line.loss_pct for line in replay.case.lines):
        found.findings.append(f"Links lost {replay.query(_LOST).mwh[0]:,.1f} MWh.")
    if totals.hurdle_revenue.any():
        hurdles = under_each(totals.hurdle_revenue, replay.currency)
        found.findings.append(f"The operator collected links' hurdles of {hurdles}.")
    if totals.loss_surplus.any() and not has_losses:
        found.findings.append(
            "Beyond rent, prices across links collected their losses and hurdles and "
            f"{under_each(totals.loss_surplus, replay.currency)} more, which went to loads."
        )


def _full_limits(replay: ReplayReader) -> pd.DataFrame:
    """Each limit that was reached, day-ahead or as delivered, with the longest first."""
    case, runs = replay.case, replay.runs[replay.runs.kind == "day-ahead"]

    interfaces = [each.name for each in case.constraints if each.is_interface]
    # Bounded prices put a price on lines that are not full. But only its price shows that a line
    # is at a reverse limit.
    two_way = any(line.reverse_limit_mw is not None for line in case.lines)
    is_full = f"({_AT_LIMIT}{' OR f.price <> 0' * two_way})"
    lines = {"contingency": "CAST(NULL AS TEXT)", "full": is_full}

    def full(flows: str, limits: str, when: str, **params: object) -> pd.DataFrame:
        rows = replay.query(_FULL.format(view=flows, when=when, **lines), **params)
        if not (case.secured or interfaces):
            return rows
        priced = {"contingency": "f.contingency", "full": "f.price <> 0"}
        more = replay.query(_FULL.format(view=limits, when=when, **priced), **params)
        more = more[more.contingency.notna() | more.line.isin(interfaces)]
        return pd.concat([rows, more])

    planned = pd.concat(
        full("flows", "binding_limits", _DAY_AHEAD, run=run.run, until=run.settles_until)
        for run in runs.itertuples()
    )
    planned = planned[[*_KEYS, "limit_mw"]].assign(planned=planned.hours)
    rows = pd.concat([full("delivered_flows", "real_time_limits", "1 = 1"), planned])
    rules = dict.fromkeys(["limit_mw", "mean_price", "top_price"], "max")
    rules |= dict.fromkeys(["hours", "planned"], "sum")
    rows = _with_blanks(rows.astype(dict.fromkeys(rules, float)))
    rows = rows.groupby(_KEYS, as_index=False).agg(rules)
    return rows.sort_values(["hours", "planned"], ascending=False, kind="stable")


def _add_limits(replay: ReplayReader, found: Section, limits: pd.DataFrame) -> None:
    titles = limits.line + limits.contingency.map(lambda name: name and f" after {name}")
    top, names = limits.head(style.MOST_BARS), titles.head(style.MOST_BARS)
    chart = style.row_figure(list(names), "Time at the limit (h)", "Line")
    style.row_bars(chart, names, top.planned, "Day-ahead", style.DAY_AHEAD)
    style.row_bars(chart, names, top.hours, "Real time", style.REAL_TIME)
    caption = "DC links and interfaces count as lines."
    caption += _bounds_note(replay)
    caption += selection(len(top), len(limits), "longest at their limit")
    for end in ("from_bus", "to_bus"):
        buses = {line.name: getattr(line, end) for line in replay.case.lines}
        limits[end] = limits.line.map(buses).fillna("")
    found.parts += [
        Chart("congested_lines", "Congested lines", caption, chart, True),
        Listing(
            "Lines at their limit",
            "A line's price is what one more MW of limit would save in real time while it is full. "
            "Of a limit that changes, the highest is shown.",
            _headed(replay, limits[list(_HEADINGS)]),
        ),
    ]
    hours = limits.hours.iloc[0]
    longest = (
        f"{titles.iloc[0]} was the line longest at its limit, for {hours:,.1f} h as delivered"
        if hours
        else "Lines reached their limits day-ahead but not as delivered"
    )
    rent = replay.totals.groupby("system").congestion_rent.sum()
    found.findings.append(f"{longest}. Congestion rent was {under_each(rent, replay.currency)}.")


def _add_rents(replay: ReplayReader, found: Section) -> None:
    if (rows := _with_blanks(replay.query(_RENTS, out=OUT_OF_SERVICE))).empty:
        return
    table = rows.pivot_table("rent", _KEYS, "system", "sum", fill_value=0.0)
    table = table.reindex(columns=replay.case.system_names, fill_value=0.0)
    table = table.loc[table.abs().max(axis=1).sort_values(ascending=False, kind="stable").index]
    caption = (
        f"In {replay.currency.in_words}: each limit's price times the flow that the settlements "
        "added to it. A line that is out of service buys back what it carried."
    )
    caption += _bounds_note(replay)
    caption += selection(MOST_TABLE_ROWS, len(table), "with the most")
    shown = table.head(MOST_TABLE_ROWS).rename(columns=system_heading).rename_axis(columns=None)
    found.parts.append(
        Listing("Congestion rent by limit", caption, _headed(replay, shown.reset_index()))
    )


def _bounds_note(replay: ReplayReader) -> str:
    market = replay.case.market
    return (
        " While the price cap or floor acts, any line whose ends differ in price has a price and "
        "earns rent, and interfaces and contingencies may have none."
    ) * ((market.price_cap, market.price_floor) != (None, None))


def _with_blanks(rows: pd.DataFrame) -> pd.DataFrame:
    """Blank text for no contingency, since grouping drops a null."""
    return rows.assign(contingency=rows.contingency.astype(object).fillna(""))


def _headed(replay: ReplayReader, rows: pd.DataFrame) -> pd.DataFrame:
    unused = [] if (rows.contingency != "").any() else ["contingency"]
    return rows.drop(columns=unused).rename(columns=in_currency(_HEADINGS, replay.currency))
