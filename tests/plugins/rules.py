"""Two rules, and the bills that they give in `four-hours` under two-settlement, by hand.

In the last hour BASE delivers 200 MWh, MID 50, PEAK 30 and EARLY 30, at $80. PEAK costs $3,600.
EARLY has withdrawn 30 MWh, and LATE 60.
"""

SOURCE = '''
import mss

CAP = 50


@mss.allocation_rule("by-output")
def by_output(shares):
    """Producers pay by their output."""
    return shares.energy_mwh.clip(lower=0)


@mss.pricing_rule("capped")
def capped(run):
    return run.prices.assign(price=run.prices.price.clip(upper=CAP))
'''

BY_OUTPUT = {"BASE": -774.19, "MID": -193.55, "PEAK": -116.13, "EARLY": -116.13}
"""PEAK's shortfall of $1,200, over 310 MWh."""
CAPPED = {"EARLY": -700, "LATE": -1400}
"""At $50 PEAK is $2,100 short."""
BOTH = {"BASE": -1354.84, "MID": -338.71, "PEAK": -203.23, "EARLY": -203.22}


def define(source=SOURCE):
    """As a notebook's cell does: the code is in no file."""
    exec(source, scope := {"__name__": "__main__"})
    return scope


def uplift_charges(replay, system="two"):
    totals = replay.view("agent_totals", system=system).groupby("agent").uplift_charge.sum()
    return totals[totals != 0].to_dict()
