"""What a pricing rule is given."""

from dataclasses import dataclass

from mss.clearing.window import Window
from mss.market.arrays import Floats
from mss.market.clock import Minute
from mss.market.results import Prices, Run, Schedule


@dataclass(frozen=True, eq=False)
class MarketPast:
    """What a rule with a market schedule carries from one dispatch to the next."""

    output_mw: Floats
    """[unit]: in the previous interval's market schedule."""
    first_price: Floats | None
    """[bus]: this interval's in the first window that saw it, unless demand has since risen."""


@dataclass(frozen=True, eq=False)
class Dispatched:
    window: Window
    """Its commitment is the schedule's; its commitment bounds are the run's."""
    schedule: Schedule
    marginal: Prices
    past: MarketPast | None = None
    day_end: Minute | None = None
    """Where the run's trading day ends, if its window may go further."""
    entry: Run | None = None
    """Its place in the timeline. A whole delivered day has none."""
