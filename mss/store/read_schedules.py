"""Stored schedules and their prices, read many at a time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, Table

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.errors import StoreError
from mss.market.levels import levels_of
from mss.market.limits import LimitPrices, LimitSet
from mss.market.results import MarketSchedule, Prices, Schedule
from mss.store import schema, usual
from mss.store.figures import Figures
from mss.store.siblings import Siblings

_NO_LIMITS = LimitPrices(), LimitPrices()


class Priced(NamedTuple):
    schedule: Schedule
    paid: Prices
    marginal: Prices


def read_schedules(connection: Connection, case: Case, ids: Iterable[int]) -> dict[int, Priced]:
    """By id."""
    return dict(each for alike in _by_length(connection, case, ids) for each in alike.read())


def read_market_schedules(
    connection: Connection, case: Case, ids: Iterable[int]
) -> dict[int, MarketSchedule]:
    return dict(each for alike in _by_length(connection, case, ids) for each in alike.read_market())


def _by_length(connection: Connection, case: Case, ids: Iterable[int]) -> Iterator["_Alike"]:
    if not (schedules := Siblings(connection, ids)):
        return
    grids: dict[int, dict[int, Grid]] = defaultdict(dict)
    for own, rows in groupby(schedules.rows(schema.interval, "start", "minutes"), itemgetter(0)):
        _, starts, minutes = zip(*rows, strict=True)
        grids[len(starts)][own] = Grid((*starts, starts[-1] + minutes[-1]))
    if sum(map(len, grids.values())) < len(schedules):
        raise damaged(schema.interval)
    for each in grids.values():
        yield _Alike(Siblings(connection, each), case, list(each.values()))


class _Alike:
    """Schedules with as many intervals as each other. Arrays are [schedule, position, step]."""

    def __init__(self, schedules: Siblings, case: Case, grids: list[Grid]) -> None:
        self._stored, self._case, self._grids, self._steps = schedules, case, grids, len(grids[0])

    def read(self) -> Iterator[tuple[int, Priced]]:
        """A figure is stored only where it differs from its usual value, which this fills in."""
        case, rows, stored = self._case, self._case.rows, Figures(self._stored, self._steps)
        figure = stored.read
        agents, buses, lines = map(len, (case.agents, case.buses, case.lines))
        units, loads, border = rows["unit"], rows["load"], rows.having("at_border")
        mw, flow_mw = figure("mw", agents), figure("flow_mw", lines)
        energy = figure("price", buses, energy_part(stored, buses))
        line_price = figure("line_price", lines, 0.0)
        if not case.is_published and any(np.isnan(x).any() for x in (mw, flow_mw, energy)):
            raise damaged(schema.figure)
        available_mw = figure("available_mw", agents, usual.available_mw(case, mw))
        overload_mw = usual.overload_mw(case, flow_mw)
        names = "requirement_mw", "short_mw", "price", "marginal_price"
        requirement_mw, short_mw, reserve, marginal_reserve = self._dense(
            schema.product_step, len(case.reserves), *names
        )
        schedules = {
            "committed": figure("committed", agents, mw[:, units], units) > 0,
            "mw": mw,
            "available_mw": available_mw,
            "reserve_mw": self._awards(),
            "requirement_mw": requirement_mw,
            "reserve_short_mw": short_mw,
            "level_mwh": figure("level_mwh", agents, np.nan, rows["storage"]),
            "flow_mw": flow_mw,
            "surplus_mw": figure("surplus_mw", buses, 0.0),
            "imbalance_mw": figure("imbalance_mw", buses, 0.0),
            "instructed_mw": figure("instructed_mw", agents, mw[:, units], units),
            "firm_mw": figure("firm_mw", agents, usual.firm_mw(case, available_mw), loads),
            "fixed_mw": figure("firm_mw", agents, usual.fixed_mw(case, available_mw), border),
            "line_available_mw": figure("line_available_mw", lines, np.inf),
            "overload_mw": figure("overload_mw", len(case.element_names), overload_mw),
        }
        for name in schema.WATER_FIGURES if levels_of(case).any_inflow else ():
            schedules[name] = figure(name, agents, 0.0, rows["storage"])
        marginal_energy = figure("marginal_price", buses, energy)
        marginal_line = figure("line_marginal_price", lines, line_price)
        limits = self._limits()
        for at, (own, grid) in enumerate(zip(self._stored.ids, self._grids, strict=True)):
            paid, marginal = limits.get(own, _NO_LIMITS)
            arrays: dict[str, Any] = {name: each[at] for name, each in schedules.items()}
            priced = Priced(
                Schedule(grid, **arrays, rows=rows).under(case.constraints_on(grid)),
                Prices(grid, energy[at], reserve[at], line_price[at], paid),
                Prices(
                    grid, marginal_energy[at], marginal_reserve[at], marginal_line[at], marginal
                ),
            )
            yield own, priced

    def read_market(self) -> Iterator[tuple[int, MarketSchedule]]:
        (mw,) = self._dense(schema.market_step, len(self._case.agents), "mw")
        found = map(MarketSchedule, self._grids, mw, self._awards())
        return zip(self._stored.ids, found, strict=True)

    def _dense(self, table: Table, count: int, *names: str) -> Floats:
        """[column, schedule, position, step], from a row for each of the last three."""
        parent, cells = self._stored.fetch(table, *names)
        if (np.bincount(parent, minlength=len(self._stored)) != count * self._steps).any():
            raise damaged(table)
        return cells.T.copy().reshape(len(names), len(self._stored), count, self._steps)

    def _awards(self) -> Floats:
        """[schedule, provider, product, step]"""
        case, awards = self._case, self._stored.columns(schema.award)
        holds = case.rows.mask("holds_reserve")
        # An agent that can hold none has a row at the end, which is dropped.
        provider = np.where(holds, holds.cumsum() - 1, -1)[awards["agent"]]
        mw = np.zeros((len(self._stored), holds.sum() + 1, len(case.reserves), self._steps))
        mw[awards["parent"], provider, awards["product"], awards["step"]] = awards["mw"]
        return mw[:, :-1]

    def _limits(self) -> dict[int, tuple[LimitPrices, LimitPrices]]:
        """The prices of constraints, and of lines after contingencies: paid, and marginal."""
        if not (self._case.secured or self._case.constraints):
            return {}
        found, keys = {}, ("contingency", "element", "sign", "step")
        for own, rows in self._stored.having(schema.limit).items():
            limits = LimitSet.of(*(rows[name] for name in keys))
            paid, marginal = (
                LimitPrices(limits, rows[name])[rows[name] != 0]
                for name in ("price", "marginal_price")
            )
            found[own] = paid, marginal
        return found


def energy_part(stored: Figures, buses: int) -> Floats:
    """[schedule, bus, step]: where a bus has none of its own, it has the first bus's."""
    part = stored.read("energy_part", buses)
    return np.where(np.isnan(part), part[:, :1], part)


def damaged(table: Table) -> StoreError:
    return StoreError(f"The replay is damaged: rows of {table.name} are missing. Use --replace.")
