"""The pricing rules side by side, where a replay has been repriced."""

import pandas as pd

from mss.report import style
from mss.report.blocks import Chart, Section, Table, dollars
from mss.report.comparison import MONEY, outcome, worth_showing
from mss.report.source import Source, system_heading

_LOST = "Lost opportunity cost"
_CAPTIONS = {
    "load_pays": "For energy, reserves and uplift together.",
    "uplift": "What prices left to be paid on the side.",
    "unit_profit": "Revenue, uplift included, less offered cost.",
    "renewable_profit": "After their share of uplift.",
    "congestion_rent": "What the operator collects from price differences across lines.",
}


def section(source: Source) -> Section:
    found, family = Section("Pricing rules"), source.repricings()
    if len(family) < 2:
        return found
    table = pd.concat(map(outcome, family), ignore_index=True)
    # Two replays under one rule differ in another option, which only their names tell.
    repeated = table.duplicated(["pricing", "system"], keep=False)
    table["rule"] = table.pricing.mask(repeated, table.replay)
    by_system = {system: rows.set_index("rule") for system, rows in table.groupby("system")}
    rules = by_system["two"].index
    for measure, caption in _CAPTIONS.items():
        if table[measure].any():
            values = {name: rows[measure].reindex(rules) for name, rows in by_system.items()}
            chart = style.system_bars(values, f"{MONEY[measure]} ($)", "Pricing rule")
            found.blocks.append(Chart(f"rules:{measure}", MONEY[measure], caption, chart, True))
    multi = by_system["multi"]
    chart = style.row_figure(list(multi.index), f"{_LOST} ($)", "Pricing rule")
    style.row_bars(chart, multi.index, multi.lost_opportunity, "Day-ahead", style.DAY_AHEAD)
    caption = (
        "What agents and the operator would gain by scheduling themselves at the day-ahead prices, "
        "over that run's window. It is the same under each system."
    )
    found.blocks.append(Chart("rules:lost_opportunity", _LOST, caption, chart, True))

    headings = {"rule": "Rule", "system": "System"}
    headings |= {name: MONEY[name] for name in worth_showing(table.round(0), MONEY)}
    headings["lost_opportunity"] = _LOST
    rows = (
        table[list(headings)]
        .assign(system=table.system.map(system_heading))
        .rename(columns=headings)
    )
    found.blocks.append(Table("One dispatch under each rule", "In dollars.", rows, decimals=0))

    def span(values: pd.Series) -> str:
        if values.min() == values.max():
            return f"{dollars(values.min())} under each"
        return (
            f"from {dollars(values.min())} ({values.idxmin()}) "
            f"to {dollars(values.max())} ({values.idxmax()})"
        )

    found.findings.append(
        f"Across {len(family)} pricings of this dispatch, multi-settlement uplift is "
        f"{span(multi.uplift)}, and load pays {span(multi.load_pays)}."
    )
    return found
