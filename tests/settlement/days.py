"""Trading days written by hand, and their settlements read by name."""

from collections import Counter
from datetime import date

import numpy as np

from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.design import Design, Process
from mss.market.ledger import UPLIFT_BASES
from mss.market.resources import OPERATOR, Load
from mss.market.results import Prices, Schedule, State, Trade, TradingDay
from mss.market.series import Series
from mss.market.settings import MarketSettings
from mss.settlement import settle

DAY = date(2026, 6, 1)


def market(cost_basis="delivered", allocation="deviations", **tables):
    """A case with the given agents, and one load called LOAD unless `loads` says otherwise."""
    none = np.zeros(0, dtype=np.int64)
    return Case(
        name="test",
        start=DAY,
        design=Design(name="test", processes=(Process(name="DA", kind="day-ahead"),)),
        market=MarketSettings(cost_basis=cost_basis, uplift_allocation=allocation),
        forecasts=Series((), none, none, none, np.zeros((0, 0))),
        **{"loads": (Load(name="LOAD"),), **tables},
    )


def trade(case, name, mw, price, *, at=0, step=60, **given):
    """A run's result from minute `at`. Loads' MW are positive; LOAD takes the rest if not given.

    `given` may hold `on`, `available`, `instructed`, `flow`, `surplus` and `reserve_price` by
    name, and `reserve` by product and then provider.
    A unit is on when it produces, unless `on` names it.
    """
    count = len(next(iter(mw.values())))
    grid = Grid.regular(at, at + count * step, step)

    def table(records, values, default=0.0):
        array = np.zeros((len(records), count)) + default
        for key, row in values.items():
            array[[record.name for record in records].index(key)] = row
        return array

    power = table(case.agents, mw)
    power[case.rows["load"]] *= -1
    surplus = table(case.buses, given.get("surplus", {}))
    names = [agent.name for agent in case.agents]
    if "LOAD" in names and "LOAD" not in mw:
        power[names.index("LOAD")] = surplus.sum(axis=0) - power.sum(axis=0)
    reserve = np.zeros((len(case.providers), len(case.reserves), count))
    for index, product in enumerate(case.reserves):
        reserve[:, index] = table(case.providers, given.get("reserve", {}).get(product.name, {}))
    available = table(case.agents, given.get("available", {}), np.abs(power))
    firm = np.array([load.bid is None for load in case.loads])[:, None]
    schedule = Schedule(
        grid,
        committed=table(case.units, given.get("on", {}), power[case.rows["unit"]]) > 0,
        mw=power,
        available_mw=available,
        reserve_mw=reserve,
        requirement_mw=reserve.sum(axis=0),
        reserve_short_mw=table(case.reserves, {}),
        level_mwh=table(case.storage, {}),
        flow_mw=table(case.lines, given.get("flow", {})),
        surplus_mw=surplus,
        imbalance_mw=0 * surplus,
        instructed_mw=table(case.units, given.get("instructed", {}), power[case.rows["unit"]]),
        firm_mw=available[case.rows["load"]] * firm,
        fixed_mw=table(case.border, {}),
        line_available_mw=table(case.lines, {}) + np.inf,
        overload_mw=table(case.lines, {}),
        rows=case.rows,
    )
    by_bus = price if isinstance(price, dict) else {bus.name: price for bus in case.buses}
    reserve_price = table(case.reserves, given.get("reserve_price", {}))
    prices = Prices(grid, table(case.buses, by_bus), reserve_price, table(case.lines, {}))
    return Trade(name, schedule, prices)


def trading_day(case, *trades, on=(), hours_in_status=48, market_schedule=None):
    """The last trade is delivered; unless it is called RT, it is also a trade of its own."""
    last = trades[-1]
    count = len(case.units)
    opening = State(
        on=np.array([unit.name in on for unit in case.units], dtype=bool),
        status_minutes=np.full(count, 60.0 * hours_in_status),
        output_mw=np.full(count, np.nan),
        undecided=np.zeros(count, dtype=bool),
        level_mwh=np.zeros(len(case.storage)),
    )
    forward = tuple(each for each in trades if each.settlement != "RT")
    delivered_by = np.ones(len(last.schedule.grid), dtype=np.int64)
    return TradingDay(
        DAY, opening, forward, last.schedule, delivered_by, last.prices, market_schedule
    )


class Books:
    """Every settlement of a day. Amounts are in dollars."""

    def __init__(self, case, day):
        self.names = [*(agent.name for agent in case.agents), OPERATOR]
        self.settlements = {(each.system, each.name): each for each in settle(case, day)}

    def lines(self, charge_type, name, system="multi"):
        """(agent, interval, quantity, price, amount), with None for NaN."""
        return [
            (self.names[agent], interval, *(None if np.isnan(x) else x for x in pair), cents / 100)
            for lines in self.settlements[system, name].charges
            if lines.charge_type == charge_type
            for agent, interval, *pair, cents in zip(
                lines.agent,
                lines.interval,
                lines.quantity_mwh,
                lines.price,
                lines.cents,
                strict=True,
            )
        ]

    def totals(self, prefix="", name=None, system="multi"):
        """By agent, over the charge types that begin with `prefix`; zeros are left out."""
        cents = Counter()
        for each in self.settlements.values():
            if each.system == system and name in (None, each.name):
                for lines in each.charges:
                    if lines.charge_type.startswith(prefix):
                        for agent, amount in zip(lines.agent, lines.cents, strict=True):
                            cents[self.names[agent]] += int(amount)
        return {agent: amount / 100 for agent, amount in cents.items() if amount}

    def commitment(self, unit, system="multi"):
        """A unit's eligible commitment cost, by settlement and interval."""
        found = {}
        for each in self.settlements.values():
            rows = each.shortfalls
            own = (rows.agent == self.names.index(unit)) & (rows.eligible_commitment != 0)
            if each.system == system and own.any():
                dollars = rows.eligible_commitment[own].round(6)
                found[each.name] = dict(zip(rows.interval[own], dollars, strict=True))
        return found

    def shares(self, name, system="multi"):
        """(interval, uplift, obligation, basis)"""
        shares = self.settlements[system, name].uplift_shares
        bases = [UPLIFT_BASES[index] for index in shares.basis]
        uplift = shares.uplift.round(6)
        return list(zip(shares.interval, uplift, shares.obligation_mwh, bases, strict=True))


def books(case, *trades, **options):
    return Books(case, trading_day(case, *trades, **options))
