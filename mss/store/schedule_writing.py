"""Schedules and their prices as rows, for runs and delivered days alike. `schedules` reads them."""

import numpy as np
from numpy.typing import ArrayLike
from sqlalchemy import Table

from mss.market.arrays import Bools, Floats, Ints
from mss.market.called_reserve import sums_mw, terms_mw
from mss.market.case import Case
from mss.market.errors import StoreError
from mss.market.fleet import column
from mss.market.limits import LimitPrices
from mss.market.noise import NOISE_MW
from mss.market.price_parts import PriceParts
from mss.market.results import MarketSchedule, Prices, Schedule
from mss.network.branches import branches_of
from mss.network.price_parts import price_parts
from mss.network.state import NetworkState
from mss.store import schema, usual
from mss.store.backends.bulk import insert_arrays
from mss.store.batch import Batch
from mss.store.figures import replace_figures, unless, write_figures
from mss.store.repeats import folded
from mss.store.schedules import ScheduleRows


def check_storable(case: Case, schedule: Schedule, *prices: Prices) -> None:
    if any(each.grid != schedule.grid for each in prices):
        raise StoreError("A schedule and its prices must cover the same intervals.")
    arrays = [array for each in (schedule, *prices) for array in each.arrays().values()]
    if not case.is_published and np.isnan(np.concatenate(arrays, axis=None)).any():
        raise StoreError("A schedule or a price is not a number, and cannot be stored as null.")


def write_schedules(
    batch: Batch, case: Case, schedule: Schedule, prices: Prices, marginal: Prices | None = None
) -> None:
    mw, rows = schedule.mw, case.rows
    if case.is_published:  # Nothing else is known, and what is left out is null.
        available_mw = unless(schedule.available_mw, np.abs(mw))
        write_figures(batch, {"mw": mw, "available_mw": available_mw, "price": prices.energy})
        return

    def of(kind: str, values: Floats) -> Floats:
        return rows.spread(rows[kind], values, np.nan)

    firm_mw = of("load", unless(schedule.firm_mw, usual.firm_mw(case, schedule.available_mw)))
    fixed_mw = usual.fixed_mw(case, schedule.available_mw)
    firm_mw[rows.having("at_border")] = unless(schedule.fixed_mw, fixed_mw)
    figures = {
        "mw": mw,
        "committed": of("unit", unless(schedule.committed, schedule.unit_mw > 0)),
        "available_mw": unless(schedule.available_mw, usual.available_mw(case, mw)),
        "level_mwh": of("storage", schedule.level_mwh),
        "instructed_mw": of("unit", unless(schedule.instructed_mw, schedule.unit_mw)),
        "firm_mw": firm_mw,
        "surplus_mw": unless(schedule.surplus_mw, 0),
        "imbalance_mw": unless(schedule.imbalance_mw, 0),
        **_flow_figures(case, schedule),
        **_constraint_figures(batch, case, schedule),
        **_price_figures(prices, price_parts(case, schedule, prices), marginal or prices),
    }
    for name in schedule.arrays().keys() & schema.WATER_FIGURES:
        figures[name] = of("storage", unless(getattr(schedule, name), 0))
    write_figures(batch, figures)
    _write_other_prices(batch, case, schedule, prices, marginal)
    _write_awards(batch, case, schedule.reserve_mw)


def replace_prices(
    rows: ScheduleRows, schedule: Schedule, paid: Prices, parts: PriceParts, marginal: Prices
) -> None:
    replace_figures(rows, _price_figures(paid, parts, marginal))
    rows.delete(schema.limit)
    rows.delete(schema.product_step)
    batch = Batch(rows.connection, [rows.id], [rows.grid])
    _write_other_prices(batch, rows.case, schedule, paid, marginal)


def write_slacks(batch: Batch, case: Case, schedule: Schedule) -> None:
    """Slacks are rare. With rows of their own, their view need not search the figures."""
    loads, surplus_mw, imbalance_mw = case.rows["load"], schedule.surplus_mw, schedule.imbalance_mw
    is_firm = np.isnan(column(case.loads, "bid"))[:, None]
    is_firm = is_firm | (schedule.firm_mw != usual.firm_mw(case, schedule.available_mw))
    unserved_mw = case.rows.spread(loads, schedule.shed_mw * is_firm)
    kinds = unserved_mw, surplus_mw, -surplus_mw, schedule.overload_mw, imbalance_mw, -imbalance_mw
    cut_mw = case.rows.spread(case.rows.having("at_border"), abs(schedule.cut_mw))
    for kind, mw in enumerate((*kinds, cut_mw)):
        member, interval = used = _cells(mw > NOISE_MW)
        batch.insert(schema.slack, interval, kind=kind, member=member, mw=mw[used])


