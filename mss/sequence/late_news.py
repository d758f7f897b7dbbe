"""News that comes while the interval that it bears on is under way."""

import numpy as np

from mss.market.case import Case
from mss.market.clock import Grid, Minute


def late_news(case: Case, deliveries: Grid) -> list[Minute]:
    """In order, when an outage or a forecast changes one of these intervals after it has begun."""
    found = set()
    for outage in case.all_outages:
        if (interval := _under_way(deliveries, outage.known_at)) and outage.start < interval.end:
            found.add(outage.known_at)
    forecasts = case.forecasts
    rows = forecasts.rows_in(deliveries.start, deliveries.end)
    for at in np.unique(forecasts.issued_at[rows]).tolist():
        if (interval := _under_way(deliveries, at)) and _revises(case, interval, at):
            found.add(at)
    return sorted(found)


def _under_way(deliveries: Grid, at: Minute) -> Grid | None:
    if not deliveries.start < at < deliveries.end or at in deliveries.edges:
        return None
    index = deliveries.span(at, at).start
    return deliveries.part(slice(index - 1, index))


def _revises(case: Case, interval: Grid, at: Minute) -> bool:
    """Whether a forecast issued at `at` changes a figure that has no actual to override it."""
    forecasts, actuals = case.forecasts, case.actuals
    minutes = Grid.regular(interval.start, interval.end, 1)
    before, after = forecasts.known(minutes, at - 1), forecasts.known(minutes, at)
    revised = (before != after) & ~np.isnan(after)
    if actuals and revised.any():
        metered = ~np.isnan(actuals.known(minutes))
        names = {a.name for a in case.forecasters} | {a.inflow_column for a in case.storage}
        for name in names & actuals.position.keys() & forecasts.position.keys():
            revised[forecasts.position[name]] &= ~metered[actuals.position[name]]
    return bool(revised.any())
