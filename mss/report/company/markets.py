"""Each market's prices, where the company trades."""

import numpy as np
import pandas as pd

from mss.market.resources import SYSTEM
from mss.report.company.accounts import CompanyAccounts
from mss.report.company.trading import Trading, mean
from mss.report.parts import Listing, Section
from mss.report.sections.prices import by_market, with_a_closer_look


def section(accounts: CompanyAccounts, trading: Trading) -> Section:
    currency, hours = accounts.currency, trading.axis.grid.hours
    prices = {market: mean(each) for market, each in trading.prices.items()}
    caption = "Each market's price in the intervals that it traded."
    if len(trading.buses) > 1:
        caption += f" These are plain means over its {len(trading.buses):,} locations."
    chart = trading.axis.legible(by_market(trading.axis, prices, currency))
    drawn = {market: trading.axis.points(each) for market, each in prices.items()}
    charts = with_a_closer_look("Prices by market", caption, chart, drawn, currency)

    rows = pd.DataFrame(
        {
            "Location": bus,
            "Market": market,
            "Mean": np.nanmean(price),
            "Lowest": np.nanmin(price),
            "Highest": np.nanmax(price),
            "Below zero, h": (price < 0) @ hours,
            "Priced, h": np.isfinite(price) @ hours,
        }
        for index, bus in enumerate(trading.buses)
        for market, each in trading.prices.items()
        if np.isfinite(price := each[index]).any()
    )
    if trading.buses == [SYSTEM]:
        rows = rows.drop(columns="Location")
    caption = f"In {currency}/MWh. Means are weighted by time."
    return Section("Prices", [*charts, Listing("Each market", caption, rows)])