def write_market_schedules(batch: Batch, case: Case, schedule: MarketSchedule) -> None:
    _write_dense(batch, schema.market_step, len(case.agents), mw=schedule.mw)
    _write_awards(batch, case, schedule.reserve_mw)


def _write_other_prices(
    batch: Batch, case: Case, schedule: Schedule, paid: Prices, marginal: Prices | None
) -> None:
    """Those of constraints, contingencies and reserves, which are not packed."""
    _write_limits(batch, case, schedule, paid, marginal or paid)
    _write_dense(
        batch,
        schema.product_step,
        len(case.reserves),
        requirement_mw=schedule.requirement_mw,
        short_mw=schedule.reserve_short_mw,
        price=paid.reserve,
        marginal_price=marginal.reserve if marginal else np.nan,
    )


def _write_limits(
    batch: Batch, case: Case, schedule: Schedule, paid: Prices, marginal: Prices
) -> None:
    """The flow is stored with its sign, and the prices without."""
    if not len(limits := paid.further.limits | marginal.further.limits):
        return
    state = NetworkState(case, schedule.line_available_mw, constraints=schedule.constraints)
    mw = state.limited_mw(limits, schedule.flow_mw)
    if state.constraints:
        limit, term = np.nonzero(limits.element[:, None] == state.constraints.agents.element)
        own_mw = terms_mw(case, state.constraints, schedule.mw, schedule.reserve_mw)
        np.add.at(mw, limit, own_mw[term, limits.step[limit]])
    none = LimitPrices(limits, np.zeros(len(limits)))
    batch.insert(
        schema.limit,
        limits.step,
        contingency=limits.contingency,
        element=limits.element,
        sign=limits.sign,
        mw=(limits.sign * mw).round(6),
        limit_mw=state.limit_mw(limits),
        price=(none + paid.further).price,
        marginal_price=(none + marginal.further).price,
    )


def _write_dense(batch: Batch, table: Table, count: int, **values: ArrayLike) -> None:
    """A row for each interval of each of `count` agents or products."""
    position = {table.primary_key.columns[1].name: np.arange(count)[:, None]}
    batch.insert(table, batch.intervals, **position, **values)


def _write_awards(batch: Batch, case: Case, reserve_mw: Floats) -> None:
    provider, product, interval = held = _cells(reserve_mw != 0)
    agent = case.rows.numbers(case.rows.having("holds_reserve"))[provider]
    lines = batch.rows(interval, agent=agent, product=product, mw=reserve_mw[held])
    insert_arrays(batch.connection, schema.award, **folded(lines))


def _cells(chosen: Bools) -> tuple[Ints, ...]:
    """As `np.nonzero`, and many times quicker where few are chosen."""
    return np.unravel_index(np.flatnonzero(chosen), chosen.shape)


def _flow_figures(case: Case, schedule: Schedule) -> dict[str, Floats]:
    branches = branches_of(case)
    flow_mw, left_mw = schedule.flow_mw, schedule.line_available_mw
    figures = {
        "flow_mw": flow_mw,
        "overload_mw": unless(schedule.overload_mw, usual.overload_mw(case, flow_mw)),
    }
    if case.outages_of["line"]:
        derated = left_mw < branches.limit_mw[0, :, None]
        figures["line_available_mw"] = unless(left_mw, np.inf)
        figures["line_limit_mw"] = np.where(derated, left_mw, np.nan)
    return figures


def _constraint_figures(batch: Batch, case: Case, schedule: Schedule) -> dict[str, Floats]:
    """A limit that never changes is stored with the constraint's name."""
    if (in_force := schedule.constraints) is None:
        return {}
    table, limit = case.constraint_table, in_force.limit_mw[0].copy()
    sum_mw = sums_mw(case, schedule)
    starts = np.concatenate([grid.starts for grid in batch.grids])
    limit[table.is_daily] = table.limits.at(starts)[table.is_daily]
    limit[[len(each.limit.figures) == 1 for each in case.constraints]] = np.inf
    return {"sum_mw": sum_mw.round(6) + 0.0, "sum_limit": unless(limit, np.inf)}


def _price_figures(prices: Prices, parts: PriceParts, marginal: Prices) -> dict[str, Floats]:
    """With no congestion or losses, only the first bus's energy part is stored."""
    energy_part = parts.energy
    return {
        "loss_part": unless(parts.loss, 0),
        "energy_part": np.vstack([energy_part[:1], unless(energy_part[1:], energy_part[0])]),
        "price": unless(prices.energy, energy_part),
        "marginal_price": unless(marginal.energy, prices.energy),
        "line_price": unless(prices.line, 0),
        "line_marginal_price": unless(marginal.line, prices.line),
    }
