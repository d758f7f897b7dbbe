"""Imports and exports: energy that crosses the market's border, on a fixed schedule or at a price.

Each has a fixed part, which may be all of its MW or none. The market chooses between that part and
the MW available. It cuts the fixed part only as a last resort, just before it would shed or spill.
"""

import numpy as np
from pydantic import Field

from mss.market.arrays import Floats
from mss.market.resources import Forecaster
from mss.market.rows import AgentRows

CUT_SHARE = 0.9
"""The penalty for cutting a fixed schedule, as a share of that for shedding or for spilling."""

_MW = "Its MW, if they never change; its column of the forecasts if blank"


class BorderAgent(Forecaster):
    traits = frozenset({"physical", "at_border", "has_outages", "owes_uplift", "earns_cmsc"})

    price: float | None = None
    mw: float | None = None

    @property
    def is_fixed(self) -> bool:
        return self.price is None

    @property
    def flat_price(self) -> float:
        """A fixed schedule says nothing of what its energy costs, or is worth."""
        return self.price or 0.0

    @property
    def rating_mw(self) -> float | None:
        return self.mw


class Import(BorderAgent):
    kind, rank = "import", 5

    price: float | None = Field(None, description="$/MWh: the least it sells at; fixed if blank")
    mw: float | None = Field(None, description=_MW)


class Export(BorderAgent):
    kind, rank = "export", 6

    price: float | None = Field(None, description="$/MWh: the most it pays; fixed if blank")
    mw: float | None = Field(None, description=_MW)

    @property
    def sign(self) -> int:
        return -1


def injection_range_mw(rows: AgentRows, available_mw: Floats, fixed_mw: Floats) -> Floats:
    """[least or most, border agent, interval]: what each may inject without a cut.

    The arguments are as in a schedule.
    """
    border = rows.having("at_border")
    ends_mw = rows.sign[border] * fixed_mw, rows.sign[border] * available_mw[border]
    return np.sort(ends_mw, axis=0)
