"""What a portfolio came to against published prices."""

import shlex

import numpy as np
import pandas as pd

from mss.cli.terminal import say, say_paragraph, show
from mss.market.case import Case
from mss.market.clock import Minute
from mss.market.issues import origin_note
from mss.market.noise import NOISE_MW
from mss.report.reader import ReplayReader, to_minutes
from mss.report.totals import by_system
from mss.report.wording import counted
from mss.sequence.gaps import left_out_summary


def summarise_portfolio(replay: ReplayReader) -> None:
    case, currency = replay.case, replay.case.currency
    totals = replay.totals[replay.totals.agent_kind != "operator"]
    span = f"{case.start} to {case.last_day}" if case.days > 1 else case.start
    say(f"Replay {replay.name}, at published prices, stored in {replay.database.label}")
    say(f"It settles {counted(len(case.agents), 'agent')} for {counted(case.days, 'day')}, {span}.")
    show(_prices(case, to_minutes(replay.runs.window_end).max()), title=f"Prices, {currency}/MWh")

    nets = by_system(totals, "owner", "net")
    nets["difference"] = nets["multi-settlement"] - nets["two-settlement"]
    charges = ", less deviation charges" * bool(case.market.deviation_charge)
    show(nets, title=f"Net revenue, {currency}: sales, less purchases{charges}")
    # A battery's net energy is its losses, by which it makes no sense to divide.
    kinds = totals[totals.agent_kind != "storage"].groupby(["system", "owner", "agent_kind"])
    sums = kinds[["net", "energy_mwh"]].sum().query(f"abs(energy_mwh) > {NOISE_MW}").reset_index()
    if len(sums):
        sums["price"] = sums.net / sums.energy_mwh
        title = (
            f"Price captured, {currency}/MWh: net revenue over the metered energy that was settled"
        )
        show(by_system(sums, ["owner", "agent_kind", "energy_mwh"], "price"), title=title)

    say("\nTwo-settlement settles every change from the day-ahead position at the real-time price.")
    if (replay.runs.kind == "commitment").any():
        say("Multi-settlement first trades the changes known by each intraday gate, at its prices.")
    else:
        say("With no intraday market, multi-settlement is the same.")
    if summary := left_out_summary(case):
        say_paragraph(f"{summary} The view input_warnings says where.")
    if note := origin_note(case):
        say_paragraph(note)
    name = shlex.quote(replay.name)
    whose = f"{name} --owner {shlex.quote(next(iter(case.owners)))}"
    say(f"\nNext: mss charges {whose} --by hour -o statement.xlsx")
    say(f"      mss explain {whose} --day {case.start}")
    say(f"      mss report {whose} -o report.html")


def _prices(case: Case, end: Minute) -> pd.DataFrame:
    """Each market's, at the agents' buses. The mean is over time."""
    rows = []
    for process in case.processes:
        series = case.prices[process.name]
        own = series.rows_in(case.first_minute, end)
        price = series.mw[own][:, np.isin(series.columns, list(case.bus_index))]
        row, _ = known = np.nonzero(~np.isnan(price))
        if len(price := price[known]):
            mean = np.average(price, weights=series.minutes[own][row])
            rows.append((process.name, price.min(), mean, price.max()))
    return pd.DataFrame(rows, columns=["market", "lowest", "mean", "highest"])
