"""How far renewables may stray from their forecasts, and the margin kept against that."""

import numpy as np

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.fleet import column


def error_sd_mw(case: Case, forecast_mw: Floats) -> Floats:
    """[renewable, interval]: error_sd_mw + error_sd_pct of the forecast, or 0 with no output."""
    fixed, share = (column(case.renewables, name) for name in ("error_sd_mw", "error_sd_pct"))
    return (fixed[:, None] + share[:, None] / 100 * forecast_mw) * (forecast_mw > 0)


def margins_mw(case: Case, forecast_mw: Floats) -> Floats:
    """[renewable, interval]: how far below its forecast regulated dispatch plans each plant."""
    market, forecast_mw = case.market, forecast_mw.clip(0)
    return np.minimum(market.cap_margin_mw + market.cap_margin_pct / 100 * forecast_mw, forecast_mw)
