"""A plugin with one pricing rule: a unit that is held at its minimum may set the price.

mss replay two-pv
mss reprice two-pv --plugin examples/pricing_rule.py --pricing dearest-offer
"""

import mss


@mss.pricing_rule("dearest-offer")
def dearest_offer(run):
    """Energy is paid at least the dearest offer of any unit that is producing."""
    steps = run.offers.merge(run.schedules[["agent", "interval_start", "committed", "mw"]])
    in_use = steps[steps.committed & (steps.mw > steps.from_mw + 1e-6)]
    dearest = in_use.groupby("interval_start").price.max()

    prices = run.prices
    floor = prices.interval_start.map(dearest).where(prices["product"] == "energy")
    return prices.assign(price=prices.price.clip(lower=floor))
