"""Where a flexible ramp requirement moved output from a cheap unit to a dear one."""

import numpy as np
import pandas as pd

from mss.market.noise import NOISE_DOLLARS
from mss.report import style
from mss.report.parts import Chart, Listing, Section
from mss.report.reader import ReplayReader
from mss.report.timeaxis import TimeAxis
from mss.report.transfers import transfers
from mss.report.wording import counted, selection

_MOST_RUNS = 300


def section(replay: ReplayReader, axis: TimeAxis) -> Section:
    found = Section("Flexible ramp")
    flexible = [product.name for product in replay.case.reserves if product.flexible_ramp]
    if not flexible:
        return found
    # Where it had no price the requirement did not bind, so only the other runs are solved again.
    prices = pd.concat(replay.view("prices", product=name) for name in flexible)
    highest = prices.groupby("run").marginal_price.max()
    priced = highest[highest > NOISE_DOLLARS]
    if priced.empty:
        found.parts = ["The flexible ramp requirement never had a price, so it moved no output."]
        return found
    solved = priced.nlargest(_MOST_RUNS)
    which = selection(len(solved), len(priced), "priced runs with the highest ramp prices")
    moves = transfers(replay, set(solved.index))
    if moves.empty:
        found.parts.append(
            f"Flexible ramp had a price in {counted(len(priced), 'run')}, but moved no output in "
            f"the intervals that they delivered.{which}"
        )
        return found
    moves["mwh"] = moves.mw * moves.minutes / 60
    moves["cost"] = moves.mwh * moves.offer
    size = moves.mwh.abs().groupby(moves.agent).sum()
    named = list(size.nlargest(len(style.UNITS) - 1).index)
    chart = axis.figure("Output moved (MW)")
    layers = moves.groupby(moves.agent.where(moves.agent.isin(named), ""))
    for (agent, rows), colour in zip(layers, style.UNITS, strict=False):
        for index, (way, part) in enumerate(rows.groupby(rows.mw > 0)):
            mw = np.zeros(len(axis.grid))
            for move in part.itertuples():
                mw[axis.grid.span(move.start, move.start + move.minutes)] += move.mw
            area = {"stackgroup": str(way), "fillcolor": colour, "line_width": 0}
            name = style.text(agent or "Others")
            axis.add_steps(chart, mw, name, legendgroup=colour, showlegend=not index, **area)
    chart.update_layout(legend_traceorder="normal", showlegend=True)
    caption = (
        "Delivered output, less what the same run dispatches from the same state without the "
        "requirement. Units below zero gave way to those above." + which
    )

    agents = moves.groupby([moves.agent, moves.mw > 0])[["mwh", "cost"]].sum()
    agents = agents.droplevel(1).sort_values("mwh").reset_index()
    agents.insert(2, "offer", agents.cost / agents.mwh)
    unit = replay.currency
    agents.columns = ["Agent", "Moved, MWh", f"Mean offer, {unit}/MWh", f"Change in cost, {unit}"]
    found.parts = [
        Chart("ramp_transfers", "Output moved to make room for flexible ramp", caption, chart),
        Listing("Who gave way, and who took over", "Sums over the same runs.", agents),
    ]
    cost = moves.cost.sum()
    found.findings.append(
        f"Flexible ramp moved {moves.mwh.abs().sum() / 2:,.2f} MWh between agents in "
        f"{counted(moves.run.nunique(), 'run')}"
        f"{f' of the {len(solved)} examined' if which else ''}, which "
        f"{'added' if cost >= 0 else 'saved'} {unit.amount(abs(cost))} of energy cost in the "
        "intervals that they delivered."
    )
    return found
