"""What crossed the border, and what it was paid."""

import pandas as pd

from mss.market.case import Case
from mss.report.totals import by_system

NOTE = (
    "Imports and exports trade at the price at their bus. They owe uplift on what they buy in DA, "
    "and later where their own schedule or limit takes supply away, but not for following the "
    "dispatch. The cost of one with a price is its MWh at that price, so an export's is negative. "
    "A fixed one has no cost."
)


def border_trade(case: Case, totals: pd.DataFrame) -> pd.DataFrame:
    """From `agent_totals`: each one's net MWh into the market, and its net under each system."""
    totals = totals[totals.agent.isin([agent.name for agent in case.border])]
    table = by_system(totals, "agent", "net")
    mwh = totals[totals.system == "two"].groupby("agent").energy_mwh.sum()
    table.insert(1, "energy_mwh", table.agent.map(mwh))
    return table
