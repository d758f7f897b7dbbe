"""A day's mean prices, by local hour and by settled interval. SQL knows no time zones to find them.

A bus's price is its mean over time. A zone's and the system's weight their buses by the load that
was served, in every market alike, so that two markets differ by their prices alone.
"""

from collections.abc import Sequence
from datetime import UTC

import numpy as np
from scipy import sparse

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Grid, local_hours, to_datetime, to_minute
from mss.market.fleet import column
from mss.market.remembered import once_per_case
from mss.market.results import DECIMALS, Prices, Schedule
from mss.store import schema
from mss.store.locations import locations
from mss.store.parent import Parent


def write_mean_prices(
    day: Parent,
    case: Case,
    delivered: Schedule,
    real_time: Prices,
    traded: Sequence[tuple[int, Prices]],
) -> None:
    """`traded` has each forward run's number and settled prices, the day-ahead run's first."""
    grid, loads = delivered.grid, case.rows["load"]
    load_mw = _at_buses(case, "load", (-delivered.mw[loads]).clip(0))
    emitted = delivered.produced_mw * column(case.units, "emission_t_per_mwh")[:, None]
    hours = local_hours(grid.start, grid.end, case.timezone)
    by_hour, members = _Spans(grid, hours), _members(case)
    load_mwh = by_hour.total(load_mw)
    day_ahead, real = (
        _weighted(members, by_hour.mean(price), load_mwh)
        for price in (traded[0][1].on(grid).energy, real_time.energy)
    )
    clocks = [to_datetime(start, case.timezone) for start in hours.starts]
    day.insert(
        schema.hour,
        hour=np.arange(len(hours)),
        start=hours.starts,
        minutes=hours.minutes,
        local_start=[to_minute(clock.replace(tzinfo=UTC)) for clock in clocks],
        weekday=[clock.isoweekday() for clock in clocks],
        hour_ending=[clock.hour + 1 for clock in clocks],
    )
    day.insert(
        schema.hour_price,
        location=np.arange(len(day_ahead))[:, None],
        hour=np.arange(len(hours)),
        day_ahead=day_ahead,
        real_time=real,
        load_mwh=(members @ load_mwh).round(DECIMALS),
        emissions_t=members @ by_hour.total(_at_buses(case, "unit", emitted)),
    )
    if locations(case)[-1].kind == "system":
        _write_forward_prices(day, load_mw, real_time, traded)


def _write_forward_prices(
    day: Parent, load_mw: Floats, real_time: Prices, traded: Sequence[tuple[int, Prices]]
) -> None:
    settled = _Spans(real_time.grid, *(prices.grid for _, prices in traded))
    load_mwh = settled.total(load_mw)
    weights = np.nan_to_num(load_mwh)
    weights[:, ~weights.any(axis=0)] = 1
    weights /= weights.sum(axis=0)
    figures = {
        "price": (weights * np.hstack([prices.energy for _, prices in traded])).sum(axis=0),
        "real_time": (weights * settled.mean(real_time.energy)).sum(axis=0),
        "real_time_max": settled.highest(weights.T @ real_time.energy),
        "load_mwh": load_mwh.sum(axis=0),
    }
    known = ~np.isnan(figures["price"] + figures["real_time"])
    day.insert(
        schema.forward_price,
        run=np.concatenate([[number] * len(prices.grid) for number, prices in traded])[known],
        start=settled.starts[known],
        minutes=settled.minutes[known],
        **{name: figure[known].round(DECIMALS) for name, figure in figures.items()},
    )


class _Spans:
    """Sums of a day's [bus, interval] over other grids' intervals. NaN spoils only its own."""

    def __init__(self, day: Grid, *grids: Grid) -> None:
        self.starts = np.concatenate([grid.starts for grid in grids])
        self.minutes = np.concatenate([grid.minutes for grid in grids])
        ends = np.minimum.outer(self.starts + self.minutes, day.ends)
        self._overlap = sparse.csr_array((ends - np.maximum.outer(self.starts, day.starts)).clip(0))

    def total(self, per_h: Floats) -> Floats:
        return (self._overlap @ per_h.T).T / 60

    def mean(self, price: Floats) -> Floats:
        return (self._overlap @ price.T).T / self.minutes

    def highest(self, price: Floats) -> Floats:
        """From [span, interval]."""
        return np.max(price, axis=1, initial=-np.inf, where=self._overlap.toarray() > 0)


@once_per_case
def _members(case: Case) -> sparse.csr_array:
    """[location, bus]"""
    pairs = [(at, bus) for at, place in enumerate(locations(case)) for bus in place.buses]
    return sparse.csr_array((np.ones(len(pairs)), np.transpose(pairs)))


def _at_buses(case: Case, kind: str, values: Floats) -> Floats:
    total = np.zeros((len(case.buses), values.shape[1]))
    np.add.at(total, case.bus_of(kind), values)
    return total


def _weighted(members: sparse.csr_array, price: Floats, load_mwh: Floats) -> Floats:
    """[location, interval]. Where there is no load, its buses count alike."""
    weights = np.nan_to_num(load_mwh)
    total, plain = members @ weights, members @ price / members.sum(axis=1)[:, None]
    return np.divide(members @ (price * weights), total, plain, where=total > 0).round(DECIMALS)
