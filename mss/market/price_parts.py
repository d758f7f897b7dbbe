"""The parts of a nodal price, which `network/price_parts` works out."""

from dataclasses import dataclass

from mss.market.arrays import Floats
from mss.market.results import OverTime


@dataclass(frozen=True, eq=False)
class PriceParts(OverTime):
    """[bus, interval]. The rest of a price is its congestion part."""

    energy: Floats
    loss: Floats
